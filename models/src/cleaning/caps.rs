//! A derating that has lasted so long that it would pass for the top of the curve.
//!
//! Plateaus are found against the usual power, which such a cap has become. But it also shows
//! without any curve, and in any order of rows: as a spike among the powers, with free rows above it.

use super::{Reason, Signals, Verdicts};
use crate::math::stats;

/// A cap's rows lie within this share of rated power of its level.
const HALF_WIDTH: f64 = 0.0075;
/// A row further from it than this has nothing to do with it.
const STRAY: f64 = 0.05;
/// What is usual around a level is counted this far on each side.
const SURROUNDS: f64 = 0.08;
/// A spike is this many times as dense as its surrounds.
const SPIKE: f64 = 4.0;
/// Between these shares of rated power.
const LEVELS: (f64, f64) = (0.05, 0.93);
const FEWEST_ROWS: usize = 20;
/// It takes this many rows well over a level to show that the turbine can pass it.
const FEWEST_FREE_ROWS: usize = 6;
/// At a cap, the wind ranges at least this far past the speed at which the curve reaches it, m/s.
const LEAST_SPAN_MS: f64 = 1.5;

/// Drops the rows that are held at a cap, and gives each cap's power with their number.
pub(super) fn apply(
    signals: &Signals,
    rated_kw: f64,
    verdicts: &mut Verdicts,
) -> Vec<(f64, usize)> {
    let mut rows = verdicts.kept();
    rows.retain(|&row| (signals.power[row] + signals.wind[row]).is_finite());
    rows.sort_by(|&a, &b| signals.power[a].total_cmp(&signals.power[b]));
    let between = |low: f64, high: f64| {
        let place = |share: f64| rows.partition_point(|&row| signals.power[row] < share * rated_kw);
        &rows[place(low)..place(high).max(place(low))]
    };
    let winds = |rows: &[usize]| stats::sorted(rows.iter().map(|&row| signals.wind[row]));
    let steps = ((LEVELS.1 - LEVELS.0) / HALF_WIDTH * 2.0) as usize;
    let mut levels: Vec<_> =
        (0..=steps).map(|step| LEVELS.0 + step as f64 * HALF_WIDTH / 2.0).collect();
    let at = |level: f64| between(level - HALF_WIDTH, level + HALF_WIDTH);
    levels.sort_by_key(|&level| std::cmp::Reverse(at(level).len()));

    let mut caps = Vec::<(f64, usize)>::new();
    for level in levels {
        let under = between(level - SURROUNDS, level - 2.0 * HALF_WIDTH);
        let over = between(level + 2.0 * HALF_WIDTH, level + SURROUNDS);
        // The denser side, so that the foot of the curve or the edge of its top is no spike.
        let usual =
            under.len().max(over.len()) as f64 * 2.0 * HALF_WIDTH / (SURROUNDS - 2.0 * HALF_WIDTH);
        let is_known = caps.iter().any(|(kw, _)| (kw / rated_kw - level).abs() < 3.0 * HALF_WIDTH);
        if is_known || at(level).len() < FEWEST_ROWS.max((SPIKE * usual) as usize) {
            continue;
        }
        // Rows just under the cap may have touched it in gusts, so the calmer ones tell the knee.
        let knee_ms = stats::quantile(&winds(under), 0.5);
        let is_free = |&&row: &&usize| signals.wind[row] > knee_ms;
        let free = between(level + STRAY, 1.1).iter().filter(is_free).count();
        if free >= FEWEST_FREE_ROWS
            && stats::quantile(&winds(at(level)), 0.9) > knee_ms + LEAST_SPAN_MS
        {
            let level_kw = stats::median(at(level).iter().map(|&row| signals.power[row]));
            // The strays of a cap that wobbles would outnumber the few free rows in strong wind.
            let is_held = |&&row: &&usize| {
                let is_near = (signals.power[row] / rated_kw - level).abs() < 2.0 * HALF_WIDTH;
                signals.wind[row] > knee_ms + if is_near { 0.0 } else { LEAST_SPAN_MS }
            };
            let held: Vec<_> =
                between(level - STRAY, level + STRAY).iter().filter(is_held).collect();
            held.iter().for_each(|&&row| verdicts.0[row] = Some(Reason::Curtailed));
            caps.push((level_kw, held.len()));
        }
    }
    caps
}
