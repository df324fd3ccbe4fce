//! How well forecasts match measured values, overall and band by band.

use serde::{Deserialize, Serialize};

use crate::math::stats;
use crate::model::curve::interval::Score;
use crate::model::curve::{Forecast, Level, Predictions, TargetRange};

/// Where one band ends and the next starts, in bins along the axis: 4, 6, … m/s for wind.
const BAND_EDGES: [f64; 6] = [8.0, 12.0, 16.0, 20.0, 24.0, 28.0];
/// The probabilities of [`Evaluation::residual_quantiles`].
const QQ_PROBABILITIES: [f64; 13] =
    [0.001, 0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.995, 0.999];
/// CRPS is twice the pinball loss, averaged over this many evenly spaced quantiles.
const CRPS_QUANTILES: usize = 20;

/// Errors in the target's unit. A figure that the rows or the curve cannot give is NaN.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The rows judged.
    pub rows: usize,
    /// Root mean squared error.
    pub rmse: f64,
    /// Mean absolute error.
    pub mae: f64,
    /// Mean absolute percentage error, over readings above 5% of the largest seen in training.
    pub mape_pct: f64,
    /// The share of the variance explained.
    pub r2: f64,
    /// The mean of measured less expected.
    pub bias: f64,
    /// 100·MSE/var(y).
    pub nmse: f64,
    /// The share of readings inside the prediction interval.
    pub coverage: f64,
    /// Winkler's score: the interval's width, plus 2/α times each miss.
    pub interval_score: f64,
    /// The continuous ranked probability score.
    pub crps: f64,
    /// The mean negative log density of a Gaussian with the forecast's mean and deviation, less
    /// that of one with the training mean and deviation.
    pub msll: f64,
}

/// The metrics of the rows in one stretch of the curve's axis.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Band {
    /// Where it starts.
    pub from: f64,
    /// Where it ends; infinite for the last.
    pub until: f64,
    /// How the curve did there.
    pub metrics: Metrics,
}

/// How a curve did on some rows.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The level of the intervals judged.
    pub level: f64,
    /// Over all rows.
    pub overall: Metrics,
    /// The bands that have rows.
    pub bands: Vec<Band>,
    /// For a QQ plot: pairs of a normal quantile and that quantile of the rows' normal scores.
    pub residual_quantiles: Vec<(f64, f64)>,
}

/// One row's part in each metric.
struct Errors {
    along: f64,
    measured: f64,
    residual: f64,
    percentage: f64,
    covered: f64,
    interval_score: f64,
    crps: f64,
    log_loss: f64,
    score: f64,
}

impl Evaluation {
    pub(crate) fn of(
        forecasts: &[Forecast<'_>],
        measured: &[f64],
        seen: &TargetRange,
        bin_width: f64,
        level: Level,
    ) -> Self {
        let predictions = Predictions::new(forecasts, seen, level);
        let shares: [f64; CRPS_QUANTILES] =
            std::array::from_fn(|i| (i as f64 + 0.5) / CRPS_QUANTILES as f64);
        let scores = shares.map(|share| Score::of(stats::normal_quantile(share)));
        let adjusted = |error: f64, sd: f64| 0.5 * (error / sd).powi(2) + sd.ln();
        let errors = |(row, forecast): (usize, &Forecast<'_>)| {
            let y = measured[row];
            let lower = predictions.lower[row];
            let upper = predictions.upper[row];
            let residual = y - forecast.expected;
            let quantiles = forecast.quantiles;
            let pinball = |q: crate::model::curve::interval::Quantiles<'_>| {
                let loss = |(share, &score): (&f64, &Score)| {
                    let over = residual - forecast.sd * q.at(score);
                    (share * over).max((share - 1.0) * over)
                };
                2.0 * stats::mean(shares.iter().zip(&scores).map(loss))
            };
            let miss = (lower - y).max(y - upper).max(0.0);
            Errors {
                along: forecast.along,
                measured: y,
                residual,
                percentage: if y > 0.05 * seen.high.abs() {
                    100.0 * (residual / y).abs()
                } else {
                    f64::NAN
                },
                covered: quantiles.map_or(f64::NAN, |_| f64::from(u8::from(miss == 0.0))),
                interval_score: upper - lower + miss / level.tail(),
                crps: quantiles.map_or(f64::NAN, pinball),
                log_loss: adjusted(residual, forecast.sd) - adjusted(y - seen.mean, seen.sd),
                score: quantiles.map_or(f64::NAN, |q| q.score_of(residual / forecast.sd)),
            }
        };
        let errors: Vec<_> =
            forecasts.iter().enumerate().map(errors).filter(|e| e.residual.is_finite()).collect();

        let edges: Vec<_> = [0.0]
            .iter()
            .chain(&BAND_EDGES)
            .chain(&[f64::INFINITY])
            .map(|e| e * bin_width)
            .collect();
        let band = |pair: &[f64]| {
            let inside = errors.iter().filter(|e| (pair[0]..pair[1]).contains(&e.along));
            Band { from: pair[0], until: pair[1], metrics: summarise(&inside.collect::<Vec<_>>()) }
        };
        let sorted = stats::sorted(errors.iter().map(|e| e.score));
        let resolved =
            QQ_PROBABILITIES.into_iter().filter(|p| p.min(1.0 - p) * sorted.len() as f64 >= 1.0);
        Self {
            level: level.probability(),
            overall: summarise(&errors.iter().collect::<Vec<_>>()),
            bands: edges.windows(2).map(band).filter(|band| band.metrics.rows > 0).collect(),
            residual_quantiles: resolved
                .map(|p| (stats::normal_quantile(p), stats::quantile(&sorted, p)))
                .collect(),
        }
    }
}

fn summarise(errors: &[&Errors]) -> Metrics {
    let mean = |of: &dyn Fn(&Errors) -> f64| stats::mean(errors.iter().map(|errors| of(errors)));
    let mse = mean(&|e| e.residual.powi(2));
    let centre = mean(&|e| e.measured);
    let variance = mean(&|e| (e.measured - centre).powi(2));
    let unexplained = if variance > 0.0 { mse / variance } else { f64::NAN };
    Metrics {
        rows: errors.len(),
        rmse: mse.sqrt(),
        mae: mean(&|e| e.residual.abs()),
        mape_pct: mean(&|e| e.percentage),
        r2: 1.0 - unexplained,
        bias: mean(&|e| e.residual),
        nmse: 100.0 * unexplained,
        coverage: mean(&|e| e.covered),
        interval_score: mean(&|e| e.interval_score),
        crps: mean(&|e| e.crps),
        msll: mean(&|e| e.log_loss),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::curve::Status;
    use crate::model::curve::interval::Calibration;

    #[test]
    fn metrics_match_a_case_worked_by_hand() {
        let calibration = Calibration::gaussian();
        let forecast = |expected| Forecast {
            status: Status::Ok,
            along: 5.0,
            expected,
            curve_sd: 0.0,
            sd: 10.0,
            quantiles: Some(calibration.at(5.0)),
        };
        let seen = TargetRange { low: 0.0, high: 1000.0, mean: 150.0, sd: 50.0 };
        let found = Evaluation::of(
            &[forecast(100.0), forecast(170.0)],
            &[100.0, 200.0],
            &seen,
            0.5,
            Level::default(),
        );
        let Metrics {
            rmse,
            mae,
            mape_pct,
            r2,
            bias,
            nmse,
            coverage,
            interval_score,
            crps,
            msll,
            ..
        } = found.overall;
        for (name, found, wanted, tolerance) in [
            ("rmse", rmse, 450f64.sqrt(), 1e-9),
            ("mae", mae, 15.0, 1e-9),
            ("mape", mape_pct, 7.5, 1e-9),
            ("r2", r2, 0.82, 1e-9),
            ("bias", bias, 15.0, 1e-9),
            ("nmse", nmse, 18.0, 1e-9),
            ("coverage", coverage, 0.5, 0.0),
            // A width of 39.2, and one miss of 10.4 at 40 times.
            ("interval score", interval_score, 39.2 + 208.0, 0.01),
            // The Gaussian CRPS is 0.2337·σ at z = 0 and 2.4366·σ at z = 3.
            ("crps", crps, 13.351, 0.1),
            ("msll", msll, 2.25 - 0.5 - 5f64.ln(), 1e-9),
        ] {
            assert!((found - wanted).abs() <= tolerance, "{name} is {found}, not {wanted}");
        }
        assert_eq!((found.bands.len(), found.bands[0].from, found.bands[0].until), (1, 4.0, 6.0));
    }
}
