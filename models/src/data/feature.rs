//! The signals that a curve can take as inputs.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::data::density::Air;
use crate::data::{Frame, column};
use crate::error::Error;

/// An input of a curve. Its name is its column's, without the unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Feature {
    /// Wind speed.
    WindSpeed,
    /// Air density, as given or from temperature, pressure and humidity.
    AirDensity,
    /// Wind direction, which enters as its sine and cosine.
    WindDirection,
    /// Turbulence intensity, as given or as the wind speed's deviation over its mean.
    TurbulenceIntensity,
    /// Shear exponent.
    ShearExponent,
    /// Outdoor temperature.
    Temperature,
    /// Rotor speed.
    RotorSpeed,
    /// Generator speed.
    GeneratorSpeed,
    /// Blade pitch.
    Pitch,
    /// The neighbours' mean wind speed less the turbine's own. A scope adds it; it cannot be listed.
    Neighbours,
}

impl Feature {
    /// Every feature that can be listed.
    pub const ALL: &[Self] = &[
        Self::WindSpeed,
        Self::AirDensity,
        Self::WindDirection,
        Self::TurbulenceIntensity,
        Self::ShearExponent,
        Self::Temperature,
        Self::RotorSpeed,
        Self::GeneratorSpeed,
        Self::Pitch,
    ];

    /// The name, the column, and a short form that is accepted too.
    fn names(self) -> [&'static str; 3] {
        match self {
            Self::WindSpeed => ["wind_speed", column::WIND_SPEED, "wind"],
            Self::AirDensity => ["air_density", column::AIR_DENSITY, "density"],
            Self::WindDirection => ["wind_direction", column::WIND_DIRECTION, "direction"],
            Self::TurbulenceIntensity => [column::TURBULENCE, column::TURBULENCE, "turbulence"],
            Self::ShearExponent => [column::SHEAR, column::SHEAR, "shear"],
            Self::Temperature => ["temperature", column::TEMPERATURE, "temperature"],
            Self::RotorSpeed => ["rotor_speed", column::ROTOR_SPEED, "rotor_speed"],
            Self::GeneratorSpeed => ["generator_speed", column::GENERATOR_SPEED, "generator_speed"],
            Self::Pitch => ["pitch", column::PITCH, "pitch"],
            Self::Neighbours => ["neighbours"; 3],
        }
    }

    /// The name in requests and on the command line.
    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    /// The column that holds it.
    pub fn column(self) -> &'static str {
        self.names()[1]
    }

    /// The column that it is worked out from when its own is absent.
    pub fn substitute_column(self) -> Option<&'static str> {
        match self {
            Self::AirDensity => Some(column::TEMPERATURE),
            Self::TurbulenceIntensity => Some(column::WIND_SPEED_SD),
            _ => None,
        }
    }

    /// Whether it describes the weather. The others are the turbine's response, and so share
    /// any fault that it has.
    pub fn is_weather(self) -> bool {
        !matches!(self, Self::RotorSpeed | Self::GeneratorSpeed | Self::Pitch)
    }

    /// The error for a curve that needs it, on rows that lack it.
    pub fn absent(self) -> Error {
        let or = self.substitute_column().map(|name| format!(" or {name}")).unwrap_or_default();
        Error::UnfitData(format!(
            "the curve needs {self}, but the rows have no usable {}{or}; upload it, or train \
             without it",
            self.column()
        ))
    }

    /// The error for a curve that reads it, on rows in which it is always `value`.
    pub fn constant(self, value: f64, is_axis: bool) -> Error {
        let remedy =
            if is_axis { "check the sensor and the column" } else { "leave it out of features" };
        Error::UnfitData(format!(
            "{self} is constant at {value}, so nothing can be learnt from it; {remedy}"
        ))
    }

    /// Each row's value; NaN where it is missing or impossible.
    pub(crate) fn read(self, frame: &Frame, air: &Air) -> Vec<f64> {
        if self == Self::AirDensity {
            return air.densities(frame);
        }
        let mut values = frame.readings(self.column());
        if self == Self::WindDirection {
            values.iter_mut().for_each(|degrees| *degrees = on_compass(*degrees));
        } else if self == Self::TurbulenceIntensity {
            let sd = frame.readings(column::WIND_SPEED_SD);
            let speed = frame.readings(column::WIND_SPEED);
            for (row, value) in values.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
                // The floor keeps a calm from giving an unbounded ratio; `clamp` keeps NaN.
                *value = (sd[row] / speed[row].clamp(0.5, f64::INFINITY)).clamp(0.0, 2.0);
            }
        }
        values
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl FromStr for Feature {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let wanted = text.trim().to_lowercase().replace(['-', ' '], "_");
        let found = Self::ALL.iter().find(|feature| feature.names().contains(&wanted.as_str()));
        found.copied().ok_or_else(|| {
            let known = list(Self::ALL);
            Error::invalid("features", format!("\"{text:.60}\" is unknown; choose from {known}"))
        })
    }
}

/// The same direction, from 0° to 360°.
#[inline(always)]
pub(crate) fn on_compass(degrees: f64) -> f64 {
    // A remainder is slow, and few readings need one.
    if (0.0..360.0).contains(&degrees) || degrees.is_nan() {
        degrees
    } else {
        degrees.rem_euclid(360.0)
    }
}

/// Names, separated by commas.
pub(crate) fn list(features: &[Feature]) -> String {
    features.iter().map(|feature| feature.name()).collect::<Vec<_>>().join(", ")
}
