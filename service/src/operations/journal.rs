//! An operation's own log: what was asked, its owner's lease, and how it ended.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Error;
use crate::registry::Parent;
use crate::storage::{RequestId, Stamp, State};
use crate::training::Training;

/// Everything needed to do the work.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub parent: Parent,
    pub incarnation: Uuid,
    pub farm: String,
    pub training: Training,
    pub request: Option<RequestId>,
    pub lease: Lease,
}

/// The terms on which a process runs operations.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Lease {
    /// An owner that is silent for this long is taken for dead.
    pub length_ms: i64,
    /// Whether its work is then another's to finish. If not, it has been interrupted.
    pub passes_on: bool,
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
    pub created: Stamp,
    /// When its owner last showed signs of life; `None` once it has let go.
    renewed_ms: Option<i64>,
    /// How often it has changed hands. This tells an owner that it is one no longer.
    pub term: u32,
    /// How often that was because an owner fell silent.
    pub lapses: u32,
    pub stage: Stage,
    /// With its time.
    pub end: Option<(Outcome, i64)>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Change {
    Created(Box<Job>),
    Renewed(Stage),
    Released,
    TakenOver,
    Ended(Outcome),
}

impl Journal {
    /// Whether it is unfinished, and nobody is at work on it.
    pub fn is_orphaned(&self, now_ms: i64) -> bool {
        let has_lapsed = |job: &Job| {
            self.renewed_ms.is_none_or(|ms| now_ms.saturating_sub(ms) > job.lease.length_ms)
        };
        self.end.is_none() && self.job.as_ref().is_some_and(has_lapsed)
    }

    pub fn is_released(&self) -> bool {
        self.renewed_ms.is_none()
    }
}

impl State for Journal {
    type Change = Change;

    /// The ledger says how a training ended.
    const HAS_HEAD: bool = false;

    fn apply(&mut self, change: &Change, stamp: &Stamp) {
        let was_held = self.renewed_ms.replace(stamp.time_ms).is_some();
        match change {
            Change::Created(job) => {
                (self.job, self.created) = (Some(Job::clone(job)), stamp.clone())
            }
            Change::Released => self.renewed_ms = None,
            Change::TakenOver => {
                self.term = self.term.wrapping_add(1);
                self.stage = Stage::default();
                self.lapses = self.lapses.saturating_add(was_held.into());
            }
            Change::Renewed(stage) => self.stage = stage.clone(),
            // The first end stands.
            Change::Ended(outcome) => {
                self.end = self.end.take().or_else(|| Some((outcome.clone(), stamp.time_ms)))
            }
        }
    }
}
