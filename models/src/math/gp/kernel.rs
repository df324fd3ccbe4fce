//! The five stationary kernels, evaluated a block at a time on the widest vectors at hand.
//!
//! With r the distance between two points after each coordinate is divided by its length scale,
//! a kernel is σ²·c(r²). This module computes the correlation c and its slope dc/d(r²).

use std::ops::Range;

use faer::{Mat, MatRef};
use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::Points;
use crate::math::vector::{Formula, Lanes};

/// The shape of a Gaussian process's covariance.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
pub enum Kernel {
    /// exp(−r²/2).
    SquaredExponential,
    /// exp(−r).
    Exponential,
    /// (1 + √3·r)·exp(−√3·r).
    Matern32,
    /// (1 + √5·r + 5r²/3)·exp(−√5·r).
    #[default]
    Matern52,
    /// (1 + r²/2α)^(−α).
    RationalQuadratic,
}

impl Kernel {
    /// Every kernel.
    pub const ALL: [Self; 5] = [
        Self::SquaredExponential,
        Self::Exponential,
        Self::Matern32,
        Self::Matern52,
        Self::RationalQuadratic,
    ];
}

/// A kernel with its α, which only the rational quadratic reads.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Correlation {
    pub kernel: Kernel,
    pub alpha: f64,
}

impl Correlation {
    /// c between each of `left` (down) and each of `right` (across).
    pub fn matrix(self, left: &Points, right: &Points) -> Mat<f64> {
        let mut values = vec![];
        self.block(left, right, 0..right.len(), &mut values).to_owned()
    }

    /// The same for some of `right`, written into `buffer`.
    pub fn block<'a>(
        self,
        left: &Points,
        right: &Points,
        rows: Range<usize>,
        buffer: &'a mut Vec<f64>,
    ) -> MatRef<'a, f64> {
        let across = rows.len();
        buffer.resize(left.len() * across, 0.0);
        Arch::new().dispatch(Block { correlation: self, left, right, rows, out: buffer });
        MatRef::from_column_major_slice(buffer, left.len(), across)
    }

    /// Σ weights∘∂c/∂θ between `left` and some of `right`, for θ each coordinate's log length
    /// scale, then ln α. `weights` is laid out as [`Self::block`] would be.
    pub fn gradient(
        self,
        left: &Points,
        right: &Points,
        rows: Range<usize>,
        weights: &Mat<f64>,
    ) -> Vec<f64> {
        Arch::new().dispatch(Gradient { correlation: self, left, right, rows, weights })
    }

    /// c at each r², or dc/d(r²) if `SLOPE`.
    #[inline(always)]
    fn at<S: Simd, const N: usize, const SLOPE: bool>(self, square: Lanes<S, N>) -> Lanes<S, N> {
        let (factor, exponent) = match self.kernel {
            Kernel::SquaredExponential => {
                (square.all(if SLOPE { -0.5 } else { 1.0 }), square * -0.5)
            }
            Kernel::Exponential => {
                let r = square.sqrt();
                // The slope is unbounded at r = 0, where it only ever multiplies a zero distance.
                (if SLOPE { r.all(-0.5) / r.at_least(1e-100) } else { r.all(1.0) }, -r)
            }
            Kernel::Matern32 => {
                let r = square.sqrt() * -3f64.sqrt();
                (if SLOPE { r.all(-1.5) } else { r.all(1.0) - r }, r)
            }
            Kernel::Matern52 => {
                let r = square.sqrt() * -5f64.sqrt();
                let linear = r.all(1.0) - r;
                let factor = if SLOPE {
                    linear * (-5.0 / 6.0)
                } else {
                    square.mul_add(r.all(5.0 / 3.0), linear)
                };
                (factor, r)
            }
            Kernel::RationalQuadratic => {
                let base = square * (0.5 / self.alpha) + 1.0;
                (if SLOPE { base.all(-0.5) / base } else { base.all(1.0) }, base.ln() * -self.alpha)
            }
        };
        // e⁻⁴⁰ is nothing beside 1, and keeps subnormal numbers out of the products that follow.
        factor * exponent.at_least(-40.0).exp()
    }
}

impl Formula for Correlation {
    #[inline(always)]
    fn of<S: Simd, const N: usize>(self, square: Lanes<S, N>) -> Lanes<S, N> {
        self.at::<S, N, false>(square)
    }
}

#[derive(Clone, Copy)]
struct Slope(Correlation);

impl Formula for Slope {
    #[inline(always)]
    fn of<S: Simd, const N: usize>(self, square: Lanes<S, N>) -> Lanes<S, N> {
        self.0.at::<S, N, true>(square)
    }
}

/// r² from each of `left` to each of `rows` of `right`.
#[inline(always)]
fn squared_distances(left: &Points, right: &Points, rows: Range<usize>, out: &mut [f64]) {
    out.fill(0.0);
    for (lefts, rights) in left.coordinates.iter().zip(&right.coordinates) {
        for (centre, out) in
            rights[rows.clone()].iter().zip(out.chunks_exact_mut(lefts.len().max(1)))
        {
            for (square, value) in out.iter_mut().zip(lefts) {
                *square += (value - centre) * (value - centre);
            }
        }
    }
}

/// The pairs worked on at a time, which stay in the first-level cache.
const PAIRS: usize = 1536;

struct Block<'a> {
    correlation: Correlation,
    left: &'a Points,
    right: &'a Points,
    rows: Range<usize>,
    out: &'a mut [f64],
}

impl WithSimd for Block<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { correlation, left, right, rows, out } = self;
        let size = left.len().max(1);
        let step = PAIRS.div_ceil(size);
        for (first, out) in rows.step_by(step).zip(out.chunks_mut(step * size)) {
            squared_distances(left, right, first..first + out.len() / size, out);
            correlation.apply_with(simd, out);
        }
    }
}

struct Gradient<'a> {
    correlation: Correlation,
    left: &'a Points,
    right: &'a Points,
    rows: Range<usize>,
    weights: &'a Mat<f64>,
}

impl WithSimd for Gradient<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { correlation, left, right, rows, weights } = self;
        let size = left.len().max(1);
        let step = PAIRS.div_ceil(size);
        // A running sum for each of `left` leaves the inner loops free of dependencies.
        let mut sums = vec![vec![0.0; size]; left.coordinates.len()];
        let mut slopes = vec![];
        let mut squares = vec![];
        let mut by_alpha = 0.0;
        for first in rows.clone().step_by(step) {
            let some = first..rows.end.min(first + step);
            slopes.resize(some.len() * size, 0.0);
            squared_distances(left, right, some.clone(), &mut slopes);
            if correlation.kernel == Kernel::RationalQuadratic {
                squares.clone_from(&slopes);
            }
            Slope(correlation).apply_with(simd, &mut slopes);
            for (row, slopes) in some.zip(slopes.chunks_exact_mut(size)) {
                for (slope, weight) in slopes.iter_mut().zip(weights.col_as_slice(row - rows.start))
                {
                    *slope *= weight;
                }
                for (axis, sums) in sums.iter_mut().enumerate() {
                    let centre = right.coordinates[axis][row];
                    let values = &left.coordinates[axis];
                    for ((sum, value), slope) in sums.iter_mut().zip(values).zip(&*slopes) {
                        *sum += slope * (value - centre) * (value - centre);
                    }
                }
            }
            // With u = r²/2α, ∂c/∂ln α = −2α·(dc/dr²)·(u − (1 + u)·ln(1 + u)).
            for (square, slope) in squares.iter().zip(&slopes) {
                let u = square / (2.0 * correlation.alpha);
                by_alpha -= 2.0 * correlation.alpha * slope * (u - (1.0 + u) * u.ln_1p());
            }
        }
        sums.iter().map(|sums| -2.0 * sums.iter().sum::<f64>()).chain([by_alpha]).collect()
    }
}
