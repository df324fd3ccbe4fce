//! Slow change: against the farm where there is one, and else against the curve as it was trained.

mod days;
mod relative;

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use self::relative::{Outcome, Relative};
use super::moment::Others;
use super::rules::Rules;
use super::step::Step;
use super::stops::RowView;
use crate::alarm::{
    CandidateEvent, Cause, Event, EventKind, Finding, Severity, Sighting, WatchLog, Watcher,
};
use crate::data::DAY_MS;
use crate::detect::{Baseline, follow};
use crate::inputs::CurveKind;

/// A lone turbine's drift is a mean over this many ten-minute rows of running, and needs half as
/// many to start.
const DRIFT_ROWS: f64 = 3000.0;
/// A row counts for its time, up to this many ten-minute rows, so that no mean rests on a handful.
const HEAVIEST_ROW: f64 = 18.0;
/// It is raised past the first share of the energy, and ends under the second.
const DRIFT_SHARES: (f32, f32) = (0.04, 0.01);
/// However strong the evidence, a change is no lasting one before this.
const LASTING_MS: i64 = 14 * DAY_MS;

/// What the detector has claimed of a row's loss.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Claimed {
    pub kwh: f64,
    /// The row is in its event. Otherwise it may yet give the claim up.
    pub is_final: bool,
}

/// What the baseline follows in silence is reported here.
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
    /// Absent until it has had a neighbour, which keeps a lone turbine's token short.
    #[serde(default)]
    #[cbor(default)]
    #[n(5)]
    relative: Option<Box<Relative>>,
    /// Lost since the candidate's end, and added to it only if it goes on.
    #[serde(default)]
    #[cbor(default)]
    #[n(6)]
    unsettled_kwh: f32,
}

impl Drift {
    fn share(&self) -> f32 {
        self.lost_kw / self.expected_kw
    }

    /// How many times the true wind the anemometer reads, if it is known to be off.
    #[inline(always)]
    pub fn wind_factor(&self) -> Option<f64> {
        self.relative.as_ref()?.wind_factor()
    }

    /// Whether a row at this time has the day before it compared.
    #[inline(always)]
    pub fn ends_day(&self, time_ms: i64) -> bool {
        self.relative.as_ref().is_some_and(|own| own.is_new_day(time_ms))
    }

    /// What the neighbours compare their day before `time_ms` with.
    pub fn offer(&self, time_ms: i64) -> Option<f64> {
        self.relative.as_ref()?.offer(time_ms)
    }

    pub fn is_raised(&self) -> bool {
        self.candidate.is_some_and(|candidate| candidate.is_raised())
    }

    /// Compares the day that a row at `time_ms` ends. True if that has changed what is normal for
    /// the turbine, so that the detector must [start from there](Self::move_baseline).
    pub fn end_day(
        &mut self,
        time_ms: i64,
        others: &Others,
        rules: &Rules,
        log: &mut WatchLog,
    ) -> bool {
        let sighting = self.sighting(rules);
        let over = -f64::from(self.share());
        let Some(relative) = &mut self.relative else { return false };
        let was_corrected = relative.wind_factor().is_some();
        if sighting.is_some() && !relative.has_raised() && others.day.is_some() {
            relative.adopt(over);
        }
        let mut is_news = false;
        let outcome = relative.end_day(time_ms, others.day);
        if outcome == Some(Outcome::Sure)
            && let Some(candidate) = &mut self.candidate
            && time_ms - candidate.start_ms() >= LASTING_MS
        {
            relative.raise();
            candidate.extend_to(time_ms);
            candidate.raise();
            is_news = true;
        }
        is_news |= relative.wind_factor().is_some() != was_corrected;
        match outcome {
            Some(Outcome::Clear) => {
                is_news |= sighting.is_some();
                log.close(sighting, time_ms);
                self.start_over(None);
            }
            Some(Outcome::Begins(start_ms)) => self.start_over(Some(start_ms)),
            _ => {}
        }
        is_news
    }

    pub fn move_baseline(&self, baseline: &mut Baseline) {
        if let Some((level, winds)) = self.relative.as_ref().map(|own| own.baseline()) {
            baseline.move_to(level, winds);
        }
    }

    fn start_over(&mut self, start_ms: Option<i64>) {
        self.candidate = start_ms.map(CandidateEvent::starting);
        self.shared_kwh = 0.0;
        self.unsettled_kwh = 0.0;
    }

    fn claim(&mut self, step: Step, kwh: f64, log: &mut WatchLog) {
        let is_fading = self.relative.as_ref().is_some_and(|own| own.is_fading());
        let Some(candidate) = &mut self.candidate else { return };
        self.unsettled_kwh += kwh as f32;
        log.claim(Watcher::Drift, candidate, step.time_ms, kwh);
        if !is_fading {
            candidate.extend_to(step.time_ms);
            candidate.lost_kwh += std::mem::take(&mut self.unsettled_kwh);
        }
    }

    /// The detector has given up its candidate, or has raised it and so takes what the two shared.
    pub fn settle(&mut self, is_raised: bool, step: Step, log: &mut WatchLog) {
        let shared_kwh = std::mem::take(&mut self.shared_kwh);
        if is_raised && shared_kwh != 0.0 {
            self.claim(step, -f64::from(shared_kwh), log);
        }
    }

    /// Takes in a row of free running. `is_alarmed` says that the detector's alarm is up.
    #[inline(always)]
    pub fn update(
        &mut self,
        view: &RowView<'_>,
        claimed: Claimed,
        is_alarmed: bool,
        rules: &Rules,
        log: &mut WatchLog,
    ) {
        let &RowView { row, as_read, step, others, .. } = view;
        let mut lost_kw = row.expected_kw - row.power_kw;
        if !lost_kw.is_finite() {
            return;
        }
        if others.neighbours.is_some() && rules.curve == CurveKind::Power {
            self.relative.get_or_insert_with(|| Box::new(Relative::starting(step.time_ms)));
        }
        if let Some(relative) = &mut self.relative {
            let neighbours_ms = others.neighbours.map_or(f64::NAN, |own| own.wind_ms);
            relative.add(as_read, step, neighbours_ms, rules.rated_kw);
        }
        if !is_alarmed {
            let rows = step.rows().min(HEAVIEST_ROW);
            self.rows = (self.rows + rows as f32).min(DRIFT_ROWS as f32);
            let rate = rows / f64::from(self.rows);
            follow(&mut self.lost_kw, lost_kw, rate);
            follow(&mut self.expected_kw, row.expected_kw, rate);
        }
        let is_alone = !self.relative.as_ref().is_some_and(|own| own.is_in_charge(step.time_ms));
        let size = self.share().abs();
        if !is_alone {
            lost_kw += others.surplus * rules.rated_kw;
        } else if is_alarmed {
            return;
        } else if size < DRIFT_SHARES.1 {
            log.close(self.sighting(rules), step.time_ms);
            return self.start_over(None);
        } else {
            self.candidate.get_or_insert(CandidateEvent::starting(step.time_ms));
        }
        let taken_kwh = if claimed.is_final { claimed.kwh } else { 0.0 };
        self.claim(step, lost_kw * step.hours() - taken_kwh, log);
        if let Some(candidate) = &mut self.candidate {
            self.shared_kwh += (claimed.kwh - taken_kwh) as f32;
            if is_alone && size > DRIFT_SHARES.0 && f64::from(self.rows) >= DRIFT_ROWS / 2.0 {
                candidate.raise();
            }
        }
    }

    pub fn sighting(&self, rules: &Rules) -> Option<Sighting> {
        let candidate = self.candidate?;
        let alone = || {
            let side = if candidate.lost_kwh > 0.0 { "under" } else { "over" };
            let evidence = format!(
                "Power has run {side} its curve for weeks, at one time by over {:.0}%; check the anemometer, or train again. Without neighbours, the season and the anemometer cannot be ruled out.",
                100.0 * DRIFT_SHARES.0
            );
            Finding { kind: EventKind::Drift, cause: Cause::Unknown, evidence }
        };
        let find = || self.relative.as_ref().and_then(|own| own.finding()).unwrap_or_else(alone);
        let event = candidate.event(Watcher::Drift, rules.rated_kw, find)?;
        let severity =
            if event.kind == EventKind::Sensor { Severity::Medium } else { event.severity };
        Some(Sighting::new(Event { severity, ..event }, None))
    }

    pub fn is_valid(&self) -> bool {
        self.rows >= 0.0
            && (self.rows + self.lost_kw + self.expected_kw + self.shared_kwh + self.unsettled_kwh)
                .is_finite()
            && self.candidate.is_none_or(|candidate| candidate.is_valid())
            && self.relative.as_ref().is_none_or(|own| own.is_valid())
    }
}
