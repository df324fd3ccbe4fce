//! From a frame's columns to the numbers that a curve is fitted to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::density::Air;
use crate::frame::gather;
use crate::vector::{Formula, formula};
use crate::{Feature, Frame, Regulation, Turbine};

/// The IEC bin width, m/s.
pub(crate) const WIND_BIN_MS: f64 = 0.5;

formula!(CubeRoot(x) = (x.ln() * (1.0 / 3.0)).exp());

/// Some features' values, NaN where missing.
#[derive(Debug, Clone)]
pub(crate) struct Readings(BTreeMap<Feature, Vec<f64>>);

impl Readings {
    pub fn of(frame: &Frame, features: impl IntoIterator<Item = Feature>, air: &Air) -> Self {
        Self(features.into_iter().map(|feature| (feature, feature.read(frame, air))).collect())
    }

    /// Empty for a feature that was not read.
    pub fn get(&self, feature: Feature) -> &[f64] {
        self.0.get(&feature).map_or(&[], Vec::as_slice)
    }

    /// Gives every row the same value of a feature that was read.
    pub fn fix(&mut self, feature: Feature, value: f64) {
        self.0.get_mut(&feature).into_iter().for_each(|values| values.fill(value));
    }

    /// Whether each of the `rows` has all of `features`.
    pub fn have(&self, features: &[Feature], rows: usize) -> Vec<bool> {
        let mut have = vec![true; rows];
        for &feature in features {
            match self.0.get(&feature) {
                Some(values) => {
                    have.iter_mut().zip(values).for_each(|(has, v)| *has &= v.is_finite())
                }
                None => have.fill(false),
            }
        }
        have
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        Self(self.0.iter().map(|(&feature, values)| (feature, gather(values, rows))).collect())
    }
}

/// How air density is divided out before the fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Normalisation {
    None,
    /// V·(ρ/ρ₀)^⅓, for pitch regulation.
    Speed,
    /// P·ρ₀/ρ, for stall regulation.
    Power,
}

impl Normalisation {
    /// The one that IEC 61400-12-1 gives a power curve.
    pub fn for_power_of(turbine: &Turbine) -> Self {
        match turbine.regulation {
            Regulation::Pitch => Self::Speed,
            Regulation::Stall => Self::Power,
        }
    }
}

/// What a curve reads.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Inputs {
    /// The feature that the curve runs along: wind speed, or rotor speed.
    pub axis: Feature,
    /// The width of a bin along it.
    pub bin_width: f64,
    pub extras: Vec<Feature>,
    pub normalisation: Normalisation,
    pub air: Air,
}

impl Inputs {
    /// Every feature that a row needs, each once.
    pub fn needed(&self) -> Vec<Feature> {
        let mut needed: Vec<_> =
            [self.axis].into_iter().chain(self.extras.iter().copied()).collect();
        if self.normalisation != Normalisation::None && !needed.contains(&Feature::AirDensity) {
            needed.push(Feature::AirDensity);
        }
        needed
    }

    /// The same axis and normalisation, with nothing else.
    pub fn bare(&self) -> Self {
        Self { extras: vec![], ..self.clone() }
    }

    /// A row without a density is taken to be at the reference density.
    pub fn design(&self, readings: &Readings) -> Design {
        let mut along = readings.get(self.axis).to_vec();
        let mut gain = vec![1.0; along.len()];
        if self.normalisation != Normalisation::None {
            let reference = self.air.reference_kgm3;
            for (ratio, density) in gain.iter_mut().zip(readings.get(Feature::AirDensity)) {
                *ratio = if density.is_finite() { density / reference } else { 1.0 };
            }
        }
        if self.normalisation == Normalisation::Speed {
            CubeRoot.apply(&mut gain);
            along.iter_mut().zip(&gain).for_each(|(speed, factor)| *speed *= factor);
            gain.fill(1.0);
        }
        let extras =
            self.extras.iter().map(|&extra| (extra, readings.get(extra).to_vec())).collect();
        Design { axis: self.axis, along, bin_width: self.bin_width, gain, extras }
    }
}

/// Rows as a model family sees them.
#[derive(Debug, Clone)]
pub(crate) struct Design {
    pub axis: Feature,
    /// The place on the curve's axis, after normalisation.
    pub along: Vec<f64>,
    pub bin_width: f64,
    /// What a normalised value is multiplied by to give the real one.
    pub gain: Vec<f64>,
    pub extras: Vec<(Feature, Vec<f64>)>,
}

impl Design {
    pub fn len(&self) -> usize {
        self.along.len()
    }

    pub fn extra(&self, feature: Feature) -> Option<&[f64]> {
        self.extras.iter().find(|(own, _)| *own == feature).map(|(_, values)| values.as_slice())
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        Self {
            axis: self.axis,
            along: gather(&self.along, rows),
            bin_width: self.bin_width,
            gain: gather(&self.gain, rows),
            extras: self
                .extras
                .iter()
                .map(|(extra, values)| (*extra, gather(values, rows)))
                .collect(),
        }
    }
}
