//! Turbines, windows, versions and events: what is stored, and the rules for changing it.
//!
//! A change writes its blobs first and then commits one entry to a log, so nothing is ever half
//! visible. The catalog lists the turbines; each turbine's ledger holds its windows and
//! versions, and its logbook its events.

mod aliases;
mod artifact;
mod caller;
mod catalog;
mod farms;
mod feed;
mod ids;
mod ledger;
mod line;
mod logbook;
mod merging;
mod model_store;
mod neighbours;
mod numbers;
mod packing;
mod record;
mod rows;
mod segment;
mod serving;
mod statuses;
#[cfg(test)]
pub(crate) mod tests;
mod times;
mod turbines;
mod upkeep;
mod versions;
mod webhooks;
mod windows;

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use gustline_proto::names;
use moka::future::Cache;
use object_store::path::Path;
use uuid::Uuid;

pub(crate) use self::artifact::{Artifact, Model, ModelKind};
pub(crate) use self::caller::Caller;
use self::catalog::{Catalog, Listing};
pub(crate) use self::catalog::{Definition, Registration};
pub(crate) use self::farms::{StoredFarm, farm_key};
pub(crate) use self::feed::{Feed, FeedRows};
pub(crate) use self::ids::{Parent, Selector, VersionRef, check_alias, check_id, check_label};
use self::ledger::Ledger;
pub(crate) use self::line::{Cause, Challenge, Line, Version};
pub(crate) use self::logbook::{
    Basis, ChangeKind, Checkpoint, EventChange, Findings, Followed, Logbook, REPLAY_HORIZON_MS,
    Savepoint, StoredEvent,
};
pub(crate) use self::model_store::{ModelOwner, ModelStore};
pub(crate) use self::numbers::Numbers;
pub(crate) use self::record::{Draft, Plan, Record};
pub(crate) use self::rows::{Reading, check_size, rows_of_each};
pub(crate) use self::segment::{Segment, Window};
pub(crate) use self::serving::Served;
pub(crate) use self::times::{FURTHEST_AHEAD_MS, SeenWindows, misdating, seconds_warning};
pub(crate) use self::turbines::StoredTurbine;
pub(crate) use self::upkeep::{
    Collection, Folder, Repair, SuspectLog, Tally, back_up, check_finished,
};
pub(crate) use self::versions::NamedVersion;
pub(crate) use self::webhooks::{Attempt, Receiver, Style, Webhook};

use crate::storage::{Author, Log, RequestId, Store};
use crate::{Error, Reason, Result};

const TURBINES: &str = "turbines";
/// The ledgers kept in memory. Any other is read again on demand.
const CACHED_LEDGERS: u64 = 200_000;
/// What a full cache takes beside its curves, with 10,000 turbines: their ledgers, and the holes
/// that eviction leaves in the heap.
const BESIDE_CURVES_BYTES: u64 = 70_000_000;

/// What is never asked for again, as a deleted turbine's curve, must not keep others out.
const CURVE_IDLE: Duration = Duration::from_secs(2 * 86_400);
/// Fewer, since each may hold years of entries.
const CACHED_STATUS_LOGS: u64 = 1000;

/// The conditions that a caller can put on a change.
#[derive(Clone, Default)]
pub(crate) struct Guard {
    /// Empty for any.
    pub etag: String,
    pub request: Option<RequestId>,
}

impl Guard {
    fn check_etag(&self, current: &str) -> Result<()> {
        if self.etag.is_empty() || self.etag == current {
            return Ok(());
        }
        Err(Error::new(
            Reason::StaleEtag,
            "the resource has changed since that etag was read; read it again and retry",
        ))
    }
}

/// The store as one caller may see it. Every way to a turbine leads through
/// [`listing`](Self::listing) or [`turbines`](Self::turbines), which keep to the caller's farms.
#[derive(Clone)]
pub(crate) struct Registry {
    views: Arc<Views>,
    pub caller: Caller,
}

impl Deref for Registry {
    type Target = Views;

    fn deref(&self) -> &Views {
        &self.views
    }
}

/// What a process has read, which all its callers share.
pub(crate) struct Views {
    store: Store,
    catalog: Log<Catalog>,
    webhooks: Log<webhooks::Webhooks>,
    ledgers: Cache<Uuid, Arc<Log<Ledger>>>,
    logbooks: Cache<Uuid, Arc<Log<logbook::EventLogState>>>,
    status_logs: Cache<Uuid, Arc<Log<statuses::Statuses>>>,
    /// By blob id, each with its weight in bytes.
    artifacts: Cache<Uuid, (Artifact, u32)>,
}

impl Registry {
    /// Reads the catalog, so that a store that cannot be reached is found out at once.
    pub async fn open(store: Store, cache_bytes: u64) -> Result<Self> {
        let registry = Self::new(store, cache_bytes);
        registry.sync().await.map(|()| registry)
    }

    /// It sends no request.
    pub fn new(store: Store, cache_bytes: u64) -> Self {
        let catalog = Log::new(store.clone(), "catalog".into());
        let artifacts = Cache::builder()
            .max_capacity(cache_bytes - (cache_bytes / 3).min(BESIDE_CURVES_BYTES))
            .time_to_idle(CURVE_IDLE)
            .weigher(|_, (_, weight): &(_, u32)| *weight)
            .build();
        let ledgers = Cache::new(CACHED_LEDGERS);
        let logbooks = Cache::new(CACHED_LEDGERS);
        let views = Arc::new(Views {
            webhooks: Log::new(store.clone(), "webhooks".into()),
            store,
            catalog,
            ledgers,
            logbooks,
            status_logs: Cache::new(CACHED_STATUS_LOGS),
            artifacts,
        });
        Self { views, caller: Caller::of_every_farm("gustline".into()) }
    }

    pub fn on_behalf_of(&self, caller: Caller) -> Self {
        Self { views: self.views.clone(), caller }
    }

    /// Brings the view of the catalog up to now.
    pub async fn sync(&self) -> Result<()> {
        self.catalog.sync().await
    }

    pub fn author(&self) -> &Author {
        &self.caller.name
    }

    /// Refuses a caller who may not see a farm, or a turbine, which was of `farm` if it is no longer there.
    pub fn check_access(&self, parent: &Parent, farm: &str) -> Result<()> {
        let Parent::Turbine(id) = parent else { return self.caller.check_farm(farm) };
        let listing = self.any_listing(id).ok();
        self.caller.check_turbine(
            id,
            listing.as_ref().map_or(farm, |own| &own.registration.definition.farm),
        )
    }

    fn listing(&self, id: &str) -> Result<Listing> {
        let listing = self.any_listing(id)?;
        self.caller.check_turbine(id, &listing.registration.definition.farm).map(|()| listing)
    }

    fn any_listing(&self, id: &str) -> Result<Listing> {
        self.catalog.view(|catalog| catalog.turbines.get(id).cloned()).ok_or_else(|| no_turbine(id))
    }
}

/// Does again work that another writer's change cut short, as when it packs what was being read.
async fn retry_if_interrupted<T, Work: Future<Output = Result<T>>>(
    work: impl Fn() -> Work,
) -> Result<T> {
    const RETRIES: usize = 5;
    for _ in 0..RETRIES {
        match work().await {
            Err(error) if error.reason() == Reason::Interrupted => {}
            outcome => return outcome,
        }
    }
    work().await
}

fn folder(incarnation: Uuid) -> Path {
    Path::from(TURBINES).join(incarnation.to_string())
}

fn no_turbine(id: &str) -> Error {
    Error::not_found(&names::turbine(id), "check the id, or register the turbine")
}

/// For a change recalled by its request id that is not of the kind asked for. The id's content
/// hash names the method, so this cannot be.
fn unexpected() -> Error {
    Error::internal("a request id recalled another kind of change")
}
