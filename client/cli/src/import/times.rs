//! From one turbine's stamps to the instants at which its rows begin.

use std::collections::HashSet;
use std::sync::Arc;

use clap::ValueEnum;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use serde::{Deserialize, Serialize};

use super::dates::DateOrder;
use crate::parse::stamp::{Stamp, civil, offset_s};

const MINUTE_MS: i64 = 60_000;
/// How far a logger's stamp may stray from the minute that it stands for.
const JITTER_MS: i64 = 3000;
/// The start of 2200, past which the service takes no time.
const LAST_MS: i64 = 7_258_118_400_000;

/// Which end of its period a row's time is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stamped {
    Start,
    End,
}

/// A zone's name or an offset.
pub fn time_zone(text: &str) -> Option<TimeZone> {
    let text = text.trim();
    let fixed = || Offset::from_seconds(offset_s(&text.to_lowercase())?).ok().map(TimeZone::fixed);
    TimeZone::get(text).ok().filter(|zone| !zone.is_unknown()).or_else(fixed)
}

pub fn describe_zone(zone: &TimeZone) -> String {
    match (zone.iana_name(), zone.to_fixed_offset()) {
        (Some(name), _) => name.to_owned(),
        (_, Ok(offset)) => format!("UTC{offset}"),
        _ => "UTC".to_owned(),
    }
}

#[derive(Clone)]
pub struct Calendar {
    pub order: DateOrder,
    pub zone: TimeZone,
    /// Whether the rows run from the latest to the earliest.
    pub is_reversed: bool,
    /// Whether stamps that jitter are moved to their minute.
    pub snaps: bool,
    /// How long after its period's start a row is stamped.
    pub lag_ms: i64,
    /// The zone's offset, if it has only one.
    fixed: Option<Offset>,
    /// The times seen so far in an hour that the zone repeats.
    repeated: Arc<HashSet<i64>>,
}

fn nearest_minute(ms: i64) -> Option<i64> {
    let minute = (ms + MINUTE_MS / 2).div_euclid(MINUTE_MS) * MINUTE_MS;
    ((ms - minute).abs() <= JITTER_MS).then_some(minute)
}

/// The step of the grid that ascending times lie on, however many are missing; else their median step.
pub fn usual_step(times: &[i64]) -> Option<i64> {
    let steps = times.windows(2).map(|pair| pair[1] - pair[0]);
    let mut steps: Vec<_> = steps.filter(|&step| step > 0).collect();
    steps.sort_unstable();
    let median = *steps.get(steps.len().saturating_sub(1) / 2)?;
    let grid = steps[steps.len() / 50];
    let tenths = |holds: &dyn Fn(i64) -> bool| {
        10 * steps.iter().filter(|&&own| holds(own)).count() / steps.len()
    };
    let is_thinned = tenths(&|step| step == median) < 6 && tenths(&|step| step % grid == 0) >= 9;
    Some(if is_thinned && grid >= 5 * MINUTE_MS { grid } else { median })
}

impl Calendar {
    pub fn new(order: DateOrder, zone: TimeZone) -> Self {
        let fixed = zone.to_fixed_offset().ok();
        Self {
            order,
            zone,
            fixed,
            is_reversed: false,
            snaps: false,
            lag_ms: 0,
            repeated: Arc::default(),
        }
    }

    /// The time on the stamp's own clock.
    fn as_written(&self, stamp: Stamp) -> Option<i64> {
        let ms = match stamp {
            Stamp::Instant(ms) | Stamp::Local(ms) => ms,
            Stamp::Unordered { date, ms, .. } => self.order.midnight_ms(date)? + i64::from(ms),
        };
        Some(ms.clamp(-LAST_MS, 2 * LAST_MS))
    }

    /// Learns from a turbine's first stamps which way they run and whether they jitter, and gives
    /// their usual step.
    pub fn learn(&mut self, stamps: impl Iterator<Item = Stamp>) -> Option<i64> {
        let mut times: Vec<_> = stamps.filter_map(|stamp| self.as_written(stamp)).collect();
        self.is_reversed = times.first() > times.last();
        times.sort_unstable();
        let snapped: Vec<_> = times.iter().filter_map(|&ms| nearest_minute(ms)).collect();
        self.snaps = usual_step(&times) >= Some(MINUTE_MS - 2 * JITTER_MS)
            && snapped.len() * 10 >= times.len() * 9;
        usual_step(if self.snaps { &snapped } else { &times })
    }

    pub fn moves(&self, stamp: Stamp) -> bool {
        let is_off = |ms| nearest_minute(ms).is_some_and(|minute| minute != ms);
        self.snaps && self.as_written(stamp).is_some_and(is_off)
    }

    /// Takes the stamps in the file's order. On failure, what is wrong with the time.
    pub fn instant(&mut self, stamp: Stamp) -> Result<i64, &'static str> {
        let written = self.as_written(stamp).ok_or("is no date in that order of day and month")?;
        let ms = nearest_minute(written).filter(|_| self.snaps).unwrap_or(written);
        let offset = if stamp.lacks_offset() { self.offset_at(ms)? } else { Offset::UTC };
        let start = ms - i64::from(offset.seconds()) * 1000 - self.lag_ms;
        (0..LAST_MS).contains(&start).then_some(start).ok_or("is not between 1970 and 2200")
    }

    fn offset_at(&mut self, local_ms: i64) -> Result<Offset, &'static str> {
        if let Some(offset) = self.fixed {
            return Ok(offset);
        }
        let clock = civil(local_ms).ok_or("is out of range")?;
        match self.zone.to_ambiguous_timestamp(clock).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok(offset),
            AmbiguousOffset::Gap { .. } => Err("is in the hour that the zone's clocks skip"),
            AmbiguousOffset::Fold { before, after } => {
                let is_first = Arc::make_mut(&mut self.repeated).insert(local_ms);
                Ok(if is_first == self.is_reversed { after } else { before })
            }
        }
    }
}
