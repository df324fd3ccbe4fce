//! Curtailment that nothing labels: power held level, well under what the wind offers.

use super::{Envelope, Reason, Signals, Verdicts};
use crate::math::stats;

/// For each row after its second, a plateau's power may range over this share of its level:
/// three rows are that steady by chance far more often than six.
const FLATNESS: f64 = 0.008;
/// It never ranges over more than this share of rated power.
const WIDEST: f64 = 0.015;
/// On average it is this share of rated under the usual power.
const SHORTFALL: f64 = 0.08;
const FEWEST_ROWS: usize = 3;
const SHORTEST_MS: i64 = 5 * 60_000;

pub(super) fn apply(
    times: &[i64],
    signals: &Signals,
    envelope: &Envelope,
    verdicts: &mut Verdicts,
) {
    let rated = envelope.turbine().rated_power_kw;
    let kept = verdicts.kept();
    let mut held = vec![false; times.len()];
    let mut rest = kept.as_slice();
    while let Some(&first) = rest.first() {
        let mut low = signals.power[first];
        let mut high = signals.power[first];
        let level = rest.iter().enumerate().take_while(|&(offset, &row)| {
            low = low.min(signals.power[row]);
            high = high.max(signals.power[row]);
            let allowed = FLATNESS * high.max(0.1 * rated) * (offset.max(2) - 1) as f64;
            row == first + offset && high - low <= allowed.min(WIDEST * rated)
        });
        let run = &rest[..level.count().max(1)];
        let is_long =
            run.len() >= FEWEST_ROWS && times[first + run.len() - 1] - times[first] >= SHORTEST_MS;
        let shortfall = |&row: &usize| envelope.usual_kw(signals.wind[row]) - signals.power[row];
        if is_long && stats::mean(run.iter().map(shortfall)) > SHORTFALL * rated {
            held[first..first + run.len()].fill(true);
        }
        // A short run may end in the start of a plateau.
        rest = &rest[if run.len() < FEWEST_ROWS { 1 } else { run.len() }..];
    }
    verdicts.drop_where(Reason::Curtailed, |row| held[row]);
}
