//! The watchers: curves, health models and the farm map, behind one trait.

mod curves;
mod farm_map;
mod health;

use std::collections::BTreeSet;
use std::ops::Range;

pub(super) use self::curves::CurveWatcher;
pub(super) use self::farm_map::MapWatcher;
pub(super) use self::health::HealthWatcher;
use super::farm::{Farm, RowScores};
use super::scoring::RowEnergy;
use super::state::SavedState;
use crate::alarm::WatchLog;
use crate::data::Frame;
use crate::error::Result;
use crate::progress::Progress;

/// All of a farm's models of one kind. Each turbine's part is known by its cursor in the [`Farm`].
pub(super) trait FarmWatcher: Send {
    /// The times that are due and have not been watched.
    fn backlog(&self, farm: &Farm) -> Option<Range<i64>>;

    /// Adds what watching `span`, a part of its backlog, reads.
    fn add_needs(&self, farm: &Farm, span: &Range<i64>, needs: &mut RowsNeeded);

    /// Watches `span`, and reports on each cursor that moves. `rows` are each turbine's.
    fn watch(
        &mut self,
        farm: &Farm,
        span: &Range<i64>,
        rows: &[Frame],
        progress: &dyn Progress,
    ) -> Result<Vec<Report>>;

    /// `None` if the cursor is another watcher's.
    fn save(&self, cursor: usize) -> Option<Result<SavedState>>;
}

/// The stored rows that a step of an assessment reads.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RowsNeeded {
    /// Their times.
    pub times_ms: Range<i64>,
    /// For each turbine, its columns. One that has none need not be read.
    pub columns: Vec<BTreeSet<String>>,
}

impl RowsNeeded {
    fn add<'a>(
        &mut self,
        turbine: usize,
        times_ms: &Range<i64>,
        columns: impl IntoIterator<Item = &'a str>,
    ) {
        self.times_ms = hull(self.times_ms.clone(), times_ms.clone());
        self.columns[turbine].extend(columns.into_iter().map(str::to_owned));
    }
}

/// What one model made of one turbine's new rows.
#[derive(Default)]
pub(super) struct Report {
    pub cursor: usize,
    pub done_ms: i64,
    pub rows: usize,
    pub neighbours: usize,
    pub warnings: Vec<String>,
    pub log: WatchLog,
    /// Of the rows in the turbine's period, if it has one.
    pub scores: Option<RowScores>,
    /// Of the same rows.
    pub energies: Vec<RowEnergy>,
}

/// The least range that holds both.
pub(super) fn hull(a: Range<i64>, b: Range<i64>) -> Range<i64> {
    a.start.min(b.start)..a.end.max(b.end)
}

pub(super) fn overlap(a: &Range<i64>, b: &Range<i64>) -> Range<i64> {
    a.start.max(b.start)..a.end.min(b.end)
}

/// The backlog of watchers that go row by row, up to the row at `due_ms`.
fn rows_behind(
    farm: &Farm,
    cursors: impl Iterator<Item = usize>,
    due_ms: i64,
) -> Option<Range<i64>> {
    let behind = |cursor: usize| {
        let cursor = &farm.cursors[cursor];
        let last_ms = farm.members[cursor.turbine].last_ms.min(due_ms);
        let times_ms = overlap(&cursor.remaining_ms, &(0..last_ms + 1));
        (!cursor.is_reference && !times_ms.is_empty()).then_some(times_ms)
    };
    cursors.filter_map(behind).reduce(hull)
}

/// Of the columns that a model needs, those in which the rows have no reading at all.
fn absent_columns<'a>(
    rows: &Frame,
    names: impl IntoIterator<Item = &'a str>,
    model: &str,
) -> Vec<String> {
    let is_absent = |name: &&str| rows.readings(name).iter().all(|value| value.is_nan());
    let absent = names.into_iter().filter(is_absent).take(3);
    absent.map(|name| format!("the new rows have no \"{name}\", which the {model} reads")).collect()
}

/// Keeps some consecutive entries of a column.
fn keep<T>(values: &mut Vec<T>, rows: &Range<usize>) {
    values.truncate(rows.end);
    values.drain(..rows.start.min(values.len()));
}
