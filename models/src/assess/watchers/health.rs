//! Watching a farm's turbines by their health models, each with the others as a reference.

use std::ops::Range;
use std::sync::Arc;

use super::{FarmWatcher, Report, RowsNeeded, absent_columns, keep, overlap, rows_behind};
use crate::alarm::{Sighting, WatchLog};
use crate::assess::farm::{Farm, RowScores};
use crate::assess::state::{SavedState, State};
use crate::data::Frame;
use crate::error::Result;
use crate::model::health::{HealthModel, HealthScores, HealthState, score_health_together};
use crate::progress::Progress;

struct WatchedHealth {
    cursor: usize,
    model: Arc<HealthModel>,
    state: HealthState,
}

#[derive(Default)]
pub(in crate::assess) struct HealthWatcher(Vec<WatchedHealth>);

impl HealthWatcher {
    pub fn add(&mut self, cursor: usize, model: Arc<HealthModel>, state: HealthState) {
        self.0.push(WatchedHealth { cursor, model, state });
    }
}

impl FarmWatcher for HealthWatcher {
    /// Models that read each other wait for a late neighbour, as curves do.
    fn backlog(&self, farm: &Farm) -> Option<Range<i64>> {
        let peers = self.0.iter().filter(|own| own.model.has_limits());
        let reached_ms = peers.map(|own| farm.member_of(own.cursor).last_ms).min();
        let due_ms =
            reached_ms.unwrap_or(i64::MAX).clamp(farm.horizon.waited_ms(), farm.horizon.now_ms);
        rows_behind(farm, self.0.iter().map(|own| own.cursor), due_ms)
    }

    fn add_needs(&self, farm: &Farm, span: &Range<i64>, needs: &mut RowsNeeded) {
        for own in &self.0 {
            needs.add(farm.cursors[own.cursor].turbine, span, own.model.columns());
        }
    }

    fn watch(
        &mut self,
        farm: &Farm,
        span: &Range<i64>,
        rows: &[Frame],
        progress: &dyn Progress,
    ) -> Result<Vec<Report>> {
        let mut frames = vec![];
        let mut scorings = vec![];
        for WatchedHealth { cursor, model, state } in &mut self.0 {
            progress.proceed()?;
            let cursor = &farm.cursors[*cursor];
            let mut times_ms = overlap(span, &cursor.remaining_ms);
            if cursor.is_reference {
                times_ms.start = span.start;
                // A neighbour that is ahead would judge these rows by a later past.
                if state.last_ms() >= Some(span.start) {
                    *state = HealthState::default();
                }
            }
            let all = &rows[cursor.turbine];
            // A sensor that is dropped from an export must not stop the watch over the others.
            let frame = all.slice_with(all.rows_in(&times_ms), model.columns());
            scorings.push(model.scoring(&frame, state)?);
            frames.push(frame);
        }
        let scored = score_health_together(scorings);
        let mut reports = vec![];
        for ((own, frame), mut scores) in self.0.iter().zip(frames).zip(scored) {
            let WatchedHealth { cursor: place, model, .. } = own;
            let cursor = &farm.cursors[*place];
            let done_ms = frame.time_ms().last().filter(|&&ms| ms > cursor.done_ms());
            let Some(&done_ms) = done_ms else { continue };
            let sightings = scores.events.drain(..).map(|event| Sighting::new(event, None));
            let log = WatchLog { sightings: sightings.collect(), claims: None };
            let judged = scores.deviation.iter().filter(|deviation| !deviation.is_nan()).count();
            let mut report =
                Report { cursor: *place, done_ms, rows: judged, log, ..Report::default() };

            let period = farm.members[cursor.turbine].period;
            let shown = frame.rows_in(&period.unwrap_or_default().times_ms());
            if !shown.is_empty() {
                report.warnings = absent_columns(&frame, model.columns(), "health model");
            }
            if period.is_some() && !shown.is_empty() {
                // Any long period has a few such rows.
                if 10 * judged < 9 * frame.len() {
                    report.warnings.push("over a tenth of the rows lack what the health model reads, and are not judged".to_owned());
                }
                keep_scores(&mut scores, &shown);
                let time_ms = frame.time_ms()[shown].to_vec();
                report.scores = Some(RowScores::Health { time_ms, scores: Box::new(scores) });
            }
            reports.push(report);
        }
        Ok(reports)
    }

    fn save(&self, cursor: usize) -> Option<Result<SavedState>> {
        Some(self.0.iter().find(|own| own.cursor == cursor)?.state.save())
    }
}

fn keep_scores(scores: &mut HealthScores, rows: &Range<usize>) {
    let HealthScores { deviation, anomaly_score, running_sum, shares, onset, .. } = scores;
    shares
        .iter_mut()
        .chain([deviation, anomaly_score, running_sum])
        .for_each(|values| keep(values, rows));
    keep(onset, rows);
}
