//! One turbine's status log, as its controller wrote it.

use std::sync::Arc;

use gustline_models::{Period, StatusEntry};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Registry, StoredTurbine, folder};
use crate::storage::{Log, Stamp, State};
use crate::{Error, Reason, Result};

/// Decades of a talkative controller. Every assessment holds them in memory.
const MOST_ENTRIES: usize = 500_000;

/// In the order of [`key`].
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Statuses {
    entries: Arc<Vec<StatusEntry>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Change {
    /// Those that are new or have changed, and how many are new.
    Stored {
        entries: Vec<StatusEntry>,
        added: usize,
    },
    Deleted {
        period: Period,
        count: usize,
    },
}

/// What tells an entry from another. Its end and its category may be put right later.
fn key(entry: &StatusEntry) -> (i64, &str, &str) {
    (entry.start_ms, &entry.code, &entry.message)
}

/// Sorts entries, and keeps the last of any that are the same. One that has its end is kept before
/// one that has none, so that an older export does not open it again.
fn settle(entries: &mut Vec<StatusEntry>) {
    entries.sort_by(|a, b| key(a).cmp(&key(b)));
    entries.dedup_by(|later, kept| {
        let is_same = key(later) == key(kept);
        if is_same {
            kept.end_ms = later.end_ms.or(kept.end_ms);
            kept.category = later.category.or(kept.category);
        }
        is_same
    });
}

impl State for Statuses {
    type Change = Change;

    fn format(_: &Change) -> u16 {
        2
    }

    fn apply(&mut self, change: &Change, _: &Stamp) {
        let all = Arc::make_mut(&mut self.entries);
        match change {
            Change::Stored { entries, .. } => {
                all.extend_from_slice(entries);
                settle(all);
            }
            Change::Deleted { period, .. } => all.retain(|entry| !period.contains(entry.start_ms)),
        }
    }
}

impl Statuses {
    /// `None` if all of them are stored already.
    fn change_for(&self, entries: &[StatusEntry]) -> Result<Option<Change>> {
        let stored = |entry: &StatusEntry| {
            let place = self.entries.binary_search_by(|own| key(own).cmp(&key(entry)));
            place.ok().map(|place| &self.entries[place])
        };
        let is_news = |entry: &&StatusEntry| {
            stored(entry).is_none_or(|own| {
                entry.end_ms.or(own.end_ms) != own.end_ms
                    || entry.category.or(own.category) != own.category
            })
        };
        let entries: Vec<_> = entries.iter().filter(is_news).cloned().collect();
        let added = entries.iter().filter(|entry| stored(entry).is_none()).count();
        if self.entries.len() + added > MOST_ENTRIES {
            let problem =
                format!("a turbine keeps at most {MOST_ENTRIES} status entries; delete its oldest");
            return Err(Error::new(Reason::WrongState, problem));
        }
        Ok((!entries.is_empty()).then_some(Change::Stored { entries, added }))
    }
}

impl Registry {
    pub(super) fn new_status_log(&self, incarnation: Uuid) -> Log<Statuses> {
        Log::new(self.store.clone(), folder(incarnation).join("statuses"))
    }
}

impl StoredTurbine {
    async fn status_log(&self) -> Result<Arc<Log<Statuses>>> {
        let fresh = async { Arc::new(self.registry.new_status_log(self.incarnation)) };
        let log = self.registry.status_logs.get_with(self.incarnation, fresh).await;
        log.sync().await.map(|()| log)
    }

    /// In order of their start.
    pub async fn statuses(&self) -> Result<Arc<Vec<StatusEntry>>> {
        Ok(self.status_log().await?.view(|statuses| statuses.entries.clone()))
    }

    /// Gives those that were new or have changed, and how many of them were new.
    pub async fn add_statuses(
        &self,
        mut entries: Vec<StatusEntry>,
    ) -> Result<(Vec<StatusEntry>, usize)> {
        settle(&mut entries);
        let unchanged = || Error::new(Reason::AlreadyExists, "these entries are stored");
        let decide = |statuses: &Statuses| statuses.change_for(&entries)?.ok_or_else(unchanged);
        match self.status_log().await?.append(self.registry.author(), None, decide).await {
            Ok((Change::Stored { entries, added }, _)) => Ok((entries, added)),
            Err(error) if error.reason() != Reason::AlreadyExists => Err(error),
            _ => Ok((vec![], 0)),
        }
    }

    /// Deletes those that start in a period, and counts them.
    pub async fn delete_statuses(&self, period: Period) -> Result<usize> {
        let decide = |statuses: &Statuses| {
            let count = statuses.entries.iter().filter(|own| period.contains(own.start_ms)).count();
            Ok(Change::Deleted { period, count })
        };
        match self.status_log().await?.append(self.registry.author(), None, decide).await?.0 {
            Change::Deleted { count, .. } => Ok(count),
            Change::Stored { .. } => Err(super::unexpected()),
        }
    }
}
