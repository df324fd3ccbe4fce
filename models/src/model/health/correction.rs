//! What load and weather explain of a signal, so that a map of one season holds in the next.
//!
//! A part warms up slowly. So a signal is regressed on √load, load, load² and outdoor temperature,
//! each as it is now and as smoothed over four lengths of time.

use faer::Mat;
use faer::linalg::solvers::Solve;
use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::data::{Frame, HOUR_MS, Turbine, column};
use crate::error::Result;
use crate::math::gp::cholesky;
use crate::math::stats;

const LAGS_H: [f64; 4] = [0.33, 1.0, 3.0, 9.0];
const DRIVERS: usize = 4;
const PER_DRIVER: usize = LAGS_H.len() + 1;
/// Outdoor temperature's come last.
const TERMS: usize = DRIVERS * PER_DRIVER;
/// How long it takes for what happened in a gap to stop mattering.
const SETTLING_H: f64 = 3.0;
/// Beyond the temperatures that training saw, a slope is doubted by this share of itself.
const SLOPE_DOUBT: f64 = 0.05;
/// There, fans that training never saw, or always saw, may keep a part cooler by this share of it.
const COOLING_DOUBT: f64 = 0.6;
/// Heaters may keep it warmer in the cold. Little is allowed for that, since a fault looks the same.
const HEATING_DOUBT: f64 = 0.15;
const LEAST_LOAD: f64 = 0.05;
const RIDGE: f64 = 1e-4;

/// Each row's load, as a share of rated power, and its outdoor temperature; 0 if that is not read.
pub(crate) fn conditions(frame: &Frame, turbine: &Turbine, reads_ambient: bool) -> Vec<(f64, f64)> {
    let ambient =
        if reads_ambient { frame.readings(column::TEMPERATURE) } else { vec![0.0; frame.len()] };
    let loads =
        turbine.readings(frame, column::POWER).into_iter().map(|kw| kw / turbine.rated_power_kw);
    loads.zip(ambient).collect()
}

/// The recent load and weather.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct Past {
    #[n(0)]
    last_ms: Option<i64>,
    #[n(1)]
    smoothed: [[f32; LAGS_H.len()]; DRIVERS],
    #[n(2)]
    unsettled: f32,
}

/// What a row is corrected by.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    values: [f64; TERMS],
    /// 1 when nothing is known of the hours before, and 0 when they all are.
    pub unsettled: f64,
}

impl Terms {
    /// Now, and over the last hours. An idling turbine cools in its own way, which no load explains.
    pub fn is_loaded(&self) -> bool {
        self.values[PER_DRIVER..2 * PER_DRIVER - 1].iter().all(|&load| load > LEAST_LOAD)
    }

    pub fn ambient_c(&self) -> f64 {
        self.values[TERMS - PER_DRIVER]
    }
}

impl Past {
    /// `None` if the row lacks a reading. One that is not later than the last changes nothing.
    pub fn update(
        &mut self,
        time_ms: i64,
        (load, ambient_c): (f64, f64),
        row_ms: i64,
    ) -> Option<Terms> {
        if (load + ambient_c).is_nan() {
            return None;
        }
        let load = load.max(0.0);
        let now = [load.sqrt(), load, load * load, ambient_c];
        let hours = self
            .last_ms
            .map_or(f64::INFINITY, |last_ms| (time_ms - last_ms) as f64 / HOUR_MS as f64);
        if hours > 0.0 {
            let shares = LAGS_H.map(|lag| 1.0 - (-hours / lag).exp());
            for (smoothed, now) in self.smoothed.iter_mut().zip(now) {
                smoothed.iter_mut().zip(shares).for_each(|(own, share)| {
                    *own = stats::lerp(f64::from(*own), now, share) as f32
                });
            }
            let missed =
                1.0 - (-(hours - row_ms as f64 / HOUR_MS as f64).max(0.0) / SETTLING_H).exp();
            self.unsettled =
                (f64::from(self.unsettled) * (-hours / SETTLING_H).exp()).max(missed) as f32;
            self.last_ms = Some(time_ms);
        }
        let term = |at: usize| match (at / PER_DRIVER, at % PER_DRIVER) {
            (driver, 0) => now[driver],
            (driver, lag) => self.smoothed[driver][lag - 1].into(),
        };
        Some(Terms { values: std::array::from_fn(term), unsettled: self.unsettled.into() })
    }

    pub fn is_valid(&self) -> bool {
        self.smoothed.as_flattened().iter().chain([&self.unsettled]).all(|value| value.is_finite())
            && self.last_ms.is_none_or(|ms| crate::data::TIMES_MS.contains(&ms))
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Correction {
    level: f64,
    weights: [f64; TERMS],
    /// The deviation of what it takes out.
    swing: f64,
    /// The error that is allowed for with each kelvin beyond training's.
    doubt_per_kelvin: f64,
}

impl Correction {
    /// By ridge regression on `rows`.
    pub fn fit(terms: &[Terms], values: &[f64], rows: &[usize]) -> Result<Self> {
        let moments: [stats::Moments; TERMS] =
            std::array::from_fn(|at| rows.iter().map(|&row| terms[row].values[at]).collect());
        let scales = moments.map(|own| (own.mean(), own.sd().max(1e-3)));
        let table = Mat::from_fn(rows.len(), TERMS, |row, at| {
            (terms[rows[row]].values[at] - scales[at].0) / scales[at].1
        });
        let mean = crate::math::profile::mean_of(values, rows);
        let targets = Mat::from_fn(rows.len(), 1, |row, _| values[rows[row]] - mean);
        let solved = cholesky(table.transpose() * &table, RIDGE * rows.len() as f64)?
            .solve(table.transpose() * targets);
        let weights: [f64; TERMS] = std::array::from_fn(|at| solved[(at, 0)] / scales[at].1);
        let level =
            mean - weights.iter().zip(scales).map(|(weight, (mean, _))| weight * mean).sum::<f64>();
        let swing = (&table * &solved).norm_l2() / (rows.len() as f64).sqrt();
        Ok(Self { level, weights, swing, doubt_per_kelvin: 0.0 })
    }

    /// With the doubt that two fits to different rows leave about its slope.
    pub fn doubted(self, [one, other]: &[Self; 2]) -> Self {
        let disagreement = (one.per_kelvin() - other.per_kelvin()).abs() / 2.0;
        Self { doubt_per_kelvin: SLOPE_DOUBT * self.per_kelvin().abs() + disagreement, ..self }
    }

    pub fn per_kelvin(&self) -> f64 {
        self.weights[TERMS - PER_DRIVER..].iter().sum()
    }

    pub fn residual(&self, value: f64, terms: &Terms) -> f64 {
        value
            - self.level
            - self.weights.iter().zip(terms.values).map(|(weight, term)| weight * term).sum::<f64>()
    }

    /// The residual, less what an unknown past or unseen weather could account for. `beyond_k` is
    /// how much warmer it is outdoors than training saw; negative, how much colder.
    pub fn sure_residual(&self, value: f64, terms: &Terms, beyond_k: f64) -> f64 {
        let allowance = 2.0 * self.swing * terms.unsettled + self.doubt_per_kelvin * beyond_k.abs();
        let residual = self.residual(value, terms);
        let rise = self.per_kelvin() * beyond_k;
        let cooler = COOLING_DOUBT * rise.abs();
        let warmer = HEATING_DOUBT * (-rise).max(0.0);
        // This form keeps a missing value missing.
        residual - residual.max(-allowance - cooler).min(allowance + warmer)
    }
}
