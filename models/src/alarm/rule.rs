//! An alarm on a stream of evidence, for the watchers that need no more than a cumulative sum.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{CandidateEvent, Finding};
use super::{Event, Watcher, budget};
use crate::data::DAY_MS;
use crate::math::cusum::Cusum;

/// After this long without a reading, nothing that went before counts.
const FORGOTTEN_MS: i64 = 7 * DAY_MS;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub threshold: f64,
    /// A candidate stays open this long after its last alarm, so that a fault that comes and goes is one event.
    pub quiet_ms: i64,
}

/// What a row, or a window of rows, says.
pub(crate) struct Reading<'a> {
    pub first_ms: i64,
    pub last_ms: i64,
    /// Positive for a fault.
    pub evidence: f64,
    /// Whatever the watcher wants summed over a candidate.
    pub tallies: &'a [f64],
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct TalliedCandidate {
    #[serde(rename = "episode")]
    #[n(0)]
    candidate: CandidateEvent,
    /// Up to its last alarm.
    #[n(1)]
    pub tallies: Vec<f32>,
    /// Since then. They join the others at the next alarm.
    #[n(2)]
    pub pending: Vec<f32>,
}

impl TalliedCandidate {
    pub fn is_raised(&self) -> bool {
        self.candidate.is_raised()
    }

    pub fn candidate(&self) -> &CandidateEvent {
        &self.candidate
    }

    /// The open event, if the alarm has been raised.
    pub fn event(
        &self,
        watcher: Watcher,
        lost_kwh: f32,
        rated_kw: f64,
        find: impl FnOnce() -> Finding,
    ) -> Option<Event> {
        let mut candidate = self.candidate;
        candidate.lost_kwh = lost_kwh;
        candidate.event(watcher, rated_kw, find)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct Alarm {
    #[n(0)]
    sum: Cusum,
    #[n(1)]
    last_ms: i64,
    #[serde(rename = "spell")]
    #[n(2)]
    pub current: Option<TalliedCandidate>,
}

impl Alarm {
    /// Gives the candidate that this reading ends, if it was raised. Readings come in order of time.
    pub fn update(&mut self, reading: Reading, rule: Rule) -> Option<TalliedCandidate> {
        let is_stale = reading.first_ms - self.last_ms > FORGOTTEN_MS;
        let mut ended = if is_stale { std::mem::take(self).current } else { None };
        let sum = self.sum.add(reading.evidence, rule.threshold);
        self.last_ms = reading.last_ms;
        if sum > 0.0 && self.current.is_none() {
            let zeros = vec![0.0; reading.tallies.len()];
            self.current = Some(TalliedCandidate {
                candidate: CandidateEvent::starting(reading.first_ms),
                tallies: zeros.clone(),
                pending: zeros,
            });
        }
        if let Some(TalliedCandidate { candidate, tallies, pending }) = &mut self.current {
            pending.iter_mut().zip(reading.tallies).for_each(|(sum, &more)| *sum += more as f32);
            if reading.evidence > 0.0 && sum > rule.threshold {
                tallies
                    .iter_mut()
                    .zip(pending)
                    .for_each(|(sum, more)| *sum += std::mem::take(more));
                candidate.extend_to(reading.last_ms);
                candidate.raise();
            } else if sum == 0.0
                && (!candidate.is_raised() || reading.last_ms - candidate.end_ms() >= rule.quiet_ms)
            {
                ended = self.current.take();
            }
        }
        ended.filter(|current| current.candidate.is_raised())
    }

    pub fn is_valid(&self) -> bool {
        let is_valid = |current: &TalliedCandidate| {
            current.candidate.is_valid()
                && current.tallies.iter().chain(&current.pending).all(|sum| sum.is_finite())
        };
        self.sum.is_valid()
            && crate::data::TIMES_MS.contains(&self.last_ms)
            && self.current.as_ref().is_none_or(is_valid)
    }
}

impl Rule {
    /// This rule, with the threshold that keeps healthy turbines within a budget. Each of `series`
    /// has times and evidence, and each of those stands for `step_ms`.
    pub fn within(self, budget: f64, series: &[Vec<(i64, f64)>], step_ms: i64) -> Self {
        let count = |own: &[(i64, f64)], rule| {
            let mut alarm = Alarm::default();
            let reading = |&(time_ms, evidence): &(i64, f64)| Reading {
                first_ms: time_ms,
                last_ms: time_ms,
                evidence,
                tallies: &[],
            };
            let ended = own.iter().filter_map(|step| alarm.update(reading(step), rule)).count();
            ended + usize::from(alarm.current.is_some_and(|current| current.candidate.is_raised()))
        };
        let alarms = |threshold| {
            series.iter().map(|own| count(own, Self { threshold, ..self })).sum::<usize>() as f64
        };
        let watched_ms = series.iter().map(Vec::len).sum::<usize>() as f64 * step_ms as f64;
        Self { threshold: budget::within(budget, watched_ms, self.threshold, alarms), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::alarm::{Cause, EventKind};

    #[test]
    fn a_calm_after_a_fault_is_no_alarm_however_the_threshold_rounds() {
        let mut alarm = Alarm::default();
        let rule = Rule { threshold: 0.1, quiet_ms: 9 };
        for (ms, evidence) in (0..).zip([1.0, 0.0, 0.0]) {
            alarm.update(Reading { first_ms: ms, last_ms: ms, evidence, tallies: &[] }, rule);
        }
        assert_eq!(alarm.current.map(|current| current.candidate.end_ms()), Some(0));
    }

    #[test]
    fn a_fault_that_comes_and_goes_is_one_spell_that_ends_at_its_last_alarm() {
        let mut alarm = Alarm::default();
        let rule = Rule { threshold: 3.0, quiet_ms: 4 };
        let evidence = [1.0, -5.0, 2.0, 2.0, -5.0, 2.0, 2.0, -1.0, -5.0, -5.0, -5.0, -5.0];
        let readings = (0..).zip(evidence).map(|(ms, evidence)| Reading {
            first_ms: ms,
            last_ms: ms,
            evidence,
            tallies: &[1.0],
        });
        let ended: Vec<_> = readings.filter_map(|reading| alarm.update(reading, rule)).collect();
        let find =
            || Finding { kind: EventKind::Stop, cause: Cause::Unknown, evidence: String::new() };
        let event = ended[0].event(Watcher::FarmMap, 0.0, 1.0, find).unwrap();
        assert_eq!((ended.len(), event.start_ms, event.raised_ms, event.end_ms), (1, 2, 3, 6));
        assert_eq!(ended[0].tallies, [5.0]);
    }
}
