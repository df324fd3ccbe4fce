//! The `lowess` family (Cleveland, 1979).
//!
//! At each of some places, a straight line is fitted to the k nearest rows with the weights
//! (1 − (d/d_max)³)³. Each further round also weights a row by (1 − (r/6m)²)², where r is its last
//! residual and m the median size of all.

use rayon::prelude::*;

use super::{BinCurve, Fit, Learner, Regressor};
use crate::error::Result;
use crate::inputs::{FOLDS, Sample, Trial};
use crate::math::profile::Profile;
use crate::math::stats;
use crate::progress::Progress;
use crate::settings::settings;

/// The places at which lines are fitted, over the range of the rows.
const PLACES: f64 = 200.0;
const SPANS: [f64; 6] = [0.003, 0.01, 0.03, 0.1, 0.2, 0.4];
/// A span that is chosen holds at least this many rows.
const FEWEST_ROWS: f64 = 12.0;

settings! {
    /// The settings of the `lowess` family.
    LowessSettings {
        /// The share of the rows that each line is fitted to. By default, chosen on held-out blocks.
        span: Option<f64> = None, 1e-4..=1.0;
        /// The rounds of robust reweighting.
        robust_rounds: usize = 1, 0.0..=10.0;
        /// If given, the curve's 95% limits are ± this·σ/k, with σ the local deviation and k the
        /// rows in the span.
        limit_deviations: Option<f64> = None, 0.0..=1e9;
    }
}

/// The line's value at `at`, and the deviation of the rows around their last fit.
fn local_line(
    at: f64,
    points: &[(f64, f64)],
    trust: &[f64],
    residuals: &[f64],
) -> Option<(f64, f64)> {
    let reach = (at - points.first()?.0).max(points.last()?.0 - at).max(1e-12);
    let [mut weight, mut x, mut y, mut xx, mut xy, mut rr] = [0.0; 6];
    for ((&(place, value), trust), residual) in points.iter().zip(trust).zip(residuals) {
        let offset = place - at;
        let w = trust * (1.0 - (offset.abs() / reach).powi(3)).powi(3);
        weight += w;
        x += w * offset;
        y += w * value;
        xx += w * offset * offset;
        xy += w * offset * value;
        rr += w * residual * residual;
    }
    let [x, y, xx, xy, rr] = [x, y, xx, xy, rr].map(|sum| sum / weight);
    let slope = if xx - x * x > 1e-9 * reach * reach { (xy - x * y) / (xx - x * x) } else { 0.0 };
    (weight > 1e-9).then_some((y - slope * x, rr.sqrt()))
}

/// The smooth of points in order of x, and the local deviation over the rows of a span.
pub(crate) fn smooth(points: &[(f64, f64)], span: f64, robust_rounds: usize) -> (Profile, Profile) {
    let rows = ((span * points.len() as f64 + 1e-10) as usize).max(2).min(points.len());
    let (first, last) = stats::extent(points.iter().map(|point| point.0));
    let mut places: Vec<f64> = vec![];
    for (at, &(x, _)) in points.iter().enumerate() {
        let is_due = |before: &f64| {
            x > *before
                && points.get(at + 1).is_none_or(|next| next.0 - before > (last - first) / PLACES)
        };
        places.extend(places.last().is_none_or(is_due).then_some(x));
    }
    let window = |at: f64| {
        let from = stats::first_where(points.len() - rows, |from| {
            at - points[from].0 <= points[from + rows].0 - at
        });
        from..from + rows
    };
    let mut trust = vec![1.0; points.len()];
    let mut residuals = vec![0.0; points.len()];
    let fit = |trust: &[f64], residuals: &[f64]| -> Vec<_> {
        let line = |&at: &f64| {
            Some((
                at,
                local_line(at, &points[window(at)], &trust[window(at)], &residuals[window(at)])?,
            ))
        };
        places.iter().filter_map(line).collect()
    };
    let mut means = Profile::level(0.0);
    for round in 0..=robust_rounds {
        means =
            Profile::through(fit(&trust, &residuals).into_iter().map(|(at, (mean, _))| (at, mean)));
        residuals = points.iter().map(|&(x, y)| y - means.at(x)).collect();
        let scale = 6.0 * stats::median(residuals.iter().map(|residual| residual.abs()));
        if round == robust_rounds || scale <= 1e-9 {
            break;
        }
        trust = residuals
            .iter()
            .map(|residual| (1.0 - (residual / scale).powi(2)).max(0.0).powi(2))
            .collect();
    }
    let deviations =
        fit(&trust, &residuals).into_iter().map(|(at, (_, sd))| (at, sd / rows as f64));
    (means, Profile::through(deviations))
}

pub(super) struct LowessLearner<'a> {
    pub settings: LowessSettings,
    pub progress: &'a dyn Progress,
}

fn sorted_points(sample: &Sample, rows: Vec<usize>) -> Vec<(f64, f64)> {
    let mut points: Vec<_> =
        rows.into_iter().map(|row| (sample.design.along[row], sample.targets[row])).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

impl Learner for LowessLearner<'_> {
    fn screen(&self, sample: &Sample) -> Result<Vec<f64>> {
        Ok(self.fit(sample)?.held_out)
    }

    fn fit(&self, sample: &Sample) -> Result<Fit> {
        let LowessSettings { span, robust_rounds, limit_deviations } = self.settings;
        let usual = SPANS.into_iter().filter(|span| span * sample.len() as f64 >= FEWEST_ROWS);
        let spans = span.map_or_else(|| usual.collect(), |span| vec![span]);
        let folds: Vec<_> = (0..=FOLDS)
            .into_par_iter()
            .map(|fold| sorted_points(sample, sample.inside(fold)))
            .collect();
        let mut tried = vec![];
        for span in spans {
            self.progress.proceed()?;
            let held_out = |fold: usize| {
                let (means, _) = smooth(&folds[fold], span, robust_rounds);
                sample
                    .held_out(fold)
                    .iter()
                    .map(|&row| means.at(sample.design.along[row]))
                    .collect()
            };
            let held_out =
                sample.merge((0..FOLDS).into_par_iter().map(held_out).collect::<Vec<_>>());
            tried.push((span, sample.loss(&held_out).rmse(), held_out));
        }
        let best = tried.iter().min_by(|a, b| a.1.total_cmp(&b.1)).cloned();
        let (chosen, _, held_out) =
            best.ok_or(crate::error::Error::Numerical("no span could be tried"))?;
        let (means, deviations) = smooth(&folds[FOLDS], chosen, robust_rounds);
        let places = sample.design.along.clone();
        let errors = match limit_deviations {
            Some(n) => Profile::through(
                deviations.points().map(|(at, sd)| (at, n * sd / stats::normal_quantile(0.975))),
            ),
            None => sample.level_error(&places, &held_out),
        };
        let trial = |(span, rmse, _): (f64, _, _)| Trial {
            question: "span".to_owned(),
            option: span.to_string(),
            rmse,
            chosen: span == chosen,
            reason: if span == chosen { "the least error" } else { "a greater error" }.to_owned(),
        };
        let trials = tried.into_iter().filter(|_| span.is_none()).map(trial).collect();
        Ok(Fit {
            by_fold: vec![],
            regressor: Regressor::Bins(BinCurve::new(means, errors)),
            held_out,
            places,
            trials,
            notes: vec![],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    #[test]
    fn a_robust_smooth_matches_statsmodels() {
        let case = case("lowess");
        let points: Vec<_> = case.numbers("x").into_iter().zip(case.numbers("y")).collect();
        let (means, _) = smooth(&points, 0.25, 3);
        assert_close(
            &points.iter().map(|&(x, _)| means.at(x)).collect::<Vec<_>>(),
            &case.numbers("fit"),
            1e-7,
        );
    }
}
