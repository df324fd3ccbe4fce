//! Readings that cannot be believed.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::rules::Rules;
use super::step::Step;
use crate::alarm::{CandidateEvent, Cause, Event, EventKind, Finding, TEN_MINUTES_MS, Watcher};
use crate::detect::{Observation, Sensor};

/// A reading is frozen once it has repeated for this long.
pub(super) const FROZEN_MS: i64 = 5 * TEN_MINUTES_MS;
/// A condition is raised once it has lasted this long, and then ends after as long without it.
pub(super) const PATIENCE_MS: i64 = 3 * TEN_MINUTES_MS;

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
            Sensor::FrozenMeter => {
                (Cause::Unknown, "The power meter repeats one reading, whatever the wind does.")
            }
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

/// A run of rows with the very same power. A limit gives one too, but never more power than the
/// wind allows, and only at a round number.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct RepeatedPower {
    #[n(0)]
    pub length_ms: u32,
    #[n(1)]
    is_no_limit: bool,
}

impl RepeatedPower {
    /// `since_ms` is the time from the row before, if that had this very power.
    #[inline(always)]
    pub fn update(&mut self, row: &Observation, since_ms: Option<u32>, rules: &Rules) {
        let Some(since_ms) = since_ms.filter(|_| rules.runs(row.power_kw) && !row.at_setpoint)
        else {
            *self = Self::default();
            return;
        };
        self.length_ms = self.length_ms.saturating_add(since_ms);
        let over = (row.power_kw - row.usual_kw) / rules.rated_kw;
        // Coarse loggers repeat rated power, and gusts make up for a little wind.
        let margin = if row.power_kw > 0.97 * rules.rated_kw { 0.5 } else { 0.1 };
        self.is_no_limit |= over > margin || (over < -0.1 && self.is_suspect(row, rules));
    }

    /// Whether it may be the start of a freeze, and so tells nothing new.
    #[inline(always)]
    pub fn is_suspect(&self, row: &Observation, rules: &Rules) -> bool {
        self.length_ms > 0
            && (2.0 * row.power_kw).fract() != 0.0
            && row.power_kw < 0.97 * rules.rated_kw
    }

    pub fn is_frozen(&self, step: Step) -> bool {
        self.is_no_limit && i64::from(self.length_ms) >= FROZEN_MS.max(3 * step.length_ms)
    }
}
