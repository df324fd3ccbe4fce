//! Between protobuf messages and the service's own types. Whatever comes in is checked here.

pub(super) mod assessment;
pub(super) mod enums;
pub(super) mod events;
pub(super) mod farms;
pub(super) mod findings;
pub(super) mod health;
pub(super) mod metrics;
pub(super) mod rows;
pub(super) mod spec;
pub(super) mod turbine;
pub(super) mod version;

use gustline_models::{Level, Period};
use gustline_proto::time::{timestamp, unix_ms};
use gustline_proto::v1;

use crate::Result;

pub(super) fn level(probability: Option<f64>) -> Result<Level> {
    Ok(probability.map(Level::new).transpose()?.unwrap_or_default())
}

pub(super) fn period(field: &str, period: v1::Period) -> Result<Period> {
    let period = Period {
        from_ms: period.start_time.as_ref().map(unix_ms),
        until_ms: period.end_time.as_ref().map(unix_ms),
    };
    period.check(field)?;
    Ok(period)
}

fn wire_period(period: Period) -> v1::Period {
    v1::Period {
        start_time: period.from_ms.map(timestamp),
        end_time: period.until_ms.map(timestamp),
    }
}

pub(super) fn duration_ms(prost_types::Duration { seconds, nanos }: prost_types::Duration) -> i64 {
    unix_ms(&prost_types::Timestamp { seconds, nanos })
}

fn duration(ms: i64) -> prost_types::Duration {
    prost_types::Duration { seconds: ms / 1000, nanos: (ms % 1000 * 1_000_000) as i32 }
}
