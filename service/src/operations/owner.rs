//! Running an operation in this process, under a lease that other processes can see.

use std::sync::{Arc, Mutex, PoisonError};

use gustline_models::Progress;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;

use super::journal::{Change, Job, Journal, Outcome, Stage};
use super::{Operations, cancelled, repeated};
use crate::compute::QueueSlot;
use crate::metrics::METRICS;
use crate::registry::Caller;
use crate::registry::Registry;
use crate::storage::{Author, Log};
use crate::{Error, Reason, Result};

pub(super) struct Running {
    pub log: Arc<Log<Journal>>,
    /// The journal's term in which this process is the owner.
    term: u32,
    stage: Mutex<Stage>,
    pub cancelled: CancellationToken,
    pub finished: CancellationToken,
}

impl Progress for Running {
    fn report(&self, name: &'static str, fraction: f64) {
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) =
            Stage { name: name.to_owned(), fraction };
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.is_cancelled()
    }
}

impl Running {
    pub fn stage(&self) -> Stage {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn holds(&self, journal: &Journal) -> bool {
        journal.term == self.term && journal.end.is_none()
    }

    /// Adds to the journal, unless the operation has ended or changed hands.
    async fn record(&self, by: &Author, change: impl Fn() -> Change) -> Result<()> {
        let decide = |journal: &Journal| self.holds(journal).then(&change).ok_or_else(cancelled);
        match self.log.append(by, None, decide).await {
            Err(error) if error.reason() != Reason::Cancelled => Err(error),
            _ => Ok(()),
        }
    }

    async fn work(
        self: &Arc<Self>,
        id: Uuid,
        registry: &Registry,
        job: &Job,
        slot: QueueSlot,
    ) -> Outcome {
        let owner = registry.parent(&job.parent).await?;
        if owner.incarnation != job.incarnation {
            return Err(Error::new(Reason::NotFound, "the turbine was deleted"));
        }
        // The first owner may have died before it tied the request to this operation.
        if let Some(request) = job.request.filter(|_| self.term > 0)
            && owner.accept_training(id, &request).await? != id
        {
            return Err(repeated());
        }
        if owner.has_settled(id) {
            return Err(cancelled());
        }
        job.training.clone().run(&owner, id, slot.permit().await?, self.clone()).await
    }

    /// Returns once the operation has ended or changed hands.
    async fn keep_lease(&self, by: &Author, job: &Job) {
        while self.log.view(|journal| self.holds(journal)) {
            tokio::time::sleep(super::renewal(job.lease)).await;
            if let Err(error) = self.record(by, || Change::Renewed(self.stage())).await {
                tracing::warn!(%error, "could not renew an operation's lease");
            }
        }
    }
}

impl Operations {
    /// Starts on an operation whose journal this process has just created or taken over.
    pub(super) fn own(&self, id: Uuid, log: Arc<Log<Journal>>, job: Job, slot: QueueSlot) {
        let (term, author) = log.view(|journal| (journal.term, journal.created.by.clone()));
        let (stage, cancelled, finished) = Default::default();
        let running = Arc::new(Running { log, term, stage, cancelled, finished });
        self.running().insert(id, running.clone());
        // The caller's farms were checked when it was accepted.
        let own = self.with_registry(self.registry.on_behalf_of(Caller::of_every_farm(author)));
        let span =
            tracing::info_span!(parent: None, "training", operation = %id, of = job.parent.name());
        span.follows_from(tracing::Span::current());
        let work = async move {
            let outcome = own.attempt(id, &running, &job, slot).await;
            running.cancelled.cancel();
            if let Err(error) = own.conclude(id, &running, &job, outcome).await {
                tracing::warn!(%error, "could not record an operation's end; its lease will lapse");
            }
            own.running().remove(&id);
            running.finished.cancel();
        };
        tokio::spawn(work.instrument(span));
    }

    async fn attempt(
        &self,
        id: Uuid,
        running: &Arc<Running>,
        job: &Job,
        slot: QueueSlot,
    ) -> Outcome {
        let work = std::panic::AssertUnwindSafe(running.work(id, &self.registry, job, slot));
        tokio::select! {
            outcome = futures::FutureExt::catch_unwind(work) => {
                outcome.unwrap_or_else(|_| Err(Error::internal("the training panicked")))
            }
            () = running.cancelled.cancelled() => Err(cancelled()),
            () = running.keep_lease(self.registry.author(), job) => Err(cancelled()),
            () = self.pool.stopping.cancelled() => {
                Err(Error::new(Reason::Stopping, "the service was shut down; train again"))
            }
        }
    }

    async fn conclude(
        &self,
        id: Uuid,
        running: &Running,
        job: &Job,
        outcome: Outcome,
    ) -> Result<()> {
        let by = self.registry.author();
        if !running.log.view(|journal| running.holds(journal)) {
            return Ok(());
        }
        match outcome.as_ref().map_err(|error| (error.reason(), error)) {
            Err((Reason::Stopping, _)) if job.lease.passes_on => {
                return running.record(by, || Change::Released).await;
            }
            Err((Reason::StoreUnavailable | Reason::Busy, error)) if job.lease.passes_on => {
                return Err(error.clone());
            }
            Err((Reason::Stopping, error)) => {
                self.abandon(
                    id,
                    &running.log,
                    job,
                    Error::new(Reason::Interrupted, error.problem()),
                )
                .await?
            }
            // After these, or with an earlier owner, a version may have been committed all the same.
            Err((reason, error))
                if running.term > 0
                    || matches!(
                        reason,
                        Reason::Cancelled | Reason::StoreUnavailable | Reason::Busy
                    ) =>
            {
                self.abandon(id, &running.log, job, error.clone()).await?
            }
            _ => running.record(by, || Change::Ended(outcome.clone())).await?,
        }
        let Some((outcome, _)) = running.log.view(|journal| journal.end.clone()) else {
            return Ok(());
        };
        let word = match &outcome {
            Ok(_) => "done",
            Err(error) if error.reason() == Reason::Cancelled => "cancelled",
            Err(_) => "failed",
        };
        METRICS.trainings.get_or_create(&[("outcome", word)]).inc();
        tracing::info!(
            outcome = word,
            error = outcome.err().map(|error| error.to_string()),
            "training ended"
        );
        self.unmark(id, job).await;
        Ok(())
    }
}
