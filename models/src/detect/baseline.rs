//! What is normal for a turbine lately, so that a detector sees only what is new and its own.
//!
//! From a row's residual z, with gain g, it takes x = z − g·(level + the sector's level) − the
//! band's level. From the neighbours' median r of the same, it takes u = (x − β·r)/s. All of these
//! follow recent rows.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::observation::{Observation, SECTORS, WIND_STEP};

/// The memories, in ten-minute rows of running.
const LEVEL_ROWS: f64 = 700.0;
const SECTOR_ROWS: f64 = 300.0;
const BAND_ROWS: f64 = 600.0;
const SCALE_ROWS: f64 = 1000.0;
const UNREST_ROWS: f64 = 6.0;
/// No level follows further than this: 4% in wind speed, and in a band three times as many
/// deviations.
const FURTHEST: f64 = 0.8;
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

/// A number to 1/8000, in the two bytes that a token can spare it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
struct Small(i16);

impl Small {
    fn get(self) -> f64 {
        f64::from(self.0) * (1.0 / 8000.0)
    }

    fn add(&mut self, step: f64) {
        // Counted from the lower limit it is positive, so that a cast can round it.
        let above_limit = (self.get() + step).clamp(-FURTHEST, FURTHEST) + FURTHEST;
        self.0 = (above_limit * 8000.0 + 0.5) as i16 - (FURTHEST * 8000.0) as i16;
    }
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
        }
    }
}

/// A row against the baseline.
#[derive(Debug, Clone, Copy)]
pub(crate) struct AdjustedResidual {
    /// x, in deviations.
    pub own: f64,
    /// x − β·r.
    pub unshared: f64,
    /// s.
    pub scale: f64,
    /// The band's share of the variance.
    band_share: f64,
    /// The log of the wind speed over what the neighbours' suggests; NaN without them.
    pub wind: f64,
}

pub(crate) fn follow(value: &mut f32, towards: f64, rate: f64) {
    *value += (rate * (towards - f64::from(*value))) as f32;
}

fn band_of(row: &Observation) -> usize {
    BAND_EDGES.iter().filter(|&&edge| edge <= row.bins).count()
}

impl Baseline {
    /// x.
    pub fn own(&self, row: &Observation) -> f64 {
        let level =
            (f64::from(self.level) + self.levels[row.sector].get()).clamp(-FURTHEST, FURTHEST);
        row.residual - row.gain.min(4.0) * level - BAND_GAIN * self.bands[band_of(row)][0].get()
    }

    #[inline(always)]
    pub fn judge(
        &mut self,
        row: &Observation,
        neighbours: Option<Neighbours>,
        weight: f64,
    ) -> AdjustedResidual {
        let own = self.own(row);
        let band_share = self.bands[band_of(row)][1].get().exp();
        let scale = (f64::from(self.variance) * band_share).sqrt();
        let Some(Neighbours { residual, wind_ms }) = neighbours else {
            return AdjustedResidual { own, unshared: own, scale, band_share, wind: f64::NAN };
        };
        follow(&mut self.unrest, residual * residual, weight / UNREST_ROWS);
        let share = f64::from(self.products[0] / self.products[1]).clamp(0.0, 1.0);
        AdjustedResidual {
            own,
            unshared: own - share * residual,
            band_share,
            scale: scale
                * ((1.0 + UNREST * f64::from(self.unrest)) / (1.0 + UNREST * USUAL_UNREST)).sqrt(),
            wind: ((row.wind_ms / wind_ms).ln() - self.winds[row.sector].get()).clamp(-0.4, 0.4),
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
            follow(&mut self.products[0], adjusted.own.clamp(-3.0, 3.0) * residual, rate);
            follow(&mut self.products[1], (residual * residual).max(0.01), rate);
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
            if adjusted.wind.is_finite() {
                self.winds[row.sector]
                    .add(adjusted.wind * step.max(1.0 / (rows / SECTORS as f64 + 10.0)));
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
    }

    pub fn is_valid(&self) -> bool {
        let is_positive = |value: &f32| (0.0..=1e4).contains(value);
        [self.rows, self.variance - 0.25, self.products[1] - 1e-3, self.unrest, self.pending]
            .iter()
            .all(is_positive)
            && (self.level + self.products[0]).is_finite()
    }
}
