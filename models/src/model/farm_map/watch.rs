//! From windows to events, within a budget of false alarms.
//!
//! A window's shortfall is a turbine's mean z-score, negated, less any that most of the others
//! share. A cumulative sum then gathers what that has over one usual deviation.
//!
//! Beside a turbine's own curve, the map answers only for what that curve cannot see: the part of
//! the shortfall by which the anemometer reads low too. So no kilowatt-hour is counted by both.

use std::ops::Range;

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::clock::Clock;
use super::judge::{Predicted, Track};
use crate::alarm::{
    Alarm, Cause, Event, EventKind, Finding, Happening, Reading, Sighting, TalliedCandidate,
    WatchLog, Watcher,
};
use crate::error::{Result, ensure_valid};
use crate::math::stats;

/// Where less than this share of rated power is expected, a slot says nothing.
pub(crate) const PRODUCTIVE: f64 = 0.03;
/// Up to this share, a turbine stands still.
const IDLE: f64 = 0.001;
/// No slot and no window counts for more deviations.
const CLIP: f64 = 6.0;
const ALLOWANCE: f64 = 1.0;
const USUAL_WINDOW_MS: f64 = 3.0 * 3.6e6;

/// What watching carries from one stretch of a turbine's windows to the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
pub struct MapState(Alarm);

impl MapState {
    /// Refuses a state that watching could not have made.
    pub fn check(&self) -> Result<()> {
        ensure_valid(self.0.is_valid(), "state")
    }
}

/// A turbine's mean z-score in a window, negated, less any that most of the others share.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shortfall {
    pub size: f64,
    shared: f64,
    /// Those that show it.
    pub slots: usize,
}

/// What a turbine's own curve makes of each slot.
pub(crate) struct OwnCurve {
    /// NaN where it cannot say.
    pub expected_kw: Vec<f64>,
    /// The curve prices the whole slot, as a stop.
    pub is_priced: Vec<bool>,
    /// When each of its recent events was known to be over.
    pub closings: Vec<(Happening, i64)>,
}

/// One turbine's part in a round of watching.
pub(crate) struct MapWatch<'a> {
    pub turbine: usize,
    /// Only the windows that start in this range are new.
    pub starts_ms: Range<i64>,
    pub own_curve: Option<&'a OwnCurve>,
    pub state: &'a mut MapState,
    pub log: &'a mut WatchLog,
}

/// What is summed over a candidate's windows, in this order.
const TALLIES: usize = 6;

/// The slots of a window that say anything of a turbine.
fn telling(
    track: &Track,
    window: &Range<usize>,
    rated_kw: f64,
) -> impl Iterator<Item = usize> + Clone {
    window.clone().filter(move |&slot| {
        track.power_kw[slot].is_finite() && track.expected_kw[slot] > PRODUCTIVE * rated_kw
    })
}

/// How many deviations `power_kw` lies under what the map expects, on average.
fn mean_shortfall(
    track: &Track,
    slots: impl Iterator<Item = usize>,
    power_kw: impl Fn(usize) -> f64,
) -> f64 {
    let short = |slot: usize| (track.expected_kw[slot] - power_kw(slot)) / track.sd_kw[slot];
    stats::mean(slots.map(|slot| short(slot).clamp(-CLIP, CLIP)))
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
            (mean_shortfall(track, slots.clone(), |slot| track.power_kw[slot]), slots.count())
        };
        let each: Vec<_> = tracks.iter().zip(rated_kw).map(own).collect();
        let sorted = stats::sorted(each.iter().map(|&(short, _)| short));
        for (all, (short, slots)) in all.iter_mut().zip(each) {
            // A loss that the others share is weather. A gain of theirs makes no loss of this one's.
            let shared = if short.is_nan() || sorted.len() < 2 {
                0.0
            } else {
                stats::median_without(&sorted, Some(short)).max(0.0)
            };
            all.push(Shortfall { size: short - shared, shared, slots });
        }
    }
    all
}

pub(crate) fn evidence(shortfall: Shortfall, usual_sd: f64, clock: &Clock) -> f64 {
    if shortfall.slots == 0 {
        return 0.0;
    }
    let weight = shortfall.slots as f64 * clock.slot_ms as f64 / USUAL_WINDOW_MS;
    weight * ((shortfall.size / usual_sd).min(CLIP) - ALLOWANCE)
}

impl Predicted<'_> {
    /// Each turbine's events that end in these windows, and one that is still open, as the map
    /// alone sees them. A turbine's state comes with a time: the windows that start by then have
    /// been watched already.
    pub fn events(&self, states: &mut [(i64, MapState)]) -> Vec<Vec<Event>> {
        let each = self.shortfalls().into_iter().zip(states).enumerate();
        let events = each.map(|(turbine, (shortfalls, (done_ms, state)))| {
            let mut log = WatchLog::default();
            let starts_ms = done_ms.saturating_add(1)..i64::MAX;
            self.watch(
                &shortfalls,
                MapWatch { turbine, starts_ms, own_curve: None, state, log: &mut log },
            );
            log.events()
        });
        events.collect()
    }

    pub(crate) fn shortfalls(&self) -> Vec<Vec<Shortfall>> {
        let rated_kw: Vec<_> =
            self.map.sites.iter().map(|site| site.turbine.rated_power_kw).collect();
        shortfalls(&self.tracks, &rated_kw, &self.windows)
    }

    /// Goes through one turbine's new windows, and gives the number of their rows.
    pub(crate) fn watch(&self, shortfalls: &[Shortfall], watch: MapWatch<'_>) -> usize {
        let MapWatch { turbine, starts_ms, own_curve, state: MapState(alarm), log } = watch;
        let map = self.map;
        let track = &self.tracks[turbine];
        let site = &map.sites[turbine];
        let rated_kw = site.turbine.rated_power_kw;
        let hours = map.clock.slot_ms as f64 / 3.6e6;
        let own_ms = |slot: usize| (self.table.time_ms[slot] + site.offset_ms).max(0);
        let short_kwh = |slot: usize| hours * (track.expected_kw[slot] - track.power_kw[slot]);

        let mut rows = 0;
        // What the open event was when it was raised, and when that was, if in these windows.
        let mut raised = None;
        for (at, (window, &whole)) in self.windows.iter().zip(shortfalls).enumerate() {
            let score = self.window(turbine, at);
            if !starts_ms.contains(&score.start_ms) || score.agreement.rows == 0 {
                continue;
            }
            rows += score.agreement.rows;
            // A candidate of format 1 has one tally less, and was the map's view alone. It may be
            // stored beside the curve's event already, so it goes on as it began.
            let is_of_format_1 = alarm
                .current
                .as_ref()
                .is_some_and(|own| own.is_raised() && own.tallies.len() < TALLIES);
            let own_curve = own_curve.filter(|_| !is_of_format_1);
            let seen_kw = |slot: usize| {
                let expected_kw = own_curve.map(|own| own.expected_kw[slot]);
                expected_kw.filter(|kw| kw.is_finite()).unwrap_or(track.power_kw[slot])
            };
            let unseen_kwh = |slot: usize| hours * (track.expected_kw[slot] - seen_kw(slot));
            let slots = telling(track, window, rated_kw)
                .filter(|&slot| own_curve.is_none_or(|own| !own.is_priced[slot]));
            // An anemometer that reads low while power is normal is no loss, hence the lesser.
            let short = mean_shortfall(track, slots.clone(), |slot| track.power_kw[slot]);
            let size = short.min(mean_shortfall(track, slots.clone(), seen_kw)) - whole.shared;
            let shortfall = Shortfall { size, slots: slots.clone().count(), ..whole };
            let idle = slots.clone().filter(|&slot| track.power_kw[slot] <= IDLE * rated_kw);
            let tallies: [f64; TALLIES] = [
                slots.clone().map(unseen_kwh).sum(),
                idle.map(unseen_kwh).sum(),
                slots.clone().map(|slot| hours * track.expected_kw[slot]).sum(),
                1.0,
                score.flags().contains(&true).into(),
                slots.clone().map(short_kwh).sum(),
            ];
            let from_ms = score.start_ms + site.offset_ms;
            let known_ms = from_ms + map.clock.window_ms() - 1;
            let was_raised = alarm.current.as_ref().is_some_and(TalliedCandidate::is_raised);
            let reading = Reading {
                first_ms: own_ms(window.start),
                last_ms: own_ms(window.end - 1),
                evidence: evidence(shortfall, map.habits[turbine].shortfall_sd, &map.clock),
                tallies: &tallies,
            };
            let ended = alarm.update(reading, map.rule);
            if let Some(ended) = &ended {
                log.close(sighting(ended, raised.take(), rated_kw), known_ms);
            }
            let Some(candidate) = &alarm.current else { continue };
            if !was_raised || ended.is_some() {
                let happening = happening_of(candidate);
                let closings = own_curve.iter().flat_map(|own| &own.closings);
                // The curve has reported this already, and that event can take no more. The sum is
                // kept, so a fault that goes on is raised from the next window on.
                if closings
                    .into_iter()
                    .any(|&(own, ms)| own == happening && (from_ms..=known_ms).contains(&ms))
                {
                    alarm.current = None;
                    continue;
                }
                raised = candidate.is_raised().then_some((happening, known_ms));
            }
            for slot in slots {
                log.claim(Watcher::FarmMap, candidate.candidate(), own_ms(slot), unseen_kwh(slot));
            }
        }
        log.sightings
            .extend(alarm.current.as_ref().and_then(|open| sighting(open, raised, rated_kw)));
        rows
    }
}

fn happening_of(candidate: &TalliedCandidate) -> Happening {
    // Until its first alarm, all of a candidate's sums are still pending.
    let sums = if candidate.is_raised() { &candidate.tallies } else { &candidate.pending };
    match sums[..] {
        [lost_kwh, idle_kwh, ..] if idle_kwh > 0.5 * lost_kwh.abs() => Happening::Standstill,
        _ => Happening::Shortfall,
    }
}

fn sighting(
    candidate: &TalliedCandidate,
    raised: Option<(Happening, i64)>,
    rated_kw: f64,
) -> Option<Sighting> {
    let (&[lost_kwh, _, expected_kwh, windows, flagged], rest) =
        candidate.tallies.split_first_chunk()?;
    let short_kwh = rest.first().unwrap_or(&lost_kwh);
    let event = candidate.event(Watcher::FarmMap, lost_kwh, rated_kw, || {
        let (kind, how) = match happening_of(candidate) {
            Happening::Standstill => (EventKind::Stop, ", mostly by standing still"),
            Happening::Shortfall => (EventKind::Underperformance, ""),
        };
        let percent = 100.0 * short_kwh / expected_kwh;
        let evidence = format!(
            "It made {percent:.0}% less than the other turbines' wind implies{how}; {flagged} of \
             {windows} windows are flagged."
        );
        Finding { kind, cause: Cause::Unknown, evidence }
    })?;
    let (happening, known_ms) = raised.unzip();
    Some(Sighting {
        known_ms: known_ms.unwrap_or(event.raised_ms),
        ..Sighting::new(event, happening)
    })
}
