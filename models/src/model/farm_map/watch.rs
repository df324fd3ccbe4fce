//! From windows to events, within a budget of false alarms.
//!
//! A window's shortfall is a turbine's mean z-score, negated, less any that most of the others
//! share. A cumulative sum then gathers what that has over one usual deviation.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::judge::{Predicted, Track};
use crate::alarm::{Alarm, Cause, Event, EventKind, Finding, Reading, TalliedCandidate, Watcher};
use crate::error::{Result, ensure_valid};
use crate::math::stats;

/// Where less than this share of rated power is expected, a slot says nothing.
const PRODUCTIVE: f64 = 0.03;
/// Up to this share, a turbine stands still.
const IDLE: f64 = 0.001;
/// No slot and no window counts for more deviations.
const CLIP: f64 = 6.0;
const ALLOWANCE: f64 = 1.0;
const USUAL_WINDOW_MS: f64 = 3.0 * 3.6e6;

/// What watching carries from one stretch of a turbine's windows to the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct MapState(Alarm);

impl MapState {
    /// Refuses a state that watching could not have made.
    pub fn check(&self) -> Result<()> {
        ensure_valid(self.0.is_valid(), "state")
    }
}

/// A turbine's shortfall in a window, and the number of slots that show it.
pub(crate) type Shortfall = (f64, usize);

fn telling(
    track: &Track,
    window: &Range<usize>,
    rated_kw: f64,
) -> impl Iterator<Item = usize> + Clone {
    window.clone().filter(move |&slot| {
        track.power_kw[slot].is_finite() && track.expected_kw[slot] > PRODUCTIVE * rated_kw
    })
}

/// For each turbine, in each window.
pub(crate) fn shortfalls(
    tracks: &[Track],
    rated_kw: &[f64],
    windows: &[Range<usize>],
) -> Vec<Vec<Shortfall>> {
    let mut all = vec![vec![]; tracks.len()];
    for window in windows {
        let own = |(track, &rated_kw): (&Track, &f64)| {
            let slots = telling(track, window, rated_kw);
            let short = |slot: usize| {
                ((track.expected_kw[slot] - track.power_kw[slot]) / track.sd_kw[slot])
                    .clamp(-CLIP, CLIP)
            };
            (stats::mean(slots.clone().map(short)), slots.count())
        };
        let each: Vec<_> = tracks.iter().zip(rated_kw).map(own).collect();
        let sorted = stats::sorted(each.iter().map(|&(short, _)| short));
        for (all, (short, count)) in all.iter_mut().zip(each) {
            let shared = if short.is_nan() || sorted.len() < 2 {
                0.0
            } else {
                stats::median_without(&sorted, Some(short))
            };
            all.push((short - shared.max(0.0), count));
        }
    }
    all
}

pub(crate) fn evidence((short, slots): Shortfall, usual_sd: f64, clock: &Clock) -> f64 {
    let weight = slots as f64 * clock.slot_ms as f64 / USUAL_WINDOW_MS;
    if slots == 0 { 0.0 } else { weight * ((short / usual_sd).min(CLIP) - ALLOWANCE) }
}

impl Predicted<'_> {
    /// Each turbine's events that end in these windows, and one that is still open. A turbine's
    /// state comes with a time: the windows that start by then have been watched already.
    pub fn events(&self, states: &mut [(i64, MapState)]) -> Vec<Vec<Event>> {
        let rated_kw: Vec<_> =
            self.map.sites.iter().map(|site| site.turbine.rated_power_kw).collect();
        let each =
            shortfalls(&self.tracks, &rated_kw, &self.windows).into_iter().zip(states).enumerate();
        each.map(|(turbine, (shortfalls, (done_ms, state)))| {
            self.watch(turbine, shortfalls, *done_ms, &mut state.0)
        })
        .collect()
    }

    fn watch(
        &self,
        turbine: usize,
        shortfalls: Vec<Shortfall>,
        done_ms: i64,
        alarm: &mut Alarm,
    ) -> Vec<Event> {
        let map = self.map;
        let track = &self.tracks[turbine];
        let mut events = vec![];
        let site = &map.sites[turbine];
        let hours = map.clock.slot_ms as f64 / 3.6e6;
        let rated_kw = site.turbine.rated_power_kw;
        for (at, (window, shortfall)) in self.windows.iter().zip(shortfalls).enumerate() {
            let score = self.window(turbine, at);
            let slots = telling(track, window, rated_kw);
            if score.start_ms <= done_ms || score.agreement.rows == 0 {
                continue;
            }
            let short_kwh = |slot: usize| hours * (track.expected_kw[slot] - track.power_kw[slot]);
            let tallies = [
                slots.clone().map(short_kwh).sum(),
                slots
                    .clone()
                    .filter(|&slot| track.power_kw[slot] <= IDLE * rated_kw)
                    .map(short_kwh)
                    .sum(),
                slots.map(|slot| hours * track.expected_kw[slot]).sum(),
                1.0,
                score.flags().contains(&true).into(),
            ];
            let [first_ms, last_ms] = [window.start, window.end - 1]
                .map(|slot| (self.table.time_ms[slot] + site.offset_ms).max(0));
            let evidence = evidence(shortfall, map.habits[turbine].shortfall_sd, &map.clock);
            let ended =
                alarm.update(Reading { first_ms, last_ms, evidence, tallies: &tallies }, map.rule);
            events.extend(
                ended
                    .and_then(|spell| event(&spell, rated_kw))
                    .map(|event| Event { is_open: false, ..event }),
            );
        }
        events.extend(alarm.spell.as_ref().and_then(|spell| event(spell, rated_kw)));
        events
    }
}

fn event(spell: &TalliedCandidate, rated_kw: f64) -> Option<Event> {
    let &[lost_kwh, idle_kwh, expected_kwh, windows, flagged] = spell.tallies.first_chunk()?;
    spell.event(Watcher::FarmMap, lost_kwh, rated_kw, || {
        let (kind, how) = if idle_kwh > 0.5 * lost_kwh { (EventKind::Stop, ", mostly by standing still") } else { (EventKind::Underperformance, "") };
        let percent = 100.0 * lost_kwh / expected_kwh;
        let evidence = format!("It made {percent:.0}% less than the other turbines' wind implies{how}; {flagged} of {windows} windows are flagged.");
        Finding { kind, cause: Cause::Unknown, evidence }
    })
}
