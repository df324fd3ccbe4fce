//! Days, months and years in a time zone.

use std::ops::Range;

use jiff::civil::Date;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};

use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Day,
    Month,
    Year,
}

#[derive(Debug, Clone)]
pub(crate) struct Calendar {
    pub unit: Unit,
    pub zone: TimeZone,
}

/// A zone's name or an offset; UTC if it is empty.
pub(crate) fn time_zone(name: &str) -> Result<TimeZone> {
    if name.is_empty() {
        return Ok(TimeZone::UTC);
    }
    let zone = DateTimeParser::new().parse_time_zone(name).ok().filter(|zone| !zone.is_unknown());
    zone.ok_or_else(|| {
        Error::invalid("time_zone", format!("\"{name:.60}\" is unknown; give a name such as Europe/Paris, or an offset such as +01:00"))
    })
}

impl Calendar {
    /// Each one's name and times, from the one that holds `time_ms`.
    pub fn starting_at(&self, time_ms: i64) -> impl Iterator<Item = (String, Range<i64>)> {
        let today =
            self.zone.to_datetime(Timestamp::from_millisecond(time_ms).unwrap_or_default()).date();
        let (first, length, format) = match self.unit {
            Unit::Day => (today, Span::new().days(1), "%Y-%m-%d"),
            Unit::Month => (today.first_of_month(), Span::new().months(1), "%Y-%m"),
            Unit::Year => (today.first_of_year(), Span::new().years(1), "%Y"),
        };
        let start_ms = |day: Date| {
            Some(day.to_zoned_datetime(self.zone.clone()).ok()?.timestamp().as_millisecond())
        };
        first.series(length).map_while(move |day| {
            let times_ms = start_ms(day)?..start_ms(day.checked_add(length).ok()?)?;
            Some((day.strftime(format).to_string(), times_ms))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_is_as_long_as_its_zone_makes_it() {
        let calendar = Calendar { unit: Unit::Day, zone: time_zone("Europe/Paris").unwrap() };
        // It is 29 March there already, the day on which the clocks went forward.
        let time: Timestamp = "2015-03-28T23:30:00Z".parse().unwrap();
        let (name, times_ms) = calendar.starting_at(time.as_millisecond()).next().unwrap();
        assert_eq!((name.as_str(), times_ms.end - times_ms.start), ("2015-03-29", 23 * 3_600_000));
        assert!(time_zone("+05:30").is_ok() && time_zone("Paris").is_err());
    }
}
