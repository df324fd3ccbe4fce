//! One turbine's monitoring, a row at a time.

use serde::{Deserialize, Serialize};

use super::cause::Evidence;
use super::conditions::{Drift, Sensors, Stops};
use crate::alarm::{CandidateEvent, Detector, Event, TEN_MINUTES_MS, Watcher, weight_of};
use crate::cleaning::OperatingState;
use crate::data::DAY_MS;
use crate::detect::{
    AdjustedResidual, Baseline, CLIP, Input, Memory, Neighbours, Observation, Sensor,
};
use crate::inputs::CurveKind;

const HOUR_MS: i64 = 6 * TEN_MINUTES_MS;
/// After this long without a row that it can use, the detector starts afresh.
const LONGEST_PAUSE_MS: i64 = DAY_MS / 2;
/// An anemometer is frozen once it has repeated one reading over 1 m/s for this long.
const FROZEN_MS: i64 = 5 * TEN_MINUTES_MS;
/// A row is on a plateau if it is within the first share of rated power of the row before, and
/// the second share under the usual power.
const PLATEAU: (f64, f64) = (0.005, 0.08);

/// A row's time, and how much time it stands for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub time_ms: i64,
    pub length_ms: i64,
}

impl Step {
    pub fn hours(self) -> f64 {
        self.length_ms as f64 / HOUR_MS as f64
    }

    pub fn weight(self) -> f64 {
        weight_of(self.length_ms)
    }
}

/// What is the same for every row of a call.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub detector: Detector,
    pub threshold: f64,
    pub losses_only: bool,
    pub curve: CurveKind,
    pub rated_kw: f64,
    /// The usual time between the training rows.
    pub row_ms: i64,
    /// The curve cannot be trusted on what the turbine is able to make.
    pub is_provisional: bool,
}

/// A run of rows in which one of the detector's statistics has not been zero.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Excursion {
    is_excess: bool,
    episode: CandidateEvent,
    /// Lost since the episode's end, and added to it only if it goes on.
    unsettled_kwh: f32,
    evidence: Evidence,
}

/// The row before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Previous {
    step_ms: Option<u32>,
    wind_ms: f32,
    power_kw: f32,
    /// For how long the wind speed has been the same.
    steady_ms: u32,
    /// For how long the power has been level.
    level_ms: u32,
    /// For how long the detector has had no row.
    paused_ms: u32,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Watch {
    previous: Previous,
    baseline: Baseline,
    memory: Option<Memory>,
    suspicion: Option<Excursion>,
    stops: Stops,
    sensors: Sensors,
    drift: Drift,
}

impl Watch {
    /// Whether the detector's alarm is up.
    pub fn is_alarmed(&self) -> bool {
        self.suspicion.as_ref().is_some_and(|suspicion| suspicion.episode.is_raised())
    }

    /// What the row tells the neighbours, if the turbine is a fit reference.
    pub(super) fn reference(&self, row: &Observation) -> Option<Neighbours> {
        let is_fit = !self.is_alarmed()
            && row.state == OperatingState::Normal
            && row.residual.is_finite()
            && i64::from(self.previous.steady_ms) < FROZEN_MS;
        is_fit.then(|| Neighbours {
            residual: self.baseline.own(row).clamp(-3.0, 3.0),
            wind_ms: row.wind_ms,
        })
    }

    /// Takes in a row that comes `since_ms` after the last, and adds the events that it ends.
    pub(super) fn update(
        &mut self,
        row: &Observation,
        time_ms: i64,
        since_ms: Option<i64>,
        neighbours: Option<Neighbours>,
        rules: &Rules,
        ended: &mut Vec<Event>,
    ) {
        // The first row stands for as long as a training row, and one after a gap for no longer
        // than the one before it did.
        let before = self.previous;
        let usual_ms = before.step_ms.map_or(rules.row_ms, i64::from).clamp(1, HOUR_MS);
        let since_ms =
            since_ms.filter(|_| before.step_ms.is_some()).unwrap_or(usual_ms).clamp(1, 30 * DAY_MS);
        let step = Step { time_ms, length_ms: since_ms.min(usual_ms) };
        let longer = |so_far_ms: u32| so_far_ms.saturating_add(since_ms as u32);
        let repeats =
            row.wind_ms as f32 == before.wind_ms && row.wind_ms >= 1.0 && since_ms <= HOUR_MS;
        let [level, under] = [PLATEAU.0, PLATEAU.1].map(|share| share * rules.rated_kw);
        let is_level =
            (row.power_kw - f64::from(before.power_kw)).abs() < level * step.weight().sqrt();
        self.previous = Previous {
            level_ms: if is_level { longer(before.level_ms) } else { 0 },
            step_ms: Some(if since_ms > HOUR_MS { usual_ms } else { since_ms } as u32),
            wind_ms: row.wind_ms as f32,
            power_kw: row.power_kw as f32,
            steady_ms: if repeats { longer(before.steady_ms) } else { 0 },
            paused_ms: longer(before.paused_ms),
        };
        let mut close = |event: Option<Event>| {
            ended.extend(event.map(|event| Event { is_open: false, ..event }))
        };
        if i64::from(self.previous.paused_ms) > LONGEST_PAUSE_MS {
            close(self.detector_event(rules));
            self.suspicion = None;
            self.memory = None;
        }
        if self.stops.is_over(row, step, rules.rated_kw) || since_ms > LONGEST_PAUSE_MS {
            close(std::mem::take(&mut self.stops).event(rules.rated_kw));
        }
        if self.sensors.is_over(step) {
            close(std::mem::take(&mut self.sensors).event(rules.rated_kw));
        }

        let steady_ms = i64::from(self.previous.steady_ms);
        let frozen = (steady_ms >= FROZEN_MS.max(3 * step.length_ms))
            .then_some((Sensor::FrozenAnemometer, (time_ms - steady_ms).max(0)));
        if let Some((sensor, since_ms)) = frozen.or(row.impossible.map(|sensor| (sensor, time_ms)))
        {
            self.sensors.update(sensor, since_ms, step);
            if sensor != Sensor::Thermometer {
                return;
            }
        }
        self.stops.update(row, step, rules.rated_kw);
        // A reading that repeats may be the start of a freeze, and tells nothing new either way.
        if row.residual.is_nan() || (steady_ms >= 2 * TEN_MINUTES_MS) {
            return;
        }
        self.previous.paused_ms = 0;
        let is_short = row.usual_kw - row.power_kw > under && row.residual < -1.0;
        // Without a curve to trust, staying level between the two bends is proof enough.
        let stays = rules.is_provisional
            && i64::from(self.previous.level_ms) >= 2 * TEN_MINUTES_MS
            && (0.1..0.93).contains(&(row.power_kw / rules.rated_kw));
        let is_held = row.at_setpoint || (is_level && is_short) || stays;
        let adjusted = self.baseline.judge(row, neighbours, step.weight());
        close(self.detect(row, adjusted, is_held, step, rules));
        if !self.is_alarmed() && !is_held && row.state == OperatingState::Normal {
            self.baseline.learn(row, adjusted, neighbours, step.weight());
            close(self.drift.update(row, step, rules.rated_kw));
        }
    }

    /// Steps the detector, and gives the event that the row ends.
    fn detect(
        &mut self,
        row: &Observation,
        adjusted: AdjustedResidual,
        is_held: bool,
        step: Step,
        rules: &Rules,
    ) -> Option<Event> {
        let mut input = Input::of(row, adjusted, step.weight());
        if is_held && rules.curve == CurveKind::Power {
            input.residual = -2.0 * CLIP;
            input.gain = CLIP;
        }
        let [short, excess] = self
            .memory
            .get_or_insert_with(|| Memory::new(rules.detector))
            .step(input, rules.threshold);
        let statistics = [short, if rules.losses_only { 0.0 } else { excess }];
        let leader = statistics[1] > statistics[0];

        let is_over = |suspicion: &Excursion| {
            let is_overtaken = suspicion.is_excess != leader && !suspicion.episode.is_raised();
            statistics[usize::from(suspicion.is_excess)] == 0.0 || is_overtaken
        };
        let ended = self.suspicion.as_ref().is_some_and(is_over).then(|| {
            let event = self.detector_event(rules);
            self.suspicion = None;
            event
        });
        if self.suspicion.is_none() && statistics[usize::from(leader)] > 0.0 {
            self.suspicion = Some(Excursion {
                is_excess: leader,
                episode: CandidateEvent::starting(step.time_ms),
                unsettled_kwh: 0.0,
                evidence: Evidence::default(),
            });
        }
        if let Some(Excursion { is_excess, episode, unsettled_kwh, evidence }) = &mut self.suspicion
        {
            evidence.add(row, adjusted, is_held, step.weight());
            if row.expected_kw.is_finite() {
                *unsettled_kwh -= (adjusted.own * row.deviation * step.hours()) as f32;
            }
            if statistics[usize::from(*is_excess)] > rules.threshold {
                episode.extend_to(step.time_ms);
                episode.lost_kwh += std::mem::take(unsettled_kwh);
                episode.raise();
            }
        }
        ended.flatten()
    }

    fn detector_event(&self, rules: &Rules) -> Option<Event> {
        let Excursion { is_excess, episode, evidence, .. } = self.suspicion.as_ref()?;
        episode.event(Watcher::Detector, rules.rated_kw, || evidence.find(*is_excess, rules))
    }

    pub fn open_events(&self, rules: &Rules) -> impl Iterator<Item = Event> + use<> {
        let rated_kw = rules.rated_kw;
        [
            self.detector_event(rules),
            self.stops.event(rated_kw),
            self.sensors.event(rated_kw),
            self.drift.event(rated_kw),
        ]
        .into_iter()
        .flatten()
    }

    pub fn is_valid(&self) -> bool {
        let episodes = [
            self.suspicion.as_ref().map(|suspicion| suspicion.episode),
            self.stops.episode(),
            self.sensors.episode(),
        ];
        self.baseline.is_valid()
            && self.drift.is_valid()
            && self.memory.as_ref().is_none_or(Memory::is_valid)
            && episodes.iter().flatten().all(CandidateEvent::is_valid)
    }
}
