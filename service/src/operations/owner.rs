//! Running an operation in this process, under a lease that other processes can see.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use gustline_models::Progress;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::journal::{Change, Journal, Outcome, Stage};
use crate::compute::Ticket;
use crate::registry::Asset;
use crate::storage::Log;
use crate::training::Training;

/// An owner renews its lease this often, and loses it after three times as long.
const RENEWAL: Duration = Duration::from_secs(10);
pub(super) const LEASE_MS: i64 = 3 * RENEWAL.as_millis() as i64;

pub(super) struct Running {
    pub log: Log<Journal>,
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
    pub fn new(log: Log<Journal>) -> Self {
        let (stage, cancelled, finished) = Default::default();
        Self { log, stage, cancelled, finished }
    }

    pub fn stage(&self) -> Stage {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub async fn work(
        self: &Arc<Self>,
        id: Uuid,
        asset: &Asset,
        training: Training,
        ticket: Ticket,
    ) -> Outcome {
        let work = async { training.run(asset, id, ticket.turn().await?, self.clone()).await };
        tokio::select! {
            outcome = work => outcome,
            () = self.cancelled.cancelled() => Err(gustline_models::Error::Cancelled.into()),
            () = self.keep_lease() => Err(gustline_models::Error::Cancelled.into()),
        }
    }

    /// Returns once another process has ended the operation.
    async fn keep_lease(&self) {
        while self.log.view(|journal| journal.end.is_none()) {
            tokio::time::sleep(RENEWAL).await;
            if let Err(error) = self.log.append(None, |_| Ok(Change::Renewed(self.stage()))).await {
                tracing::warn!(%error, "could not renew an operation's lease");
            }
        }
        self.cancelled.cancel();
    }
}
