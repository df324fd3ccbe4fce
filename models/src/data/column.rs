//! The columns that Gustline understands, and the readings that each can plausibly hold.

use std::ops::RangeInclusive;

use crate::data::Frame;
use crate::error::{Error, Result};
use crate::math::stats;

macro_rules! columns {
    ($($(#[$doc:meta])* $name:ident = $text:literal, $range:expr;)*) => {
        $($(#[$doc])* pub const $name: &str = $text;)*

        /// Every column that Gustline understands, with what a working sensor can read. Any other
        /// is a signal of the user's.
        const KNOWN: &[(&str, RangeInclusive<f64>)] = &[$(($name, $range)),*];
    };
}

const ANY_NUMBER: RangeInclusive<f64> = -1e12..=1e12;

columns! {
    /// Wind speed, m/s.
    WIND_SPEED = "wind_speed_ms", 0.0..=75.0;
    /// Active power, kW.
    POWER = "power_kw", ANY_NUMBER;
    /// Air density, kg/m³.
    AIR_DENSITY = "air_density_kgm3", 0.5..=1.7;
    /// Outdoor temperature, °C.
    TEMPERATURE = "temperature_c", -60.0..=60.0;
    /// Air pressure, hPa.
    PRESSURE = "pressure_hpa", 500.0..=1100.0;
    /// Relative humidity, percent.
    HUMIDITY = "humidity_pct", 0.0..=105.0;
    /// Rotor speed, rpm.
    ROTOR_SPEED = "rotor_speed_rpm", -1.0..=1000.0;
    /// Generator speed, rpm.
    GENERATOR_SPEED = "generator_speed_rpm", -100.0..=10_000.0;
    /// Blade pitch, degrees.
    PITCH = "pitch_deg", -180.0..=180.0;
    /// Direction that the wind comes from, degrees.
    WIND_DIRECTION = "wind_direction_deg", -720.0..=720.0;
    /// Direction that the nacelle faces, degrees.
    NACELLE_DIRECTION = "nacelle_direction_deg", -720.0..=720.0;
    /// Wind direction relative to the nacelle, degrees.
    VANE = "vane_deg", -720.0..=720.0;
    /// Standard deviation of the wind speed within a row, m/s.
    WIND_SPEED_SD = "wind_speed_sd_ms", 0.0..=20.0;
    /// Turbulence intensity, as a fraction.
    TURBULENCE = "turbulence_intensity", 0.0..=2.0;
    /// Power-law shear exponent.
    SHEAR = "shear_exponent", -5.0..=5.0;
    /// The power limit in force, kW.
    SETPOINT = "power_setpoint_kw", 0.0..=1e6;
    /// The share of the row's period in which the turbine was available, 0 to 1.
    AVAILABLE = "available", 0.0..=1.0;
}

/// Every column that Gustline understands.
pub fn known<'a>() -> impl Iterator<Item = &'a str> + Clone {
    KNOWN.iter().map(|&(name, _)| name)
}

pub(crate) fn is_known(name: &str) -> bool {
    known().any(|own| own == name)
}

/// 1 in a row that gap filling made or mended, and else 0.
pub const GAP_FILLED: &str = "gap_filled";

/// The signal that holds the standard deviation of a forecast wind speed's error, m/s.
pub const WIND_SPEED_ERROR: &str = "wind_speed_error_ms";

/// The signal that holds another turbine's wind speed, m/s.
pub fn wind_of(turbine_id: &str) -> String {
    format!("{WIND_SPEED}@{turbine_id}")
}

/// The turbine whose wind speed a signal holds, if it holds one.
pub fn neighbour_in(name: &str) -> Option<&str> {
    name.strip_prefix(WIND_SPEED)?.strip_prefix('@')
}

/// What a working sensor can read. Power's range depends on the turbine: see
/// [`Turbine::plausible_power_kw`](crate::Turbine::plausible_power_kw).
pub fn plausible(name: &str) -> RangeInclusive<f64> {
    let name = if neighbour_in(name).is_some() { WIND_SPEED } else { name };
    KNOWN.iter().find(|(own, _)| *own == name).map_or(ANY_NUMBER, |(_, range)| range.clone())
}

/// Where a column's median lands when it was recorded in another unit.
const OTHER_UNITS: [(&str, RangeInclusive<f64>, &str); 8] = [
    (PRESSURE, 50_000.0..=110_000.0, "too high for hPa; is it in Pa? Divide it by 100"),
    (PRESSURE, 50.0..=110.0, "too low for hPa; is it in kPa? Multiply it by 10"),
    (PRESSURE, 0.5..=1.1, "too low for hPa; is it in bar? Multiply it by 1000"),
    (TEMPERATURE, 213.0..=333.0, "too high for °C; is it in kelvin? Subtract 273.15"),
    (TEMPERATURE, 60.01..=140.0, "too high for °C; is it in °F? Convert it"),
    (AIR_DENSITY, 500.0..=1700.0, "too high for kg/m³; is it in g/m³? Divide it by 1000"),
    (TURBULENCE, 2.01..=60.0, "too high for a fraction; is it in percent? Divide it by 100"),
    (AVAILABLE, 1.01..=600.0, "over 1; is it in percent or seconds? Give a share from 0 to 1"),
];

/// Refuses a frame in which a whole column looks as if it were in another unit.
///
/// Single wild readings pass: they are sensor faults, which cleaning counts.
pub fn check_units(frame: &Frame) -> Result<()> {
    for (name, values) in frame.columns() {
        let mut suspects = OTHER_UNITS.iter().filter(|(column, ..)| *column == name).peekable();
        let range = plausible(name);
        if suspects.peek().is_some() && values.iter().any(|value| !range.contains(value)) {
            let typical = stats::median(values.iter().copied());
            if let Some((.., hint)) = suspects.find(|(_, other, _)| other.contains(&typical)) {
                return Err(Error::invalid(name, format!("a typical value, {typical}, is {hint}")));
            }
        }
        // In °F, a mild season is plausible as °C but for its warmest hours.
        if name == TEMPERATURE
            && values.iter().any(|value| (60.01..=140.0).contains(value))
            && stats::median(values.iter().copied()) > 40.0
        {
            return Err(Error::invalid(
                name,
                "is mostly over 40 and at times over 60; is it in °F? Convert it",
            ));
        }
        if name == HUMIDITY {
            let (_, highest) = stats::extent(values.iter().copied());
            if highest > 0.0 && highest <= 1.05 {
                return Err(Error::invalid(
                    name,
                    format!(
                        "no value is over {highest}, which is too dry for percent; is it a \
                         fraction? Multiply it by 100"
                    ),
                ));
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(name: &str, values: &[f64]) -> Result<()> {
        check_units(&Frame::new(vec![], [(name.to_owned(), values.to_vec())]).unwrap())
    }

    #[test]
    fn a_column_in_another_unit_gets_a_message_that_names_the_unit() {
        for (name, value, unit) in [
            (PRESSURE, 101_325.0, "in Pa?"),
            (TEMPERATURE, 288.0, "kelvin"),
            (HUMIDITY, 0.6, "fraction"),
            (TURBULENCE, 12.0, "percent"),
        ] {
            let message = verdict(name, &[value; 5]).unwrap_err().to_string();
            assert!(message.contains(name) && message.contains(unit), "{message}");
        }
    }

    #[test]
    fn a_mild_month_in_fahrenheit_is_noticed() {
        assert!(verdict(TEMPERATURE, &[41.0, 50.0, 69.0]).unwrap_err().to_string().contains("°F"));
    }

    #[test]
    fn one_wild_reading_or_a_dead_sensor_is_not_a_unit_mistake() {
        assert_eq!(verdict(TEMPERATURE, &[10.0, 288.0, 11.0]), Ok(()));
        assert_eq!(verdict(TEMPERATURE, &[-273.2; 3]), Ok(()));
        assert_eq!(verdict(HUMIDITY, &[0.0, f64::NAN]), Ok(()));
    }
}
