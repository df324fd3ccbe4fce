//! Wind-turbine power curves with intervals that hold.
//!
//! [`train`] turns a [`Frame`] of raw SCADA rows into a [`Curve`], which can
//! [`predict`](Curve::predict), [`score`](Curve::score) and [`evaluate`](Curve::evaluate), and be
//! [`compare`]d with another. [`score_together`] scores a farm, and raises its [`Event`]s.
//! [`farm_map`] and [`health`] find the faults that a turbine's own curve cannot.
//! An [`assessment`] runs all three over a farm, for its events and its energy balance.
//! Everything is synchronous and seeded, and does no I/O.

// The layers, lowest first. Each imports only from those above it in this list, as
// `tests/curves/layers.rs` checks.
mod error;

mod progress;

mod settings;

#[cfg(test)]
mod reference;

mod math;

mod data;

mod alarm;

mod cleaning;

mod inputs;

mod family;

mod model;

mod detect;

mod train;

mod assess;

#[doc(hidden)]
pub mod bench;

pub use alarm::{Cause, Detection, Detector, Event, EventKind, Severity, Watcher};
pub use assess::{
    Assessment, Change, Comparison, Contender, Contest, Difference, Energy, EnergyChange,
    PotentialSource, Scores, Scoring, ScoringState, compare, score_together,
};
pub use cleaning::{
    Condition, FillSettings, IsolationSettings, LofSettings, OperatingState, RangeSettings, Reason,
    Recipe, Sector, Selection, Step, Verdicts, clean,
};
pub use data::{
    DAY_MS, Feature, Frame, Period, Regulation, StatusCategory, StatusEntry, Turbine, column,
    density,
};
pub use error::{Error, Result};
pub use family::{
    Family, ForestSettings, GpMethod, GpSettings, GpSummary, LowessSettings, LstmSettings,
    MlpSettings, Spec, SvrSettings,
};
pub use inputs::{CurveKind, DensityMode, Noise, Scope, Trial, iec};
pub use math::gp::Kernel;
pub use math::stats::extent;
pub use model::curve::{Band, Curve, Evaluation, Level, Metrics, Predictions, Status};
pub use progress::Progress;
pub use settings::Settings;
pub use train::{CurveTable, FEWEST_ROWS, Report, TablePoint, Trained, import, train};

pub mod assessment {
    //! A farm's scores, events and energy balance, from all of its models at once.

    pub use crate::assess::{
        Advance, Assessor, Cursor, Horizon, Member, Model, RowScores, RowsNeeded, SavedState,
        State, TrackedEvent, Tracking, TurbineAssessment, pair_events,
    };
}

pub mod farm_map {
    //! The farm map (Lin, Worden, Maguire and Cross, 2022): one Gaussian process from a turbine's
    //! position and the wind speeds at a few reference turbines to its power.
    //!
    //! No turbine is predicted from its own anemometer, so a fault that moves it cannot hide.
    //! [`train`] makes a [`FarmMap`], whose [`predict`](FarmMap::predict) gives what is then judged.

    pub use crate::model::farm_map::{
        Agreement, FEWEST_TURBINES, FarmMap, MOST_TURBINES, MapSettings, MapSpec, MapState,
        MapSummary, Position, Predicted, SiteSummary, WindowScore, columns, positions_m,
    };
    pub use crate::train::farm_map::{Member, train};
}

pub mod performance {
    //! A turbine against its neighbours over months: its trend, the uplift at a date, and its
    //! static yaw misalignment. All start from a [`FarmRecord`].

    pub use crate::assess::performance::{
        FarmRecord, Misalignment, Month, PairUplift, Quantity, Record, Trend, TrendStep, Uplift,
    };
}

pub mod health {
    //! Component health (Du, Bertling Tjernberg and others): a self-organising map of a turbine's
    //! signals in normal operation, and each later row's distance from it.
    //!
    //! [`rank`] advises on signals, [`train`] makes a [`HealthModel`] of those chosen, and that
    //! [`score`](HealthModel::score)s rows.

    pub use crate::model::health::{
        HealthModel, HealthScores, HealthSpec, HealthState, HealthSummary, MOST_SIGNALS, Rank,
        SignalSummary, SomSettings, absent, rank,
    };
    pub use crate::train::health::train;
}
