//! What an analysis takes from its rows alone: the split, and ratings.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};

use crate::import::{Imported, Series};
use crate::output::Cell;

pub fn times_ms(imported: &Imported) -> Result<Vec<i64>> {
    let mut times = vec![];
    for piece in imported.series.iter().flat_map(|series| imported.pieces(series)) {
        times.extend(piece?.time_unix_ms);
    }
    Ok(times)
}

/// Where training ends and scoring starts, and the last row's time.
pub fn split_and_end_ms(mut times: Vec<i64>, asked: Option<i64>) -> Result<(i64, i64)> {
    times.sort_unstable();
    let (&first, &last) = times.first().zip(times.last()).context("there are no rows")?;
    let two_thirds = || {
        // A few mistyped dates must not decide it.
        let early = times[times.len() / 200];
        let late = times[times.len() - 1 - times.len() / 200];
        let (from, until) =
            if last - first > 2 * (late - early) { (early, late) } else { (first, last) };
        times[times.partition_point(|&time| time < from + (until - from) / 3 * 2)]
    };
    let split = asked.unwrap_or_else(two_thirds);
    let [first_time, last_time] = [first, last].map(|time| Cell::Time(time).for_people());
    let task = if split <= first { "train on" } else { "score" };
    ensure!(
        first < split && split <= last,
        "no rows are left to {task}; they run from {first_time} to {last_time}, so give a --train-until between"
    );
    Ok((split, last))
}

/// Each turbine's rating as its rows show it; the farm's usual one for a turbine that hardly ran.
pub fn apparent_ratings_kw(imported: &Imported, split_ms: i64) -> Result<BTreeMap<&str, f64>> {
    let mut ratings = BTreeMap::new();
    for (id, own) in imported.by_turbine() {
        ratings.insert(id, top_kw(imported, &own, split_ms)?);
    }
    let mut known: Vec<_> = ratings.values().flatten().copied().collect();
    known.sort_by(f64::total_cmp);
    let &usual = known.get(known.len() / 2).context(
        "nothing is produced before --train-until, so the rating is unknown; give --rated-power-kw",
    )?;
    let rating = |own: Option<f64>| own.filter(|&kw| kw > usual / 10.0).unwrap_or(usual);
    Ok(ratings.into_iter().map(|(id, own)| (id, rating(own))).collect())
}

/// The level at which a turbine's power tops out before `split_ms`, to three digits.
fn top_kw(imported: &Imported, own: &[&Series], split_ms: i64) -> Result<Option<f64>> {
    let mut powers = vec![];
    for piece in own.iter().flat_map(|series| imported.pieces(series)) {
        let piece = piece?;
        let rows = piece.time_unix_ms.into_iter().zip(piece.power_kw);
        powers.extend(
            rows.filter(|&(time, kw)| time < split_ms && kw.is_finite() && kw > 0.0)
                .map(|(_, kw)| kw),
        );
    }
    powers.sort_by(f64::total_cmp);
    // The very highest readings may be spikes.
    let top = powers.get(powers.len().saturating_sub(3 + powers.len() / 1000));
    Ok(top.and_then(|top| format!("{top:.2e}").parse().ok()))
}
