//! The one log of the whole store: which turbines there are, and whose models and events have changed.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use gustline_models::Turbine;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::ids::check_id;
use crate::storage::{FIRST_FORMAT, Stamp, State};
use crate::{Error, Reason, Result};

/// The new events that the catalog remembers, for streams to resume from.
const NOTICES: usize = 20_000;
/// The same for changes of events, counted in runs of one turbine's.
const CHANGE_RUNS: usize = 50_000;
const MOST_LABELS: usize = 64;
const LABEL_TEXT_BYTES: usize = 256;

/// What a user says of a turbine.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Definition {
    pub machine: Turbine,
    /// Empty for none.
    pub farm: String,
    pub latitude_deg: Option<f64>,
    pub longitude_deg: Option<f64>,
    pub x_m: Option<f64>,
    pub y_m: Option<f64>,
    pub labels: BTreeMap<String, String>,
}

impl Definition {
    pub fn check(&self) -> Result<()> {
        self.machine.check()?;
        if !self.farm.is_empty() {
            check_id("farm", &self.farm)?;
        }
        for (field, value, limit) in [
            ("latitude_deg", self.latitude_deg, 90.0),
            ("longitude_deg", self.longitude_deg, 180.0),
            ("x_m", self.x_m, 1e8),
            ("y_m", self.y_m, 1e8),
        ] {
            if let Some(value) = value.filter(|value| !(-limit..=limit).contains(value)) {
                return Err(Error::invalid(
                    field,
                    format!("must be from -{limit} to {limit}, but is {value}"),
                ));
            }
        }
        let fits = |(key, value): (&String, &String)| {
            !key.is_empty() && key.len().max(value.len()) <= LABEL_TEXT_BYTES
        };
        if self.labels.len() > MOST_LABELS || !self.labels.iter().all(fits) {
            let problem = format!(
                "give at most {MOST_LABELS}, each with a key, and keys and values of at most {LABEL_TEXT_BYTES} bytes"
            );
            return Err(Error::invalid("labels", problem));
        }
        Ok(())
    }
}

/// A turbine as it is registered.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Registration {
    pub id: String,
    /// Drawn at registration, so that a turbine registered again shares nothing with the old one.
    pub incarnation: Uuid,
    pub definition: Definition,
    pub created_ms: i64,
    pub updated: Stamp,
}

/// The etag of something that a log's `entry` last changed.
pub(super) fn etag(incarnation: Uuid, entry: u64) -> String {
    format!("{:08x}-{entry}", incarnation.as_fields().0)
}

impl Registration {
    pub fn etag(&self) -> String {
        etag(self.incarnation, self.updated.entry)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Listing {
    pub registration: Arc<Registration>,
    /// A view of the turbine's ledger that has this entry is fit to serve from.
    pub announced: u64,
    /// The same for its logbook.
    pub logbook_entry: u64,
    /// The number of its events that have had a notice.
    pub events: u64,
    /// The same for their changes.
    #[serde(default)]
    pub changes: u64,
}

/// How far a turbine's logbook has got.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Logged {
    pub id: String,
    pub incarnation: Uuid,
    pub entry: u64,
    pub events: u64,
    #[serde(default)]
    pub changes: u64,
}

/// Some changes of one turbine's events, which follow one another in the fleet's order.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ChangeRun {
    pub id: String,
    pub incarnation: Uuid,
    /// Their places in that order.
    pub places: Range<u64>,
    /// The first one's place among the turbine's own.
    pub first: u64,
}

/// A new event.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Notice {
    pub id: String,
    pub incarnation: Uuid,
    pub event: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Catalog {
    pub turbines: BTreeMap<String, Listing>,
    notices: VecDeque<Notice>,
    /// Those before the first that is kept.
    forgotten: u64,
    #[serde(default)]
    change_runs: VecDeque<ChangeRun>,
    /// The first entry that a build of format 1 refuses.
    #[serde(default)]
    pub upgraded: Option<u64>,
}

/// A turbine's registration or update.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Defined {
    pub id: String,
    pub incarnation: Uuid,
    pub definition: Definition,
    /// `None` at registration.
    pub created_ms: Option<i64>,
}

impl Defined {
    pub fn at(self, stamp: Stamp) -> Arc<Registration> {
        let Self { id, incarnation, definition, created_ms } = self;
        let created_ms = created_ms.unwrap_or(stamp.time_ms);
        Arc::new(Registration { id, incarnation, definition, created_ms, updated: stamp })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Change {
    Defined(Box<Defined>),
    Announced {
        id: String,
        incarnation: Uuid,
        entry: u64,
    },
    /// As format 1 has it.
    Logged(Logged),
    /// A farm's turbines are announced together, since the catalog takes one entry at a time.
    LoggedTogether(Vec<Logged>),
    /// Shuts out builds of format 1, which would not notice that a log had been folded.
    Upgraded,
    Removed {
        id: String,
        incarnation: Uuid,
    },
}

impl Catalog {
    pub fn notices_end(&self) -> u64 {
        self.forgotten.saturating_add(self.notices.len() as u64)
    }

    pub fn notice(&self, place: u64) -> Result<Option<Notice>> {
        let too_old = || {
            Error::new(
                Reason::WrongState,
                format!(
                    "over {NOTICES} events have been raised since that token; list them, and follow from now"
                ),
            )
        };
        Ok(self
            .notices
            .get(place.checked_sub(self.forgotten).ok_or_else(too_old)? as usize)
            .cloned())
    }

    /// The places of the changes that are remembered.
    pub fn change_places(&self) -> Range<u64> {
        let first = self.change_runs.front().map_or(0, |run| run.places.start);
        first..self.change_runs.back().map_or(0, |run| run.places.end)
    }

    /// The run that holds a place, or the first one after it.
    pub fn change_run(&self, place: u64) -> Option<ChangeRun> {
        self.change_runs
            .get(self.change_runs.partition_point(|run| run.places.end <= place))
            .cloned()
    }

    /// After entries have been lost: no later change takes a place before `end`, which a webhook has passed.
    pub fn skip_places_to(&mut self, end: u64) {
        let places = self.change_places().end..end;
        if !places.is_empty() {
            self.change_runs.push_back(ChangeRun {
                id: String::new(),
                incarnation: Uuid::nil(),
                places,
                first: 0,
            });
        }
    }

    fn note(&mut self, Logged { id, incarnation, entry, events, changes }: &Logged) {
        let Some(listing) = self.listing_mut(id, incarnation) else { return };
        let before = listing.clone();
        listing.logbook_entry = before.logbook_entry.max(*entry);
        listing.events = before.events.max(*events);
        listing.changes = before.changes.max(*changes);

        let known = before.events.max(events.saturating_sub(NOTICES as u64));
        let notice =
            |earlier| Notice { id: id.clone(), incarnation: *incarnation, event: earlier + 1 };
        self.notices.extend((known..*events).map(notice));
        let dropped = self.notices.drain(..self.notices.len().saturating_sub(NOTICES)).count();
        let passed_over = (known - before.events).saturating_add(dropped as u64);
        self.forgotten = self.forgotten.saturating_add(passed_over);

        if *changes > before.changes {
            let start = self.change_places().end;
            let places = start..start.saturating_add(changes - before.changes);
            self.change_runs.push_back(ChangeRun {
                id: id.clone(),
                incarnation: *incarnation,
                places,
                first: before.changes,
            });
            self.change_runs.drain(..self.change_runs.len().saturating_sub(CHANGE_RUNS));
        }
    }

    fn listing_mut(&mut self, id: &str, incarnation: &Uuid) -> Option<&mut Listing> {
        self.turbines.get_mut(id).filter(|listing| listing.registration.incarnation == *incarnation)
    }
}

impl State for Catalog {
    type Change = Change;

    fn format(change: &Change) -> u16 {
        if matches!(change, Change::LoggedTogether(_) | Change::Upgraded) {
            2
        } else {
            FIRST_FORMAT
        }
    }

    /// An announcement that is lost is made again.
    fn needs_head(change: &Change) -> bool {
        matches!(change, Change::Defined(_) | Change::Removed { .. })
    }

    /// Wherever a build of format 1 has got to, it must read on until it is refused.
    fn lasting_entries(&self) -> u64 {
        self.upgraded.unwrap_or(u64::MAX)
    }

    fn apply(&mut self, change: &Change, stamp: &Stamp) {
        if Self::format(change) > FIRST_FORMAT {
            self.upgraded.get_or_insert(stamp.entry);
        }
        match change {
            Change::Upgraded => {}
            Change::Defined(defined) => {
                let registration = defined.clone().at(stamp.clone());
                let fresh = Listing {
                    registration: registration.clone(),
                    announced: 0,
                    logbook_entry: 0,
                    events: 0,
                    changes: 0,
                };
                match self.listing_mut(&defined.id, &defined.incarnation) {
                    Some(listing) => listing.registration = registration,
                    None => drop(self.turbines.insert(defined.id.clone(), fresh)),
                }
            }
            Change::Logged(logged) => self.note(logged),
            Change::LoggedTogether(all) => all.iter().for_each(|logged| self.note(logged)),
            Change::Announced { id, incarnation, entry } => {
                if let Some(listing) = self.listing_mut(id, incarnation) {
                    listing.announced = listing.announced.max(*entry);
                }
            }
            Change::Removed { id, incarnation } => {
                if self.listing_mut(id, incarnation).is_some() {
                    self.turbines.remove(id);
                }
            }
        }
    }

    fn describe(change: &Change) -> Option<String> {
        match change {
            Change::Defined(defined) if defined.created_ms.is_none() => {
                Some(format!("registered {}", defined.id))
            }
            Change::Defined(defined) => Some(format!("updated {}", defined.id)),
            Change::Removed { id, .. } => Some(format!("deleted {id}")),
            Change::Announced { .. }
            | Change::Logged(_)
            | Change::LoggedTogether(_)
            | Change::Upgraded => None,
        }
    }
}
