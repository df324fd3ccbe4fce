//! Running the assessment of the models over stored rows.
//!
//! [`farm`] loads a farm's turbines and the versions that judge them, and [`runner`] feeds their
//! rows to the assessor. [`monitor`] goes on from the checkpoints and stores what it finds;
//! [`review`] replays a period and stores nothing.

mod calendar;
mod farm;
mod monitor;
mod review;
mod runner;

pub(crate) use self::calendar::{Calendar, Unit, time_zone};
pub(crate) use self::farm::FarmGroup;
pub(crate) use self::monitor::{MonitorOptions, Monitored, Outcome, Patience, monitor};
pub(crate) use self::review::{Review, ReviewOptions, Reviewed, ScoredRows};
pub(crate) use self::runner::ROWS_PER_SPAN;
