//! The `svr` family: it minimises ½|w|² + C·Σ max(0, |y − w·φ(x) − b| − ε), where
//! φ(a)·φ(b) = exp(−γ|a − b|²).
//!
//! A pivoted Cholesky factor gives φ through a few centres, so a fit costs rows × centres² and not
//! rows². With r a residual, the loss is ½(|r − ε| + |r + ε|) − ε. Each round puts a parabola over
//! both terms where r stands, and solves that weighted least squares, which cannot raise the loss.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, Mat, Par};
use serde::{Deserialize, Serialize};

use super::linear::solve;
use super::{Table, Task};
use crate::error::Result;
use crate::math::vector::{Formula, formula};
use crate::math::{gather, stats};
use crate::settings::settings;

/// The rows that centres are drawn from.
const CANDIDATES: usize = 2000;
/// No centre is added once the kernel's diagonal is explained to within this.
const EXPLAINED: f64 = 1e-7;
const MOST_ROUNDS: usize = 2000;
const ROWS_PER_BLOCK: usize = 512;

formula!(Decay(x) = (-x).at_least(-600.0).exp());

settings! {
    /// The settings of the `svr` family. Inputs and targets count in standard deviations.
    SvrSettings {
        /// C, the cost of an error.
        cost: f64 = 1.0, 1e-3..=1e3;
        /// ε, the error that costs nothing.
        epsilon: f64 = 0.05, 0.0..=1.0;
        /// γ. By default, one over the number of inputs.
        gamma: Option<f64> = None, 1e-3..=1e3;
        /// The most centres through which the kernel is taken.
        centres: usize = 200, 2.0..=400.0;
        /// It stops once a round gains less than this share of the loss.
        tolerance: f64 = 1e-4, 1e-12..=0.1;
        /// The most rows to learn from.
        max_rows: usize = 60_000, 30.0..=200_000.0;
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Svr {
    gamma: f64,
    centres: Vec<Vec<f64>>,
    weights: Vec<f64>,
    bias: f64,
}

impl Svr {
    /// The kernel between some rows, given as columns, and one point.
    fn kernel(&self, columns: &[Vec<f64>], centre: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (column, at) in columns.iter().zip(centre) {
            out.iter_mut().zip(column).for_each(|(sum, x)| *sum += self.gamma * (x - at).powi(2));
        }
        Decay.apply(out);
    }

    fn kernels(&self, table: &Table, rows: &[usize]) -> Mat<f64> {
        let columns: Vec<_> = table.columns.iter().map(|column| gather(column, rows)).collect();
        let mut kernels = Mat::zeros(rows.len(), self.centres.len());
        for (at, centre) in self.centres.iter().enumerate() {
            self.kernel(&columns, centre, kernels.col_as_slice_mut(at));
        }
        kernels
    }

    /// Takes as each next centre the row that the others explain least. Gives their kernel's factor.
    fn choose_centres(&mut self, table: &Table, rows: &[usize], most: usize) -> Mat<f64> {
        let rows = gather(rows, &stats::thinned(rows.len(), CANDIDATES));
        let columns: Vec<_> = table.columns.iter().map(|column| gather(column, &rows)).collect();
        let mut left = vec![1.0_f64; rows.len()];
        let mut factor = Vec::<Vec<f64>>::new();
        let mut pivots = vec![];
        while let Some(pivot) = (0..rows.len())
            .max_by(|&a, &b| left[a].total_cmp(&left[b]))
            .filter(|&at| left[at] > EXPLAINED && pivots.len() < most)
        {
            let centre: Vec<_> = columns.iter().map(|column| column[pivot]).collect();
            let mut next = vec![0.0; rows.len()];
            self.kernel(&columns, &centre, &mut next);
            for earlier in &factor {
                next.iter_mut()
                    .zip(earlier)
                    .for_each(|(value, own)| *value -= own * earlier[pivot]);
            }
            let scale = left[pivot].sqrt();
            for (value, left) in next.iter_mut().zip(&mut left) {
                *value /= scale;
                *left -= *value * *value;
            }
            self.centres.push(centre);
            factor.push(next);
            pivots.push(pivot);
        }
        Mat::from_fn(pivots.len(), pivots.len(), |row, at| {
            if at <= row { factor[at][pivots[row]] } else { 0.0 }
        })
    }

    pub(super) fn fit(
        settings: &SvrSettings,
        Task { table, targets, rows, progress, .. }: Task,
    ) -> Result<Self> {
        let SvrSettings { cost, epsilon, tolerance, .. } = *settings;
        let gamma = settings.gamma.unwrap_or(1.0 / table.columns.len() as f64);
        let mut svr = Self { gamma, centres: vec![], weights: vec![], bias: 0.0 };
        let factor = svr.choose_centres(table, rows, settings.centres);
        let size = factor.nrows();
        // Each block's φ, with a last column of ones, and its targets.
        let block = |rows: &[usize]| {
            let mut features = svr.kernels(table, rows);
            solve_lower_triangular_in_place(
                factor.as_ref(),
                features.as_mut().transpose_mut(),
                Par::Seq,
            );
            features.resize_with(rows.len(), size + 1, |_, _| 1.0);
            (features, gather(targets, rows))
        };
        let blocks: Vec<_> = rows.chunks(ROWS_PER_BLOCK).map(block).collect();
        let mut weights = Mat::<f64>::zeros(size + 1, 1);
        let mut last_loss = f64::INFINITY;
        for round in 0..MOST_ROUNDS {
            progress.proceed()?;
            // The first round is plain least squares, and the corners then sharpen by degrees.
            let rounding =
                if round == 0 { 10.0 } else { (0.03 * 0.5_f64.powi(round as i32)).max(1e-6) };
            let mut normal = Mat::from_fn(size + 1, size + 1, |a, b| f64::from(a == b && a < size));
            let mut right = Mat::zeros(size + 1, 1);
            let mut loss = weights.subrows(0, size).squared_norm_l2() / 2.0;
            for (features, targets) in &blocks {
                let fitted: Mat<f64> = features * &weights;
                let mut pulls = vec![];
                let mut aims = Mat::zeros(targets.len(), 1);
                for (row, target) in targets.iter().enumerate() {
                    let residual = target - fitted[(row, 0)];
                    let [over, under] = [-epsilon, epsilon]
                        .map(|by| cost / 2.0 / (residual + by).abs().max(rounding));
                    loss += cost * (residual.abs() - epsilon).max(0.0);
                    aims[(row, 0)] = (over + under) * target - epsilon * (over - under);
                    pulls.push(over + under);
                }
                let mut pulled = features.clone();
                (0..=size).for_each(|at| {
                    pulled
                        .col_as_slice_mut(at)
                        .iter_mut()
                        .zip(&pulls)
                        .for_each(|(x, pull)| *x *= pull)
                });
                matmul(&mut normal, Accum::Add, features.transpose(), &pulled, 1.0, Par::Seq);
                right += features.transpose() * aims;
            }
            if round > 4 && (last_loss - loss).abs() < tolerance * loss {
                break;
            }
            weights.col_as_slice_mut(0).copy_from_slice(&solve(&normal, &right)?);
            last_loss = loss;
        }
        solve_upper_triangular_in_place(factor.transpose(), weights.subrows_mut(0, size), Par::Seq);
        Ok(Self {
            weights: weights.col_as_slice(0)[..size].to_vec(),
            bias: weights[(size, 0)],
            ..svr
        })
    }

    pub(super) fn predict(&self, table: &Table, rows: &[usize]) -> Vec<f64> {
        let kernels = self.kernels(table, rows);
        let mut sums = vec![self.bias; rows.len()];
        for (at, weight) in self.weights.iter().enumerate() {
            sums.iter_mut()
                .zip(kernels.col_as_slice(at))
                .for_each(|(sum, kernel)| *sum += weight * kernel);
        }
        sums
    }

    pub(super) fn operations(&self) -> usize {
        self.centres.iter().map(|centre| 40 + 12 * centre.len()).sum()
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.centres.iter().map(|centre| 32 + 8 * centre.len()).sum()
    }

    pub(super) fn is_valid(&self, columns: usize) -> bool {
        self.gamma > 0.0
            && self.weights.len() == self.centres.len()
            && self.centres.iter().all(|centre| centre.len() == columns)
    }
}
