//! How a row follows the one before: the time that it stands for, and what has not changed.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::rules::Rules;
use crate::alarm::{TEN_MINUTES_MS, weight_of};
use crate::data::{DAY_MS, HOUR_MS, multiple_of};
use crate::detect::Observation;

/// Power is level if it is within this share of rated power of the row before.
const LEVEL: f64 = 0.005;
/// While rows are patchy, a longer step is their new interval only once it has come this often running.
const REPEATS_WHEN_PATCHY: u8 = 8;
/// Rows count as patchy for this many after one is missing.
const PATCHY_ROWS: u8 = 20;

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

    /// With no length yet.
    pub fn begun(self) -> Self {
        Self { length_ms: 0, counted_ms: 0, ..self }
    }

    pub fn weight(self) -> f64 {
        weight_of(self.length_ms)
    }

    /// How many ten-minute rows would cover its time.
    pub fn rows(self) -> f64 {
        self.length_ms as f64 / TEN_MINUTES_MS as f64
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
    /// How often `since_ms` has come again.
    #[serde(default)]
    #[cbor(default)]
    #[n(9)]
    repeats: u8,
    /// For how many more rows they count as patchy.
    #[serde(default)]
    #[cbor(default)]
    #[n(10)]
    patchy_rows: u8,
}

impl Previous {
    pub fn has_row(&self) -> bool {
        self.step_ms.is_some()
    }

    /// How far apart rows are due, at most.
    pub fn interval_ms(&self, rules: &Rules) -> i64 {
        let on_grid_ms = if self.regular_ms > 0 { self.regular_ms.into() } else { rules.row_ms };
        rules.longest_hold_ms.unwrap_or(on_grid_ms).clamp(1, DAY_MS)
    }

    /// Moves on to a row that comes `since_ms` after this one.
    #[inline(always)]
    pub fn advance(
        &mut self,
        row: &Observation,
        time_ms: i64,
        since_ms: Option<i64>,
        rules: &Rules,
    ) -> Step {
        let &Rules { row_ms, rated_kw, .. } = rules;
        // The first row stands for as long as a training row.
        let usual_ms = self.step_ms.map_or(row_ms, i64::from).clamp(1, DAY_MS);
        let since_ms =
            since_ms.filter(|_| self.step_ms.is_some()).unwrap_or(usual_ms).clamp(1, 30 * DAY_MS);
        let repeats = match multiple_of(since_ms, self.since_ms.into()) {
            Some(1) => self.repeats.saturating_add(1),
            _ => 0,
        };
        // A long step is a gap, and the row after it stands for no longer than the one before did.
        // The same step twice running is the rows' interval, as in a file of daily means. Where rows
        // are missing at random, that happens by chance.
        let interval_ms = self.interval_ms(rules);
        let skips_rows = multiple_of(since_ms, interval_ms) > Some(1);
        let was_skip = multiple_of(self.since_ms.into(), interval_ms) > Some(1);
        let is_patchy = self.patchy_rows > 0;
        let needed = if skips_rows && is_patchy { REPEATS_WHEN_PATCHY } else { 1 };
        let is_back_on_grid = since_ms < interval_ms && multiple_of(since_ms, row_ms).is_some();
        let is_regular = (repeats >= needed || is_back_on_grid) && since_ms <= DAY_MS;
        let is_gap = !is_regular && (skips_rows || since_ms > HOUR_MS.max(row_ms));
        let length_ms = if is_regular { since_ms } else { since_ms.min(usual_ms) };
        // When rows turn closer, the first of them has stood for the old interval. The next ones make up for that.
        let repaid_ms = if repeats > 0 { length_ms.min(self.overlap_ms.into()) } else { 0 };
        let overlap_ms = match repeats {
            0 => (usual_ms - length_ms).max(0),
            _ => i64::from(self.overlap_ms) - repaid_ms,
        };
        let step = match rules.longest_hold_ms {
            None => Step { time_ms, length_ms, counted_ms: length_ms - repaid_ms },
            Some(longest_ms) => {
                let length_ms =
                    if since_ms <= longest_ms { since_ms } else { row_ms.clamp(1, DAY_MS) };
                Step { time_ms, length_ms, counted_ms: length_ms }
            }
        };

        let longer = |so_far_ms: u32| so_far_ms.saturating_add(since_ms as u32);
        let is_steady =
            row.wind_ms as f32 == self.wind_ms && row.wind_ms >= 1.0 && since_ms <= HOUR_MS;
        // Power wanders like a random walk, so closer rows must agree more closely.
        let is_level = (row.power_kw - f64::from(self.power_kw)).abs()
            < LEVEL * rated_kw * step.weight().sqrt();
        *self = Self {
            step_ms: Some(if is_gap { usual_ms } else { since_ms } as u32),
            wind_ms: row.wind_ms as f32,
            power_kw: row.power_kw as f32,
            steady_ms: if is_steady { longer(self.steady_ms) } else { 0 },
            level_ms: if is_level { longer(self.level_ms) } else { 0 },
            paused_ms: longer(self.paused_ms),
            since_ms: since_ms as u32,
            overlap_ms: overlap_ms as u32,
            regular_ms: if is_regular { since_ms as u32 } else { self.regular_ms },
            repeats,
            patchy_rows: match (was_skip && repeats == 0) || is_back_on_grid {
                true => PATCHY_ROWS,
                false => self.patchy_rows.saturating_sub(1),
            },
        };
        step
    }
}
