//! Something that may become an event.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{Cause, Event, EventKind, Severity, Watcher};

/// What a candidate amounts to.
pub(crate) struct Finding {
    pub kind: EventKind,
    pub cause: Cause,
    pub evidence: String,
}

/// The times and the cost of something that may become an event.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct CandidateEvent {
    #[n(0)]
    start_ms: i64,
    /// These two count from the start, which keeps a token short.
    #[n(1)]
    raised_after_ms: Option<i64>,
    #[n(2)]
    length_ms: i64,
    #[n(3)]
    pub lost_kwh: f32,
}

impl CandidateEvent {
    pub fn starting(time_ms: i64) -> Self {
        Self { start_ms: time_ms, raised_after_ms: None, length_ms: 0, lost_kwh: 0.0 }
    }

    pub fn extend_to(&mut self, time_ms: i64) {
        self.length_ms = time_ms - self.start_ms;
    }

    /// Raises the alarm at the candidate's last row, unless it is raised already.
    pub fn raise(&mut self) {
        self.raised_after_ms.get_or_insert(self.length_ms);
    }

    /// As [`raise`](Self::raise), for what only a later row has shown.
    pub fn raise_at(&mut self, time_ms: i64) {
        self.raised_after_ms.get_or_insert(time_ms - self.start_ms);
    }

    pub fn is_raised(&self) -> bool {
        self.raised_after_ms.is_some()
    }

    pub fn raised_ms(&self) -> Option<i64> {
        Some(self.start_ms + self.raised_after_ms?)
    }

    pub fn start_ms(&self) -> i64 {
        self.start_ms
    }

    pub fn length_ms(&self) -> i64 {
        self.length_ms
    }

    pub fn end_ms(&self) -> i64 {
        self.start_ms + self.length_ms
    }

    pub fn is_valid(&self) -> bool {
        let times = [self.start_ms, self.length_ms, self.raised_after_ms.unwrap_or(0)];
        self.lost_kwh.is_finite() && times.iter().all(|time| crate::data::TIMES_MS.contains(time))
    }

    /// The open event, if the alarm has been raised.
    pub fn event(
        &self,
        watcher: Watcher,
        rated_kw: f64,
        find: impl FnOnce() -> Finding,
    ) -> Option<Event> {
        let raised_ms = self.raised_ms()?;
        let Finding { kind, cause, evidence } = find();
        let lost_kwh = match kind {
            // A turbine without data may have run.
            EventKind::Sensor | EventKind::NoData => 0.0,
            EventKind::Curtailment => f64::from(self.lost_kwh).max(0.0),
            _ => f64::from(self.lost_kwh),
        };
        let start_ms = self.start_ms;
        let end_ms = self.end_ms();
        let at_risk_kwh = if kind == EventKind::NoData { f64::from(self.lost_kwh) } else { 0.0 };
        let severity = Severity::of(lost_kwh + at_risk_kwh, rated_kw);
        Some(Event {
            watcher,
            start_ms,
            raised_ms,
            end_ms,
            is_open: true,
            kind,
            cause,
            severity,
            lost_kwh,
            evidence,
            signals: vec![],
            at_risk_kwh,
            status_code: String::new(),
            status_message: String::new(),
        })
    }
}
