//! Collecting garbage: unused blobs, old windows, and entries that can be folded.
//!
//! A blob is written before the entry that refers to it, so an unused one may be about to be used.
//! Collection therefore first commits an entry that bars every blob up to the newest that it means
//! to delete, and looks again. A writer that comes after that entry is refused.

use std::collections::HashSet;
use std::sync::Arc;

use object_store::path::Path;
use uuid::Uuid;

use super::repair::damage_of;
use super::{Folder, FolderOwner, Tally};
use crate::registry::ledger::Change;
use crate::registry::{
    ModelStore, Numbers, Parent, Registry, StoredTurbine, folder, retry_if_interrupted,
};
use crate::storage::{Log, State};
use crate::{Reason, Result, clock};

/// What counts as garbage.
#[derive(Clone, Copy)]
pub(crate) struct Collection {
    pub blobs_before_ms: i64,
    pub windows_before_ms: Option<i64>,
    /// A log with fewer than these to fold is left as it is.
    pub fewest_entries: u64,
    pub is_dry_run: bool,
}

pub(super) struct Stored {
    pub id: Uuid,
    pub path: Path,
    bytes: u64,
}

impl Registry {
    pub async fn collect_catalog(&self, collection: Collection, tally: &mut Tally) -> Result<()> {
        let folded = self.fold(&self.catalog, 0, collection, tally).await;
        self.note_unless_down(None, folded, tally).await?;
        let folded = self.fold(&self.webhooks, 0, collection, tally).await;
        self.note_unless_down(None, folded, tally).await
    }

    pub async fn collect(
        &self,
        folder: Folder,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        let collected = self.collect_folder(&folder, collection, tally).await;
        self.note_unless_down(folder.turbine_id(), collected, tally).await
    }

    /// A store that is full fails one folder's writes, and the next may have garbage that makes room.
    async fn note_unless_down(
        &self,
        turbine: Option<&str>,
        outcome: Result<()>,
        tally: &mut Tally,
    ) -> Result<()> {
        match outcome {
            Err(error) if error.reason() == Reason::StoreUnavailable => self
                .catalog
                .sync()
                .await
                .map(|()| tally.problems.push((turbine.map(str::to_owned), error))),
            outcome => tally.note(turbine, outcome),
        }
    }

    async fn collect_folder(
        &self,
        &Folder { incarnation, ref owner }: &Folder,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        match owner {
            FolderOwner::DeletedTurbine => {
                let deleted = self.uncached_models(Parent::Turbine(String::new()), incarnation);
                deleted.check_deleted().await?;
                self.delete(
                    self.blobs_before(folder(incarnation), collection.blobs_before_ms).await?,
                    collection,
                    tally,
                )
                .await?;
                // Nothing reads its other logs any more, so damage to them is nobody's problem.
                damage_of(self.fold(&self.new_logbook(incarnation), 0, collection, tally).await)?;
                self.fold(&deleted.ledger, 0, collection, tally).await
            }
            FolderOwner::Farm => {
                let farm = self.uncached_farm(incarnation);
                let blobs = self.blobs_before(farm.folder(), collection.blobs_before_ms).await?;
                // A farm announces nothing, but its first training is logged before any blob.
                let entries = u64::from(!blobs.is_empty());
                farm.delete_unused(blobs, entries, collection, tally).await?;
                self.fold(&farm.ledger, 0, collection, tally).await
            }
            FolderOwner::Turbine(listing) => {
                let turbine = self.uncached_turbine(listing);
                let blobs = self.blobs_before(turbine.folder(), collection.blobs_before_ms).await?;
                turbine.delete_unused(blobs, listing.announced, collection, tally).await?;
                if let Some(before_ms) = collection.windows_before_ms {
                    let expired =
                        retry_if_interrupted(|| turbine.expire(before_ms, collection.is_dry_run))
                            .await;
                    tally.windows += tally.note(turbine.turbine_id(), expired)?;
                }
                let ledger = self.fold(&turbine.ledger, 0, collection, tally).await;
                let events = self
                    .fold(&self.new_logbook(incarnation), listing.logbook_entry, collection, tally)
                    .await;
                ledger
                    .and(events)
                    .and(self.fold(&self.new_status_log(incarnation), 0, collection, tally).await)
            }
        }
    }

    async fn fold<S: State>(
        &self,
        log: &Log<S>,
        expected: u64,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        let deleted = log
            .fold(
                expected,
                collection.fewest_entries,
                collection.is_dry_run,
                self.shut_out_format_1(),
            )
            .await?;
        tally.entries += deleted.len() as u64;
        Ok(())
    }

    async fn delete(
        &self,
        garbage: Vec<Stored>,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        if !collection.is_dry_run && !garbage.is_empty() {
            self.store.delete_all(garbage.iter().map(|blob| blob.path.clone()).collect()).await?;
        }
        tally.blobs += garbage.len() as u64;
        tally.bytes += garbage.iter().map(|blob| blob.bytes).sum::<u64>();
        Ok(())
    }

    /// Only what is named as a blob is: anything else in the folder is not ours to delete.
    pub(super) async fn blobs_before(&self, folder: Path, before_ms: i64) -> Result<Vec<Stored>> {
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

impl ModelStore {
    fn keep_unused(&self, blobs: &mut Vec<Stored>) {
        let used: HashSet<_> =
            self.ledger.view(|ledger| self.paths_in_use(ledger)).into_iter().collect();
        blobs.retain(|blob| !used.contains(&blob.path));
    }

    /// The ledger is known to have `entries` or more. Those that are gone may refer to what looks like garbage.
    async fn delete_unused(
        &self,
        mut blobs: Vec<Stored>,
        entries: u64,
        collection: Collection,
        tally: &mut Tally,
    ) -> Result<()> {
        self.ledger.sync().await?;
        self.ledger.check_reaches(entries)?;
        self.keep_unused(&mut blobs);
        let (swept, pack) = self.ledger.view(|ledger| {
            let packs = ledger.segments.values().filter(|own| own.created_by.is_none());
            (ledger.swept, packs.map(|own| own.blob.id).max())
        });
        // Packed windows that are still too young are barred as well, so that deleting them takes no write.
        let newest = blobs.iter().map(|blob| blob.id).chain(pack).max();
        if let Some(newest) = newest.filter(|&own| own > swept && !collection.is_dry_run) {
            let bar = || self.commit(None, move |_| Ok(Change::Swept(newest)));
            match bar().await {
                // A blob that the ledger has let go is never used again. On a full disk, it can make room for the bar.
                Err(error) if error.reason() == Reason::StoreUnavailable => {
                    let mut added = HashSet::new();
                    self.ledger
                        .visit(|change| added.extend(change.segment().map(|own| own.blob.id)))
                        .await?;
                    self.keep_unused(&mut blobs);
                    let let_go = blobs
                        .extract_if(.., |own| own.id <= swept || added.contains(&own.id))
                        .collect();
                    self.registry.delete(let_go, collection, tally).await?;
                    bar().await?
                }
                barred => barred?,
            };
            self.keep_unused(&mut blobs);
        }
        self.registry.delete(blobs, collection, tally).await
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
