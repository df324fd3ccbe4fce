//! The gRPC handlers. Each checks its request, calls the layer below, and words the answer.

mod analysis;
mod assessment;
mod components;
mod convert;
mod descriptors;
mod event_pages;
mod events;
mod farms;
mod feeds;
mod filter;
mod fleet;
mod health;
mod inference;
mod models;
mod names;
mod operations;
mod paging;
mod performance;
mod predictions;
mod routes;
mod status;
mod statuses;
mod store;
mod transfers;
mod turbines;
mod upkeep;
mod waves;
mod webhooks;
mod windows;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio_util::sync::CancellationToken;
use tonic::{Response, Status};
use tracing::Instrument;

pub(crate) use self::descriptors::{POOL, to_json};
pub(crate) use self::webhooks::Courier;
use crate::compute::Compute;
use crate::live::Scheduler;
use crate::operations::Operations;
use crate::registry::Caller;
use crate::registry::{Guard, Registry};
use crate::shares::{Party, Share, Shares};
use crate::storage::RequestId;
use crate::{Error, Result};

type Reply<T> = Result<Response<T>, Status>;
type Messages<T> = futures::stream::BoxStream<'static, Result<T, Status>>;

/// Each call gets one of its own, which reaches only what its caller may.
#[derive(Clone)]
pub(crate) struct Api {
    registry: Registry,
    pub operations: Operations,
    compute: Compute,
    monitoring: Compute,
    pub scheduler: Scheduler,
    courier: Arc<Courier>,
    /// The values that uploads and downloads may take into memory.
    transfers: Arc<Shares>,
    party: Party,
    /// An issuer's keys have never been fetched, so its tokens would be refused.
    pub lacks_keys: Arc<AtomicBool>,
    pub stopping: Arc<CancellationToken>,
    /// The call's place among those under way, which work that outlives its caller keeps.
    _place: Option<Arc<Share>>,
}

impl Api {
    pub fn new(
        registry: Registry,
        operations: Operations,
        compute: Compute,
        monitoring: Compute,
        scheduler: Scheduler,
        courier: Arc<Courier>,
        transfer_bytes: u64,
    ) -> Self {
        let values = (transfer_bytes / size_of::<f64>() as u64).min(u32::MAX.into()) as usize;
        let transfers = Shares::new(values);
        Self {
            registry,
            operations,
            compute,
            monitoring,
            party: Party::default(),
            lacks_keys: Arc::default(),
            scheduler,
            courier,
            transfers,
            stopping: Arc::default(),
            _place: None,
        }
    }

    pub fn on_behalf_of(&self, caller: Caller, is_bulky: bool, place: Option<Arc<Share>>) -> Self {
        let party = Party { caller: caller.name.clone(), is_bulky };
        let registry = self.registry.on_behalf_of(caller);
        Self {
            operations: self.operations.with_registry(registry.clone()),
            registry,
            compute: self.compute.on_behalf_of(&party.caller),
            monitoring: self.monitoring.on_behalf_of(&party.caller),
            party,
            lacks_keys: self.lacks_keys.clone(),
            scheduler: self.scheduler.clone(),
            courier: self.courier.clone(),
            transfers: self.transfers.clone(),
            stopping: self.stopping.clone(),
            _place: place,
        }
    }

    pub fn is_ready(&self) -> bool {
        !self.stopping.is_cancelled() && !self.lacks_keys.load(Ordering::Relaxed)
    }

    /// Runs a change of several steps to its end, even if its caller hangs up.
    async fn run_to_completion<T, Work>(&self, work: impl FnOnce(Self) -> Work) -> Reply<T>
    where
        T: Send + 'static,
        Work: Future<Output = Result<T>> + Send + 'static,
    {
        let work = work(self.clone());
        let place = self._place.clone();
        let work = tokio::spawn(async move { (work.await, drop(place)).0 }.in_current_span());
        Ok(Response::new(work.await.map_err(Error::internal)??))
    }
}

fn request_id<M: prost::Name>(id: &str, request: &M) -> Option<RequestId> {
    RequestId::new(id, [M::NAME.as_bytes(), &request.encode_to_vec()])
}

fn guard(etag: &str, id: &str, request: &impl prost::Name) -> Guard {
    Guard { etag: etag.to_owned(), request: request_id(id, request) }
}
