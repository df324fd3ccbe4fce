//! A numbered log of immutable entries, and the state that they add up to.
//!
//! Create-if-absent is the one conditional write that every store has. A writer decides on a
//! change against the state at entry N and creates entry N+1; if another got there first, it
//! catches up and decides again. Entries are never deleted, since a stalled writer could then win
//! an old number.

mod request;
mod review;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use self::request::Receipts;
pub(crate) use self::request::RequestId;
use super::{FIRST_FORMAT, Kind, Store, open, seal_as};
use crate::{Error, Reason, Result, clock};

const ENTRIES_PER_SNAPSHOT: u64 = 256;
/// A reader that finds this many new entries in a row lists the rest.
const PROBES_BEFORE_LISTING: usize = 4;
const CONCURRENT_READS: usize = 32;
/// A writer that keeps losing the next number gives up after this long.
const COMMIT_DEADLINE: Duration = Duration::from_secs(30);

/// What a log's entries add up to.
pub(crate) trait State: Default + Serialize + DeserializeOwned + Send + Sync {
    type Change: Serialize + DeserializeOwned + Send + Sync;

    /// The oldest format that holds a change, and any state that it leads to.
    fn format(_change: &Self::Change) -> u16 {
        FIRST_FORMAT
    }

    /// Takes in a change that was decided against this very state, so it cannot be refused.
    fn apply(&mut self, change: &Self::Change, stamp: &Stamp);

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
}

/// One process's view of a log. It may lag behind other writers until it is synced.
pub(crate) struct Log<S> {
    store: Store,
    root: Path,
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
        Self { store, root, replay, synced, writer_lock }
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
        let entry = self.existing_entry(number).await?;
        Ok(Some((entry.change, entry.stamp)))
    }

    /// What an earlier entry did.
    pub async fn change_at(&self, number: u64) -> Result<S::Change> {
        Ok(self.existing_entry(number).await?.change)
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
            self.catch_up(&mut writer_lock).await?;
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
            if noted(
                &mut writer_lock,
                self.claim(number, seal_as(S::format(&entry.change), Kind::Entry, &entry)?).await,
            )? {
                self.apply(&entry);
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

    /// Whether `bytes` became entry `number`. A create can succeed and still report failure, so
    /// only reading the entry back settles it.
    async fn claim(&self, number: u64, bytes: Bytes) -> Result<bool> {
        const TRIES: usize = 3;
        const PATIENCE: Duration = Duration::from_secs(5);
        let path = self.entry_path(number);
        let started = Instant::now();
        let mut failure = format!("the store neither takes {path} nor has it");
        for _ in (0..TRIES).take_while(|_| started.elapsed() < PATIENCE) {
            match self.store.create(&path, bytes.clone()).await {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                Err(error) => failure = error.to_string(),
            }
            if let Some(found) = self.store.read(&path).await? {
                return Ok(found == bytes);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Err(Error::new(Reason::StoreUnavailable, failure))
    }

    async fn catch_up(&self, outage: &mut LastOutage) -> Result<()> {
        let started = Instant::now();
        let read = async {
            if self.synced().is_none() {
                self.read_snapshot().await?;
            } else if self.read_next_few().await? {
                return Ok(());
            }
            self.read_listed().await
        };
        noted(outage, read.await)?;
        *self.synced.lock().unwrap_or_else(PoisonError::into_inner) = Some(started);
        Ok(())
    }

    /// Whether that reached the end.
    async fn read_next_few(&self) -> Result<bool> {
        for _ in 0..PROBES_BEFORE_LISTING {
            match self.entry(self.entries().saturating_add(1)).await? {
                Some(entry) => self.apply(&entry),
                None => return Ok(true),
            }
        }
        Ok(false)
    }

    /// Reads up to the highest number listed, so that a lost entry is not taken for the end.
    async fn read_listed(&self) -> Result<()> {
        let known = self.entries();
        let listed =
            self.store.list(&self.root.clone().join("log"), Some(&self.entry_path(known))).await?;
        let numbers = listed.iter().filter_map(|object| object.location.filename()?.parse().ok());
        let last = numbers.max().unwrap_or(known);
        let reads = stream::iter(known..last).map(|before| self.existing_entry(before + 1));
        let mut entries = reads.buffered(CONCURRENT_READS);
        while let Some(entry) = entries.try_next().await? {
            self.apply(&entry);
        }
        Ok(())
    }

    async fn entry(&self, number: u64) -> Result<Option<Entry<S::Change>>> {
        let path = self.entry_path(number);
        let Some(bytes) = self.store.read(&path).await? else { return Ok(None) };
        let entry: Entry<S::Change> = open(Kind::Entry, &path, &bytes)?;
        if entry.stamp.entry != number {
            return Err(Error::damaged(path, "it has another entry's number"));
        }
        Ok(Some(entry))
    }

    async fn existing_entry(&self, number: u64) -> Result<Entry<S::Change>> {
        self.entry(number)
            .await?
            .ok_or_else(|| Error::damaged(self.entry_path(number), "it is gone"))
    }

    fn apply(&self, entry: &Entry<S::Change>) {
        let mut replay = self.replay.write().unwrap_or_else(PoisonError::into_inner);
        replay.state.apply(&entry.change, &entry.stamp);
        replay.entries = entry.stamp.entry;
        replay.format = replay.format.max(S::format(&entry.change));
        if let Some(request) = entry.request {
            replay.receipts.add(request, entry.stamp.entry);
        }
    }

    /// A snapshot only saves reading, so a damaged one is passed over.
    async fn read_snapshot(&self) -> Result<()> {
        let path = self.snapshot_path();
        let Some(bytes) = self.store.read(&path).await? else { return Ok(()) };
        match open(Kind::Snapshot, &path, &bytes) {
            Ok(replay @ Replay { entries, .. }) if entries > self.entries() => {
                *self.replay.write().unwrap_or_else(PoisonError::into_inner) = replay
            }
            Ok(_) => {}
            Err(error) if error.reason() == Reason::Damaged => {
                tracing::warn!(%error, "replaying the log instead")
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    async fn write_snapshot(&self) {
        let sealed = self.replayed(|replay| seal_as(replay.format, Kind::Snapshot, replay));
        if let Err(error) = async { self.store.write(&self.snapshot_path(), sealed?).await }.await {
            tracing::warn!(log = %self.root, %error, "could not write a snapshot");
        }
    }

    fn replayed<T>(&self, look: impl FnOnce(&Replay<S>) -> T) -> T {
        look(&self.replay.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// The number of the last entry in the view.
    pub fn entries(&self) -> u64 {
        self.replayed(|replay| replay.entries)
    }

    fn entry_path(&self, number: u64) -> Path {
        self.root.clone().join("log").join(format!("{number:020}"))
    }

    fn snapshot_path(&self) -> Path {
        self.root.clone().join("snapshot")
    }
}

fn noted<T>(outage: &mut LastOutage, result: Result<T>) -> Result<T> {
    let failure = result.as_ref().err().filter(|error| error.reason() == Reason::StoreUnavailable);
    *outage = failure.map(|error| (Instant::now(), error.clone()));
    result
}
