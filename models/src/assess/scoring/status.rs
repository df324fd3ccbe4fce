//! Reading a controller's log beside the rows: which entry holds in a row, and what it means.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::alarm::{Cause, Event};
use crate::data::{StatusCategory, StatusEntry};

/// An event keeps track of this many different entries.
const MOST_QUOTES: usize = 4;

/// The beginnings of the words by which a message names its cause, in English, German and French.
const CAUSE_WORDS: [(Cause, &[&str]); 5] = [
    (Cause::Icing, &["ice", "icing", "eis", "vereis", "givre", "glace"]),
    (Cause::Storm, &["storm", "sturm", "tempête", "high wind", "max. wind", "cut-out", "cut out"]),
    (Cause::Grid, &["grid", "netz", "réseau"]),
    (Cause::Maintenance, &["maintenance", "service", "manual stop", "wartung"]),
    (Cause::Fault, &["fault", "error", "failure", "fehler", "störung", "défaut"]),
];
const NO_ICE_WORDS: &[&str] =
    &["no ice", "no icing", "ice free", "ice-free", "kein eis", "eisfrei", "pas de givre"];
/// With a word for a fault, these are of the instrument and not of the weather.
const ICE_SENSOR_WORDS: &[&str] =
    &["ice sensor", "ice detector", "ice detection", "eissensor", "capteur"];
const CALM_WORDS: &[&str] =
    &["wind <", "low wind", "no wind", "calm", "lack of wind", "windmangel"];

/// What an entry says of the turbine.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum LoggedState {
    /// It is waiting for wind.
    Calm,
    /// It runs under a limit.
    Limited,
    /// It stands still. An excused standstill does not count against its availability.
    Down { is_excused: bool },
    /// The entry has no category that tells, and is only quoted.
    Noted,
}

/// The entry that holds in a row.
#[derive(Debug, Clone, Copy)]
pub(super) struct Logged<'a> {
    pub entry: &'a StatusEntry,
    pub state: LoggedState,
    pub cause: Cause,
    /// How much of the row it covers.
    pub share: f64,
}

fn mentions(message: &str, beginnings: &[&str]) -> bool {
    let starts_a_word = |at: usize| !message[..at].ends_with(char::is_alphabetic);
    beginnings.iter().any(|word| message.match_indices(word).any(|(at, _)| starts_a_word(at)))
}

fn named_cause(message: &str) -> Cause {
    let names = |wanted| {
        CAUSE_WORDS.iter().any(|&(cause, words)| cause == wanted && mentions(message, words))
    };
    let is_not_ice = mentions(message, NO_ICE_WORDS)
        || (mentions(message, ICE_SENSOR_WORDS) && names(Cause::Fault));
    let causes = CAUSE_WORDS.iter().map(|&(cause, _)| cause);
    causes
        .filter(|&cause| !(is_not_ice && cause == Cause::Icing))
        .find(|&cause| names(cause))
        .unwrap_or(Cause::Unknown)
}

fn meaning(entry: &StatusEntry) -> (LoggedState, Cause) {
    use StatusCategory as Is;
    let message = entry.message.to_lowercase();
    let named = named_cause(&message);
    // No category is for ice alone, so a message that names it says more.
    let unless_ice = |cause| if named == Cause::Icing { named } else { cause };
    let down = |is_excused| LoggedState::Down { is_excused };
    match entry.category {
        None => (LoggedState::Noted, named),
        Some(Is::FullPerformance | Is::InformationUnavailable) => {
            (LoggedState::Noted, Cause::Unknown)
        }
        Some(Is::PartialPerformance) if named == Cause::Icing => (LoggedState::Noted, named),
        Some(Is::PartialPerformance) => (LoggedState::Limited, Cause::PowerLimit),
        Some(Is::ReadyStandby | Is::OutOfEnvironmentalSpecification)
            if mentions(&message, CALM_WORDS) =>
        {
            (LoggedState::Calm, Cause::Unknown)
        }
        Some(Is::OutOfEnvironmentalSpecification) => match named {
            Cause::Icing => (down(false), named),
            Cause::Storm => (down(true), named),
            _ => (down(true), Cause::Unknown),
        },
        Some(Is::ReadyStandby | Is::RequestedShutdown) => (down(true), Cause::PowerLimit),
        Some(Is::OutOfElectricalSpecification) => (down(false), Cause::Grid),
        Some(Is::TechnicalStandby | Is::ScheduledMaintenance | Is::PlannedCorrectiveAction) => {
            (down(false), unless_ice(Cause::Maintenance))
        }
        Some(Is::ForcedOutage | Is::Suspended) => (down(false), unless_ice(Cause::Fault)),
        Some(Is::ForceMajeure) => (down(true), named),
    }
}

/// How much of a row the entries of one state cover.
struct Coverage<'a> {
    logged: Logged<'a>,
    longest_ms: i64,
    until_ms: i64,
}

/// A log, which is asked about times in order.
#[derive(Default)]
pub(super) struct Timeline<'a> {
    /// In order of their start.
    entries: &'a [StatusEntry],
    /// The first that has not started.
    next: usize,
    /// Those that may still hold, each with its end.
    active: Vec<(Logged<'a>, i64)>,
}

impl<'a> Timeline<'a> {
    pub fn new(entries: &'a [StatusEntry]) -> Self {
        Self { entries, next: 0, active: vec![] }
    }

    /// Without an end of its own, an entry lasts until the next that has none or says all is well.
    /// A mere warning, which has no category, does not end a standstill.
    fn end_of(&self, place: usize) -> i64 {
        let entry = &self.entries[place];
        if let Some(end_ms) = entry.end_ms {
            return end_ms;
        }
        let is_down = matches!(meaning(entry).0, LoggedState::Down { .. });
        let follows = |later: &&StatusEntry| {
            later.start_ms > entry.start_ms
                && ((later.end_ms.is_none() && (later.category.is_some() || !is_down))
                    || later.category == Some(StatusCategory::FullPerformance))
        };
        self.entries[place..].iter().find(follows).map_or(i64::MAX, |later| later.start_ms)
    }

    /// The entry that holds from `time_ms` for `length_ms`. The turbine last ran at `ran_ms`, which
    /// ends any entry without an end that says it stands.
    #[inline(always)]
    pub fn at(&mut self, time_ms: i64, length_ms: i64, ran_ms: i64) -> Option<Logged<'a>> {
        if self.entries.is_empty() { None } else { self.search(time_ms, length_ms, ran_ms) }
    }

    fn search(&mut self, time_ms: i64, length_ms: i64, ran_ms: i64) -> Option<Logged<'a>> {
        let until_ms = time_ms + length_ms;
        while let Some(entry) = self.entries.get(self.next).filter(|own| own.start_ms < until_ms) {
            let end_ms = self.end_of(self.next);
            // "All is well" explains nothing, and the rows can tell a standstill better.
            if end_ms > time_ms && entry.category != Some(StatusCategory::FullPerformance) {
                let (state, cause) = meaning(entry);
                self.active.push((Logged { entry, state, cause, share: 0.0 }, end_ms));
            }
            self.next += 1;
        }
        self.active.retain(|&(_, end_ms)| end_ms > time_ms);
        let holding = self.active.iter().filter_map(|&(logged, end_ms)| {
            let Logged { entry, state, .. } = logged;
            let is_past = entry.end_ms.is_none()
                && state != LoggedState::Limited
                && entry.start_ms < ran_ms - length_ms;
            let covered_ms = entry.start_ms.max(time_ms)..end_ms.min(until_ms);
            (!is_past && !covered_ms.is_empty()).then_some((logged, covered_ms))
        });
        // A fault that recurs is logged as many short entries, which fill the row between them.
        // Each state's longest entry speaks for it.
        let mut states: Vec<Coverage<'a>> = vec![];
        for (logged, covered_ms) in holding {
            let kind = |own: &Logged| (own.state, own.entry.category, own.entry.end_ms.is_some());
            let place = states.iter().position(|own| kind(&own.logged) == kind(&logged));
            let place = place.unwrap_or_else(|| {
                states.push(Coverage { logged, longest_ms: 0, until_ms: time_ms });
                states.len() - 1
            });
            let state = &mut states[place];
            let added_ms = (covered_ms.end - covered_ms.start.max(state.until_ms)).max(0);
            let share = state.logged.share + added_ms as f64 / length_ms as f64;
            if covered_ms.end - covered_ms.start >= state.longest_ms {
                state.longest_ms = covered_ms.end - covered_ms.start;
                state.logged = logged;
            }
            state.logged.share = share.min(1.0);
            state.until_ms = state.until_ms.max(covered_ms.end);
        }
        // A state that fills most of the row comes before a graver one that lasted seconds.
        let rank = |own: &Logged| {
            (
                own.share >= 0.5,
                own.state != LoggedState::Noted,
                own.entry.category,
                own.entry.end_ms.is_some(),
            )
        };
        states.into_iter().map(|own| own.logged).max_by_key(rank)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Quote {
    #[n(0)]
    code: String,
    #[n(1)]
    message: String,
    #[n(2)]
    cause: Cause,
    #[n(3)]
    weight: f32,
}

/// The entries that held during an event, each with how much of the event it covers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Quotes {
    #[n(0)]
    quotes: Vec<Quote>,
    /// Of all the event's rows, with an entry or without.
    #[n(1)]
    weight: f32,
}

impl Quotes {
    #[inline(always)]
    pub fn add(&mut self, logged: Option<Logged<'_>>, weight: f64) {
        self.weight += weight as f32;
        let Some(Logged { entry, cause, share, .. }) = logged else { return };
        let weight = (weight * share) as f32;
        match self
            .quotes
            .iter_mut()
            .find(|own| own.code == entry.code && own.message == entry.message)
        {
            Some(quote) => quote.weight += weight,
            None => {
                self.quotes.sort_by(|a, b| b.weight.total_cmp(&a.weight));
                self.quotes.truncate(MOST_QUOTES - 1);
                self.quotes.push(Quote {
                    code: entry.code.clone(),
                    message: entry.message.clone(),
                    cause,
                    weight,
                });
            }
        }
    }

    /// Names the leading entry in an event. If it covers enough, its cause outranks the inferred one.
    pub fn cite(&self, mut event: Event) -> Event {
        let leader = self.quotes.iter().max_by(|a, b| a.weight.total_cmp(&b.weight));
        let Some(quote) = leader.filter(|quote| quote.weight >= 0.1 * self.weight) else {
            return event;
        };
        let words = [quote.code.as_str(), quote.message.as_str()].join(" ");
        event.evidence += &format!(" The controller logged \"{}\".", words.trim());
        event.status_code.clone_from(&quote.code);
        event.status_message.clone_from(&quote.message);
        if quote.cause != Cause::Unknown && quote.weight >= 0.3 * self.weight {
            event.cause = quote.cause;
        }
        event
    }
}
