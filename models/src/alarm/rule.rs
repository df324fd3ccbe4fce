//! A cumulative sum that makes spells of a stream of evidence: s ← max(0, s + evidence).
//!
//! The sum stops at its threshold, so that it falls back soon after a long fault.

use serde::{Deserialize, Serialize};

use super::{CandidateEvent, Finding};
use super::{Event, Watcher, budget};
use crate::data::DAY_MS;

/// After this long without a sign, nothing that went before counts.
const FORGOTTEN_MS: i64 = 7 * DAY_MS;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub threshold: f64,
    /// A spell stays open this long after its last alarm, so that a fault that comes and goes is one event.
    pub quiet_ms: i64,
}

/// What a row, or a window of rows, says.
pub(crate) struct Reading<'a> {
    pub first_ms: i64,
    pub last_ms: i64,
    /// Positive for a fault.
    pub evidence: f64,
    /// Whatever the watcher wants summed over a spell.
    pub tallies: &'a [f64],
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TalliedCandidate {
    episode: CandidateEvent,
    /// Up to its last alarm.
    pub tallies: Vec<f32>,
    /// Since then. They join the others at the next alarm.
    pending: Vec<f32>,
}

impl TalliedCandidate {
    /// The open event, if the alarm has been raised.
    pub fn event(
        &self,
        watcher: Watcher,
        lost_kwh: f32,
        rated_kw: f64,
        find: impl FnOnce() -> Finding,
    ) -> Option<Event> {
        let mut episode = self.episode;
        episode.lost_kwh = lost_kwh;
        episode.event(watcher, rated_kw, find)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Alarm {
    sum: f32,
    last_ms: i64,
    pub spell: Option<TalliedCandidate>,
}

impl Alarm {
    /// Gives the spell that this sign ends, if it was raised. Signs come in order of time.
    pub fn update(&mut self, sign: Reading, rule: Rule) -> Option<TalliedCandidate> {
        let is_stale = sign.first_ms - self.last_ms > FORGOTTEN_MS;
        let mut ended = if is_stale { std::mem::take(self).spell } else { None };
        let sum = (f64::from(self.sum) + sign.evidence).max(0.0);
        self.sum = sum.min(rule.threshold) as f32;
        self.last_ms = sign.last_ms;
        if sum > 0.0 && self.spell.is_none() {
            let zeros = vec![0.0; sign.tallies.len()];
            self.spell = Some(TalliedCandidate {
                episode: CandidateEvent::starting(sign.first_ms),
                tallies: zeros.clone(),
                pending: zeros,
            });
        }
        if let Some(TalliedCandidate { episode, tallies, pending }) = &mut self.spell {
            pending.iter_mut().zip(sign.tallies).for_each(|(sum, &more)| *sum += more as f32);
            if sign.evidence > 0.0 && sum > rule.threshold {
                tallies
                    .iter_mut()
                    .zip(pending)
                    .for_each(|(sum, more)| *sum += std::mem::take(more));
                episode.extend_to(sign.last_ms);
                episode.raise();
            } else if sum == 0.0
                && (!episode.is_raised() || sign.last_ms - episode.end_ms() >= rule.quiet_ms)
            {
                ended = self.spell.take();
            }
        }
        ended.filter(|spell| spell.episode.is_raised())
    }

    pub fn is_valid(&self) -> bool {
        let is_valid = |spell: &TalliedCandidate| {
            spell.episode.is_valid()
                && spell.tallies.iter().chain(&spell.pending).all(|sum| sum.is_finite())
        };
        self.sum.is_finite()
            && crate::data::TIMES_MS.contains(&self.last_ms)
            && self.spell.as_ref().is_none_or(is_valid)
    }
}

impl Rule {
    /// This rule, with the threshold that keeps healthy turbines within a budget. Each of `series`
    /// has times and evidence, and each of those stands for `step_ms`.
    pub fn within(self, budget: f64, series: &[Vec<(i64, f64)>], step_ms: i64) -> Self {
        let count = |own: &[(i64, f64)], rule| {
            let mut alarm = Alarm::default();
            let sign = |&(time_ms, evidence): &(i64, f64)| Reading {
                first_ms: time_ms,
                last_ms: time_ms,
                evidence,
                tallies: &[],
            };
            let ended = own.iter().filter_map(|step| alarm.update(sign(step), rule)).count();
            ended + usize::from(alarm.spell.is_some_and(|spell| spell.episode.is_raised()))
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
        assert_eq!(alarm.spell.map(|spell| spell.episode.end_ms()), Some(0));
    }

    #[test]
    fn a_fault_that_comes_and_goes_is_one_spell_that_ends_at_its_last_alarm() {
        let mut alarm = Alarm::default();
        let rule = Rule { threshold: 3.0, quiet_ms: 4 };
        let evidence = [1.0, -5.0, 2.0, 2.0, -5.0, 2.0, 2.0, -1.0, -5.0, -5.0, -5.0, -5.0];
        let signs = (0..).zip(evidence).map(|(ms, evidence)| Reading {
            first_ms: ms,
            last_ms: ms,
            evidence,
            tallies: &[1.0],
        });
        let ended: Vec<_> = signs.filter_map(|sign| alarm.update(sign, rule)).collect();
        let find =
            || Finding { kind: EventKind::Stop, cause: Cause::Unknown, evidence: String::new() };
        let event = ended[0].event(Watcher::FarmMap, 0.0, 1.0, find).unwrap();
        assert_eq!((ended.len(), event.start_ms, event.raised_ms, event.end_ms), (1, 2, 3, 6));
        assert_eq!(ended[0].tallies, [5.0]);
    }
}
