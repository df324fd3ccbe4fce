//! A period's energy against what the curve expects, with the difference laid to its events.

use std::collections::BTreeMap;

use crate::alarm::{Event, EventKind};
use crate::data::{Frame, column};
use crate::error::{Error, Result};
use crate::inputs::CurveKind;
use crate::model::curve::Curve;

/// Over the rows that have both a measured and an expected power.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Energy {
    /// The time that those rows stand for.
    pub hours: f64,
    /// What the turbine made.
    pub measured_kwh: f64,
    /// What its curve expected.
    pub expected_kwh: f64,
    /// Expected less measured, in the rows of each kind of event. A row counts once.
    pub lost_kwh: BTreeMap<EventKind, f64>,
}

/// Where events overlap, the first of these takes the row.
const PRECEDENCE: [EventKind; 6] = [
    EventKind::Stop,
    EventKind::Curtailment,
    EventKind::Underperformance,
    EventKind::Overperformance,
    EventKind::Sensor,
    EventKind::Drift,
];

impl Curve {
    /// `frame` needs times, in order. A curve that reads rotor speed or pitch answers by its twin.
    pub fn energy(&self, frame: &Frame, events: &[Event]) -> Result<Energy> {
        if self.kind != CurveKind::Power {
            return Err(Error::UnfitData(
                "energy needs a curve of power against wind speed".to_owned(),
            ));
        }
        let curve = self.weather_twin.as_deref().unwrap_or(self);
        let times = frame.time_ms();
        let mut kinds = vec![None; times.len()];
        for event in PRECEDENCE
            .iter()
            .rev()
            .flat_map(|kind| events.iter().filter(move |event| event.kind == *kind))
        {
            let [from, until] = [event.start_ms, event.end_ms.max(event.start_ms) + 1]
                .map(|edge| times.partition_point(|&time| time < edge));
            kinds[from..until].fill(Some(event.kind));
        }
        let measured = self.turbine().readings(frame, column::POWER);
        let forecasts = curve.forecast(&curve.readings(frame));
        let usual_ms = frame.row_interval_ms().unwrap_or(self.row_ms);
        let mut energy = Energy::default();
        for (row, kind) in kinds
            .into_iter()
            .enumerate()
            .filter(|&(row, _)| row == 0 || times[row - 1] != times[row])
        {
            // Beside a gap, the step on the other side is the row's own. Between two, the usual one is.
            let steps = [
                row.checked_sub(1),
                Some(row + times[row..].partition_point(|&time| time == times[row])),
            ];
            let steps =
                steps.into_iter().filter_map(|other| Some((times.get(other?)? - times[row]).abs()));
            let hours =
                steps.filter(|&step| step <= usual_ms.max(3_600_000)).min().unwrap_or(usual_ms)
                    as f64
                    / 3.6e6;
            let expected = forecasts[row].expected;
            if (expected - measured[row]).is_finite() {
                energy.hours += hours;
                energy.measured_kwh += measured[row] * hours;
                energy.expected_kwh += expected * hours;
                if let Some(kind) = kind {
                    *energy.lost_kwh.entry(kind).or_default() += (expected - measured[row]) * hours;
                }
            }
        }
        Ok(energy)
    }
}
