//! Finishing the operations of replicas that have died or shut down.
//!
//! An empty object marks each unfinished operation, so one listing finds them all.

use std::collections::HashMap;
use std::sync::Arc;

use object_store::path::Path;
use uuid::Uuid;

use super::journal::{Change, Job, Journal};
use super::{Operations, cancelled, renewal};
use crate::metrics::METRICS;
use crate::storage::Log;
use crate::{Error, Reason, Result, clock};

const MARKS: &str = "unfinished";
/// A training that has outlived this many owners may be what kills them.
const MOST_LAPSES: u32 = 3;
/// A mark this old whose operation was never created is of a process that died in between.
const STRAY_MS: i64 = 3_600_000;

fn mark_of(id: Uuid) -> Path {
    Path::from(MARKS).join(id.to_string())
}

impl Operations {
    pub(super) async fn mark(&self, id: Uuid) -> Result<()> {
        if self.pool.lease.passes_on {
            self.pool.store.write(&mark_of(id), bytes::Bytes::new()).await
        } else {
            Ok(())
        }
    }

    pub(super) async fn unmark(&self, id: Uuid, job: &Job) {
        self.pool.store.discard(job.lease.passes_on.then(|| mark_of(id))).await;
    }

    /// Looks out for orphans until the service stops.
    pub async fn take_over_orphans(self) {
        let mut watched = HashMap::new();
        while self.pool.lease.passes_on && !self.pool.stopping.is_cancelled() {
            if let Err(error) = self.sweep(&mut watched, clock::now_ms()).await {
                tracing::debug!(%error, "could not look for orphaned operations");
            }
            tokio::time::sleep(renewal(self.pool.lease)).await;
        }
    }

    pub(super) async fn sweep(
        &self,
        watched: &mut HashMap<Uuid, Arc<Log<Journal>>>,
        now_ms: i64,
    ) -> Result<()> {
        let marks = self.pool.store.list(&MARKS.into(), None).await?;
        let ids = marks.iter().filter_map(|mark| mark.location.filename()?.parse().ok());
        let mut known = std::mem::take(watched);
        for id in ids.filter(|&id| self.own_operation(id).is_none()) {
            let log = known.remove(&id).unwrap_or_else(|| self.log(id));
            if let Err(error) = self.look_after(id, &log, now_ms).await {
                tracing::debug!(%id, %error, "left an operation as it is");
            }
            watched.insert(id, log);
        }
        Ok(())
    }

    async fn look_after(&self, id: Uuid, log: &Arc<Log<Journal>>, now_ms: i64) -> Result<()> {
        log.sync().await?;
        let journal = log.view(Journal::clone);
        let is_stray = journal.job.is_none() && clock::drawn_ms(id) < Some(now_ms - STRAY_MS);
        if is_stray || journal.end.is_some() {
            return self.pool.store.delete(&mark_of(id)).await;
        }
        let Some(job) = journal.job.clone().filter(|_| journal.is_orphaned(now_ms)) else {
            return Ok(());
        };
        if journal.lapses >= MOST_LAPSES && !journal.is_released() {
            let problem = "every replica that took it up stopped, or lost the store; see their logs, and train again";
            METRICS.trainings.get_or_create(&[("outcome", "failed")]).inc();
            return self.abandon(id, log, &job, Error::new(Reason::Interrupted, problem)).await;
        }
        let slot = self.pool.compute.admit()?;
        let take = |journal: &Journal| {
            let is_free = journal.is_orphaned(now_ms) && !self.pool.stopping.is_cancelled();
            is_free.then_some(Change::TakenOver).ok_or_else(cancelled)
        };
        log.append(self.registry.author(), None, take).await?;
        METRICS.takeovers.inc();
        tracing::info!(operation = %id, of = job.parent.name(), "took over a training");
        self.own(id, log.clone(), job, slot);
        Ok(())
    }
}
