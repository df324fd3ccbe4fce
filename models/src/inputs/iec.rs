//! The outputs of the IEC method of bins: the table, its completeness, Cp and annual energy.
//!
//! They follow IEC 61400-12-1, but SCADA wind comes from the nacelle, so they are no compliant test.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use statrs::function::gamma::gamma;

use crate::data::{Turbine, WIND_BIN_MS};
use crate::error::{Error, Result};
use crate::inputs::Sample;
use crate::math::profile::{Binned, bin_of};
use crate::math::stats::{self, Moments};

/// Thirty minutes of ten-minute rows.
pub(crate) const FEWEST_ROWS_IN_BIN: usize = 3;
const HOURS_IN_YEAR: f64 = 8760.0;
/// Assumed where the data sheet gives none, m/s.
const USUAL_CUT_OUT_MS: f64 = 25.0;

/// The clean rows in one bin along a curve, normalised for density.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Bin {
    /// A multiple of the bin width: 0.5 m/s for wind.
    pub centre: f64,
    /// How many rows; zero for a point of an imported curve.
    pub rows: usize,
    /// Their mean wind speed, or rotor speed.
    pub mean_input: f64,
    /// Their mean power, or other target.
    pub mean: f64,
    /// Its standard deviation.
    pub sd: f64,
}

impl Bin {
    pub(crate) fn given(input: f64, value: f64) -> Self {
        Self { centre: input, rows: 0, mean_input: input, mean: value, sd: f64::NAN }
    }

    /// The category A uncertainty of the mean, s/√N.
    pub fn standard_error(&self) -> f64 {
        self.sd / (self.rows as f64).sqrt()
    }

    /// Whether it holds thirty minutes, or was given rather than measured.
    pub fn is_complete(&self, row_hours: f64) -> bool {
        self.rows == 0 || self.rows as f64 * row_hours >= 0.4999
    }
}

pub(crate) fn tally(sample: &Sample) -> Vec<Bin> {
    let width = sample.design.bin_width;
    let mut bins = Binned::<[Moments; 2]>::over(&sample.design.along, width);
    for (&x, &y) in sample.design.along.iter().zip(&sample.targets) {
        let [inputs, targets] = bins.at(x);
        inputs.add(x);
        targets.add(y);
    }
    let bin = |(index, [inputs, targets]): (i64, [Moments; 2])| Bin {
        centre: index as f64 * width,
        rows: targets.count,
        mean_input: inputs.mean(),
        mean: targets.mean(),
        sd: targets.sd(),
    };
    bins.filled().map(bin).collect()
}

/// Cp = P/(½·ρ·A·V³).
pub fn power_coefficient(
    power_kw: f64,
    wind_speed_ms: f64,
    density_kgm3: f64,
    rotor_diameter_m: f64,
) -> f64 {
    let area = PI * rotor_diameter_m.powi(2) / 4.0;
    1000.0 * power_kw / (0.5 * density_kgm3 * area * wind_speed_ms.powi(3))
}

/// A Weibull distribution of wind speed; Rayleigh when its shape is 2.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Wind {
    mean_ms: f64,
    shape: f64,
}

impl Wind {
    /// Refuses a mean outside 1 to 20 m/s, and a shape outside 1 to 10.
    pub fn weibull(mean_ms: f64, shape: f64) -> Result<Self> {
        if !(1.0..=20.0).contains(&mean_ms) {
            return Err(Error::invalid(
                "mean_wind_speed_ms",
                format!("must be from 1 to 20, but is {mean_ms}"),
            ));
        }
        if !(1.0..=10.0).contains(&shape) {
            return Err(Error::invalid(
                "weibull_shape",
                format!("must be from 1 to 10, but is {shape}"),
            ));
        }
        Ok(Self { mean_ms, shape })
    }

    /// The annual mean wind speed.
    pub fn mean_ms(&self) -> f64 {
        self.mean_ms
    }

    /// Weibull's k.
    pub fn shape(&self) -> f64 {
        self.shape
    }

    /// The hours of a year with wind between two speeds.
    pub(crate) fn hours_between(&self, from_ms: f64, to_ms: f64) -> f64 {
        let scale = self.mean_ms / gamma(1.0 + 1.0 / self.shape);
        let over = |speed: f64| (-(speed.max(0.0) / scale).powf(self.shape)).exp();
        HOURS_IN_YEAR * (over(from_ms) - over(to_ms)).max(0.0)
    }
}

/// Annual energy production, at full availability.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AnnualEnergy {
    /// With no power past the last point.
    pub measured_mwh: f64,
    /// With the last point's power held to cut-out.
    pub extrapolated_mwh: f64,
}

impl AnnualEnergy {
    /// Integrates (m/s, kW) points by the trapezium rule, from zero power half a bin under the first.
    pub fn of(points: &[(f64, f64)], wind: Wind, cut_out_ms: Option<f64>) -> Self {
        let start = points.first().map_or(0.0, |(speed, _)| speed - WIND_BIN_MS);
        let mut last = (start, 0.0);
        let mut kwh = 0.0;
        for &(speed, power) in points {
            kwh += wind.hours_between(last.0, speed) * (last.1 + power) / 2.0;
            last = (speed, power);
        }
        let held = wind.hours_between(last.0, cut_out_ms.unwrap_or(USUAL_CUT_OUT_MS)) * last.1;
        Self { measured_mwh: kwh / 1000.0, extrapolated_mwh: (kwh + held) / 1000.0 }
    }

    /// The same, from the complete ones among `bins`.
    pub fn of_bins(bins: &[Bin], row_hours: f64, wind: Wind, cut_out_ms: Option<f64>) -> Self {
        let complete = bins.iter().filter(|bin| bin.is_complete(row_hours));
        Self::of(
            &complete.map(|bin| (bin.mean_input, bin.mean)).collect::<Vec<_>>(),
            wind,
            cut_out_ms,
        )
    }

    /// Whether the measured figure is at least 95% of the extrapolated one.
    pub fn is_complete(&self) -> bool {
        self.measured_mwh >= 0.95 * self.extrapolated_mwh
    }
}

/// Whether a table holds enough: 30 minutes in each bin and 180 hours in all, from 1 m/s under
/// cut-in to 1.5 times the speed at 85% of rated power. One bin between two complete ones may be
/// short, and is interpolated. The range may also end sooner, where measured annual energy is 95% of
/// the extrapolated.
#[derive(Debug, Clone, PartialEq)]
pub struct Completeness {
    /// Whether it does.
    pub complete: bool,
    /// The hours of rows in the required range.
    pub hours: f64,
    /// Where that range starts. An unknown cut-in is taken as the speed at 1% of rated power.
    pub from_ms: f64,
    /// Where it ends; unknown if the curve never reaches 85% of rated power.
    pub until_ms: Option<f64>,
    /// The centres of the bins in it with under 30 minutes.
    pub short_bins_ms: Vec<f64>,
}

impl Completeness {
    /// Judges the bins of a power curve, in a wind like that of their own rows.
    pub fn of(bins: &[Bin], row_hours: f64, turbine: &Turbine) -> Self {
        Self::in_winds(bins, row_hours, turbine, &[]).0
    }

    /// Judges them for each of `winds`; with none, for a Rayleigh wind with the mean of their rows.
    /// Also says whether the range is the one by annual energy.
    pub fn in_winds(
        bins: &[Bin],
        row_hours: f64,
        turbine: &Turbine,
        winds: &[Wind],
    ) -> (Self, bool) {
        let full: Vec<_> = bins.iter().filter(|bin| bin.is_complete(row_hours)).collect();
        let speed_at = |share: f64| {
            let power = share * turbine.rated_power_kw;
            let above = full.iter().position(|bin| bin.mean >= power)?;
            let low = full[above.saturating_sub(1)];
            let high = full[above];
            let way = if above == 0 { 0.0 } else { (power - low.mean) / (high.mean - low.mean) };
            Some(stats::lerp(low.mean_input, high.mean_input, way))
        };
        let from_ms = (turbine.cut_in_ms.or_else(|| speed_at(0.01)).unwrap_or(0.0) - 1.0).max(0.0);
        let until_ms = speed_at(0.85).map(|speed| 1.5 * speed);
        let up_to = |until_ms| Self::over(bins, row_hours, from_ms, until_ms);
        let by_speed = up_to(until_ms);
        // A curve that stops short of rated power would be extrapolated too low, and pass too easily.
        let Some(rated_ms) = speed_at(0.95).filter(|_| !by_speed.complete) else {
            return (by_speed, false);
        };
        let rows = bins.iter().map(|bin| bin.rows as f64).sum::<f64>();
        let mean_ms = bins.iter().map(|bin| bin.rows as f64 * bin.mean_input).sum::<f64>() / rows;
        let own = Vec::from_iter(Wind::weibull(mean_ms, 2.0).ok());
        let winds = if winds.is_empty() { &own } else { winds };
        let holds_enough = |last: &usize| {
            let energy =
                |wind| AnnualEnergy::of_bins(&bins[..=*last], row_hours, wind, turbine.cut_out_ms);
            bins[*last].mean_input >= rated_ms
                && !winds.is_empty()
                && winds.iter().all(|&wind| energy(wind).is_complete())
        };
        let mut ranges =
            (0..bins.len()).filter(holds_enough).map(|last| up_to(Some(bins[last].centre)));
        ranges.find(|own| own.complete).map_or((by_speed, false), |by_energy| (by_energy, true))
    }

    fn over(bins: &[Bin], row_hours: f64, from_ms: f64, until_ms: Option<f64>) -> Self {
        let end = until_ms.or(bins.last().map(|bin| bin.centre)).unwrap_or(0.0);
        let required = bin_of(from_ms, WIND_BIN_MS)..=bin_of(end, WIND_BIN_MS);
        let index = |bin: &Bin| bin_of(bin.centre, WIND_BIN_MS);
        let is_full =
            |wanted: i64| bins.iter().any(|bin| index(bin) == wanted && bin.is_complete(row_hours));
        let rows: usize =
            bins.iter().filter(|bin| required.contains(&index(bin))).map(|bin| bin.rows).sum();
        let short: Vec<_> = required.filter(|&wanted| !is_full(wanted)).collect();
        let is_covered = match short[..] {
            [] => true,
            [only] => is_full(only - 1) && is_full(only + 1),
            _ => false,
        };
        let hours = rows as f64 * row_hours;
        let complete = until_ms.is_some() && is_covered && hours >= 180.0;
        let short_bins_ms = short.into_iter().map(|index| index as f64 * WIND_BIN_MS).collect();
        Self { complete, hours, from_ms, until_ms, short_bins_ms }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cp_matches_wind_up() {
        assert!((power_coefficient(500.0, 8.2, 1.21, 62.0) - 0.496_477_8).abs() < 1e-7);
    }

    #[test]
    fn annual_energy_matches_the_worked_example() {
        let points = [(4.0, 100.0), (4.5, 200.0), (5.0, 300.0)];
        let energy = AnnualEnergy::of(&points, Wind::weibull(6.0, 2.0).unwrap(), Some(25.0));
        assert!((energy.measured_mwh - 247.006).abs() < 1e-3, "{energy:?}");
        assert!((energy.extrapolated_mwh - 1770.194).abs() < 1e-3, "{energy:?}");
        assert!(!energy.is_complete());
    }

    #[test]
    fn a_weibull_wind_of_shape_one_is_exponential() {
        let hours = Wind::weibull(5.0, 1.0).unwrap().hours_between(0.0, 5.0);
        assert!((hours - 8760.0 * (1.0 - (-1f64).exp())).abs() < 1e-6);
    }

    #[test]
    fn completeness_names_the_short_bins() {
        // 100 kW for each m/s reaches 85% at 8.5 m/s, so bins are needed up to 12.75 m/s.
        let bin = |index: usize| {
            let speed = index as f64 / 2.0;
            let rows = if speed == 12.0 { 2 } else { 60 };
            Bin { centre: speed, rows, mean_input: speed, mean: 100.0 * speed, sd: 1.0 }
        };
        let turbine = Turbine { cut_in_ms: Some(3.0), ..Turbine::rated(1000.0) };
        let found = Completeness::of(&(0..30).map(bin).collect::<Vec<_>>(), 1.0 / 6.0, &turbine);
        assert_eq!((found.from_ms, found.until_ms), (2.0, Some(12.75)));
        assert_eq!((found.complete, found.short_bins_ms), (true, vec![12.0]));
    }

    #[test]
    fn one_short_bin_is_interpolated_and_a_calm_site_needs_a_shorter_range() {
        // Rated power from 10 m/s on, and bins up to `last_ms`, where the range by speed ends at 12.75.
        let judged = |short_ms: &[f64], last_ms: f64, mean_ms: f64| {
            let bin = |speed: f64| {
                let rows = if short_ms.contains(&speed) { 2 } else { 70 };
                Bin {
                    centre: speed,
                    rows,
                    mean_input: speed,
                    mean: (100.0 * speed).min(1000.0),
                    sd: 1.0,
                }
            };
            let bins: Vec<_> =
                (0..=(2.0 * last_ms) as u8).map(|at| bin(f64::from(at) / 2.0)).collect();
            let turbine = Turbine { cut_in_ms: Some(3.0), ..Turbine::rated(1000.0) };
            let wind = Wind::weibull(mean_ms, 2.0).unwrap();
            let (found, by_energy) = Completeness::in_winds(&bins, 1.0 / 6.0, &turbine, &[wind]);
            (found.complete, by_energy)
        };
        assert_eq!(judged(&[7.0], 15.0, 9.0), (true, false));
        assert_eq!(judged(&[5.0, 7.0], 15.0, 9.0), (false, false));
        assert_eq!(judged(&[13.0], 13.0, 9.0), (false, false));
        // A Rayleigh wind of 5 m/s is over 11.5 m/s for 1.6% of the time, and one of 9 for 28%.
        assert_eq!(judged(&[], 11.5, 5.0), (true, true));
        assert_eq!(judged(&[], 11.5, 9.0), (false, false));
    }
}
