//! One turbine's log: its windows, and its lines of versions.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Numbers;
use super::feed::Feed;
use super::line::{Cause, Line, Move, Version};
use super::segment::Segment;
use crate::storage::{Blob, FIRST_FORMAT, Stamp, State};
use crate::{Error, Reason, Result};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    /// The turbine is deleted, whether or not the catalog says so yet.
    pub retired: bool,
    pub last_window: u64,
    /// By the number of their first window.
    pub segments: BTreeMap<u64, Arc<Segment>>,
    pub lines: BTreeMap<String, Line>,
    /// Trainings that must commit no more, each with the version that it made, if it did.
    pub settled: BTreeMap<Uuid, Option<u64>>,
    /// Garbage collection may have deleted any unused blob with an id up to this.
    pub swept: Uuid,
    #[serde(default)]
    pub feed: Option<Feed>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Change {
    WindowAdded(Arc<Segment>),
    /// Rows of a feed: a window for each set of columns that they have.
    Ingested(Arc<Segment>),
    /// Segments, each named by its first window, give way to a pack of all but the deleted.
    Repacked {
        replaced: Vec<u64>,
        pack: Option<Arc<Segment>>,
        deleted: Numbers,
    },
    Swept(Uuid),
    /// Ties a request id to its operation.
    TrainingAccepted(Uuid),
    TrainingAbandoned(Uuid),
    VersionAdded {
        model: String,
        version: Arc<Version>,
    },
    VersionDeleted {
        model: String,
        version: Arc<Version>,
    },
    AliasMoved {
        model: String,
        step: Move,
    },
    ModelDeleted {
        model: String,
        versions: Vec<Arc<Version>>,
    },
    Retired,
}

impl Change {
    /// The blob of rows that it adds.
    pub fn segment(&self) -> Option<&Segment> {
        match self {
            Self::WindowAdded(segment) | Self::Ingested(segment) => Some(segment),
            Self::Repacked { pack, .. } => pack.as_deref(),
            _ => None,
        }
    }
}

impl Ledger {
    /// The lines that exist.
    pub fn models(&self) -> impl Iterator<Item = (&String, &Line)> {
        self.lines.iter().filter(|(_, line)| !line.versions.is_empty())
    }

    pub fn model(&self, model: &str) -> Option<&Line> {
        self.lines.get(model).filter(|line| !line.versions.is_empty())
    }

    /// Every version, with its line's name.
    pub fn versions(&self) -> impl Iterator<Item = (&String, &Arc<Version>)> {
        self.models()
            .flat_map(|(model, line)| line.versions.values().map(move |version| (model, version)))
    }

    pub fn holds(&self, segment: &Segment) -> bool {
        self.segments.get(&segment.windows.first()).is_some_and(|own| own.blob == segment.blob)
    }

    pub fn check_not_swept(&self, blob: &Blob) -> Result<()> {
        if blob.id > self.swept {
            return Ok(());
        }
        Err(Error::new(Reason::Busy, "garbage was collected while this was being stored; retry"))
    }

    /// After so many entries have been given up. Monitoring and callers may know their numbers.
    pub fn skip_lost(&mut self, lost: u64) {
        self.last_window = self.last_window.saturating_add(lost);
        self.lines.values_mut().for_each(|line| line.skip_lost(lost));
    }

    fn add(&mut self, segment: &Arc<Segment>) {
        self.last_window = segment.windows.last();
        self.segments.insert(segment.windows.first(), segment.clone());
    }

    fn changed(&mut self, model: &str, stamp: &Stamp) -> &mut Line {
        let line = self.lines.entry(model.to_owned()).or_default();
        line.changed = stamp.entry;
        line
    }
}

impl State for Ledger {
    type Change = Change;

    fn format(change: &Change) -> u16 {
        if matches!(change, Change::Ingested(_)) { 2 } else { FIRST_FORMAT }
    }

    fn apply(&mut self, change: &Change, stamp: &Stamp) {
        match change {
            Change::WindowAdded(segment) => self.add(segment),
            Change::Ingested(segment) => {
                self.feed = Some(Feed::after(self.feed, segment, stamp.time_ms));
                self.add(segment);
            }
            Change::Repacked { replaced, pack, deleted } => {
                replaced.iter().for_each(|first| drop(self.segments.remove(first)));
                // A repair may have skipped the entry that packed these.
                self.segments.retain(|&first, _| {
                    !deleted.contains(first)
                        && pack.as_ref().is_none_or(|own| !own.windows.contains(first))
                });
                self.segments.extend(pack.iter().map(|pack| (pack.windows.first(), pack.clone())));
            }
            Change::Swept(newest) => self.swept = self.swept.max(*newest),
            Change::TrainingAccepted(_) => {}
            Change::TrainingAbandoned(operation) => _ = self.settled.entry(*operation).or_default(),
            Change::VersionAdded { model, version } => {
                self.settled.extend(version.operation.map(|id| (id, Some(version.number))));
                self.changed(model, stamp).add(version, stamp)
            }
            Change::VersionDeleted { model, version } => {
                self.changed(model, stamp).remove(version.number)
            }
            Change::AliasMoved { model, step } => {
                self.changed(model, stamp).move_alias(step, stamp)
            }
            Change::ModelDeleted { model, .. } => self.changed(model, stamp).clear(),
            Change::Retired => self.retired = true,
        }
    }

    fn describe(change: &Change) -> Option<String> {
        Some(match change {
            Change::WindowAdded(segment) => format!("uploaded window {}", segment.windows),
            Change::Ingested(segment) => format!("ingested window {}", segment.windows),
            Change::Repacked { deleted, .. } if !deleted.is_empty() => {
                format!("deleted window {deleted:.200}")
            }
            Change::Repacked { .. } | Change::Swept(_) | Change::TrainingAccepted(_) => {
                return None;
            }
            Change::TrainingAbandoned(operation) => format!("stopped operation {operation}"),
            Change::VersionAdded { model, version } => {
                format!("added version {} of {model}", version.number)
            }
            Change::VersionDeleted { model, version } => {
                format!("deleted version {} of {model}", version.number)
            }
            Change::AliasMoved { model, step: Move { alias, cause: Cause::Removal, .. } } => {
                format!("removed the alias {alias} of {model}")
            }
            Change::AliasMoved { model, step } => {
                format!("moved the alias {} of {model} to version {}", step.alias, step.version)
            }
            Change::ModelDeleted { model, .. } => format!("deleted the model {model}"),
            Change::Retired => "deleted the turbine".to_owned(),
        })
    }
}
