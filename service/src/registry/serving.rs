//! Finding the curve that answers a request, without asking the store.
//!
//! A change to a turbine's models is announced in the catalog before it is acknowledged. So one
//! request every few seconds keeps a replica's view of every alias in the fleet fresh.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gustline_models::Curve;
use gustline_proto::names;
use uuid::Uuid;

use super::catalog::{Catalog, Change};
use super::{Model, ModelStore, Parent, Registration, Registry, Version, VersionRef, no_turbine};
use crate::metrics::METRICS;
use crate::{Error, Reason, Result};

/// How often the catalog is read.
const REFRESH: Duration = Duration::from_secs(2);
/// A ledger is read this often regardless, for a writer that died before its announcement.
const BACKSTOP: Duration = Duration::from_secs(600);
/// The refreshes between two searches for such ledgers.
const REFRESHES_PER_BACKSTOP: u32 = 30;

/// A turbine's model, ready to answer.
pub(crate) struct Served<M = Curve> {
    /// The version's full name.
    pub name: String,
    pub turbine: Arc<Registration>,
    pub artifact_id: Uuid,
    pub model: Arc<M>,
}

impl<M> Clone for Served<M> {
    fn clone(&self) -> Self {
        Self {
            name: self.name.clone(),
            turbine: self.turbine.clone(),
            model: self.model.clone(),
            ..*self
        }
    }
}

impl Registry {
    /// Nothing that was acknowledged before `arrival` is ever reported as not found.
    pub async fn serve<M: Model>(
        &self,
        wanted: &VersionRef,
        arrival: Instant,
    ) -> Result<Served<M>> {
        match self.serve_from_view(wanted).await {
            Err(error) if matches!(error.reason(), Reason::NotFound | Reason::Interrupted) => {
                // Boxed, so that the usual path does not carry this one's state around.
                Box::pin(self.catalog.sync_to(arrival)).await?;
                Box::pin(self.serve_from_view(wanted)).await
            }
            served => served,
        }
    }

    async fn serve_from_view<M: Model>(&self, wanted: &VersionRef) -> Result<Served<M>> {
        let listing = self.listing(&wanted.turbine)?;
        let asset = self.attach(listing.registration).await;
        let mut stale = None;
        if asset.ledger.synced().is_none() || asset.ledger.entries() < listing.announced {
            match Box::pin(asset.catch_up(wanted)).await {
                // The store failed between an announcement and its reading.
                Err(error) if error.is_retryable() && asset.ledger.synced().is_some() => {
                    stale = Some(error)
                }
                synced => synced?,
            }
        }
        let version: Arc<Version> = asset
            .ledger
            .view(|ledger| {
                if ledger.retired {
                    return Err(no_turbine(asset.id()));
                }
                asset.version_in(ledger, &wanted.model, &wanted.selector).cloned()
            })
            .map_err(|error| stale.unwrap_or(error))?;
        Ok(Served {
            name: names::version(asset.id(), &wanted.model, version.number),
            turbine: asset.registration.clone(),
            artifact_id: version.artifact.id,
            model: asset.load(&version).await?,
        })
    }

    /// Each turbine as serving would find it. Only an unknown id costs a request.
    pub async fn registrations(
        &self,
        ids: &[&str],
        arrival: Instant,
    ) -> Vec<Option<Arc<Registration>>> {
        let look = |catalog: &Catalog| {
            let find = |&id: &&str| Some(catalog.turbines.get(id)?.registration.clone());
            ids.iter().map(find).collect::<Vec<_>>()
        };
        let found = self.catalog.view(look);
        if found.iter().all(Option::is_some) || self.catalog.sync_to(arrival).await.is_err() {
            return found;
        }
        self.catalog.view(look)
    }

    /// The numbers of all the versions in the line of one that was just served.
    pub async fn version_numbers(&self, served: &VersionRef) -> Result<Vec<u64>> {
        let asset = self.attach(self.listing(&served.turbine)?.registration).await;
        asset.ledger.view(|ledger| {
            Ok(asset.line_in(ledger, &served.model)?.versions.keys().copied().collect())
        })
    }

    /// Keeps the views fresh, for ever. While the store is down they stay as they were.
    pub async fn refresh(self) {
        let catalog = async {
            let mut was_up = true;
            METRICS.store_up.set(1);
            loop {
                tokio::time::sleep(REFRESH).await;
                let synced =
                    async { self.catalog.sync().await.and(self.catalog.check_last().await) }.await;
                match &synced {
                    Err(error) if was_up => {
                        tracing::warn!(%error, "serving from memory until the store answers")
                    }
                    Ok(()) if !was_up => tracing::info!("the store answers again"),
                    _ => {}
                }
                was_up = synced.is_ok();
                self.artifacts.run_pending_tasks().await;
                METRICS.store_up.set(was_up.into());
                METRICS.cache_bytes.set(self.artifacts.weighted_size() as i64);
            }
        };
        let ledgers = async {
            loop {
                tokio::time::sleep(REFRESH * REFRESHES_PER_BACKSTOP).await;
                let old = self.ledgers.iter().filter(|(_, ledger)| {
                    ledger.synced().is_some_and(|at| at.elapsed() > BACKSTOP)
                });
                for (_, ledger) in old.collect::<Vec<_>>() {
                    if ledger
                        .sync()
                        .await
                        .is_err_and(|error| error.reason() == Reason::StoreUnavailable)
                    {
                        break;
                    }
                }
            }
        };
        tokio::join!(catalog, ledgers);
    }
}

impl ModelStore {
    /// Reads the ledger, and begins to load the version. Both go on if the caller gives up, or one
    /// with a short deadline would never get anywhere.
    async fn catch_up(&self, wanted: &VersionRef) -> Result<()> {
        let own = self.clone();
        let wanted = wanted.clone();
        let work = tokio::spawn(async move {
            own.ledger.sync().await?;
            own.evict_superseded().await;
            if let Ok(found) = own.version(&wanted.model, &wanted.selector) {
                drop(own.begin_load(&found.version));
            }
            Ok(())
        });
        work.await.map_err(Error::internal)?
    }

    /// The cache favours what was once asked for often, and would keep it in place of its successor.
    pub(super) async fn evict_superseded(&self) {
        let superseded: Vec<_> = self.ledger.view(|ledger| {
            let all = ledger.models().flat_map(|(_, line)| line.superseded());
            all.map(|version| version.artifact.id).collect()
        });
        for id in superseded {
            if self.registry.artifacts.contains_key(&id) {
                self.registry.artifacts.invalidate(&id).await;
            }
        }
    }

    /// Tells every replica to read the ledger as far as this one has. A farm's is read on every call.
    pub(super) async fn announce(&self) -> Result<()> {
        self.evict_superseded().await;
        if let Parent::Farm(_) = self.parent {
            return Ok(());
        }
        let incarnation = self.incarnation;
        let entry = self.ledger.entries();
        let announced =
            |_: &Catalog| Ok(Change::Announced { id: self.id().to_owned(), incarnation, entry });
        self.registry.catalog.append(self.registry.author(), None, announced).await.map(drop)
    }
}
