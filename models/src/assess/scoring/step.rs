//! How a row follows the one before: the time that it stands for, and what has not changed.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::alarm::{TEN_MINUTES_MS, weight_of};
use crate::data::DAY_MS;
use crate::detect::Observation;

const HOUR_MS: i64 = 6 * TEN_MINUTES_MS;
/// Power is level if it is within this share of rated power of the row before.
const LEVEL: f64 = 0.005;

/// A row's time, and how much time it stands for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub time_ms: i64,
    pub length_ms: i64,
    /// That, less any of it that an earlier row has stood for already.
    counted_ms: i64,
}

impl Step {
    pub fn hours(self) -> f64 {
        self.counted_ms as f64 / HOUR_MS as f64
    }

    pub fn weight(self) -> f64 {
        weight_of(self.length_ms)
    }
}

/// The row before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Previous {
    /// The rows' interval, as last seen.
    #[n(0)]
    step_ms: Option<u32>,
    #[n(1)]
    pub wind_ms: f32,
    #[n(2)]
    pub power_kw: f32,
    /// For how long the wind speed has been the same.
    #[n(3)]
    pub steady_ms: u32,
    /// For how long the power has been level.
    #[n(4)]
    pub level_ms: u32,
    /// For how long the detector has had no row.
    #[n(5)]
    pub paused_ms: u32,
    /// The time from the row before that one.
    #[serde(default)]
    #[cbor(default)]
    #[n(6)]
    pub since_ms: u32,
    /// How far an earlier row was taken to reach past the end of this one.
    #[serde(default)]
    #[cbor(default)]
    #[n(7)]
    overlap_ms: u32,
    /// The last step that came twice running; zero before there is one.
    #[serde(default)]
    #[cbor(default)]
    #[n(8)]
    regular_ms: u32,
}

impl Previous {
    pub fn has_row(&self) -> bool {
        self.step_ms.is_some()
    }

    /// How far apart rows are due. Training's were `row_ms` apart.
    pub fn interval_ms(&self, row_ms: i64) -> i64 {
        if self.regular_ms > 0 { i64::from(self.regular_ms) } else { row_ms }.clamp(1, DAY_MS)
    }

    /// Moves on to a row that comes `since_ms` after this one. Training's were `row_ms` apart.
    #[inline(always)]
    pub fn advance(
        &mut self,
        row: &Observation,
        time_ms: i64,
        since_ms: Option<i64>,
        row_ms: i64,
        rated_kw: f64,
    ) -> Step {
        // The first row stands for as long as a training row.
        let usual_ms = self.step_ms.map_or(row_ms, i64::from).clamp(1, DAY_MS);
        let since_ms =
            since_ms.filter(|_| self.step_ms.is_some()).unwrap_or(usual_ms).clamp(1, 30 * DAY_MS);
        // A long step is a gap, and the row after it stands for no longer than the one before did.
        // The same step twice running is the rows' interval, as in a file of daily means.
        let is_regular = since_ms == i64::from(self.since_ms) && since_ms <= DAY_MS;
        let is_gap = !is_regular && since_ms > HOUR_MS.max(row_ms);
        let length_ms = if is_regular { since_ms } else { since_ms.min(usual_ms) };
        // When rows turn closer, the first of them has stood for the old interval. The next ones make up for that.
        let repaid_ms = if is_regular { length_ms.min(self.overlap_ms.into()) } else { 0 };
        let overlap_ms =
            if is_regular { i64::from(self.overlap_ms) - repaid_ms } else { usual_ms - length_ms };
        let step = Step { time_ms, length_ms, counted_ms: length_ms - repaid_ms };

        let longer = |so_far_ms: u32| so_far_ms.saturating_add(since_ms as u32);
        let repeats =
            row.wind_ms as f32 == self.wind_ms && row.wind_ms >= 1.0 && since_ms <= HOUR_MS;
        // Power wanders like a random walk, so closer rows must agree more closely.
        let is_level = (row.power_kw - f64::from(self.power_kw)).abs()
            < LEVEL * rated_kw * step.weight().sqrt();
        *self = Self {
            step_ms: Some(if is_gap { usual_ms } else { since_ms } as u32),
            wind_ms: row.wind_ms as f32,
            power_kw: row.power_kw as f32,
            steady_ms: if repeats { longer(self.steady_ms) } else { 0 },
            level_ms: if is_level { longer(self.level_ms) } else { 0 },
            paused_ms: longer(self.paused_ms),
            since_ms: since_ms as u32,
            overlap_ms: overlap_ms as u32,
            regular_ms: if is_regular { since_ms as u32 } else { self.regular_ms },
        };
        step
    }
}
