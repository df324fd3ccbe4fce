//! Adam (Kingma and Ba, 2015). An epoch without a gain halves its step, and several stop it.

use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::Network;
use crate::error::Result;
use crate::family::tabular::Task;
use crate::math::stats;

/// The last of every ten of this many blocks of time decides when to stop.
const BLOCKS: usize = 100;
/// An epoch goes over few rows several times, so that it has this many steps.
const FEWEST_STEPS: usize = 100;
const DECAYS: (f64, f64) = (0.9, 0.999);
/// What is judged and kept is a running mean of the weights, which has little of the steps' noise.
const MEAN_DECAY: f64 = 0.97;

pub(super) struct Schedule {
    pub epochs: usize,
    pub patience: usize,
    pub batch_rows: usize,
    pub learning_rate: f64,
}

impl Schedule {
    /// Fills in the weights of `network`.
    pub fn train(
        &self,
        mut network: Network,
        Task { table, targets, rows, seed, progress }: Task,
    ) -> Result<Network> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        for (inputs, outputs) in network.shapes() {
            // Glorot's range.
            let reach = (6.0 / (inputs + outputs) as f64).sqrt();
            network
                .weights
                .extend((0..inputs * outputs).map(|_| random.random_range(-reach..reach)));
        }
        let mut learning = vec![];
        let mut judging = vec![];
        for (at, &row) in rows.iter().enumerate() {
            let is_judging = at * BLOCKS.min(rows.len()) / rows.len() % 10 == 9;
            if is_judging { &mut judging } else { &mut learning }.push(row);
        }
        let mut mean = network.clone();
        let mut moments = vec![(0.0, 0.0); network.weights.len()];
        let mut best = (f64::INFINITY, 0, network.clone());
        let mut steps = 0;
        let mut learning_rate = self.learning_rate;
        for epoch in 0..self.epochs {
            for _ in 0..FEWEST_STEPS.div_ceil(learning.len().div_ceil(self.batch_rows)) {
                learning.shuffle(&mut random);
                for batch in learning.chunks(self.batch_rows) {
                    progress.proceed()?;
                    steps += 1;
                    let rate = learning_rate * (1.0 - DECAYS.1.powi(steps)).sqrt()
                        / (1.0 - DECAYS.0.powi(steps));
                    for (at, slope) in
                        network.gradient(table, targets, batch).into_iter().enumerate()
                    {
                        let (first, second) = &mut moments[at];
                        *first = stats::lerp(slope, *first, DECAYS.0);
                        *second = stats::lerp(slope * slope, *second, DECAYS.1);
                        network.weights[at] -= rate * *first / (second.sqrt() + 1e-8);
                        mean.weights[at] =
                            stats::lerp(network.weights[at], mean.weights[at], MEAN_DECAY);
                    }
                }
            }
            let found = judging.chunks(self.batch_rows).flat_map(|rows| mean.predict(table, rows));
            let loss: f64 =
                found.zip(&judging).map(|(found, &row)| (found - targets[row]).powi(2)).sum();
            if loss < best.0 {
                best = (loss, epoch, mean.clone());
            } else if epoch - best.1 >= self.patience {
                break;
            } else {
                learning_rate /= 2.0;
            }
        }
        Ok(best.2)
    }
}
