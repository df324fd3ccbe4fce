//! One time as it was written, before the file's zone and date order are known.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// A spreadsheet counts days from 1899-12-30; this is 1970-01-01.
const SPREADSHEET_EPOCH_DAYS: f64 = 25_569.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stamp {
    /// Unix milliseconds.
    Instant(i64),
    /// On the clock of a zone that is not given.
    Local(DateTime),
    /// With the year last, so that the day and the month could be either way round.
    Unordered { first: i8, second: i8, year: i16, time: Time, offset: Option<Offset> },
}

impl Stamp {
    pub fn at(clock: DateTime, offset: Option<Offset>) -> Option<Self> {
        match offset {
            Some(offset) => Some(Self::Instant(offset.to_timestamp(clock).ok()?.as_millisecond())),
            None => Some(Self::Local(clock)),
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        match Pieces::parse(text) {
            Ok(pieces) => Self::at(
                pieces.date().to_datetime(pieces.time().unwrap_or_default()),
                pieces.to_numeric_offset(),
            ),
            Err(_) => text
                .replacen(',', ".", 1)
                .parse()
                .ok()
                .map_or_else(|| Self::written(text), Self::counted),
        }
    }

    /// A spreadsheet's days, or Unix seconds or milliseconds, told apart by their size.
    pub fn counted(count: f64) -> Option<Self> {
        match count {
            29_000.0..80_000.0 => {
                let second = ((count - SPREADSHEET_EPOCH_DAYS) * 86_400.0).round() as i64;
                Some(Self::Local(
                    Offset::UTC.to_datetime(jiff::Timestamp::from_second(second).ok()?),
                ))
            }
            3e8..5e9 => Some(Self::Instant((count * 1000.0).round() as i64)),
            3e11..5e12 => Some(Self::Instant(count.round() as i64)),
            _ => None,
        }
    }

    fn written(text: &str) -> Option<Self> {
        let text = text.to_lowercase();
        let clock_at = text.find(':').and_then(|colon| text[..colon].rfind([' ', 't']));
        let (date, clock) = text.split_at(clock_at.unwrap_or(text.len()));
        let (time, offset) =
            if clock.is_empty() { (Time::midnight(), None) } else { clock_time(&clock[1..])? };
        let parts: Vec<_> =
            date.split(['/', '-', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
        let [a, b, c] = parts[..] else { return None };
        let named = |part: &str| {
            Some(
                MONTHS.iter().position(|month| part.len() >= 3 && month.starts_with(part))? as i8
                    + 1,
            )
        };
        let (year, month, day) = match (a.len(), named(a), named(b)) {
            (_, Some(month), _) => (full_year(c)?, month, b),
            (4, _, month) => (full_year(a)?, month.or(b.parse().ok())?, c),
            (_, _, Some(month)) => (full_year(c)?, month, a),
            _ => {
                return Some(Self::Unordered {
                    first: a.parse().ok()?,
                    second: b.parse().ok()?,
                    year: full_year(c)?,
                    time,
                    offset,
                });
            }
        };
        Self::at(Date::new(year, month, day.parse().ok()?).ok()?.to_datetime(time), offset)
    }
}

fn full_year(text: &str) -> Option<i16> {
    match (text.len(), text.parse().ok()?) {
        (4, year) => Some(year),
        (2, year) => Some(year + if year < 70 { 2000 } else { 1900 }),
        _ => None,
    }
}

/// `h:mm`, then perhaps seconds, `am` or `pm`, and an offset.
fn clock_time(text: &str) -> Option<(Time, Option<Offset>)> {
    let (digits, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len()),
    );
    let ((hour, minutes), rest) = (digits.split_once(':')?, rest.trim());
    let (hour, zone) = match (hour.parse::<i8>().ok()?, rest.split_at_checked(2)) {
        (hour @ 1..=12, Some(("am", zone))) => (hour % 12, zone),
        (hour @ 1..=12, Some(("pm", zone))) => (hour % 12 + 12, zone),
        (hour, _) => (hour, rest),
    };
    let zone = match zone.trim() {
        "utc" | "gmt" => "Z",
        zone => zone.trim_start_matches("utc").trim_start_matches("gmt"),
    };
    let text = format!("2000-01-01T{hour:02}:{minutes}{zone}");
    let pieces = Pieces::parse(&text).ok()?;
    Some((pieces.time()?, pieces.to_numeric_offset()))
}

#[cfg(test)]
mod tests {
    use jiff::civil::{date, time};

    use super::*;

    #[test]
    fn the_usual_forms_give_the_same_time() {
        for text in [
            "2020-03-04T13:10:00Z",
            "2020-03-04 14:10+01:00",
            "2020/03/04 13:10:00 UTC",
            "1583327400",
            "1583327400000",
        ] {
            assert_eq!(Stamp::parse(text), Some(Stamp::Instant(1_583_327_400_000)), "{text}");
        }
        for text in [
            "2020-03-04 13:10",
            "2020/3/4 1:10 PM",
            "04-Mar-20 13:10:00.000",
            "March 4, 2020 13:10",
            "43894,548611",
        ] {
            assert_eq!(
                Stamp::parse(text),
                Some(Stamp::Local(date(2020, 3, 4).at(13, 10, 0, 0))),
                "{text}"
            );
        }
        let unordered = Stamp::Unordered {
            first: 3,
            second: 4,
            year: 2020,
            time: time(0, 10, 0, 0),
            offset: None,
        };
        assert_eq!(Stamp::parse("3.4.2020 12:10 am"), Some(unordered));
    }

    #[test]
    fn anything_else_is_no_time() {
        for text in ["", "Total", "17", "2020-13-01 00:00", "2020-03-04 13:10 CET", "13:10", "é:é"]
        {
            assert_eq!(Stamp::parse(text), None, "{text}");
        }
    }
}
