//! A turbine's days in partial load, which its neighbours' are set against.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::assess::attribution::{FURTHEST_SHARE, LEAST_WIND_MS, PARTIAL_LOAD};
use crate::assess::scoring::step::Step;
use crate::data::{DAY_MS, TIMES_MS};
use crate::detect::{Observation, SECTORS, WIND_STEP};

/// A day with fewer ten-minute rows than this says nothing.
const FEWEST_ROWS: f32 = 12.0;
/// A sector's usual wind is known from this many rows on.
const KNOWN_ROWS: u16 = 30;
/// The log of a ratio of winds is kept in these units, in two bytes.
const WIND_UNIT: f64 = 1.0 / 60_000.0;

/// The sums of one day, in UTC. Power's are weighted by the root of the expected power.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Day {
    #[n(0)]
    pub first_ms: i64,
    /// In rows of ten minutes, as is `wind_rows`.
    #[n(1)]
    pub rows: f32,
    #[n(2)]
    weight: f32,
    #[n(3)]
    power: f32,
    #[n(4)]
    exponent: f32,
    #[n(5)]
    pub wind_rows: f32,
    #[n(6)]
    wind: f32,
}

impl Day {
    pub fn starting(first_ms: i64) -> Self {
        Self { first_ms, ..Self::default() }
    }

    pub fn number(&self) -> i64 {
        self.first_ms / DAY_MS
    }

    /// `wind` is the log of the row's wind over what its neighbours' usually means; NaN if unknown.
    pub fn add(&mut self, row: &Observation, step: Step, wind: f64, rated_kw: f64) {
        let rows = step.rows();
        let load = row.expected_kw / rated_kw;
        if PARTIAL_LOAD.contains(&load) {
            let weight = rows * load.sqrt();
            let share = row.power_kw / row.expected_kw - 1.0;
            self.rows += rows as f32;
            self.weight += weight as f32;
            self.power += (weight * share.clamp(-FURTHEST_SHARE, FURTHEST_SHARE)) as f32;
            let exponent = row.gain * row.deviation / (WIND_STEP * row.expected_kw);
            self.exponent += (weight * exponent) as f32;
        }
        if wind.is_finite() {
            self.wind_rows += rows as f32;
            self.wind += (rows * wind) as f32;
        }
    }

    /// The share by which power was over the curve.
    pub fn power(&self) -> Option<f64> {
        (self.rows >= FEWEST_ROWS && self.weight > 0.0).then(|| (self.power / self.weight).into())
    }

    pub fn exponent(&self) -> f64 {
        (self.exponent / self.weight).into()
    }

    pub fn wind(&self) -> f64 {
        (self.wind / self.wind_rows).into()
    }

    pub fn is_valid(&self) -> bool {
        let is_count = |count: &f32| (0.0..1e6).contains(count);
        TIMES_MS.contains(&self.first_ms)
            && [self.rows, self.weight, self.wind_rows].iter().all(is_count)
            && self.power.abs() <= self.weight
            && self.wind.abs() <= self.wind_rows
            && self.exponent.is_finite()
    }
}

/// For each sector, the mean log of a turbine's wind over its neighbours', and the rows in it.
/// Unlike the detector's, it forgets little, so that an error of months still stands out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
pub(super) struct UsualWinds([(i16, u16); SECTORS]);

impl UsualWinds {
    /// Gives how far a row is off the usual, or NaN, and then learns from it as from `weight` rows.
    pub fn judge(&mut self, row: &Observation, neighbours_ms: f64, weight: u16) -> f64 {
        let ratio = (row.wind_ms / neighbours_ms).ln();
        if neighbours_ms < LEAST_WIND_MS || !ratio.is_finite() {
            return f64::NAN;
        }
        let (units, rows) = &mut self.0[row.sector];
        let usual = f64::from(*units) * WIND_UNIT;
        let off = (ratio - usual).clamp(-0.3, 0.3);
        let is_known = *rows >= KNOWN_ROWS;
        if weight > 0 {
            *rows = rows.saturating_add(weight).min(2000);
            let step = off * f64::from(weight) / f64::from(*rows);
            *units = ((usual + step) / WIND_UNIT).round() as i16;
        }
        if is_known { off } else { f64::NAN }
    }

    pub fn rows(&self) -> u32 {
        self.0.iter().map(|&(_, rows)| u32::from(rows)).sum()
    }

    pub fn logs(&self) -> [f64; SECTORS] {
        self.0.map(|(units, _)| f64::from(units) * WIND_UNIT)
    }
}
