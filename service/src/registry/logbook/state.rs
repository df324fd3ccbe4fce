//! What a logbook's entries add up to, and the entry that a run's findings make.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use gustline_models::assessment::{TrackedEvent, Tracking};
use gustline_models::{Event, EventKind, Severity};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::savepoints::{Checkpoint, Savepoint, SavepointIndex};
use crate::registry::catalog::Listing;
use crate::storage::{Stamp, State};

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
    /// The time of the first savepoint that knows of it. `None` in format 1.
    #[serde(default)]
    pub found_ms: Option<i64>,
    /// The highest severity that it had before the present one.
    #[serde(default)]
    pub earlier_severity: Option<Severity>,
    /// It keeps its number, so that no other event gets it.
    #[serde(default)]
    pub is_withdrawn: bool,
}

impl StoredEvent {
    /// One that has no number yet.
    pub fn found(tracked: TrackedEvent, version: String, found_ms: Option<i64>) -> Self {
        let TrackedEvent { line, event, tracking, .. } = tracked;
        Self {
            number: 0,
            event,
            model: line,
            version,
            acknowledged: None,
            tracking,
            found_ms,
            earlier_severity: None,
            is_withdrawn: false,
        }
    }

    pub fn tracked(&self) -> TrackedEvent {
        TrackedEvent::new(self.model.clone(), self.event.clone(), self.tracking.clone())
    }

    pub fn highest_severity(&self) -> Severity {
        self.earlier_severity.map_or(self.event.severity, |own| own.max(self.event.severity))
    }

    /// The time of the last row that bears on it.
    fn reach_ms(&self) -> i64 {
        self.event.end_ms.max(self.event.raised_ms).max(self.tracking.closed_ms().unwrap_or(0))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ChangeKind {
    Raised,
    Escalated,
    Closed,
    Withdrawn,
}

/// Something that happened to an event.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct LoggedChange {
    pub kind: ChangeKind,
    pub number: u64,
    pub time_ms: i64,
    /// It is of history, and pages nobody.
    pub is_quiet: bool,
    /// The event as the change left it, if it was still open and so has moved on since.
    pub snapshot: Option<Arc<StoredEvent>>,
}

/// What a run of monitoring has found of one turbine, which is stored whole or not at all.
#[derive(Default)]
pub(crate) struct Findings {
    /// For each line: the checkpoint that the run saw, and the new one.
    pub checkpoints: BTreeMap<String, (Option<Checkpoint>, Checkpoint)>,
    /// Those that the run passed on the way.
    pub savepoints: Vec<Savepoint>,
    /// Each as the run saw it, and as it is now; `None` if it no longer holds.
    pub known: Vec<(Arc<StoredEvent>, Option<StoredEvent>)>,
    pub raised: Vec<StoredEvent>,
    /// Changes of events that end by this time page nobody, such as the gap before a new feed.
    pub quiet_before_ms: i64,
}

#[derive(Default, Serialize, Deserialize)]
pub(in crate::registry) struct EventLogState {
    /// One for each line of versions.
    pub(super) checkpoints: BTreeMap<String, Checkpoint>,
    /// The last entry that other replicas must hear of.
    pub(super) news: u64,
    pub(super) events: BTreeMap<u64, Arc<StoredEvent>>,
    #[serde(default)]
    pub(super) changes: Vec<LoggedChange>,
    #[serde(default)]
    pub(super) savepoints: SavepointIndex,
    /// When each line's checkpoint of format 1 was written, where that is known.
    #[serde(default)]
    pub(super) advanced_ms: BTreeMap<String, i64>,
    /// The highest number that an event of a lost entry may have had.
    #[serde(default)]
    last_lost: u64,
    /// All but the withdrawn, by their start and their number. It is made when it is first needed.
    #[serde(skip)]
    by_start: OnceLock<Arc<[Arc<StoredEvent>]>>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::registry) struct Assessed {
    checkpoints: BTreeMap<String, Checkpoint>,
    /// Those that are new, have changed, or are open.
    pub(super) events: Vec<Arc<StoredEvent>>,
    /// The earlier ones. The checkpoints and the open events make one more for each line.
    savepoints: Vec<Savepoint>,
    quiet_before_ms: i64,
}

impl Assessed {
    pub(super) fn savepoint(mut self, line: &str, time_ms: i64) -> Option<Savepoint> {
        let is_last = |own: &Checkpoint| own.basis.is_some_and(|basis| basis.saved_ms == time_ms);
        let Some(checkpoint) = self.checkpoints.remove(line).filter(is_last) else {
            return self
                .savepoints
                .into_iter()
                .rfind(|own| own.line == line && own.time_ms == time_ms);
        };
        self.events.retain(|own| own.model == line && own.event.is_open && !own.is_withdrawn);
        let open_events = self.events.into_iter().map(Arc::unwrap_or_clone).collect();
        Some(Savepoint { line: line.to_owned(), time_ms, checkpoint, open_events })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::registry) enum Change {
    Assessed(Assessed),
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

    /// The catalog knows of every entry that changed an event, and a checkpoint is made again.
    const HAS_HEAD: bool = false;

    fn format(_: &Change) -> u16 {
        2
    }

    fn needed_entries(&self) -> Vec<u64> {
        self.savepoints.entries().collect()
    }

    fn forget_entries(&mut self, lost: &[u64]) {
        self.savepoints.forget_entries(lost);
    }

    fn apply(&mut self, change: &Change, stamp: &Stamp) {
        self.by_start.take();
        match change {
            Change::Assessed(assessed) => {
                self.index(assessed, stamp.entry);
                self.checkpoints.extend(assessed.checkpoints.clone());
                for event in &assessed.events {
                    self.log_changes(event, assessed.quiet_before_ms, stamp);
                    self.store(event, stamp);
                }
            }
            Change::Advanced { model, checkpoint, events } => {
                self.checkpoints.insert(model.clone(), checkpoint.clone());
                self.advanced_ms.insert(model.clone(), stamp.time_ms);
                events.iter().for_each(|event| self.store(event, stamp));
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
    pub(super) fn last_number(&self) -> u64 {
        self.events.keys().next_back().map_or(0, |&own| own).max(self.last_lost)
    }

    pub(super) fn by_start(&self) -> Arc<[Arc<StoredEvent>]> {
        let sort = || {
            let held = self.events.values().filter(|own| !own.is_withdrawn).cloned();
            held.sorted_by_key(|own| own.event.start_ms).collect()
        };
        self.by_start.get_or_init(sort).clone()
    }

    /// After a repair at `entry`: the numbers and the places that the catalog has announced are not used again.
    pub(in crate::registry) fn skip_announced(&mut self, listing: &Listing, entry: u64) {
        let nothing = LoggedChange {
            kind: ChangeKind::Withdrawn,
            number: 0,
            time_ms: 0,
            is_quiet: true,
            snapshot: None,
        };
        self.changes.resize(self.changes.len().max(listing.changes as usize), nothing);
        self.last_lost = self.last_lost.max(listing.events);
        self.news = entry;
    }

    fn index(&mut self, assessed: &Assessed, entry: u64) {
        for (line, basis) in
            assessed.checkpoints.iter().filter_map(|(line, own)| Some((line, own.basis?)))
        {
            self.savepoints.forget_after(line, basis.since_ms);
            let earlier = assessed.savepoints.iter().filter(|own| own.line == *line);
            for time_ms in earlier.map(|own| own.time_ms).chain([basis.saved_ms]) {
                self.savepoints.add(line, time_ms, entry);
            }
        }
    }

    fn log_changes(&mut self, now: &Arc<StoredEvent>, quiet_before_ms: i64, stamp: &Stamp) {
        let before = self.events.get(&now.number);
        let closes = !now.event.is_open && before.is_none_or(|own| own.event.is_open);
        let kinds = [
            (ChangeKind::Raised, before.is_none()),
            (
                ChangeKind::Escalated,
                before.is_some_and(|own| now.event.severity > own.highest_severity()),
            ),
            (ChangeKind::Closed, closes),
            (ChangeKind::Withdrawn, now.is_withdrawn),
        ];
        let reach_ms = before.map_or(0, |own| own.reach_ms()).max(now.reach_ms());
        for (kind, _) in kinds.into_iter().filter(|&(_, holds)| holds) {
            self.changes.push(LoggedChange {
                kind,
                number: now.number,
                time_ms: stamp.time_ms,
                is_quiet: reach_ms <= quiet_before_ms,
                snapshot: now.event.is_open.then(|| now.clone()),
            });
            self.news = stamp.entry;
        }
    }

    fn store(&mut self, now: &Arc<StoredEvent>, stamp: &Stamp) {
        // An open drift lengthens in every run for months, which is no news.
        let is_old_drift = now.event.kind == EventKind::Drift && now.event.is_open;
        let before = self.events.insert(now.number, now.clone());
        if before.is_none_or(|own| own.event != now.event && !is_old_drift) {
            self.news = stamp.entry;
        }
    }

    /// `None` if another run has changed anything that the findings rest on.
    pub(super) fn change_for(&self, findings: &Findings) -> Option<Change> {
        let mut checkpoints = BTreeMap::new();
        for (line, (seen, next)) in &findings.checkpoints {
            if self.checkpoints.get(line) != seen.as_ref() {
                return None;
            }
            checkpoints.insert(line.clone(), next.clone());
        }
        let mut events = vec![];
        for (seen, now) in &findings.known {
            let is_as_seen = |own: &StoredEvent| {
                own.tracked() == seen.tracked() && own.found_ms == seen.found_ms
            };
            let is_written = |own: &StoredEvent| {
                !is_as_seen(own) || (own.event.is_open && checkpoints.contains_key(&own.model))
            };
            if now.as_ref().is_some_and(|own| !is_written(own)) {
                continue;
            }
            // The stored one may have been acknowledged meanwhile.
            let stored = self
                .events
                .get(&seen.number)
                .filter(|own| own.event == seen.event && !own.is_withdrawn)?;
            events.push(match now {
                Some(now) => StoredEvent {
                    number: stored.number,
                    acknowledged: stored.acknowledged.clone(),
                    earlier_severity: Some(stored.highest_severity()),
                    ..now.clone()
                },
                None => StoredEvent { is_withdrawn: true, ..StoredEvent::clone(stored) },
            });
        }
        let numbered = findings.raised.iter().zip(self.last_number().saturating_add(1)..=u64::MAX);
        events.extend(numbered.map(|(raised, number)| StoredEvent { number, ..raised.clone() }));
        Some(Change::Assessed(Assessed {
            checkpoints,
            events: events.into_iter().map(Arc::new).collect(),
            savepoints: findings.savepoints.clone(),
            quiet_before_ms: findings.quiet_before_ms,
        }))
    }
}
