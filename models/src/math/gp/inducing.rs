//! Choosing inducing points by randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber).
//!
//! Each point is drawn in proportion to the prior variance that those before it leave unexplained,
//! which is the quantity that Titsias's bound penalises. Every prefix of the result is a good set
//! too, so one pass over the rows can try several sizes.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::{Hyperparameters, Points};

/// Drawing stops once this share of the prior variance is left, on average.
const UNEXPLAINED: f64 = 1e-5;

/// From one to `most` of `candidates`, which must not be empty.
pub(crate) fn choose_inducing(
    hyper: &Hyperparameters,
    candidates: &Points,
    most: usize,
    seed: u64,
) -> Points {
    let scaled = candidates.scaled(&hyper.length_scales);
    let rows = scaled.len();
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut left = vec![1.0; rows];
    let mut factor = Mat::<f64>::zeros(rows, most.min(rows));
    let mut chosen = vec![];
    let mut buffer = vec![];
    while chosen.len() < factor.ncols() {
        let total: f64 = left.iter().sum();
        let mut draw = random.random::<f64>() * total;
        let pivot = left.iter().position(|share| {
            draw -= share;
            draw < 0.0
        });
        let Some(pivot) = pivot.filter(|_| total > UNEXPLAINED * rows as f64) else { break };

        let (done, next) = factor.as_mut().split_at_col_mut(chosen.len());
        let done = done.as_ref();
        let mut next = next.subcols_mut(0, 1);
        next.copy_from(hyper.correlation.block(&scaled, &scaled, pivot..pivot + 1, &mut buffer));
        matmul(next, Accum::Add, done, done.subrows(pivot, 1).transpose(), -1.0, Par::Seq);
        let scale = left[pivot].sqrt().recip();
        for (entry, share) in factor.col_as_slice_mut(chosen.len()).iter_mut().zip(&mut left) {
            *entry *= scale;
            *share -= *entry * *entry;
            // What is left at this size is rounding error, and a poor pivot.
            *share = if *share > 1e-8 { *share } else { 0.0 };
        }
        chosen.push(pivot);
    }
    candidates.take(&chosen)
}
