//! Clean rows with their targets, cut into blocks of time for validation.
//!
//! Neighbouring rows share their weather, so a random split would let a model pass by remembering
//! it. Whole blocks are held out instead.

use std::ops::Range;

use crate::inputs::Design;
use crate::math::profile::{Profile, groups, mean_of};
use crate::math::{gather, stats};

pub(crate) const FOLDS: usize = 5;
/// Each fold holds out three blocks, from the start, the middle and the end.
pub(crate) const BLOCKS: usize = 15;

/// Rows in order of time, at least [`BLOCKS`] of them, with every value finite.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub design: Design,
    /// Normalised: the measured value over the design's gain.
    pub targets: Vec<f64>,
    /// The first row of each block, and the end of the last.
    edges: [usize; BLOCKS + 1],
}

fn even_edges(rows: usize) -> [usize; BLOCKS + 1] {
    std::array::from_fn(|edge| (edge * rows).div_ceil(BLOCKS))
}

impl Sample {
    pub fn new(design: Design, measured: &[f64]) -> Self {
        let targets: Vec<_> =
            measured.iter().zip(&design.gain).map(|(value, gain)| value / gain).collect();
        Self { design, edges: even_edges(targets.len()), targets }
    }

    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        Self {
            design: self.design.take(rows),
            targets: gather(&self.targets, rows),
            edges: even_edges(rows.len()),
        }
    }

    /// As [`take`](Self::take), but each row stays in its block, and so in the fold that held it out.
    pub fn take_within_blocks(&self, rows: &[usize]) -> Self {
        let edges = self.edges.map(|edge| rows.partition_point(|&row| row < edge));
        Self { edges, ..self.take(rows) }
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
        self.edges.partition_point(|&edge| edge <= row) - 1
    }

    fn rows_of(&self, block: usize) -> Range<usize> {
        self.edges[block]..self.edges[block + 1]
    }

    fn rows_where(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut rows = Vec::with_capacity(self.len());
        (0..BLOCKS)
            .filter(|&block| is_wanted(block))
            .for_each(|block| rows.extend(self.rows_of(block)));
        rows
    }

    /// The rows that `fold` trains on.
    pub fn inside(&self, fold: usize) -> Vec<usize> {
        self.rows_where(|block| block % FOLDS != fold)
    }

    /// The rows that it holds out.
    pub fn held_out(&self, fold: usize) -> Vec<usize> {
        self.rows_where(|block| block % FOLDS == fold)
    }

    /// Puts the values for each fold's held-out rows back in the order of the rows.
    pub fn merge(&self, folds: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
        let mut folds: Vec<_> = folds.into_iter().map(Vec::into_iter).collect();
        let mut merged = Vec::with_capacity(self.len());
        for block in 0..BLOCKS {
            merged.extend(folds[block % FOLDS].by_ref().take(self.rows_of(block).len()));
        }
        merged
    }

    /// Measured less predicted, both normalised.
    pub fn residuals(&self, predicted: &[f64]) -> Vec<f64> {
        self.targets.iter().zip(predicted).map(|(target, predicted)| target - predicted).collect()
    }

    /// Along the curve, the standard error of the mean residual, taking each block of time as one
    /// observation; never less than if the rows were independent.
    pub fn level_error(&self, along: &[f64], held_out: &[f64]) -> Profile {
        let residuals = self.residuals(held_out);
        Profile::through(groups(along, self.design.bin_width, 3).iter().map(|rows| {
            let mut blocks = [0.0; BLOCKS];
            let mut independent = 0.0;
            for &row in rows {
                blocks[self.block_of(row)] += residuals[row];
                independent += residuals[row].powi(2);
            }
            let clustered: f64 = blocks.iter().map(|sum| sum * sum).sum();
            (mean_of(along, rows), clustered.max(independent).sqrt() / rows.len() as f64)
        }))
    }

    /// How wrong normalised predictions are, in the measured unit.
    pub fn loss(&self, predicted: &[f64]) -> Loss {
        let square =
            |row: usize| ((self.targets[row] - predicted[row]) * self.design.gain[row]).powi(2);
        let per_row = BLOCKS as f64 / self.len() as f64;
        Loss(std::array::from_fn(|block| self.rows_of(block).map(square).sum::<f64>() * per_row))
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
