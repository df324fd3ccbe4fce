//! Intervals and p-values, the same way for every model family.
//!
//! A reading y has the standardised residual z = (y − expected)/σ. [`spread`] gives σ,
//! [`calibration`] the quantiles of z on held-out rows, and [`tracking`] moves those quantiles as
//! the turbine ages. Where nothing is tracked, [`wander`] allows for that ageing.

mod calibration;
mod spread;
mod tracking;
pub(crate) mod wander;

use serde::{Deserialize, Serialize};

pub(crate) use calibration::{Calibration, Quantiles, Score};
pub(crate) use tracking::Tracker;

use crate::data::Feature;
use crate::error::{Error, Result};
use crate::inputs::{Design, Noise, Sample};
use crate::math::stats;

/// The probability that an interval holds: between 0.01 and 0.9999, by default 0.95.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    probability: f64,
    score: f64,
}

impl Level {
    /// Refuses anything outside the range.
    pub fn new(probability: f64) -> Result<Self> {
        if (0.01..=0.9999).contains(&probability) {
            Ok(Self::of(probability))
        } else {
            let problem =
                format!("must be from 0.01 to 0.9999, as 0.95 is for 95%, but is {probability}");
            Err(Error::invalid("level", problem))
        }
    }

    fn of(probability: f64) -> Self {
        Self { probability, score: stats::normal_quantile(0.5 + probability / 2.0) }
    }

    /// The probability inside.
    pub fn probability(self) -> f64 {
        self.probability
    }

    /// The probability outside each end, α/2.
    pub(crate) fn tail(self) -> f64 {
        (1.0 - self.probability) / 2.0
    }

    /// The normal score of the upper end: 1.96 for 0.95.
    pub(crate) fn score(self) -> f64 {
        self.score
    }

    /// The normal scores of both ends.
    pub(crate) fn ends(self) -> [Score; 2] {
        [-self.score, self.score].map(Score::of)
    }
}

impl Default for Level {
    fn default() -> Self {
        Self::of(0.95)
    }
}

/// How readings scatter around a curve.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scatter {
    spread: spread::Spread,
    pub calibration: Calibration,
}

impl Scatter {
    /// From predictions of rows that the model had not seen.
    pub fn fit(sample: &Sample, held_out: &[f64], noise: Noise) -> Self {
        let residuals = sample.residuals(held_out);
        if noise == Noise::Constant {
            let spread = spread::Spread::constant(sample, &residuals);
            return Self { spread, calibration: Calibration::gaussian() };
        }
        let spread = spread::Spread::varying(sample, &residuals);
        let sds = spread.at(&sample.design.along, &sample.design);
        let standardised: Vec<_> =
            residuals.iter().zip(sds).map(|(residual, sd)| residual / sd).collect();
        Self { calibration: Calibration::fit(&sample.design, &standardised), spread }
    }

    /// σ for each row, normalised, given its place on the curve.
    pub fn sds(&self, places: &[f64], design: &Design) -> Vec<f64> {
        self.spread.at(places, design)
    }

    pub fn check(&self, extras: &[Feature]) -> Result<()> {
        self.spread.check(extras).and(self.calibration.check())
    }
}
