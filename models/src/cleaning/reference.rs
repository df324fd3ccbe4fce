//! A rough power curve that dirty rows cannot bend, for the cleaning steps to judge against.

use super::Signals;
use crate::data::{Regulation, Turbine};
use crate::math::profile::{Profile, groups};
use crate::math::stats;

/// One wind bin of the rough curve.
pub(super) struct Level {
    pub wind_ms: f64,
    pub power_kw: f64,
    /// The bin's rows; none if the curve overrules them.
    pub rows: Vec<usize>,
}

/// `summary` of each wind bin's ascending powers, not falling as the wind rises.
pub(super) fn levels(
    signals: &Signals,
    rows: &[usize],
    turbine: &Turbine,
    summary: impl Fn(&[f64]) -> f64,
) -> Vec<Level> {
    let rated = turbine.rated_power_kw;
    // No turbine reaches rated power by 6 m/s. Rows that do have a failed anemometer, and would
    // lift every bin after theirs.
    let believable =
        |&row: &usize| signals.power[row] <= rated * (0.02 + (signals.wind[row] / 6.0).powi(3));
    let rows: Vec<_> = rows.iter().copied().filter(believable).collect();
    let winds: Vec<_> = rows.iter().map(|&row| signals.wind[row]).collect();
    // A stall machine's power does sag after its peak.
    let sag = if turbine.regulation == Regulation::Stall { 0.3 } else { 0.03 };
    let mut peak = f64::NEG_INFINITY;
    let level = |group: Vec<usize>| {
        let rows: Vec<_> = group.into_iter().map(|index| rows[index]).collect();
        let wind_ms = stats::median(rows.iter().map(|&row| signals.wind[row]));
        let own = summary(&stats::sorted(rows.iter().map(|&row| signals.power[row])));
        peak = peak.max(own);
        // Above 20 m/s many turbines ride through storms at reduced power.
        let allowed = if wind_ms > 20.0 && is_steady(signals, &rows, rated) { 0.7 } else { sag };
        if own >= peak - allowed * peak.max(0.5 * rated) {
            Level { wind_ms, power_kw: own, rows }
        } else {
            Level { wind_ms, power_kw: peak, rows: vec![] }
        }
    };
    groups(&winds, 0.5, (rows.len() / 50).clamp(1, 12)).into_iter().map(level).collect()
}

fn is_steady(signals: &Signals, rows: &[usize], rated_kw: f64) -> bool {
    let spread =
        |values: &[f64]| stats::robust_sd(&stats::sorted(rows.iter().map(|&row| values[row])));
    spread(&signals.power) < 0.1 * rated_kw && spread(&signals.wind) < 1.0
}

pub(super) fn curve(levels: &[Level]) -> Profile {
    Profile::through(levels.iter().map(|level| (level.wind_ms, level.power_kw)))
}
