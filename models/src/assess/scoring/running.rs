//! Watching a turbine that runs: the detector, its baseline and slow drift.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::cause::Evidence;
use super::drift::Claimed;
use super::potential::PotentialSource;
use super::rules::Rules;
use super::status::{LoggedState, Quotes};
use super::step::Step;
use super::stops::RowView;
use super::watch::Watch;
use crate::alarm::{
    CandidateEvent, Cause, EventKind, Finding, Happening, Sighting, TEN_MINUTES_MS, WatchLog,
    Watcher,
};
use crate::cleaning::OperatingState;
use crate::detect::{AdjustedResidual, CLIP, Input, Memory};
use crate::inputs::CurveKind;

/// Level power is a plateau if it is this share of rated power under the usual.
const PLATEAU_DEPTH: f64 = 0.08;
/// Rows under one cap are within this share of rated power of each other.
const CAP_WIDTH: f64 = 0.006;

/// The power of the last rows that fell well short. Where calm rows lie between capped ones, no
/// two in a row are level, but these are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Cap {
    #[n(0)]
    power_kw: f32,
    #[n(1)]
    rows: u8,
}

impl Cap {
    /// Takes in a row that falls well short. True if it is the third or later at one power.
    fn update(&mut self, power_kw: f64, rated_kw: f64) -> bool {
        let is_level = (power_kw - f64::from(self.power_kw)).abs() < CAP_WIDTH * rated_kw;
        *self = match is_level {
            true => Self { rows: self.rows.saturating_add(1), ..*self },
            false => Self { power_kw: power_kw as f32, rows: 1 },
        };
        self.rows >= 3
    }

    fn forget_if_passed(&mut self, power_kw: f64, rated_kw: f64) {
        if power_kw > f64::from(self.power_kw) + CAP_WIDTH * rated_kw {
            *self = Self::default();
        }
    }
}

/// A run of rows in which one of the detector's statistics has not been zero.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Excursion {
    #[n(0)]
    is_excess: bool,
    #[serde(rename = "episode")]
    #[n(1)]
    pub candidate: CandidateEvent,
    /// Lost since the candidate's end, and added to it only if it goes on.
    #[n(2)]
    unsettled_kwh: f32,
    #[n(3)]
    evidence: Evidence,
    #[serde(default)]
    #[cbor(default)]
    #[n(4)]
    quotes: Quotes,
    /// It turned out to be a frozen power meter.
    #[serde(default)]
    #[cbor(default)]
    #[n(5)]
    is_of_meter: bool,
}

impl Excursion {
    /// The meter has been frozen since `since_ms`.
    pub fn blame_meter(&mut self, since_ms: i64) {
        self.is_of_meter =
            self.candidate.end_ms() - since_ms > since_ms - self.candidate.start_ms();
    }
}

impl Watch {
    #[inline(always)]
    pub(super) fn watch_running(&mut self, view: &RowView<'_>, rules: &Rules, log: &mut WatchLog) {
        let &RowView { row, step, potential, logged, others, .. } = view;
        let neighbours = others.neighbours;
        self.previous.paused_ms = 0;
        let level_ms = i64::from(self.previous.level_ms);
        let is_short =
            row.usual_kw - row.power_kw > PLATEAU_DEPTH * rules.rated_kw && row.residual < -1.0;
        // Without a curve to trust, staying level between the two bends is proof enough.
        let stays = rules.is_provisional
            && level_ms >= 2 * TEN_MINUTES_MS
            && (0.1..0.93).contains(&(row.power_kw / rules.rated_kw));
        let is_limited =
            logged.is_some_and(|own| own.state == LoggedState::Limited) && row.residual < -1.0;
        let is_capped = is_short && (self.cap.update(row.power_kw, rules.rated_kw) || level_ms > 0);
        let is_held = row.at_setpoint || is_limited || is_capped || stays;
        self.cap.forget_if_passed(row.power_kw, rules.rated_kw);
        let adjusted = self.baseline.judge(row, neighbours, step.weight(), rules.tuning);
        let claimed = self.detect(view, adjusted, is_held, rules, log);
        if is_held || row.state != OperatingState::Normal {
            return;
        }
        let is_alarmed = self.is_alarmed();
        // The baseline must not learn a fault as the new normal.
        if !is_alarmed {
            self.baseline.learn(row, adjusted, neighbours, step.weight());
        }
        if potential.source == PotentialSource::Own {
            self.drift.update(view, claimed, is_alarmed, rules, log);
        }
    }

    /// Steps the detector, and gives the energy that it claims of the row.
    fn detect(
        &mut self,
        view: &RowView<'_>,
        adjusted: AdjustedResidual,
        is_held: bool,
        rules: &Rules,
        log: &mut WatchLog,
    ) -> Claimed {
        let &RowView { row, step, potential, logged, .. } = view;
        let mut input = Input::of(row, adjusted, step.weight());
        // A limit is no matter of chance, so it counts as the strongest evidence that there is.
        if is_held && rules.curve == CurveKind::Power {
            input.residual = -2.0 * CLIP;
            input.gain = CLIP;
        }
        let memory = self.memory.get_or_insert_with(|| Memory::new(rules.detector));
        let [short, excess] = memory.step(input, rules.threshold, rules.tuning);
        let statistics = [short, if rules.losses_only { 0.0 } else { excess }];
        let excess_leads = statistics[1] > statistics[0];
        let is_over = |excursion: &Excursion| {
            let is_overtaken =
                excursion.is_excess != excess_leads && !excursion.candidate.is_raised();
            statistics[usize::from(excursion.is_excess)] == 0.0 || is_overtaken
        };
        if self.excursion.as_ref().is_some_and(is_over) {
            self.close_excursion(step, rules, log);
        }
        if self.excursion.is_none() && statistics[usize::from(excess_leads)] > 0.0 {
            self.excursion = Some(Excursion {
                is_excess: excess_leads,
                candidate: CandidateEvent::starting(step.time_ms),
                unsettled_kwh: 0.0,
                evidence: Evidence::default(),
                quotes: Quotes::default(),
                is_of_meter: false,
            });
        }
        let Some(Excursion { is_excess, candidate, unsettled_kwh, evidence, quotes, .. }) =
            &mut self.excursion
        else {
            return Claimed::default();
        };
        evidence.add(row, adjusted, is_held, step.weight());
        // Other entries, such as warnings, come and go while a turbine runs, and explain no loss.
        let telling =
            logged.filter(|own| own.state == LoggedState::Limited || own.cause == Cause::Icing);
        quotes.add(telling, step.weight());
        let lost_kw = match potential.source {
            _ if row.expected_kw.is_nan() => 0.0,
            PotentialSource::Neighbours => potential.kw - row.power_kw,
            // Against the recent level and not the curve, so that a drift is not counted twice.
            _ => -adjusted.own * row.deviation,
        };
        let lost_kwh = lost_kw * step.hours();
        *unsettled_kwh += lost_kwh as f32;
        log.claim(Watcher::Detector, candidate, step.time_ms, lost_kwh);
        let is_final = statistics[usize::from(*is_excess)] > rules.threshold;
        if is_final {
            candidate.extend_to(step.time_ms);
            candidate.lost_kwh += std::mem::take(unsettled_kwh);
            candidate.raise();
            evidence.settle();
            self.drift.settle(true, step, log);
        }
        Claimed { kwh: lost_kwh, is_final }
    }

    pub(super) fn close_excursion(&mut self, step: Step, rules: &Rules, log: &mut WatchLog) {
        log.close(self.detector_sighting(rules), step.time_ms);
        self.excursion = None;
        self.drift.settle(false, step, log);
    }

    pub(super) fn detector_sighting(&self, rules: &Rules) -> Option<Sighting> {
        let Excursion { is_excess, candidate, evidence, quotes, is_of_meter, .. } =
            self.excursion.as_ref()?;
        let find = || match is_of_meter {
            true => Finding {
                kind: EventKind::Sensor,
                cause: Cause::Unknown,
                evidence: "Power seemed held at a limit, but its meter was frozen.".to_owned(),
            },
            false => evidence.find(*is_excess, rules),
        };
        let event = candidate.event(Watcher::Detector, rules.rated_kw, find)?;
        let is_shortfall = !is_excess && rules.curve == CurveKind::Power;
        let event = if *is_excess { event } else { quotes.cite(event) };
        Some(Sighting::new(event, is_shortfall.then_some(Happening::Shortfall)))
    }
}
