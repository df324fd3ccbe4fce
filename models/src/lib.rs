//! Wind-turbine power curves with intervals that hold.
//!
//! [`train`] turns a [`Frame`] of raw SCADA rows into a [`Curve`], which can
//! [`predict`](Curve::predict), [`score`](Curve::score) and [`evaluate`](Curve::evaluate), and be
//! [`compare`]d with another. [`score_together`] scores a farm, and raises its [`Event`]s.
//! [`farm_map`] and [`health`] find the faults that a turbine's own curve cannot.
//! Everything is synchronous and seeded, and does no I/O.

// Rows, and the physics of a turbine.
pub mod column;
pub mod density;
mod feature;
mod frame;
mod turbine;

// From rows to a curve.
mod cleaning;
mod family;
mod flow;
mod gp;
mod history;
mod inputs;
mod interval;
mod neighbours;
mod sample;
mod spec;
mod support;
mod train;

// Using a curve.
mod compare;
mod curve;
mod evaluate;
pub mod iec;
mod metrics;
mod monitor;

// What a turbine's own curve cannot see.
pub mod farm_map;
pub mod health;

#[doc(hidden)]
pub mod bench;

// Shared by the rest.
mod error;
mod knots;
mod profile;
mod progress;
#[cfg(test)]
mod reference;
mod settings;
mod stats;
mod vector;

pub use cleaning::{
    Condition, FillSettings, IsolationSettings, LofSettings, OperatingState, Period, RangeSettings,
    Reason, Recipe, Sector, Selection, Step, Verdicts, clean,
};
pub use compare::{Change, Comparison, Contender, Difference, EnergyChange, compare};
pub use curve::{Curve, CurveTable, Predictions, Scores, ScoringState, Status, import};
pub use error::{Error, Result};
pub use evaluate::{Assessment, Contest};
pub use family::{
    Family, ForestSettings, GpMethod, GpSettings, GpSummary, LowessSettings, LstmSettings,
    MlpSettings, SvrSettings,
};
pub use feature::Feature;
pub use frame::{DAY_MS, Frame};
pub use gp::Kernel;
pub use interval::Level;
pub use metrics::{Band, Evaluation, Metrics};
pub use monitor::{
    Cause, Detection, Detector, Energy, Event, EventKind, Scoring, Severity, Watcher,
    score_together,
};
pub use neighbours::Scope;
pub use progress::Progress;
pub use settings::Settings;
pub use spec::{CurveKind, DensityMode, Noise, Spec};
pub use stats::extent;
pub use train::{FEWEST_ROWS, Report, TablePoint, Trained, Trial, train};
pub use turbine::{Regulation, Turbine};
