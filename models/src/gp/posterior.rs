//! A fitted process, exact or sparse, in the one form that prediction needs.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use serde::{Deserialize, Serialize};

use super::{BLOCK_ROWS, Hyperparameters, Points, column};
use crate::Result;
use crate::error::ensure_sound;

/// With c the correlations between a point and the centres, the mean there is wᵀc and the
/// variance σ²·(1 − ‖R·c‖²).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Posterior {
    pub hyper: Hyperparameters,
    /// Already divided by the length scales.
    centres: Points,
    /// w.
    weights: Vec<f64>,
    /// R, one column after another.
    explained: Vec<f64>,
}

impl Posterior {
    pub(super) fn new(
        hyper: Hyperparameters,
        centres: Points,
        weights: &[f64],
        explained: MatRef<'_, f64>,
    ) -> Self {
        let explained = explained.col_iter().flat_map(|column| column.iter().copied()).collect();
        Self { hyper, centres, weights: weights.to_vec(), explained }
    }

    /// The number of centres.
    pub fn size(&self) -> usize {
        self.weights.len()
    }

    /// The latent mean at each point, without the cost of its variance.
    pub fn means(&self, points: &Points) -> Vec<f64> {
        let (hyper, centres) = (self.hyper.clone(), self.centres.clone());
        Self { hyper, centres, weights: self.weights.clone(), explained: vec![] }.predict(points).0
    }

    /// The latent mean and variance at each point.
    pub fn predict(&self, points: &Points) -> (Vec<f64>, Vec<f64>) {
        let points = points.scaled(&self.hyper.length_scales);
        let rank = self.explained.len() / self.size();
        let explained = MatRef::from_column_major_slice(&self.explained, rank, self.size());
        let (mut means, mut variances) =
            (vec![0.0; points.len()], Vec::with_capacity(points.len()));
        let mut projected = Mat::zeros(rank, BLOCK_ROWS.min(points.len()));
        let mut buffer = vec![];
        for (index, means) in means.chunks_mut(BLOCK_ROWS).enumerate() {
            let (first, rows) = (index * BLOCK_ROWS, means.len());
            let block = self.hyper.correlation.block(
                &self.centres,
                &points,
                first..first + rows,
                &mut buffer,
            );
            let means = MatMut::from_column_major_slice_mut(means, rows, 1);
            matmul(means, Accum::Replace, block.transpose(), column(&self.weights), 1.0, Par::Seq);
            matmul(projected.subcols_mut(0, rows), Accum::Replace, explained, block, 1.0, Par::Seq);
            variances.extend((0..rows).map(|row| {
                self.hyper.signal_variance * (1.0 - projected.col(row).squared_norm_l2()).max(0.0)
            }));
        }
        (means, variances)
    }

    /// Checks that the parts fit each other and points of `dimensions` coordinates.
    pub fn check(&self, dimensions: usize) -> Result<()> {
        let (size, coordinates) = (self.size(), &self.centres.coordinates);
        let sound = size > 0
            && self.explained.len().is_multiple_of(size)
            && self.hyper.length_scales.len() == dimensions
            && coordinates.len() == dimensions
            && coordinates.iter().all(|values| values.len() == size);
        ensure_sound(sound, "Gaussian process")
    }
}
