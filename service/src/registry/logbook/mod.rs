//! One turbine's events, with the checkpoint up to which its rows have been monitored.
//!
//! The two share a log, so one entry commits both. Changes of events are then announced in the
//! catalog, which gives the whole fleet's one order that a stream can resume from.

mod following;
mod savepoints;
mod state;

use std::sync::Arc;

use gustline_proto::names;
use uuid::Uuid;

pub(crate) use self::following::{EventChange, Followed};
pub(crate) use self::savepoints::{Basis, Checkpoint, REPLAY_HORIZON_MS, Savepoint};
use self::state::Change;
pub(super) use self::state::EventLogState;
pub(crate) use self::state::{ChangeKind, Findings, StoredEvent};
use super::{Registration, Registry, SeenWindows, StoredTurbine, folder};
use crate::storage::{Log, RequestId};
use crate::{Error, Reason, Result};

pub(crate) struct Logbook {
    registry: Registry,
    turbine: Arc<Registration>,
    log: Arc<Log<EventLogState>>,
}

impl Registry {
    pub(super) fn new_logbook(&self, incarnation: Uuid) -> Log<EventLogState> {
        Log::new(self.store.clone(), folder(incarnation).join("events"))
    }

    async fn unread_logbook(&self, turbine: Arc<Registration>) -> Logbook {
        let fresh = async { Arc::new(self.new_logbook(turbine.incarnation)) };
        Logbook {
            registry: self.clone(),
            log: self.logbooks.get_with(turbine.incarnation, fresh).await,
            turbine,
        }
    }

    /// A logbook with everything that the catalog's view announces. It asks the store only if
    /// that is more than this process has read.
    pub async fn announced_logbook(&self, id: &str) -> Result<Logbook> {
        let listing = self.listing(id)?;
        let logbook = self.unread_logbook(listing.registration).await;
        if logbook.log.entries() < listing.logbook_entry {
            logbook.log.sync().await?;
            logbook.log.check_reaches(listing.logbook_entry)?;
        }
        Ok(logbook)
    }
}

impl StoredTurbine {
    /// The turbine's logbook as it stands now.
    pub async fn logbook(&self) -> Result<Logbook> {
        let listing = self
            .registry
            .any_listing(self.id())
            .ok()
            .filter(|own| own.registration.incarnation == self.incarnation);
        let logbook = self.registry.unread_logbook(self.registration.clone()).await;
        logbook.log.sync().await?;
        logbook.log.check_reaches(listing.map_or(0, |own| own.logbook_entry))?;
        Ok(logbook)
    }
}

impl Logbook {
    pub fn checkpoint(&self, model: &str) -> Option<Checkpoint> {
        self.log.view(|state| state.checkpoints.get(model).cloned())
    }

    /// The windows that a line's checkpoint has taken into account, if that is known.
    pub fn seen_windows(&self, line: &str) -> Option<SeenWindows> {
        self.log.view(|state| match state.checkpoints.get(line)?.basis {
            Some(basis) => Some(SeenWindows::UpTo(basis.window)),
            None => state.advanced_ms.get(line).copied().map(SeenWindows::UploadedBy),
        })
    }

    /// In order.
    pub fn savepoint_times_ms(&self, line: &str) -> Vec<i64> {
        self.log.view(|state| state.savepoints.of(line).iter().map(|&(ms, _)| ms).collect())
    }

    /// It is [`Reason::Interrupted`] if another run has given that savepoint up.
    pub async fn savepoint(&self, line: &str, time_ms: i64) -> Result<Savepoint> {
        let gone =
            || Error::new(Reason::Interrupted, "another run is monitoring this turbine; retry");
        let indexed = self
            .log
            .view(|state| state.savepoints.of(line).iter().copied().find(|&(ms, _)| ms == time_ms));
        match self.log.change_at(indexed.ok_or_else(gone)?.1).await? {
            Change::Assessed(assessed) => assessed.savepoint(line, time_ms),
            _ => None,
        }
        .ok_or_else(|| {
            Error::damaged(format!("of the events of {}", self.turbine.id), "a savepoint is gone")
        })
    }

    /// All but the withdrawn.
    pub fn events(&self) -> Vec<Arc<StoredEvent>> {
        self.log
            .view(|state| state.events.values().filter(|own| !own.is_withdrawn).cloned().collect())
    }

    /// The same, in order of their start and then of their number.
    pub fn events_by_start(&self) -> Arc<[Arc<StoredEvent>]> {
        self.log.view(EventLogState::by_start)
    }

    pub fn event(&self, number: u64) -> Result<Arc<StoredEvent>> {
        self.log.view(|state| self.event_in(state, number))
    }

    fn event_in(&self, state: &EventLogState, number: u64) -> Result<Arc<StoredEvent>> {
        let remedy = match state.events.get(&number) {
            Some(event) if !event.is_withdrawn => return Ok(event.clone()),
            Some(_) => "it was withdrawn after late or corrected rows",
            None => "list the turbine's events",
        };
        Err(Error::not_found(&names::event(&self.turbine.id, number), remedy))
    }

    /// Stores a run's findings, and gives the events that were written. `None` if another run has
    /// got there first. The caller then [announces](Registry::announce) them.
    pub async fn advance(&self, findings: &Findings) -> Result<Option<Vec<Arc<StoredEvent>>>> {
        let overtaken = || Error::new(Reason::StaleEtag, "another run has monitored these rows");
        let decide = |state: &EventLogState| state.change_for(findings).ok_or_else(overtaken);
        match self.log.append(self.registry.author(), None, decide).await {
            Ok((Change::Assessed(assessed), _)) => Ok(Some(assessed.events)),
            Err(error) if error.reason() != Reason::StaleEtag => Err(error),
            _ => Ok(None),
        }
    }

    pub async fn acknowledge(
        &self,
        number: u64,
        note: &str,
        request: Option<RequestId>,
    ) -> Result<()> {
        let decide = |state: &EventLogState| {
            self.event_in(state, number)
                .map(|_| Change::Acknowledged { number, note: note.to_owned() })
        };
        self.log.append(self.registry.author(), request.as_ref(), decide).await?;
        self.registry.announce([self]).await
    }
}
