//! Judging rows by trained models.

mod compare;
mod energy;
mod evaluate;
mod scoring;

pub use self::compare::{Change, Comparison, Contender, Difference, EnergyChange, compare};
pub use self::energy::Energy;
pub use self::evaluate::{Assessment, Contest};
pub use self::scoring::{Scores, Scoring, ScoringState, score_together};
