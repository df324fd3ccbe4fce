//! Judging rows by trained models.
//!
//! The [`Assessor`] is the one path from a farm's rows to its events and its energy balance. Its
//! [`watchers`] each report what they see, [`joining`] makes one event of each happening, and
//! [`ledger`] adds up what they claim.

mod assessor;
mod attribution;
mod compare;
mod energy;
mod evaluate;
mod farm;
mod joining;
mod ledger;
mod pairing;
pub(crate) mod performance;
mod scoring;
mod state;
mod watchers;

pub use self::assessor::Assessor;
pub use self::compare::{Change, Comparison, Contender, Difference, EnergyChange, compare};
pub use self::energy::Energy;
pub use self::evaluate::{Assessment, Contest};
pub use self::farm::{Advance, Cursor, Horizon, Member, Model, RowScores, TurbineAssessment};
pub use self::joining::{TrackedEvent, Tracking};
pub use self::pairing::pair_events;
pub use self::scoring::{PotentialSource, Scores, Scoring, ScoringState, score_together};
pub use self::state::{SavedState, State};
pub use self::watchers::RowsNeeded;
