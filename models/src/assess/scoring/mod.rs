//! Scoring rows against their curves, and the events that a curve raises.

mod cause;
mod conditions;
mod farm;
mod scorer;
mod step;
mod watch;

pub(crate) use self::farm::{RowEnergy, Watched, watch_together};
pub use self::farm::{Scoring, score_together};
pub use self::scorer::{Scores, ScoringState};
