//! Registering, changing and deleting turbines.

use std::ops::{Bound, Deref};
use std::sync::Arc;

use gustline_proto::names;

use uuid::Uuid;

use super::catalog::{Catalog, Change, Defined};
use super::ledger::{self, Ledger};
use super::{
    Definition, Guard, ModelStore, Numbers, Parent, Registration, Registry, no_turbine, unexpected,
};
use crate::storage::RequestId;
use crate::{Error, Reason, Result};

/// A registered turbine, with its rows, its models and its events.
#[derive(Clone)]
pub(crate) struct StoredTurbine {
    pub registration: Arc<Registration>,
    pub(super) models: ModelStore,
}

impl Deref for StoredTurbine {
    type Target = ModelStore;

    fn deref(&self) -> &ModelStore {
        &self.models
    }
}

impl Registry {
    /// A turbine as it stands now.
    pub async fn stored_turbine(&self, id: &str) -> Result<StoredTurbine> {
        self.catalog.sync().await?;
        self.listed_turbine(id).await
    }

    /// The same, for a caller that has only just read the catalog.
    pub async fn listed_turbine(&self, id: &str) -> Result<StoredTurbine> {
        let turbine = self.attach(self.listing(id)?.registration).await;
        turbine.ledger.sync().await?;
        if turbine.ledger.view(|ledger| ledger.retired) {
            // Its deletion was cut short.
            turbine.remove(None).await?;
            return Err(no_turbine(id));
        }
        Ok(turbine)
    }

    pub(super) async fn attach(&self, registration: Arc<Registration>) -> StoredTurbine {
        let parent = Parent::Turbine(registration.id.clone());
        let models = self.cached_models(parent, registration.incarnation).await;
        StoredTurbine { registration, models }
    }

    pub async fn turbine(&self, id: &str) -> Result<Arc<Registration>> {
        self.catalog.sync().await?;
        Ok(self.listing(id)?.registration)
    }

    /// Up to `most` turbines in order of id, of one farm unless `farm` is empty.
    pub async fn turbines(
        &self,
        farm: &str,
        after: &str,
        most: usize,
    ) -> Result<Vec<Arc<Registration>>> {
        self.catalog.sync().await?;
        Ok(self.catalog.view(|catalog| {
            let listings =
                catalog.turbines.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
            let turbines = listings.map(|(_, listing)| &listing.registration);
            turbines
                .filter(|turbine| farm.is_empty() || turbine.definition.farm == farm)
                .filter(|turbine| self.caller.has_farm(&turbine.definition.farm))
                .take(most)
                .cloned()
                .collect()
        }))
    }

    pub async fn register(
        &self,
        id: &str,
        definition: Definition,
        request: Option<RequestId>,
    ) -> Result<Arc<Registration>> {
        self.caller.check_farm(&definition.farm)?;
        // This finishes a deletion that was cut short, which would otherwise keep the id taken.
        match self.stored_turbine(id).await {
            Err(error) if error.reason() == Reason::StoreUnavailable => return Err(error),
            _ => {}
        }
        self.define(request, |catalog| {
            if catalog.turbines.contains_key(id) {
                let problem = format!(
                    "{} exists already; update it, or choose another id",
                    names::turbine(id)
                );
                return Err(Error::new(Reason::AlreadyExists, problem));
            }
            Ok(Defined {
                id: id.to_owned(),
                incarnation: Uuid::new_v4(),
                definition: definition.clone(),
                created_ms: None,
            })
        })
        .await
    }

    pub async fn update(
        &self,
        id: &str,
        guard: Guard,
        edit: impl Fn(&Registration) -> Result<Definition>,
    ) -> Result<Arc<Registration>> {
        self.define(guard.request, |catalog| {
            let old = &catalog.turbines.get(id).ok_or_else(|| no_turbine(id))?.registration;
            self.caller.check_turbine(id, &old.definition.farm)?;
            guard.check_etag(&old.etag())?;
            Ok(Defined {
                id: id.to_owned(),
                incarnation: old.incarnation,
                definition: edit(old)?,
                created_ms: Some(old.created_ms),
            })
        })
        .await
    }

    async fn define(
        &self,
        request: Option<RequestId>,
        decide: impl Fn(&Catalog) -> Result<Defined>,
    ) -> Result<Arc<Registration>> {
        let allowed = |defined: Box<Defined>| {
            self.caller.check_farm(&defined.definition.farm).map(|()| defined)
        };
        let decide = |catalog: &Catalog| allowed(Box::new(decide(catalog)?)).map(Change::Defined);
        match self.catalog.append(self.author(), request.as_ref(), decide).await? {
            // A change that was only recalled may be another caller's.
            (Change::Defined(defined), stamp) => Ok(allowed(defined)?.at(stamp)),
            _ => Err(unexpected()),
        }
    }

    /// Retiring the ledger is what commits a deletion, since every other change goes through it.
    pub async fn delete_turbine(&self, id: &str, force: bool, guard: Guard) -> Result<()> {
        self.catalog.sync().await?;
        if self.catalog.recall(guard.request.as_ref()).await?.is_some() {
            return Ok(());
        }
        let asset = self.attach(self.listing(id)?.registration).await;
        guard.check_etag(&asset.registration.etag())?;
        let retire = |ledger: &Ledger| {
            let windows =
                Numbers::union(ledger.segments.values().map(|segment| &segment.windows)).len();
            let versions = ledger.versions().count();
            if force || ledger.retired || (windows, versions) == (0, 0) {
                return Ok(ledger::Change::Retired);
            }
            let problem = format!(
                "{} still has windows ({windows}) or versions ({versions}); delete them first, or force the deletion",
                names::turbine(id)
            );
            Err(Error::new(Reason::InUse, problem))
        };
        asset.ledger.append(self.author(), None, retire).await?;
        asset.remove(guard.request).await
    }
}

impl StoredTurbine {
    /// Takes a retired turbine out of the catalog, and deletes its blobs.
    pub(super) async fn remove(&self, request: Option<RequestId>) -> Result<()> {
        let removed = |_: &Catalog| {
            Ok(Change::Removed {
                id: self.id().to_owned(),
                incarnation: self.registration.incarnation,
            })
        };
        self.registry.catalog.append(self.registry.author(), request.as_ref(), removed).await?;
        self.registry.store.discard(self.ledger.view(|ledger| self.paths_in_use(ledger))).await;
        Ok(())
    }
}
