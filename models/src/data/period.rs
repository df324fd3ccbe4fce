//! A stretch of time.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// From one time up to, but not including, another. An open side has no limit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Period {
    /// The first time inside, in Unix milliseconds.
    pub from_ms: Option<i64>,
    /// The first time after.
    pub until_ms: Option<i64>,
}

impl Period {
    /// Whether the time lies inside.
    pub fn contains(&self, time_ms: i64) -> bool {
        self.overlaps(time_ms, time_ms)
    }

    /// Whether any time from `first_ms` to `last_ms`, both included, lies inside.
    pub fn overlaps(&self, first_ms: i64, last_ms: i64) -> bool {
        self.from_ms.is_none_or(|from| last_ms >= from)
            && self.until_ms.is_none_or(|until| first_ms < until)
    }

    pub(crate) fn times_ms(&self) -> std::ops::Range<i64> {
        self.from_ms.unwrap_or(i64::MIN)..self.until_ms.unwrap_or(i64::MAX)
    }

    /// Refuses a period that ends before it starts, naming it as `field`.
    pub fn check(&self, field: &str) -> Result<()> {
        match (self.from_ms, self.until_ms) {
            (Some(from), Some(until)) if until <= from => {
                Err(Error::invalid(field, "ends before it starts; swap its two times"))
            }
            _ => Ok(()),
        }
    }
}
impl From<std::ops::Range<i64>> for Period {
    fn from(times_ms: std::ops::Range<i64>) -> Self {
        Self { from_ms: Some(times_ms.start), until_ms: Some(times_ms.end) }
    }
}
