//! Clean rows with their targets, cut into blocks of time for validation.
//!
//! Neighbouring rows share their weather, so a random split would let a model pass by remembering
//! it. Whole blocks are held out instead.

use crate::frame::gather;
use crate::inputs::Design;
use crate::stats;

pub(crate) const FOLDS: usize = 5;
/// Each fold holds out three blocks, from the start, the middle and the end.
pub(crate) const BLOCKS: usize = 15;

/// Rows in order of time, at least [`BLOCKS`] of them, with every value finite.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub design: Design,
    /// Normalised: the measured value over the design's gain.
    pub targets: Vec<f64>,
}

impl Sample {
    pub fn new(design: Design, measured: &[f64]) -> Self {
        let targets = measured.iter().zip(&design.gain).map(|(value, gain)| value / gain).collect();
        Self { design, targets }
    }

    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        Self { design: self.design.take(rows), targets: gather(&self.targets, rows) }
    }

    /// The same rows, at other places along the axis.
    pub fn placed(&self, along: &[f64]) -> Self {
        let mut placed = self.clone();
        placed.design.along = along.to_vec();
        placed
    }

    /// From the least target to the greatest.
    pub fn span(&self) -> f64 {
        let (low, high) = stats::extent(self.targets.iter().copied());
        (high - low).max(1e-9)
    }

    pub fn block_of(&self, row: usize) -> usize {
        row * BLOCKS / self.len()
    }

    /// The rows that `fold` trains on, and those that it holds out.
    pub fn split(&self, fold: usize) -> (Vec<usize>, Vec<usize>) {
        (0..self.len()).partition(|&row| self.block_of(row) % FOLDS != fold)
    }

    /// Puts the values for each fold's held-out rows back in the order of the rows.
    pub fn merge<T: Copy + Default>(&self, folds: impl IntoIterator<Item = Vec<T>>) -> Vec<T> {
        let mut merged = vec![T::default(); self.len()];
        for (fold, values) in folds.into_iter().enumerate() {
            self.split(fold).1.into_iter().zip(values).for_each(|(row, value)| merged[row] = value);
        }
        merged
    }

    /// Measured less predicted, both normalised.
    pub fn residuals(&self, predicted: &[f64]) -> Vec<f64> {
        self.targets.iter().zip(predicted).map(|(target, predicted)| target - predicted).collect()
    }

    /// How wrong normalised predictions are, in the measured unit.
    pub fn loss(&self, predicted: &[f64]) -> Loss {
        let mut blocks = [0.0; BLOCKS];
        for (row, residual) in self.residuals(predicted).into_iter().enumerate() {
            blocks[self.block_of(row)] += (residual * self.design.gain[row]).powi(2);
        }
        Loss(blocks.map(|sum| sum * BLOCKS as f64 / self.len() as f64))
    }
}

/// The mean squared error of each block.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Loss([f64; BLOCKS]);

impl Loss {
    pub fn rmse(&self) -> f64 {
        (self.0.iter().sum::<f64>() / BLOCKS as f64).sqrt()
    }

    /// The share by which the RMSE is under `other`'s.
    pub fn gain_over(&self, other: &Self) -> f64 {
        1.0 - self.rmse() / other.rmse()
    }

    /// How steadily the blocks are better than `other`'s: the paired t statistic.
    pub fn steadiness_over(&self, other: &Self) -> f64 {
        let gains: stats::Moments =
            other.0.iter().zip(self.0).map(|(other, own)| other - own).collect();
        gains.mean() / gains.sd() * (BLOCKS as f64).sqrt()
    }
}
