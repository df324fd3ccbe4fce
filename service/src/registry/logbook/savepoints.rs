//! Where monitoring stood at earlier times, from which it can replay.
//!
//! A savepoint lies in the log's entry that made it. The logbook keeps only an index, which thins
//! out with age. Thinning goes by the times alone, so a farm's turbines all keep the same ones.

use std::collections::BTreeMap;

use gustline_models::{DAY_MS, Detection};
use serde::{Deserialize, Serialize};

use super::StoredEvent;

/// Rows that are further behind their farm than this are judged again only on request.
pub(crate) const REPLAY_HORIZON_MS: i64 = 35 * DAY_MS;
const HOUR_MS: i64 = 3_600_000;
/// The newest are all kept, since most late rows are of the last round.
const NEWEST: usize = 3;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The time of the last row scored.
    pub time_ms: i64,
    /// The watcher's state, as a caller of `Score` would hold it. Empty if there is none.
    #[serde(with = "serde_bytes")]
    pub token: Vec<u8>,
    /// The time after which that state started afresh, from where a replay gives the same events.
    #[serde(default)]
    pub started_after_ms: Option<i64>,
    /// Of a curve.
    #[serde(default)]
    pub detection: Option<Detection>,
    /// `None` in format 1.
    #[serde(default)]
    pub basis: Option<Basis>,
}

/// What a checkpoint rests on.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Basis {
    /// The turbine's newest window.
    pub window: u64,
    /// The last time of which it has judged a row, or the lack of one.
    pub watched_ms: i64,
    /// The time of the savepoint from which its commit went on, and of the one that it made.
    pub since_ms: i64,
    pub saved_ms: i64,
    /// The sum of the farm's newest windows, and the farm's newest savepoint. Turbines commit one
    /// by one, so after a crash or a race, some have another round than the rest.
    pub round: (u64, i64),
}

/// One line's monitoring of a turbine, with no row of the farm after `time_ms` taken in.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Savepoint {
    pub line: String,
    pub time_ms: i64,
    pub checkpoint: Checkpoint,
    /// As they stood then.
    pub open_events: Vec<StoredEvent>,
}

/// For each line, its savepoints' times in order, each with its entry.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SavepointIndex(BTreeMap<String, Vec<(i64, u64)>>);

impl SavepointIndex {
    pub fn of(&self, line: &str) -> &[(i64, u64)] {
        self.0.get(line).map_or(&[], Vec::as_slice)
    }

    pub fn entries(&self) -> impl Iterator<Item = u64> {
        self.0.values().flatten().map(|&(_, entry)| entry)
    }

    pub fn forget_entries(&mut self, lost: &[u64]) {
        self.0.values_mut().for_each(|all| all.retain(|(_, entry)| !lost.contains(entry)));
    }

    /// A replay has made those after `time_ms` untrue.
    pub fn forget_after(&mut self, line: &str, time_ms: i64) {
        self.0.entry(line.to_owned()).or_default().retain(|&(own_ms, _)| own_ms <= time_ms);
    }

    pub fn add(&mut self, line: &str, time_ms: i64, entry: u64) {
        let all = self.0.entry(line.to_owned()).or_default();
        all.retain(|&(own_ms, _)| own_ms < time_ms);
        all.push((time_ms, entry));
        let newest = all.split_off(all.len().saturating_sub(NEWEST));
        let bucket = |own_ms: i64| {
            let length_ms = match time_ms.saturating_sub(own_ms) {
                age_ms if age_ms < 3 * HOUR_MS => HOUR_MS,
                age_ms if age_ms < REPLAY_HORIZON_MS + 2 * DAY_MS => DAY_MS,
                _ => 30 * DAY_MS,
            };
            (length_ms, own_ms / length_ms)
        };
        all.dedup_by_key(|&mut (own_ms, _)| bucket(own_ms));
        all.extend(newest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_year_of_rounds_leaves_few_savepoints_and_one_within_a_day_of_any_recent_time() {
        let mut index = SavepointIndex::default();
        let end_ms = 365 * DAY_MS;
        (0..=end_ms).step_by(600_000).for_each(|time_ms| index.add("power", time_ms, 1));
        let times_ms: Vec<_> = index.of("power").iter().map(|&(ms, _)| ms).collect();
        assert!(times_ms.len() < 60 && times_ms[0] == 0, "{times_ms:?}");
        let mut recent = times_ms.windows(2).filter(|pair| pair[1] > end_ms - REPLAY_HORIZON_MS);
        assert!(recent.all(|pair| pair[1] - pair[0] <= DAY_MS));
    }
}
