//! What a process checks of its store as a whole: that it can be trusted with a write, that it is
//! still the same one, and whether log entries have been deleted from it.
//!
//! One listing of `epochs` answers the last two. It holds a mark that names the store, and numbered
//! marks, of which a new one is made before any entries are deleted.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use object_store::path::Path;
use tokio::sync::{OnceCell, Semaphore};
use uuid::Uuid;

use super::Store;
use super::store::READ;
use crate::{Error, Reason, Result};

const FOLDER: &str = "epochs";
const IDENTITY_PREFIX: &str = "store-";
/// A listing that runs beside the making of new ones still finds one of these.
const EPOCHS_KEPT: u64 = 16;
const LATELY: Duration = Duration::from_millis(200);
const CONCURRENT_LOOKS: usize = 2;

type Look = Shared<BoxFuture<'static, Result<u64>>>;

pub(super) struct Watch {
    identity: OnceLock<Path>,
    proof: OnceCell<()>,
    /// One that has not begun, so that all who wait for it learn of what came before they asked.
    next_look: Mutex<Option<Look>>,
    looks: Semaphore,
    /// When the store was last found in its place.
    seen: Mutex<Option<Instant>>,
}

impl Default for Watch {
    fn default() -> Self {
        Self {
            identity: OnceLock::new(),
            proof: OnceCell::new(),
            next_look: Mutex::default(),
            looks: Semaphore::new(CONCURRENT_LOOKS),
            seen: Mutex::default(),
        }
    }
}

fn number_of(mark: &Path) -> Option<u64> {
    mark.filename()?.parse().ok()
}

fn unavailable(problem: &str) -> Error {
    Error::new(Reason::StoreUnavailable, problem)
}

impl Store {
    /// A number that is the same only for as long as no entry can have been deleted. It fails if the
    /// store has gone or been replaced. Callers that overlap share a request.
    pub(super) async fn epoch(&self) -> Result<u64> {
        let look = self.next_look().get_or_insert_with(|| self.clone().begin_look()).clone();
        look.await
    }

    fn next_look(&self) -> MutexGuard<'_, Option<Look>> {
        self.watch.next_look.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// In a task of its own, since everyone would wait for a caller that is not being polled.
    fn begin_look(self) -> Look {
        let look = tokio::spawn(async move {
            let _turn = self.watch.looks.acquire().await;
            self.next_look().take();
            Ok(self.epochs().await?.iter().filter_map(number_of).max().unwrap_or(0))
        });
        look.map(|found| found.map_err(|_| unavailable("the store could not be listed"))?)
            .boxed()
            .shared()
    }

    async fn epochs(&self) -> Result<Vec<Path>> {
        let known = self.watch.identity.get();
        let listed = tokio::time::timeout(READ, self.list(&FOLDER.into(), None)).await;
        let listed =
            listed.map_err(|_| unavailable("the store failed: it gave no answer in time"))??;
        let marks: Vec<_> = listed.into_iter().map(|object| object.location).collect();
        let is_identity =
            |mark: &&Path| mark.filename().is_some_and(|own| own.starts_with(IDENTITY_PREFIX));
        match (known, marks.iter().find(is_identity)) {
            (Some(known), _) if marks.contains(known) => {}
            (Some(_), Some(_)) => {
                return Err(unavailable(
                    "the store has been replaced by another; put it back, or restart on this one",
                ));
            }
            (Some(_), None) => {
                return Err(unavailable(
                    "the store has gone: its folder or bucket is missing, or has been emptied",
                ));
            }
            (None, found) => {
                found.into_iter().for_each(|mark| drop(self.watch.identity.set(mark.clone())))
            }
        }
        *self.seen() = Some(Instant::now());
        Ok(marks)
    }

    /// Afterwards, the epoch is another than any that was read before.
    pub(super) async fn begin_epoch(&self) -> Result<()> {
        let marks = self.epochs().await?;
        let next = marks.iter().filter_map(number_of).max().unwrap_or(0).saturating_add(1);
        self.write(&Path::from(FOLDER).join(format!("{next:020}")), Bytes::new()).await?;
        let is_old = |mark: &Path| number_of(mark).is_some_and(|own| next - own >= EPOCHS_KEPT);
        self.discard(marks.into_iter().filter(is_old).collect::<Vec<_>>()).await;
        Ok(())
    }

    fn seen(&self) -> MutexGuard<'_, Option<Instant>> {
        self.watch.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A write after long work would otherwise make a folder anew that has been moved away meanwhile.
    pub(super) async fn prepare_write(&self) -> Result<()> {
        self.prove().await?;
        if self.seen().is_none_or(|moment| moment.elapsed() > LATELY) {
            self.epoch().await?;
        }
        Ok(())
    }

    /// Some S3 servers take a conditional write and ignore the condition. Two writers would then
    /// both be told that they had written the same entry.
    pub async fn prove(&self) -> Result<()> {
        let prove = || async {
            self.epochs().await?;
            if self.watch.identity.get().is_none() {
                let fresh = Path::from(FOLDER).join(format!("{IDENTITY_PREFIX}{}", Uuid::new_v4()));
                self.create_unproved(&fresh, Bytes::new()).await?;
                self.epochs().await?;
            }
            let mark = self.watch.identity.get().ok_or_else(|| {
                unavailable("the store does not list what was just written to it")
            })?;
            if self.create_unproved(mark, Bytes::new()).await? {
                let problem = "the store overwrote an object although it was told to create it only if absent (If-None-Match), so it would lose writes; use a store that honours this";
                return Err(Error::new(Reason::WrongState, problem));
            }
            Ok(())
        };
        self.watch.proof.get_or_try_init(|| Box::pin(prove())).await.copied()
    }
}
