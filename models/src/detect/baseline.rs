//! What is normal for a turbine lately, so that a detector sees only what is new and its own.
//!
//! From a row's residual z, with gain g, it takes x = z − g·(level + the sector's level) − the
//! band's level. From the neighbours' median r of the same, it takes u = (x − β·r + γ·e)/s, with
//! e and γ as in [`Shared`]. All of these follow recent rows.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::following::{FURTHEST, Small, follow};
use super::observation::{Observation, SECTORS, WIND_STEP};
use super::shared::Shared;
use crate::alarm::Tuning;

/// The memories, in ten-minute rows of running.
const LEVEL_ROWS: f64 = 700.0;
const SECTOR_ROWS: f64 = 300.0;
const BAND_ROWS: f64 = 600.0;
const SCALE_ROWS: f64 = 1000.0;
const UNREST_ROWS: f64 = 6.0;
const BAND_GAIN: f64 = 3.0;
/// Where one band ends and the next starts, in bins along the axis: 6, 8, … m/s for wind.
const BAND_EDGES: [f64; 5] = [12.0, 16.0, 20.0, 24.0, 28.0];
/// Weather that surprises the neighbours' curves surprises this one's more too. The variance
/// grows by this much for each unit of their recent mean square.
const UNREST: f64 = 0.7;
const USUAL_UNREST: f64 = 0.6;

/// What the other turbines of the farm show at one time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Neighbours {
    pub residual: f64,
    pub wind_ms: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct Baseline {
    #[n(0)]
    rows: f32,
    #[n(1)]
    level: f32,
    #[n(2)]
    levels: [Small; SECTORS],
    /// For each band, its level and the log of its share of the variance.
    #[n(3)]
    bands: [[Small; 2]; BAND_EDGES.len() + 1],
    /// For each sector, the log of the turbine's wind speed over its neighbours'.
    #[n(4)]
    winds: [Small; SECTORS],
    #[n(5)]
    variance: f32,
    /// The mean of x·r, and of r².
    #[n(6)]
    products: [f32; 2],
    #[n(7)]
    unrest: f32,
    /// The rows since the sectors last learnt. Steps of under a row would round to nothing.
    #[n(8)]
    pending: f32,
    /// Under [`Tuning::Fine`], once there has been a neighbour. It takes over from `winds` and `products`.
    #[serde(default)]
    #[cbor(default)]
    #[n(9)]
    shared: Option<Shared>,
}

impl Default for Baseline {
    fn default() -> Self {
        let (levels, bands, winds) = Default::default();
        Self {
            rows: 0.0,
            level: 0.0,
            levels,
            bands,
            winds,
            variance: 1.0,
            products: [0.25, 0.5],
            unrest: USUAL_UNREST as f32,
            pending: 0.0,
            shared: None,
        }
    }
}

/// A row against the baseline.
#[derive(Debug, Clone, Copy)]
pub(crate) struct AdjustedResidual {
    /// x, in deviations.
    pub own: f64,
    /// x − β·r + γ·e.
    pub unshared: f64,
    /// γ·e.
    pub by_wind: f64,
    /// s.
    pub scale: f64,
    /// The band's share of the variance.
    band_share: f64,
    /// The log of the wind speed over what the neighbours' suggests; NaN without them.
    pub wind: f64,
}

/// e.
fn as_residual(row: &Observation, wind: f64) -> f64 {
    row.gain.min(4.0) * wind / WIND_STEP
}

fn band_of(row: &Observation) -> usize {
    BAND_EDGES.iter().filter(|&&edge| edge <= row.bins).count()
}

impl Baseline {
    /// x.
    pub fn own(&self, row: &Observation) -> f64 {
        let narrow = self.shared.as_ref().map_or(0.0, |own| own.level(row.narrow_sector));
        let level = (f64::from(self.level) + self.levels[row.sector].get() + narrow)
            .clamp(-FURTHEST, FURTHEST);
        row.residual - row.gain.min(4.0) * level - BAND_GAIN * self.bands[band_of(row)][0].get()
    }

    #[inline(always)]
    pub fn judge(
        &mut self,
        row: &Observation,
        neighbours: Option<Neighbours>,
        weight: f64,
        tuning: Tuning,
    ) -> AdjustedResidual {
        let own = self.own(row);
        let band_share = self.bands[band_of(row)][1].get().exp();
        let scale = (f64::from(self.variance) * band_share).sqrt();
        let Some(Neighbours { residual, wind_ms }) = neighbours else {
            return AdjustedResidual {
                own,
                unshared: own,
                by_wind: 0.0,
                scale,
                band_share,
                wind: f64::NAN,
            };
        };
        follow(&mut self.unrest, residual * residual, weight / UNREST_ROWS);
        let ((share, wind_share), usual_wind) = match tuning {
            Tuning::Coarse => {
                let share = f64::from(self.products[0] / self.products[1]).clamp(0.0, 1.0);
                ((share, 0.0), self.winds[row.sector].get())
            }
            Tuning::Fine => {
                let shared = self.shared.get_or_insert_default();
                (shared.shares(), shared.usual_wind(row.narrow_sector))
            }
        };
        let wind = ((row.wind_ms / wind_ms).ln() - usual_wind).clamp(-0.4, 0.4);
        let by_wind = if wind.is_nan() { 0.0 } else { wind_share * as_residual(row, wind) };
        AdjustedResidual {
            own,
            unshared: own - share * residual + by_wind,
            by_wind,
            band_share,
            scale: scale
                * ((1.0 + UNREST * f64::from(self.unrest)) / (1.0 + UNREST * USUAL_UNREST)).sqrt(),
            wind,
        }
    }

    /// Learns from a row of normal operation. It starts quickly, and slows to its memories.
    #[inline(always)]
    pub fn learn(
        &mut self,
        row: &Observation,
        adjusted: AdjustedResidual,
        neighbours: Option<Neighbours>,
        weight: f64,
    ) {
        self.rows = (self.rows + weight as f32).min(SCALE_ROWS as f32 * 4.0);
        let rows = f64::from(self.rows);
        let pull = |z: f64| z.clamp(-2.0, 2.0) * (row.gain.min(4.0) / 3.0);
        let own = pull(adjusted.own);
        let unshared = pull(adjusted.unshared);
        self.level = (f64::from(self.level) + own * (weight / LEVEL_ROWS.min(rows + 30.0)))
            .clamp(-FURTHEST, FURTHEST) as f32;

        let rate = weight / SCALE_ROWS.min(rows + 100.0);
        let square = adjusted.unshared.powi(2).min(9.0 * f64::from(self.variance));
        follow(&mut self.variance, square, rate);
        self.variance = self.variance.clamp(0.25, 9.0);
        if let Some(Neighbours { residual, .. }) = neighbours {
            let own = adjusted.own.clamp(-3.0, 3.0);
            match &mut self.shared {
                Some(_) if adjusted.wind.is_nan() => {}
                Some(shared) => {
                    shared.learn([own, residual, as_residual(row, adjusted.wind)], weight, rows)
                }
                None => {
                    follow(&mut self.products[0], own * residual, rate);
                    follow(&mut self.products[1], (residual * residual).max(0.01), rate);
                }
            }
        }

        self.pending += weight as f32;
        if self.pending >= 0.99 {
            let pending = f64::from(std::mem::take(&mut self.pending));
            let step = pending / SECTOR_ROWS;
            let [level, share] = &mut self.bands[band_of(row)];
            level.add(pending / BAND_ROWS * adjusted.unshared.clamp(-2.0, 2.0) / BAND_GAIN);
            share.add(
                pending / BAND_ROWS
                    * (square / (f64::from(self.variance) * adjusted.band_share) - 1.0),
            );
            self.levels[row.sector].add(step * unshared);
            match &mut self.shared {
                _ if adjusted.wind.is_nan() => {}
                Some(shared) => {
                    shared.learn_sector(row.narrow_sector, step * unshared, adjusted.wind)
                }
                None => self.winds[row.sector]
                    .add(adjusted.wind * step.max(1.0 / (rows / SECTORS as f64 + 10.0))),
            }
        }
    }

    /// Starts from a level that is known otherwise, given as the share of wind speed that would
    /// explain it, and from the log of its wind over its neighbours' in each sector.
    pub fn move_to(&mut self, wind_share: f64, winds: [f64; SECTORS]) {
        self.level = (wind_share / WIND_STEP).clamp(-FURTHEST, FURTHEST) as f32;
        for (own, wind) in self.winds.iter_mut().zip(winds) {
            own.add(wind - own.get());
        }
        self.shared.iter_mut().for_each(|shared| shared.move_to(winds));
    }

    pub fn is_valid(&self) -> bool {
        let is_positive = |value: &f32| (0.0..=1e4).contains(value);
        [self.rows, self.variance - 0.25, self.products[1] - 1e-3, self.unrest, self.pending]
            .iter()
            .all(is_positive)
            && (self.level + self.products[0]).is_finite()
            && self.shared.as_ref().is_none_or(Shared::is_valid)
    }
}
