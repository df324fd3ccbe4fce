//! From a file's stamps to instants: settling the date order and the zone.

use std::collections::HashSet;

use anyhow::{Result, bail};
use clap::ValueEnum;
use jiff::civil::{Date, DateTime};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::stamp::Stamp;
use super::table::Origin;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum DateOrder {
    /// 31/12/2020
    #[value(alias = "day-first")]
    Dmy,
    /// 12/31/2020
    #[value(alias = "month-first")]
    Mdy,
}

impl DateOrder {
    /// `None` for a date that does not exist in this order.
    fn settle(self, stamp: Stamp) -> Option<Stamp> {
        let Stamp::Unordered { first, second, year, time, offset } = stamp else {
            return Some(stamp);
        };
        let (day, month) = if self == Self::Dmy { (first, second) } else { (second, first) };
        Stamp::at(Date::new(year, month, day).ok()?.to_datetime(time), offset)
    }

    /// How many pairs of neighbouring rows step over a midnight in under a day.
    fn midnights(self, stamps: &[Stamp]) -> usize {
        let clock = |stamp: &Stamp| match (*stamp, self.settle(*stamp)?) {
            (Stamp::Unordered { .. }, Stamp::Local(clock)) => Some(clock),
            (Stamp::Unordered { .. }, Stamp::Instant(ms)) => {
                Some(Offset::UTC.to_datetime(jiff::Timestamp::from_millisecond(ms).ok()?))
            }
            _ => None,
        };
        let mut clocks: Vec<DateTime> = stamps.iter().filter_map(clock).collect();
        clocks.sort_unstable();
        clocks
            .windows(2)
            .filter(|pair| {
                pair[0].date() != pair[1].date() && pair[0].duration_until(pair[1]).as_hours() <= 24
            })
            .count()
    }

    /// The order that the dates prove: by a day over 12, or by rows that run on over midnight.
    pub fn of(stamps: &[Stamp], origins: &[Origin]) -> Result<Self> {
        let find = |test: fn(i8, i8) -> bool| {
            let matches = |stamp: &Stamp| matches!(*stamp, Stamp::Unordered { first, second, .. } if test(first, second));
            stamps.iter().position(matches).map(|row| origins[row].line)
        };
        let remedy = "give --date-order dmy or --date-order mdy";
        match (
            find(|first, _| first > 12),
            find(|_, second| second > 12),
            find(|first, second| first != second),
        ) {
            (Some(day_first), Some(month_first), _) => bail!(
                "line {day_first} has its day first, but line {month_first} its month; correct the dates, or {remedy}"
            ),
            (Some(_), None, _) | (_, _, None) => Ok(Self::Dmy),
            (None, Some(_), _) => Ok(Self::Mdy),
            (None, None, Some(line)) => {
                match (Self::Dmy.midnights(stamps), Self::Mdy.midnights(stamps)) {
                    (1.., 0) => Ok(Self::Dmy),
                    (0, 1..) => Ok(Self::Mdy),
                    _ => bail!(
                        "line {line}: the date could have its day or its month first, and no other row settles it; {remedy}"
                    ),
                }
            }
        }
    }
}

/// Turns one file's stamps into Unix milliseconds, in the file's order.
pub struct Clock {
    pub order: DateOrder,
    pub zone: TimeZone,
    /// Whether the file runs from its latest row to its earliest.
    pub is_reversed: bool,
    /// The turbines and times seen so far in an hour that the zone repeats.
    pub repeated: HashSet<(u32, DateTime)>,
}

impl Clock {
    /// On failure, what is wrong with the time.
    pub fn instant(&mut self, stamp: Stamp, turbine: u32) -> Result<i64, &'static str> {
        let clock = match self.order.settle(stamp) {
            Some(Stamp::Instant(unix_ms)) => return Ok(unix_ms),
            Some(Stamp::Local(clock)) => clock,
            _ => return Err("is no date in that order of day and month"),
        };
        let offset = match self.zone.to_ambiguous_timestamp(clock).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Gap { .. } => {
                return Err("is in the hour that the zone's clocks skip");
            }
            AmbiguousOffset::Fold { before, .. }
                if self.repeated.insert((turbine, clock)) != self.is_reversed =>
            {
                before
            }
            AmbiguousOffset::Fold { after, .. } => after,
        };
        offset.to_timestamp(clock).map(|time| time.as_millisecond()).map_err(|_| "is out of range")
    }

    /// A time without regard to the zone, good enough to tell which way a file runs.
    pub fn roughly(&self, stamp: Option<&Stamp>) -> Option<DateTime> {
        if let Stamp::Local(clock) = self.order.settle(*stamp?)? { Some(clock) } else { None }
    }
}
