//! Air density, and the normalisation of IEC 61400-12-1.

use serde::{Deserialize, Serialize};

use crate::data::{Frame, Turbine, column};
use crate::math::stats;
use crate::math::vector::{Formula, formula};

/// The density of the standard atmosphere at sea level, kg/m³.
pub const STANDARD_KGM3: f64 = 1.225;

/// The density of moist air: ρ = (B/R₀ − φ·Pw·(1/R₀ − 1/Rw)) / T, where B is the pressure, φ the
/// relative humidity, and Pw = 2.05e-5·exp(0.0631846·T) the vapour pressure at T kelvin.
pub fn air_density_kgm3(temperature_c: f64, pressure_hpa: f64, humidity_pct: f64) -> f64 {
    let mut saturated_pa = [temperature_c];
    Saturation.apply(&mut saturated_pa);
    moist_air_kgm3(temperature_c, pressure_hpa, humidity_pct, saturated_pa[0])
}

formula! {
    /// Pw at a temperature in °C.
    Saturation(celsius) = ((celsius + 273.15) * 0.063_184_6).exp() * 2.05e-5
}

fn moist_air_kgm3(celsius: f64, pressure_hpa: f64, humidity_pct: f64, saturated_pa: f64) -> f64 {
    const DRY_AIR: f64 = 100.0 / 287.05;
    const VAPOUR: f64 = (1.0 / 287.05 - 1.0 / 461.5) / 100.0;
    (pressure_hpa * DRY_AIR - humidity_pct * saturated_pa * VAPOUR) / (celsius + 273.15)
}

/// The pressure of the standard atmosphere at an altitude.
pub fn standard_pressure_hpa(altitude_m: f64) -> f64 {
    1013.25 * (1.0 - 2.255_77e-5 * altitude_m).powf(5.255_88)
}

/// The wind speed that carries the same power in air of the reference density: V·(ρ/ρ₀)^⅓.
pub fn normalised_speed_ms(wind_speed_ms: f64, density_kgm3: f64, reference_kgm3: f64) -> f64 {
    wind_speed_ms * (density_kgm3 / reference_kgm3).cbrt()
}

fn or(value: f64, default: f64) -> f64 {
    if value.is_nan() { default } else { value }
}

/// A site's air: how its rows' density is worked out, and what it is normalised to.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Air {
    /// Stands in where a row has a temperature but no pressure.
    pub usual_pressure_hpa: f64,
    /// ρ₀.
    pub reference_kgm3: f64,
}

impl Air {
    /// The site's own mean pressure and, unless `reference_kgm3` is given, its mean density.
    pub fn of_site(frame: &Frame, turbine: &Turbine, reference_kgm3: Option<f64>) -> Self {
        let standard = standard_pressure_hpa(turbine.hub_altitude_m.unwrap_or(0.0));
        let usual_pressure_hpa = or(stats::mean(frame.readings(column::PRESSURE)), standard);
        let air = Self { usual_pressure_hpa, reference_kgm3: STANDARD_KGM3 };
        let site =
            || (or(stats::mean(air.densities(frame)), STANDARD_KGM3) * 100.0).round() / 100.0;
        Self { reference_kgm3: reference_kgm3.unwrap_or_else(site), ..air }
    }

    /// Each row's density: as given, else from its temperature, else NaN.
    pub fn densities(&self, frame: &Frame) -> Vec<f64> {
        let mut densities = frame.readings(column::AIR_DENSITY);
        if frame.column(column::TEMPERATURE).is_none() {
            return densities;
        }
        let [temperature, pressure, humidity] =
            [column::TEMPERATURE, column::PRESSURE, column::HUMIDITY].map(|c| frame.readings(c));
        let mut saturated_pa = temperature.clone();
        Saturation.apply(&mut saturated_pa);
        let air = temperature.iter().zip(&pressure).zip(&humidity).zip(&saturated_pa);
        for (density, (((&celsius, &hpa), &percent), &pa)) in densities.iter_mut().zip(air) {
            let hpa = or(hpa, self.usual_pressure_hpa);
            let percent = or(percent, 50.0);
            *density = or(*density, moist_air_kgm3(celsius, hpa, percent, pa));
        }
        densities
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn density_and_normalisation_match_openoa() {
        assert!((air_density_kgm3(280.0 - 273.15, 900.0, 50.0) - 1.11744).abs() < 5e-5);
        assert!((air_density_kgm3(295.0 - 273.15, 1050.0, 50.0) - 1.23427).abs() < 5e-5);
        assert!((normalised_speed_ms(8.0, 1.18, 1.14) - 8.092_494).abs() < 1e-6);
    }

    #[test]
    fn standard_pressure_matches_the_icao_table() {
        assert!((standard_pressure_hpa(1000.0) - 898.75).abs() < 0.02);
    }

    #[test]
    fn a_given_density_wins_and_missing_humidity_is_half() {
        let columns = [
            (column::AIR_DENSITY, [1.3, f64::NAN, f64::NAN]),
            (column::TEMPERATURE, [0.0, 295.0 - 273.15, -273.2]),
            (column::PRESSURE, [1000.0, 1050.0, 1000.0]),
        ];
        let frame = Frame::new(vec![], columns.map(|(n, v)| (n.into(), v.into()))).unwrap();
        let densities = Air::of_site(&frame, &Turbine::rated(2000.0), None).densities(&frame);
        assert_eq!(densities[0], 1.3);
        assert!((densities[1] - 1.23427).abs() < 5e-5);
        assert!(densities[2].is_nan());
    }
}
