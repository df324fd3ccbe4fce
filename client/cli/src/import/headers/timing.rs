//! Which columns hold a row's time, and what their headers say of it.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use anyhow::{Result, bail, ensure};
use jiff::tz::TimeZone;

use super::columns::{best, chosen};
use super::vocabulary::{recognise, squashed, unbracketed};
use super::{DATE, Field, Mapped, TIME};
use crate::import::dates::DateOrder;
use crate::import::numbers::{Mark, Missing};
use crate::import::options::Settings;
use crate::import::times::{Stamped, time_zone};
use crate::parse::stamp::{Clock, DAY_MS, Stamp, midnight_ms};

/// What most of a column's first cells are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellKind {
    /// Dates with their times of day.
    Stamps,
    Days,
    Clocks,
    /// From 0 to under 1, as a spreadsheet keeps a time of day.
    Fractions,
    /// Whole, and too small to be a spreadsheet's days.
    Counts,
    /// With whether all are whole, as a spreadsheet keeps a day.
    Numbers(bool),
    Words,
    Nothing,
}

impl CellKind {
    pub fn may_be_numbers(self) -> bool {
        matches!(self, Self::Numbers(_) | Self::Counts | Self::Fractions | Self::Nothing)
    }

    pub fn of<'a>(cells: impl Iterator<Item = Cow<'a, str>>, missing: &Missing) -> Self {
        let cells: Vec<_> = cells.filter(|cell| !missing.takes(cell)).take(100).collect();
        let is_most = |count: usize| count * 2 > cells.len();
        let is_flag = |cell: &str| {
            ["true", "false", "yes", "no"].iter().any(|own| cell.eq_ignore_ascii_case(own))
        };
        let number = |cell: &Cow<str>| Mark::Point.read(cell).or_else(|| Mark::Comma.read(cell));
        let numbers: Vec<_> = cells.iter().filter_map(number).collect();
        let stamps = || cells.iter().filter_map(|cell| Stamp::parse(cell));
        match () {
            () if cells.is_empty() => Self::Nothing,
            () if is_most(numbers.iter().filter(|value| (0.0..1.0).contains(*value)).count()) => {
                Self::Fractions
            }
            () if is_most(numbers.len())
                && numbers.iter().all(|own| own.fract() == 0.0 && own.abs() < 20_000.0) =>
            {
                Self::Counts
            }
            () if is_most(numbers.len()) => {
                Self::Numbers(numbers.iter().all(|value| value.fract() == 0.0))
            }
            () if is_most(stamps().count()) && stamps().all(Stamp::is_midnight) => Self::Days,
            () if is_most(stamps().count()) => Self::Stamps,
            () if is_most(cells.iter().filter(|cell| Clock::parse(cell).is_some()).count()) => {
                Self::Clocks
            }
            () if numbers.is_empty() && !cells.iter().any(|cell| is_flag(cell)) => Self::Words,
            () => Self::Numbers(false),
        }
    }
}

/// The parts of a time that may each have a column: what `--column` calls them, and their usual headers.
const PARTS: [(&str, &str); 6] = [
    ("year", "year yr yyyy jahr annee 年 년"),
    ("month", "month mon mo monat mois 月 월"),
    ("day", "day dd dy dayno daynumber dayofyear doy tag jour 日 일"),
    ("hour", "hour hr hh stunde 时 時 시"),
    ("minute", "minute minutes min mi mn minuten 分 분"),
    ("second", "second sec ss sekunde 秒 초"),
];

/// The headers of a time of day that is written as a number, as loggers do: 930 is 09:30.
const HOUR_MINUTE: [&str; 4] = ["hhmm", "hourminute", "hourmin", "hrmin"];

pub fn is_part(squashed: &str) -> bool {
    HOUR_MINUTE.contains(&squashed)
        || PARTS.iter().any(|(_, usual)| usual.split(' ').any(|own| own == squashed))
}

/// Where a row's day comes from.
#[expect(clippy::large_enum_variant, reason = "a table has one")]
enum Day {
    /// A date, which may have its time of day with it.
    Stamp(Mapped),
    /// With no month, the day is of the year.
    Parts { year: Mapped, month: Option<Mapped>, day: Mapped },
    /// With the midnight at which day 1 begins.
    Number(Mapped, i64),
}

pub struct Timing {
    day: Day,
    /// The time of day, where it stands apart from the date.
    clock: Option<Mapped>,
    /// That is a number, in which the hundreds are the hours.
    is_clock_a_number: bool,
    /// Or else its hour, minute and second, each with its length.
    clock_parts: Vec<(Mapped, i64)>,
    pub zone: Option<TimeZone>,
    pub order: Option<DateOrder>,
    pub stamped: Option<Stamped>,
}

impl Timing {
    pub(super) fn of(
        fields: &[Field],
        holds: &dyn Fn(usize) -> CellKind,
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let time = chosen(fields, TIME, settings)?;
        let date = chosen(fields, DATE, settings)?;
        if settings.header_of(TIME) == Some("") {
            return Ok(None);
        }
        let is_clock =
            |field: &&Field| matches!(holds(field.index), CellKind::Clocks | CellKind::Fractions);
        let named = |name: &'static str, is_of_clocks: bool| {
            let fits = |field: &&Field| {
                recognise(&field.key).is_some_and(|found| found.name == name)
                    && is_clock(field) == is_of_clocks
            };
            best(name, fields.iter().filter(fits))
        };
        let stamp = match date.or(time.filter(|field| !is_clock(field))) {
            Some(field) => Some(field),
            None => named(TIME, false)?
                .or(named(DATE, false)?)
                .or_else(|| by_content(fields, holds, settings)),
        };
        let part = |place: usize| {
            let (name, usual) = PARTS[place];
            let is_it = |field: &&Field| {
                usual.split(' ').any(|own| own == squashed(unbracketed(&field.key).0))
                    && holds(field.index).may_be_numbers()
            };
            let found = match settings.header_of(name) {
                Some(_) => chosen(fields, name, settings)?,
                None => fields.iter().find(is_it),
            };
            anyhow::Ok(found.map(|field| Mapped::plain(field, name)))
        };
        let is_count = |field: &&Field| holds(field.index) == CellKind::Counts;
        let numeric_clock = fields
            .iter()
            .filter(is_count)
            .find(|field| HOUR_MINUTE.contains(&&*squashed(&field.key)));
        let clock_field =
            || match time.filter(|field| stamp.is_none_or(|own| own.index != field.index)) {
                Some(field) => Ok(Some(field)),
                None => named(TIME, true).map(|found| found.or(numeric_clock)),
            };
        let has_clock = || anyhow::Ok(clock_field()?.is_some() || part(3)?.is_some());
        let day = match (stamp, part(0)?, part(2)?) {
            (Some(field), ..) if is_count(&field) && has_clock()? => {
                Day::numbered(Mapped::plain(field, DATE), settings)?
            }
            (Some(field), ..) => Day::stamped(field, settings)?,
            (None, Some(year), Some(day)) if settings.first_ms.is_none() => {
                Day::Parts { year, month: part(1)?, day }
            }
            (None, None, Some(day)) if has_clock()? && part(1)?.is_none() => {
                Day::numbered(day, settings)?
            }
            _ => return Ok(None),
        };
        let lacks_clock = match &day {
            Day::Stamp(own) => matches!(holds(own.index), CellKind::Days | CellKind::Numbers(true)),
            _ => true,
        };
        let is_asked = time.zip(stamp).is_some_and(|(time, stamp)| time.index != stamp.index);
        let clock = if lacks_clock || is_asked { clock_field()? } else { None };
        let mut clock_parts = vec![];
        for (place, length_ms) in [(3, 3_600_000), (4, 60_000), (5, 1000)] {
            let Some(column) = part(place)?.filter(|_| lacks_clock && clock.is_none()) else {
                break;
            };
            clock_parts.push((column, length_ms));
        }
        let is_clock_a_number =
            clock.zip(numeric_clock).is_some_and(|(own, other)| own.index == other.index);
        let clock = clock.map(|field| Mapped::plain(field, TIME));
        let mut timing = Self {
            day,
            clock,
            is_clock_a_number,
            clock_parts,
            zone: None,
            order: None,
            stamped: None,
        };
        if let (Day::Stamp(own), true) = (&mut timing.day, timing.clock.is_some()) {
            DATE.clone_into(&mut own.name);
        }
        let headers: Vec<_> = timing.columns().map(|own| own.header.clone()).collect();
        let formats =
            [("ddmm", DateOrder::Dmy), ("mmddy", DateOrder::Mdy), ("yymmdd", DateOrder::Ymd)];
        let plain = squashed(&headers[0]);
        timing.order =
            formats.iter().find(|(format, _)| plain.contains(format)).map(|&(_, order)| order);
        timing.zone = headers.iter().find_map(|own| zone_in(own));
        timing.stamped = headers.iter().any(|own| says_end(own)).then_some(Stamped::End);
        Ok(Some(timing))
    }

    /// The day's first.
    pub fn columns(&self) -> impl Iterator<Item = &Mapped> {
        let of_day = match &self.day {
            Day::Stamp(own) | Day::Number(own, _) => [Some(own), None, None],
            Day::Parts { year, month, day } => [Some(year), month.as_ref(), Some(day)],
        };
        of_day
            .into_iter()
            .flatten()
            .chain(&self.clock)
            .chain(self.clock_parts.iter().map(|(own, _)| own))
    }

    /// The place of the column that holds dates, if one does.
    pub fn stamp_index(&self) -> Option<usize> {
        if let Day::Stamp(own) = &self.day { Some(own.index) } else { None }
    }

    /// A row's time, from its `stamp` at [that place](Self::stamp_index) and the `text` of its other
    /// cells. On failure, the column at fault.
    #[inline]
    pub fn read<'a, 'b>(
        &'a self,
        stamp: impl FnOnce(usize) -> Option<Stamp>,
        text: impl Fn(usize) -> Cow<'b, str>,
    ) -> Result<Stamp, &'a Mapped> {
        let whole = |column: &'a Mapped, range: RangeInclusive<i64>| {
            let number = text(column.index).replace(',', ".").parse::<f64>().ok();
            let number = number.filter(|own| own.fract() == 0.0).map(|own| own as i64);
            number.filter(|own| range.contains(own)).ok_or(column)
        };
        let mut found = match &self.day {
            Day::Stamp(column) => stamp(column.index).ok_or(column)?,
            Day::Number(column, first_ms) => {
                Stamp::Local(first_ms + (whole(column, 0..=20_000)? - 1) * DAY_MS)
            }
            Day::Parts { year, month, day } => {
                let number = whole(year, 0..=9999)? as i16;
                Stamp::Local(match month {
                    Some(month) => {
                        midnight_ms(number, whole(month, 1..=12)? as i8, whole(day, 1..=31)? as i8)
                            .ok_or(day)?
                    }
                    None => {
                        midnight_ms(number, 1, 1).ok_or(year)? + (whole(day, 1..=366)? - 1) * DAY_MS
                    }
                })
            }
        };
        if let Some(clock) = self.clock.as_ref().filter(|_| self.is_clock_a_number) {
            let number = whole(clock, 0..=2400).ok().filter(|own| own % 100 < 60).ok_or(clock)?;
            found =
                found.at(Clock::after_midnight((number / 100 * 60 + number % 100) as i32 * 60_000));
        } else if let Some(clock) = &self.clock {
            found = found.at(Clock::parse(&text(clock.index)).ok_or(clock)?);
        }
        for (column, length_ms) in &self.clock_parts {
            let most = if *length_ms == 3_600_000 { 24 } else { 59 };
            found = found.at(Clock::after_midnight((whole(column, 0..=most)? * length_ms) as i32));
        }
        Ok(found)
    }
}

impl Day {
    fn stamped(field: &Field, settings: &Settings) -> Result<Self> {
        ensure!(
            settings.first_ms.is_none(),
            "\"{}\" holds times; drop --first-time, or give --column time= to do without them",
            field.header
        );
        if Stamp::parse(&field.header).is_some() {
            bail!("the first line is a row; put a line of headers above it");
        }
        Ok(Self::Stamp(Mapped::plain(field, TIME)))
    }

    fn numbered(column: Mapped, settings: &Settings) -> Result<Self> {
        let Some(first_ms) = settings.first_ms else {
            bail!(
                "\"{}\" numbers the days; give the date of day 1 with --first-time",
                column.header
            )
        };
        ensure!(
            first_ms % DAY_MS == 0,
            "--first-time: the days are numbered, so give a date alone"
        );
        Ok(Self::Number(column, first_ms))
    }
}

/// The one column that holds dates, such as an index without a name.
fn by_content<'a>(
    fields: &'a [Field],
    holds: &dyn Fn(usize) -> CellKind,
    settings: &Settings,
) -> Option<&'a Field> {
    let mut dated = fields
        .iter()
        .filter(|field| matches!(holds(field.index), CellKind::Stamps | CellKind::Days));
    dated.next().filter(|_| dated.next().is_none() && settings.first_ms.is_none())
}

fn zone_in(header: &str) -> Option<TimeZone> {
    let last_word =
        header.rsplit([' ', '_']).next().filter(|word| word.to_lowercase().starts_with("utc"));
    time_zone(unbracketed(header).1).or_else(|| time_zone(last_word?))
}

fn says_end(header: &str) -> bool {
    let plain = squashed(header);
    ["endformat", "endtime", "periodend", "stampend", "timeend", "endofperiod"]
        .iter()
        .any(|word| plain.contains(word))
}
