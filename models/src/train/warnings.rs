//! What a reader should be warned of: signs that a curve, though it could be fitted, is not sound.

use super::Report;
use crate::inputs::CurveKind;
use crate::model::curve::Curve;

/// Under this, the rows show too few kinds of weather to be trusted on what a turbine can do.
pub(crate) const SHORT_TRAINING_HOURS: f64 = 14.0 * 24.0;

/// The power at which the curve has been level for the last 2 m/s of its rows, if it has.
fn level_top_kw(report: &Report) -> Option<f64> {
    let top_kw = report.table.iter().map(|point| point.expected).fold(0.0, f64::max);
    let reached = report.table.iter().find(|point| point.expected > 0.95 * top_kw)?;
    (report.table.last()?.input - reached.input >= 2.0).then_some(top_kw)
}

pub(super) fn warnings(curve: &Curve, report: &Report) -> impl Iterator<Item = String> + use<> {
    let rated = curve.turbine().rated_power_kw;
    let is_power = curve.kind == CurveKind::Power;
    let is_slow = report
        .table
        .iter()
        .any(|point| (14.0..18.0).contains(&point.input) && point.expected < 0.5 * rated);
    let explained = report.held_out.as_ref().map_or(1.0, |held_out| held_out.overall.r2);
    let held = level_top_kw(report).filter(|&kw| is_power && kw < 0.85 * rated).map(|kw| {
        format!(
            "The curve levels off at {kw:.0} kW, though the rating is {rated:.0} kW. If the turbine was derated, that loss is not counted: train on a period in which it ran freely. Else check the rating, and the unit of the power."
        )
    });
    let warnings = [
        (
            curve.longest_hold_ms.is_some(),
            "The rows lie on no grid, as if logged on change, so each is taken to hold until the next.",
        ),
        (
            curve.is_provisional,
            "The curve rests on under two weeks of clean rows, so its intervals and alarms are rough.",
        ),
        (
            is_power && is_slow,
            "Power is under half of rated at 14 m/s. Is the wind speed in km/h or knots, or the rating too high?",
        ),
        (
            is_power && !is_slow && held.is_none() && curve.seen.high < 0.9 * rated,
            "No clean row comes near rated power, so strong wind will be under-predicted.",
        ),
        (
            is_power && report.table.iter().any(|point| point.expected > 1.1 * rated),
            "The curve passes rated power by over a tenth. Is the rating too low?",
        ),
        (
            is_power && explained < 0.7,
            "The curve explains under 70% of the variance on held-out rows. Check the columns, and look for curtailment.",
        ),
    ];
    let applying = warnings.into_iter().filter(|(applies, _)| *applies);
    held.into_iter().chain(applying.map(|(_, warning)| warning.to_owned()))
}
