//! One turbine's events, with the checkpoint up to which its rows have been monitored.
//!
//! The two share a log, so one entry commits both. New events are then announced in the catalog,
//! which gives the whole fleet's one order that a stream can resume from.

use std::collections::BTreeMap;
use std::sync::Arc;

use gustline_models::assessment::{TrackedEvent, Tracking};
use gustline_models::{Detection, Event, EventKind};
use gustline_proto::names;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::catalog::{self, Catalog};
use super::{Registration, Registry, StoredTurbine, folder};
use crate::storage::{Log, RequestId, Stamp, State};
use crate::{Error, Reason, Result};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The time of the last row scored.
    pub time_ms: i64,
    /// The watcher's state, as a caller of `Score` would hold it. Empty if there is none.
    #[serde(with = "serde_bytes")]
    pub token: Vec<u8>,
    /// The time after which that state started afresh, from where a replay gives the same events.
    #[serde(default)]
    pub started_after_ms: Option<i64>,
    /// Of a curve.
    #[serde(default)]
    pub detection: Option<Detection>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct StoredEvent {
    pub number: u64,
    pub event: Event,
    /// The line of versions that was being monitored.
    pub model: String,
    /// The full name of the version that it was judged against.
    pub version: String,
    /// With the note.
    pub acknowledged: Option<(Stamp, String)>,
    #[serde(default)]
    pub tracking: Tracking,
}

impl StoredEvent {
    pub fn tracked(&self) -> TrackedEvent {
        TrackedEvent::new(self.model.clone(), self.event.clone(), self.tracking.clone())
    }
}

/// What a run of monitoring has found of one turbine, which is stored whole or not at all.
#[derive(Default)]
pub(crate) struct Findings {
    /// For each line that has moved on: the checkpoint that the run saw, and the new one.
    pub checkpoints: BTreeMap<String, (Option<Checkpoint>, Checkpoint)>,
    /// Each as the run saw it, and as it is now.
    pub changed: Vec<(Arc<StoredEvent>, TrackedEvent)>,
    /// Each with the full name of the version that raised it.
    pub raised: Vec<(TrackedEvent, String)>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct EventLogState {
    /// One for each line of versions.
    checkpoints: BTreeMap<String, Checkpoint>,
    /// The last entry that other replicas must hear of.
    news: u64,
    events: BTreeMap<u64, Arc<StoredEvent>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Change {
    /// With the events that are new or have changed.
    Assessed {
        checkpoints: BTreeMap<String, Checkpoint>,
        events: Vec<Arc<StoredEvent>>,
    },
    /// The same for one line, as format 1 has it.
    Advanced {
        model: String,
        checkpoint: Checkpoint,
        events: Vec<Arc<StoredEvent>>,
    },
    Acknowledged {
        number: u64,
        note: String,
    },
}

impl State for EventLogState {
    type Change = Change;

    const FORMAT: u16 = 2;

    fn apply(&mut self, change: &Change, stamp: &Stamp) {
        match change {
            Change::Assessed { checkpoints, events } => {
                self.checkpoints.extend(checkpoints.clone());
                self.store(events, stamp);
            }
            Change::Advanced { model, checkpoint, events } => {
                self.checkpoints.insert(model.clone(), checkpoint.clone());
                self.store(events, stamp);
            }
            Change::Acknowledged { number, note } => {
                self.news = stamp.entry;
                if let Some(stored) = self.events.get_mut(number) {
                    Arc::make_mut(stored).acknowledged = Some((stamp.clone(), note.clone()));
                }
            }
        }
    }
}

impl EventLogState {
    fn store(&mut self, events: &[Arc<StoredEvent>], stamp: &Stamp) {
        // An open drift lengthens in every run for months, which is no news.
        let is_old_drift = |stored: &Arc<StoredEvent>| {
            stored.event.kind == EventKind::Drift
                && stored.event.is_open
                && self.events.contains_key(&stored.number)
        };
        if !events.iter().all(is_old_drift) {
            self.news = stamp.entry;
        }
        self.events.extend(events.iter().map(|stored| (stored.number, stored.clone())));
    }

    /// `None` if another run has changed anything that the findings rest on.
    fn change_for(&self, findings: &Findings) -> Option<Change> {
        let mut checkpoints = BTreeMap::new();
        for (line, (seen, next)) in &findings.checkpoints {
            if self.checkpoints.get(line) != seen.as_ref() {
                return None;
            }
            checkpoints.insert(line.clone(), next.clone());
        }
        let mut events = vec![];
        for (seen, now) in &findings.changed {
            // The stored one may have been acknowledged meanwhile.
            let stored = self.events.get(&seen.number).filter(|own| own.event == seen.event)?;
            let TrackedEvent { event, tracking, .. } = now.clone();
            events.push(StoredEvent { event, tracking, ..StoredEvent::clone(stored) });
        }
        for ((raised, version), number) in
            findings.raised.iter().zip(self.events.len() as u64 + 1..)
        {
            let TrackedEvent { line, event, tracking, .. } = raised.clone();
            events.push(StoredEvent {
                number,
                event,
                model: line,
                version: version.clone(),
                acknowledged: None,
                tracking,
            });
        }
        Some(Change::Assessed { checkpoints, events: events.into_iter().map(Arc::new).collect() })
    }
}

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
        }
        Ok(logbook)
    }

    /// How many events have been announced in the whole store.
    pub async fn events_announced(&self) -> Result<u64> {
        self.catalog.sync().await?;
        Ok(self.catalog.view(Catalog::notices_end))
    }

    /// The turbine's id and the event at a place in that order, if the view has got there. The inner
    /// `None` is for a turbine that is not `wanted`, not the caller's, or deleted.
    pub async fn event_at(
        &self,
        place: u64,
        wanted: impl Fn(&Registration) -> bool,
    ) -> Result<Option<Option<(String, Arc<StoredEvent>)>>> {
        let Some(notice) = self.catalog.view(|catalog| catalog.notice(place))? else {
            return Ok(None);
        };
        let turbine = self.listing(&notice.id).map(|listing| listing.registration);
        if !turbine
            .is_ok_and(|turbine| turbine.incarnation == notice.incarnation && wanted(&turbine))
        {
            return Ok(Some(None));
        }
        match self
            .announced_logbook(&notice.id)
            .await
            .and_then(|logbook| logbook.event(notice.event))
        {
            Err(error) if error.reason() != Reason::NotFound => Err(error),
            event => Ok(Some(event.ok().map(|event| (notice.id, event)))),
        }
    }
}

impl StoredTurbine {
    /// The turbine's logbook as it stands now.
    pub async fn logbook(&self) -> Result<Logbook> {
        let logbook = self.registry.unread_logbook(self.registration.clone()).await;
        logbook.log.sync().await.map(|()| logbook)
    }
}

impl Logbook {
    pub fn checkpoint(&self, model: &str) -> Option<Checkpoint> {
        self.log.view(|state| state.checkpoints.get(model).cloned())
    }

    pub fn events(&self) -> Vec<Arc<StoredEvent>> {
        self.log.view(|state| state.events.values().cloned().collect())
    }

    pub fn event(&self, number: u64) -> Result<Arc<StoredEvent>> {
        self.log.view(|state| self.event_in(state, number))
    }

    fn event_in(&self, state: &EventLogState, number: u64) -> Result<Arc<StoredEvent>> {
        let absent = || {
            Error::not_found(&names::event(&self.turbine.id, number), "list the turbine's events")
        };
        state.events.get(&number).cloned().ok_or_else(absent)
    }

    /// Stores a run's findings, and gives the changed events and then the new ones. `None` if
    /// another run has got there first.
    pub async fn advance(&self, findings: &Findings) -> Result<Option<Vec<Arc<StoredEvent>>>> {
        let overtaken = || Error::new(Reason::StaleEtag, "another run has monitored these rows");
        let decide = |state: &EventLogState| state.change_for(findings).ok_or_else(overtaken);
        match self.log.append(self.registry.author(), None, decide).await {
            Ok((Change::Assessed { events, .. }, _)) => {
                self.announce().await.map(|()| Some(events))
            }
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
        self.announce().await
    }

    /// Tells the catalog of any news that it lacks, which after a crash may be an earlier run's.
    pub async fn announce(&self) -> Result<()> {
        let (events, entry) = self.log.view(|state| (state.events.len() as u64, state.news));
        let Registration { id, incarnation, .. } = &*self.turbine;
        if self.registry.any_listing(id)?.logbook_entry < entry {
            let change = |_: &Catalog| {
                Ok(catalog::Change::Logged {
                    id: id.clone(),
                    incarnation: *incarnation,
                    entry,
                    events,
                })
            };
            self.registry.catalog.append(self.registry.author(), None, change).await?;
        }
        Ok(())
    }
}
