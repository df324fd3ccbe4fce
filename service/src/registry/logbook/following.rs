//! The fleet's one order of new events, and of their changes, which streams and webhooks follow.

use std::ops::Range;
use std::sync::Arc;

use super::{ChangeKind, Logbook, StoredEvent};
use crate::registry::catalog::{self, Catalog, Logged};
use crate::registry::{Registration, Registry};
use crate::{Error, Reason, Result};

/// Something that happened to an event.
pub(crate) struct EventChange {
    /// The same on every replica, and at every reading.
    pub id: String,
    pub turbine: Arc<Registration>,
    pub kind: ChangeKind,
    pub time_ms: i64,
    /// It is of history, and pages nobody.
    pub is_quiet: bool,
    pub event: Arc<StoredEvent>,
}

/// What lies at a place of the fleet's order.
pub(crate) enum Followed<T> {
    Found(T),
    /// Of a turbine that is not wanted, not the caller's, or deleted.
    Passed,
    /// Of the turbine with this id, whose damaged log must not silence the fleet.
    Unreadable(String, Error),
}

impl<T> Followed<T> {
    fn failed(id: String, error: Error) -> Result<Self> {
        match error.reason() {
            Reason::NotFound => Ok(Self::Passed),
            Reason::Damaged => Ok(Self::Unreadable(id, error)),
            _ => Err(error),
        }
    }
}

impl Registry {
    /// Tells the catalog of any news that it lacks, which after a crash may be an earlier run's.
    pub async fn announce<'a>(
        &self,
        logbooks: impl IntoIterator<Item = &'a Logbook>,
    ) -> Result<()> {
        let news = |logbook: &Logbook| {
            let Registration { id, incarnation, .. } = &*logbook.turbine;
            let logged = logbook.log.view(|state| Logged {
                id: id.clone(),
                incarnation: *incarnation,
                entry: state.news,
                events: state.last_number(),
                changes: state.changes.len() as u64,
            });
            (self.any_listing(id).ok()?.logbook_entry < logged.entry).then_some(logged)
        };
        let all: Vec<_> = logbooks.into_iter().filter_map(news).collect();
        if !all.is_empty() {
            let change = |_: &Catalog| Ok(catalog::Change::LoggedTogether(all.clone()));
            self.catalog.append(self.author(), None, change).await?;
        }
        Ok(())
    }

    /// The places of the changes that the catalog's view remembers.
    pub fn change_places(&self) -> Range<u64> {
        self.catalog.view(Catalog::change_places)
    }

    /// The change at a place or, if that is forgotten, at the first place after it; and the place to
    /// go on from. `None` if the view has not got there.
    pub async fn change_at(
        &self,
        place: u64,
        wanted: impl Fn(&Registration) -> bool,
    ) -> Result<Option<(Followed<EventChange>, u64)>> {
        let Some(run) = self.catalog.view(|catalog| catalog.change_run(place)) else {
            return Ok(None);
        };
        let place = place.max(run.places.start);
        let turbine = self.listing(&run.id).ok().map(|listing| listing.registration);
        let Some(turbine) = turbine.filter(|own| own.incarnation == run.incarnation && wanted(own))
        else {
            return Ok(Some((Followed::Passed, run.places.end)));
        };
        let own_place = run.first.saturating_add(place - run.places.start);
        let logbook = match self.announced_logbook(&run.id).await {
            Err(error) => return Ok(Some((Followed::failed(run.id, error)?, run.places.end))),
            Ok(logbook) => logbook,
        };
        let change = logbook.log.view(|state| {
            let change = state.changes.get(usize::try_from(own_place).ok()?)?;
            Some(EventChange {
                id: format!("msg_{}_{own_place}", run.incarnation.simple()),
                turbine,
                kind: change.kind,
                time_ms: change.time_ms,
                is_quiet: change.is_quiet,
                event: change
                    .snapshot
                    .clone()
                    .or_else(|| state.events.get(&change.number).cloned())?,
            })
        });
        // A repair may have given the change up.
        Ok(Some((change.map_or(Followed::Passed, Followed::Found), place + 1)))
    }

    /// How many events have been announced in the whole store.
    pub async fn events_announced(&self) -> Result<u64> {
        self.catalog.sync().await?;
        Ok(self.catalog.view(Catalog::notices_end))
    }

    /// The turbine's id and the event at a place in that order, if the view has got there.
    pub async fn event_at(
        &self,
        place: u64,
        wanted: impl Fn(&Registration) -> bool,
    ) -> Result<Option<Followed<(String, Arc<StoredEvent>)>>> {
        let Some(notice) = self.catalog.view(|catalog| catalog.notice(place))? else {
            return Ok(None);
        };
        let turbine = self.listing(&notice.id).map(|listing| listing.registration);
        if !turbine
            .is_ok_and(|turbine| turbine.incarnation == notice.incarnation && wanted(&turbine))
        {
            return Ok(Some(Followed::Passed));
        }
        match self
            .announced_logbook(&notice.id)
            .await
            .and_then(|logbook| logbook.event(notice.event))
        {
            Ok(event) => Ok(Some(Followed::Found((notice.id, event)))),
            Err(error) => Followed::failed(notice.id, error).map(Some),
        }
    }
}
