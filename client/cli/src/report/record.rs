//! How the scored rows stood to what was expected: over time, and against the intervals.

use std::collections::BTreeMap;

use maud::Markup;
use statrs::distribution::{ContinuousCDF, Normal};

use super::axis::Axis;
use super::palette::{BLUE, GREY};
use super::plot::{Plot, Point, THIRD, WHOLE};
use super::result::span_ms;
use super::{TurbineResult, kinds, wording};

const DAY_MS: i64 = 86_400_000;
/// Fewer rows say nothing about a 95% interval.
const FEWEST_ROWS: usize = 30;

fn means(values: impl Iterator<Item = (i64, f64)>) -> BTreeMap<i64, (f64, usize)> {
    let mut groups = BTreeMap::<_, (f64, usize)>::new();
    for (group, value) in values.filter(|(_, value)| value.is_finite()) {
        let (mean, count) = groups.entry(group).or_default();
        *count += 1;
        *mean += (value - *mean) / *count as f64;
    }
    groups
}

/// What they are called, and one for each day or hour of the span; NaN where it has no value.
pub fn running_means(
    rows: impl Iterator<Item = (i64, f64)>,
    span: (i64, i64),
) -> (&'static str, Vec<Point>) {
    let (step, name) = if span.1 - span.0 > 14 * DAY_MS {
        (DAY_MS, "Daily mean")
    } else {
        (DAY_MS / 24, "Hourly mean")
    };
    let means = means(rows.map(|(ms, value)| (ms / step, value)));
    let mean_at = |period: i64| {
        ((period * step + step / 2) as f64, means.get(&period).map_or(f64::NAN, |own| own.0))
    };
    (name, (span.0 / step..=span.1 / step).map(mean_at).collect())
}

pub fn residuals(result: &TurbineResult, span: (i64, i64)) -> Markup {
    let times = &result.rows.time_unix_ms;
    let residuals = &result.scores.residual;
    let rows = || times.iter().copied().zip(residuals.iter().copied());
    let mut plot = Plot::new(
        WHOLE,
        Axis::of_time(span),
        Axis::around("Measured − expected (kW)", residuals.iter().copied()),
    );
    for kind in kinds::of_power().rev() {
        let events = result.events_of(kind).map(span_ms);
        plot.spans(
            events.map(|(start, end)| (start as f64, end as f64)),
            kinds::colour(kind),
            &wording::kind(kind),
        );
    }
    plot.cloud(rows().map(|(ms, residual)| (ms as f64, residual)), GREY, "Rows");
    plot.guide((span.0 as f64, 0.0), (span.1 as f64, 0.0), "");
    let (name, line) = running_means(rows(), span);
    plot.line(line.into_iter(), BLUE, name);
    plot.figure("Residuals over time, with events", "")
}

/// Calibration at every level and in every wind, and a QQ plot, of the rows of normal operation.
pub fn calibration(result: &TurbineResult) -> Option<[Markup; 3]> {
    let scores = &result.scores;
    let rows: Vec<_> =
        result.normal_rows().filter(|&row| scores.z_score[row].is_finite()).collect();
    if rows.len() < FEWEST_ROWS {
        return None;
    }
    let percents = |title| Axis::between(title, 0.0, 100.0);
    let mut levels =
        Plot::new(THIRD, percents("Level of the interval (%)"), percents("Rows inside (%)"));
    levels.guide((0.0, 0.0), (100.0, 100.0), "As promised");
    let inside = |level: f64| {
        let count = rows.iter().filter(|&&row| scores.p_value[row] >= 1.0 - level / 100.0).count();
        (level, 100.0 * count as f64 / rows.len() as f64)
    };
    levels.rings(
        (1..10).map(|tenth| f64::from(tenth * 10)).chain([95.0, 99.0]).map(inside),
        BLUE,
        "As found",
    );

    let bands = means(rows.iter().map(|&row| {
        let interval = result.predictions.lower[row]..=result.predictions.upper[row];
        (
            (result.rows.wind_speed_ms[row] / 2.0) as i64,
            100.0 * f64::from(interval.contains(&result.rows.power_kw[row])),
        )
    }));
    let bands = || {
        bands
            .iter()
            .filter(|(_, (_, count))| *count >= FEWEST_ROWS)
            .map(|(&band, &(mean, _))| (2.0 * band as f64 + 1.0, mean))
    };
    let (fastest, worst) =
        bands().fold((10.0_f64, 82.0_f64), |(x, y), band| (x.max(band.0 + 1.0), y.min(band.1)));
    let mut winds = Plot::new(
        THIRD,
        Axis::between("Wind speed (m/s)", 0.0, fastest),
        Axis::between("Rows inside (%)", worst - 2.0, 100.0),
    );
    winds.guide((0.0, 95.0), (fastest, 95.0), "As promised");
    winds.rings(bands(), BLUE, "As found");

    let mut z_scores: Vec<_> = rows.iter().map(|&row| scores.z_score[row]).collect();
    z_scores.sort_unstable_by(f64::total_cmp);
    let quantile = |quarters: i32| {
        let theory = f64::from(quarters) / 4.0;
        let place = Normal::standard().cdf(theory) * z_scores.len() as f64;
        (1.0..z_scores.len() as f64 - 1.0)
            .contains(&place)
            .then(|| (theory, z_scores[place as usize]))
    };
    let quantiles = || (-12..=12).filter_map(quantile);
    let reach = quantiles().fold(3.5_f64, |reach, (_, found)| reach.max(found.abs() + 0.3));
    let mut qq = Plot::new(
        THIRD,
        Axis::between("Normal quantile (σ)", -3.5, 3.5),
        Axis::between("Quantile of z-scores (σ)", -reach, reach),
    );
    qq.guide((-3.5, -3.5), (3.5, 3.5), "As promised");
    qq.rings(quantiles(), BLUE, "As found");
    Some([
        levels.figure("Calibration", ""),
        winds.figure("The 95% interval, by wind", ""),
        qq.figure("QQ plot", ""),
    ])
}
