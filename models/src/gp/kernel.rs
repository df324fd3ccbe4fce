//! The five stationary kernels, evaluated a block at a time on the widest vectors at hand.
//!
//! With r the distance between two points after each coordinate is divided by its length scale,
//! a kernel is σ²·c(r²). This module computes the correlation c and its slope dc/d(r²).

use std::ops::Range;

use faer::{Mat, MatRef};
use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::{Points, vector};

/// The shape of a Gaussian process's covariance.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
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
        self.block_on(Arch::new(), left, right, rows, buffer)
    }

    pub(super) fn block_on<'a>(
        self,
        arch: Arch,
        left: &Points,
        right: &Points,
        rows: Range<usize>,
        buffer: &'a mut Vec<f64>,
    ) -> MatRef<'a, f64> {
        let across = rows.len();
        buffer.resize(left.len() * across, 0.0);
        arch.dispatch(Block { correlation: self, left, right, rows, out: buffer });
        MatRef::from_column_major_slice(buffer, left.len(), across)
    }

    /// Σ weights∘∂c/∂θ over all pairs, for θ each coordinate's log length scale, then ln α.
    pub fn gradient(self, left: &Points, right: &Points, weights: &Mat<f64>) -> Vec<f64> {
        Arch::new().dispatch(Gradient { correlation: self, left, right, weights })
    }

    /// Replaces each r² by c, or by dc/d(r²) if `SLOPE`.
    #[inline(always)]
    fn apply<S: Simd, const SLOPE: bool>(self, simd: S, squares: &mut [f64]) {
        // One loop for each kernel, so that no loop holds a branch.
        macro_rules! each {
            ($($kernel:ident),*) => {
                match self.kernel {
                    $(Kernel::$kernel => {
                        let fixed = Self { kernel: Kernel::$kernel, ..self };
                        let (whole, rest) = S::as_mut_simd_f64s(squares);
                        for lanes in whole {
                            *lanes = fixed.of::<S, SLOPE>(simd, *lanes);
                        }
                        let last = fixed.of::<S, SLOPE>(simd, simd.partial_load_f64s(rest));
                        simd.partial_store_f64s(rest, last);
                    })*
                }
            };
        }
        each!(SquaredExponential, Exponential, Matern32, Matern52, RationalQuadratic);
    }

    #[inline(always)]
    fn of<S: Simd, const SLOPE: bool>(self, simd: S, square: S::f64s) -> S::f64s {
        let one = simd.splat_f64s(1.0);
        let (factor, exponent) = match self.kernel {
            Kernel::SquaredExponential => {
                (simd.splat_f64s(if SLOPE { -0.5 } else { 1.0 }), times(simd, -0.5, square))
            }
            Kernel::Exponential => {
                let r = simd.sqrt_f64s(square);
                // The slope is unbounded at r = 0, where it only ever multiplies a zero distance.
                let floored = simd.max_f64s(r, simd.splat_f64s(1e-100));
                let factor =
                    if SLOPE { simd.div_f64s(simd.splat_f64s(-0.5), floored) } else { one };
                (factor, simd.neg_f64s(r))
            }
            Kernel::Matern32 => {
                let r = simd.sqrt_f64s(times(simd, 3.0, square));
                (
                    if SLOPE { simd.splat_f64s(-1.5) } else { simd.add_f64s(one, r) },
                    simd.neg_f64s(r),
                )
            }
            Kernel::Matern52 => {
                let r = simd.sqrt_f64s(times(simd, 5.0, square));
                let linear = simd.add_f64s(one, r);
                let factor = if SLOPE {
                    times(simd, -5.0 / 6.0, linear)
                } else {
                    simd.add_f64s(linear, times(simd, 5.0 / 3.0, square))
                };
                (factor, simd.neg_f64s(r))
            }
            Kernel::RationalQuadratic => {
                let base = simd.add_f64s(one, times(simd, 0.5 / self.alpha, square));
                let factor = if SLOPE { simd.div_f64s(simd.splat_f64s(-0.5), base) } else { one };
                (factor, times(simd, -self.alpha, vector::ln(simd, base)))
            }
        };
        simd.mul_f64s(factor, vector::exp(simd, exponent))
    }
}

#[inline(always)]
fn times<S: Simd>(simd: S, factor: f64, lanes: S::f64s) -> S::f64s {
    simd.mul_f64s(simd.splat_f64s(factor), lanes)
}

/// r² from each of `left` to point `row` of `right`.
#[inline(always)]
fn squared_distances(left: &Points, right: &Points, row: usize, out: &mut [f64]) {
    out.fill(0.0);
    for (lefts, rights) in left.coordinates.iter().zip(&right.coordinates) {
        let centre = rights[row];
        for (square, value) in out.iter_mut().zip(lefts) {
            *square += (value - centre) * (value - centre);
        }
    }
}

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
        for (row, out) in self.rows.zip(self.out.chunks_exact_mut(self.left.len().max(1))) {
            squared_distances(self.left, self.right, row, out);
        }
        self.correlation.apply::<S, false>(simd, self.out);
    }
}

struct Gradient<'a> {
    correlation: Correlation,
    left: &'a Points,
    right: &'a Points,
    weights: &'a Mat<f64>,
}

impl WithSimd for Gradient<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { correlation, left, right, weights } = self;
        // A running sum for each of `left` leaves the inner loops free of dependencies.
        let mut sums = vec![vec![0.0; left.len()]; left.coordinates.len()];
        let (mut squares, mut slopes) = (vec![0.0; left.len()], vec![0.0; left.len()]);
        let mut by_alpha = 0.0;
        for row in 0..right.len() {
            squared_distances(left, right, row, &mut squares);
            slopes.copy_from_slice(&squares);
            correlation.apply::<S, true>(simd, &mut slopes);
            for (slope, weight) in slopes.iter_mut().zip(weights.col_as_slice(row)) {
                *slope *= weight;
            }
            for (axis, sums) in sums.iter_mut().enumerate() {
                let centre = right.coordinates[axis][row];
                for ((sum, value), slope) in
                    sums.iter_mut().zip(&left.coordinates[axis]).zip(&slopes)
                {
                    *sum -= 2.0 * slope * (value - centre) * (value - centre);
                }
            }
            if correlation.kernel == Kernel::RationalQuadratic {
                // With u = r²/2α, ∂c/∂ln α = −2α·(dc/dr²)·(u − (1 + u)·ln(1 + u)).
                for (square, slope) in squares.iter().zip(&slopes) {
                    let u = square / (2.0 * correlation.alpha);
                    by_alpha -= 2.0 * correlation.alpha * slope * (u - (1.0 + u) * u.ln_1p());
                }
            }
        }
        sums.iter().map(|sums| sums.iter().sum()).chain([by_alpha]).collect()
    }
}
