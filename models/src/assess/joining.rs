//! One event for each happening, however many watchers see it.
//!
//! A curve and a farm map can both see a standstill or a shortfall. A sighting by one joins the
//! event that the other has open at the moment when it becomes known. The event keeps the start
//! and the identity of its first sighting, and ends with its last. The rule reads only times that
//! no later row can change, so cutting the rows into batches changes nothing.

use serde::{Deserialize, Serialize};

use crate::alarm::{Event, EventKind, Happening, Severity, Sighting, Watcher};

/// An event, with what is needed to go on with it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TrackedEvent {
    /// The line of versions that raised it.
    pub line: String,
    /// As it stands.
    pub event: Event,
    /// To be kept with it.
    pub tracking: Tracking,
}

/// How an event was seen. The default is of one that joins no other.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tracking {
    happening: Option<Happening>,
    /// When it was known to be over.
    closed_ms: Option<i64>,
    /// Empty unless two watchers saw it.
    parts: Vec<Part>,
}

/// One sighting in an event.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Part {
    line: String,
    event: Event,
    closed_ms: Option<i64>,
    /// Of the same watcher's other sightings that have been folded into this one.
    other_kwh: f64,
}

impl Tracking {
    /// When its event was known to be over, if it is and that was recorded.
    pub fn closed_ms(&self) -> Option<i64> {
        self.closed_ms
    }
}

impl Part {
    fn is(&self, line: &str, event: &Event) -> bool {
        self.line == line
            && (self.event.watcher, self.event.raised_ms) == (event.watcher, event.raised_ms)
    }

    fn is_of_map(&self) -> bool {
        self.event.watcher == Watcher::FarmMap
    }
}

impl TrackedEvent {
    /// One that was stored.
    pub fn new(line: String, event: Event, tracking: Tracking) -> Self {
        Self { line, event, tracking }
    }

    /// What tells it from its turbine's other events.
    pub fn identity(&self) -> (&str, Watcher, i64) {
        (&self.line, self.event.watcher, self.event.raised_ms)
    }

    /// Whether the two would be one event if they were at the same time.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let happening = self.tracking.happening;
        (self.line == other.line && self.event.kind == other.event.kind)
            || (happening.is_some() && happening == other.tracking.happening)
    }

    /// What it was of, and when it was known to be over.
    pub(crate) fn closing(&self) -> Option<(Happening, i64)> {
        self.tracking.happening.zip(self.tracking.closed_ms)
    }

    fn parts(&self) -> Vec<Part> {
        match self.tracking.parts.is_empty() {
            true => vec![Part {
                line: self.line.clone(),
                event: self.event.clone(),
                closed_ms: self.tracking.closed_ms,
                other_kwh: 0.0,
            }],
            false => self.tracking.parts.clone(),
        }
    }

    /// Whether a new sighting of `line` is another view of this event.
    fn takes(&self, line: &str, sighting: &Sighting) -> bool {
        let is_map = sighting.event.watcher == Watcher::FarmMap;
        let is_open = |part: &Part| part.closed_ms.is_none_or(|ms| sighting.known_ms < ms);
        let is_shared = |parts: Vec<Part>| {
            parts.iter().any(|part| part.is_of_map() != is_map && is_open(part))
                && parts.iter().all(|part| part.is_of_map() != is_map || part.line == line)
        };
        sighting.happening.is_some()
            && sighting.happening == self.tracking.happening
            && self.event.raised_ms <= sighting.known_ms
            && self.tracking.closed_ms.is_none_or(|ms| sighting.known_ms < ms)
            && is_shared(self.parts())
    }

    fn set_parts(&mut self, mut parts: Vec<Part>, rated_kw: f64) {
        let closings: Option<Vec<_>> = parts.iter().map(|part| part.closed_ms).collect();
        self.tracking.closed_ms = closings.and_then(|times| times.into_iter().max());
        if self.tracking.parts.is_empty() && parts.len() == 1 {
            self.event = parts.remove(0).event;
            return;
        }
        let costliest = |of_map: bool| {
            let own = parts.iter().filter(|part| part.is_of_map() == of_map);
            own.map(|part| &part.event).max_by(|a, b| a.lost_kwh.total_cmp(&b.lost_kwh))
        };
        // Only the curve can tell a cause. But if it blames a sensor, the map shows a real loss.
        let curve = costliest(false).filter(|event| event.kind != EventKind::Sensor);
        let views: Vec<_> = curve.into_iter().chain(costliest(true)).collect();
        let Some(first) = views.first() else { return };
        let lost_kwh = parts.iter().map(|part| part.event.lost_kwh + part.other_kwh).sum();
        self.event = Event {
            end_ms: parts.iter().map(|part| part.event.end_ms).fold(self.event.end_ms, i64::max),
            is_open: parts.iter().any(|part| part.event.is_open),
            kind: first.kind,
            cause: first.cause,
            severity: Severity::of(lost_kwh, rated_kw),
            lost_kwh,
            evidence: views.iter().map(|view| view.evidence.as_str()).collect::<Vec<_>>().join(" "),
            ..self.event.clone()
        };
        self.tracking.parts = parts;
    }

    /// Keeps one closed part of each side, the costliest, so that a long event stays small.
    fn fold_closed_parts(&mut self) {
        let mut kept: Vec<Part> = vec![];
        for mut part in std::mem::take(&mut self.tracking.parts) {
            let is_like = |other: &&mut Part| {
                other.is_of_map() == part.is_of_map() && !other.event.is_open && !part.event.is_open
            };
            let Some(other) = kept.iter_mut().find(is_like) else {
                kept.push(part);
                continue;
            };
            if part.event.lost_kwh > other.event.lost_kwh {
                std::mem::swap(other, &mut part);
            }
            other.other_kwh += part.event.lost_kwh + part.other_kwh;
            other.closed_ms = other.closed_ms.max(part.closed_ms);
        }
        self.tracking.parts = kept;
    }
}

/// Takes in all that a line's watcher now sees of a turbine, and gives each sighting's place among
/// `events`. An open part of that line which is not among them has lost its state, as after a
/// promotion, and is closed.
pub(super) fn update_known(
    events: &mut [TrackedEvent],
    line: &str,
    sightings: &[Sighting],
    rated_kw: f64,
) -> Vec<Option<usize>> {
    let mut places = vec![None; sightings.len()];
    for (place, tracked) in events.iter_mut().enumerate().filter(|(_, own)| own.event.is_open) {
        let mut parts = tracked.parts();
        for part in parts.iter_mut().filter(|part| part.event.is_open && part.line == line) {
            match sightings.iter().position(|sighting| part.is(line, &sighting.event)) {
                Some(at) => {
                    part.event = sightings[at].event.clone();
                    part.closed_ms = sightings[at].closed_ms;
                    places[at] = Some(place);
                }
                None => {
                    part.event.is_open = false;
                    part.closed_ms = Some(part.event.end_ms);
                }
            }
        }
        tracked.set_parts(parts, rated_kw);
    }
    places
}

/// Joins a new sighting to an event or makes one of it, and gives its place among `events`.
/// Sightings come in the order in which they became known.
pub(super) fn add(
    events: &mut Vec<TrackedEvent>,
    line: &str,
    sighting: &Sighting,
    rated_kw: f64,
) -> usize {
    let Sighting { event, happening, closed_ms, .. } = sighting.clone();
    let Some(place) = events.iter().rposition(|own| own.takes(line, sighting)) else {
        let tracking = Tracking { happening, closed_ms, parts: vec![] };
        events.push(TrackedEvent { line: line.to_owned(), event, tracking });
        return events.len() - 1;
    };
    let mut parts = events[place].parts();
    parts.push(Part { line: line.to_owned(), event, closed_ms, other_kwh: 0.0 });
    events[place].set_parts(parts, rated_kw);
    place
}

pub(super) fn compact(events: &mut [TrackedEvent]) {
    events.iter_mut().for_each(TrackedEvent::fold_closed_parts);
}
