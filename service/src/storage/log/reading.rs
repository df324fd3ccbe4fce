//! Bringing a view of a log up to its end.

use std::ops::RangeInclusive;

use futures::{Stream, StreamExt, TryStreamExt, stream};

use super::{CONCURRENT_READS, Entry, Log, Replay, State, last_of};
use crate::storage::{Kind, open};
use crate::{Error, Reason, Result};

/// A reader that finds this many new entries in a row lists the rest.
const PROBES_BEFORE_LISTING: usize = 4;
/// So many entries are held until the fence has been checked.
const ENTRIES_PER_STEP: u64 = 256;

/// For what only saves reading, or only confirms it.
pub(super) fn unless_damaged<T: Default>(read: Result<T>) -> Result<T> {
    match read {
        Err(error) if error.reason() == Reason::Damaged => {
            tracing::warn!(%error, "going on without it");
            Ok(T::default())
        }
        read => read,
    }
}

impl<S: State> Log<S> {
    pub(super) async fn read_news(&self) -> Result<()> {
        if self.synced().is_some() {
            return self.read_to_end(None, true).await;
        }
        let (head, snapshot) = tokio::join!(self.files.read_head(), self.snapshot());
        self.skip_to(unless_damaged(snapshot)?);
        self.read_to_end(Some(unless_damaged(head)?), true).await
    }

    /// With an entry that is `expected`, it lists the entries, so that a lost one is not taken for the end.
    pub(super) async fn read_to_end(
        &self,
        mut expected: Option<u64>,
        trusts_snapshot: bool,
    ) -> Result<()> {
        let mut last = None;
        loop {
            let known = self.entries();
            if let Some(expected) = expected.filter(|_| last.is_none()) {
                last = Some(last_of(&self.files.entries_after(known).await?).max(expected));
            }
            let mut fresh = vec![];
            let is_end = match self.read_some(known, last, &mut fresh).await {
                Err(error) if error.is_retryable() => return Err(error),
                is_end => is_end,
            };
            let fence = self.files.fence().await?;
            if fence > known {
                self.skip_past(fence, trusts_snapshot).await?;
                last = None;
            } else {
                self.change_view(|replay| fresh.iter().for_each(|entry| replay.apply(entry)));
                if is_end? {
                    return Ok(());
                }
            }
            expected = expected.or(Some(0));
        }
    }

    /// Whether that reached the end.
    async fn read_some(
        &self,
        known: u64,
        last: Option<u64>,
        fresh: &mut Vec<Entry<S::Change>>,
    ) -> Result<bool> {
        let Some(last) = last else {
            for step in 1..=PROBES_BEFORE_LISTING as u64 {
                let Some(entry) = self.entry(known.saturating_add(step)).await? else {
                    return Ok(true);
                };
                fresh.push(entry);
            }
            return Ok(false);
        };
        if last <= known {
            return Ok(true);
        }
        let until = last.min(known.saturating_add(ENTRIES_PER_STEP));
        let mut entries = std::pin::pin!(self.existing_entries(known + 1..=until));
        while let Some(entry) = entries.try_next().await? {
            fresh.push(entry);
        }
        Ok(until == last)
    }

    async fn skip_past(&self, fence: u64, trusts_snapshot: bool) -> Result<()> {
        if trusts_snapshot {
            self.skip_to(unless_damaged(self.snapshot().await)?);
        }
        if self.entries() < fence {
            self.skip_to(Some(self.newest_archive(fence).await?.replay()?));
        }
        Ok(())
    }

    fn skip_to(&self, later: Option<Replay<S>>) {
        if let Some(later) = later.filter(|own| own.entries > self.entries()) {
            self.change_view(|replay| *replay = later);
        }
    }

    pub(super) async fn snapshot(&self) -> Result<Option<Replay<S>>> {
        let path = self.files.snapshot();
        self.files
            .store
            .read(&path)
            .await?
            .map(|bytes| open(Kind::Snapshot, &path, &bytes))
            .transpose()
    }

    /// Fails if the view's last entry is no longer in the store. An entry after it would leave a hole.
    pub async fn check_last(&self) -> Result<()> {
        let (number, writer) = self.replayed(|replay| (replay.entries, replay.writer));
        let Some(writer) = writer else { return Ok(()) };
        let problem = match self.entry(number).await {
            Ok(Some(entry)) if entry.writer == writer => return Ok(()),
            Err(error) if error.is_retryable() => return Err(error),
            found => found.err(),
        };
        if self.files.fence().await? >= number {
            return Ok(());
        }
        let how = "this process has read it, and it is gone; if the store was replaced by an older copy, restart";
        Err(problem.unwrap_or_else(|| Error::damaged(self.files.entry(number), how)))
    }

    /// Fails if the view, which has been synced, lacks an entry that is known to have been written.
    pub fn check_reaches(&self, number: u64) -> Result<()> {
        match self.entries() {
            last if last < number => Err(self.gone(last + 1)),
            _ => Ok(()),
        }
    }

    pub(super) fn decode(&self, number: u64, bytes: &[u8]) -> Result<Entry<S::Change>> {
        let path = self.files.entry(number);
        let entry: Entry<S::Change> = open(Kind::Entry, &path, bytes)?;
        if entry.stamp.entry != number {
            return Err(Error::damaged(path, "it has another entry's number"));
        }
        Ok(entry)
    }

    async fn entry(&self, number: u64) -> Result<Option<Entry<S::Change>>> {
        let bytes = self.files.store.read(&self.files.entry(number)).await?;
        bytes.map(|bytes| self.decode(number, &bytes)).transpose()
    }

    pub(super) fn gone(&self, number: u64) -> Error {
        Error::damaged(self.files.entry(number), "it is gone")
    }

    /// In order. They count only once the fence has been checked.
    pub(super) fn existing_entries(
        &self,
        numbers: RangeInclusive<u64>,
    ) -> impl Stream<Item = Result<Entry<S::Change>>> + Send {
        let read = move |number| async move {
            if let Some(entry) = self.entry(number).await? {
                return Ok(entry);
            }
            // One that was folded meanwhile must not be counted as damage.
            Err(match self.files.fence().await? >= number {
                true => Error::new(Reason::WrongState, "the log was folded meanwhile"),
                false => self.gone(number),
            })
        };
        stream::iter(numbers).map(read).buffered(CONCURRENT_READS)
    }

    /// One that the view has taken in, and that its state or a request id still needs.
    pub(super) async fn earlier_entry(&self, number: u64) -> Result<Entry<S::Change>> {
        let bytes = self.files.store.read(&self.files.entry(number)).await?;
        let fence = self.files.fence().await?;
        if fence < number {
            return self.decode(number, &bytes.ok_or_else(|| self.gone(number))?);
        }
        let bytes = self.newest_archive(fence).await?.kept()?.remove(&number);
        let dropped = || Error::new(Reason::Interrupted, "the log has moved on meanwhile; retry");
        self.decode(number, &bytes.ok_or_else(dropped)?)
    }
}
