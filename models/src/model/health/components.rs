//! The events of corrected signals: a part that runs off its usual temperature, or a broken probe.
//!
//! Each signal has its own alarm, so that an old offset of one hides no new fault of another.
//! Alarms that go up together, as a generator's three phases do, are one event.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::HealthModel;
use super::limits::{Limit, weight_of};
use crate::alarm::{
    Alarm, Cause, Event, EventKind, Finding, Reading, Rule, Severity, TalliedCandidate, Watcher,
};
use crate::data::{DAY_MS, HOUR_MS, TIMES_MS};

/// Half an hour of impossible readings, or one longer row.
const PROBE_RULE: Rule = Rule { threshold: 2.5, quiet_ms: DAY_MS };
/// A reading that has not changed for the first time says nothing of its part. After the second, it
/// is frozen if it should have moved by twice its limit.
const UNCHANGED_MS: (i64, i64) = (3 * HOUR_MS, 12 * HOUR_MS);

/// One signal in one row. Either is NaN where unknown.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    pub reading: f64,
    /// Less what load and weather explain, in a row in which the turbine is under load.
    pub residual: f64,
}

/// A run of the very same reading.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Unchanged {
    #[n(0)]
    reading: f32,
    #[n(1)]
    since_ms: i64,
    /// The least and the greatest residual in it.
    #[n(2)]
    residuals: Option<[f32; 2]>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct SignalWatch {
    /// Of the part, and of its probe.
    #[n(0)]
    alarms: [Alarm; 2],
    #[n(1)]
    unchanged: Option<Unchanged>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Subject {
    Part,
    Probe,
}

impl SignalWatch {
    fn raised(&self, subject: Subject) -> Option<&TalliedCandidate> {
        self.alarms[subject as usize].current.as_ref().filter(|own| own.is_raised())
    }

    /// Whether its residual may serve the neighbours as a reference.
    pub fn is_healthy(&self) -> bool {
        self.raised(Subject::Part).or(self.raised(Subject::Probe)).is_none()
    }

    /// For how long the reading has been the same, and how far it should have moved meanwhile.
    fn follow(&mut self, sample: Sample, time_ms: i64) -> (i64, f64) {
        let reading = sample.reading as f32;
        self.unchanged.take_if(|own| own.reading != reading);
        let run =
            self.unchanged.get_or_insert(Unchanged { reading, since_ms: time_ms, residuals: None });
        let residual = sample.residual as f32;
        if residual.is_finite() {
            let [low, high] = run.residuals.unwrap_or([residual; 2]);
            run.residuals = Some([low.min(residual), high.max(residual)]);
        }
        (time_ms - run.since_ms, run.residuals.map_or(0.0, |[low, high]| (high - low).into()))
    }

    pub fn is_valid(&self) -> bool {
        self.alarms.iter().all(Alarm::is_valid)
            && self.unchanged.is_none_or(|own| TIMES_MS.contains(&own.since_ms))
    }
}

/// What is left of a residual that the neighbours may share. They can only excuse it: a neighbour
/// that runs cool after a repair must not make this one look hot.
fn unshared(residual: f64, neighbours: f64) -> f64 {
    if neighbours.is_nan() {
        return residual;
    }
    (residual - neighbours).clamp(residual.min(0.0), residual.max(0.0))
}

/// The signals whose alarms are up, in groups that are each one event. The first leads.
fn groups(watches: &[SignalWatch], subject: Subject, together_ms: i64) -> Vec<Vec<usize>> {
    let raised_ms = |signal: usize| watches[signal].raised(subject)?.candidate().raised_ms();
    let mut raised: Vec<_> =
        (0..watches.len()).filter_map(|signal| Some((raised_ms(signal)?, signal))).collect();
    raised.sort_unstable();
    let mut groups = Vec::<(i64, Vec<usize>)>::new();
    for (time_ms, signal) in raised {
        match groups.last_mut().filter(|(first_ms, _)| time_ms - first_ms <= together_ms) {
            Some((_, signals)) => signals.push(signal),
            None => groups.push((time_ms, vec![signal])),
        }
    }
    groups.into_iter().map(|(_, signals)| signals).collect()
}

/// The mean of what an alarm has tallied.
fn mean_of(current: &TalliedCandidate) -> f64 {
    match current.tallies[..] {
        [rows, sum] => (sum / rows).into(),
        _ => f64::NAN,
    }
}

impl HealthModel {
    fn together_ms(&self) -> i64 {
        DAY_MS.max(self.row_ms.saturating_mul(3))
    }

    /// Takes in a row, and gives the events that it ends. `neighbours` has their residual of each
    /// signal, or NaN.
    pub(super) fn watch_signals(
        &self,
        watches: &mut [SignalWatch],
        time_ms: i64,
        samples: &[Sample],
        neighbours: &[f64],
    ) -> Vec<Event> {
        // An event is worded as it stood before the row that ends it.
        let before = watches.iter().any(|own| !own.is_healthy()).then(|| watches.to_vec());
        let mut ended = vec![];
        for (place, (watch, &sample)) in watches.iter_mut().zip(samples).enumerate() {
            let Some(limit) = self.signals[place].limit.filter(|_| !sample.reading.is_nan()) else {
                continue;
            };
            let (unchanged_ms, missed) = watch.follow(sample, time_ms);
            let is_impossible = limit.is_impossible(sample.reading, sample.residual);
            let is_frozen = limit.floor_k.is_some()
                && !is_impossible
                && unchanged_ms >= UNCHANGED_MS.1.max(self.row_ms.saturating_mul(3))
                && missed > 2.0 * limit.size;
            let is_broken = is_frozen || is_impossible;
            let mut update = |subject: Subject, evidence, value, rule| {
                let reading = Reading {
                    first_ms: time_ms,
                    last_ms: time_ms,
                    evidence,
                    tallies: &[1.0, value],
                };
                let is_over = watch.alarms[subject as usize].update(reading, rule).is_some();
                ended.extend(is_over.then_some((subject, place)));
            };
            let weight = weight_of(self.row_ms);
            let evidence = if is_broken { weight } else { -weight };
            update(Subject::Probe, evidence, f64::from(is_frozen), PROBE_RULE);
            let is_stale = limit.floor_k.is_some() && unchanged_ms >= UNCHANGED_MS.0;
            if is_broken {
                // An alarm that it raised before it was found out must still end.
                update(Subject::Part, -weight, 0.0, limit.rule);
            } else if !is_stale && sample.residual.is_finite() {
                let residual = unshared(sample.residual, neighbours[place]);
                let unseen_months = self.seasons.months_away(time_ms);
                let evidence = limit.evidence(residual, unseen_months, self.row_ms);
                update(Subject::Part, evidence, residual, limit.rule);
            }
        }
        let Some(before) = before else { return vec![] };
        let mut events = vec![];
        for (subject, place) in ended {
            let all = groups(&before, subject, self.together_ms());
            let Some(group) = all.iter().find(|group| group[0] == place) else { continue };
            events.extend(self.group_event(&before, group, subject));
            // Any that is still off raises an event of its own.
            group[1..]
                .iter()
                .for_each(|&own| watches[own].alarms[subject as usize] = Alarm::default());
        }
        events.into_iter().map(|event| Event { is_open: false, ..event }).collect()
    }

    pub(super) fn open_signal_events(&self, watches: &[SignalWatch]) -> Vec<Event> {
        let of = |subject| {
            let groups = groups(watches, subject, self.together_ms()).into_iter();
            groups.filter_map(move |group| self.group_event(watches, &group, subject))
        };
        of(Subject::Part).chain(of(Subject::Probe)).collect()
    }

    fn group_event(
        &self,
        watches: &[SignalWatch],
        group: &[usize],
        subject: Subject,
    ) -> Option<Event> {
        let member = |&place: &usize| {
            let signal = &self.signals[place];
            Some((&*signal.name, signal.limit?, mean_of(watches[place].raised(subject)?)))
        };
        let mut members: Vec<_> = group.iter().filter_map(member).collect();
        let times_limit = |&(_, limit, mean): &(&str, Limit, f64)| limit.excess(mean) / limit.size;
        members.sort_by(|a, b| times_limit(b).total_cmp(&times_limit(a)));
        let clause = |&(name, limit, mean): &(&str, Limit, f64)| {
            let side = if mean < 0.0 { "under" } else { "over" };
            let size = match limit.floor_k {
                Some(_) => format!("{:.1} K", mean.abs()),
                None => format!("{:.3}", mean.abs()),
            };
            match subject {
                Subject::Part => {
                    format!("{name} reads {size} {side} what load and weather explain")
                }
                Subject::Probe if mean > 0.5 => {
                    format!("{name} repeats one reading, whatever the load")
                }
                Subject::Probe => format!("{name} reads what no working probe can"),
            }
        };
        let evidence = members.iter().map(clause).collect::<Vec<_>>().join("; ") + ".";
        let (watcher, kind) = match subject {
            Subject::Part => (Watcher::Health, EventKind::Component),
            Subject::Probe => (Watcher::Sensors, EventKind::Sensor),
        };
        let finding = || Finding { kind, cause: Cause::Unknown, evidence };
        let leader = watches[*group.first()?].raised(subject)?;
        let event = leader.event(watcher, 0.0, self.turbine.rated_power_kw, finding)?;
        let days = (event.end_ms - event.start_ms) / DAY_MS;
        let worst = members.first()?;
        let is_cool = worst.1.floor_k.is_some() && worst.2 < 0.0;
        let severity = match (times_limit(worst), days) {
            _ if subject == Subject::Probe || is_cool => Severity::Low,
            (3.0.., 1..) | (2.0.., 7..) => Severity::High,
            (2.0.., _) | (_, 3..) => Severity::Medium,
            _ => Severity::Low,
        };
        let signals = members.iter().map(|&(name, ..)| name.to_owned()).collect();
        Some(Event { signals, severity, ..event })
    }
}
