//! What a user asks of a training. Whatever is left open is chosen on held-out blocks of time.

use serde::{Deserialize, Serialize};

use crate::cleaning::Selection;
use crate::data::{Feature, column};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::inputs::{CurveKind, DensityMode, Noise, Scope};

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
        crate::alarm::check_budget(self.alarm_budget)?;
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
