//! What the models need to know about a machine.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::data::{Frame, column};
use crate::error::{Error, Result};

/// How a turbine limits its power, which decides how air density is normalised away.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
pub enum Regulation {
    /// By pitching the blades: wind speed is normalised.
    #[default]
    Pitch,
    /// By stall: power is normalised.
    Stall,
}

/// A turbine's data sheet. Only rated power is required.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Turbine {
    /// Rated power.
    pub rated_power_kw: f64,
    /// The wind speed at which it starts.
    pub cut_in_ms: Option<f64>,
    /// The wind speed above which it shuts down.
    pub cut_out_ms: Option<f64>,
    /// Rotor diameter, for the power coefficient.
    pub rotor_diameter_m: Option<f64>,
    /// Hub height above the ground.
    pub hub_height_m: Option<f64>,
    /// Hub altitude above sea level, for air pressure where none is measured.
    pub hub_altitude_m: Option<f64>,
    /// Pitch or stall.
    pub regulation: Regulation,
}

impl Turbine {
    /// A turbine of which only the rated power is known.
    pub fn rated(rated_power_kw: f64) -> Self {
        Self { rated_power_kw, ..Self::default() }
    }

    /// Refuses figures that no turbine has.
    pub fn check(&self) -> Result<()> {
        for (field, value, range, unit) in [
            ("rated_power_kw", Some(self.rated_power_kw), 0.1..=50_000.0, "kW"),
            ("cut_in_ms", self.cut_in_ms, 0.0..=10.0, "m/s"),
            ("cut_out_ms", self.cut_out_ms, 10.5..=60.0, "m/s"),
            ("rotor_diameter_m", self.rotor_diameter_m, 0.5..=500.0, "m"),
            ("hub_height_m", self.hub_height_m, 1.0..=500.0, "m"),
            ("hub_altitude_m", self.hub_altitude_m, -500.0..=5500.0, "m"),
        ] {
            if let Some(value) = value.filter(|value| !range.contains(value)) {
                let (low, high) = range.into_inner();
                let problem = format!("must be from {low} to {high} {unit}, but is {value}");
                return Err(Error::invalid(field, problem));
            }
        }
        Ok(())
    }

    /// The power that a working meter can read: a little drawn from the grid, up to the overshoot
    /// of a stall machine in cold air.
    pub fn plausible_power_kw(&self) -> RangeInclusive<f64> {
        -0.1 * self.rated_power_kw..=1.3 * self.rated_power_kw
    }

    /// As [`Frame::readings`], also holding power to what this turbine can make.
    pub(crate) fn readings(&self, frame: &Frame, name: &str) -> Vec<f64> {
        let mut values = frame.readings(name);
        if name == column::POWER {
            let range = self.plausible_power_kw();
            values.iter_mut().filter(|kw| !range.contains(kw)).for_each(|kw| *kw = f64::NAN);
        }
        values
    }

    pub(crate) fn is_cut_out(&self, wind_speed_ms: f64) -> bool {
        self.cut_out_ms.is_some_and(|cut_out| wind_speed_ms > cut_out)
    }
}
