//! A trained curve: everything that predicting and scoring need, and nothing else.

mod forecast;
pub(crate) mod interval;
mod metrics;
mod operational;
mod predict;
mod stage;
mod status;
mod storm;
pub(crate) mod support;
mod wind_error;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

pub(crate) use self::forecast::Forecast;
pub use self::interval::Level;
pub use self::metrics::{Band, Evaluation, Metrics};
pub(crate) use self::operational::{OperationalCurves, misalignments};
pub use self::predict::Predictions;
pub(crate) use self::predict::{bounds, require};
pub(crate) use self::stage::Stage;
pub use self::status::Status;
pub(crate) use self::storm::StormControl;
use crate::alarm::{Detector, Tuning};
use crate::cleaning::{Envelope, Selection};
use crate::data::{Feature, Turbine};
use crate::error::{Result, ensure_valid};
use crate::family::Regressor;
use crate::inputs::gusts::EARLIER_ROWS;
use crate::inputs::history::Memory;
use crate::inputs::{CurveKind, Inputs, Noise};
use crate::math::profile::Profile;
use crate::model::curve::interval::Scatter;
use crate::model::curve::support::Support;

/// A model with the scatter of readings around it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Predictor {
    pub regressor: Regressor,
    /// Unknown for an imported curve.
    pub scatter: Option<Scatter>,
}

impl Predictor {
    fn check(&self, inputs: &Inputs) -> Result<()> {
        self.regressor.check(inputs)?;
        self.scatter.as_ref().map_or(Ok(()), |scatter| scatter.check(&inputs.extras))
    }
}

/// What a curve's targets looked like in training.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct TargetRange {
    /// No answer goes under this or over `high`.
    pub low: f64,
    pub high: f64,
    pub mean: f64,
    pub sd: f64,
}

impl TargetRange {
    /// The nearest value that was seen; NaN for NaN.
    #[inline(always)]
    pub fn hold(&self, value: f64) -> f64 {
        let value = if value < self.low { self.low } else { value };
        if value > self.high { self.high } else { value }
    }
}

/// A trained, immutable curve. One that was deserialised must pass [`Curve::check`] before use.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    pub(crate) kind: CurveKind,
    pub(crate) target: String,
    pub(crate) inputs: Inputs,
    pub(crate) primary: Predictor,
    /// Bins along the axis alone, for rows that lack another input.
    pub(crate) fallback: Option<Predictor>,
    #[serde(default)]
    pub(crate) stage: Option<Stage>,
    /// The deviation that [`Curve::predict`] adds for the curve's ageing.
    #[serde(default)]
    pub(crate) wander: Option<Profile>,
    /// If the turbine's own was not given.
    #[serde(default)]
    pub(crate) assumed_cut_out_ms: Option<f64>,
    #[serde(default)]
    pub(crate) tuning: Tuning,
    pub(crate) noise: Noise,
    pub(crate) support: Support,
    pub(crate) seen: TargetRange,
    pub(crate) envelope: Envelope,
    pub(crate) selection: Selection,
    /// That of its training.
    #[serde(default)]
    pub(crate) seed: u64,
    pub(crate) habits: OperationalCurves,
    /// If training saw it in storms.
    #[serde(default)]
    pub(crate) storm: Option<StormControl>,
    /// The usual time between the training rows.
    pub(crate) row_ms: i64,
    /// If those were logged on change: for how long one holds at most.
    #[serde(default)]
    pub(crate) longest_hold_ms: Option<i64>,
    pub(crate) thresholds: BTreeMap<Detector, f64>,
    /// It was trained on so few rows that they may all have been curtailed.
    pub(crate) is_provisional: bool,
    /// The same curve without the inputs that follow a fault, if it has any.
    pub(crate) weather_twin: Option<Box<Curve>>,
}

impl Curve {
    /// Which operational curve it is.
    pub fn kind(&self) -> CurveKind {
        self.kind
    }

    /// The column that it predicts.
    pub fn target(&self) -> &str {
        &self.target
    }

    /// The feature that it runs along.
    pub fn axis(&self) -> Feature {
        self.inputs.axis
    }

    /// False for a curve that was imported.
    pub fn has_intervals(&self) -> bool {
        self.primary.scatter.is_some()
    }

    /// The rows that it was trained for.
    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    /// What it reads, the axis first.
    pub fn features(&self) -> Vec<Feature> {
        self.inputs.own()
    }

    /// The turbines whose wind speeds it reads too, as [signals](crate::column::wind_of).
    pub fn neighbours(&self) -> Vec<&str> {
        let twins = self.weather_twin.iter().flat_map(|twin| &twin.inputs.neighbours);
        let ids: BTreeSet<_> =
            self.inputs.neighbours.iter().chain(twins).map(|one| &*one.id).collect();
        ids.into_iter().collect()
    }

    /// ρ₀, in kg/m³.
    pub fn reference_density_kgm3(&self) -> f64 {
        self.inputs.air.reference_kgm3
    }

    /// The turbine as it was described at training.
    pub fn turbine(&self) -> &Turbine {
        self.envelope.turbine()
    }

    /// A rough measure of the time that predicting a row takes, in arithmetic operations.
    pub fn operations_per_row(&self) -> usize {
        const BESIDE_THE_MODEL: usize = 4000;
        let stage = self.stage.as_ref().map_or(0, Stage::operations);
        self.primary.regressor.operations() + stage + BESIDE_THE_MODEL
    }

    /// About how much memory it takes.
    pub fn memory_bytes(&self) -> usize {
        // The profiles and tables of a year's curve, and those that each further input adds.
        const PROFILES: (usize, usize) = (30_000, 2000);
        let twin = self.weather_twin.as_ref().map_or(0, |twin| twin.memory_bytes());
        PROFILES.0
            + PROFILES.1 * self.inputs.extras.len()
            + self.primary.regressor.memory_bytes()
            + self.stage.as_ref().map_or(0, Stage::memory_bytes)
            + twin
    }

    /// Checks that the parts fit together, so that no later call can index out of range.
    pub fn check(&self) -> Result<()> {
        ensure_valid(self.seen.low <= self.seen.high, "limits")?;
        ensure_valid((1e-6..1e6).contains(&self.inputs.bin_width), "bin width")?;
        let has_neighbours = self.inputs.extras.contains(&Feature::Neighbours);
        ensure_valid(has_neighbours != self.inputs.neighbours.is_empty(), "neighbours")?;
        self.primary.check(&self.inputs)?;
        self.stage.iter().try_for_each(|stage| stage.check(&self.inputs))?;
        let is_sound = |gusts: Memory| gusts.rows == EARLIER_ROWS && self.inputs.memory.is_none();
        ensure_valid(self.inputs.gusts.is_none_or(is_sound), "history")?;
        self.wander.iter().try_for_each(Profile::check)?;
        self.fallback.as_ref().map_or(Ok(()), |fallback| fallback.check(&self.inputs.bare()))?;
        ensure_valid(self.thresholds.values().all(|&threshold| threshold > 0.0), "thresholds")?;
        self.weather_twin.iter().try_for_each(|twin| twin.check())?;
        self.habits.check()?;
        self.support.check()?;
        self.envelope.check()
    }
}
