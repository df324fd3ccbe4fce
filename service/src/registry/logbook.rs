//! One turbine's events, with the checkpoint up to which its rows have been monitored.
//!
//! The two share a log, so one entry commits both. New events are then announced in the catalog,
//! which gives the whole fleet's one order that a stream can resume from.

use std::collections::BTreeMap;
use std::sync::Arc;

use gustline_models::{Event, EventKind};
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
    /// Scoring's state, as a caller of `Score` would hold it.
    pub token: Vec<u8>,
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

    fn apply(&mut self, change: &Change, stamp: &Stamp) {
        match change {
            Change::Advanced { model, checkpoint, events } => {
                // An open drift lengthens in every run for months, which is no news.
                let is_old_drift = |logged: &Arc<StoredEvent>| {
                    logged.event.kind == EventKind::Drift
                        && logged.event.is_open
                        && self.events.contains_key(&logged.number)
                };
                if !events.iter().all(is_old_drift) {
                    self.news = stamp.entry;
                }
                self.checkpoints.insert(model.clone(), checkpoint.clone());
                self.events.extend(events.iter().map(|logged| (logged.number, logged.clone())));
            }
            Change::Acknowledged { number, note } => {
                self.news = stamp.entry;
                if let Some(logged) = self.events.get_mut(number) {
                    Arc::make_mut(logged).acknowledged = Some((stamp.clone(), note.clone()));
                }
            }
        }
    }
}

impl EventLogState {
    /// What storing `found` changes. An open event that is not among them has lost its state, as
    /// after a promotion, and is closed.
    fn merged(&self, model: &str, found: &[Event], version: &str) -> Vec<Arc<StoredEvent>> {
        let is_same = |a: &Event, b: &Event| (a.raised_ms, a.watcher) == (b.raised_ms, b.watcher);
        let open: Vec<_> = self
            .events
            .values()
            .filter(|logged| logged.event.is_open && logged.model == model)
            .collect();
        let changed = open.iter().filter_map(|&logged| {
            let mut now = StoredEvent::clone(logged);
            now.event.is_open = false;
            now.event = found
                .iter()
                .find(|event| is_same(event, &logged.event))
                .cloned()
                .unwrap_or(now.event);
            (now.event != logged.event).then_some(now)
        });
        let fresh =
            found.iter().filter(|event| !open.iter().any(|logged| is_same(event, &logged.event)));
        let fresh = fresh.zip(self.events.len() as u64 + 1..).map(|(event, number)| StoredEvent {
            number,
            event: event.clone(),
            model: model.to_owned(),
            version: version.to_owned(),
            acknowledged: None,
        });
        changed.chain(fresh).map(Arc::new).collect()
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
        self.log.view(|pages| pages.checkpoints.get(model).cloned())
    }

    pub fn events(&self) -> Vec<Arc<StoredEvent>> {
        self.log.view(|pages| pages.events.values().cloned().collect())
    }

    pub fn event(&self, number: u64) -> Result<Arc<StoredEvent>> {
        self.log.view(|pages| self.event_in(pages, number))
    }

    fn event_in(&self, pages: &EventLogState, number: u64) -> Result<Arc<StoredEvent>> {
        let absent = || {
            Error::not_found(&names::event(&self.turbine.id, number), "list the turbine's events")
        };
        pages.events.get(&number).cloned().ok_or_else(absent)
    }

    /// Moves the checkpoint on from `from`, and gives the number of new events; `None` if another
    /// run has moved it first.
    pub async fn advance(
        &self,
        model: &str,
        from: Option<&Checkpoint>,
        to: &Checkpoint,
        found: &[Event],
        version: &str,
    ) -> Result<Option<usize>> {
        let known = self.log.view(|pages| pages.events.len() as u64);
        let decide = |pages: &EventLogState| match pages.checkpoints.get(model) == from {
            true => Ok(Change::Advanced {
                model: model.to_owned(),
                checkpoint: to.clone(),
                events: pages.merged(model, found, version),
            }),
            false => Err(Error::new(Reason::StaleEtag, "another run has monitored these rows")),
        };
        let events = match self.log.append(self.registry.author(), None, decide).await {
            Ok((Change::Advanced { events, .. }, _)) => events,
            Err(error) if error.reason() != Reason::StaleEtag => return Err(error),
            _ => return Ok(None),
        };
        self.announce().await?;
        Ok(Some(events.iter().filter(|logged| logged.number > known).count()))
    }

    pub async fn acknowledge(
        &self,
        number: u64,
        note: &str,
        request: Option<RequestId>,
    ) -> Result<()> {
        let decide = |pages: &EventLogState| {
            self.event_in(pages, number)
                .map(|_| Change::Acknowledged { number, note: note.to_owned() })
        };
        self.log.append(self.registry.author(), request.as_ref(), decide).await?;
        self.announce().await
    }

    /// Tells the catalog of any news that it lacks, which after a crash may be an earlier run's.
    pub async fn announce(&self) -> Result<()> {
        let (events, entry) = self.log.view(|pages| (pages.events.len() as u64, pages.news));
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
