//! Going through the store folder by folder, beside running writers.

mod backup;
mod check;
mod collect;
mod repair;
mod repair_ledger;

use std::collections::BTreeMap;

use object_store::path::Path;
use uuid::Uuid;

pub(crate) use self::backup::{back_up, check_finished};
pub(crate) use self::collect::Collection;
pub(crate) use self::repair::{Repair, SuspectLog};
use super::catalog::{Catalog, Change, Listing};
use super::model_store::FARMS;
use super::{ModelStore, Parent, Registry, StoredTurbine, TURBINES};
use crate::storage::Stamp;
use crate::{Error, Reason, Result};

/// What was read or deleted, and what was found wrong.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub entries: u64,
    pub blobs: u64,
    pub bytes: u64,
    pub windows: u64,
    /// Each with its turbine's id, if it has one.
    pub problems: Vec<(Option<String>, Error)>,
    pub repairs: Vec<Repair>,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.entries += other.entries;
        self.blobs += other.blobs;
        self.bytes += other.bytes;
        self.windows += other.windows;
        self.problems.extend(other.problems);
        self.repairs.extend(other.repairs);
    }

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

impl Folder {
    fn turbine_id(&self) -> Option<&str> {
        match &self.owner {
            FolderOwner::Turbine(listing) => Some(&listing.registration.id),
            FolderOwner::DeletedTurbine | FolderOwner::Farm => None,
        }
    }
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

    /// Comes before any log is folded or repaired.
    pub async fn shut_out_format_1(&self) -> Result<()> {
        if self.catalog.view(|catalog| catalog.upgraded.is_none()) {
            self.catalog.append(self.author(), None, |_: &Catalog| Ok(Change::Upgraded)).await?;
        }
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
}

impl ModelStore {
    fn turbine_id(&self) -> Option<&str> {
        match &self.parent {
            Parent::Turbine(id) => Some(id),
            Parent::Farm(_) => None,
        }
    }

    /// Who changed the turbine's windows, versions and aliases; see [`Log::history`].
    pub async fn history(
        &self,
        after: u64,
        count: usize,
    ) -> Result<(Vec<(Stamp, String)>, Option<u64>)> {
        self.ledger.history(after, count).await
    }
}
