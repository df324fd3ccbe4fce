//! The sparse Gaussian process of Titsias (2009), with the variational posterior collapsed.
//!
//! For m inducing points u and n rows f, in units of the signal variance σ²: L·Lᵀ = Cuu,
//! V = L⁻¹·Cuf, ρ = s/σ² for noise variance s, and B = I + V·Vᵀ/ρ. The posterior needs the rows
//! only through the sums Cuf·Cfu and Cuf·y, so a pass over any number of them takes m² memory.

use std::f64::consts::TAU;
use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Accum, Mat, MatRef, Par, Scale, Side};
use rayon::prelude::*;

use super::explained::Explained;
use super::hyper::Evidence;
use super::{BLOCK_ROWS, Hyperparameters, Points, Posterior, backward, cholesky, column, forward};
use super::{half_log_determinant, trace};
use crate::error::{Error, Result};

/// Added to the diagonal of Cuu, so that close inducing points still factorise.
const JITTER: f64 = 1e-6;
/// A direction in which the rows remove less than this share of the prior variance is left out of
/// the predictive variance, which rises by at most this share of σ².
const NEGLIGIBLE: f64 = 1e-4;
/// The parts that the evidence's rows are cut into, whatever the number of threads.
const PARTS: usize = 4;

/// Adds block·blockᵀ to the lower triangle of `gram`.
fn add_gram(gram: &mut Mat<f64>, block: MatRef<'_, f64>) {
    use BlockStructure::{Rectangular, TriangularLower};
    let lower = TriangularLower;
    let add = Accum::Add;
    let transposed = block.transpose();
    triangular::matmul(
        gram,
        lower,
        add,
        block,
        Rectangular,
        transposed,
        Rectangular,
        1.0,
        Par::Seq,
    );
}

fn mirrored(lower: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(lower.nrows(), lower.ncols(), |i, j| lower[(i.max(j), i.min(j))])
}

/// Titsias's lower bound on the log marginal likelihood:
/// −(n/2)·ln 2πs − ½·ln|B| − yᵀr/2s − (n − tr V·Vᵀ)/2ρ, where w = B⁻¹·V·y/ρ and r = y − Vᵀw.
pub(crate) fn sparse_evidence(
    hyper: &Hyperparameters,
    inducing: &Points,
    points: &Points,
    targets: &[f64],
) -> Result<Evidence> {
    let whitener = Whitener::new(hyper, inducing)?;
    let centres = &whitener.centres;
    let lower = whitener.factor.L();
    let noise = hyper.noise_variance;
    let ratio = hyper.noise_variance / hyper.signal_variance;
    let size = centres.len();
    let rows = targets.len() as f64;
    let parts: Vec<_> = (0..PARTS)
        .map(|part| part * targets.len() / PARTS..(part + 1) * targets.len() / PARTS)
        .map(|rows| (points.slice(rows.clone()), &targets[rows]))
        .collect();

    let sums: Vec<_> =
        parts.par_iter().map(|(points, y)| whitener.sums(points, column(y))).collect();
    let Sums { gram, moments } = whitener.whitened(&Sums::total(&sums));
    let gram = gram * Scale(1.0 / ratio);
    let b = cholesky(gram.clone(), 1.0)?;
    let w = b.solve(&moments) * Scale(1.0 / ratio);
    let y_r = column(targets).squared_norm_l2() - (moments.transpose() * &w)[(0, 0)];
    // V·r = ρ·w.
    let fit = y_r / noise;
    let r_r = y_r - ratio * w.squared_norm_l2();
    let unexplained = 0.5 * (rows / ratio - trace(gram.as_ref()));
    let value =
        -0.5 * (rows * (TAU * noise).ln() + fit) - half_log_determinant(b.L()) - unexplained;

    // With G = I − B⁻¹ − w·wᵀ/σ², ∂/∂Cuf = L⁻ᵀ·G·L⁻¹·Cuf/ρ + L⁻ᵀ·w·yᵀ/s, and
    // ∂/∂Cuu = −½·L⁻ᵀ·(B − I − G)·L⁻¹.
    let learnt = Mat::<f64>::identity(size, size) - b.inverse();
    let g = &learnt - &w * w.transpose() * Scale(1.0 / hyper.signal_variance);
    let around =
        |inner: Mat<f64>, by: f64| backward(lower, backward(lower, inner).transpose() * Scale(by));
    let by_inducing = around(&gram - &g, -0.5);
    let by_block = around(g, 1.0 / ratio);
    let by_target = backward(lower, w);
    let of_part = |(points, targets): &(Points, &[f64])| {
        let mut by_cross = Mat::zeros(size, BLOCK_ROWS);
        let mut gradients = vec![];
        whitener.each_block(points, |scaled, rows, block| {
            let mut out = by_cross.subcols_mut(0, rows.len());
            let y = column(&targets[rows.clone()]);
            matmul(&mut out, Accum::Replace, &by_block, block, 1.0, Par::Seq);
            matmul(&mut out, Accum::Add, &by_target, y.transpose(), 1.0 / noise, Par::Seq);
            gradients.push(hyper.correlation.gradient(centres, scaled, rows, &by_cross));
        });
        gradients
    };
    let mut gradient = hyper.correlation.gradient(centres, centres, 0..size, &by_inducing);
    for part in parts.par_iter().map(of_part).collect::<Vec<_>>().iter().flatten() {
        gradient.iter_mut().zip(part).for_each(|(slope, part)| *slope += part);
    }
    let by_noise = 0.5 * (r_r / noise - rows + trace(learnt.as_ref())) + unexplained;
    // Scaling σ² and s together leaves ρ alone, and moves the bound by (yᵀr/s − n)/2.
    gradient.extend([0.5 * (fit - rows) - by_noise, by_noise]);
    Ok(Evidence { value, gradient })
}

/// What some rows say about the process: Cuf·Cfu, and Cuf·y for each of several targets y. Once
/// whitened, they are V·Vᵀ and V·y.
#[derive(Debug, Clone)]
pub(crate) struct Sums {
    gram: Mat<f64>,
    moments: Mat<f64>,
}

impl Sums {
    /// The sums over several sets of rows, of which there must be one.
    pub fn total(parts: &[Self]) -> Self {
        let plus = |total: Self, part: &Self| Self {
            gram: total.gram + &part.gram,
            moments: total.moments + &part.moments,
        };
        parts[1..].iter().fold(parts[0].clone(), plus)
    }

    /// The sums without `other`'s rows.
    pub fn minus(&self, other: &Self) -> Self {
        Self { gram: &self.gram - &other.gram, moments: &self.moments - &other.moments }
    }
}

/// Inducing points and their factor L. Because L is triangular, the leading part of whitened
/// [`Sums`] is what the leading inducing points alone would have given.
pub(crate) struct Whitener {
    hyper: Hyperparameters,
    centres: Points,
    factor: Llt<f64>,
}

impl Whitener {
    pub fn new(hyper: &Hyperparameters, inducing: &Points) -> Result<Self> {
        let centres = inducing.scaled(&hyper.length_scales);
        let factor = cholesky(hyper.correlation.matrix(&centres, &centres), JITTER)?;
        Ok(Self { hyper: hyper.clone(), centres, factor })
    }

    /// The number of inducing points.
    pub fn size(&self) -> usize {
        self.centres.len()
    }

    /// Calls `visit` with the scaled points, and with each block's rows and its Cuf.
    fn each_block(
        &self,
        points: &Points,
        mut visit: impl FnMut(&Points, Range<usize>, MatRef<'_, f64>),
    ) {
        let points = points.scaled(&self.hyper.length_scales);
        let mut buffer = vec![];
        for first in (0..points.len()).step_by(BLOCK_ROWS) {
            let rows = first..points.len().min(first + BLOCK_ROWS);
            visit(
                &points,
                rows.clone(),
                self.hyper.correlation.block(&self.centres, &points, rows, &mut buffer),
            );
        }
    }

    /// V: for each point (across), numbers whose products are the kernel's values.
    pub fn features(&self, points: &Points) -> Mat<f64> {
        let scaled = points.scaled(&self.hyper.length_scales);
        forward(self.factor.L(), self.hyper.correlation.matrix(&self.centres, &scaled))
    }

    /// One pass over `points`. `targets` has a row for each point and a column for each target.
    pub fn sums(&self, points: &Points, targets: MatRef<'_, f64>) -> Sums {
        let mut gram = Mat::zeros(self.size(), self.size());
        let mut moments = Mat::zeros(self.size(), targets.ncols());
        self.each_block(points, |_, rows, block| {
            add_gram(&mut gram, block);
            let targets = targets.subrows(rows.start, rows.len());
            matmul(&mut moments, Accum::Add, block, targets, 1.0, Par::Seq);
        });
        Sums { gram, moments }
    }

    /// What [`Self::weights`] and [`Self::posterior`] take.
    pub fn whitened(&self, Sums { gram, moments }: &Sums) -> Sums {
        let lower = self.factor.L();
        let gram = forward(lower, forward(lower, mirrored(gram)).transpose().to_owned());
        Sums { gram, moments: forward(lower, moments.clone()) }
    }

    /// The mean's weights for one target, with the noise variance times `tempering`: a column for
    /// each of `sizes`, using that many leading inducing points.
    pub fn weights(
        &self,
        sums: &Sums,
        target: usize,
        tempering: f64,
        sizes: &[usize],
    ) -> Result<Mat<f64>> {
        let factor = cholesky(sums.gram.clone(), self.ratio(tempering))?;
        let half = forward(factor.L(), sums.moments.subcols(target, 1).to_owned());
        let cut = |row, size: usize| if row < sizes[size] { half[(row, 0)] } else { 0.0 };
        let whitened = backward(factor.L(), Mat::from_fn(self.size(), sizes.len(), cut));
        Ok(backward(self.factor.L(), whitened))
    }

    /// The mean at each point (down) under each column of `weights` (across).
    pub fn means(&self, points: &Points, weights: MatRef<'_, f64>) -> Mat<f64> {
        let mut means = Mat::zeros(points.len(), weights.ncols());
        self.each_block(points, |_, rows, block| {
            let means = means.subrows_mut(rows.start, rows.len());
            matmul(means, Accum::Replace, block.transpose(), weights, 1.0, Par::Seq);
        });
        means
    }

    /// The posterior of one target on the first `size` inducing points.
    pub fn posterior(
        &self,
        sums: &Sums,
        target: usize,
        tempering: f64,
        size: usize,
    ) -> Result<Posterior> {
        let weights = self.weights(sums, target, tempering, &[size])?;
        let eigen = (sums.gram.submatrix(0, 0, size, size).self_adjoint_eigen(Side::Lower))
            .map_err(|_| Error::Numerical("an eigendecomposition did not converge"))?;
        // I − B⁻¹ has the eigenvectors of V·Vᵀ, with each eigenvalue λ becoming λ/(λ + ρ).
        let learnt: Vec<_> = (0..size)
            .map(|index| (index, eigen.S()[index] / (eigen.S()[index] + self.ratio(tempering))))
            .filter(|(_, share)| *share > NEGLIGIBLE)
            .collect();
        let root = Mat::from_fn(size, learnt.len(), |row, column| {
            eigen.U()[(row, learnt[column].0)] * learnt[column].1.sqrt()
        });
        let explained = backward(self.factor.L().submatrix(0, 0, size, size), root);
        let centres = self.centres.take(&(0..size).collect::<Vec<_>>());
        let weights = &weights.col_as_slice(0)[..size];
        Ok(Posterior::new(
            self.hyper.clone(),
            centres,
            weights,
            Explained::of(explained.transpose()),
        ))
    }

    fn ratio(&self, tempering: f64) -> f64 {
        tempering * self.hyper.noise_variance / self.hyper.signal_variance
    }
}
