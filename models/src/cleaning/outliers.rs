//! The robust outlier rule.
//!
//! Most scatter is an error in wind speed, which makes power lopsided at both bends of the curve.
//! So a row goes only if it is far from its bin's median in power, and also beyond what a large
//! error in wind speed would explain.

use super::{Reason, Signals, Verdicts, reference};
use crate::data::Turbine;
use crate::data::flow::Flow;
use crate::math::profile::Profile;
use crate::math::{gather, stats};

/// How many robust standard deviations count as far.
const FAR: f64 = 4.5;
/// No row within this share of rated power is far.
const NEAR: f64 = 0.03;
/// Bounds on the relative error in wind speed that is forgiven.
const FORGIVEN: (f64, f64) = (0.15, 0.45);

pub(super) fn apply(
    mut signals: Signals,
    directions: &[f64],
    turbine: &Turbine,
    verdicts: &mut Verdicts,
) {
    let rated = turbine.rated_power_kw;
    let kept = verdicts.kept();
    // Rows that are off only because the anemometer stood in a wake are no outliers.
    let flow = Flow::learn(
        &gather(&signals.wind, &kept),
        &gather(directions, &kept),
        &gather(&signals.power, &kept),
    );
    signals
        .wind
        .iter_mut()
        .zip(directions)
        .for_each(|(wind, &deg)| *wind = flow.corrected(*wind, deg));
    let signals = &signals;
    let levels = reference::levels(signals, &kept, turbine, |powers| stats::quantile(powers, 0.5));
    let usual = reference::curve(&levels);
    let residual = |row: usize| signals.power[row] - usual.at(signals.wind[row]);
    let reach = Profile::through(levels.iter().map(|level| {
        let sd = stats::robust_sd(&stats::sorted(level.rows.iter().map(|&row| residual(row))));
        (level.wind_ms, FAR * sd.clamp(0.0, 0.12 * rated))
    }));

    // On the steep part, a residual over the slope is the error in wind speed.
    let errors = stats::sorted(kept.iter().filter_map(|&row| {
        let wind = signals.wind[row];
        let slope = (usual.at(wind * 1.05) - usual.at(wind * 0.95)) / 0.1;
        (slope > 0.5 * rated).then(|| residual(row) / slope)
    }));
    let tail = |probability: f64| FAR * stats::quantile(&errors, probability).abs() / 1.645;
    // `max` ignores the NaN of a curve without a steep part.
    let [less, more] = [0.05, 0.95].map(|p| tail(p).max(FORGIVEN.0).min(FORGIVEN.1));

    // Past the outermost bins the rough curve is level, though the true one may not be.
    let (calmest, strongest) = stats::extent(levels.iter().map(|level| level.wind_ms));
    verdicts.drop_where(Reason::Outlier, |row| {
        let wind = signals.wind[row];
        let power = signals.power[row];
        let beyond = |edge: f64| (wind / edge.max(0.1)).powi(3);
        let low = usual.at(wind * (1.0 - less) - 0.3) * beyond(calmest).min(1.0);
        let high = usual.at(wind * (1.0 + more) + 0.3);
        let high = high.max((high * beyond(strongest)).min(rated));
        let explained = (low - NEAR * rated..=high + NEAR * rated).contains(&power);
        !explained && residual(row).abs() > reach.at(wind).max(NEAR * rated)
    });
}
