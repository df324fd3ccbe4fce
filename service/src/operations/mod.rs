//! Long work that any replica can report on, cancel or finish.
//!
//! The turbine's ledger decides how a training ended: either a version names it, or an entry
//! abandons it. The operation's own log only repeats that, so the two cannot disagree.

mod journal;
mod owner;
mod takeover;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use object_store::path::Path;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

pub(crate) use self::journal::Lease;
use self::journal::{Change, Job, Journal, Outcome, Stage};
use self::owner::Running;
use crate::compute::Compute;
use crate::registry::Caller;
use crate::registry::{ModelOwner, Registry, SuspectLog, Tally};
use crate::storage::{Log, RequestId, Stamp, Store};
use crate::training::Training;
use crate::{Error, Reason, Result, clock};

const FOLDER: &str = "operations";
/// How often a wait looks at an operation that another process runs.
const POLL: Duration = Duration::from_millis(500);

/// An operation as it stands.
pub(crate) struct Operation {
    pub id: Uuid,
    pub job: Job,
    pub created: Stamp,
    pub stage: Stage,
    pub end: Option<(Outcome, i64)>,
}

/// The operations that the registry's caller may see.
#[derive(Clone)]
pub(crate) struct Operations {
    registry: Registry,
    pool: Arc<Pool>,
}

/// What a process's callers share.
struct Pool {
    store: Store,
    compute: Compute,
    lease: Lease,
    running: Mutex<HashMap<Uuid, Arc<Running>>>,
    stopping: CancellationToken,
}

/// An owner can miss two renewals before its lease lapses.
fn renewal(lease: Lease) -> Duration {
    Duration::from_millis(lease.length_ms.unsigned_abs().max(300) / 3)
}

fn cancelled() -> Error {
    gustline_models::Error::Cancelled.into()
}

fn repeated() -> Error {
    Error::new(Reason::Cancelled, "the same request was accepted as another operation")
}

impl Operations {
    pub fn new(store: Store, registry: Registry, compute: Compute, lease: Lease) -> Self {
        let (running, stopping) = Default::default();
        Self { registry, pool: Arc::new(Pool { store, compute, lease, running, stopping }) }
    }

    pub fn with_registry(&self, registry: Registry) -> Self {
        Self { registry, pool: self.pool.clone() }
    }

    /// Accepts a training, or finds the one that the same request started.
    pub async fn start(
        &self,
        owner: ModelOwner,
        training: Training,
        request: Option<RequestId>,
    ) -> Result<Uuid> {
        if let Some(earlier) = owner.recall_training(request.as_ref()).await? {
            return Ok(earlier);
        }
        training.check(&owner).await?;
        let slot = self.pool.compute.on_behalf_of(self.registry.author()).admit()?;
        let id = Uuid::now_v7();
        let job = Job {
            parent: owner.parent.clone(),
            incarnation: owner.incarnation,
            farm: owner.farm_id().to_owned(),
            training,
            request,
            lease: self.pool.lease,
        };
        let log = self.log(id);
        let by = self.registry.author();
        self.mark(id).await?;
        log.append(by, None, |_| Ok(Change::Created(Box::new(job.clone())))).await?;
        if let Some(request) = request {
            let mut accepted = owner.accept_training(id, &request).await;
            if accepted.as_ref().is_err_and(Error::is_retryable) {
                // It may have been committed, and a retry would then wait for the lease to lapse.
                accepted = Ok(owner.accept_training(id, &request).await?);
            }
            if accepted != Ok(id) {
                let error = accepted.clone().err().unwrap_or_else(repeated);
                log.append(by, None, |_| Ok(Change::Ended(Err(error.clone())))).await?;
                self.unmark(id, &job).await;
                return accepted;
            }
        }
        self.own(id, log, job, slot);
        Ok(id)
    }

    /// Ends an operation with `error`, unless it turns out to have made its version.
    async fn abandon(&self, id: Uuid, log: &Log<Journal>, job: &Job, error: Error) -> Result<()> {
        log.sync().await?;
        if log.view(|journal| journal.end.is_some()) {
            return Ok(());
        }
        let by = self.registry.author();
        let made = match self
            .registry
            .on_behalf_of(Caller::of_every_farm(by.clone()))
            .parent(&job.parent)
            .await
        {
            Ok(owner) if owner.incarnation == job.incarnation => owner.abandon_training(id).await?,
            Err(error) if error.reason() != Reason::NotFound => return Err(error),
            _ => None,
        };
        log.append(by, None, |_| Ok(Change::Ended(made.ok_or_else(|| error.clone()))))
            .await
            .map(drop)
    }

    pub async fn get(&self, id: Uuid) -> Result<Operation> {
        self.get_at(id, clock::now_ms()).await
    }

    async fn get_at(&self, id: Uuid, now_ms: i64) -> Result<Operation> {
        let own = self.own_operation(id);
        let log = own.as_ref().map_or_else(|| self.log(id), |running| running.log.clone());
        log.sync().await?;
        let mut journal = log.view(Journal::clone);
        let absent = || Error::not_found(&format!("{FOLDER}/{id}"), "list the operations");
        let job = journal.job.clone().ok_or_else(absent)?;
        self.registry.check_access(&job.parent, &job.farm)?;
        if own.is_none() && !job.lease.passes_on && journal.is_orphaned(now_ms) {
            let error =
                Error::new(Reason::Interrupted, "the process that ran it stopped; train again");
            self.abandon(id, &log, &job, error).await?;
            journal = log.view(Journal::clone);
        }
        let stage = own.as_ref().map_or(journal.stage, |running| running.stage());
        Ok(Operation { id, job, created: journal.created, stage, end: journal.end })
    }

    /// The operation once it has ended, or as it stands after `timeout`.
    pub async fn wait(&self, id: Uuid, timeout: Duration) -> Result<Operation> {
        let deadline = tokio::time::Instant::now() + timeout;
        loop {
            let own = self.own_operation(id);
            let operation = self.get(id).await?;
            let now = tokio::time::Instant::now();
            if operation.end.is_some() || now >= deadline {
                return Ok(operation);
            }
            match own {
                Some(own) => {
                    drop(tokio::time::timeout_at(deadline, own.finished.cancelled()).await)
                }
                None => tokio::time::sleep_until(deadline.min(now + POLL)).await,
            }
        }
    }

    /// Once this returns, the operation has ended and will commit nothing more.
    pub async fn cancel(&self, id: Uuid) -> Result<()> {
        let job = self.get(id).await?.job;
        self.abandon(id, &self.log(id), &job, cancelled()).await?;
        if let Some(running) = self.own_operation(id) {
            running.cancelled.cancel();
            running.finished.cancelled().await;
        }
        Ok(())
    }

    /// Hands over or ends this process's operations, so that nobody waits for a lease to lapse.
    pub async fn stop(&self) {
        self.pool.stopping.cancel();
        let running: Vec<_> = self.running().values().cloned().collect();
        for running in running {
            running.finished.cancelled().await;
        }
    }

    /// Every operation's id, oldest first.
    pub async fn ids(&self) -> Result<Vec<Uuid>> {
        let folders = self.pool.store.folders(&FOLDER.into()).await?;
        let mut ids: Vec<_> =
            folders.iter().filter_map(|folder| folder.filename()?.parse().ok()).collect();
        ids.sort_unstable();
        Ok(ids)
    }

    /// Reads an operation's whole log, and gives the number of its entries.
    pub async fn verify(&self, id: Uuid) -> Result<u64> {
        self.log(id).verify(0).await
    }

    pub async fn repair(&self, id: Uuid, applies: bool, tally: &mut Tally) -> Result<()> {
        let log = self.log(id);
        let journal = SuspectLog::new(&log, "a training's record; any version that it made stays");
        self.registry.repair_log(journal, |_| (), applies, tally).await.map(drop)
    }

    fn log(&self, id: Uuid) -> Arc<Log<Journal>> {
        Arc::new(Log::new(self.pool.store.clone(), Path::from(FOLDER).join(id.to_string())))
    }

    fn own_operation(&self, id: Uuid) -> Option<Arc<Running>> {
        self.running().get(&id).cloned()
    }

    fn running(&self) -> MutexGuard<'_, HashMap<Uuid, Arc<Running>>> {
        self.pool.running.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
