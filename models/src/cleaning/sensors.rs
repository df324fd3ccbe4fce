//! Rows whose readings cannot be believed: missing, impossible, repeated or frozen.

use std::ops::Range;

use super::{Reason, Verdicts};
use crate::data::{Frame, Turbine, column};
use crate::error::{Error, Result};
use crate::math::stats;

/// Equal wind speeds count as frozen from this many rows: coarse loggers repeat a few by chance.
const FROZEN_WIND_ROWS: usize = 6;
/// Equal wind speeds together with equal power count as frozen from this many.
const FROZEN_LOGGER_ROWS: usize = 3;
const FROZEN_FOR_MS: i64 = 60_000;
/// Below this an anemometer rightly stands still, m/s.
const CALM_MS: f64 = 1.0;

pub(super) fn apply(frame: &Frame, turbine: &Turbine, verdicts: &mut Verdicts) -> Result<()> {
    let times = frame.time_ms();
    let [wind, power] =
        [column::WIND_SPEED, column::POWER].map(|c| frame.column(c).unwrap_or_default());
    verdicts.drop_where(Reason::Missing, |row| !wind[row].is_finite() || !power[row].is_finite());
    check_rating(&stats::sorted(verdicts.kept().into_iter().map(|row| power[row])), turbine)?;
    let winds = column::plausible(column::WIND_SPEED);
    let powers = turbine.plausible_power_kw();
    verdicts.drop_where(Reason::Impossible, |row| {
        !winds.contains(&wind[row]) || !powers.contains(&power[row])
    });

    // Of rows that share a time, one stays if they agree. If not, none can be told to be right.
    let same = |a: usize, b: usize| wind[a] == wind[b] && power[a] == power[b];
    let mut repeated = vec![false; frame.len()];
    for rows in verdicts.kept().chunk_by(|&a, &b| times[a] == times[b]) {
        let agree = rows.iter().all(|&row| same(row, rows[0]));
        rows[usize::from(agree)..].iter().for_each(|&row| repeated[row] = true);
    }
    verdicts.drop_where(Reason::DuplicateTime, |row| repeated[row]);

    let mut frozen = vec![false; frame.len()];
    let stuck_wind =
        runs(frame.len(), |a, b| wind[a] == wind[b]).filter(|run| run.len() >= FROZEN_WIND_ROWS);
    let stuck_logger = runs(frame.len(), same)
        .filter(|run| run.len() >= FROZEN_LOGGER_ROWS && power[run.start] > 0.0);
    for run in stuck_wind.chain(stuck_logger) {
        if wind[run.start] >= CALM_MS && times[run.end - 1] - times[run.start] >= FROZEN_FOR_MS {
            frozen[run].fill(true);
        }
    }
    // Where nearly every row repeats, the table was made that way, as a test stand's is.
    if frozen.iter().filter(|&&frozen| frozen).count() * 10 < frame.len() * 9 {
        verdicts.drop_where(Reason::Frozen, |row| frozen[row]);
    }
    Ok(())
}

/// The runs of consecutive rows that are `alike`.
fn runs(rows: usize, alike: impl Fn(usize, usize) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    (1..=rows)
        .filter(move |&end| end == rows || !alike(end - 1, end))
        .map(move |end| std::mem::replace(&mut start, end)..end)
}

/// Power in the wrong unit, or a wrong rating, would otherwise pass as spikes or as stops and
/// leave a curve that looks sound.
fn check_rating(sorted_power: &[f64], turbine: &Turbine) -> Result<()> {
    let rated = turbine.rated_power_kw;
    let high = stats::quantile(sorted_power, 0.95);
    let top = stats::quantile(sorted_power, 0.999);
    let problem = if high > *turbine.plausible_power_kw().end() {
        format!(
            "one row in twenty has a power_kw over {high:.0}; is it in W, or the rating too low?"
        )
    } else if top > 0.0 && top < 0.005 * rated {
        format!("power_kw hardly passes {top:.3}; is it in MW, or the rating too high?")
    } else {
        return Ok(());
    };
    Err(Error::UnfitData(format!("the turbine is rated at {rated} kW, but {problem}")))
}
