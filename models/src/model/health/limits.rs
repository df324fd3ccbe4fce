//! How far a corrected signal may be off, and how a temperature probe shows that it is broken.

use serde::{Deserialize, Serialize};

use crate::alarm::{Rule, TEN_MINUTES_MS};
use crate::data::DAY_MS;

/// A row at twice its limit is an evidence of one, and an alarm takes at least six hours of those.
pub(crate) const USUAL_RULE: Rule = Rule { threshold: 36.0, quiet_ms: DAY_MS };
/// A row counts for at most this many of ten minutes, so that no single daily mean raises an alarm.
const HEAVIEST_ROW: f64 = 16.0;
/// What a working probe in a turbine can read, °C. Broken ones read −273, 205, 850 and the like.
const POSSIBLE_C: std::ops::RangeInclusive<f64> = -50.0..=200.0;
/// No part that still runs is this far from what load and weather explain, K.
const FURTHEST_K: f64 = 60.0;
/// Each month between a row and the nearest one of training adds this share of the floor.
const PER_UNSEEN_MONTH: f64 = 1.0 / 6.0;
const MOST_UNSEEN_MONTHS: u32 = 3;

/// What one corrected signal is judged by.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Limit {
    /// A residual under this is evidence of health, in the signal's unit.
    pub size: f64,
    /// `None` for a signal that is no temperature.
    pub floor_k: Option<f64>,
    pub rule: Rule,
}

/// Whether a signal that mostly lies between these values is taken for a temperature in °C.
pub(crate) fn is_temperature(low: f64, high: f64) -> bool {
    POSSIBLE_C.contains(&low) && (15.0..=*POSSIBLE_C.end()).contains(&high) && high - low >= 3.0
}

pub(crate) fn weight_of(row_ms: i64) -> f64 {
    (row_ms as f64 / TEN_MINUTES_MS as f64).min(HEAVIEST_ROW)
}

impl Limit {
    /// The part of a residual that counts. A part that runs cool is seldom failing, so half of that does.
    pub fn excess(&self, residual: f64) -> f64 {
        if residual < 0.0 && self.floor_k.is_some() { -residual / 2.0 } else { residual.abs() }
    }

    pub fn evidence(&self, residual: f64, unseen_months: u32, row_ms: i64) -> f64 {
        let months = f64::from(unseen_months.min(MOST_UNSEEN_MONTHS));
        let size = self.size + PER_UNSEEN_MONTH * months * self.floor_k.unwrap_or(self.size);
        weight_of(row_ms) * (self.excess(residual) / size - 1.0).clamp(-2.0, 2.0)
    }

    /// Whether no working probe gives this reading. `residual` may be NaN.
    pub fn is_impossible(&self, reading: f64, residual: f64) -> bool {
        // A logger's filler is exactly zero.
        let is_filler = reading == 0.0 && residual < -15.0;
        self.floor_k.is_some()
            && !reading.is_nan()
            && (!POSSIBLE_C.contains(&reading) || residual.abs() > FURTHEST_K || is_filler)
    }

    pub fn is_valid(&self) -> bool {
        self.size > 0.0 && self.rule.threshold > 0.0 && self.floor_k.is_none_or(|k| k >= 0.0)
    }
}
