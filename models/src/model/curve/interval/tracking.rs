//! Keeping an interval true as a turbine and its sensors age.
//!
//! In each band along the curve, each end of the interval moves after every normal row:
//! q ← q + η·(missed − α/2). Over time the share of misses is then α/2, whatever the residuals do.
//! The median moves likewise, so that p-values stay uniform between the ends.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{Level, Quantiles, Score};
use crate::error::{Result, ensure_valid};

/// Where one band ends and the next starts, in bins along the axis: 4, 6, … m/s for wind.
const EDGES: [f64; 6] = [8.0, 12.0, 16.0, 20.0, 24.0, 28.0];
/// η for the ends and for the median, in standard deviations.
const END_RATE: f64 = 0.1;
const MEDIAN_RATE: f64 = 0.005;
/// Nothing moves further than this from its calibrated place, so a gross fault always shows.
const FURTHEST: f32 = 4.0;

/// For each band, how far the lower end, the median and the upper end have moved.
///
/// Single precision throughout, so that a token holds the state exactly.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
pub(crate) struct Tracker([[f32; 3]; EDGES.len() + 1]);

/// The distribution of one row's standardised residual, before and after tracking.
pub(crate) struct Tracked<'a> {
    band: usize,
    quantiles: Quantiles<'a>,
    calibrated: [f64; 3],
    /// The lower end, the median and the upper end.
    pub places: [f64; 3],
}

impl Tracker {
    /// `bins` is the row's place along the axis, in bins.
    #[inline(always)]
    pub fn at<'a>(&self, bins: f64, quantiles: Quantiles<'a>, ends: [Score; 2]) -> Tracked<'a> {
        let band = EDGES.iter().filter(|&&edge| edge <= bins).count();
        let calibrated = [quantiles.at(ends[0]), quantiles.at_whole(0), quantiles.at(ends[1])];
        let moved = |index: usize| calibrated[index] + f64::from(self.0[band][index]);
        let low = moved(0);
        let median = moved(1);
        let high = moved(2);
        // Neither side may shrink under a fifth of its calibrated width.
        let least = |end: usize| median + 0.2 * (calibrated[end] - calibrated[1]);
        Tracked {
            band,
            quantiles,
            calibrated,
            places: [low.min(least(0)), median, high.max(least(2))],
        }
    }

    /// Learns from a row's standardised residual.
    #[inline(always)]
    pub fn update(&mut self, tracked: &Tracked<'_>, standardised: f64, level: Level) {
        let targets =
            [(END_RATE, level.tail()), (MEDIAN_RATE, 0.5), (END_RATE, 1.0 - level.tail())];
        for (index, (rate, share_below)) in targets.into_iter().enumerate() {
            let below = f64::from(u8::from(standardised < tracked.places[index]));
            let moved =
                tracked.places[index] - tracked.calibrated[index] + rate * (share_below - below);
            self.0[tracked.band][index] = (moved as f32).clamp(-FURTHEST, FURTHEST);
        }
    }

    pub fn check(&self) -> Result<()> {
        ensure_valid(
            self.0.as_flattened().iter().all(|moved| moved.abs() <= FURTHEST),
            "interval state",
        )
    }
}

impl Tracked<'_> {
    /// The normal score of a standardised residual. Each side is stretched so that the tracked
    /// end has the score of the calibrated one.
    #[inline(always)]
    pub fn score_of(&self, standardised: f64) -> f64 {
        let end = 2 - 2 * usize::from(standardised < self.places[1]);
        let stretch =
            (self.calibrated[end] - self.calibrated[1]) / (self.places[end] - self.places[1]);
        self.quantiles.score_of(self.calibrated[1] + (standardised - self.places[1]) * stretch)
    }
}
