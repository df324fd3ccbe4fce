//! The isolation forest (Liu, Ting and Zhou, 2008).
//!
//! Random cuts set a stray row apart sooner than one in a crowd. With h the depth at which a tree
//! of n rows does so, and c(n) the mean depth of a search in such a tree, the score is 2^(−E[h]/c(n)).

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::IsolationSettings;
use super::nearest::Point;
use crate::error::Result;
use crate::math::stats;
use crate::progress::Progress;

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
const ROWS_PER_TASK: usize = 1024;

fn usual_depth(rows: usize) -> f64 {
    match rows as f64 {
        ..=1.0 => 0.0,
        ..=2.0 => 1.0,
        n => 2.0 * ((n - 1.0).ln() + EULER_GAMMA) - 2.0 * (n - 1.0) / n,
    }
}

/// A full binary tree in one list: the children of node i are 2i and 2i + 1.
struct Tree {
    /// Each node's axis and cut. A node that is not cut sends every row to its first child.
    cuts: Vec<(usize, f64)>,
    /// h at each place of the last level.
    depths: Vec<f64>,
}

impl Tree {
    fn grow(&mut self, node: usize, rows: Vec<Point>, random: &mut ChaCha8Rng) {
        let extent = |axis: usize| stats::extent(rows.iter().map(|row| row[axis]));
        let first = random.random_range(0..2);
        match [first, 1 - first].into_iter().find(|&axis| extent(axis).0 < extent(axis).1) {
            Some(axis) if node < self.cuts.len() => {
                let cut = stats::lerp(extent(axis).0, extent(axis).1, random.random());
                let (low, high) = rows.iter().partition(|row| row[axis] <= cut);
                self.cuts[node] = (axis, cut);
                self.grow(2 * node, low, random);
                self.grow(2 * node + 1, high, random);
            }
            _ => {
                let last = node << (self.cuts.len().ilog2() - node.ilog2());
                self.depths[last - self.cuts.len()] =
                    f64::from(node.ilog2()) + usual_depth(rows.len());
            }
        }
    }
}

pub(crate) fn scores(
    rows: &[Point],
    settings: &IsolationSettings,
    seed: u64,
    progress: &dyn Progress,
) -> Result<Vec<f64>> {
    let size = settings.sample.min(rows.len());
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let leaves = size.next_power_of_two();
    let plant = |_| {
        let sample = rand::seq::index::sample(&mut random, rows.len(), size);
        let mut tree = Tree { cuts: vec![(0, f64::INFINITY); leaves], depths: vec![0.0; leaves] };
        tree.grow(1, sample.into_iter().map(|row| rows[row]).collect(), &mut random);
        tree
    };
    let trees: Vec<_> = (0..settings.trees).map(plant).collect();
    let mut scores = vec![0.0; rows.len()];
    scores.par_chunks_mut(ROWS_PER_TASK).zip(rows.par_chunks(ROWS_PER_TASK)).try_for_each(
        |(sums, rows)| {
            // Level by level, no row's step waits for its own last one.
            for tree in &trees {
                let mut nodes = vec![1; rows.len()];
                for _ in 0..leaves.ilog2() {
                    for (node, row) in nodes.iter_mut().zip(rows) {
                        let (axis, cut) = tree.cuts[*node];
                        *node = 2 * *node + usize::from(row[axis] > cut);
                    }
                }
                sums.iter_mut()
                    .zip(nodes)
                    .for_each(|(sum, node)| *sum += tree.depths[node - leaves]);
            }
            sums.iter_mut().for_each(|sum| {
                *sum = (-*sum / trees.len() as f64 / usual_depth(size).max(1.0)).exp2()
            });
            progress.proceed()
        },
    )?;
    Ok(scores)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    #[test]
    fn a_large_forest_scores_as_scikit_learn_s_does() {
        let case = case("isolation");
        let settings = IsolationSettings { trees: 4000, sample: 64, ..Default::default() };
        assert_close(
            &scores(&case.points(), &settings, 1, &()).unwrap(),
            &case.numbers("scores"),
            0.015,
        );
    }
}
