//! Events, and the settings of detection.

use gustline_models::{Detection, Event};
use gustline_proto::time::timestamp;
use gustline_proto::{names, v1};

use super::enums::{CAUSES, DETECTORS, KINDS, SEVERITIES, WATCHERS};
use crate::assessment::Outcome;
use crate::registry::StoredEvent;
use crate::{Error, Result};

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
        at_risk_kwh: event.at_risk_kwh,
        status_code: event.status_code,
        status_message: event.status_message,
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
        name: if logged.number > 0 { names::event(turbine, logged.number) } else { String::new() },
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
        replay_time: outcome.replayed_after_ms.map(timestamp),
        withdrawn_event_count: outcome.withdrawn_events as i64,
        open_event_count: outcome.open_events as i64,
        warnings: outcome.warnings,
        neighbour_count: outcome.neighbours as i32,
        ..Default::default()
    }
}
