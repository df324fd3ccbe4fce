//! An operation's own log: what was asked, its owner's lease, and how it ended.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Error;
use crate::storage::{Stamp, State};
use crate::training::Training;

/// Everything needed to do the work.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub turbine: String,
    pub incarnation: Uuid,
    pub training: Training,
}

/// How far the work has got.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stage {
    pub name: String,
    pub fraction: f64,
}

impl Default for Stage {
    fn default() -> Self {
        Self { name: "queued".to_owned(), fraction: 0.0 }
    }
}

/// The number of the version made, or why none was.
pub(crate) type Outcome = Result<u64, Error>;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Journal {
    /// `None` if there is no such operation.
    pub job: Option<Job>,
    pub created_ms: i64,
    /// When its owner last showed signs of life.
    pub renewed_ms: i64,
    pub stage: Stage,
    /// With its time.
    pub end: Option<(Outcome, i64)>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Change {
    Created(Box<Job>),
    Renewed(Stage),
    Ended(Outcome),
}

impl State for Journal {
    type Change = Change;

    fn apply(&mut self, change: &Change, stamp: Stamp) {
        self.renewed_ms = stamp.time_ms;
        match change {
            Change::Created(job) => {
                (self.job, self.created_ms) = (Some(Job::clone(job)), stamp.time_ms)
            }
            Change::Renewed(stage) => self.stage = stage.clone(),
            // The first end stands.
            Change::Ended(outcome) => {
                self.end = self.end.take().or_else(|| Some((outcome.clone(), stamp.time_ms)))
            }
        }
    }
}
