//! What a turbine's residual shares with its neighbours, sector by sector and over hours.
//!
//! With x its own residual, r the neighbours', and e the residual that its wind's excess over theirs
//! would explain, it fits x ≈ β·r − γ·e. All three are smoothed first: weather lasts for hours, and
//! the noise of single rows would make β and γ look smaller than they are for a cumulative sum.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::following::{Small, follow};
use super::observation::{NARROW_SECTORS, SECTORS};

/// The memories, in ten-minute rows of running.
const SMOOTHING_ROWS: f64 = 9.0;
const FIT_ROWS: f64 = 2000.0;
const SECTOR_ROWS: u8 = 200;
/// The starting values count as this many rows of the fit, and of a sector's wind.
const PRIOR_ROWS: f64 = 200.0;
const PRIOR_SECTOR_ROWS: u8 = 3;
/// The greatest γ. A faulty anemometer's own trace fades by as much.
const MOST_BY_WIND: f64 = 0.3;

/// A wake is narrower than a sector of the [`Baseline`](super::Baseline).
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Sector {
    #[n(0)]
    level: Small,
    /// The log of the turbine's wind speed over its neighbours'.
    #[n(1)]
    wind: Small,
    #[n(2)]
    rows: u8,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Shared {
    #[n(0)]
    sectors: Vec<Sector>,
    /// x, r and e.
    #[n(1)]
    smoothed: [f32; 3],
    /// The means of r², e², r·e, x·r and x·e.
    #[n(2)]
    products: [f32; 5],
}

impl Default for Shared {
    fn default() -> Self {
        Self {
            sectors: vec![Sector::default(); NARROW_SECTORS],
            smoothed: [0.0; 3],
            products: [0.25, 2.0, 0.0, 0.15, 0.0],
        }
    }
}

impl Shared {
    pub fn level(&self, sector: usize) -> f64 {
        self.sectors[sector].level.get()
    }

    pub fn usual_wind(&self, sector: usize) -> f64 {
        self.sectors[sector].wind.get()
    }

    /// β and γ.
    pub fn shares(&self) -> (f64, f64) {
        let [rr, ee, re, xr, xe] = self.products.map(f64::from);
        // These keep the fit defined beside a neighbour that copies this turbine.
        let rr = rr + 1e-3;
        let ee = ee + 1e-3;
        let by_residual = ((xr * ee - xe * re) / (rr * ee - re * re).max(1e-6)).clamp(0.0, 1.0);
        (by_residual, ((by_residual * re - xe) / ee).clamp(0.0, MOST_BY_WIND))
    }

    /// Takes in x, r and e of a row, after `rows` earlier ones.
    pub fn learn(&mut self, values: [f64; 3], weight: f64, rows: f64) {
        for (smoothed, value) in self.smoothed.iter_mut().zip(values) {
            follow(smoothed, value, weight / SMOOTHING_ROWS);
        }
        let [x, r, e] = self.smoothed.map(f64::from);
        let rate = weight / FIT_ROWS.min(rows + PRIOR_ROWS);
        for (mean, product) in self.products.iter_mut().zip([r * r, e * e, r * e, x * r, x * e]) {
            follow(mean, product, rate);
        }
    }

    /// Once for each ten minutes. `wind` is the row's, less the usual.
    pub fn learn_sector(&mut self, sector: usize, level_step: f64, wind: f64) {
        let Sector { level, wind: usual_wind, rows } = &mut self.sectors[sector];
        level.add(level_step);
        *rows = rows.saturating_add(1).min(SECTOR_ROWS);
        usual_wind.add(wind / (f64::from(*rows) + f64::from(PRIOR_SECTOR_ROWS)));
    }

    /// Moves the winds within each wide sector together, until their mean is the given one.
    pub fn move_to(&mut self, winds: [f64; SECTORS]) {
        for (sectors, wind) in self.sectors.chunks_mut(NARROW_SECTORS / SECTORS).zip(winds) {
            let rows: f64 = sectors.iter().map(|own| f64::from(own.rows)).sum();
            let sum: f64 = sectors.iter().map(|own| f64::from(own.rows) * own.wind.get()).sum();
            sectors.iter_mut().for_each(|own| own.wind.add(wind - sum / rows.max(1.0)));
        }
    }

    pub fn is_valid(&self) -> bool {
        self.sectors.len() == NARROW_SECTORS
            && self.smoothed.iter().chain(&self.products).all(|value| value.abs() < 1e6)
            && self.products[..2].iter().all(|&square| square >= 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_of_slow_weather_are_found_through_the_noise_of_single_rows() {
        let mut shared = Shared::default();
        for row in (0..20_000).map(f64::from) {
            let weather = (row / 40.0).sin();
            let wind = 2.0 * (row / 23.0).sin();
            // A fit to single rows would halve β for this.
            let noise = (row * 2.4).sin();
            shared.learn([0.8 * weather - 0.2 * wind, weather + noise, wind], 1.0, row);
        }
        let (by_residual, by_wind) = shared.shares();
        assert!((by_residual - 0.8).abs() < 0.02, "{by_residual}");
        assert!((by_wind - 0.2).abs() < 0.01, "{by_wind}");
    }

    #[test]
    fn a_wake_keeps_its_depth_when_the_anemometer_s_level_is_moved() {
        let mut shared = Shared::default();
        for (sector, wind) in [0.0, -0.15, 0.0].into_iter().enumerate().cycle().take(6000) {
            shared.learn_sector(sector, 0.0, wind - shared.usual_wind(sector));
        }
        shared.move_to([0.05; SECTORS]);
        for (sector, wanted) in [0.1, -0.05, 0.1, 0.05].into_iter().enumerate() {
            assert!((shared.usual_wind(sector) - wanted).abs() < 0.005, "{sector}");
        }
    }
}
