//! Checking a turbine's or a farm's folder, and collecting its garbage, beside running writers.
//!
//! A blob is written before the entry that refers to it, so an unused one may be about to be used.
//! Collection therefore first commits an entry that bars every blob up to the newest that it means
//! to delete, and looks again. A writer that comes after that entry is refused.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use uuid::Uuid;

use super::catalog::Listing;
use super::farms::FARMS;
use super::ledger::{Change, Ledger};
use super::{Asset, Numbers, Registration, Registry, TURBINES, folder, retry_if_interrupted};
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

/// A turbine's folder, or a farm's. One that has no listing is a deleted turbine's.
pub(crate) struct Folder {
    pub incarnation: Uuid,
    listing: Option<Listing>,
}

impl Registry {
    /// Those in the store and those that the catalog speaks of, in order.
    pub async fn folders(&self) -> Result<Vec<Folder>> {
        let stored = self.store.folders(&TURBINES.into()).await?;
        self.catalog.sync().await?;
        let stored = stored.iter().filter_map(|path| Some((path.filename()?.parse().ok()?, None)));
        let mut all: HashMap<Uuid, _> = stored.collect();
        for incarnation in self
            .store
            .folders(&FARMS.into())
            .await?
            .iter()
            .filter_map(|path| path.filename()?.parse().ok())
        {
            let registration = Registration::of_farm("", incarnation);
            all.insert(
                incarnation,
                Some(Listing { registration, announced: 0, logbook_entry: 0, events: 0 }),
            );
        }
        self.catalog.view(|catalog| {
            all.extend(
                catalog
                    .turbines
                    .values()
                    .map(|own| (own.registration.incarnation, Some(own.clone()))),
            )
        });
        let mut all: Vec<_> =
            all.into_iter().map(|(incarnation, listing)| Folder { incarnation, listing }).collect();
        all.sort_unstable_by_key(|folder| folder.incarnation);
        Ok(all)
    }

    pub async fn check_catalog(&self, tally: &mut Tally) -> Result<()> {
        tally.entries += tally.note(None, self.catalog.verify(self.catalog.entries()).await)?;
        Ok(())
    }

    pub async fn check(
        &self,
        Folder { incarnation, listing }: Folder,
        tally: &mut Tally,
    ) -> Result<()> {
        let Some(listing) = listing else {
            return tally.note(None, self.check_deleted(incarnation).await);
        };
        let asset = self.unread(&listing);
        let most = tally.problems.len() + PROBLEMS_PER_TURBINE;
        let id = asset.turbine_id();
        let logbook = self.new_logbook(incarnation);
        tally.entries += tally.note(id, asset.ledger.verify(listing.announced).await)?;
        tally.entries += tally.note(id, logbook.verify(listing.logbook_entry).await)?;
        match asset.ledger.sync().await {
            Err(error) if error.is_retryable() => return Err(error),
            // Damage has been noted, and the blobs that come before it are still worth reading.
            _ => {}
        }
        for segment in asset.segments() {
            tally.note(id, asset.contents(segment, Arc::default()).await.map(drop))?;
            tally.blobs += 1;
        }
        let versions: Vec<_> =
            asset.ledger.view(|ledger| ledger.versions().map(|(_, own)| own.clone()).collect());
        for version in versions {
            tally.note(id, asset.read_artifact(&version).await.map(drop))?;
            tally.note(id, asset.record(&version).await.map(drop))?;
            tally.blobs += 2;
        }
        tally.problems.truncate(most);
        Ok(())
    }

    pub async fn collect(
        &self,
        folder: Folder,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        let asset = folder.listing.as_ref().map(|listing| self.unread(listing));
        let collected = async {
            let path = asset
                .as_ref()
                .map_or(super::folder(folder.incarnation), |own| own.registration.folder());
            let mut garbage = self.blobs_before(path, collection.blobs_before_ms).await?;
            match asset.as_ref().zip(folder.listing.as_ref()) {
                Some((asset, listing)) => {
                    asset.ledger.sync().await?;
                    // A farm announces nothing, but its first training is logged before any blob.
                    let is_logged = asset.registration.is_farm && !garbage.is_empty();
                    let least = listing.announced.max(is_logged.into());
                    if asset.ledger.entries() < least {
                        // The entries that are gone may refer to what looks like garbage.
                        asset.ledger.verify(least).await?;
                    }
                    asset.bar_unused(&mut garbage, collection.is_dry_run).await?;
                }
                None if garbage.is_empty() => {}
                None => self.check_deleted(folder.incarnation).await?,
            }
            if !collection.is_dry_run {
                let deletes: Vec<_> =
                    garbage.iter().map(|blob| self.store.delete(&blob.path)).collect();
                stream::iter(deletes)
                    .buffer_unordered(CONCURRENT_DELETES)
                    .try_collect::<()>()
                    .await?;
            }
            tally.blobs += garbage.len() as u64;
            tally.bytes += garbage.iter().map(|blob| blob.bytes).sum::<u64>();
            if let Some((asset, before_ms)) = asset.as_ref().zip(collection.windows_before_ms) {
                tally.windows +=
                    retry_if_interrupted(|| asset.expire(before_ms, collection.is_dry_run)).await?;
            }
            Ok(())
        };
        let collected = collected.await;
        tally.note(asset.as_ref().and_then(Asset::turbine_id), collected)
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

    /// With a view of its own, so that a walk of the fleet leaves the caches as they were.
    fn unread(&self, listing: &Listing) -> Asset {
        let registration = listing.registration.clone();
        let ledger = Arc::new(Log::new(self.store.clone(), registration.folder()));
        Asset { registry: self.clone(), registration, ledger }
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
    async fn blobs_before(&self, folder: Path, before_ms: i64) -> Result<Vec<Stored>> {
        let mut blobs = vec![];
        for kind in ["windows", "versions"] {
            let objects = self.store.list(&folder.clone().join(kind), None).await?;
            blobs.extend(objects.into_iter().filter_map(|object| {
                let id = object.location.filename()?.split_once('.')?.0.parse().ok()?;
                let blob = Stored { id, path: object.location, bytes: object.size };
                (clock::drawn_ms(id)? <= before_ms).then_some(blob)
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

impl Asset {
    fn turbine_id(&self) -> Option<&str> {
        (!self.registration.is_farm).then(|| self.id())
    }

    /// Who changed the turbine's windows, versions and aliases; see [`Log::history`].
    pub async fn history(
        &self,
        after: u64,
        count: usize,
    ) -> Result<(Vec<(Stamp, String)>, Option<u64>)> {
        self.ledger.history(after, count).await
    }

    /// Leaves in `blobs` those that are unused, and makes sure that they stay so.
    async fn bar_unused(&self, blobs: &mut Vec<Stored>, is_dry_run: bool) -> Result<()> {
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
