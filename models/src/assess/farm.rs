//! What an assessment is given, and what it gives back.

use std::ops::Range;
use std::sync::Arc;

use super::energy::Energy;
use super::joining::TrackedEvent;
use super::scoring::Scores;
use crate::alarm::{Detection, Happening};
use crate::data::{Frame, Period, StatusEntry, TIMES_MS};
use crate::model::curve::Curve;
use crate::model::farm_map::FarmMap;
use crate::model::health::{HealthModel, HealthScores};

/// How far rows are due.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Horizon {
    pub(super) now_ms: i64,
    wait_ms: i64,
}

impl Horizon {
    /// Every stored row is due, whatever its date.
    pub const ALL: Self = Self { now_ms: 2 * TIMES_MS.end, wait_ms: 0 };

    /// No row after `now_ms` is due, and a row waits `wait_ms` for its neighbours'.
    pub fn live(now_ms: i64, wait_ms: i64) -> Self {
        Self { now_ms, wait_ms: wait_ms.max(0) }
    }

    /// Rows up to this time wait no longer.
    pub(super) fn waited_ms(self) -> i64 {
        self.now_ms.saturating_sub(self.wait_ms)
    }
}

/// One turbine of the farm.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Member {
    /// Its id.
    pub id: String,
    /// Its rating, by which an event's severity goes.
    pub rated_kw: f64,
    /// The time of its first stored row. Before that, nothing of it is missing.
    pub first_ms: i64,
    /// The time of its last stored row; −1 if it has none.
    pub last_ms: i64,
    /// If it has a live feed: the time up to which its rows should have come by now.
    pub clock_ms: Option<i64>,
    /// Its controller's log, in order of start.
    pub statuses: Arc<Vec<StatusEntry>>,
    /// Its events so far. The assessment changes those that are open, and adds new ones at the end.
    pub events: Vec<TrackedEvent>,
    /// The period whose scores and energy balance are wanted, if any are.
    pub period: Option<Period>,
    /// Ascending times at which that period is cut into parts, each with a balance of its own.
    pub cuts_ms: Vec<i64>,
    /// A curve without intervals, such as the warranted one, that says what is expected in the
    /// scores and the balance. It cannot judge, so the events stay those of the curve that watches.
    pub benchmark: Option<Arc<Curve>>,
    /// When its curve's events were known to be over.
    pub(super) closings: Vec<(Happening, i64)>,
}

impl Member {
    /// With no events, and no period.
    pub fn new(id: String, rated_kw: f64, last_ms: i64) -> Self {
        Self {
            id,
            rated_kw,
            first_ms: 0,
            clock_ms: None,
            statuses: Arc::default(),
            cuts_ms: vec![],
            last_ms,
            events: vec![],
            period: None,
            benchmark: None,
            closings: vec![],
        }
    }
}

/// A model that watches a turbine.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Model {
    /// One of its curves, with the settings of detection.
    Curve(Arc<Curve>, Detection),
    /// Its health model.
    Health(Arc<HealthModel>),
    /// Its farm's map, and its own power curve if it has one. A farm has one map.
    FarmMap(Arc<FarmMap>, Option<Arc<Curve>>),
}

/// How far one model has watched one turbine.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Cursor {
    /// The turbine's place among the members.
    pub turbine: usize,
    /// The line of versions, under which its events are kept.
    pub line: String,
    /// The times that it has still to watch.
    pub remaining_ms: Range<i64>,
    /// It only serves the other turbines as a reference, and raises nothing.
    pub is_reference: bool,
}

impl Cursor {
    /// One that has the rows of `remaining_ms` before it.
    pub fn new(turbine: usize, line: String, remaining_ms: Range<i64>) -> Self {
        let remaining_ms =
            remaining_ms.start.clamp(0, TIMES_MS.end)..remaining_ms.end.clamp(0, 2 * TIMES_MS.end);
        Self { turbine, line, remaining_ms, is_reference: false }
    }

    /// The last time that it has watched.
    pub fn done_ms(&self) -> i64 {
        self.remaining_ms.start - 1
    }
}

/// What every watcher knows of the farm.
pub(super) struct Farm {
    pub members: Vec<Member>,
    pub cursors: Vec<Cursor>,
    pub horizon: Horizon,
}

impl Farm {
    pub fn member_of(&self, cursor: usize) -> &Member {
        &self.members[self.cursors[cursor].turbine]
    }

    pub fn place_of(&self, id: &str) -> Option<usize> {
        self.members.iter().position(|member| member.id == id)
    }
}

/// Some rows of a turbine's period, scored.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum RowScores {
    /// By its curve.
    Curve {
        /// The rows.
        rows: Frame,
        /// Without events.
        scores: Box<Scores>,
    },
    /// By its health model.
    Health {
        /// The rows' times.
        time_ms: Vec<i64>,
        /// Without events.
        scores: Box<HealthScores>,
    },
}

/// What a step did for one cursor.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Advance {
    /// Its number, as [`watch`](super::Assessor::watch) gave it.
    pub cursor: usize,
    /// The new rows that were judged.
    pub rows: usize,
    /// The most other turbines that served as a reference for any one row.
    pub neighbours: usize,
    /// What a reader should know of these rows.
    pub warnings: Vec<String>,
    /// Those that lie in the turbine's period.
    pub scores: Option<RowScores>,
}

/// A turbine's period, once every row has been watched.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TurbineAssessment {
    /// Those that reach into the period, in order of their start. Each has its whole loss.
    pub events: Vec<TrackedEvent>,
    /// Of the period alone.
    pub energy: Energy,
    /// The parts of the period that lie between the turbine's first row and the farm's last, each
    /// with its number among the parts that were asked for.
    pub parts: Vec<(usize, Energy)>,
    /// The rows that its curve scored.
    pub rows: usize,
    /// The curve's root mean squared error in the rows of normal operation; NaN without any.
    pub normal_rmse_kw: f64,
    /// The share of those rows inside the 95% interval.
    pub normal_coverage: f64,
}
