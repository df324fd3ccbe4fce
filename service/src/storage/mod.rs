//! Object storage, the service's only state.

mod cloud;
mod envelope;
mod location;
mod log;
mod parquet;
#[cfg(test)]
pub(crate) mod unreliable;

use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub(crate) use self::envelope::{Kind, open, seal};
pub use self::location::Location;
pub(crate) use self::log::{Log, RequestId, Stamp, State};
pub(crate) use self::parquet::{decode_rows, encode_rows};
use crate::{Error, Reason, Result};

/// The format that this build writes, and the newest that it reads.
const FORMAT: u16 = 1;

/// What a log entry knows of an immutable object that was written before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Blob {
    pub id: Uuid,
    pub bytes: u64,
    pub crc32: u32,
}

impl Blob {
    pub fn of(bytes: &[u8]) -> Self {
        Self { id: Uuid::now_v7(), bytes: bytes.len() as u64, crc32: crc32fast::hash(bytes) }
    }
}

/// The few operations that Gustline needs of a store, with its own errors.
#[derive(Clone)]
pub(crate) struct Store(Arc<dyn ObjectStore>);

impl Store {
    pub fn new(objects: Arc<dyn ObjectStore>) -> Self {
        Self(objects)
    }

    /// `None` if there is no such object.
    pub async fn read(&self, path: &Path) -> Result<Option<Bytes>> {
        match async { self.0.get(path).await?.bytes().await }.await {
            Ok(bytes) => Ok(Some(bytes)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(unavailable(error)),
        }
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
        self.0.put(path, bytes.into()).await.map(drop).map_err(unavailable)
    }

    /// Writes unless the object exists. On an error, it may have been written all the same.
    pub async fn create(&self, path: &Path, bytes: Bytes) -> Result<()> {
        let put = self.0.put_opts(path, bytes.into(), PutMode::Create.into());
        put.await.map(drop).map_err(unavailable)
    }

    /// Deletes objects that nothing refers to. A failure only leaves garbage, so it is logged.
    pub async fn discard(&self, paths: impl IntoIterator<Item = Path>) {
        for path in paths {
            match self.0.delete(&path).await {
                Ok(()) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => {
                    return tracing::warn!(%path, %error, "could not delete an unused object");
                }
            }
        }
    }

    /// The objects under `folder` that sort after `offset`, in no order.
    pub async fn list_after(&self, folder: &Path, offset: &Path) -> Result<Vec<Path>> {
        let objects = self.0.list_with_offset(Some(folder), offset);
        objects.map_ok(|object| object.location).try_collect().await.map_err(unavailable)
    }

    /// The folders directly under `folder`, in no order.
    pub async fn folders(&self, folder: &Path) -> Result<Vec<Path>> {
        let listing = self.0.list_with_delimiter(Some(folder)).await.map_err(unavailable)?;
        Ok(listing.common_prefixes)
    }
}

fn unavailable(error: object_store::Error) -> Error {
    let cause = error.to_string();
    Error::new(Reason::StoreUnavailable, format!("the store failed: {cause:.600}"))
}

fn check_format(path: &Path, format: u16) -> Result<()> {
    if format <= FORMAT {
        return Ok(());
    }
    let problem = format!(
        "{path} is in format {format}, and this build reads up to {FORMAT}; upgrade Gustline"
    );
    Err(Error::new(Reason::NewerFormat, problem))
}
