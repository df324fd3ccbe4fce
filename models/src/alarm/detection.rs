//! The choice of a detector, and its settings.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// How alarms are raised.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Detector {
    /// Page's cumulative sum, each row weighted by the loss that a fault would cause in its wind.
    #[default]
    Cusum,
    /// −2·Σ ln p over the last two rows (Pandit, 2018).
    Fisher,
    /// The number of bins whose recent rows differ from the curve by Welch's test (Wang and Infield).
    Welch,
    /// The trailing mean of the residuals (Lyons and Göçmen, 2021).
    ControlChart,
}

impl Detector {
    /// Every detector.
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    /// Whether its statistics depend on the threshold.
    pub(crate) fn stops_at_threshold(self) -> bool {
        self == Self::Cusum
    }

    /// About the threshold that gives one alarm a month, for a training too short to say.
    pub(crate) fn usual_threshold(self) -> f64 {
        match self {
            Self::Cusum => 27.0,
            Self::Fisher => 44.0,
            Self::Welch => 2.5,
            Self::ControlChart => 1.7,
        }
    }
}

/// The constants that a version's thresholds were set with, and so must be used with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Tuning {
    /// Of a stored version that names none.
    #[default]
    Coarse,
    /// For a smaller fault, with less trust in any one row.
    Fine,
}

/// How alarms are raised. A state belongs to one of these.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Detection {
    /// By what.
    pub detector: Detector,
    /// In place of the threshold that training set from its budget.
    pub threshold: Option<f64>,
    /// Raise no alarm for an excess.
    pub losses_only: bool,
    /// If the curve reads rotor speed or pitch, which follow a fault, watch its twin that does not.
    pub weather_only: bool,
}

impl Detection {
    /// Refuses a threshold that is not positive.
    pub fn check(&self) -> Result<()> {
        match self.threshold {
            Some(threshold) if !(1e-3..=1e6).contains(&threshold) => Err(Error::invalid(
                "threshold",
                format!("must be from 0.001 to a million, but is {threshold}"),
            )),
            _ => Ok(()),
        }
    }
}
