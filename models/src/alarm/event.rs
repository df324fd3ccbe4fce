//! A period of abnormal behaviour, as an operator reads it.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

/// What a turbine did.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// It read under its curve.
    Underperformance,
    /// It read over its curve.
    Overperformance,
    /// Its power was held at a limit.
    Curtailment,
    /// It has moved away from its curve over weeks, and its neighbours have not.
    Drift,
    /// It stood still in wind that it usually produces in.
    Stop,
    /// A sensor cannot be believed.
    Sensor,
    /// A signal such as a bearing's temperature is off its usual pattern.
    Component,
    /// Its power is not known: the rows are absent, blank or all zero.
    NoData,
}

impl EventKind {
    /// Whether a shortfall in such an event is energy that was lost.
    pub fn is_loss(self) -> bool {
        match self {
            Self::Stop | Self::Curtailment | Self::Underperformance | Self::Drift => true,
            Self::Overperformance | Self::Sensor | Self::Component | Self::NoData => false,
        }
    }
}

/// Why, probably.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[derive(Encode, Decode)]
#[cbor(index_only)]
pub enum Cause {
    /// The rotor takes less from a wind that the neighbours confirm.
    #[n(0)]
    Aerodynamic,
    /// The same, and the vane shows the nacelle off the wind.
    #[n(1)]
    Yaw,
    /// Ice on the rotor or the anemometer.
    #[n(2)]
    Icing,
    /// The wind speed is misread.
    #[n(3)]
    Anemometer,
    /// The pitch is off its curve.
    #[n(4)]
    Pitch,
    /// Power is low for the rotor's speed.
    #[n(5)]
    Drivetrain,
    /// A set-point, or a plateau.
    #[n(6)]
    PowerLimit,
    /// The evidence does not say.
    #[n(7)]
    Unknown,
    /// The wind was above cut-out, or has not fallen far enough since.
    #[n(8)]
    Storm,
    /// The whole farm fell at once, or the controller logged a fault of the grid.
    #[n(9)]
    Grid,
    /// The controller logged service work or a routine test.
    #[n(10)]
    Maintenance,
    /// The controller logged a fault.
    #[n(11)]
    Fault,
    /// The wind's direction is misread.
    #[n(12)]
    Direction,
}

/// How much an event has cost.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// Under an hour at rated power.
    Low,
    /// Under five hours.
    Medium,
    /// More.
    High,
}

impl Severity {
    pub(crate) fn of(lost_kwh: f64, rated_kw: f64) -> Self {
        match lost_kwh / rated_kw {
            5.0.. => Self::High,
            1.0.. => Self::Medium,
            _ => Self::Low,
        }
    }
}

/// Which watcher raised an event. None raises two at once, so with the time raised it tells an
/// event from any other, even while its kind and cause are still changing.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Watcher {
    /// The chosen detector.
    Detector,
    /// The watch for stops.
    Stops,
    /// The watch for readings that cannot be.
    Sensors,
    /// The watch for slow change.
    Drift,
    /// A farm map.
    FarmMap,
    /// A health model.
    Health,
    /// The watch for missing data.
    Gaps,
    /// The watch for a direction sensor that has turned against the farm's.
    Direction,
}

/// An event as far as the rows so far show it. Times are those of rows, in Unix milliseconds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What raised it.
    pub watcher: Watcher,
    /// Its first row.
    pub start_ms: i64,
    /// The row at which the alarm went off, using no later one.
    pub raised_ms: i64,
    /// Its last row so far.
    pub end_ms: i64,
    /// Whether later rows may still add to it.
    pub is_open: bool,
    /// What happened.
    pub kind: EventKind,
    /// Why, probably.
    pub cause: Cause,
    /// How much it matters.
    pub severity: Severity,
    /// Negative for a gain. Zero for a faulty sensor, and on a curve of anything but power.
    pub lost_kwh: f64,
    /// The evidence, in a sentence.
    pub evidence: String,
    /// Of a component event, the signals that are furthest off, the leading one first.
    #[serde(default)]
    pub signals: Vec<String>,
    /// Of an event without data: what the turbine would have made, as far as its neighbours show it.
    #[serde(default)]
    pub at_risk_kwh: f64,
    /// The code that the controller logged, if there is a status log.
    #[serde(default)]
    pub status_code: String,
    /// That entry's message.
    #[serde(default)]
    pub status_message: String,
}
