//! From a frame's columns to the numbers that a curve is fitted to.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::data::density::Air;
use crate::data::feature::on_compass;
use crate::data::{Feature, Frame, Regulation, Turbine};
use crate::inputs::gusts::Gusts;
use crate::inputs::history::{History, Memory, Past};
use crate::inputs::neighbours::{Neighbour, differences};
use crate::math::vector::{Formula, formula};
use crate::math::{gather, stats};

formula!(CubeRoot(x) = (x.ln() * (1.0 / 3.0)).exp());

/// Some features' values, NaN where missing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Readings {
    features: BTreeMap<Feature, Vec<f64>>,
    /// Each neighbour's wind speed less the turbine's own.
    neighbours: Vec<Vec<f64>>,
    history: Option<History<Readings>>,
    pub gusts: Option<Gusts>,
}

impl Readings {
    pub fn of(frame: &Frame, features: impl IntoIterator<Item = Feature>, air: &Air) -> Self {
        let features = features.into_iter().map(|feature| (feature, feature.read(frame, air)));
        Self { features: features.collect(), ..Self::default() }
    }

    pub fn with_neighbours(mut self, frame: &Frame, neighbours: &[Neighbour]) -> Self {
        if !neighbours.is_empty() {
            self.neighbours = differences(frame, neighbours);
            let mean = |row: usize| stats::mean(self.neighbours.iter().map(|own| own[row]));
            self.features.insert(Feature::Neighbours, (0..frame.len()).map(mean).collect());
        }
        self
    }

    /// With each row's earlier rows of what `inputs` need, if they have a memory. Moves `past` on.
    pub fn with_history(mut self, inputs: &Inputs, frame: &Frame, past: &mut Past) -> Self {
        self.gusts = inputs.gusts.and_then(|memory| Gusts::of(frame, memory, past));
        let Some(memory) = inputs.memory else { return self };
        let needed = inputs.needed();
        let own = needed.iter().map(|&feature| self.get(feature));
        let columns: Vec<_> = own.chain(self.neighbours.iter().map(Vec::as_slice)).collect();
        let (mut series, places) = past.extend(memory, frame.time_ms(), &columns);
        let neighbours = series.split_off(needed.len());
        let series = Self {
            features: needed.into_iter().zip(series).collect(),
            neighbours,
            ..Self::default()
        };
        self.history = Some(History { series: series.into(), places });
        self
    }

    /// Empty for a feature that was not read.
    pub fn get(&self, feature: Feature) -> &[f64] {
        self.features.get(&feature).map_or(&[], Vec::as_slice)
    }

    /// Gives every row the same value of a feature that was read.
    pub fn fix(&mut self, feature: Feature, value: f64) {
        self.features.get_mut(&feature).into_iter().for_each(|values| values.fill(value));
    }

    /// Takes an error out of the wind's direction, if that was read. NaN makes it missing.
    pub fn correct_direction(&mut self, error_deg: f64) {
        let directions = self.features.get_mut(&Feature::WindDirection).into_iter().flatten();
        directions.for_each(|degrees| *degrees = on_compass(*degrees - error_deg));
    }

    /// Whether each of the `rows` has all of `features`.
    pub fn have(&self, features: &[Feature], rows: usize) -> Vec<bool> {
        let mut have = vec![true; rows];
        for &feature in features {
            match self.features.get(&feature) {
                Some(values) => {
                    have.iter_mut().zip(values).for_each(|(has, v)| *has &= v.is_finite())
                }
                None => have.fill(false),
            }
        }
        have
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        Self {
            features: self
                .features
                .iter()
                .map(|(&feature, values)| (feature, gather(values, rows)))
                .collect(),
            neighbours: self.neighbours.iter().map(|values| gather(values, rows)).collect(),
            history: self.history.as_ref().map(|history| history.take(rows)),
            gusts: self.gusts.as_ref().map(|gusts| gusts.take(rows)),
        }
    }

    pub fn has_history(&self) -> bool {
        self.history.is_some()
    }

    /// The same rows in a wind that is `offsets_ms` stronger, and at least calm.
    pub fn with_wind_moved(&self, offsets_ms: &[f64]) -> Self {
        let move_at = |readings: &mut Self, place: usize, offset_ms: f64| {
            let winds = readings.features.get_mut(&Feature::WindSpeed);
            if let Some(wind) = winds.and_then(|own| own.get_mut(place)).filter(|ms| !ms.is_nan()) {
                *wind = (*wind + offset_ms).max(0.0);
            }
        };
        let mut moved = self.clone();
        for (row, &offset_ms) in offsets_ms.iter().enumerate() {
            move_at(&mut moved, row, offset_ms);
            if let Some(History { series, places }) = &mut moved.history {
                move_at(Arc::make_mut(series), places[row].0 as usize, offset_ms);
            }
        }
        moved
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
    #[serde(default)]
    pub neighbours: Vec<Neighbour>,
    #[serde(default)]
    pub memory: Option<Memory>,
    /// If it reads [`Gusts`]. No family that has a `memory` does.
    #[serde(default)]
    pub gusts: Option<Memory>,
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

    /// Those of them that come from the turbine's own columns.
    pub fn own(&self) -> Vec<Feature> {
        self.needed().into_iter().filter(|&feature| feature != Feature::Neighbours).collect()
    }

    /// How far back it looks, if at all.
    pub fn looks_back(&self) -> Option<Memory> {
        self.memory.or(self.gusts)
    }

    /// The same axis and normalisation, with nothing else.
    pub fn bare(&self) -> Self {
        Self { extras: vec![], neighbours: vec![], memory: None, gusts: None, ..self.clone() }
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
        let neighbours = readings.neighbours.iter().take(self.neighbours.len()).cloned().collect();
        let history = readings.history.as_ref().filter(|_| self.memory.is_some());
        let history = history.map(|history| history.map(|series| self.design(series)));
        Design {
            axis: self.axis,
            along,
            bin_width: self.bin_width,
            gain,
            extras,
            neighbours,
            history,
            gusts: self.gusts.and_then(|_| readings.gusts.clone()),
        }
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
    /// Each neighbour's wind speed less the turbine's own.
    pub neighbours: Vec<Vec<f64>>,
    pub history: Option<History<Design>>,
    pub gusts: Option<Gusts>,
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
            neighbours: self.neighbours.iter().map(|values| gather(values, rows)).collect(),
            history: self.history.as_ref().map(|history| history.take(rows)),
            gusts: self.gusts.as_ref().map(|gusts| gusts.take(rows)),
            extras: self
                .extras
                .iter()
                .map(|(extra, values)| (*extra, gather(values, rows)))
                .collect(),
        }
    }
}
