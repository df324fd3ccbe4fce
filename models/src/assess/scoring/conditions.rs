//! Events that need no detector: stops, readings that cannot be, and slow drift.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::step::Step;
use crate::alarm::{
    CandidateEvent, Cause, Event, EventKind, Finding, Sighting, TEN_MINUTES_MS, WatchLog, Watcher,
};

use crate::detect::{Observation, Sensor, follow};

/// A condition is raised once it has lasted this long, and then ends after as long without it.
const PATIENCE_MS: i64 = 3 * TEN_MINUTES_MS;
/// A stop must also have cost this share of an hour at rated power.
const STOP_COST_HOURS: f64 = 0.1;
/// Drift is a mean over this many ten-minute rows of running, and needs half as many to start.
const DRIFT_ROWS: f64 = 3000.0;
/// It is raised past the first share of the energy, and ends under the second.
const DRIFT_SHARES: (f32, f32) = (0.04, 0.01);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
pub(super) struct Stops(Option<CandidateEvent>);

impl Stops {
    /// Whether the stop is over. A calm does not end it, since a turbine stands still then anyway.
    pub fn is_over(&self, row: &Observation, step: Step, rated_kw: f64) -> bool {
        let runs = row.power_kw > 0.01 * rated_kw;
        self.0.is_some_and(|stop| {
            let has_lapsed = step.time_ms - stop.end_ms() > PATIENCE_MS.max(step.length_ms);
            if stop.is_raised() { runs && has_lapsed } else { runs || has_lapsed }
        })
    }

    pub fn update(&mut self, row: &Observation, step: Step, rated_kw: f64, log: &mut WatchLog) {
        if !row.is_down() {
            return;
        }
        let stop = self.0.get_or_insert(CandidateEvent::starting(step.time_ms));
        stop.extend_to(step.time_ms);
        let lost_kwh = (row.free_kw - row.power_kw) * step.hours();
        stop.lost_kwh += lost_kwh as f32;
        log.claim(Watcher::Stops, stop, step.time_ms, lost_kwh);
        if stop.length_ms() + step.length_ms >= PATIENCE_MS
            && f64::from(stop.lost_kwh) >= STOP_COST_HOURS * rated_kw
        {
            stop.raise();
        }
    }

    pub fn event(&self, rated_kw: f64) -> Option<Event> {
        let evidence = || {
            "The turbine is stopped or unavailable, in wind that it usually produces in.".to_owned()
        };
        self.0?.event(Watcher::Stops, rated_kw, || Finding {
            kind: EventKind::Stop,
            cause: Cause::Unknown,
            evidence: evidence(),
        })
    }

    pub fn candidate(&self) -> Option<CandidateEvent> {
        self.0
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
pub(super) struct Sensors(Option<(CandidateEvent, Sensor)>);

impl Sensors {
    pub fn is_over(&self, step: Step) -> bool {
        self.0.is_some_and(|(fault, _)| {
            let patience_ms = if fault.is_raised() { PATIENCE_MS } else { 0 };
            step.time_ms - fault.end_ms() > patience_ms.max(step.length_ms * 3 / 2)
        })
    }

    /// The sensor has been at fault from `since_ms` up to this row.
    pub fn update(&mut self, sensor: Sensor, since_ms: i64, step: Step) -> &CandidateEvent {
        let (fault, _) = self.0.get_or_insert((CandidateEvent::starting(since_ms), sensor));
        fault.extend_to(step.time_ms);
        if fault.length_ms() > 0 && fault.length_ms() + step.length_ms >= PATIENCE_MS {
            fault.raise();
        }
        fault
    }

    pub fn event(&self, rated_kw: f64) -> Option<Event> {
        let (fault, sensor) = self.0?;
        let (cause, evidence) = match sensor {
            Sensor::Anemometer => {
                (Cause::Anemometer, "The anemometer reads what the wind cannot be.")
            }
            Sensor::FrozenAnemometer => (Cause::Anemometer, "The anemometer repeats one reading."),
            Sensor::Meter => {
                (Cause::Unknown, "The power meter reads what this turbine cannot make.")
            }
            Sensor::Thermometer => {
                (Cause::Unknown, "The thermometer reads what the air cannot be.")
            }
        };
        fault.event(Watcher::Sensors, rated_kw, || Finding {
            kind: EventKind::Sensor,
            cause,
            evidence: evidence.to_owned(),
        })
    }

    pub fn candidate(&self) -> Option<CandidateEvent> {
        self.0.map(|(fault, _)| fault)
    }
}

/// What the baseline follows in silence is reported here, against the curve as it was trained.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Drift {
    #[n(0)]
    rows: f32,
    #[n(1)]
    lost_kw: f32,
    #[n(2)]
    expected_kw: f32,
    #[serde(rename = "episode")]
    #[n(3)]
    candidate: Option<CandidateEvent>,
    /// The part of its loss that the detector will take, if that raises an alarm on these rows.
    #[serde(default)]
    #[cbor(default)]
    #[n(4)]
    shared_kwh: f32,
}

impl Drift {
    fn share(&self) -> f32 {
        self.lost_kw / self.expected_kw
    }

    /// The detector has given up its candidate, or has raised it and so takes what the two shared.
    pub fn settle(&mut self, is_raised: bool, log: &mut WatchLog) {
        let shared_kwh = std::mem::take(&mut self.shared_kwh);
        if let Some(drift) = self.candidate.as_mut().filter(|_| is_raised && shared_kwh != 0.0) {
            drift.lost_kwh -= shared_kwh;
            log.claim(Watcher::Drift, drift, drift.end_ms(), -f64::from(shared_kwh));
        }
    }

    /// Takes in a row of normal running, of whose loss the detector has claimed `shared_kwh`.
    pub fn update(
        &mut self,
        row: &Observation,
        step: Step,
        shared_kwh: f64,
        rated_kw: f64,
        log: &mut WatchLog,
    ) {
        let lost_kw = row.expected_kw - row.power_kw;
        if !lost_kw.is_finite() {
            return;
        }
        self.rows = (self.rows + step.weight() as f32).min(DRIFT_ROWS as f32);
        let rate = step.weight() / f64::from(self.rows);
        follow(&mut self.lost_kw, lost_kw, rate);
        follow(&mut self.expected_kw, row.expected_kw, rate);
        let size = self.share().abs();
        if size < DRIFT_SHARES.1 {
            log.close(self.event(rated_kw).map(|event| Sighting::new(event, None)), step.time_ms);
            self.candidate = None;
            self.shared_kwh = 0.0;
            return;
        }
        let candidate = self.candidate.get_or_insert(CandidateEvent::starting(step.time_ms));
        candidate.extend_to(step.time_ms);
        candidate.lost_kwh += (lost_kw * step.hours()) as f32;
        self.shared_kwh += shared_kwh as f32;
        log.claim(Watcher::Drift, candidate, step.time_ms, lost_kw * step.hours());
        if size > DRIFT_SHARES.0 && f64::from(self.rows) >= DRIFT_ROWS / 2.0 {
            candidate.raise();
        }
    }

    pub fn event(&self, rated_kw: f64) -> Option<Event> {
        let candidate = self.candidate?;
        candidate.event(Watcher::Drift, rated_kw, || {
            let side = if candidate.lost_kwh > 0.0 { "under" } else { "over" };
            let evidence = format!("Power has run {side} its curve for weeks, at one time by over {:.0}%; check the anemometer, or train again.", 100.0 * DRIFT_SHARES.0);
            Finding { kind: EventKind::Drift, cause: Cause::Unknown, evidence }
        })
    }

    pub fn is_valid(&self) -> bool {
        self.rows >= 0.0
            && (self.rows + self.lost_kw + self.expected_kw + self.shared_kwh).is_finite()
            && self.candidate.is_none_or(|candidate| candidate.is_valid())
    }
}
