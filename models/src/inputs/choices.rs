//! What a curve predicts, and how it treats air density and scatter.

use serde::{Deserialize, Serialize};

use crate::data::{Feature, column};

/// Which operational curve to fit. Generator speed stands in where rotor speed is not recorded.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CurveKind {
    /// Power against wind speed.
    #[default]
    Power,
    /// Rotor speed against wind speed.
    RotorSpeed,
    /// Pitch against wind speed.
    Pitch,
    /// Power against rotor speed.
    PowerByRotorSpeed,
}

impl CurveKind {
    /// The feature that the curve runs along and the column that it predicts, given which
    /// columns hold readings.
    pub fn axis_and_target(self, has_column: impl Fn(&str) -> bool) -> (Feature, &'static str) {
        let generator = !has_column(column::ROTOR_SPEED) && has_column(column::GENERATOR_SPEED);
        let shaft = if generator { Feature::GeneratorSpeed } else { Feature::RotorSpeed };
        match self {
            Self::Power => (Feature::WindSpeed, column::POWER),
            Self::RotorSpeed => (Feature::WindSpeed, shaft.column()),
            Self::Pitch => (Feature::WindSpeed, column::PITCH),
            Self::PowerByRotorSpeed => (shaft, column::POWER),
        }
    }
}

/// How a curve takes account of air density.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum DensityMode {
    /// Not at all.
    Ignored,
    /// By the IEC normalisation: of wind speed under pitch regulation, of power under stall.
    Correction,
    /// As an input.
    Input,
    /// By the normalisation, and as an input.
    Both,
}

impl DensityMode {
    pub(crate) fn of(corrects: bool, is_input: bool) -> Self {
        match (corrects, is_input) {
            (false, false) => Self::Ignored,
            (true, false) => Self::Correction,
            (false, true) => Self::Input,
            (true, true) => Self::Both,
        }
    }

    pub(crate) fn corrects(self) -> bool {
        matches!(self, Self::Correction | Self::Both)
    }

    pub(crate) fn is_input(self) -> bool {
        matches!(self, Self::Input | Self::Both)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ignored => "ignored",
            Self::Correction => "correction",
            Self::Input => "input",
            Self::Both => "both",
        }
    }
}

/// How the scatter of readings is modelled.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    /// It varies along the curve and with the other inputs, and each side is calibrated.
    #[default]
    Varying,
    /// One Gaussian noise level, as in most of the literature.
    Constant,
}
