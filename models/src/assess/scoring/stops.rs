//! Standstills: when one is an event, what it costs, and why it came about.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::moment::Others;
use super::potential::{Potential, PotentialSource};
use super::rules::Rules;
use super::sensors::PATIENCE_MS;
use super::status::{Logged, LoggedState, Quotes};
use super::step::Step;
use crate::alarm::{CandidateEvent, Cause, Event, EventKind, Finding, TEN_MINUTES_MS, Watcher};
use crate::cleaning::OperatingState;
use crate::data::DAY_MS;
use crate::detect::{Observation, follow};

/// A stop must have cost this share of an hour at rated power.
const STOP_COST_HOURS: f64 = 0.1;
/// A turbine falls if it made this share of rated power, at most this long before it stands.
const FALL: (f64, i64) = (0.05, 2 * TEN_MINUTES_MS);
/// A logged calm is believed while the wind is worth less than this share of rated power.
const CALM: f64 = 0.1;
/// Ice forms under the first temperature, and lasts up to the second.
const ICING_C: (f64, f64) = (1.0, 3.0);
/// The residual under which one healthy row in ten lies: the P10 of IEA Wind Task 19.
const SAG: f32 = -1.28;
const SAG_ROWS: f64 = 3.0;

/// A row, with all that is known of it before the watchers read it.
pub(super) struct RowView<'a> {
    pub row: &'a Observation,
    /// The same, with a known error of the anemometer left in.
    pub as_read: &'a Observation,
    pub step: Step,
    pub potential: Potential,
    pub logged: Option<Logged<'a>>,
    pub others: &'a Others,
}

/// What leads up to a standstill.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Approach {
    /// When it last made enough power to fall from.
    #[n(0)]
    produced_ms: Option<i64>,
    /// When it last ran at all.
    #[n(1)]
    ran_ms: i64,
    /// The recent mean of the residual, before the last running row and with it. That row is low
    /// before any stop, since the turbine stood for a part of it.
    #[n(2)]
    sag: [f32; 2],
    /// While a storm holds it: for how long the wind has been low enough to start again.
    #[n(3)]
    storm_ms: Option<u32>,
}

impl Approach {
    /// When it last ran. Nothing is known of the time before the watch began, so it is taken to have
    /// run a day earlier, or a log's open entry from years ago would hold again.
    #[inline(always)]
    pub fn ran_ms(&mut self, time_ms: i64) -> i64 {
        if self.ran_ms == 0 {
            self.ran_ms = (time_ms - DAY_MS).max(0);
        }
        self.ran_ms
    }

    pub fn has_fallen(&self, row: &Observation, time_ms: i64, rules: &Rules) -> bool {
        let is_recent = |ms: i64| time_ms - ms <= FALL.1.max(rules.row_ms);
        rules.is_idle(row.power_kw) && self.produced_ms.is_some_and(is_recent)
    }

    /// `wind_ms` is the wind that is believed, and `earlier_ms` that of the row before.
    #[inline(always)]
    pub fn update(
        &mut self,
        row: &Observation,
        step: Step,
        wind_ms: f64,
        earlier_ms: f64,
        rules: &Rules,
    ) {
        if rules.runs(row.power_kw) {
            self.ran_ms = step.time_ms;
            self.storm_ms = None;
            if row.power_kw > FALL.0 * rules.rated_kw {
                self.produced_ms = Some(step.time_ms);
            }
            if row.residual.is_finite() {
                self.sag[0] = self.sag[1];
                follow(&mut self.sag[1], row.residual.clamp(-3.0, 3.0), step.weight() / SAG_ROWS);
            }
        } else if rules.is_idle(row.power_kw) {
            // A turbine that was broken before the storm came is not held by it.
            let has_tripped = self.has_fallen(row, step.time_ms, rules)
                && wind_ms.max(earlier_ms) >= rules.storm.trip_ms();
            self.storm_ms = match self.storm_ms {
                _ if has_tripped => Some(0),
                Some(ms) if wind_ms < rules.storm.restart_ms - 1.0 => {
                    Some(ms.saturating_add(step.length_ms as u32))
                        .filter(|&ms| i64::from(ms) <= PATIENCE_MS)
                }
                held => held.map(|_| 0),
            };
        }
    }

    pub fn is_valid(&self) -> bool {
        let is_time = |ms: &i64| crate::data::TIMES_MS.contains(ms);
        self.produced_ms.iter().chain([&self.ran_ms]).all(is_time)
            && self.sag.iter().all(|sag| sag.is_finite())
    }
}

/// A row in which the turbine is down.
#[derive(Debug, Clone, Copy)]
pub(super) struct Downtime {
    pub lost_kwh: f64,
    /// The share of the row that counts against its availability.
    pub unavailable: f64,
    /// It stands in wind that it could use, and not only by its log.
    pub is_in_wind: bool,
}

impl Downtime {
    /// A logged state outranks what the readings suggest.
    #[inline(always)]
    pub fn of(view: &RowView<'_>, approach: &Approach, rules: &Rules) -> Option<Self> {
        let &RowView { row, step, potential, logged, .. } = view;
        let lost_kw = potential.kw - row.power_kw;
        let is_idle = rules.is_idle(row.power_kw);
        let mut is_in_wind = match potential.source {
            PotentialSource::Own => row.is_down(),
            PotentialSource::Neighbours => {
                (is_idle && rules.envelope.should_run(potential.wind_ms))
                    || (row.state == OperatingState::Unavailable && lost_kw > 0.0)
            }
            PotentialSource::None => false,
        };
        let mut unavailable = f64::from(is_in_wind && approach.storm_ms.is_none());
        match logged.map(|logged| (logged.state, logged.share, logged.entry.end_ms.is_some())) {
            // A controller with an iced anemometer logs a calm too, and a stale entry outlasts one.
            Some((LoggedState::Calm, 0.5.., _))
                if potential.source == PotentialSource::Own
                    && potential.kw < CALM * rules.rated_kw =>
            {
                return None;
            }
            Some((LoggedState::Down { is_excused }, share, has_end))
                if is_idle || (has_end && share < 1.0 && lost_kw > 0.0) =>
            {
                is_in_wind |= rules.envelope.should_run(potential.wind_ms);
                unavailable = match (is_excused, is_idle && share >= 0.5) {
                    (true, true) => 0.0,
                    (true, false) => unavailable,
                    (false, _) => share.max(unavailable),
                };
            }
            _ if !is_in_wind => return None,
            _ => {}
        }
        Some(Self {
            lost_kwh: if is_in_wind { lost_kw * step.hours() } else { 0.0 },
            unavailable,
            is_in_wind,
        })
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
pub(super) struct Stops(pub Option<CandidateEvent>);

impl Stops {
    /// Whether the stop is over. A calm does not end it, since a turbine stands still then anyway.
    #[inline(always)]
    pub fn is_over(&self, row: &Observation, step: Step, rules: &Rules) -> bool {
        self.0.is_some_and(|stop| {
            let runs = rules.runs(row.power_kw);
            let has_lapsed = step.time_ms - stop.end_ms() > PATIENCE_MS.max(step.length_ms);
            if stop.is_raised() { runs && has_lapsed } else { runs || has_lapsed }
        })
    }

    /// Takes in the row of `row_ms`, whose length `step` shows.
    pub fn add(
        &mut self,
        row_ms: i64,
        step: Step,
        lost_kwh: f64,
        rules: &Rules,
    ) -> &CandidateEvent {
        let stop = self.0.get_or_insert(CandidateEvent::starting(row_ms));
        stop.extend_to(row_ms);
        stop.lost_kwh += lost_kwh as f32;
        if stop.length_ms() + step.length_ms >= PATIENCE_MS
            && f64::from(stop.lost_kwh) >= STOP_COST_HOURS * rules.rated_kw
        {
            stop.raise_at(step.time_ms);
        }
        stop
    }

    pub fn event(&self, evidence: Option<&StopEvidence>, rules: &Rules) -> Option<Event> {
        let none = StopEvidence::default();
        let evidence = evidence.unwrap_or(&none);
        let event = self.0?.event(Watcher::Stops, rules.rated_kw, || evidence.find(rules))?;
        Some(evidence.quotes.cite(event))
    }
}

/// What a stop's rows say of its cause. Each sum is of the energy lost in such rows.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct StopEvidence {
    #[n(0)]
    all: f32,
    #[n(1)]
    storm: f32,
    /// The anemometer could not be believed.
    #[n(2)]
    unmeasured: f32,
    /// The same, in air that holds ice.
    #[n(3)]
    iced: f32,
    /// The whole farm stood still, having fallen with it.
    #[n(4)]
    with_farm: f32,
    #[n(5)]
    has_fallen_with_farm: bool,
    /// Power sagged in freezing air before it stood.
    #[n(6)]
    has_sagged: bool,
    #[n(7)]
    quotes: Quotes,
}

impl StopEvidence {
    pub fn add(&mut self, view: &RowView<'_>, lost_kwh: f64, approach: &Approach, rules: &Rules) {
        let &RowView { row, step, potential, logged, others, .. } = view;
        if self.all == 0.0 {
            self.has_sagged = row.temperature_c < ICING_C.0 && approach.sag[0] < SAG;
        }
        self.has_fallen_with_farm |=
            others.have_fallen && approach.has_fallen(row, step.time_ms, rules);
        // A row that costs nothing, as above cut-out, still says a little.
        let weight = lost_kwh.max(0.01 * rules.rated_kw * step.hours()) as f32;
        let share = |holds: bool| if holds { weight } else { 0.0 };
        let is_unmeasured = potential.source == PotentialSource::Neighbours;
        self.all += weight;
        self.storm += share(approach.storm_ms.is_some());
        self.unmeasured += share(is_unmeasured);
        self.iced +=
            share(is_unmeasured && row.wind_ms.is_finite() && row.temperature_c < ICING_C.1);
        self.with_farm += share(self.has_fallen_with_farm && !others.any_runs);
        self.quotes.add(logged.filter(|own| own.state != LoggedState::Calm), weight.into());
    }

    fn find(&self, rules: &Rules) -> Finding {
        let over = |part: f32, share: f32| part > share * self.all;
        let (cause, evidence) = if over(self.storm, 0.5) {
            let restart_ms = rules.storm.restart_ms;
            (
                Cause::Storm,
                format!(
                    "The turbine shut down in a storm, and waits for the wind to fall to about {restart_ms:.0} m/s."
                ),
            )
        } else if over(self.iced, 0.2) {
            (Cause::Icing, "The turbine stands still near or below freezing, and its anemometer is iced, so the loss comes from its neighbours.".to_owned())
        } else if self.has_sagged {
            (Cause::Icing, "Power sagged in freezing air until the turbine stood still.".to_owned())
        } else if over(self.with_farm, 0.5) {
            (Cause::Grid, "The whole farm stopped at once in wind, as when the grid is lost or the farm is ordered off.".to_owned())
        } else if over(self.unmeasured, 0.2) {
            (Cause::Unknown, "The turbine stands still, and its anemometer cannot be believed, so the loss comes from its neighbours.".to_owned())
        } else {
            (
                Cause::Unknown,
                "The turbine is stopped or unavailable, in wind that it usually produces in."
                    .to_owned(),
            )
        };
        Finding { kind: EventKind::Stop, cause, evidence }
    }
}
