//! A direction sensor that has turned against the farm's.
//!
//! Sensors differ from the start, so each turbine first learns its usual angle from the farm's
//! median. A step away from that, for a day's worth of running, is an error. It is taken out of
//! what the curve and the neighbours see until the next step, which ends the event or begins another.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::moment::FarmDirection;
use super::step::Step;
use crate::alarm::{
    CandidateEvent, Cause, Event, EventKind, Finding, Severity, Sighting, WatchLog, Watcher,
};
use crate::data::{DAY_MS, TIMES_MS};
use crate::math::stats::turn_deg;

/// Healthy turbines of one farm differ by less than this for days on end.
const LEAST_STEP_DEG: f64 = 10.0;
/// A step takes this many more ten-minute rows that are off than rows that are not, and this long.
const PROOF: (f32, i64) = (144.0, 36 * 3_600_000);
/// The usual angle is judged by after the first number of rows, and is fixed after the second.
const LEARNING_ROWS: (f32, f32) = (72.0, 2000.0);
/// Angles whose mean unit vector is shorter than this have no one error in common.
const STEADY: f64 = 0.8;
/// For this long after three turbines were compared, two are not enough.
const MAJORITY_MS: i64 = 7 * DAY_MS;

/// The rows since the sensor last agreed with the farm.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Departure {
    #[n(0)]
    start_ms: i64,
    #[n(1)]
    evidence: f32,
    #[n(2)]
    rows: f32,
    /// The sums of the cosine and the sine of its angles.
    #[n(3)]
    vector: [f32; 2],
    #[n(4)]
    repeated_rows: f32,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Fault {
    #[n(0)]
    candidate: CandidateEvent,
    /// `None` if it is frozen, or wanders.
    #[n(1)]
    error_deg: Option<f32>,
    /// It had one neighbour, and so each has taken half of their difference.
    #[n(2)]
    is_of_pair: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct DirectionWatch {
    #[n(0)]
    usual_deg: f32,
    #[n(1)]
    usual_rows: f32,
    #[n(2)]
    last_deg: f32,
    #[n(3)]
    majority_ms: Option<i64>,
    #[n(4)]
    departure: Option<Departure>,
    #[n(5)]
    fault: Option<Fault>,
}

impl DirectionWatch {
    /// NaN for a sensor that tells nothing.
    fn error_deg(&self) -> f64 {
        self.fault.map_or(0.0, |fault| fault.error_deg.map_or(f64::NAN, f64::from))
    }

    /// What to take out of the readings that the curve sees, if anything.
    pub fn correction_deg(&self) -> Option<f64> {
        let is_known = |fault: &Fault| !fault.is_of_pair || fault.error_deg.is_none();
        self.fault.filter(is_known).map(|_| self.error_deg())
    }

    /// The farm's direction, by this turbine's reading.
    pub fn offer(&self, read_deg: f64) -> f64 {
        read_deg - f64::from(self.usual_deg) - self.error_deg()
    }

    /// Takes in a row in which the turbine runs, and so follows the wind.
    pub fn update(&mut self, read_deg: f64, farm: FarmDirection, step: Step, log: &mut WatchLog) {
        let is_repeated = std::mem::replace(&mut self.last_deg, read_deg as f32) == read_deg as f32;
        let is_mute = self.error_deg().is_nan();
        if farm.references >= 2 {
            self.majority_ms = Some(step.time_ms);
        } else if !is_mute && self.majority_ms.is_some_and(|ms| step.time_ms - ms < MAJORITY_MS) {
            return;
        }
        let is_of_pair = farm.references == 1 && !is_mute;
        let angle_deg = turn_deg(farm.median_deg, read_deg - f64::from(self.usual_deg));
        // A day's mean stands for many rows, but it takes a few to show a step.
        let rows = (step.rows() as f32).min(PROOF.0 / 3.0);
        let is_off = self.usual_rows >= LEARNING_ROWS.0 && self.is_off(angle_deg, is_of_pair);
        if self.fault.is_none() && !is_off && self.usual_rows < LEARNING_ROWS.1 {
            self.usual_rows += rows;
            self.usual_deg += angle_deg as f32 * rows / self.usual_rows;
        }
        if is_off {
            self.departure.get_or_insert(Departure {
                start_ms: step.time_ms,
                evidence: 0.0,
                rows: 0.0,
                vector: [0.0; 2],
                repeated_rows: 0.0,
            });
        }
        if let Some(departure) = &mut self.departure {
            let (sine, cosine) = angle_deg.to_radians().sin_cos();
            departure.evidence += if is_off { rows } else { -rows };
            departure.rows += rows;
            departure.vector[0] += rows * cosine as f32;
            departure.vector[1] += rows * sine as f32;
            departure.repeated_rows += if is_repeated { rows } else { 0.0 };
        }
        self.departure.take_if(|own| own.evidence <= 0.0);
        let is_proven =
            |own: &mut Departure| own.evidence >= PROOF.0 && step.time_ms - own.start_ms >= PROOF.1;
        if let Some(departure) = self.departure.take_if(is_proven) {
            self.conclude(departure, is_of_pair, step.time_ms, log);
        }
        if let Some(fault) = self.fault.as_mut().filter(|_| self.departure.is_none()) {
            fault.candidate.extend_to(step.time_ms);
        }
    }

    /// Whether a row is evidence that the error is not what it is taken to be.
    fn is_off(&self, angle_deg: f64, is_of_pair: bool) -> bool {
        let error_deg = self.error_deg();
        let step_deg = turn_deg(error_deg, angle_deg).abs();
        // The median of two lies halfway between them.
        let least_deg = if is_of_pair { LEAST_STEP_DEG / 2.0 } else { LEAST_STEP_DEG };
        error_deg.is_nan() || step_deg > least_deg || step_deg > angle_deg.abs()
    }

    fn conclude(&mut self, found: Departure, is_of_pair: bool, time_ms: i64, log: &mut WatchLog) {
        let [cosine, sine] = found.vector.map(f64::from);
        let is_steady = cosine.hypot(sine) > STEADY * f64::from(found.rows)
            && found.repeated_rows < 0.9 * found.rows;
        let error_deg = is_steady.then(|| sine.atan2(cosine).to_degrees());
        let least_deg = if is_of_pair { LEAST_STEP_DEG / 2.0 } else { LEAST_STEP_DEG };
        let is_mended = error_deg.is_some_and(|deg| deg.abs() < least_deg);
        let is_same = match error_deg {
            Some(deg) => turn_deg(self.error_deg(), deg).abs() < least_deg,
            None => self.error_deg().is_nan(),
        };
        let error_deg = error_deg.map(|deg| deg as f32);
        if let Some(fault) = self.fault.as_mut().filter(|_| is_same && !is_mended) {
            fault.error_deg = error_deg;
            return;
        }
        log.close(self.sighting(), time_ms);
        if !is_mended {
            let mut candidate = CandidateEvent::starting(found.start_ms);
            candidate.raise_at(time_ms);
            self.fault = Some(Fault { candidate, error_deg, is_of_pair });
        } else if self.fault.take().is_some() {
            // A sensor is seldom set back to just where it was.
            self.usual_deg += error_deg.unwrap_or(0.0);
        }
    }

    pub fn sighting(&self) -> Option<Sighting> {
        let Fault { candidate, error_deg, is_of_pair } = self.fault?;
        let evidence = match error_deg {
            None => "The wind's direction is frozen, or no longer follows the neighbours'.".into(),
            Some(deg) if is_of_pair => format!(
                "The wind's direction has turned by {:+.0}° against the only neighbour's, so either sensor may be off.",
                2.0 * deg
            ),
            Some(deg) => {
                format!("The wind's direction has turned by {deg:+.0}° against the farm's.")
            }
        };
        let finding = Finding { kind: EventKind::Sensor, cause: Cause::Direction, evidence };
        let event = candidate.event(Watcher::Direction, 1.0, || finding)?;
        Some(Sighting::new(Event { severity: Severity::Medium, ..event }, None))
    }

    pub fn is_valid(&self) -> bool {
        let is_valid = |own: Departure| {
            TIMES_MS.contains(&own.start_ms)
                && (own.evidence + own.rows + own.vector[0] + own.vector[1]).is_finite()
        };
        self.usual_rows >= 0.0
            && (self.usual_deg + self.usual_rows).is_finite()
            && self.majority_ms.is_none_or(|ms| TIMES_MS.contains(&ms))
            && self.departure.is_none_or(is_valid)
            && self.fault.is_none_or(|fault| {
                fault.candidate.is_valid() && fault.error_deg.is_none_or(f32::is_finite)
            })
    }
}
