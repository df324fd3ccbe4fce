//! What a user asks of a training. Whatever is left open is chosen on held-out blocks of time.

use serde::{Deserialize, Serialize};

use crate::{Error, Family, Feature, Result, Scope, Selection, column};

/// Which operational curve to fit. Generator speed stands in where rotor speed is not recorded.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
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
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    /// It varies along the curve and with the other inputs, and each side is calibrated.
    #[default]
    Varying,
    /// One Gaussian noise level, as in most of the literature.
    Constant,
}

/// The settings of a training. The default suits any turbine.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spec {
    /// Which curve.
    pub kind: CurveKind,
    /// Which model.
    pub family: Family,
    /// The inputs; the curve's axis is always one. If not given, the weather inputs that help.
    pub features: Option<Vec<Feature>>,
    /// If not given, it follows `features`, or is chosen with them.
    pub density_mode: Option<DensityMode>,
    /// The wind speed is already normalised for density, so it must not be corrected again.
    pub wind_speed_corrected: bool,
    /// ρ₀; by default the site's mean density.
    pub reference_density_kgm3: Option<f64>,
    /// Varying or constant.
    pub noise: Noise,
    /// Which rows the curve is for.
    pub selection: Selection,
    /// Whose wind speeds it reads.
    #[serde(default)]
    pub scope: Scope,
    /// False alarms per turbine-month; by default one.
    pub alarm_budget: Option<f64>,
    /// Seeds every random draw.
    pub seed: u64,
}

impl Spec {
    /// Refuses settings that make no sense, alone or together, naming the one at fault.
    pub fn check(&self) -> Result<()> {
        self.family.check()?;
        self.selection.check()?;
        check_reference_density(self.reference_density_kgm3)?;
        crate::monitor::check_budget(self.alarm_budget)?;
        if self.scope != Scope::Own
            && (!self.family.takes_extras() || self.kind == CurveKind::PowerByRotorSpeed)
        {
            return Err(Error::invalid(
                "scope",
                "this curve runs along one input alone, and cannot take neighbours; use the scope own, or a gp along wind speed",
            ));
        }
        let lists_density = self.features.iter().flatten().any(|&f| f == Feature::AirDensity);
        match self.density_mode {
            Some(DensityMode::Ignored) if lists_density => Err(Error::invalid(
                "density_mode",
                "is ignored, but features lists air_density; drop one",
            )),
            Some(mode) if mode.is_input() && !self.family.takes_extras() => Err(Error::invalid(
                "density_mode",
                "this family takes density as a correction only; use that, or the gp family",
            )),
            Some(mode) if mode.corrects() && self.kind == CurveKind::PowerByRotorSpeed => {
                Err(Error::invalid(
                    "density_mode",
                    "a curve along rotor speed has no wind speed to correct; use input or ignored",
                ))
            }
            _ => Ok(()),
        }
    }

    /// The features that the request demands, by listing them or through its density mode.
    pub fn demanded(&self) -> Vec<Feature> {
        let corrected = |mode| mode == DensityMode::Correction && self.wind_speed_corrected;
        let density =
            self.density_mode.filter(|&mode| mode != DensityMode::Ignored && !corrected(mode));
        let mut features = self.features.clone().unwrap_or_default();
        features.extend(density.map(|_| Feature::AirDensity));
        features.sort();
        features.dedup();
        features
    }

    /// Refuses features that cannot go with this family, on a curve of `target` along `axis`.
    pub fn check_features(&self, axis: Feature, target: &str) -> Result<()> {
        for feature in self.demanded() {
            if feature.column() == target {
                return Err(Error::invalid(
                    "features",
                    format!("{feature} is what this curve predicts; leave it out"),
                ));
            }
            let corrects = feature == Feature::AirDensity && axis == Feature::WindSpeed;
            if feature != axis && !corrects && !self.family.takes_extras() {
                return Err(Error::invalid(
                    "features",
                    format!(
                        "this family runs along {axis} alone, and cannot take {feature}; use the gp family"
                    ),
                ));
            }
        }
        Ok(())
    }
}

pub(crate) fn check_reference_density(density_kgm3: Option<f64>) -> Result<()> {
    match density_kgm3 {
        Some(density) if !column::plausible(column::AIR_DENSITY).contains(&density) => {
            Err(Error::invalid(
                "reference_density_kgm3",
                format!("must be from 0.5 to 1.7 kg/m³, but is {density}"),
            ))
        }
        _ => Ok(()),
    }
}
