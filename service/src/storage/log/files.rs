//! The objects of one log, whatever its entries mean.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use object_store::ObjectMeta;
use object_store::path::Path;

use crate::Result;
use crate::storage::{Kind, Store, open, seal};

/// A change is durable without its head, and does not wait long for it.
const HEAD_PATIENCE: Duration = Duration::from_secs(2);

pub(in crate::storage) struct Files {
    pub store: Store,
    pub root: Path,
    /// An epoch, and the fence as it stood then.
    fence: Mutex<Option<(u64, u64)>>,
}

impl Files {
    pub fn new(store: Store, root: Path) -> Self {
        Self { store, root, fence: Mutex::default() }
    }

    pub fn entry(&self, number: u64) -> Path {
        self.root.clone().join("log").join(format!("{number:020}"))
    }

    /// It holds all that the entries up to `number` came to.
    pub fn archive(&self, number: u64) -> Path {
        self.root.clone().join("archive").join(format!("{number:020}"))
    }

    pub fn snapshot(&self) -> Path {
        self.root.clone().join("snapshot")
    }

    /// It holds the number of a recent entry, without which the loss of the last would not show.
    pub fn head(&self) -> Path {
        self.root.clone().join("head")
    }

    /// In order.
    pub async fn entries_after(&self, number: u64) -> Result<Vec<(u64, ObjectMeta)>> {
        self.numbered("log", Some(&self.entry(number))).await
    }

    /// In order.
    pub async fn archives(&self) -> Result<Vec<(u64, ObjectMeta)>> {
        self.numbered("archive", None).await
    }

    async fn numbered(
        &self,
        folder: &str,
        offset: Option<&Path>,
    ) -> Result<Vec<(u64, ObjectMeta)>> {
        let listed = self.store.list(&self.root.clone().join(folder), offset).await?;
        let numbered =
            |object: ObjectMeta| Some((object.location.filename()?.parse().ok()?, object));
        let mut all: Vec<_> = listed.into_iter().filter_map(numbered).collect();
        all.sort_unstable_by_key(|&(number, _)| number);
        Ok(all)
    }

    /// The last entry that may have been deleted by now. Whatever was read or written up to there
    /// cannot be believed: a stalled writer may have taken the number a second time.
    pub async fn fence(&self) -> Result<u64> {
        let epoch = self.store.epoch().await?;
        let known = *self.fence.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, fence)) = known.filter(|&(own, _)| own == epoch) {
            return Ok(fence);
        }
        let fence = last_of(&self.archives().await?);
        *self.fence.lock().unwrap_or_else(PoisonError::into_inner) = Some((epoch, fence));
        Ok(fence)
    }

    /// 0 if there is none.
    pub async fn read_head(&self) -> Result<u64> {
        let path = self.head();
        self.store.read(&path).await?.map_or(Ok(0), |bytes| open(Kind::Head, &path, &bytes))
    }

    pub async fn write_head(&self, number: u64) {
        let write = async { self.store.write(&self.head(), seal(Kind::Head, &number)?).await };
        if !matches!(tokio::time::timeout(HEAD_PATIENCE, write).await, Ok(Ok(()))) {
            tracing::debug!(log = %self.root, "could not write a head");
        }
    }
}

/// 0 if there are none.
pub(in crate::storage) fn last_of(numbered: &[(u64, ObjectMeta)]) -> u64 {
    numbered.last().map_or(0, |&(number, _)| number)
}
