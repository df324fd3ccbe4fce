//! Values as a user writes them, on the command line or in a file.

pub mod stamp;

use anyhow::{Context, Result, bail};
use gustline_sdk::time::timestamp;
use jiff::tz::TimeZone;
use prost_types::{Duration, Timestamp};

use self::stamp::Stamp;

pub fn pair(text: &str) -> Result<(String, String)> {
    let (key, value) = text
        .split_once('=')
        .filter(|(key, _)| !key.trim().is_empty())
        .context("it needs a name, then \"=\"")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}

/// These are not parsed by clap, whose error would show what may be a secret.
pub fn store_options(texts: &[String]) -> Result<Vec<(String, String)>> {
    texts.iter().map(|text| pair(text)).collect()
}

/// One of a list, which may have spaces after its commas.
pub fn item(text: &str) -> Result<String> {
    Ok(text.trim().to_owned())
}

pub fn number(text: &str) -> Result<f64> {
    text.parse().ok().with_context(|| format!("\"{text}\" is not a number"))
}

pub fn setting(text: &str) -> Result<(String, f64)> {
    let (name, value) = pair(text)?;
    Ok((name.replace('-', "_"), number(&value)?))
}

/// A date or a time, with or without an offset.
pub fn stamp(text: &str) -> Result<Stamp> {
    match Stamp::parse(text.trim()).filter(|_| text.contains('-')) {
        Some(stamp @ (Stamp::Instant(_) | Stamp::Local(_))) => Ok(stamp),
        _ => bail!("give a date such as 2015-01-01, or a time such as 2015-01-01T06:00:00Z"),
    }
}

/// What [`stamp()`] gave, in `zone` unless it has an offset.
pub fn in_zone(stamp: Stamp, zone: &TimeZone) -> Result<Timestamp> {
    match stamp {
        Stamp::Instant(unix_ms) => Ok(timestamp(unix_ms)),
        Stamp::Local(local_ms) => {
            let clock = stamp::civil(local_ms).context("the time is out of range")?;
            Ok(timestamp(zone.to_timestamp(clock)?.as_millisecond()))
        }
        Stamp::Unordered { .. } => bail!("give the year first, as in 2015-01-31"),
    }
}

/// A date or a time, in UTC unless it has an offset.
pub fn time(text: &str) -> Result<Timestamp> {
    in_zone(stamp(text)?, &TimeZone::UTC)
}

pub fn duration(text: &str) -> Result<Duration> {
    let span = text
        .parse::<jiff::Span>()
        .and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()));
    let length = span
        .ok()
        .filter(|length| !length.is_negative())
        .context("give a length such as 36h, 30d or 4w")?;
    Ok(Duration { seconds: length.as_secs(), nanos: length.subsec_nanos() })
}

/// `LOW..HIGH`, either of which may be left out.
pub fn range<T>(text: &str, parse: impl Fn(&str) -> Result<T>) -> Result<(Option<T>, Option<T>)> {
    let (low, high) =
        text.split_once("..").context("it needs two values with \"..\" between them")?;
    let end = |text: &str| (!text.trim().is_empty()).then(|| parse(text.trim())).transpose();
    Ok((end(low)?, end(high)?))
}
