//! Time in which a turbine's power is not known.
//!
//! Blank rows show a gap as they come. Absent ones show in the neighbours' rows, or else only when
//! the turbine's own go on. So nothing is raised about the time since the farm's last row, unless
//! the turbine has a live feed, whose silence shows by the clock.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::rules::Rules;
use super::sensors::PATIENCE_MS;
use super::status::{Logged, Quotes};
use crate::alarm::{CandidateEvent, Cause, Event, EventKind, Finding, Severity, Watcher};
use crate::data::{DAY_MS, TIMES_MS};

/// A gap is an event once it is this many rows long, and also half an hour.
const FEWEST_ROWS: i64 = 3;

/// The length of the shortest gap that is an event, in whole rows.
fn shortest_ms(interval_ms: i64) -> i64 {
    FEWEST_ROWS.max((PATIENCE_MS + interval_ms - 1) / interval_ms) * interval_ms
}

/// How data is missing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, Encode, Decode)]
#[serde(rename_all = "snake_case")]
#[cbor(index_only)]
pub(super) enum Silence {
    #[n(0)]
    Absent,
    #[n(1)]
    Blank,
    #[n(2)]
    AllZero,
    #[n(3)]
    NoPower,
    /// The rows were absent, and have come since.
    #[n(4)]
    Late,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Gap {
    /// Its loss is the energy at risk.
    #[n(0)]
    pub candidate: CandidateEvent,
    /// How it began.
    #[n(1)]
    pub silence: Silence,
    /// The part of it that the neighbours could price.
    #[n(2)]
    priced_hours: f32,
    #[n(3)]
    interval_ms: u32,
    #[n(4)]
    quotes: Quotes,
}

impl Gap {
    pub fn starting(time_ms: i64, silence: Silence) -> Self {
        Self {
            candidate: CandidateEvent::starting(time_ms),
            silence,
            priced_hours: 0.0,
            interval_ms: 0,
            quotes: Quotes::default(),
        }
    }

    /// The row of `time_ms` is missing too, as is known at `known_ms`.
    pub fn extend_to(&mut self, time_ms: i64, known_ms: i64, interval_ms: i64) {
        self.interval_ms = interval_ms as u32;
        self.candidate.extend_to(time_ms.max(self.candidate.end_ms()));
        if self.candidate.length_ms() + interval_ms >= shortest_ms(interval_ms) {
            self.candidate.raise_at(known_ms);
        }
    }

    /// `potential_kw` is NaN where nobody can say.
    pub fn add(&mut self, potential_kw: f64, hours: f64, logged: Option<Logged<'_>>) {
        if potential_kw.is_finite() {
            self.candidate.lost_kwh += (potential_kw.max(0.0) * hours) as f32;
            self.priced_hours += hours as f32;
        }
        self.quotes.add(logged, hours);
    }

    /// A row has come for a time that was taken to be missing, so the gap ends before it.
    pub fn cut_before(&mut self, time_ms: i64) {
        let interval_ms = i64::from(self.interval_ms);
        let left_ms = (time_ms - self.candidate.start_ms()).max(0);
        let share = left_ms as f32 / (self.candidate.length_ms() + interval_ms).max(1) as f32;
        self.candidate.extend_to(self.candidate.start_ms() + (left_ms - interval_ms).max(0));
        self.candidate.lost_kwh *= share;
        self.priced_hours *= share;
        if left_ms < interval_ms {
            self.silence = Silence::Late;
        }
    }

    pub fn event(&self, rules: &Rules) -> Option<Event> {
        let length_ms = self.candidate.length_ms() + i64::from(self.interval_ms);
        let mut event = self.candidate.event(Watcher::Gaps, rules.rated_kw, || {
            let what = match self.silence {
                Silence::Absent => "The turbine's rows are absent.",
                Silence::Blank => "The turbine's rows are blank.",
                Silence::AllZero => "Every reading of the turbine is zero.",
                Silence::NoPower => "The rows have a wind speed, but no power.",
                Silence::Late => "The turbine's rows were late, and have come since.",
            };
            let price = match f64::from(self.priced_hours) * 3.6e6 / length_ms as f64 {
                _ if self.silence == Silence::Late => String::new(),
                0.95.. => " It may have run, so the energy is at risk and not lost.".to_owned(),
                ..0.01 if self.priced_hours > 0.0 => {
                    " Next to nothing shows the wind in that time.".to_owned()
                }
                0.0 => " Nothing shows the wind in that time, so no energy is given.".to_owned(),
                share => format!(
                    " The energy at risk is of the {:.0}% of that time in which the wind is known.",
                    100.0 * share
                ),
            };
            Finding {
                kind: EventKind::NoData,
                cause: Cause::Unknown,
                evidence: format!("{what}{price}"),
            }
        })?;
        // A long silence matters even if nobody can price it.
        if length_ms >= DAY_MS / 4 {
            event.severity = event.severity.max(Severity::Medium);
        }
        Some(self.quotes.cite(event))
    }
}

/// The watch for gaps.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Gaps {
    #[n(0)]
    pub current: Option<Gap>,
    /// The last time since its own last row at which a neighbour had one.
    #[n(1)]
    pub seen_ms: Option<i64>,
}

impl Gaps {
    /// When the next row that nothing accounts for yet is due. `last_ms` is the time of the
    /// turbine's last row; or, if it `has_rows` not, the time after which watching starts.
    pub fn next_due_ms(&self, last_ms: i64, has_rows: bool, interval_ms: i64) -> i64 {
        match &self.current {
            Some(gap) => gap.candidate.end_ms().max(last_ms) + interval_ms,
            None if has_rows => last_ms + interval_ms,
            None => (last_ms / interval_ms + 1) * interval_ms,
        }
    }

    /// When a silence from the row of `due_ms` on becomes an event; or, if it is one, when it has
    /// grown enough to be written again.
    pub fn overdue_ms(&self, due_ms: i64, interval_ms: i64) -> i64 {
        let shortest_ms = shortest_ms(interval_ms);
        match self.current.as_ref().map(|gap| gap.candidate) {
            Some(gap) if gap.is_raised() => gap.end_ms() + shortest_ms.max(gap.length_ms() / 8),
            gap => gap.map_or(due_ms, |gap| gap.start_ms()) + shortest_ms - interval_ms,
        }
        .max(due_ms)
    }

    pub fn is_valid(&self) -> bool {
        self.seen_ms.is_none_or(|ms| TIMES_MS.contains(&ms))
            && self
                .current
                .as_ref()
                .is_none_or(|gap| gap.candidate.is_valid() && gap.priced_hours.is_finite())
    }
}
