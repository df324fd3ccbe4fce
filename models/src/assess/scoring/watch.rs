//! One turbine's monitoring, a row at a time: what can be believed, what it could have made, and
//! which of its watchers the row goes to.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::direction::DirectionWatch;
use super::drift::Drift;
use super::gaps::{Gap, Gaps, Silence};
use super::moment::{Offer, Others};
use super::potential::{FarmRelation, Potential, PotentialSource, wind_by_power_ms};
use super::rules::Rules;
use super::running::{Cap, Excursion};
use super::sensors::{FROZEN_MS, RepeatedPower, Sensors};
use super::status::Timeline;
use super::step::{Previous, Step};
use super::stops::{Approach, Downtime, RowView, StopEvidence, Stops};
use super::verdict::{HeldRow, Verdict};
use crate::alarm::{CandidateEvent, Happening, Sighting, TEN_MINUTES_MS, WatchLog, Watcher};
use crate::cleaning::OperatingState;
use crate::data::DAY_MS;
use crate::detect::{Baseline, Memory, Neighbours, Observation, Sensor, Zeros};
use crate::inputs::CurveKind;

/// After this long without a row that it can use, the detector starts afresh.
const LONGEST_PAUSE_MS: i64 = DAY_MS / 2;
/// A neighbour this many deviations under its curve may be curtailed or iced, alarm or not.
const UNFIT_RESIDUAL: f64 = -3.0;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct Watch {
    #[n(0)]
    pub(super) previous: Previous,
    #[n(1)]
    pub(super) baseline: Baseline,
    #[n(2)]
    pub(super) memory: Option<Memory>,
    #[serde(rename = "suspicion")]
    #[n(3)]
    pub(super) excursion: Option<Excursion>,
    #[n(4)]
    stops: Stops,
    #[n(5)]
    sensors: Sensors,
    #[n(6)]
    pub(super) drift: Drift,
    #[serde(default)]
    #[cbor(default)]
    #[n(7)]
    pub(super) relation: FarmRelation,
    #[serde(default)]
    #[cbor(default)]
    #[n(8)]
    gaps: Gaps,
    #[serde(default)]
    #[cbor(default)]
    #[n(9)]
    approach: Approach,
    #[serde(default)]
    #[cbor(default)]
    #[n(10)]
    stop_evidence: Option<StopEvidence>,
    #[serde(default)]
    #[cbor(default)]
    #[n(11)]
    repeated_power: RepeatedPower,
    /// Absent until it has had a neighbour.
    #[serde(default)]
    #[cbor(default)]
    #[n(12)]
    direction: Option<DirectionWatch>,
    #[serde(default)]
    #[cbor(default)]
    #[n(13)]
    held: Option<HeldRow>,
    #[serde(default)]
    #[cbor(default)]
    #[n(14)]
    pub(super) cap: Cap,
}

/// What a turbine's watch reads and writes beside its rows.
pub(super) struct Context<'a> {
    pub rules: Rules<'a>,
    pub statuses: Timeline<'a>,
    pub log: WatchLog,
}

impl Watch {
    /// Whether the detector's alarm is up.
    pub fn is_alarmed(&self) -> bool {
        self.excursion.as_ref().is_some_and(|excursion| excursion.candidate.is_raised())
    }

    /// The last time at which it was found to have no row while a neighbour had one.
    pub fn missed_until_ms(&self) -> Option<i64> {
        self.gaps.seen_ms
    }

    /// With nothing but how its wind goes with the farm's, which holds for years.
    pub fn afresh(&self) -> Self {
        Self { relation: self.relation.clone(), ..Self::default() }
    }

    /// The known error of its direction sensor; NaN if that tells nothing.
    #[inline(always)]
    pub(super) fn direction_error_deg(&self) -> Option<f64> {
        self.direction.as_ref()?.correction_deg()
    }

    /// The row without the known error of the anemometer, if there is one.
    #[inline(always)]
    fn corrected(&self, as_read: &Observation, rules: &Rules) -> Option<Observation> {
        self.drift.wind_factor().map(|factor| as_read.in_true_wind(factor, rules.envelope))
    }

    /// What a row that has not been taken in yet tells the neighbours.
    pub(super) fn offer(&self, as_read: &Observation, time_ms: i64, rules: &Rules) -> Offer {
        let corrected = self.corrected(as_read, rules);
        let row = corrected.as_ref().unwrap_or(as_read);
        let is_steady = i64::from(self.previous.steady_ms) >= FROZEN_MS;
        let is_normal = !self.is_alarmed() && row.state == OperatingState::Normal && !is_steady;
        let reference = (is_normal && row.residual.is_finite()).then(|| Neighbours {
            residual: self.baseline.own(row).clamp(-3.0, 3.0),
            wind_ms: row.wind_ms,
        });
        if row.zeros != Zeros::No {
            return Offer { reference, ..Offer::default() };
        }
        let runs = rules.runs(row.power_kw);
        let is_repeated =
            row.power_kw as f32 == self.previous.power_kw && row.power_kw < 0.97 * rules.rated_kw;
        let is_held_down = row.residual < UNFIT_RESIDUAL;
        let is_free = is_normal && runs && !is_repeated && !is_held_down;
        let is_believed =
            !is_steady && !self.relation.is_doubted && row.impossible != Some(Sensor::Anemometer);
        let direction_deg =
            self.direction.as_ref().map_or(row.direction_deg, |own| own.offer(row.direction_deg));
        let is_typical = reference.is_some() && !is_repeated && !self.drift.is_raised();
        Offer {
            reference,
            surplus: Some((row.power_kw - row.expected_kw) / rules.rated_kw)
                .filter(|share| is_typical && share.is_finite()),
            day: None,
            by_power_ms: is_free.then(|| wind_by_power_ms(row, rules)).filter(|ms| ms.is_finite()),
            measured_ms: Some(row.wind_ms).filter(|ms| is_believed && ms.is_finite()),
            direction_deg: Some(direction_deg).filter(|deg| deg.is_finite()),
            runs,
            has_fallen: self.approach.has_fallen(row, time_ms, rules),
        }
    }

    /// Takes in a row that comes after the one of `last_ms`. Gives its verdict; and, if rows are
    /// logged on change, that of the row before, which the balance takes in its place.
    #[inline(always)]
    pub(super) fn update(
        &mut self,
        as_read: &Observation,
        time_ms: i64,
        last_ms: Option<i64>,
        others: &Others,
        context: &mut Context<'_>,
    ) -> (Verdict, Option<Verdict>) {
        let Context { rules, statuses, log } = context;
        let is_moved =
            self.drift.ends_day(time_ms) && self.drift.end_day(time_ms, others, rules, log);
        let corrected = self.corrected(as_read, rules);
        let row = corrected.as_ref().unwrap_or(as_read);
        let before = self.previous;
        let since_ms = last_ms.map(|last_ms| time_ms - last_ms);
        let step = self.previous.advance(as_read, time_ms, since_ms, rules);
        let is_repeated = row.power_kw as f32 == before.power_kw;
        self.repeated_power.update(row, is_repeated.then_some(self.previous.since_ms), rules);
        let held = self.held.map(|own| self.book(own, step, rules, log));
        self.close_ended(row, step, rules, log);
        if is_moved {
            // What the detector has been raising is now the lasting event's to report.
            self.close_excursion(step, rules, log);
            self.memory = None;
            self.drift.move_baseline(&mut self.baseline);
        }
        if let Some(farm) = others.direction
            && rules.curve == CurveKind::Power
            && row.direction_deg.is_finite()
        {
            self.direction.get_or_insert_default().update(row.direction_deg, farm, step, log);
        }
        if let Some(last_ms) = last_ms.filter(|_| rules.curve == CurveKind::Power) {
            self.note_absence(time_ms, last_ms, before.has_row(), rules);
        }

        let implied = self.relation.implied(others.wind, rules);
        let silence = self.silence(row, implied, others, rules);
        let fault = self.sensor_fault(row, step).filter(|_| silence != Some(Silence::AllZero));
        let potential = match (silence, fault) {
            (Some(Silence::AllZero), _)
            | (_, Some((Sensor::Anemometer | Sensor::FrozenAnemometer, _))) => implied,
            _ => self.potential(row, implied, rules),
        };
        let has_power =
            silence.is_none() && !matches!(fault, Some((Sensor::Meter | Sensor::FrozenMeter, _)));
        if has_power {
            self.approach.update(row, step, potential.wind_ms, before.wind_ms.into(), rules);
        }
        let logged = statuses.at(time_ms, step.length_ms, self.approach.ran_ms(time_ms));
        let view = RowView { row, as_read, step, potential, logged, others };
        self.watch_gaps(&view, silence, rules, log);

        let downtime = Downtime::of(&view, &self.approach, rules).filter(|_| has_power);
        if let Some((sensor, since_ms)) = fault {
            let is_apparent = sensor != Sensor::Thermometer && has_power && downtime.is_none();
            self.watch_sensor(&view, sensor, since_ms, is_apparent, rules, log);
        }
        // A reading that repeats may be the start of a freeze, and tells nothing new either way.
        let is_telling = has_power
            && fault.is_none_or(|(sensor, _)| sensor == Sensor::Thermometer)
            && i64::from(self.previous.steady_ms) < 2 * TEN_MINUTES_MS
            && !self.repeated_power.is_suspect(row, rules);
        match downtime {
            Some(Downtime { is_in_wind: true, lost_kwh, .. }) => {
                self.watch_stop(&view, lost_kwh, rules, log)
            }
            None if is_telling && !row.residual.is_nan() => self.watch_running(&view, rules, log),
            _ => {}
        }
        if let Some((own_ms, farm)) = others.own_by_power_ms.zip(others.wind)
            // Once in ten minutes, however close the rows are.
            && last_ms.is_none_or(|ms| ms / TEN_MINUTES_MS != time_ms / TEN_MINUTES_MS)
        {
            self.relation.learn(own_ms * self.relation.ratio(farm.sector), farm, rules);
        }

        let verdict = Verdict {
            hours: step.hours(),
            expected_kw: as_read.expected_kw,
            measured_kw: if has_power { row.power_kw } else { f64::NAN },
            potential,
            unavailable: downtime.map_or(0.0, |down| down.unavailable),
            is_down: downtime.is_some_and(|down| down.is_in_wind),
        };
        self.held = rules.longest_hold_ms.map(|_| HeldRow::of(&verdict));
        (verdict, self.held.map(|own| held.unwrap_or(own.over(0.0))))
    }

    /// The row before has held until this step. If it was of a stop, that has lost so much more.
    fn book(&mut self, held: HeldRow, step: Step, rules: &Rules, log: &mut WatchLog) -> Verdict {
        let verdict = held.over(step.hours());
        let lost_kwh = (verdict.potential.kw - verdict.measured_kw) * verdict.hours;
        if let Some(stop) = self.stops.0.filter(|_| verdict.is_down && lost_kwh.is_finite()) {
            let stop = self.stops.add(stop.end_ms(), step, lost_kwh, rules);
            log.claim(Watcher::Stops, stop, stop.end_ms(), lost_kwh);
        }
        verdict
    }

    /// A neighbour has a row at `time_ms`, and this turbine has had none since `last_ms`.
    pub(super) fn miss(
        &mut self,
        time_ms: i64,
        last_ms: i64,
        others: &Others,
        context: &mut Context<'_>,
    ) {
        let Context { rules, statuses, log } = context;
        self.gaps.seen_ms = Some(time_ms);
        let interval_ms = self.previous.interval_ms(rules);
        let due_ms = self.gaps.next_due_ms(last_ms, self.previous.has_row(), interval_ms);
        // A neighbour that stamps its rows at other moments shows nothing until well after.
        if time_ms != due_ms && time_ms < due_ms + interval_ms / 2 {
            return;
        }
        let row_ms = time_ms - (time_ms - due_ms) % interval_ms;
        let hours = interval_ms as f64 / 3.6e6;
        let potential_kw = self.relation.implied(others.wind, rules).kw;
        let gap = self.gaps.current.get_or_insert_with(|| Gap::starting(due_ms, Silence::Absent));
        gap.extend_to(row_ms, time_ms, interval_ms);
        gap.add(
            potential_kw,
            hours,
            statuses.at(row_ms, interval_ms, self.approach.ran_ms(row_ms)),
        );
        log.claim(Watcher::Gaps, &gap.candidate, row_ms, potential_kw * hours);
    }

    /// The time by the clock at which it is news that no row has come since `last_ms`.
    pub(super) fn overdue_ms(&self, last_ms: i64, rules: &Rules) -> i64 {
        let interval_ms = self.previous.interval_ms(rules);
        let due_ms = self.gaps.next_due_ms(last_ms, self.previous.has_row(), interval_ms);
        self.gaps.overdue_ms(due_ms, interval_ms)
    }

    /// Takes the rows that were due up to `clock_ms` as absent. Nothing shows the wind in that time.
    pub(super) fn miss_by_clock(&mut self, clock_ms: i64, last_ms: i64, rules: &Rules) {
        let known_ms = self.overdue_ms(last_ms, rules);
        let interval_ms = self.previous.interval_ms(rules);
        let due_ms = self.gaps.next_due_ms(last_ms, self.previous.has_row(), interval_ms);
        let row_ms = clock_ms - (clock_ms - due_ms) % interval_ms;
        let gap = self.gaps.current.get_or_insert_with(|| Gap::starting(due_ms, Silence::Absent));
        gap.extend_to(row_ms, known_ms, interval_ms);
        self.gaps.seen_ms = Some(row_ms);
    }

    /// Accounts for the rows that should have come between `last_ms` and the one of `time_ms`.
    #[inline(always)]
    fn note_absence(&mut self, time_ms: i64, last_ms: i64, had_row: bool, rules: &Rules) {
        self.gaps.seen_ms = None;
        let interval_ms = self.previous.interval_ms(rules);
        let due_ms = self.gaps.next_due_ms(last_ms, had_row, interval_ms);
        if let Some(gap) =
            self.gaps.current.as_mut().filter(|gap| gap.candidate.end_ms() >= time_ms)
        {
            gap.cut_before(time_ms);
        } else if time_ms >= due_ms + interval_ms {
            let gap =
                self.gaps.current.get_or_insert_with(|| Gap::starting(due_ms, Silence::Absent));
            gap.extend_to(time_ms - interval_ms, time_ms, interval_ms);
        }
    }

    /// How the row lacks its power, if it does.
    #[inline(always)]
    fn silence(
        &self,
        row: &Observation,
        implied: Potential,
        others: &Others,
        rules: &Rules,
    ) -> Option<Silence> {
        if row.power_kw.is_nan() && !row.has_power_reading {
            return Some(if row.wind_ms.is_nan() { Silence::Blank } else { Silence::NoPower });
        }
        let is_filler = match row.zeros {
            Zeros::No => false,
            // Once zeros have been found out, a calm in the rest of the farm does not make them true.
            Zeros::Perhaps => {
                (others.any_runs && rules.runs(implied.kw))
                    || self.gaps.current.as_ref().is_some_and(|gap| gap.silence == Silence::AllZero)
            }
            Zeros::Surely => true,
        };
        is_filler.then_some(Silence::AllZero)
    }

    /// A sensor that cannot be believed in this row, and since when.
    #[inline(always)]
    fn sensor_fault(&self, row: &Observation, step: Step) -> Option<(Sensor, i64)> {
        let since_ms = |length_ms: u32| (step.time_ms - i64::from(length_ms)).max(0);
        if i64::from(self.previous.steady_ms) >= FROZEN_MS.max(3 * step.length_ms) {
            Some((Sensor::FrozenAnemometer, since_ms(self.previous.steady_ms)))
        } else if self.repeated_power.is_frozen(step) {
            Some((Sensor::FrozenMeter, since_ms(self.repeated_power.length_ms)))
        } else {
            row.impossible.map(|sensor| (sensor, step.time_ms))
        }
    }

    /// By its own curve if its anemometer reads and is in keeping with the farm.
    #[inline(always)]
    fn potential(&mut self, row: &Observation, implied: Potential, rules: &Rules) -> Potential {
        if row.wind_ms.is_nan() {
            return implied;
        }
        self.relation.weigh(row, implied, rules);
        if self.relation.is_doubted {
            return implied;
        }
        let is_cut_out = row.wind_ms > rules.storm.cut_out_ms && !rules.runs(row.power_kw);
        Potential {
            kw: if is_cut_out { 0.0 } else { row.free_kw },
            wind_ms: row.wind_ms,
            source: PotentialSource::Own,
        }
    }

    /// Ends what this row, or the gap before it, shows to be over.
    #[inline(always)]
    fn close_ended(&mut self, row: &Observation, step: Step, rules: &Rules, log: &mut WatchLog) {
        let is_long = |ms: u32| i64::from(ms) > LONGEST_PAUSE_MS.max(step.length_ms);
        if is_long(self.previous.paused_ms) {
            self.close_excursion(step, rules, log);
            self.memory = None;
        }
        if self.stops.is_over(row, step, rules) || is_long(self.previous.since_ms) {
            log.close(self.stop_sighting(rules), step.time_ms);
            self.stops = Stops::default();
            self.stop_evidence = None;
        }
        if self.sensors.is_over(step) {
            let event = std::mem::take(&mut self.sensors).event(rules.rated_kw);
            log.close(event.map(|event| Sighting::new(event, None)), step.time_ms);
        }
    }

    #[inline(always)]
    fn watch_gaps(
        &mut self,
        view: &RowView<'_>,
        silence: Option<Silence>,
        rules: &Rules,
        log: &mut WatchLog,
    ) {
        let Step { time_ms, .. } = view.step;
        // The power curve alone reports them, or each of a turbine's lines would.
        let silence = silence.filter(|_| rules.curve == CurveKind::Power);
        let is_over = |gap: &mut Gap| silence.is_none() || gap.silence == Silence::Late;
        if let Some(gap) = self.gaps.current.take_if(is_over) {
            log.close(gap.event(rules).map(|event| Sighting::new(event, None)), time_ms);
        }
        if let Some(silence) = silence {
            let gap = self.gaps.current.get_or_insert_with(|| Gap::starting(time_ms, silence));
            gap.extend_to(time_ms, time_ms, self.previous.interval_ms(rules));
            gap.add(view.potential.kw, view.step.hours(), view.logged);
        }
    }

    /// If `is_apparent`, the row's shortfall is nobody else's, and goes down as an apparent one.
    fn watch_sensor(
        &mut self,
        view: &RowView<'_>,
        sensor: Sensor,
        since_ms: i64,
        is_apparent: bool,
        rules: &Rules,
        log: &mut WatchLog,
    ) {
        let step = view.step;
        if sensor == Sensor::FrozenMeter
            && let Some(excursion) = &mut self.excursion
        {
            // Until the wind fell under it, the frozen reading looked like a limit.
            excursion.blame_meter(since_ms);
            self.close_excursion(step, rules, log);
            self.memory = None;
        }
        let fault = self.sensors.update(sensor, since_ms, step);
        if is_apparent {
            let apparent_kwh = (view.potential.kw - view.row.power_kw) * step.hours();
            log.claim(Watcher::Sensors, fault, step.time_ms, apparent_kwh);
        }
    }

    fn watch_stop(&mut self, view: &RowView<'_>, lost_kwh: f64, rules: &Rules, log: &mut WatchLog) {
        // A row that is logged on change has only begun.
        let (step, booked_kwh) = match rules.longest_hold_ms {
            Some(_) => (view.step.begun(), 0.0),
            None => (view.step, lost_kwh),
        };
        let stop = self.stops.add(step.time_ms, step, booked_kwh, rules);
        log.claim(Watcher::Stops, stop, step.time_ms, booked_kwh);
        self.stop_evidence.get_or_insert_default().add(view, lost_kwh, &self.approach, rules);
    }

    fn stop_sighting(&self, rules: &Rules) -> Option<Sighting> {
        let happening = (rules.curve == CurveKind::Power).then_some(Happening::Standstill);
        Some(Sighting::new(self.stops.event(self.stop_evidence.as_ref(), rules)?, happening))
    }

    pub fn open_sightings(&self, rules: &Rules) -> impl Iterator<Item = Sighting> + use<> {
        let gap = self.gaps.current.as_ref().and_then(|gap| gap.event(rules));
        let others = [self.sensors.event(rules.rated_kw), gap];
        let others = others.into_iter().flatten().map(|event| Sighting::new(event, None));
        let direction = self.direction.as_ref().and_then(DirectionWatch::sighting);
        let sightings = [self.detector_sighting(rules), self.stop_sighting(rules)];
        let lasting = [self.drift.sighting(rules), direction];
        sightings.into_iter().flatten().chain(others).chain(lasting.into_iter().flatten())
    }

    pub fn is_valid(&self) -> bool {
        let candidates = [
            self.excursion.as_ref().map(|own| own.candidate),
            self.stops.0,
            self.sensors.candidate(),
        ];
        self.baseline.is_valid()
            && self.drift.is_valid()
            && self.direction.as_ref().is_none_or(DirectionWatch::is_valid)
            && self.relation.is_valid()
            && self.gaps.is_valid()
            && self.approach.is_valid()
            && self.memory.as_ref().is_none_or(Memory::is_valid)
            && candidates.iter().flatten().all(CandidateEvent::is_valid)
    }
}
