//! What a turbine's controller has logged.

use serde::{Deserialize, Serialize};

/// The information categories of IEC 61400-26-1. Where several hold at once, the greatest counts.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StatusCategory {
    /// Running without any restriction.
    FullPerformance,
    /// Running, but derated or degraded.
    PartialPerformance,
    /// Standing by, and ready to run.
    ReadyStandby,
    /// Standing for a routine of its own, such as a test or untwisting its cables.
    TechnicalStandby,
    /// Standing for calm, storm, ice or temperature.
    OutOfEnvironmentalSpecification,
    /// Standing by order.
    RequestedShutdown,
    /// Standing for the grid.
    OutOfElectricalSpecification,
    /// Standing for regular service.
    ScheduledMaintenance,
    /// Standing for a planned repair.
    PlannedCorrectiveAction,
    /// Standing for a fault.
    ForcedOutage,
    /// Standing while a repair has to wait.
    Suspended,
    /// Standing for something that nobody could prevent.
    ForceMajeure,
    /// Its state is not known.
    InformationUnavailable,
}

/// One line of a status log.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusEntry {
    /// When the state began, in Unix milliseconds.
    pub start_ms: i64,
    /// When it ended. One without an end lasts until the controller's next change of state, or
    /// until the turbine runs again.
    pub end_ms: Option<i64>,
    /// The controller's code.
    pub code: String,
    /// Its text.
    pub message: String,
    /// `None` if the log does not say.
    pub category: Option<StatusCategory>,
}
