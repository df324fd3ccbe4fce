//! A fitted process, exact or sparse, in the one form that prediction needs.
//!
//! The kernel takes a tile of rows at a time, one in each lane, through every centre.

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::explained::Explained;
use super::{Hyperparameters, Points};
use crate::error::{Result, ensure_valid};
use crate::math::vector::{Formula, Lanes};

/// The most rows in a tile: four AVX-512 registers of single precision.
const WIDEST_TILE: usize = 64;
const CACHE_LINE_BYTES: usize = 64;

/// With c the correlations between a point and the centres, the mean there is wᵀc and the
/// variance σ²·(1 − ‖R·c‖²).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Posterior {
    pub hyper: Hyperparameters,
    /// Already divided by the length scales.
    centres: Points,
    /// w.
    weights: Vec<f64>,
    explained: Explained,
}

impl Posterior {
    pub(super) fn new(
        hyper: Hyperparameters,
        centres: Points,
        weights: &[f64],
        explained: Explained,
    ) -> Self {
        Self { hyper, centres, weights: weights.to_vec(), explained }
    }

    /// The number of centres.
    pub fn size(&self) -> usize {
        self.weights.len()
    }

    /// The multiplications and additions for each row: in double precision, then in single. A
    /// Matérn 5/2 correlation takes 30, with its square root counted as one.
    pub fn operations(&self) -> [usize; 2] {
        [self.size() * (3 * self.centres.coordinates.len() + 30 + 2), 2 * self.explained.len()]
    }

    pub fn memory_bytes(&self) -> usize {
        self.size() * (self.centres.coordinates.len() + 1) * size_of::<f64>()
            + self.explained.len() * size_of::<f32>()
    }

    /// The latent mean and variance at each point.
    pub fn predict(&self, points: &Points) -> (Vec<f64>, Vec<f64>) {
        Arch::new().dispatch(Prediction { posterior: self, points })
    }

    /// Checks that the parts fit each other and points of `dimensions` coordinates.
    pub fn check(&self, dimensions: usize) -> Result<()> {
        let size = self.size();
        let coordinates = &self.centres.coordinates;
        let sound = size > 0
            && self.explained.fits(size)
            && self.hyper.length_scales.len() == dimensions
            && coordinates.len() == dimensions
            && coordinates.iter().all(|values| values.len() == size);
        ensure_valid(sound, "Gaussian process")
    }

    /// Answers the rows of `tile`, which has an entry for each coordinate.
    /// They fill `N` registers of double precision and `V` of single.
    #[inline(always)]
    fn answer<S: Simd, const N: usize, const V: usize>(
        &self,
        simd: S,
        tile: &[[f64; WIDEST_TILE]],
        correlations: &mut [f32],
        (means, variances): &mut (Vec<f64>, Vec<f64>),
    ) {
        let rows = Lanes::<S, N>::LEN;
        let correlations = &mut correlations[..rows * self.size()];
        let zero = Lanes::<S, N>::splat(simd, 0.0);
        let mut mean = zero;
        for (centre, (&weight, out)) in
            self.weights.iter().zip(correlations.chunks_exact_mut(rows)).enumerate()
        {
            let mut square = zero;
            for (values, centres) in tile.iter().zip(&self.centres.coordinates) {
                let step = Lanes::load(simd, values) - centres[centre];
                square = step.mul_add(step, square);
            }
            let correlation = self.hyper.correlation.of(square);
            mean = correlation.mul_add(zero.all(weight), mean);
            for (out, &value) in out.iter_mut().zip(correlation.values()) {
                *out = value as f32;
            }
        }
        let mut shares = [0.0; WIDEST_TILE];
        self.explained.share::<S, V>(simd, correlations, &mut shares[..rows]);
        let mut variance = zero;
        for (variance, share) in variance.values_mut().iter_mut().zip(shares) {
            *variance = 1.0 - f64::from(share);
        }
        means.extend_from_slice(mean.values());
        variances.extend_from_slice((variance.at_least(0.0) * self.hyper.signal_variance).values());
    }
}

pub(super) struct Prediction<'a> {
    pub posterior: &'a Posterior,
    pub points: &'a Points,
}

impl WithSimd for Prediction<'_> {
    type Output = (Vec<f64>, Vec<f64>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { posterior, points } = self;
        let len = points.len();
        // Only AVX-512 has the registers for twice as many sums.
        let is_wide = S::F64_LANES == 8;
        let narrow = Lanes::<S, 4>::LEN;
        let rows = if is_wide { 2 * narrow } else { narrow };
        let mut found = (Vec::with_capacity(len + rows), Vec::with_capacity(len + rows));
        let mut tile = vec![[0.0; WIDEST_TILE]; points.coordinates.len()];
        let mut buffer = vec![0f32; rows * posterior.size() + CACHE_LINE_BYTES];
        let aligned = buffer.as_ptr().align_offset(CACHE_LINE_BYTES).min(CACHE_LINE_BYTES);
        let correlations = &mut buffer[aligned..];
        for first in (0..len).step_by(rows) {
            let scaled = points.coordinates.iter().zip(&posterior.hyper.length_scales);
            for (tile, (values, length)) in tile.iter_mut().zip(scaled) {
                let per_length = length.recip();
                for (out, value) in tile[..rows].iter_mut().zip(&values[first..]) {
                    *out = value * per_length;
                }
            }
            // On the scalar path a register holds one number in either precision.
            match (S::F32_LANES == S::F64_LANES, len - first > narrow / 2) {
                _ if is_wide && len - first > narrow => {
                    posterior.answer::<S, 8, 4>(simd, &tile, correlations, &mut found)
                }
                (true, _) => posterior.answer::<S, 4, 4>(simd, &tile, correlations, &mut found),
                (_, true) => posterior.answer::<S, 4, 2>(simd, &tile, correlations, &mut found),
                (_, false) => posterior.answer::<S, 2, 1>(simd, &tile, correlations, &mut found),
            }
        }
        found.0.truncate(len);
        found.1.truncate(len);
        found
    }
}
