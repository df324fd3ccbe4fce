//! Between protobuf timestamps and Unix milliseconds.

use prost_types::Timestamp;

/// The timestamp of a time in Unix milliseconds.
pub fn timestamp(unix_ms: i64) -> Timestamp {
    Timestamp {
        seconds: unix_ms.div_euclid(1000),
        nanos: unix_ms.rem_euclid(1000) as i32 * 1_000_000,
    }
}

/// A timestamp in Unix milliseconds, rounded down and saturating.
pub fn unix_ms(timestamp: &Timestamp) -> i64 {
    timestamp.seconds.saturating_mul(1000).saturating_add(i64::from(timestamp.nanos) / 1_000_000)
}
