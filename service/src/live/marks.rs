//! Empty objects that say which farms have work to do, and from when.
//!
//! Ingest leaves one before it replies, and a run leaves one for the moment at which a feed will be
//! overdue. A run lists a farm's marks before it reads anything else, and deletes them when it is
//! done. So whatever a dead replica had acknowledged, one listing shows to the others.

use futures::future::join_all;
use object_store::path::Path;
use uuid::Uuid;

use crate::Result;
use crate::storage::Store;

const FOLDER: &str = "due";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Mark {
    pub group: Uuid,
    pub due_ms: i64,
    /// The process that left it, which has the first claim on it.
    pub replica: Uuid,
    /// Two marks of one moment must be two objects, or a run would delete one that it had not seen.
    id: Uuid,
}

impl Mark {
    pub fn new(group: Uuid, due_ms: i64, replica: Uuid) -> Self {
        Self { group, due_ms, replica, id: Uuid::new_v4() }
    }

    fn path(&self) -> Path {
        let Self { group, due_ms, replica, id } = self;
        Path::from(FOLDER).join(group.to_string()).join(format!("{due_ms}_{replica}_{id}"))
    }

    fn at(path: &Path) -> Option<Self> {
        let (group, name) =
            path.as_ref().strip_prefix(FOLDER)?.strip_prefix('/')?.split_once('/')?;
        let (due_ms, ids) = name.split_once('_')?;
        let (replica, id) = ids.split_once('_')?;
        Some(Self {
            group: group.parse().ok()?,
            due_ms: due_ms.parse().ok()?,
            replica: replica.parse().ok()?,
            id: id.parse().ok()?,
        })
    }

    pub async fn write(&self, store: &Store) -> Result<()> {
        store.write(&self.path(), bytes::Bytes::new()).await
    }

    /// Those of one group, or all.
    pub async fn list(store: &Store, group: Option<Uuid>) -> Result<Vec<Self>> {
        let folder =
            group.into_iter().fold(Path::from(FOLDER), |folder, own| folder.join(own.to_string()));
        Ok(store
            .list(&folder, None)
            .await?
            .iter()
            .filter_map(|own| Self::at(&own.location))
            .collect())
    }

    /// One that stays only costs a run.
    pub async fn discard(store: &Store, marks: &[Self]) {
        for some in marks.chunks(16) {
            join_all(some.iter().map(|own| store.discard([own.path()]))).await;
        }
    }
}
