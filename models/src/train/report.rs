//! What a training did and found.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::alarm::Detector;
use crate::cleaning::Reason;
use crate::data::{Feature, Turbine};
use crate::family::GpSummary;
use crate::inputs::iec::Bin;
use crate::inputs::{DensityMode, Trial};
use crate::model::curve::Evaluation;
use crate::model::farm_map::MapSummary;
use crate::model::health::HealthSummary;

/// The curve at one place on its axis: at the reference density, averaged over the other inputs
/// as training saw them there. The intervals are at 95%.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TablePoint {
    /// The wind speed, or rotor speed.
    pub input: f64,
    /// The expected value.
    pub expected: f64,
    /// The confidence interval of the curve.
    pub curve_interval: [f64; 2],
    /// The prediction interval of a reading.
    pub interval: [f64; 2],
}

impl TablePoint {
    pub(crate) fn given(input: f64, expected: f64) -> Self {
        Self { input, expected, curve_interval: [f64::NAN; 2], interval: [f64::NAN; 2] }
    }
}

/// The record of a training, kept beside its curve.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The turbine as it was described.
    pub turbine: Turbine,
    /// The column predicted.
    pub target: String,
    /// The inputs that a row needs, the axis first.
    pub features: Vec<Feature>,
    /// The turbines whose wind speeds it reads too.
    #[serde(default)]
    pub neighbours: Vec<String>,
    /// How density is used.
    pub density_mode: Option<DensityMode>,
    /// ρ₀.
    pub reference_density_kgm3: f64,
    /// The rows given.
    pub rows_read: u64,
    /// The rows trained on.
    pub rows_used: u64,
    /// Those of them that gap filling made or mended.
    #[serde(default)]
    pub rows_filled: u64,
    /// The others, by reason.
    pub dropped: BTreeMap<Reason, u64>,
    /// The times of the first and the last row trained on.
    pub times_ms: Option<(i64, i64)>,
    /// The usual time between rows.
    pub row_hours: f64,
    /// What was tried, in order.
    pub trials: Vec<Trial>,
    /// The fitted process, for that family.
    pub gp: Option<GpSummary>,
    /// On blocks of time that neither the model nor its calibration had seen.
    pub held_out: Option<Evaluation>,
    /// The method of bins on the same rows, whatever the family.
    pub bins: Vec<Bin>,
    /// The curve as a table.
    pub table: Vec<TablePoint>,
    /// What the budget of false alarms came to.
    pub thresholds: BTreeMap<Detector, f64>,
    /// For a health model, which has none of a curve's parts.
    #[serde(default)]
    pub health: Option<HealthSummary>,
    /// For a farm map, likewise.
    #[serde(default)]
    pub farm_map: Option<MapSummary>,
    /// Assumptions that a reader should know of.
    pub notes: Vec<String>,
}
