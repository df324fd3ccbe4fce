//! Which columns hold a row's time, and what their headers say of it.

use std::borrow::Cow;

use anyhow::{Result, bail, ensure};
use jiff::tz::TimeZone;

use super::columns::{best, chosen};
use super::vocabulary::{recognise, squashed, unbracketed};
use super::{DATE, Field, Mapped, TIME};
use crate::import::dates::DateOrder;
use crate::import::numbers::{Mark, Missing};
use crate::import::options::Settings;
use crate::import::times::{Stamped, time_zone};
use crate::parse::stamp::{Clock, Stamp};

/// What most of a column's first cells are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellKind {
    /// Dates with their times of day.
    Stamps,
    Days,
    Clocks,
    /// From 0 to under 1, as a spreadsheet keeps a time of day.
    Fractions,
    /// With whether all are whole, as a spreadsheet keeps a day.
    Numbers(bool),
    Words,
    Nothing,
}

impl CellKind {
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

pub struct Timing {
    pub stamp: Mapped,
    /// The time of day, where it stands apart from the date.
    pub clock: Option<Mapped>,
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
        let Some(stamp) = stamp else { return Ok(None) };
        ensure!(
            settings.first_ms.is_none(),
            "\"{}\" holds times; drop --first-time, or give --column time= to do without them",
            stamp.header
        );
        if Stamp::parse(&stamp.header).is_some() {
            bail!("the first line is a row; put a line of headers above it");
        }
        let clock = match time.filter(|field| field.index != stamp.index) {
            Some(field) => Some(field),
            None if matches!(holds(stamp.index), CellKind::Days | CellKind::Numbers(true)) => {
                named(TIME, true)?
            }
            None => None,
        };
        let headers =
            || [Some(stamp), clock].into_iter().flatten().map(|field| field.header.as_str());
        let plain = squashed(&stamp.header);
        let formats =
            [("ddmm", DateOrder::Dmy), ("mmddy", DateOrder::Mdy), ("yymmdd", DateOrder::Ymd)];
        Ok(Some(Self {
            stamp: Mapped::plain(stamp, if clock.is_some() { DATE } else { TIME }),
            clock: clock.map(|field| Mapped::plain(field, TIME)),
            zone: headers().find_map(zone_in),
            order: formats
                .iter()
                .find(|(format, _)| plain.contains(format))
                .map(|&(_, order)| order),
            stamped: headers().any(says_end).then_some(Stamped::End),
        }))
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
