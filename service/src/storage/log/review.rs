//! Reading a log entry by entry, as a check or an auditor does.

use futures::{StreamExt, TryStreamExt, stream};

use super::{CONCURRENT_READS, Log, Replay, Stamp, State};
use crate::storage::{Kind, open};
use crate::{Error, Result};

impl<S: State> Log<S> {
    /// Reads every entry, also those that a snapshot spares, and gives their number. The log must
    /// reach its snapshot and `expected`, or its end has been lost.
    pub async fn verify(&self, expected: u64) -> Result<u64> {
        let path = self.snapshot_path();
        let whole = Self::new(self.store.clone(), self.root.clone());
        let snapshot = self.store.read(&path).await?;
        whole.read_listed().await?;
        let snapshot = snapshot.map(|bytes| open::<Replay<S>>(Kind::Snapshot, &path, &bytes));
        let expected = snapshot.transpose()?.map_or(0, |replay| replay.entries).max(expected);
        if whole.entries() < expected {
            return Err(Error::damaged(self.entry_path(whole.entries() + 1), "it is gone"));
        }
        Ok(whole.entries())
    }

    /// What the `count` entries after number `after` did, and the last number if more follow.
    pub async fn history(
        &self,
        after: u64,
        count: usize,
    ) -> Result<(Vec<(Stamp, String)>, Option<u64>)> {
        self.sync().await?;
        let last = self.entries().min(after.saturating_add(count as u64));
        let reads = stream::iter(after..last).map(|before| self.existing_entry(before + 1));
        let entries: Vec<_> = reads.buffered(CONCURRENT_READS).try_collect().await?;
        let told = entries
            .into_iter()
            .filter_map(|entry| Some((entry.stamp, S::describe(&entry.change)?)));
        Ok((told.collect(), (last < self.entries()).then_some(last)))
    }
}
