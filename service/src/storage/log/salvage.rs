//! Going on from whatever can still be read of a damaged log.

use bytes::Bytes;
use futures::{StreamExt, stream};

use super::archive::Draft;
use super::reading::unless_damaged;
use super::{Author, CONCURRENT_READS, Log, Stamp, State, last_of};
use crate::{Error, Reason, Result, clock};

/// A repaired log goes on this much later, past anything that a process may have read of it.
const LEAP: u64 = 1_000_000;
/// Stands in for the next entry, so that nobody writes one that the repair would not see.
const STOPPER: &[u8] = b"being repaired";

/// What a damaged log still adds up to.
pub(crate) struct Salvage<S> {
    draft: Draft<S>,
    last: u64,
    /// The entries whose changes the state lacks.
    pub lost: u64,
}

impl<S> Salvage<S> {
    pub fn state(&mut self) -> &mut S {
        &mut self.draft.replay.state
    }

    /// The number that the repair takes.
    pub fn entry(&self) -> u64 {
        self.last.saturating_add(LEAP)
    }
}

impl<S: State> Log<S> {
    /// Changes nothing. The log had reached `expected`, and `see` gets each change that is read,
    /// and whether one before it is missing.
    pub async fn salvage(
        &self,
        expected: u64,
        mut see: impl FnMut(&S::Change, bool) + Send,
    ) -> Result<Salvage<S>> {
        let archives = self.files.archives().await?;
        let fence = last_of(&archives);
        let mut draft = Draft::default();
        for &(number, _) in archives.iter().rev() {
            let archive = self.archive(number).await;
            if let Some(whole) =
                unless_damaged(archive.and_then(|own| own.map(Draft::after).transpose()))?
            {
                draft = whole;
                break;
            }
        }
        if let Some(later) =
            unless_damaged(self.snapshot().await)?.filter(|own| own.entries > draft.replay.entries)
        {
            draft.replay = later;
        }
        let known = draft.replay.entries;
        let head = unless_damaged(self.files.read_head().await)?;
        let listed = self.files.entries_after(fence).await?;
        let last = last_of(&listed).max(head).max(expected).max(fence).max(known);

        let read = |number| async move {
            (number, self.files.store.read(&self.files.entry(number)).await)
        };
        let reads: Vec<_> = listed.iter().map(|&(number, _)| read(number)).collect();
        let mut reads = stream::iter(reads).buffered(CONCURRENT_READS);
        let mut lost = last - known;
        let mut read_count = 0;
        while let Some((number, bytes)) = reads.next().await {
            let bytes = bytes?.unwrap_or_default();
            let entry = unless_damaged(self.decode(number, &bytes).map(Some))?;
            lost -= u64::from(number > known && (entry.is_some() || bytes == STOPPER));
            if let Some(entry) = entry {
                read_count += 1;
                see(&entry.change, number - fence > read_count);
                draft.add(&entry);
            }
        }
        let forgotten = self.keep_needed(&mut draft, fence).await?;
        draft.replay.receipts.forget(&forgotten);
        draft.replay.state.forget_entries(&forgotten);
        // The numbers that an earlier repair leapt over were no entries.
        Ok(Salvage { draft, last, lost: lost % LEAP })
    }

    /// Makes the salvaged state the log's, for every process.
    pub async fn go_on_from(&self, mut salvage: Salvage<S>, by: &Author) -> Result<()> {
        let next = self.files.entry(salvage.last.saturating_add(1));
        if !self.files.store.create(&next, Bytes::from_static(STOPPER)).await?
            || self.files.fence().await? > salvage.last
        {
            return Err(Error::new(
                Reason::Interrupted,
                "the log changed during its repair; retry",
            ));
        }
        let entry = salvage.entry();
        let text = format!("repaired the log, without {} of its entries", salvage.lost);
        salvage.draft.note(Stamp { entry, time_ms: clock::now_ms(), by: by.clone() }, text);
        salvage.draft.replay.entries = entry;
        salvage.draft.replay.writer = None;
        self.write_archive(salvage.draft).await?;
        self.files.store.begin_epoch().await?;
        self.files.store.delete_all(vec![self.files.head(), self.files.snapshot()]).await?;
        self.sync().await?;
        self.write_snapshot().await;
        Ok(())
    }
}
