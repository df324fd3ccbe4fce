//! One turbine's log: its windows, and its lines of versions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::line::{Line, Move, Version};
use super::windows::Window;
use crate::storage::{Stamp, State};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    /// The turbine is deleted, whether or not the catalog says so yet.
    pub retired: bool,
    pub last_window: u64,
    pub windows: BTreeMap<u64, Arc<Window>>,
    pub lines: BTreeMap<String, Line>,
    /// Trainings that were cancelled or given up for dead, and so must not commit.
    pub abandoned: BTreeSet<Uuid>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Change {
    WindowAdded(Arc<Window>),
    WindowDeleted(Arc<Window>),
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

    fn changed(&mut self, model: &str, stamp: Stamp) -> &mut Line {
        let line = self.lines.entry(model.to_owned()).or_default();
        line.changed = stamp.entry;
        line
    }
}

impl State for Ledger {
    type Change = Change;

    fn apply(&mut self, change: &Change, stamp: Stamp) {
        match change {
            Change::WindowAdded(window) => {
                self.last_window = window.number;
                self.windows.insert(window.number, window.clone());
            }
            Change::WindowDeleted(window) => drop(self.windows.remove(&window.number)),
            Change::TrainingAccepted(_) => {}
            Change::TrainingAbandoned(operation) => drop(self.abandoned.insert(*operation)),
            Change::VersionAdded { model, version } => {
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
}
