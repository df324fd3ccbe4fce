//! One time as it was written, before the file's zone and date order are known.

use jiff::civil::{Date, DateTime};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

pub const DAY_MS: i64 = 86_400_000;
/// A spreadsheet counts days from 1899-12-30; this is 1970-01-01.
const SPREADSHEET_EPOCH_DAYS: f64 = 25_569.0;
/// In English, German and French. Three letters or more of any will do.
const MONTHS: [&str; 12] = [
    "january januar janvier",
    "february februar février",
    "march märz mrz mars",
    "april avril",
    "may mai",
    "june juni juin",
    "july juli juillet",
    "august août",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember décembre",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// The abbreviations that mean one offset the world over, in hours.
const ZONES: [(&str, i32); 9] = [
    ("z", 0),
    ("wet", 0),
    ("west", 1),
    ("cet", 1),
    ("mez", 1),
    ("cest", 2),
    ("mesz", 2),
    ("eet", 2),
    ("eest", 3),
];

/// A date's three numbers as they stand, the last of which may be a year of two digits.
pub type Numbers = (u8, u8, u16);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stamp {
    /// Unix milliseconds.
    Instant(i64),
    /// The same, on the clock of a zone that is not given.
    Local(i64),
    /// So many milliseconds into a day that depends on the date order.
    Unordered { date: Numbers, ms: i32, is_utc: bool },
}

/// A time of day.
#[derive(Debug, Clone, Copy, Default)]
pub struct Clock {
    ms: i32,
    offset_ms: Option<i32>,
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(pieces) = Pieces::parse(text) {
            let local = local_ms(pieces.date().to_datetime(pieces.time().unwrap_or_default()))?;
            let named = pieces
                .to_time_zone()
                .ok()
                .flatten()
                .and_then(|zone| Some(zone.to_offset(zone.to_timestamp(civil(local)?).ok()?)));
            let offset_ms = pieces.to_numeric_offset().or(named).map(|at| at.seconds() * 1000);
            return Some(Self::Local(local).at(Clock { ms: 0, offset_ms }));
        }
        if let Some(text) = in_western_order(text) {
            return Self::written(&text);
        }
        match text.contains(':') {
            true => Self::written(text),
            false => (text.replacen(',', ".", 1).parse().ok())
                .map_or_else(|| Self::written(text), Self::counted),
        }
    }

    /// A spreadsheet's days, digits run together, or Unix time in any unit, told apart by size.
    pub fn counted(count: f64) -> Option<Self> {
        let run_together = |digits: i64| {
            let part = |scale: i64| (digits / scale % 100) as i8;
            let year = (digits / 10_000_000_000) as i16;
            let month = part(100_000_000);
            let clock =
                DateTime::new(year, month, part(1_000_000), part(10_000), part(100), part(1), 0);
            local_ms(clock.ok()?).map(Self::Local)
        };
        let unix = |per_ms: f64| Some(Self::Instant((count / per_ms).round() as i64));
        match count {
            29_000.0..80_000.0 => Some(Self::Local(
                ((count - SPREADSHEET_EPOCH_DAYS) * 86_400.0).round() as i64 * 1000,
            )),
            1.97e7..2.2e7 => run_together(count as i64 * 1_000_000),
            3e8..5e9 => unix(1e-3),
            1.97e11..2.2e11 => run_together(count as i64 * 100),
            3e11..5e12 => unix(1.0),
            1.97e13..2.2e13 => run_together(count as i64),
            3e14..5e15 => unix(1e3),
            3e17..5e18 => unix(1e6),
            _ => None,
        }
    }

    /// That much later.
    pub fn at(self, Clock { ms: later, offset_ms }: Clock) -> Self {
        let later = later - offset_ms.unwrap_or(0);
        match self {
            Self::Local(ms) if offset_ms.is_none() => Self::Local(ms + i64::from(later)),
            Self::Instant(ms) | Self::Local(ms) => Self::Instant(ms + i64::from(later)),
            Self::Unordered { date, ms, is_utc } => {
                Self::Unordered { date, ms: ms + later, is_utc: is_utc || offset_ms.is_some() }
            }
        }
    }

    pub fn is_midnight(self) -> bool {
        match self {
            Self::Instant(ms) | Self::Local(ms) => ms % DAY_MS == 0,
            Self::Unordered { ms, .. } => ms == 0,
        }
    }

    /// On its own clock.
    pub fn hour(self) -> i64 {
        let ms = match self {
            Self::Instant(ms) | Self::Local(ms) => ms,
            Self::Unordered { ms, .. } => ms.into(),
        };
        ms.rem_euclid(DAY_MS) / 3_600_000
    }

    pub fn lacks_offset(self) -> bool {
        matches!(self, Self::Local(_) | Self::Unordered { is_utc: false, .. })
    }

    fn written(text: &str) -> Option<Self> {
        let before_clock = text.split_once(':').map(|(before, _)| before);
        let date = before_clock
            .map_or(text, |before| before.trim_end_matches(|c: char| c.is_ascii_digit()));
        let mut clock = before_clock
            .map(|_| Clock::parse(&text[date.len()..]))
            .unwrap_or(Some(Clock::default()))?;
        let mut parts = (date.strip_suffix('T').unwrap_or(date))
            .split(['/', '-', '.', ' ', ',', '_', '\u{a0}', '年', '月', '日', '년', '월', '일'])
            .filter(|part| !part.is_empty() && !abbreviates(part, WEEKDAYS));
        let a = parts.next()?;
        let b = parts.next()?;
        let c = parts.next()?;
        if let Some(hour) = parts.next() {
            // Some languages put points in the time too.
            let minute = parts.next()?;
            let second = parts.next().unwrap_or("00");
            let is_all = before_clock.is_none() && parts.next().is_none();
            clock = Clock::parse(&format!("{hour}:{minute}:{second}")).filter(|_| is_all)?;
        }
        let named = |part: &str| {
            let part = Some(part).filter(|part| part.len() > 2)?;
            Some(MONTHS.iter().position(|names| abbreviates(part, names))? as i8 + 1)
        };
        let (year, month, day) = match (a.len(), named(a), named(b)) {
            (_, Some(month), _) => (c, month, b),
            (4, _, month) => (a, month.or(b.parse().ok())?, c),
            (_, _, Some(month)) => (c, month, a),
            _ => {
                let date @ (..100, ..32, ..100 | 1900..2300) =
                    (a.parse().ok()?, b.parse().ok()?, c.parse().ok().filter(|_| c.len() > 1)?)
                else {
                    return None;
                };
                return Some(Self::Unordered { date, ms: 0, is_utc: false }.at(clock));
            }
        };
        let day = day.trim_end_matches(char::is_alphabetic).parse().ok()?;
        Some(Self::Local(midnight_ms(year.parse().ok()?, month, day)?).at(clock))
    }

    /// A kind, and a value that [`unpack`](Self::unpack) makes it of again.
    pub fn pack(self) -> (u8, i64) {
        match self {
            Self::Instant(ms) => (0, ms),
            Self::Local(ms) => (1, ms),
            Self::Unordered { date: (a, b, c), ms, is_utc } => {
                let date = u32::from(a) << 24 | u32::from(b) << 16 | u32::from(c);
                (2 + u8::from(is_utc), i64::from(ms) << 32 | i64::from(date))
            }
        }
    }

    pub fn unpack(kind: u8, value: i64) -> Self {
        match kind {
            0 => Self::Instant(value),
            1 => Self::Local(value),
            _ => Self::Unordered {
                date: ((value >> 24) as u8, (value >> 16) as u8, value as u16),
                ms: (value >> 32) as i32,
                is_utc: kind == 3,
            },
        }
    }
}

impl Clock {
    pub fn after_midnight(ms: i32) -> Self {
        Self { ms, offset_ms: None }
    }

    /// A spreadsheet's fraction of a day; or `h:mm`, then perhaps seconds, `am` or `pm`, and a zone.
    pub fn parse(text: &str) -> Option<Self> {
        let number = |text: &str| match text.parse::<f64>() {
            Ok(value) => Some(value),
            Err(_) => text.replacen(',', ".", 1).parse().ok(),
        };
        let Some((hour, rest)) = text.split_once(':') else {
            let share = number(text).filter(|share| (0.0..1.0).contains(share))?;
            return Some(Self { ms: (share * 86_400.0).round() as i32 * 1000, offset_ms: None });
        };
        let end = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
        let (digits, rest) = rest.split_at(end.unwrap_or(rest.len()));
        let (minute, second) = digits.split_once(':').unwrap_or((digits, "0"));
        let (hour, minute @ ..60, second @ 0.0..61.0) =
            (hour.parse::<u8>().ok()?, minute.parse::<u8>().ok()?, number(second)?)
        else {
            return None;
        };
        let rest = if rest.is_empty() {
            String::new()
        } else {
            rest.trim().to_lowercase().replace('.', "")
        };
        let (hour, zone) = match (hour, rest.split_at_checked(2)) {
            (..=12, Some(("am", zone))) => (hour % 12, zone),
            (..=12, Some(("pm", zone))) => (hour % 12 + 12, zone),
            _ => (hour, &*rest),
        };
        let ms =
            (i32::from(hour) * 60 + i32::from(minute)) * 60_000 + (second * 1e3).round() as i32;
        let offset_ms = if zone.is_empty() { None } else { Some(offset_s(zone)? * 1000) };
        (i64::from(ms) <= DAY_MS).then_some(Self { ms, offset_ms })
    }
}

/// A Chinese, Japanese or Korean time of day, with colons and with `am` or `pm` after it.
fn in_western_order(text: &str) -> Option<String> {
    const HALVES: [(&str, &str); 6] = [
        ("上午", "am"),
        ("午前", "am"),
        ("오전", "am"),
        ("下午", "pm"),
        ("午後", "pm"),
        ("오후", "pm"),
    ];
    const AFTER_PARTS: [char; 5] = ['时', '時', '시', '分', '분'];
    if text.is_ascii() {
        return None;
    }
    let half = HALVES.iter().find(|(word, _)| text.contains(word));
    let (word, half) = half.copied().or(text.contains(AFTER_PARTS).then_some(("\0", "")))?;
    let text = text.replace(word, " ").replace(AFTER_PARTS, ":").replace(": ", ":");
    Some(format!("{} {half}", text.trim_end_matches([':', '秒', '초'])))
}

/// Of `+01:00`, `utc+1`, `cet` and the like, in lower case.
pub fn offset_s(text: &str) -> Option<i32> {
    let text = text.trim_matches([' ', '(', ')']);
    let (named, rest) = match text.strip_prefix("utc").or(text.strip_prefix("gmt")) {
        Some("") => (Some(0), ""),
        Some(rest) => (None, rest.trim()),
        None => (ZONES.iter().find(|(name, _)| *name == text).map(|(_, hours)| hours * 3600), text),
    };
    named.or_else(|| {
        let digits = rest.strip_prefix(['+', '-', '−'])?.trim();
        let run_together = digits.split_at_checked(2).filter(|_| digits.len() == 4);
        let (hours, minutes) = digits.split_once(':').or(run_together).unwrap_or((digits, "0"));
        let (hours @ ..=14, minutes @ ..60) =
            (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?)
        else {
            return None;
        };
        let sign = if rest.starts_with('+') { 60 } else { -60 };
        Some(sign * (i32::from(hours) * 60 + i32::from(minutes)))
    })
}

#[inline]
fn abbreviates(part: &str, names: &str) -> bool {
    part.len() >= 3 && !part.as_bytes()[0].is_ascii_digit() && {
        let part = part.to_lowercase();
        names.split(' ').any(|name| name.starts_with(&part))
    }
}

/// The year may have two digits.
pub fn midnight_ms(year: i16, month: i8, day: i8) -> Option<i64> {
    let year = match year {
        0..70 => year + 2000,
        70..100 => year + 1900,
        _ => year,
    };
    local_ms(Date::new(year, month, day).ok()?.into())
}

fn local_ms(clock: DateTime) -> Option<i64> {
    Some(Offset::UTC.to_timestamp(clock).ok()?.as_millisecond())
}

pub fn civil(local_ms: i64) -> Option<DateTime> {
    Some(Offset::UTC.to_datetime(jiff::Timestamp::from_millisecond(local_ms).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2020-03-04 13:10.
    const MS: i64 = 1_583_327_400_000;

    #[test]
    fn the_usual_forms_give_the_same_time() {
        for text in [
            "2020-03-04T13:10:00Z",
            "2020-03-04 14:10+01:00",
            "2020-03-04 14:10 CET",
            "2020-03-04 08:10:00 -0500",
            "2020-03-04T14:10[Europe/Paris]",
            "2020/03/04 13:10:00 UTC",
            "Wed, 04 Mar 2020 14:10:00 GMT+1",
            "1583327400",
            "1583327400000",
            "1583327400000000000",
        ] {
            assert_eq!(Stamp::parse(text), Some(Stamp::Instant(MS)), "{text}");
        }
        for text in [
            "2020-03-04 13:10",
            "2020/3/4 1:10 PM",
            "04-Mar-20 13:10:00.000",
            "4. März 2020 13.10",
            "March 4th, 2020 1:10 p.m.",
            "202003041310",
            "2020年3月4日 13时10分",
            "2020-03-04 오후 1:10:00",
            "2020년 3월 4일 13시 10분 00초",
            "43894,548611",
        ] {
            assert_eq!(Stamp::parse(text), Some(Stamp::Local(MS)), "{text}");
        }
        assert_eq!(Stamp::parse("2020-03-03 24:00"), Stamp::parse("2020-03-04"));
    }

    #[test]
    fn a_date_in_either_order_keeps_its_numbers_through_the_spool() {
        let stamp = Stamp::parse("3.4.2020 12:10 am +01:00").unwrap();
        assert_eq!(stamp, Stamp::Unordered { date: (3, 4, 2020), ms: -3_000_000, is_utc: true });
        let (kind, value) = stamp.pack();
        assert_eq!(Stamp::unpack(kind, value), stamp);
    }

    #[test]
    fn anything_else_is_no_time() {
        for text in ["", "Total", "17", "2020-13-01 00:00", "2020-03-04 13:10 IST", "13:10", "é:é"]
        {
            assert_eq!(Stamp::parse(text), None, "{text}");
        }
    }
}
