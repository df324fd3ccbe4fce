//! Long work that any replica can report on or cancel.
//!
//! The turbine's ledger decides how a training ended: either a version names it, or an entry
//! abandons it. The operation's own log only repeats that, so the two cannot disagree.

mod journal;
mod owner;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use object_store::path::Path;
use uuid::Uuid;

use self::journal::{Change, Job, Journal, Outcome, Stage};
use self::owner::{LEASE_MS, Running};
use crate::compute::{Compute, Ticket};
use crate::registry::{Asset, Registry};
use crate::storage::{Log, RequestId, Store};
use crate::training::Training;
use crate::{Error, Reason, Result, clock};

const FOLDER: &str = "operations";
/// How often a wait looks at an operation that another process runs.
const POLL: Duration = Duration::from_millis(500);

/// An operation as it stands.
pub(crate) struct Operation {
    pub id: Uuid,
    pub job: Job,
    pub created_ms: i64,
    pub stage: Stage,
    pub end: Option<(Outcome, i64)>,
}

#[derive(Clone)]
pub(crate) struct Operations {
    store: Store,
    registry: Registry,
    compute: Compute,
    running: Arc<Mutex<HashMap<Uuid, Arc<Running>>>>,
}

impl Operations {
    pub fn new(store: Store, registry: Registry, compute: Compute) -> Self {
        Self { store, registry, compute, running: Arc::default() }
    }

    /// Accepts a training, or finds the one that the same request started.
    pub async fn start(
        &self,
        asset: Asset,
        training: Training,
        request: Option<RequestId>,
    ) -> Result<Uuid> {
        if let Some(earlier) = asset.recall_training(request.as_ref()).await? {
            return Ok(earlier);
        }
        training.check(&asset)?;
        let (ticket, id) = (self.compute.admit()?, Uuid::now_v7());
        let job = Job {
            turbine: asset.id().to_owned(),
            incarnation: asset.registration.incarnation,
            training,
        };
        let log = self.log(id);
        log.append(None, |_| Ok(Change::Created(Box::new(job.clone())))).await?;
        if let Some(request) = request {
            let mut accepted = asset.accept_training(id, &request).await;
            if accepted.as_ref().is_err_and(|error| error.reason() == Reason::StoreUnavailable) {
                // It may have been committed, and a retry would then find an operation that never ran.
                accepted = asset.accept_training(id, &request).await;
            }
            if accepted != Ok(id) {
                let repeat = Error::new(
                    Reason::Cancelled,
                    "the same request was accepted as another operation",
                );
                let error = accepted.clone().err().unwrap_or(repeat);
                log.append(None, |_| Ok(Change::Ended(Err(error.clone())))).await?;
                return accepted;
            }
        }
        let running = Arc::new(Running::new(log));
        self.running().insert(id, running.clone());
        tokio::spawn(self.clone().own(id, running, asset, job, ticket));
        Ok(id)
    }

    async fn own(self, id: Uuid, running: Arc<Running>, asset: Asset, job: Job, ticket: Ticket) {
        let (worker, training) = (running.clone(), job.training.clone());
        let work = tokio::spawn(async move { worker.work(id, &asset, training, ticket).await });
        let ended = match work.await.unwrap_or_else(|panic| Err(Error::internal(panic))) {
            // After these the version may have been committed all the same.
            Err(error)
                if matches!(
                    error.reason(),
                    Reason::Cancelled | Reason::StoreUnavailable | Reason::Busy
                ) =>
            {
                self.abandon(id, &running.log, &job, error).await
            }
            outcome => {
                running.log.append(None, |_| Ok(Change::Ended(outcome.clone()))).await.map(drop)
            }
        };
        if let Err(error) = ended {
            tracing::warn!(%id, %error, "could not record an operation's end; its lease will lapse");
        }
        self.running().remove(&id);
        running.finished.cancel();
    }

    /// Ends an operation with `error`, unless it turns out to have made its version.
    async fn abandon(&self, id: Uuid, log: &Log<Journal>, job: &Job, error: Error) -> Result<()> {
        log.sync().await?;
        if log.view(|journal| journal.end.is_some()) {
            return Ok(());
        }
        let made = match self.registry.asset(&job.turbine).await {
            Ok(asset) if asset.registration.incarnation == job.incarnation => {
                asset.abandon_training(id).await?
            }
            Err(error) if error.reason() != Reason::NotFound => return Err(error),
            _ => None,
        };
        log.append(None, |_| Ok(Change::Ended(made.ok_or_else(|| error.clone())))).await.map(drop)
    }

    pub async fn get(&self, id: Uuid) -> Result<Operation> {
        self.get_at(id, clock::now_ms()).await
    }

    async fn get_at(&self, id: Uuid, now_ms: i64) -> Result<Operation> {
        let (own, stored) = (self.own_operation(id), self.log(id));
        let log = own.as_ref().map_or(&stored, |running| &running.log);
        log.sync().await?;
        let mut journal = log.view(Journal::clone);
        let job = journal
            .job
            .take()
            .ok_or_else(|| Error::not_found(&format!("{FOLDER}/{id}"), "list the operations"))?;
        if own.is_none() && journal.end.is_none() && now_ms - journal.renewed_ms > LEASE_MS {
            let error =
                Error::new(Reason::Interrupted, "the process that ran it stopped; train again");
            self.abandon(id, log, &job, error).await?;
            journal = log.view(Journal::clone);
        }
        let stage = own.as_ref().map_or(journal.stage, |running| running.stage());
        Ok(Operation { id, job, created_ms: journal.created_ms, stage, end: journal.end })
    }

    /// The operation once it has ended, or as it stands after `timeout`.
    pub async fn wait(&self, id: Uuid, timeout: Duration) -> Result<Operation> {
        let deadline = tokio::time::Instant::now() + timeout;
        loop {
            if let Some(running) = self.own_operation(id) {
                drop(tokio::time::timeout_at(deadline, running.finished.cancelled()).await);
            }
            let (operation, now) = (self.get(id).await?, tokio::time::Instant::now());
            if operation.end.is_some() || now >= deadline {
                return Ok(operation);
            }
            tokio::time::sleep_until(deadline.min(now + POLL)).await;
        }
    }

    /// Once this returns, the operation has ended and will commit nothing more.
    pub async fn cancel(&self, id: Uuid) -> Result<()> {
        if let Some(running) = self.own_operation(id) {
            running.cancelled.cancel();
            running.finished.cancelled().await;
        }
        let job = self.get(id).await?.job;
        self.abandon(id, &self.log(id), &job, gustline_models::Error::Cancelled.into()).await
    }

    /// Ends this process's operations, so that nobody waits for their leases to lapse.
    pub async fn stop(&self) {
        let running: Vec<_> =
            self.running().iter().map(|(id, running)| (*id, running.clone())).collect();
        for (id, running) in running {
            let Some(job) = running.log.view(|journal| journal.job.clone()) else { continue };
            let error = Error::new(Reason::Interrupted, "the service was shut down; train again");
            drop(self.abandon(id, &running.log, &job, error).await);
            running.cancelled.cancel();
        }
    }

    /// Up to `most` ids, newest first.
    pub async fn ids_before(&self, before: Option<Uuid>, most: usize) -> Result<Vec<Uuid>> {
        let folders = self.store.folders(&FOLDER.into()).await?;
        let ids = folders.iter().filter_map(|folder| folder.filename()?.parse().ok());
        let mut ids: Vec<Uuid> =
            ids.filter(|&id| before.is_none_or(|before| id < before)).collect();
        ids.sort_unstable_by(|a, b| b.cmp(a));
        ids.truncate(most);
        Ok(ids)
    }

    fn log(&self, id: Uuid) -> Log<Journal> {
        Log::new(self.store.clone(), Path::from(FOLDER).join(id.to_string()))
    }

    fn own_operation(&self, id: Uuid) -> Option<Arc<Running>> {
        self.running().get(&id).cloned()
    }

    fn running(&self) -> MutexGuard<'_, HashMap<Uuid, Arc<Running>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
