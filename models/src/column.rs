//! The columns that Gustline understands, and the readings that each can plausibly hold.

use std::ops::RangeInclusive;

use crate::{Error, Frame, Result, stats};

/// Wind speed, m/s.
pub const WIND_SPEED: &str = "wind_speed_ms";
/// Active power, kW.
pub const POWER: &str = "power_kw";
/// Air density, kg/m³.
pub const AIR_DENSITY: &str = "air_density_kgm3";
/// Outdoor temperature, °C.
pub const TEMPERATURE: &str = "temperature_c";
/// Air pressure, hPa.
pub const PRESSURE: &str = "pressure_hpa";
/// Relative humidity, percent.
pub const HUMIDITY: &str = "humidity_pct";
/// Rotor speed, rpm.
pub const ROTOR_SPEED: &str = "rotor_speed_rpm";
/// Generator speed, rpm.
pub const GENERATOR_SPEED: &str = "generator_speed_rpm";
/// Blade pitch, degrees.
pub const PITCH: &str = "pitch_deg";
/// Direction that the wind comes from, degrees.
pub const WIND_DIRECTION: &str = "wind_direction_deg";
/// Direction that the nacelle faces, degrees.
pub const NACELLE_DIRECTION: &str = "nacelle_direction_deg";
/// Wind direction relative to the nacelle, degrees.
pub const VANE: &str = "vane_deg";
/// Standard deviation of the wind speed within a row, m/s.
pub const WIND_SPEED_SD: &str = "wind_speed_sd_ms";
/// Turbulence intensity, as a fraction.
pub const TURBULENCE: &str = "turbulence_intensity";
/// Power-law shear exponent.
pub const SHEAR: &str = "shear_exponent";
/// The power limit in force, kW.
pub const SETPOINT: &str = "power_setpoint_kw";
/// The share of the row's period in which the turbine was available, 0 to 1.
pub const AVAILABLE: &str = "available";

/// Every column that is not a named signal of the user's.
pub(crate) const KNOWN: [&str; 17] = [
    WIND_SPEED,
    POWER,
    AIR_DENSITY,
    TEMPERATURE,
    PRESSURE,
    HUMIDITY,
    ROTOR_SPEED,
    GENERATOR_SPEED,
    PITCH,
    WIND_DIRECTION,
    NACELLE_DIRECTION,
    VANE,
    WIND_SPEED_SD,
    TURBULENCE,
    SHEAR,
    SETPOINT,
    AVAILABLE,
];

/// 1 in a row that gap filling made or mended, and else 0.
pub const GAP_FILLED: &str = "gap_filled";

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
    match name {
        WIND_SPEED => 0.0..=75.0,
        AIR_DENSITY => 0.5..=1.7,
        TEMPERATURE => -60.0..=60.0,
        PRESSURE => 500.0..=1100.0,
        HUMIDITY => 0.0..=105.0,
        ROTOR_SPEED => -1.0..=1000.0,
        GENERATOR_SPEED => -100.0..=10_000.0,
        PITCH => -180.0..=180.0,
        WIND_DIRECTION | NACELLE_DIRECTION | VANE => -720.0..=720.0,
        WIND_SPEED_SD => 0.0..=20.0,
        TURBULENCE => 0.0..=2.0,
        SHEAR => -5.0..=5.0,
        AVAILABLE => 0.0..=1.0,
        SETPOINT => 0.0..=1e6,
        _ if neighbour_in(name).is_some() => plausible(WIND_SPEED),
        _ => -1e12..=1e12,
    }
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
