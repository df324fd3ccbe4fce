//! Events, and the parts that every watcher raises them with.

mod budget;
mod candidate;
mod detection;
mod event;
mod rule;
mod sighting;

pub(crate) use self::budget::{USUAL_BUDGET, check_budget, within};
pub(crate) use self::candidate::{CandidateEvent, Finding};
pub(crate) use self::detection::Tuning;
pub use self::detection::{Detection, Detector};
pub use self::event::{Cause, Event, EventKind, Severity, Watcher};
pub(crate) use self::rule::{Alarm, Reading, Rule, TalliedCandidate};

pub(crate) use self::sighting::{Claim, Happening, Sighting, WatchLog};

pub(crate) const TEN_MINUTES_MS: i64 = 600_000;

/// Rows closer together than ten minutes share its weight, so that a detector's delay and its
/// false alarms depend on time rather than on the number of rows.
pub(crate) fn weight_of(row_ms: i64) -> f64 {
    row_ms.clamp(1, TEN_MINUTES_MS) as f64 / TEN_MINUTES_MS as f64
}
