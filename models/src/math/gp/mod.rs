//! Gaussian-process regression with a zero mean and one noise level, on any inputs.
//!
//! Nothing here knows about wind. The `gp` family puts a physical mean and a varying noise level
//! around it.

mod exact;
mod explained;
mod hyper;
mod inducing;
mod kernel;
mod points;
mod posterior;
mod sparse;
#[cfg(test)]
mod tests;

pub use kernel::Kernel;
pub(crate) use {
    exact::{exact_evidence, exact_posterior},
    hyper::{Hyperparameters, maximise},
    inducing::choose_inducing,
    points::Points,
    posterior::Posterior,
    sparse::{Sums, Whitener, sparse_evidence},
};

use faer::linalg::solvers::Llt;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatRef, Par, Side};

use crate::error::{Error, Result};

/// Rows handled at a time, so that a block of kernel values stays in the second-level cache.
const BLOCK_ROWS: usize = 128;

/// Factorises `matrix` + `diagonal`·I, reading only the lower triangle.
pub(crate) fn cholesky(mut matrix: Mat<f64>, diagonal: f64) -> Result<Llt<f64>> {
    (0..matrix.nrows()).for_each(|index| matrix[(index, index)] += diagonal);
    matrix.llt(Side::Lower).map_err(|_| Error::Numerical("a covariance is not positive definite"))
}

/// L⁻¹·rhs.
pub(crate) fn forward(lower: MatRef<'_, f64>, mut rhs: Mat<f64>) -> Mat<f64> {
    solve_lower_triangular_in_place(lower, rhs.as_mut(), Par::Seq);
    rhs
}

/// L⁻ᵀ·rhs.
fn backward(lower: MatRef<'_, f64>, mut rhs: Mat<f64>) -> Mat<f64> {
    solve_upper_triangular_in_place(lower.transpose(), rhs.as_mut(), Par::Seq);
    rhs
}

pub(crate) fn column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

fn trace(matrix: MatRef<'_, f64>) -> f64 {
    (0..matrix.nrows()).map(|index| matrix[(index, index)]).sum()
}

/// ½·ln|L·Lᵀ|.
fn half_log_determinant(lower: MatRef<'_, f64>) -> f64 {
    (0..lower.nrows()).map(|index| lower[(index, index)].ln()).sum()
}
