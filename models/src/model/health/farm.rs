//! Scoring a farm's health models in step, so that each signal has the neighbours' as a reference.

use std::collections::BTreeMap;

use super::components::Sample;
use super::{HealthModel, HealthScores, HealthState};
use crate::data::Frame;
use crate::error::Result;
use crate::math::stats;

/// A batch's new rows, in order of time.
#[derive(Default)]
pub(super) struct Samples {
    pub times_ms: Vec<i64>,
    /// For each row, one for each signal.
    pub values: Vec<Sample>,
}

/// One turbine's rows, scored but for the events of its corrected signals.
pub(crate) struct HealthScoring<'a> {
    model: &'a HealthModel,
    state: &'a mut HealthState,
    scores: HealthScores,
    samples: Samples,
}

impl HealthModel {
    /// Prepares `frame` for [`score_health_together`], which carries `state` on.
    pub(crate) fn scoring<'a>(
        &'a self,
        frame: &Frame,
        state: &'a mut HealthState,
    ) -> Result<HealthScoring<'a>> {
        let (scores, samples) = self.score_on_map(frame, state)?;
        if self.has_limits() {
            state.signals.resize(self.signals.len(), Default::default());
        }
        Ok(HealthScoring { model: self, state, scores, samples })
    }

    /// Rows are taken in order of time, and cutting them into batches changes nothing. One that
    /// lacks some signals is judged by the others.
    pub fn score(&self, frame: &Frame, state: &mut HealthState) -> Result<HealthScores> {
        Ok(score_health_together(vec![self.scoring(frame, state)?]).pop().unwrap_or_default())
    }
}

impl HealthScoring<'_> {
    fn samples(&self, row: usize) -> &[Sample] {
        let signals = self.model.signals.len();
        &self.samples.values[row * signals..][..signals]
    }

    /// A signal's residual, if it is fit to be a reference.
    fn offer(&self, row: usize, signal: usize) -> Option<f64> {
        let Sample { reading, residual } = self.samples(row)[signal];
        let limit = self.model.signals[signal].limit?;
        let is_fit =
            self.state.signals[signal].is_healthy() && !limit.is_impossible(reading, residual);
        (is_fit && residual.is_finite()).then_some(residual)
    }
}

/// A turbine's neighbours are those of the others that have a new row of the same time, and a
/// signal of the same name.
pub(crate) fn score_health_together(mut farm: Vec<HealthScoring<'_>>) -> Vec<HealthScores> {
    let mut order = vec![];
    for (turbine, own) in farm.iter().enumerate() {
        order.extend(own.samples.times_ms.iter().enumerate().map(|(row, &ms)| (ms, turbine, row)));
    }
    order.sort_unstable();
    let mut offers = BTreeMap::<&str, Vec<f64>>::new();
    let mut neighbours = vec![];
    for rows in order.chunk_by(|a, b| a.0 == b.0) {
        offers.values_mut().for_each(Vec::clear);
        for &(_, turbine, row) in rows {
            let model = farm[turbine].model;
            for (signal, name) in model.signals().enumerate() {
                offers.entry(name).or_default().extend(farm[turbine].offer(row, signal));
            }
        }
        offers.values_mut().for_each(|all| all.sort_unstable_by(f64::total_cmp));
        for &(time_ms, turbine, row) in rows {
            let own = &mut farm[turbine];
            neighbours.clear();
            neighbours.extend(own.model.signals().enumerate().map(|(signal, name)| {
                let offered = own.offer(row, signal);
                let has_others = offers[name].len() > usize::from(offered.is_some());
                if has_others { stats::median_without(&offers[name], offered) } else { f64::NAN }
            }));
            let samples = own.samples(row).to_vec();
            let ended =
                own.model.watch_signals(&mut own.state.signals, time_ms, &samples, &neighbours);
            own.scores.events.extend(ended);
        }
    }
    let finish = |HealthScoring { model, state, mut scores, .. }| {
        if model.has_limits() {
            scores.events.extend(model.open_signal_events(&state.signals));
            scores.events.sort_by_key(|event| (event.raised_ms, event.watcher));
        }
        scores
    };
    farm.into_iter().map(finish).collect()
}
