//! Scoring rows against their curves, and the events that a curve raises.

// What is known of a row.
mod moment;
mod observations;
mod potential;
mod rules;
mod status;
mod step;
mod verdict;

// The watchers of one curve.
mod cause;
mod clock;
mod direction;
mod drift;
mod gaps;
mod running;
mod sensors;
mod stops;
mod watch;

// A batch of rows, and a farm's batches together.
mod farm;
mod scorer;

pub(crate) use self::farm::{RowEnergy, Watched, watch_together};
pub use self::farm::{Scoring, score_together};
pub use self::potential::PotentialSource;
pub use self::scorer::{Scores, ScoringState};
