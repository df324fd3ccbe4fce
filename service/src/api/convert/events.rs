//! Events, and the settings of detection.

use gustline_models::{Cause, Detection, Detector, Energy, Event, EventKind, Severity, Watcher};
use gustline_proto::time::timestamp;
use gustline_proto::{names, v1};

use super::Pairs;
use crate::monitoring::Outcome;
use crate::registry::StoredEvent;
use crate::{Error, Result};

pub(super) const DETECTORS: Pairs<v1::Detector, Detector> = Pairs(&[
    (v1::Detector::Cusum, Detector::Cusum),
    (v1::Detector::Fisher, Detector::Fisher),
    (v1::Detector::Welch, Detector::Welch),
    (v1::Detector::ControlChart, Detector::ControlChart),
]);
const KINDS: Pairs<v1::EventKind, EventKind> = Pairs(&[
    (v1::EventKind::Underperformance, EventKind::Underperformance),
    (v1::EventKind::Overperformance, EventKind::Overperformance),
    (v1::EventKind::Curtailment, EventKind::Curtailment),
    (v1::EventKind::Drift, EventKind::Drift),
    (v1::EventKind::Stop, EventKind::Stop),
    (v1::EventKind::Sensor, EventKind::Sensor),
    (v1::EventKind::Component, EventKind::Component),
]);
const CAUSES: Pairs<v1::EventCause, Cause> = Pairs(&[
    (v1::EventCause::Aerodynamic, Cause::Aerodynamic),
    (v1::EventCause::Yaw, Cause::Yaw),
    (v1::EventCause::Icing, Cause::Icing),
    (v1::EventCause::Anemometer, Cause::Anemometer),
    (v1::EventCause::Pitch, Cause::Pitch),
    (v1::EventCause::Drivetrain, Cause::Drivetrain),
    (v1::EventCause::PowerLimit, Cause::PowerLimit),
    (v1::EventCause::Unknown, Cause::Unknown),
]);
const SEVERITIES: Pairs<v1::Severity, Severity> = Pairs(&[
    (v1::Severity::Low, Severity::Low),
    (v1::Severity::Medium, Severity::Medium),
    (v1::Severity::High, Severity::High),
]);
const WATCHERS: Pairs<v1::Watcher, Watcher> = Pairs(&[
    (v1::Watcher::Detector, Watcher::Detector),
    (v1::Watcher::Stops, Watcher::Stops),
    (v1::Watcher::Sensors, Watcher::Sensors),
    (v1::Watcher::Drift, Watcher::Drift),
    (v1::Watcher::FarmMap, Watcher::FarmMap),
    (v1::Watcher::Health, Watcher::Health),
]);

pub fn detection(asked: Option<v1::Detection>) -> Result<Detection> {
    let asked = asked.unwrap_or_default();
    let mut detection = Detection::default();
    detection.detector = DETECTORS.own("detection.detector", asked.detector)?.unwrap_or_default();
    detection.threshold = asked.threshold;
    detection.losses_only = asked.losses_only;
    detection.weather_only = asked.weather_only;
    detection.check().map_err(|error| Error::from(error).within("detection"))?;
    Ok(detection)
}

pub fn kinds(numbers: &[i32]) -> Result<Vec<EventKind>> {
    numbers.iter().filter_map(|&number| KINDS.own("kinds", number).transpose()).collect()
}

pub fn event(event: Event) -> v1::Event {
    v1::Event {
        start_time: Some(timestamp(event.start_ms)),
        raise_time: Some(timestamp(event.raised_ms)),
        end_time: Some(timestamp(event.end_ms)),
        open: event.is_open,
        kind: KINDS.wire(event.kind),
        cause: CAUSES.wire(event.cause),
        severity: SEVERITIES.wire(event.severity),
        lost_kwh: event.lost_kwh,
        evidence: event.evidence,
        signals: event.signals,
        watcher: WATCHERS.wire(event.watcher),
        ..Default::default()
    }
}

/// One that names its turbine and the version that judged it.
pub fn judged(turbine: &str, version: &str, found: Event) -> v1::Event {
    v1::Event { turbine: names::turbine(turbine), version: version.to_owned(), ..event(found) }
}

pub fn logged(turbine: &str, logged: &StoredEvent) -> v1::Event {
    let (stamp, note) = logged.acknowledged.clone().unzip();
    v1::Event {
        name: names::event(turbine, logged.number),
        acknowledge_time: stamp.as_ref().map(|stamp| timestamp(stamp.time_ms)),
        acknowledged_by: stamp.map(|stamp| stamp.by.to_string()).unwrap_or_default(),
        note: note.unwrap_or_default(),
        ..judged(turbine, &logged.version, logged.event.clone())
    }
}

/// The result without its turbine.
pub fn outcome(outcome: Outcome) -> v1::MonitorResult {
    v1::MonitorResult {
        version: outcome.version,
        row_count: outcome.rows as i64,
        checkpoint_time: outcome.checkpoint_ms.map(timestamp),
        new_event_count: outcome.new_events as i64,
        open_event_count: outcome.open_events as i64,
        warnings: outcome.warnings,
        neighbour_count: outcome.neighbours as i32,
        ..Default::default()
    }
}

/// The summary without its turbine.
pub fn summary(version: String, energy: Energy) -> v1::TurbineSummary {
    let Energy { hours, measured_kwh, expected_kwh, lost_kwh, .. } = energy;
    let losses = lost_kwh
        .into_iter()
        .map(|(kind, energy_kwh)| v1::Loss { kind: KINDS.wire(kind), energy_kwh })
        .collect();
    v1::TurbineSummary { version, hours, measured_kwh, expected_kwh, losses, ..Default::default() }
}
