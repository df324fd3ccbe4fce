//! Checking a turbine's or a farm's folder, and collecting its garbage, beside running writers.
//!
//! A blob is written before the entry that refers to it, so an unused one may be about to be used.
//! Collection therefore first commits an entry that bars every blob up to the newest that it means
//! to delete, and looks again. A writer that comes after that entry is refused.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use uuid::Uuid;

use super::catalog::Listing;
use super::ledger::{Change, Ledger};
use super::model_store::FARMS;
use super::{
    ModelStore, Numbers, Parent, Registry, StoredTurbine, TURBINES, folder, retry_if_interrupted,
};
use crate::storage::{Log, Stamp};
use crate::{Error, Reason, Result, clock};

const PROBLEMS_PER_TURBINE: usize = 1000;
const CONCURRENT_DELETES: usize = 16;

/// What counts as garbage.
#[derive(Clone, Copy)]
pub(crate) struct Collection {
    pub blobs_before_ms: i64,
    pub windows_before_ms: Option<i64>,
    pub is_dry_run: bool,
}

/// What was read or deleted, and what was found wrong.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub entries: u64,
    pub blobs: u64,
    pub bytes: u64,
    pub windows: u64,
    /// Each with its turbine's id, if it has one.
    pub problems: Vec<(Option<String>, Error)>,
}

impl Tally {
    /// Notes damage and goes on; passes over what was deleted meanwhile; gives up on anything else.
    pub fn note<T: Default>(&mut self, turbine: Option<&str>, outcome: Result<T>) -> Result<T> {
        outcome.or_else(|error| match error.reason() {
            Reason::Damaged | Reason::NewerFormat => {
                self.problems.push((turbine.map(str::to_owned), error));
                Ok(T::default())
            }
            Reason::Interrupted | Reason::NotFound | Reason::InUse => Ok(T::default()),
            _ => Err(error),
        })
    }
}

/// A turbine's folder, or a farm's.
pub(crate) struct Folder {
    pub incarnation: Uuid,
    owner: FolderOwner,
}

enum FolderOwner {
    Turbine(Listing),
    DeletedTurbine,
    Farm,
}

impl Registry {
    /// Those in the store and those that the catalog speaks of, in order.
    pub async fn folders(&self) -> Result<Vec<Folder>> {
        let id_of = |path: &Path| path.filename()?.parse::<Uuid>().ok();
        // Listed before the catalog is read, so that no new turbine passes for a deleted one.
        let turbines = self.store.folders(&TURBINES.into()).await?;
        self.catalog.sync().await?;
        let farms = self.store.folders(&FARMS.into()).await?;
        let mut all = BTreeMap::new();
        all.extend(turbines.iter().filter_map(id_of).map(|id| (id, FolderOwner::DeletedTurbine)));
        all.extend(farms.iter().filter_map(id_of).map(|id| (id, FolderOwner::Farm)));
        self.catalog.view(|catalog| {
            for listing in catalog.turbines.values() {
                all.insert(listing.registration.incarnation, FolderOwner::Turbine(listing.clone()));
            }
        });
        Ok(all.into_iter().map(|(incarnation, owner)| Folder { incarnation, owner }).collect())
    }

    pub async fn check_catalog(&self, tally: &mut Tally) -> Result<()> {
        tally.entries += tally.note(None, self.catalog.verify(self.catalog.entries()).await)?;
        tally.entries += tally.note(None, self.webhooks.verify(self.webhooks.entries()).await)?;
        Ok(())
    }

    pub async fn check(&self, folder: Folder, tally: &mut Tally) -> Result<()> {
        let most = tally.problems.len() + PROBLEMS_PER_TURBINE;
        match folder.owner {
            FolderOwner::DeletedTurbine => {
                tally.note(None, self.check_deleted(folder.incarnation).await)?
            }
            FolderOwner::Farm => self.uncached_farm(folder.incarnation).check(0, tally).await?,
            FolderOwner::Turbine(listing) => {
                let turbine = self.uncached_turbine(&listing);
                let id = turbine.turbine_id();
                turbine.check(listing.announced, tally).await?;
                let logbook = self.new_logbook(folder.incarnation);
                tally.entries += tally.note(id, logbook.verify(listing.logbook_entry).await)?;
                tally.entries +=
                    tally.note(id, self.new_status_log(folder.incarnation).verify(0).await)?;
                for segment in turbine.segments() {
                    tally.note(id, turbine.contents(segment, Arc::default()).await.map(drop))?;
                    tally.blobs += 1;
                }
            }
        }
        tally.problems.truncate(most);
        Ok(())
    }

    pub async fn collect(
        &self,
        Folder { incarnation, owner }: Folder,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        let collected = async {
            match &owner {
                FolderOwner::DeletedTurbine => {
                    let garbage = self.blobs_before(folder(incarnation), collection).await?;
                    if !garbage.is_empty() {
                        self.check_deleted(incarnation).await?;
                    }
                    self.delete(garbage, collection, tally).await
                }
                FolderOwner::Farm => {
                    let farm = self.uncached_farm(incarnation);
                    let mut garbage = self.blobs_before(farm.folder(), collection).await?;
                    // A farm announces nothing, but its first training is logged before any blob.
                    let entries = u64::from(!garbage.is_empty());
                    farm.bar_unused(&mut garbage, entries, collection.is_dry_run).await?;
                    self.delete(garbage, collection, tally).await
                }
                FolderOwner::Turbine(listing) => {
                    let turbine = self.uncached_turbine(listing);
                    let is_dry_run = collection.is_dry_run;
                    let mut garbage = self.blobs_before(turbine.folder(), collection).await?;
                    turbine.bar_unused(&mut garbage, listing.announced, is_dry_run).await?;
                    self.delete(garbage, collection, tally).await?;
                    if let Some(before_ms) = collection.windows_before_ms {
                        tally.windows +=
                            retry_if_interrupted(|| turbine.expire(before_ms, is_dry_run)).await?;
                    }
                    Ok(())
                }
            }
        };
        let collected = collected.await;
        let id = match &owner {
            FolderOwner::Turbine(listing) => Some(listing.registration.id.as_str()),
            FolderOwner::DeletedTurbine | FolderOwner::Farm => None,
        };
        tally.note(id, collected)
    }

    async fn delete(
        &self,
        garbage: Vec<Stored>,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        if !collection.is_dry_run {
            let deletes: Vec<_> =
                garbage.iter().map(|blob| self.store.delete(&blob.path)).collect();
            stream::iter(deletes).buffer_unordered(CONCURRENT_DELETES).try_collect::<()>().await?;
        }
        tally.blobs += garbage.len() as u64;
        tally.bytes += garbage.iter().map(|blob| blob.bytes).sum::<u64>();
        Ok(())
    }

    /// Who registered, updated and deleted turbines; see [`Log::history`].
    pub async fn history(
        &self,
        after: u64,
        count: usize,
    ) -> Result<(Vec<(Stamp, String)>, Option<u64>)> {
        self.caller.check_farm("")?;
        self.catalog.history(after, count).await
    }

    fn uncached_turbine(&self, listing: &Listing) -> StoredTurbine {
        let registration = listing.registration.clone();
        let parent = Parent::Turbine(registration.id.clone());
        let models = self.uncached_models(parent, registration.incarnation);
        StoredTurbine { registration, models }
    }

    /// Only the hash of the farm's id is known, and upkeep needs no more.
    fn uncached_farm(&self, incarnation: Uuid) -> ModelStore {
        self.uncached_models(Parent::Farm(String::new()), incarnation)
    }

    async fn check_deleted(&self, incarnation: Uuid) -> Result<()> {
        let ledger = Log::<Ledger>::new(self.store.clone(), folder(incarnation));
        ledger.sync().await?;
        if ledger.view(|ledger| ledger.retired) {
            return Ok(());
        }
        let problem = format!(
            "{} is no deleted turbine's, but the catalog does not know it; restore the catalog from a later backup",
            folder(incarnation)
        );
        Err(Error::new(Reason::Damaged, problem))
    }

    /// Only what is named as a blob is: anything else in the folder is not ours to delete.
    async fn blobs_before(&self, folder: Path, collection: Collection) -> Result<Vec<Stored>> {
        let mut blobs = vec![];
        for kind in ["windows", "versions"] {
            let objects = self.store.list(&folder.clone().join(kind), None).await?;
            blobs.extend(objects.into_iter().filter_map(|object| {
                let id = object.location.filename()?.split_once('.')?.0.parse().ok()?;
                let blob = Stored { id, path: object.location, bytes: object.size };
                (clock::drawn_ms(id)? <= collection.blobs_before_ms).then_some(blob)
            }));
        }
        Ok(blobs)
    }
}

struct Stored {
    id: Uuid,
    path: Path,
    bytes: u64,
}

impl ModelStore {
    fn turbine_id(&self) -> Option<&str> {
        match &self.parent {
            Parent::Turbine(id) => Some(id),
            Parent::Farm(_) => None,
        }
    }

    /// Reads the ledger, which must have `entries` or more, and every version.
    async fn check(&self, entries: u64, tally: &mut Tally) -> Result<()> {
        let id = self.turbine_id();
        tally.entries += tally.note(id, self.ledger.verify(entries).await)?;
        match self.ledger.sync().await {
            Err(error) if error.is_retryable() => return Err(error),
            // Damage has been noted, and the blobs that come before it are still worth reading.
            _ => {}
        }
        let versions: Vec<_> =
            self.ledger.view(|ledger| ledger.versions().map(|(_, own)| own.clone()).collect());
        for version in versions {
            tally.note(id, self.read_artifact(&version).await.map(drop))?;
            tally.note(id, self.record(&version).await.map(drop))?;
            tally.blobs += 2;
        }
        Ok(())
    }

    /// Who changed the turbine's windows, versions and aliases; see [`Log::history`].
    pub async fn history(
        &self,
        after: u64,
        count: usize,
    ) -> Result<(Vec<(Stamp, String)>, Option<u64>)> {
        self.ledger.history(after, count).await
    }

    /// Leaves in `blobs` those that are unused, and makes sure that they stay so. The
    /// ledger is known to have `entries` or more.
    async fn bar_unused(
        &self,
        blobs: &mut Vec<Stored>,
        entries: u64,
        is_dry_run: bool,
    ) -> Result<()> {
        self.ledger.sync().await?;
        if self.ledger.entries() < entries {
            // The entries that are gone may refer to what looks like garbage.
            self.ledger.verify(entries).await?;
        }
        let keep_unused = |blobs: &mut Vec<Stored>| {
            let used: HashSet<_> =
                self.ledger.view(|ledger| self.paths_in_use(ledger)).into_iter().collect();
            blobs.retain(|blob| !used.contains(&blob.path));
        };
        keep_unused(blobs);
        if let Some(newest) = blobs.iter().map(|blob| blob.id).max().filter(|_| !is_dry_run) {
            self.commit(None, |_| Ok(Change::Swept(newest))).await?;
            keep_unused(blobs);
        }
        Ok(())
    }
}

impl StoredTurbine {
    /// Deletes the windows uploaded before a time that no version read, and counts them.
    async fn expire(&self, before_ms: i64, is_dry_run: bool) -> Result<u64> {
        let used = self
            .ledger
            .view(|ledger| Numbers::union(ledger.versions().map(|(_, own)| &own.windows)));
        let mut count = 0;
        for segment in self.segments() {
            if segment.created_ms > before_ms
                || segment.windows.shared_with(&used) == segment.windows.len()
            {
                continue;
            }
            let old = match segment.created_by {
                Some(_) => segment.windows.clone(),
                None => {
                    let members = self.contents(segment.clone(), Arc::default()).await?.members;
                    let old = members.iter().filter(|member| member.created_ms <= before_ms);
                    old.map(|member| member.number)
                        .filter(|&number| !used.contains(number))
                        .collect()
                }
            };
            count += old.len();
            if !old.is_empty() && !is_dry_run {
                self.repack(vec![segment], old, None).await?;
            }
        }
        Ok(count)
    }
}
