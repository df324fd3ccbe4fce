//! One turbine's monitoring, a row at a time.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::cause::Evidence;
use super::conditions::{Drift, Sensors, Stops};
use super::step::{Previous, Step};
use crate::alarm::{
    CandidateEvent, Detector, Happening, Sighting, TEN_MINUTES_MS, WatchLog, Watcher,
};
use crate::cleaning::OperatingState;
use crate::data::DAY_MS;
use crate::detect::{
    AdjustedResidual, Baseline, CLIP, Input, Memory, Neighbours, Observation, Sensor,
};
use crate::inputs::CurveKind;

/// After this long without a row that it can use, the detector starts afresh.
const LONGEST_PAUSE_MS: i64 = DAY_MS / 2;
/// An anemometer is frozen once it has repeated one reading over 1 m/s for this long.
const FROZEN_MS: i64 = 5 * TEN_MINUTES_MS;
/// Level power is a plateau if it is this share of rated power under the usual.
const PLATEAU_DEPTH: f64 = 0.08;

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
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Excursion {
    #[n(0)]
    is_excess: bool,
    #[serde(rename = "episode")]
    #[n(1)]
    candidate: CandidateEvent,
    /// Lost since the candidate's end, and added to it only if it goes on.
    #[n(2)]
    unsettled_kwh: f32,
    #[n(3)]
    evidence: Evidence,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct Watch {
    #[n(0)]
    previous: Previous,
    #[n(1)]
    baseline: Baseline,
    #[n(2)]
    memory: Option<Memory>,
    #[serde(rename = "suspicion")]
    #[n(3)]
    excursion: Option<Excursion>,
    #[n(4)]
    stops: Stops,
    #[n(5)]
    sensors: Sensors,
    #[n(6)]
    drift: Drift,
}

impl Watch {
    /// Whether the detector's alarm is up.
    pub fn is_alarmed(&self) -> bool {
        self.excursion.as_ref().is_some_and(|excursion| excursion.candidate.is_raised())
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

    /// Takes in a row that comes `since_ms` after the last, and gives the hours that it stands for.
    pub(super) fn update(
        &mut self,
        row: &Observation,
        time_ms: i64,
        since_ms: Option<i64>,
        neighbours: Option<Neighbours>,
        rules: &Rules,
        log: &mut WatchLog,
    ) -> f64 {
        let step = self.previous.advance(row, time_ms, since_ms, rules.row_ms, rules.rated_kw);
        self.close_ended(row, step, rules, log);
        if self.watch_sensors(row, step, log) {
            self.stops.update(row, step, rules.rated_kw, log);
            // A reading that repeats may be the start of a freeze, and tells nothing new either way.
            if !row.residual.is_nan() && i64::from(self.previous.steady_ms) < 2 * TEN_MINUTES_MS {
                self.watch_running(row, step, neighbours, rules, log);
            }
        }
        step.hours()
    }

    /// Ends what this row, or the gap before it, shows to be over.
    fn close_ended(&mut self, row: &Observation, step: Step, rules: &Rules, log: &mut WatchLog) {
        let is_long = |ms: u32| i64::from(ms) > LONGEST_PAUSE_MS.max(step.length_ms);
        if is_long(self.previous.paused_ms) {
            self.close_excursion(step, rules, log);
            self.memory = None;
        }
        if self.stops.is_over(row, step, rules.rated_kw) || is_long(self.previous.since_ms) {
            log.close(self.stop_sighting(rules), step.time_ms);
            self.stops = Stops::default();
        }
        if self.sensors.is_over(step) {
            let event = std::mem::take(&mut self.sensors).event(rules.rated_kw);
            log.close(event.map(|event| Sighting::new(event, None)), step.time_ms);
        }
    }

    /// Gives whether the row's wind and power can be believed.
    fn watch_sensors(&mut self, row: &Observation, step: Step, log: &mut WatchLog) -> bool {
        let steady_ms = i64::from(self.previous.steady_ms);
        let frozen = (steady_ms >= FROZEN_MS.max(3 * step.length_ms))
            .then_some((Sensor::FrozenAnemometer, (step.time_ms - steady_ms).max(0)));
        let impossible = row.impossible.map(|sensor| (sensor, step.time_ms));
        let Some((sensor, since_ms)) = frozen.or(impossible) else { return true };
        let fault = self.sensors.update(sensor, since_ms, step);
        if sensor == Sensor::Thermometer {
            return true;
        }
        let apparent_kwh = (row.expected_kw - row.power_kw) * step.hours();
        log.claim(Watcher::Sensors, fault, step.time_ms, apparent_kwh);
        false
    }

    fn watch_running(
        &mut self,
        row: &Observation,
        step: Step,
        neighbours: Option<Neighbours>,
        rules: &Rules,
        log: &mut WatchLog,
    ) {
        self.previous.paused_ms = 0;
        let level_ms = i64::from(self.previous.level_ms);
        let is_short =
            row.usual_kw - row.power_kw > PLATEAU_DEPTH * rules.rated_kw && row.residual < -1.0;
        // Without a curve to trust, staying level between the two bends is proof enough.
        let stays = rules.is_provisional
            && level_ms >= 2 * TEN_MINUTES_MS
            && (0.1..0.93).contains(&(row.power_kw / rules.rated_kw));
        let is_held = row.at_setpoint || (level_ms > 0 && is_short) || stays;
        let adjusted = self.baseline.judge(row, neighbours, step.weight());
        let claimed_kwh = self.detect(row, adjusted, is_held, step, rules, log);
        // The baseline must not learn a fault as the new normal.
        if !self.is_alarmed() && !is_held && row.state == OperatingState::Normal {
            self.baseline.learn(row, adjusted, neighbours, step.weight());
            self.drift.update(row, step, claimed_kwh, rules.rated_kw, log);
        }
    }

    /// Steps the detector, and gives the energy that it claims of the row.
    fn detect(
        &mut self,
        row: &Observation,
        adjusted: AdjustedResidual,
        is_held: bool,
        step: Step,
        rules: &Rules,
        log: &mut WatchLog,
    ) -> f64 {
        let mut input = Input::of(row, adjusted, step.weight());
        // A limit is no matter of chance, so it counts as the strongest evidence that there is.
        if is_held && rules.curve == CurveKind::Power {
            input.residual = -2.0 * CLIP;
            input.gain = CLIP;
        }
        let memory = self.memory.get_or_insert_with(|| Memory::new(rules.detector));
        let [short, excess] = memory.step(input, rules.threshold);
        let statistics = [short, if rules.losses_only { 0.0 } else { excess }];
        let excess_leads = statistics[1] > statistics[0];
        let is_over = |excursion: &Excursion| {
            let is_overtaken =
                excursion.is_excess != excess_leads && !excursion.candidate.is_raised();
            statistics[usize::from(excursion.is_excess)] == 0.0 || is_overtaken
        };
        if self.excursion.as_ref().is_some_and(is_over) {
            self.close_excursion(step, rules, log);
        }
        if self.excursion.is_none() && statistics[usize::from(excess_leads)] > 0.0 {
            self.excursion = Some(Excursion {
                is_excess: excess_leads,
                candidate: CandidateEvent::starting(step.time_ms),
                unsettled_kwh: 0.0,
                evidence: Evidence::default(),
            });
        }
        let Some(Excursion { is_excess, candidate, unsettled_kwh, evidence }) = &mut self.excursion
        else {
            return 0.0;
        };
        evidence.add(row, adjusted, is_held, step.weight());
        // Against the recent level and not the curve, so that a drift is not counted twice.
        let lost_kw = if row.expected_kw.is_finite() { -adjusted.own * row.deviation } else { 0.0 };
        let lost_kwh = lost_kw * step.hours();
        *unsettled_kwh += lost_kwh as f32;
        log.claim(Watcher::Detector, candidate, step.time_ms, lost_kwh);
        if statistics[usize::from(*is_excess)] > rules.threshold {
            candidate.extend_to(step.time_ms);
            candidate.lost_kwh += std::mem::take(unsettled_kwh);
            candidate.raise();
            self.drift.settle(true, log);
        }
        lost_kwh
    }

    fn close_excursion(&mut self, step: Step, rules: &Rules, log: &mut WatchLog) {
        log.close(self.detector_sighting(rules), step.time_ms);
        self.excursion = None;
        self.drift.settle(false, log);
    }

    fn detector_sighting(&self, rules: &Rules) -> Option<Sighting> {
        let Excursion { is_excess, candidate, evidence, .. } = self.excursion.as_ref()?;
        let event = candidate
            .event(Watcher::Detector, rules.rated_kw, || evidence.find(*is_excess, rules))?;
        let is_shortfall = !is_excess && rules.curve == CurveKind::Power;
        Some(Sighting::new(event, is_shortfall.then_some(Happening::Shortfall)))
    }

    fn stop_sighting(&self, rules: &Rules) -> Option<Sighting> {
        let happening = (rules.curve == CurveKind::Power).then_some(Happening::Standstill);
        Some(Sighting::new(self.stops.event(rules.rated_kw)?, happening))
    }

    pub fn open_sightings(&self, rules: &Rules) -> impl Iterator<Item = Sighting> + use<> {
        let others = [self.sensors.event(rules.rated_kw), self.drift.event(rules.rated_kw)];
        let others = others.into_iter().flatten().map(|event| Sighting::new(event, None));
        self.detector_sighting(rules).into_iter().chain(self.stop_sighting(rules)).chain(others)
    }

    pub fn is_valid(&self) -> bool {
        let episodes = [
            self.excursion.as_ref().map(|excursion| excursion.candidate),
            self.stops.candidate(),
            self.sensors.candidate(),
        ];
        self.baseline.is_valid()
            && self.drift.is_valid()
            && self.memory.as_ref().is_none_or(Memory::is_valid)
            && episodes.iter().flatten().all(CandidateEvent::is_valid)
    }
}
