//! Storing the rows of a live feed, and what their arrivals say of it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use gustline_models::{DAY_MS, Frame};
use serde::{Deserialize, Serialize};

use super::ledger::{Change, Ledger};
use super::segment::{Contents, Segment};
use super::times::is_same_reading;
use super::{Reading, StoredTurbine, retry_if_interrupted};
use crate::compute::run_blocking;
use crate::{Error, Reason, Result};

/// A row may be this much later than usual, and a backlog may pause for this long.
const GRACE_MS: i64 = 20_000;

/// By column. NaN is a blank.
type Readings = BTreeMap<String, f64>;
/// One turbine's, by time.
pub(crate) type FeedRows = BTreeMap<i64, Readings>;

/// What has come through ingest.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Feed {
    /// The newest window.
    pub window: u64,
    /// The times of the earliest row and of the latest.
    pub first_ms: i64,
    pub last_ms: i64,
    /// When the latest came.
    arrived_ms: i64,
    /// How old its rows are when they come, if that has been steady.
    lag_ms: i64,
}

impl Feed {
    pub(super) fn after(before: Option<Self>, segment: &Segment, arrived_ms: i64) -> Self {
        let window = segment.windows.last();
        let first_ms = segment.summary.first_ms;
        let last_ms = segment.summary.last_ms;
        let Some(before) = before else {
            return Self { window, first_ms, last_ms, arrived_ms, lag_ms: 0 };
        };
        let first_ms = first_ms.min(before.first_ms);
        if last_ms <= before.last_ms {
            return Self { window, first_ms, ..before };
        }
        // A backlog comes much faster than its rows were made, and says nothing of the usual lag.
        let keeps_pace = arrived_ms.saturating_sub(before.arrived_ms)
            >= last_ms.saturating_sub(before.last_ms) / 2;
        let earlier_lag_ms = if keeps_pace { before.age_ms() } else { before.lag_ms };
        let lag_ms = earlier_lag_ms.min(arrived_ms.saturating_sub(last_ms)).max(0);
        Self { window, first_ms, last_ms, arrived_ms, lag_ms }
    }

    fn age_ms(&self) -> i64 {
        self.arrived_ms.saturating_sub(self.last_ms)
    }

    /// The moment by which the row of `time_ms` is missing, if the feed is live.
    pub fn deadline_ms(&self, time_ms: i64) -> Option<i64> {
        let due_ms = time_ms.saturating_add(self.lag_ms).max(self.arrived_ms);
        (self.age_ms() < DAY_MS).then_some(due_ms.saturating_add(GRACE_MS))
    }

    /// The last time whose deadline has passed.
    pub fn clock_ms(&self, now_ms: i64) -> Option<i64> {
        let clock_ms = (now_ms - GRACE_MS).saturating_sub(self.lag_ms);
        (self.deadline_ms(clock_ms)? <= now_ms).then_some(clock_ms)
    }
}

/// A frame for each set of columns. A column that a row leaves out must not become a blank.
fn frames(rows: &FeedRows) -> Result<Vec<Frame>> {
    let mut by_columns = BTreeMap::<Vec<_>, Vec<_>>::new();
    for row @ (_, readings) in rows {
        by_columns.entry(readings.keys().collect()).or_default().push(row);
    }
    let frame = |(names, rows): (Vec<&String>, Vec<(&i64, &Readings)>)| {
        let column = |name: &String| {
            (name.clone(), rows.iter().map(|(_, readings)| readings[name]).collect())
        };
        Ok(Frame::new(
            rows.iter().map(|(time_ms, _)| **time_ms).collect(),
            names.into_iter().map(column),
        )?)
    };
    by_columns.into_iter().map(frame).collect()
}

impl StoredTurbine {
    pub fn feed(&self) -> Option<Feed> {
        self.ledger.view(|ledger| ledger.feed)
    }

    /// Stores the rows that change anything, and gives the times of the others.
    pub async fn ingest(&self, mut rows: FeedRows) -> Result<Vec<i64>> {
        let unchanged_ms = self.stored_already(&rows).await?;
        unchanged_ms.iter().for_each(|time_ms| drop(rows.remove(time_ms)));
        if !rows.is_empty() {
            let frames = Arc::new(run_blocking(move || frames(&rows)).await?);
            retry_if_interrupted(|| self.add_fed(frames.clone())).await?;
            self.compact_in_turn().await;
        }
        Ok(unchanged_ms)
    }

    /// The times of the rows whose readings are all stored. Fresh rows cost no request.
    async fn stored_already(&self, rows: &FeedRows) -> Result<Vec<i64>> {
        let mut times_ms = vec![];
        for segment in self.segments() {
            let mut inside = rows.range(
                segment.summary.first_ms..=segment.summary.last_ms.max(segment.summary.first_ms),
            );
            times_ms.extend(inside.next().into_iter().chain(inside.next_back()).map(|(&ms, _)| ms));
        }
        let Some((&first_ms, &last_ms)) = times_ms.iter().min().zip(times_ms.iter().max()) else {
            return Ok(vec![]);
        };
        let names: BTreeSet<_> = rows.values().flat_map(BTreeMap::keys).collect();
        let reading =
            Reading::of((first_ms..last_ms + 1).into(), names.into_iter().map(String::as_str));
        let stored = match self.rows(reading).await {
            Ok((stored, _)) => stored,
            Err(error) if error.is_retryable() => return Err(error),
            // Storing a row twice does less harm than refusing it.
            Err(_) => return Ok(vec![]),
        };
        let is_stored = |(time_ms, readings): &(&i64, &Readings)| {
            let row = stored.time_ms().partition_point(|own| own < *time_ms);
            let is_same = |(name, value): (&String, &f64)| {
                is_same_reading(stored.column(name).map_or(f64::NAN, |values| values[row]), *value)
            };
            stored.time_ms().get(row) == Some(time_ms) && readings.iter().all(is_same)
        };
        Ok(rows.iter().filter(is_stored).map(|(&time_ms, _)| time_ms).collect())
    }

    /// A pack's blob holds its windows' numbers, so it is written again if another writer takes them.
    async fn add_fed(&self, frames: Arc<Vec<Frame>>) -> Result<()> {
        let first = self.ledger.view(|ledger| ledger.last_window.saturating_add(1));
        let author = self.registry.author().clone();
        let (segment, bytes) =
            run_blocking(move || Contents::encode_windows(Vec::clone(&frames), first, author))
                .await?;
        let path = self.segment_path(&segment.blob);
        self.registry.store.write(&path, bytes).await?;
        let add = |ledger: &Ledger| {
            ledger.check_not_swept(&segment.blob)?;
            let next = ledger.last_window.saturating_add(1);
            let windows = match segment.created_by {
                Some(_) => [next].into_iter().collect(),
                None if next == first => segment.windows.clone(),
                None => {
                    return Err(Error::new(
                        Reason::Interrupted,
                        "other rows of this turbine came meanwhile; retry",
                    ));
                }
            };
            Ok(Change::Ingested(Arc::new(Segment { windows, ..segment.clone() })))
        };
        let added = self.commit(None, add).await;
        self.discard_unless(&added, |_| true, vec![path]).await;
        added.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE_MS: i64 = 60_000;

    /// Each is a row's time and its arrival, in minutes.
    fn feed(arrivals: &[(i64, i64)]) -> Feed {
        let arrive = |before, &(row, arrival): &(i64, i64)| {
            let frame = Frame::new(vec![row * MINUTE_MS], [("a".to_owned(), vec![1.0])]).unwrap();
            let (segment, _) = Contents::encode_windows(vec![frame], 1, "test".into()).unwrap();
            Some(Feed::after(before, &segment, arrival * MINUTE_MS))
        };
        arrivals.iter().fold(None, arrive).unwrap()
    }

    #[test]
    fn a_steady_lag_is_allowed_for_and_a_backlog_is_not() {
        let deadline =
            |arrivals| feed(arrivals).deadline_ms(100 * MINUTE_MS).map(|ms| ms / MINUTE_MS);
        assert_eq!(deadline(&[(0, 45), (10, 55)]), Some(145));
        assert_eq!(deadline(&[(0, 55), (10, 55)]), Some(100));
        assert_eq!(deadline(&[(0, 1), (10, 70)]), Some(101));
        assert_eq!(deadline(&[(0, 1440)]), None);
    }
}
