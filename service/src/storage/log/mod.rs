//! A numbered log of immutable entries, and the state that they add up to.
//!
//! Create-if-absent is the one conditional write that every store has. A writer decides on a
//! change against the state at entry N and creates entry N+1; if another got there first, it
//! catches up and decides again. Old entries are folded into an archive and deleted, so a stalled
//! writer can win an old number. Hence nothing that was read or written counts until the
//! [fence](Files::fence) has been seen to lie before it.

mod archive;
mod files;
mod reading;
mod request;
mod review;
mod salvage;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::future::OptionFuture;
use object_store::path::Path;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub(super) use self::files::{Files, last_of};
use self::reading::unless_damaged;
use self::request::Receipts;
pub(crate) use self::request::RequestId;
pub(crate) use self::salvage::Salvage;
use super::{FIRST_FORMAT, Kind, Store, seal_as};
use crate::{Error, Reason, Result, clock};

const ENTRIES_PER_SNAPSHOT: u64 = 256;
const CONCURRENT_READS: usize = 32;
/// A writer that keeps losing the next number gives up after this long.
const COMMIT_DEADLINE: Duration = Duration::from_secs(30);

/// What a log's entries add up to.
pub(crate) trait State: Default + Serialize + DeserializeOwned + Send + Sync {
    type Change: Serialize + DeserializeOwned + Send + Sync;

    const HAS_HEAD: bool = true;

    /// The oldest format that holds a change, and any state that it leads to.
    fn format(_change: &Self::Change) -> u16 {
        FIRST_FORMAT
    }

    /// Takes in a change that was decided against this very state, so it cannot be refused.
    fn apply(&mut self, change: &Self::Change, stamp: &Stamp);

    /// Whether only the log's head would show that the entry had been lost, and that matters.
    fn needs_head(_change: &Self::Change) -> bool {
        Self::HAS_HEAD
    }

    /// The entries that may still be read with [`Log::change_at`], which an archive must hold.
    fn needed_entries(&self) -> Vec<u64> {
        vec![]
    }

    /// Some of those have been given up.
    fn forget_entries(&mut self, _lost: &[u64]) {}

    /// The entries up to this are never deleted.
    fn lasting_entries(&self) -> u64 {
        0
    }

    /// What a change did, for people; `None` for mere bookkeeping.
    fn describe(_change: &Self::Change) -> Option<String> {
        None
    }
}

/// Who makes a change, as in `key:scada-feed`.
pub(crate) type Author = Arc<str>;

/// When a change was made, and by whom.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    /// The entry's number, from 1.
    pub entry: u64,
    pub time_ms: i64,
    pub by: Author,
}

#[derive(Serialize, Deserialize)]
struct Entry<C> {
    stamp: Stamp,
    /// Drawn for this entry alone, so that its writer can tell it from a rival's.
    writer: Uuid,
    request: Option<RequestId>,
    change: C,
}

/// The state after entry number `entries`. A snapshot is one of these.
#[derive(Default, Serialize, Deserialize)]
struct Replay<S> {
    entries: u64,
    receipts: Receipts,
    state: S,
    /// The newest of those entries' formats.
    #[serde(default)]
    format: u16,
    /// That of the last entry, if it is known.
    #[serde(default)]
    writer: Option<Uuid>,
}

impl<S: State> Replay<S> {
    fn apply(&mut self, entry: &Entry<S::Change>) {
        self.state.apply(&entry.change, &entry.stamp);
        self.entries = entry.stamp.entry;
        self.format = self.format.max(S::format(&entry.change));
        self.writer = Some(entry.writer);
        if let Some(request) = entry.request {
            self.receipts.add(request, entry.stamp.entry);
        }
    }
}

/// One process's view of a log. It may lag behind other writers until it is synced.
pub(crate) struct Log<S> {
    files: Files,
    replay: RwLock<Replay<S>>,
    /// Everything committed before this moment has been read.
    synced: Mutex<Option<Instant>>,
    /// Held while talking to the store. Readers of the state never wait for it.
    writer_lock: tokio::sync::Mutex<LastOutage>,
}

/// When the store last failed a reader of this log, and how.
type LastOutage = Option<(Instant, Error)>;

impl<S: State> Log<S> {
    /// An empty view. It sends no request.
    pub fn new(store: Store, root: Path) -> Self {
        let (replay, synced, writer_lock) = Default::default();
        Self { files: Files::new(store, root), replay, synced, writer_lock }
    }

    pub fn view<T>(&self, look: impl FnOnce(&S) -> T) -> T {
        self.replayed(|replay| look(&replay.state))
    }

    /// The moment up to which the view is complete; `None` before the first sync.
    pub fn synced(&self) -> Option<Instant> {
        *self.synced.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes the view hold every entry committed before now.
    pub async fn sync(&self) -> Result<()> {
        self.sync_to(Instant::now()).await
    }

    /// Makes the view hold every entry committed before `moment`. Callers that overlap share
    /// their requests.
    pub async fn sync_to(&self, moment: Instant) -> Result<()> {
        if self.synced() > Some(moment) {
            return Ok(());
        }
        let mut writer_lock = self.take_turn().await?;
        if self.synced() > Some(moment) { Ok(()) } else { self.catch_up(&mut writer_lock).await }
    }

    /// The change that `request` made before, as far as the view knows.
    pub async fn recall(&self, request: Option<&RequestId>) -> Result<Option<(S::Change, Stamp)>> {
        let Some(request) = request else { return Ok(None) };
        let Some(number) = self.replayed(|replay| replay.receipts.find(request))? else {
            return Ok(None);
        };
        let entry = self.earlier_entry(number).await?;
        Ok(Some((entry.change, entry.stamp)))
    }

    /// What an earlier entry did.
    pub async fn change_at(&self, number: u64) -> Result<S::Change> {
        Ok(self.earlier_entry(number).await?.change)
    }

    /// Commits the change that `decide` makes of the newest state, and returns it; or returns the
    /// change that the same `request` made before.
    ///
    /// After [`Reason::StoreUnavailable`] the change may have been committed. After any other
    /// error it was not.
    pub async fn append(
        &self,
        by: &Author,
        request: Option<&RequestId>,
        decide: impl Fn(&S) -> Result<S::Change>,
    ) -> Result<(S::Change, Stamp)> {
        let deadline = Instant::now() + COMMIT_DEADLINE;
        let mut writer_lock = self.take_turn().await?;
        while Instant::now() < deadline {
            let head = OptionFuture::from(S::HAS_HEAD.then(|| self.files.read_head()));
            let (last, head, caught_up) =
                tokio::join!(self.check_last(), head, self.catch_up(&mut writer_lock));
            caught_up.and(last)?;
            // Or the entry might take the place of one that has been lost.
            let head = unless_damaged(head.unwrap_or(Ok(0)))?;
            if head > self.entries() {
                Box::pin(self.read_to_end(Some(head), true)).await?;
            }
            if let Some(earlier) = self.recall(request).await? {
                return Ok(earlier);
            }
            let number = self.entries().saturating_add(1);
            let entry = Entry {
                stamp: Stamp { entry: number, time_ms: clock::now_ms(), by: by.clone() },
                writer: Uuid::new_v4(),
                request: request.copied(),
                change: self.view(&decide)?,
            };
            if noted(&mut writer_lock, self.commit(&entry).await)? {
                self.change_view(|replay| replay.apply(&entry));
                if number.is_multiple_of(ENTRIES_PER_SNAPSHOT) {
                    self.write_snapshot().await;
                }
                return Ok((entry.change, entry.stamp));
            }
        }
        Err(Error::new(Reason::Busy, "too many writers are changing this resource at once; retry"))
    }

    /// Whoever waited through an outage shares its error, rather than sit out one of its own.
    async fn take_turn(&self) -> Result<tokio::sync::MutexGuard<'_, LastOutage>> {
        let arrival = Instant::now();
        let writer_lock = self.writer_lock.lock().await;
        match &*writer_lock {
            Some((moment, error)) if *moment > arrival => Err(error.clone()),
            _ => Ok(writer_lock),
        }
    }

    /// Whether the entry is part of the log now.
    async fn commit(&self, entry: &Entry<S::Change>) -> Result<bool> {
        let number = entry.stamp.entry;
        let is_won =
            self.claim(number, seal_as(S::format(&entry.change), Kind::Entry, entry)?).await?;
        let head = (is_won && S::needs_head(&entry.change)).then(|| self.files.write_head(number));
        let (fence, _) = tokio::join!(self.files.fence(), OptionFuture::from(head));
        if fence? >= number {
            let problem = "the log was folded while this change was being written, so it may not be stored; retry";
            return Err(Error::new(Reason::StoreUnavailable, problem));
        }
        Ok(is_won)
    }

    /// Whether `bytes` became entry `number`. A create can succeed and still report failure, so
    /// only reading the entry back settles it.
    async fn claim(&self, number: u64, bytes: Bytes) -> Result<bool> {
        const TRIES: usize = 3;
        const PATIENCE: Duration = Duration::from_secs(5);
        let path = self.files.entry(number);
        let started = Instant::now();
        let mut failure = format!("the store neither takes {path} nor has it");
        for _ in (0..TRIES).take_while(|_| started.elapsed() < PATIENCE) {
            match self.files.store.create(&path, bytes.clone()).await {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(error) => failure = error.to_string(),
            }
            if let Some(found) = self.files.store.read(&path).await? {
                return Ok(found == bytes);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Err(Error::new(Reason::StoreUnavailable, failure))
    }

    async fn catch_up(&self, outage: &mut LastOutage) -> Result<()> {
        let started = Instant::now();
        noted(outage, Box::pin(self.read_news()).await)?;
        *self.synced.lock().unwrap_or_else(PoisonError::into_inner) = Some(started);
        Ok(())
    }

    fn change_view(&self, change: impl FnOnce(&mut Replay<S>)) {
        change(&mut self.replay.write().unwrap_or_else(PoisonError::into_inner));
    }

    async fn write_snapshot(&self) {
        let sealed = self.replayed(|replay| seal_as(replay.format, Kind::Snapshot, replay));
        if let Err(error) =
            async { self.files.store.write(&self.files.snapshot(), sealed?).await }.await
        {
            tracing::warn!(log = %self.files.root, %error, "could not write a snapshot");
        }
    }

    fn replayed<T>(&self, look: impl FnOnce(&Replay<S>) -> T) -> T {
        look(&self.replay.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// The number of the last entry in the view.
    pub fn entries(&self) -> u64 {
        self.replayed(|replay| replay.entries)
    }
}

fn noted<T>(outage: &mut LastOutage, result: Result<T>) -> Result<T> {
    let failure = result.as_ref().err().filter(|error| error.reason() == Reason::StoreUnavailable);
    *outage = failure.map(|error| (Instant::now(), error.clone()));
    result
}
