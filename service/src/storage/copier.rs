//! Copying objects and logs to another store, while the first is in use.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;

use super::Store;
use super::log::{Files, last_of};
use crate::Result;

const CONCURRENT_COPIES: usize = 8;

pub(crate) struct Copier {
    pub from: Store,
    pub to: Store,
    pub objects: AtomicU64,
    pub bytes: AtomicU64,
}

impl Copier {
    pub fn new(from: Store, to: Store) -> Self {
        Self { from, to, objects: 0.into(), bytes: 0.into() }
    }

    /// Whether it was there.
    async fn object(&self, path: Path) -> Result<bool> {
        let Some(bytes) = self.from.read(&path).await? else { return Ok(false) };
        self.objects.fetch_add(1, Ordering::Relaxed);
        self.bytes.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        self.to.write(&path, bytes).await.map(|()| true)
    }

    /// Those that are not `done` yet. Gives whether they were all there.
    pub async fn objects(&self, paths: Vec<Path>, done: &mut HashSet<Path>) -> Result<bool> {
        let fresh = paths.into_iter().filter(|path| done.insert(path.clone()));
        let copies: Vec<_> = fresh.map(|path| self.object(path)).collect();
        let found: Vec<_> =
            stream::iter(copies).buffer_unordered(CONCURRENT_COPIES).try_collect().await?;
        Ok(!found.contains(&false))
    }

    pub async fn folder(&self, folder: &Path, done: &mut HashSet<Path>) -> Result<()> {
        let listed = self.from.list(folder, None).await?;
        self.objects(listed.into_iter().map(|own| own.location).collect(), done).await.map(drop)
    }

    /// The log as it stood at some moment of this call.
    pub async fn log(&self, root: &Path, done: &mut HashSet<Path>) -> Result<()> {
        let files = Files::new(self.from.clone(), root.clone());
        loop {
            // These two must not be ahead of the entries.
            tokio::try_join!(self.object(files.head()), self.object(files.snapshot()))?;
            let fence = files.fence().await?;
            // A listing may miss an entry that is written meanwhile, and yet show the next.
            let last = last_of(&files.entries_after(0).await?);
            let entries =
                files.entries_after(0).await?.into_iter().filter(|&(number, _)| number <= last);
            let archive = (fence > 0).then(|| files.archive(fence));
            self.objects(entries.map(|(_, own)| own.location).chain(archive).collect(), done)
                .await?;
            if files.fence().await? == fence {
                return Ok(());
            }
        }
    }
}
