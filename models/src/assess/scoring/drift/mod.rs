//! Slow change, against the curve as it was trained.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::step::Step;
use crate::alarm::{CandidateEvent, Cause, Event, EventKind, Finding, Sighting, WatchLog, Watcher};
use crate::detect::{Observation, follow};

/// Drift is a mean over this many ten-minute rows of running, and needs half as many to start.
const DRIFT_ROWS: f64 = 3000.0;
/// It is raised past the first share of the energy, and ends under the second.
const DRIFT_SHARES: (f32, f32) = (0.04, 0.01);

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
