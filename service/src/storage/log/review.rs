//! Reading a log entry by entry, as a check or an auditor does.

use futures::TryStreamExt;

use super::archive::overtaken;
use super::{Log, Stamp, State};
use crate::Result;

impl<S: State> Log<S> {
    /// Reads the archive and every entry, also those that a snapshot spares, and counts them. The
    /// log must reach its snapshot, its head and `expected`, or its end has been lost.
    pub async fn verify(&self, expected: u64) -> Result<u64> {
        let whole = Self::new(self.files.store.clone(), self.files.root.clone());
        let head = self.files.read_head().await;
        let snapshot = self.snapshot().await.map(|own| own.map_or(0, |replay| replay.entries));
        let expected = [&head, &snapshot].into_iter().flatten().copied().fold(expected, u64::max);
        whole.read_to_end(Some(expected), false).await?;
        head.and(snapshot)?;
        let fence = whole.files.fence().await?;
        Ok(whole.entries().saturating_sub(fence) + u64::from(fence > 0))
    }

    /// Shows each change that has not been folded, as far as the view reaches. After an error, none counts.
    pub async fn visit(&self, mut see: impl FnMut(&S::Change) + Send) -> Result<()> {
        let fence = self.files.fence().await?;
        let entries = self.existing_entries(fence.saturating_add(1)..=self.entries());
        let seen = entries.map_ok(|entry| see(&entry.change)).try_collect::<()>().await;
        if self.files.fence().await? > fence {
            return Err(overtaken());
        }
        seen
    }

    /// What up to `count` entries after number `after` did, and the last number if more follow.
    pub async fn history(
        &self,
        after: u64,
        count: usize,
    ) -> Result<(Vec<(Stamp, String)>, Option<u64>)> {
        self.sync().await?;
        let last = self.entries().min(after.saturating_add(count as u64));
        let mut fence = self.files.fence().await?;
        if fence <= after {
            let entries: Result<Vec<_>> =
                self.existing_entries(after.saturating_add(1)..=last).try_collect().await;
            fence = self.files.fence().await?;
            if fence <= after {
                let told = entries?
                    .into_iter()
                    .filter_map(|entry| Some((entry.stamp, S::describe(&entry.change)?)));
                return Ok((told.collect(), (last < self.entries()).then_some(last)));
            }
        }
        let (told, last) = self.newest_archive(fence).await?.history(after, count)?;
        Ok((told, Some(last)))
    }
}
