//! The time of day.

/// Milliseconds since 1970-01-01 UTC.
pub(crate) fn now_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

/// A time in RFC 3339, for a message.
pub(crate) fn describe(time_ms: i64) -> String {
    jiff::Timestamp::from_millisecond(time_ms)
        .map_or_else(|_| format!("{time_ms} ms"), |time| time.to_string())
}

/// When an id was drawn, if it is of the kind that says.
pub(crate) fn drawn_ms(id: uuid::Uuid) -> Option<i64> {
    let (seconds, nanos) = id.get_timestamp()?.to_unix();
    Some(seconds as i64 * 1000 + i64::from(nanos / 1_000_000))
}

/// The calendar years in UTC, from the one that holds a time.
pub(crate) fn years_from(time_ms: i64) -> impl Iterator<Item = std::ops::Range<i64>> {
    use jiff::tz::TimeZone;
    let time = jiff::Timestamp::from_millisecond(time_ms).unwrap_or_default();
    let start_ms = |year| {
        let day = jiff::civil::Date::new(year, 1, 1).ok()?;
        Some(day.to_zoned_datetime(TimeZone::UTC).ok()?.timestamp().as_millisecond())
    };
    (time.to_zoned_datetime(TimeZone::UTC).year()..)
        .map_while(move |year| Some(start_ms(year)?..start_ms(year + 1)?))
}
