//! What a watcher reports to the assessment: the events that it sees, and the energy in them.

use serde::{Deserialize, Serialize};

use super::{CandidateEvent, Event, Watcher};

/// What a curve and a farm map can both see. Their events of one of these, at one time, are one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Happening {
    Standstill,
    Shortfall,
}

/// One watcher's own event, as far as the rows so far show it.
#[derive(Debug, Clone)]
pub(crate) struct Sighting {
    pub event: Event,
    /// What it was when it was raised. Its kind may change later, and what it joins must not
    /// depend on where the rows were cut.
    pub happening: Option<Happening>,
    /// When the watcher knew of it: for a map, at the end of the window that raised it.
    pub known_ms: i64,
    /// When the watcher knew that it was over.
    pub closed_ms: Option<i64>,
}

impl Sighting {
    pub fn new(event: Event, happening: Option<Happening>) -> Self {
        let closed_ms = (!event.is_open).then_some(event.end_ms);
        Self { happening, known_ms: event.raised_ms, closed_ms, event }
    }

    pub fn closed_at(self, time_ms: i64) -> Self {
        Self { event: Event { is_open: false, ..self.event }, closed_ms: Some(time_ms), ..self }
    }
}

/// Energy that a candidate adds to its loss. It counts if the candidate is raised, and lasts up
/// to the claim's time. No two watchers claim the same kilowatt-hour.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Claim {
    pub watcher: Watcher,
    /// The candidate's start, which tells it from the watcher's others.
    pub start_ms: i64,
    pub time_ms: i64,
    pub kwh: f64,
}

/// Where a watcher writes as it goes through rows.
#[derive(Debug, Default)]
pub(crate) struct WatchLog {
    pub sightings: Vec<Sighting>,
    /// `None` if nobody wants an energy balance.
    pub claims: Option<Vec<Claim>>,
}

impl WatchLog {
    pub fn new(with_claims: bool) -> Self {
        Self { sightings: vec![], claims: with_claims.then(Vec::new) }
    }

    #[inline(always)]
    pub fn claim(&mut self, watcher: Watcher, candidate: &CandidateEvent, time_ms: i64, kwh: f64) {
        if let Some(claims) = self.claims.as_mut().filter(|_| kwh.is_finite()) {
            claims.push(Claim { watcher, start_ms: candidate.start_ms(), time_ms, kwh });
        }
    }

    /// Notes an event, if there is one, as ended by the row at `time_ms`.
    pub fn close(&mut self, sighting: Option<Sighting>, time_ms: i64) {
        self.sightings.extend(sighting.map(|sighting| sighting.closed_at(time_ms)));
    }

    /// In the order raised.
    pub fn events(&self) -> Vec<Event> {
        let mut events: Vec<_> = self.sightings.iter().map(|own| own.event.clone()).collect();
        events.sort_by_key(|event| (event.raised_ms, event.watcher));
        events
    }
}
