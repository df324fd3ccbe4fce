//! Each row's distance from the map, whose signals it lies in, and the events that follow from
//! that in a model without limits.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::components::{Sample, SignalWatch};
use super::correction::{Past, Terms, conditions};
use super::farm::Samples;
use super::{HealthModel, Signal, absent};
use crate::alarm::{
    Alarm, Cause, Event, EventKind, Finding, Reading, Severity, TalliedCandidate, Watcher,
    weight_of,
};
use crate::data::Frame;
use crate::error::{Error, Result, ensure_valid};

/// No row counts for more than this many times the neutral distance.
const CLIP: f64 = 3.0;
/// An event names the signals after the first that have this share.
const WORTH_NAMING: f32 = 0.15;
/// An event is of medium severity once a signal is this share of its span off, or it lasts this long.
const MARKED: (f32, i64) = (0.25, 3 * crate::data::DAY_MS);
const MOST_ANOMALY: f64 = 30.0;
/// Far enough for any fault, and near enough that no sum of squares overflows.
const FURTHEST: f64 = 1e6;

/// What scoring carries from one batch of a turbine's rows to the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub struct HealthState {
    #[n(0)]
    last_ms: Option<i64>,
    #[n(1)]
    past: Past,
    /// The first time of a run over the threshold, and whether it has had a second row.
    #[n(2)]
    run: Option<(i64, bool)>,
    #[n(3)]
    running_sum: f64,
    #[n(4)]
    alarm: Alarm,
    /// For each signal, if the model has limits.
    #[serde(default)]
    #[cbor(default)]
    #[n(5)]
    pub(super) signals: Vec<SignalWatch>,
}

impl HealthState {
    /// A fresh state that takes no row up to this time for new.
    pub fn starting_after(time_ms: i64) -> Self {
        Self { last_ms: Some(time_ms), ..Self::default() }
    }

    pub(crate) fn last_ms(&self) -> Option<i64> {
        self.last_ms
    }

    /// Refuses a state that scoring could not have made.
    pub fn check(&self) -> Result<()> {
        let is_valid = self.past.is_valid()
            && self.alarm.is_valid()
            && self.running_sum.is_finite()
            && self.signals.iter().all(SignalWatch::is_valid);
        ensure_valid(is_valid, "state")
    }
}

/// One value for each row, in the order given; NaN where a row cannot be judged.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct HealthScores {
    /// The distance to the nearest unit.
    pub deviation: Vec<f64>,
    /// −log₁₀ of the share of healthy rows that deviate further.
    pub anomaly_score: Vec<f64>,
    /// The row before is under the threshold, and this one and the next are over.
    pub onset: Vec<bool>,
    /// The time of an earlier batch's row that this batch shows to be an onset.
    pub earlier_onset_ms: Option<i64>,
    /// Of the deviations since the state was fresh.
    pub running_sum: Vec<f64>,
    /// For each signal, its share of each row's squared deviation.
    pub shares: Vec<Vec<f64>>,
    /// Those that ended in these rows, and one that is still open.
    pub events: Vec<Event>,
    /// The rows that were not later than the last one scored, and so changed no state.
    pub late_rows: usize,
}

/// Over the coordinates that are there; NaN if none is.
pub(crate) fn distance<'a>(steps: impl Iterator<Item = &'a f32>) -> f64 {
    let squares = steps.filter(|step| !step.is_nan()).map(|&step| f64::from(step).powi(2));
    squares.reduce(|a, b| a + b).map_or(f64::NAN, f64::sqrt)
}

pub(crate) fn evidence(times_neutral: f64, row_ms: i64) -> f64 {
    weight_of(row_ms) * (times_neutral.min(CLIP) - 1.0)
}

impl HealthModel {
    /// A reading, less what load and weather explain of it if the signal is corrected.
    fn residual(&self, signal: &Signal, value: f64, terms: Option<&Terms>) -> f64 {
        match (&signal.correction, terms) {
            (None, _) => value,
            (_, None) => f64::NAN,
            (Some(correction), Some(terms)) => {
                let beyond = |(low, high): (f64, f64)| {
                    terms.ambient_c() - terms.ambient_c().max(low).min(high)
                };
                correction.sure_residual(value, terms, self.ambient_c.map_or(0.0, beyond))
            }
        }
    }

    /// A model with limits leaves its events to those, and gives what they are judged by.
    pub(super) fn score_on_map(
        &self,
        frame: &Frame,
        state: &mut HealthState,
    ) -> Result<(HealthScores, Samples)> {
        if frame.time_ms().len() != frame.len() {
            return Err(Error::invalid(
                "time_unix_ms",
                "is missing; a health model needs each row's time",
            ));
        }
        if let Some(name) =
            self.columns().find(|name| !frame.is_empty() && frame.column(name).is_none())
        {
            return Err(absent(name, frame.columns().map(|(own, _)| own)));
        }
        let raw: Vec<_> = self.signals().map(|name| self.turbine.readings(frame, name)).collect();
        let conditions = conditions(frame, &self.turbine, self.ambient_c.is_some());
        let blank = vec![f64::NAN; frame.len()];
        let mut scores = HealthScores {
            deviation: blank.clone(),
            anomaly_score: blank.clone(),
            onset: vec![false; frame.len()],
            running_sum: blank.clone(),
            shares: vec![blank; raw.len()],
            ..HealthScores::default()
        };
        let has_limits = self.has_limits();
        let mut samples = Samples::default();
        let mut steps = vec![];
        let mut scratch = vec![];
        let mut judged_before = None;
        let mut late_past = Past::default();
        for row in frame.time_order() {
            let time_ms = frame.time_ms()[row];
            let is_new = Some(time_ms) > state.last_ms;
            // The state's past lies after a late row, and would misjudge it.
            let past = if is_new { &mut state.past } else { &mut late_past };
            let terms = past.update(time_ms, conditions[row], self.row_ms);
            steps.clear();
            for (signal, raw) in self.signals.iter().zip(&raw) {
                let residual = self.residual(signal, raw[row], terms.as_ref());
                steps.push(((residual - signal.low) / signal.span).clamp(-FURTHEST, FURTHEST) as f32);
                if is_new && has_limits {
                    let residual =
                        if terms.is_some_and(|own| own.is_loaded()) { residual } else { f64::NAN };
                    samples.values.push(Sample { reading: raw[row], residual });
                }
            }
            samples.times_ms.extend((is_new && has_limits).then_some(time_ms));
            self.som.subtract_nearest(&mut steps, &mut scratch);
            let watched = distance(
                steps
                    .iter()
                    .zip(&self.signals)
                    .filter(|(_, signal)| signal.is_watched)
                    .map(|(step, _)| step),
            );
            let deviation = if watched.is_nan() { f64::NAN } else { distance(steps.iter()) };
            scores.deviation[row] = deviation;
            scores.anomaly_score[row] = self.anomaly_score(deviation);
            for (shares, &step) in scores.shares.iter_mut().zip(&steps) {
                shares[row] = (f64::from(step) / deviation).powi(2);
            }
            state.last_ms = state.last_ms.max(Some(time_ms));
            scores.late_rows += usize::from(!is_new);
            if is_new && !deviation.is_nan() {
                let is_over = deviation > self.threshold;
                match (state.run.filter(|_| is_over), judged_before.replace(row)) {
                    (Some((_, false)), Some(before)) => scores.onset[before] = true,
                    (Some((first_ms, false)), None) => scores.earlier_onset_ms = Some(first_ms),
                    _ => {}
                }
                state.run = is_over
                    .then(|| state.run.map_or((time_ms, false), |(first_ms, _)| (first_ms, true)));
                state.running_sum += deviation;
            }
            if is_new && !deviation.is_nan() && !has_limits {
                let evidence = match self.neutral {
                    Some(neutral) => evidence(watched / neutral, self.row_ms),
                    None if deviation > self.threshold => 1.0,
                    None => f64::NEG_INFINITY,
                };
                let reading = Reading {
                    first_ms: time_ms,
                    last_ms: time_ms,
                    evidence,
                    tallies: &tallies(&steps),
                };
                let ended =
                    state.alarm.update(reading, self.rule).and_then(|current| self.event(&current));
                scores.events.extend(ended.map(|event| Event { is_open: false, ..event }));
            }
            scores.running_sum[row] = state.running_sum;
        }
        scores.events.extend(state.alarm.current.as_ref().and_then(|current| self.event(current)));
        Ok((scores, samples))
    }

    /// Past the healthy rows, it goes on as a normal tail would.
    fn anomaly_score(&self, deviation: f64) -> f64 {
        match self.rarity.points().next_back() {
            _ if deviation.is_nan() => f64::NAN,
            Some((last, rarity)) if deviation > last => {
                (rarity * (deviation / last).powi(2)).min(MOST_ANOMALY)
            }
            _ => self.rarity.at(deviation),
        }
    }

    fn event(&self, current: &TalliedCandidate) -> Option<Event> {
        let (&rows, sums) = current.tallies.split_first()?;
        let counts = |(signal, _): &(&Signal, _)| signal.is_watched || self.neutral.is_none();
        let mut leading: Vec<_> =
            self.signals.iter().zip(sums.as_chunks::<2>().0).filter(counts).collect();
        leading.sort_by(|(_, a), (_, b)| b[1].total_cmp(&a[1]));
        let total: f32 = leading.iter().map(|(_, [_, squares])| squares).sum();
        leading.truncate(
            leading
                .iter()
                .filter(|(_, [_, squares])| squares / total >= WORTH_NAMING)
                .count()
                .max(1),
        );
        let clause = |&(signal, &[sum, squares]): &(&Signal, &[f32; 2])| {
            let mean = f64::from(sum / rows) * signal.span;
            let decimals = if signal.span < 1.0 { 3 } else { 1 };
            let side = if mean < 0.0 { "under" } else { "over" };
            format!(
                "{} reads {:.decimals$} {side} the nearest healthy state ({:.0}% of the deviation)",
                signal.name,
                mean.abs(),
                100.0 * squares / total
            )
        };
        let evidence = || leading.iter().map(clause).collect::<Vec<_>>().join("; ") + ".";
        let find =
            || Finding { kind: EventKind::Component, cause: Cause::Unknown, evidence: evidence() };
        let event = current.event(Watcher::Health, 0.0, self.turbine.rated_power_kw, find)?;
        let signals = leading.iter().map(|(signal, _)| signal.name.clone()).collect();
        let is_far = leading.iter().any(|(_, [sum, _])| (sum / rows).abs() >= MARKED.0);
        let is_marked = is_far || event.end_ms - event.start_ms >= MARKED.1;
        Some(Event {
            signals,
            severity: if is_marked { Severity::Medium } else { Severity::Low },
            ..event
        })
    }
}

/// A count, and then each signal's difference and its square.
fn tallies(steps: &[f32]) -> Vec<f64> {
    let known = steps.iter().map(|&step| if step.is_nan() { 0.0 } else { f64::from(step) });
    [1.0].into_iter().chain(known.flat_map(|step| [step, step * step])).collect()
}
