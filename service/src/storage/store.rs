//! The few operations that Gustline needs of a store, each within a time limit.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode};

use super::Blob;
use super::watch::Watch;
use crate::metrics::METRICS;
use crate::{Error, Reason, Result};

/// Every change starts with a read, so this is how long one waits on a store that hangs.
pub(super) const READ: Duration = Duration::from_secs(6);
const WRITE: Duration = Duration::from_secs(20);
/// For one page of a listing.
const PAGE: Duration = Duration::from_secs(20);
/// For all the pages of a listing of folders.
const FOLDERS: Duration = Duration::from_secs(600);
const SLOWEST_BYTES_PER_SECOND: u64 = 100_000;

#[derive(Clone)]
pub(crate) struct Store {
    objects: Arc<dyn ObjectStore>,
    pub(super) watch: Arc<Watch>,
}

fn time_to_move(bytes: u64) -> Duration {
    Duration::from_secs(bytes / SLOWEST_BYTES_PER_SECOND)
}

/// `None` if there is no such object.
async fn within<T>(
    limit: Duration,
    request: impl Future<Output = object_store::Result<T>>,
) -> Result<Option<T>> {
    let cause = match tokio::time::timeout(limit, request).await {
        Ok(Ok(answer)) => return Ok(Some(answer)),
        Ok(Err(object_store::Error::NotFound { .. })) => return Ok(None),
        Ok(Err(error)) => error.to_string(),
        Err(_) => format!("it gave no answer in {} s", limit.as_secs()),
    };
    Err(Error::new(Reason::StoreUnavailable, format!("the store failed: {cause:.600}")))
}

/// A write or a listing finds nothing only where the whole bucket is missing.
fn in_bucket<T>(answer: Option<T>) -> Result<T> {
    answer.ok_or_else(|| {
        Error::new(Reason::StoreUnavailable, "the store's bucket does not exist; create it")
    })
}

fn counted<T>(operation: &'static str, result: Result<T>) -> Result<T> {
    let outcome = if result.is_ok() { "ok" } else { "error" };
    METRICS.store_requests.get_or_create(&[("operation", operation), ("outcome", outcome)]).inc();
    result
}

impl Store {
    pub fn new(objects: Arc<dyn ObjectStore>) -> Self {
        Self { objects, watch: Arc::default() }
    }

    /// `None` if there is no such object.
    pub async fn read(&self, path: &Path) -> Result<Option<Bytes>> {
        let read = async {
            let Some(found) = within(READ, self.objects.get(path)).await? else { return Ok(None) };
            within(READ + time_to_move(found.meta.size), found.bytes()).await
        };
        counted("read", read.await)
    }

    /// Reads an object that must be there, and be as it was written.
    pub async fn read_blob(&self, path: &Path, blob: &Blob) -> Result<Bytes> {
        let bytes = self.read(path).await?.ok_or_else(|| Error::damaged(path, "it is gone"))?;
        if crc32fast::hash(&bytes) != blob.crc32 {
            return Err(Error::damaged(path, "its checksum does not match"));
        }
        Ok(bytes)
    }

    pub async fn write(&self, path: &Path, bytes: Bytes) -> Result<()> {
        self.prepare_write().await?;
        let limit = WRITE + time_to_move(bytes.len() as u64);
        let written = within(limit, self.objects.put(path, bytes.into())).await;
        counted("write", written.and_then(in_bucket).map(drop))
    }

    /// Writes unless the object exists, and says whether it did. After `false` or an error, the
    /// object may be this very write all the same.
    pub async fn create(&self, path: &Path, bytes: Bytes) -> Result<bool> {
        self.prepare_write().await?;
        self.create_unproved(path, bytes).await
    }

    pub(super) async fn create_unproved(&self, path: &Path, bytes: Bytes) -> Result<bool> {
        let limit = WRITE + time_to_move(bytes.len() as u64);
        let create = async {
            match self.objects.put_opts(path, bytes.into(), PutMode::Create.into()).await {
                Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
                written => written.map(|_| true),
            }
        };
        counted("create", within(limit, create).await.and_then(in_bucket))
    }

    pub async fn delete(&self, path: &Path) -> Result<()> {
        counted("delete", within(WRITE, self.objects.delete(path)).await.map(drop))
    }

    /// In as few requests as the store allows.
    pub async fn delete_all(&self, paths: Vec<Path>) -> Result<()> {
        let mut deleted = self.objects.delete_stream(stream::iter(paths).map(Ok).boxed());
        let all = async {
            // One that is gone already does not end the stream.
            while within(WRITE, deleted.try_next()).await?.is_none_or(|path| path.is_some()) {}
            Ok(())
        };
        counted("delete", all.await)
    }

    /// Deletes objects that nothing refers to. A failure only leaves garbage, so it is logged.
    pub async fn discard(&self, paths: impl IntoIterator<Item = Path>) {
        for path in paths {
            if let Err(error) = self.delete(&path).await {
                return tracing::warn!(%path, %error, "could not delete an unused object");
            }
        }
    }

    /// The objects under `folder`, in no order; with an `offset`, those that sort after it.
    pub async fn list(&self, folder: &Path, offset: Option<&Path>) -> Result<Vec<ObjectMeta>> {
        let mut objects = match offset {
            Some(offset) => self.objects.list_with_offset(Some(folder), offset),
            None => self.objects.list(Some(folder)),
        };
        let list = async {
            let mut all = vec![];
            while let Some(object) = in_bucket(within(PAGE, objects.try_next()).await?)? {
                all.push(object);
            }
            Ok(all)
        };
        counted("list", list.await)
    }

    /// The folders directly under `folder`, in no order.
    pub async fn folders(&self, folder: &Path) -> Result<Vec<Path>> {
        let listing = within(FOLDERS, self.objects.list_with_delimiter(Some(folder))).await;
        Ok(counted("list", listing.and_then(in_bucket))?.common_prefixes)
    }
}
