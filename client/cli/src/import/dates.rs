//! The order of the numbers in a table's dates, as far as the dates prove it.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::parse::stamp::{DAY_MS, Numbers, Stamp, civil, midnight_ms};

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// 31/12/2020
    #[value(alias = "day-first")]
    Dmy,
    /// 12/31/2020
    #[value(alias = "month-first")]
    Mdy,
    /// 20/12/31
    #[value(alias = "year-first")]
    Ymd,
}

impl DateOrder {
    /// `None` for a date that does not exist in this order.
    pub fn midnight_ms(self, (a, b, c): Numbers) -> Option<i64> {
        let (year, month, day) = match self {
            Self::Dmy => (c, b, a),
            Self::Mdy => (c, a, b),
            Self::Ymd => (a.into(), b, c.try_into().ok()?),
        };
        midnight_ms(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Dmy => "day",
            Self::Mdy => "month",
            Self::Ymd => "year",
        }
    }
}

struct Day {
    first_line: u64,
    earliest_ms: i32,
    latest_ms: i32,
}

/// The dates of a table that could be in more than one order.
#[derive(Default)]
pub struct Dates {
    days: BTreeMap<Numbers, Day>,
    /// The first line whose date shows its order, and whether any such has a day over 12.
    ordered: Option<(u64, bool)>,
}

impl Dates {
    pub fn add(&mut self, stamp: Stamp, line: u64) {
        if let Stamp::Unordered { date, ms, .. } = stamp {
            let fresh = Day { first_line: line, earliest_ms: ms, latest_ms: ms };
            let day = self.days.entry(date).or_insert(fresh);
            day.earliest_ms = day.earliest_ms.min(ms);
            day.latest_ms = day.latest_ms.max(ms);
        } else if let (Stamp::Local(ms), (_, is_late @ false)) =
            (stamp, self.ordered.get_or_insert((line, false)))
        {
            *is_late = civil(ms).is_some_and(|clock| clock.day() > 12);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.days.is_empty()
    }

    /// How often the rows run on over a midnight.
    fn midnights(&self, order: DateOrder) -> usize {
        let span = |(&date, day): (_, &Day)| {
            let midnight = order.midnight_ms(date)?;
            Some((midnight + i64::from(day.earliest_ms), midnight + i64::from(day.latest_ms)))
        };
        let mut spans: Vec<_> = self.days.iter().filter_map(span).collect();
        spans.sort_unstable();
        spans.windows(2).filter(|pair| pair[1].0 - pair[0].1 <= DAY_MS).count()
    }

    /// The order that the dates prove: by a day over 12, or by rows that run on over midnight.
    pub fn order(&self) -> Result<DateOrder> {
        if let Some(((line, false), text)) =
            self.ordered.zip(self.days.values().map(|day| day.first_line).min())
        {
            bail!(
                "lines {line} and {text} write their dates differently, as when a spreadsheet has swapped day and month in those that it could; export the file again, or give --date-order if all are right"
            );
        }
        let [by_day, by_month, by_year] =
            [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd].map(|order| self.midnights(order));
        if by_year > by_day.max(by_month) {
            return Ok(DateOrder::Ymd);
        }
        let first = |test: fn(u8, u8) -> bool| {
            let days = self.days.iter().filter(|((a, b, _), _)| test(*a, *b));
            days.map(|(_, day)| day.first_line).min()
        };
        let remedy = "give --date-order dmy or --date-order mdy";
        let day_first = first(|a, b| (13..32).contains(&a) && b <= 12);
        match (day_first, first(|a, b| b > 12 && a <= 12), first(|a, b| a != b), by_day, by_month) {
            (Some(day_first), Some(month_first), ..) => bail!(
                "line {day_first} has its day first, but line {month_first} its month; correct the dates, or {remedy}"
            ),
            (None, Some(_), ..) | (None, _, _, 0, 1..) => Ok(DateOrder::Mdy),
            (Some(_), ..) | (_, _, None, ..) | (.., 1.., 0) => Ok(DateOrder::Dmy),
            (_, _, Some(line), ..) => bail!(
                "line {line}: the date could have its day or its month first, and no other row settles it; {remedy}"
            ),
        }
    }
}
