//! Scoring rows against their curves, and the events that a curve raises.

mod cause;
mod conditions;
mod farm;
mod scorer;
mod watch;

pub use self::farm::{Scoring, score_together};
pub use self::scorer::{Scores, ScoringState};
