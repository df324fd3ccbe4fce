//! Watching a farm's turbines by their curves, each with the others as a reference.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{FarmWatcher, Report, RowsNeeded, absent_columns, hull, keep, overlap, rows_behind};
use crate::alarm::Detection;
use crate::assess::farm::{Farm, RowScores};
use crate::assess::scoring::{PotentialSource, Scores, ScoringState, Watched, watch_together};
use crate::assess::state::{SavedState, State};
use crate::data::{Frame, column};
use crate::error::Result;
use crate::inputs::CurveKind;
use crate::model::curve::{Curve, Level};
use crate::progress::Progress;

struct WatchedCurve {
    cursor: usize,
    curve: Arc<Curve>,
    detection: Detection,
    state: ScoringState,
}

#[derive(Default)]
pub(in crate::assess) struct CurveWatcher(Vec<WatchedCurve>);

impl CurveWatcher {
    pub fn add(
        &mut self,
        cursor: usize,
        curve: Arc<Curve>,
        detection: Detection,
        state: ScoringState,
    ) {
        // Alarms and energy must not rest on inputs that follow a fault.
        let detection = Detection { weather_only: true, ..detection };
        self.0.push(WatchedCurve { cursor, curve, detection, state });
    }

    fn find(&self, cursor: usize) -> Option<&WatchedCurve> {
        self.0.iter().find(|own| own.cursor == cursor)
    }

    /// The last time at which a cursor's turbine was found to have no row, since its last one.
    pub fn missed_until_ms(&self, cursor: usize) -> Option<i64> {
        self.find(cursor)?.state.watch.missed_until_ms()
    }

    pub fn overdue_ms(&self, cursor: usize) -> Option<i64> {
        let own = self.find(cursor)?;
        own.state.overdue_ms(&own.curve, own.detection)
    }

    /// Reports each live feed whose silence is news.
    pub fn note_silence(&mut self, farm: &Farm) -> Vec<Report> {
        // Rows that are still waiting will show the silence, and give it a price.
        let watched_ms = self.0.iter().map(|own| farm.cursors[own.cursor].done_ms()).max();
        let is_waiting = |own: &WatchedCurve| {
            Some(farm.member_of(own.cursor).last_ms) > watched_ms
                && !farm.cursors[own.cursor].is_reference
        };
        if self.0.iter().any(is_waiting) {
            return vec![];
        }
        let report = |own: &mut WatchedCurve| {
            let cursor = &farm.cursors[own.cursor];
            let clock_ms = farm
                .member_of(own.cursor)
                .clock_ms
                .filter(|ms| !cursor.is_reference && cursor.remaining_ms.contains(ms))?;
            let log = own.state.note_silence(&own.curve, own.detection, clock_ms)?;
            Some(Report { cursor: own.cursor, done_ms: cursor.done_ms(), log, ..Report::default() })
        };
        self.0.iter_mut().filter_map(report).collect()
    }
}

/// Adds a turbine's own columns, and the wind speeds of the neighbours that a curve reads.
pub(super) fn add_curve_needs(
    farm: &Farm,
    turbine: usize,
    curve: &Curve,
    times_ms: &Range<i64>,
    needs: &mut RowsNeeded,
) {
    needs.add(turbine, times_ms, column::known());
    for neighbour in curve.neighbours().into_iter().filter_map(|id| farm.place_of(id)) {
        needs.add(neighbour, times_ms, [column::WIND_SPEED]);
    }
}

/// A turbine's rows in some times, as a curve reads them. A column that is dropped from an export
/// must not stop the watch, so it counts as missing.
pub(super) fn rows_for<'a>(
    farm: &Farm,
    turbine: usize,
    curve: &Curve,
    times_ms: &Range<i64>,
    rows: &'a [Frame],
) -> Cow<'a, Frame> {
    let own = &rows[turbine];
    let mut frame = own.slice_with(own.rows_in(times_ms), [curve.axis().column(), curve.target()]);
    for id in curve.neighbours() {
        if let Some(neighbour) = farm.place_of(id) {
            frame.to_mut().join_neighbour(id, &rows[neighbour]);
        }
    }
    frame
}

impl FarmWatcher for CurveWatcher {
    /// A row is due once every neighbour has reached it, or it has waited. One dated in the future
    /// is not, since it would put the cursor past every true row.
    fn backlog(&self, farm: &Farm) -> Option<Range<i64>> {
        let cursors = || self.0.iter().map(|own| own.cursor);
        let reached_ms = cursors().map(|cursor| farm.member_of(cursor).last_ms).min()?;
        let due_ms = reached_ms.clamp(farm.horizon.waited_ms(), farm.horizon.now_ms);
        // A silent turbine has no rows to be behind with, but must still hear of its neighbours'.
        let farm_ms = cursors().map(|cursor| farm.member_of(cursor).last_ms).max()?.min(due_ms);
        let unheard = |own: &WatchedCurve| {
            let cursor = &farm.cursors[own.cursor];
            let heard_ms = own.state.watch.missed_until_ms().unwrap_or(-1);
            let times_ms = overlap(&cursor.remaining_ms, &(heard_ms + 1..farm_ms + 1));
            let is_watched = !cursor.is_reference && own.curve.kind() == CurveKind::Power;
            (is_watched && own.state.last_time_ms.is_some() && !times_ms.is_empty())
                .then_some(times_ms)
        };
        self.0.iter().filter_map(unheard).chain(rows_behind(farm, cursors(), due_ms)).reduce(hull)
    }

    fn add_needs(&self, farm: &Farm, span: &Range<i64>, needs: &mut RowsNeeded) {
        for own in &self.0 {
            add_curve_needs(farm, farm.cursors[own.cursor].turbine, &own.curve, span, needs);
        }
    }

    fn watch(
        &mut self,
        farm: &Farm,
        span: &Range<i64>,
        rows: &[Frame],
        _: &dyn Progress,
    ) -> Result<Vec<Report>> {
        let mut frames = vec![];
        for own in &mut self.0 {
            let cursor = &farm.cursors[own.cursor];
            // A neighbour that is ahead would judge these rows by a later baseline and alarm.
            if cursor.is_reference && own.state.last_time_ms >= Some(span.start) {
                own.state = own.state.afresh();
            }
            // Rows before its cursor change nothing of its own, but serve the others as a reference.
            let times_ms = span.start..span.end.min(cursor.remaining_ms.end);
            frames.push(rows_for(farm, cursor.turbine, &own.curve, &times_ms, rows));
        }
        let missed_ms: Vec<_> =
            self.0.iter().map(|own| own.state.watch.missed_until_ms()).collect();
        let mut scorings = vec![];
        for (own, frame) in self.0.iter_mut().zip(&frames) {
            let scoring =
                own.curve.scoring(frame, Level::default(), own.detection, &mut own.state)?;
            let cursor = &farm.cursors[own.cursor];
            let member = &farm.members[cursor.turbine];
            let scoring =
                scoring.with_energy(member.period.is_some()).with_statuses(&member.statuses);
            scorings.push(if cursor.is_reference {
                scoring
            } else {
                scoring.complete_until(cursor.remaining_ms.end)
            });
        }
        let watched = watch_together(scorings);
        let mut reports = vec![];
        for (((own, frame), watched), missed_ms) in
            self.0.iter().zip(&frames).zip(watched).zip(missed_ms)
        {
            let report = own.report(farm, frame, watched)?;
            if report.rows > 0 || own.state.watch.missed_until_ms() != missed_ms {
                reports.push(report);
            }
        }
        Ok(reports)
    }

    fn save(&self, cursor: usize) -> Option<Result<SavedState>> {
        Some(self.find(cursor)?.state.save())
    }
}

impl WatchedCurve {
    fn report(&self, farm: &Farm, frame: &Frame, watched: Watched) -> Result<Report> {
        let Watched { mut scores, log, mut energies } = watched;
        let cursor = &farm.cursors[self.cursor];
        let member = &farm.members[cursor.turbine];
        let fresh = frame.rows_in(&cursor.remaining_ms);
        // The cursor of a silent turbine stays, so that its rows are judged if they still come.
        let done_ms = frame.time_ms()[fresh.clone()].last().copied().unwrap_or(cursor.done_ms());

        let mut report = Report {
            cursor: self.cursor,
            done_ms,
            rows: fresh.len(),
            neighbours: scores.neighbours,
            log,
            ..Report::default()
        };
        let rows = match member.period {
            Some(period) => frame.rows_in(&overlap(&cursor.remaining_ms, &period.times_ms())),
            None => fresh,
        };
        if rows.is_empty() || cursor.is_reference {
            return Ok(report);
        }
        report.warnings =
            absent_columns(frame, [self.curve.axis().column(), self.curve.target()], "curve");
        report.warnings.extend(self.curve.warnings(frame));
        if frame.time_ms()[rows.clone()].windows(2).any(|pair| pair[0] == pair[1]) {
            report
                .warnings
                .push("some rows repeat a time, and only the first of them counts".to_owned());
        }
        if member.period.is_none() {
            return Ok(report);
        }
        if let Some(benchmark) = &member.benchmark {
            let own = std::mem::replace(
                &mut scores,
                benchmark.score(frame, Level::default(), &mut ScoringState::default())?,
            );
            // Where the turbine's own wind is not believed, the neighbours still say it best.
            for row in
                (0..frame.len()).filter(|&row| own.potential_source[row] != PotentialSource::Own)
            {
                scores.potential[row] = own.potential[row];
                scores.potential_source[row] = own.potential_source[row];
            }
            for energy in &mut energies {
                let of = |row: usize| [scores.predictions.expected[row], scores.potential[row]];
                energy.set_expected(of(energy.row), of(energy.row.saturating_sub(1)));
            }
        }
        energies.retain(|own| rows.contains(&own.row));
        energies.iter_mut().for_each(|own| own.row -= rows.start);
        keep_scores(&mut scores, &rows);
        let rows = frame.slice_with(rows, []).into_owned();
        Ok(Report {
            scores: Some(RowScores::Curve { rows, scores: Box::new(scores) }),
            energies,
            ..report
        })
    }
}

fn keep_scores(scores: &mut Scores, rows: &Range<usize>) {
    let Scores {
        predictions,
        residual,
        z_score,
        p_value,
        anomaly_score,
        operating_state,
        potential,
        potential_source,
        ..
    } = scores;
    let expected = [&mut predictions.expected, &mut predictions.lower, &mut predictions.upper];
    let curve = [&mut predictions.curve_lower, &mut predictions.curve_upper];
    for values in expected.into_iter().chain(curve).chain([
        residual,
        z_score,
        p_value,
        anomaly_score,
        potential,
    ]) {
        keep(values, rows);
    }
    keep(&mut predictions.status, rows);
    keep(operating_state, rows);
    keep(potential_source, rows);
    // These are one watcher's view. The assessment's events come at its end.
    scores.events.clear();
}
