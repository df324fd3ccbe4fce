//! The exact Gaussian process: cubic in the rows, so for small sets and as the sparse one's oracle.
//!
//! With K = σ²·C + s·I, the evidence is −½·yᵀK⁻¹y − ½·ln|K| − (n/2)·ln 2π, and its derivative
//! with respect to K is ½·(K⁻¹y·yᵀK⁻¹ − K⁻¹).

use std::f64::consts::TAU;

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, Scale};

use super::explained::Explained;
use super::hyper::Evidence;
use super::{Hyperparameters, Points, Posterior, cholesky, column, forward};
use super::{half_log_determinant, trace};
use crate::error::Result;

/// The log marginal likelihood of `targets` at `points`.
pub(crate) fn exact_evidence(
    hyper: &Hyperparameters,
    points: &Points,
    targets: &[f64],
) -> Result<Evidence> {
    let signal = hyper.signal_variance;
    let noise = hyper.noise_variance;
    let rows = targets.len() as f64;
    let points = points.scaled(&hyper.length_scales);
    let factor = cholesky(hyper.correlation.matrix(&points, &points) * Scale(signal), noise)?;
    let weights = factor.solve(column(targets));
    let fit = (column(targets).transpose() * &weights)[(0, 0)];
    let by_covariance = (&weights * weights.transpose() - factor.inverse()) * Scale(0.5);

    let by_noise = noise * trace(by_covariance.as_ref());
    let mut gradient =
        hyper.correlation.gradient(&points, &points, 0..points.len(), &by_covariance);
    gradient.iter_mut().for_each(|slope| *slope *= signal);
    // Scaling σ² and s together scales K, which moves the evidence by (yᵀK⁻¹y − n)/2.
    gradient.extend([0.5 * (fit - rows) - by_noise, by_noise]);
    let value = -0.5 * fit - half_log_determinant(factor.L()) - 0.5 * rows * TAU.ln();
    Ok(Evidence { value, gradient })
}

/// Conditions on `targets` at `points`.
pub(crate) fn exact_posterior(
    hyper: &Hyperparameters,
    points: &Points,
    targets: &[f64],
) -> Result<Posterior> {
    let centres = points.scaled(&hyper.length_scales);
    let ratio = hyper.noise_variance / hyper.signal_variance;
    let factor = cholesky(hyper.correlation.matrix(&centres, &centres), ratio)?;
    let weights = factor.solve(column(targets));
    let inverse = forward(factor.L(), Mat::identity(targets.len(), targets.len()));
    let explained = Explained::of_staircase(inverse.as_ref().reverse_rows());
    Ok(Posterior::new(hyper.clone(), centres, weights.col_as_slice(0), explained))
}
