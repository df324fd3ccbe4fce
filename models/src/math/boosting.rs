//! Gradient-boosted oblivious trees (Friedman, 2001; Kohavi, 1994), fitted by weighted least squares.
//!
//! Every node of one level asks the same question, so a row's leaf is the bits of six comparisons.
//! That needs no branch, and takes a register of rows at a time.

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::stats;

const TREES: usize = 32;
const DEPTH: usize = 6;
const LEAVES: usize = 1 << DEPTH;
const LEARNING_RATE: f32 = 0.25;
/// A leaf is drawn towards zero as if this much weight had shown no effect.
const PRIOR_WEIGHT: f32 = 50.0;
/// An input is cut at one of its quantiles.
const BINS: usize = 64;
/// The rows on which a tree's questions are chosen. Each tree takes others, and its leaves take all.
const SEARCHED_ROWS: usize = 4000;
/// The rows that go through all the trees while their inputs are in the nearest cache.
const TILE: usize = 256;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Tree {
    /// An input, and the value over which a row's next bit is set.
    questions: [(u8, f32); DEPTH],
    /// In rows, since serde takes no longer array.
    leaves: [[f32; 8]; LEAVES / 8],
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trees(Vec<Tree>);

/// Inputs cut into bins, on which trees can be fitted more than once.
pub(crate) struct Bins {
    /// For each input, the top of each bin but the last.
    cuts: Vec<[f32; BINS - 1]>,
    columns: Vec<Vec<u8>>,
}

/// For each bin of one input in one node, the sums of weighted residuals and of weights.
type Histogram = [[f32; 2]; BINS];

impl Bins {
    /// There is at least one input, and every value is finite.
    pub fn of(inputs: &[&[f32]]) -> Self {
        let cut = |values: &&[f32]| {
            let rows = stats::thinned(values.len(), SEARCHED_ROWS);
            let sorted = stats::sorted(rows.into_iter().map(|row| f64::from(values[row])));
            let cuts: [f32; BINS - 1] = std::array::from_fn(|bin| {
                stats::quantile(&sorted, (bin + 1) as f64 / BINS as f64) as f32
            });
            let bin = |&value: &f32| cuts.iter().map(|&cut| u8::from(value > cut)).sum::<u8>();
            (cuts, values.iter().map(bin).collect())
        };
        let (cuts, columns) = inputs.iter().map(cut).unzip();
        Self { cuts, columns }
    }

    /// Also gives each row's prediction. One of no weight teaches nothing, and so is held out.
    /// Weights are about one on average.
    pub fn fit(&self, targets: &[f32], weights: &[f32]) -> (Trees, Vec<f32>) {
        let mut residuals = targets.to_vec();
        let taught: Vec<_> = (0..targets.len()).filter(|&row| weights[row] > 0.0).collect();
        let stride = taught.len().div_ceil(SEARCHED_ROWS).max(1);
        let grow = |number: usize| {
            let searched: Vec<_> =
                taught.iter().copied().skip(number % stride).step_by(stride).collect();
            let questions = self.questions(&searched, &residuals, weights);
            let mut places = vec![0u8; targets.len()];
            for (input, bin) in questions {
                for (place, &own) in places.iter_mut().zip(&self.columns[input]) {
                    *place = *place << 1 | u8::from(own > bin);
                }
            }
            let values = leaf_values(&places, &residuals, weights);
            for (residual, &place) in residuals.iter_mut().zip(&places) {
                *residual -= values[usize::from(place) % LEAVES];
            }
            Tree {
                questions: questions
                    .map(|(input, bin)| (input as u8, self.cuts[input][usize::from(bin)])),
                leaves: std::array::from_fn(|row| std::array::from_fn(|at| values[8 * row + at])),
            }
        };
        let trees = Trees((0..TREES).map(grow).collect());
        (trees, targets.iter().zip(residuals).map(|(target, left)| target - left).collect())
    }

    /// Level by level, the input and the bin that leave the least error over all the level's nodes.
    fn questions(
        &self,
        rows: &[usize],
        residuals: &[f32],
        weights: &[f32],
    ) -> [(usize, u8); DEPTH] {
        let columns: Vec<_> = self.columns.iter().map(|own| super::gather(own, rows)).collect();
        let terms: Vec<_> =
            rows.iter().map(|&row| [weights[row] * residuals[row], weights[row]]).collect();
        let mut nodes = vec![0u8; rows.len()];
        let mut histograms = [[[0.0; 2]; BINS]; LEAVES / 2];
        std::array::from_fn(|level| {
            let mut best = (0, 0, f32::NEG_INFINITY);
            for (input, bins) in columns.iter().enumerate() {
                histograms[..1 << level].fill([[0.0; 2]; BINS]);
                for ((&node, &bin), term) in nodes.iter().zip(bins).zip(&terms) {
                    let sums =
                        &mut histograms[usize::from(node) % (LEAVES / 2)][usize::from(bin) % BINS];
                    *sums = [sums[0] + term[0], sums[1] + term[1]];
                }
                for (bin, explained) in (0..).zip(explained_by_cuts(&histograms[..1 << level])) {
                    if explained > best.2 {
                        best = (input, bin, explained);
                    }
                }
            }
            let (input, bin, _) = best;
            for (node, &own) in nodes.iter_mut().zip(&columns[input]) {
                *node = *node << 1 | u8::from(own > bin);
            }
            (input, bin)
        })
    }
}

/// The step that each leaf takes towards the mean of its rows' residuals.
fn leaf_values(places: &[u8], residuals: &[f32], weights: &[f32]) -> [f32; LEAVES] {
    // Rows that follow each other often share a leaf. With one sum, each would wait for the last.
    const SUMS: usize = 4;
    let mut sums = [[[0.0; 2]; SUMS]; LEAVES];
    let rows = places.iter().zip(residuals).zip(weights);
    for (row, ((&place, &residual), &weight)) in rows.enumerate() {
        let sums = &mut sums[usize::from(place) % LEAVES][row % SUMS];
        *sums = [sums[0] + f64::from(weight * residual), sums[1] + f64::from(weight)];
    }
    sums.map(|sums| {
        let total = |part: usize| sums.iter().map(|own| own[part]).sum::<f64>();
        LEARNING_RATE * (total(0) / (total(1) + f64::from(PRIOR_WEIGHT))) as f32
    })
}

/// The sum of squares that a cut above each bin explains.
fn explained_by_cuts(nodes: &[Histogram]) -> [f32; BINS - 1] {
    let mut explained = [0.0; BINS - 1];
    for histogram in nodes {
        let mut under = *histogram;
        for bin in 1..BINS {
            under[bin] = [under[bin][0] + under[bin - 1][0], under[bin][1] + under[bin - 1][1]];
        }
        let [all, all_weight] = under[BINS - 1];
        for (explained, [sum, weight]) in explained.iter_mut().zip(under) {
            *explained += sum * sum / (weight + PRIOR_WEIGHT)
                + (all - sum).powi(2) / (all_weight - weight + PRIOR_WEIGHT);
        }
    }
    explained
}

impl Trees {
    /// The inputs are of one length. NaN is under every cut.
    pub fn predict(&self, inputs: &[&[f32]]) -> Vec<f32> {
        Arch::new().dispatch(Prediction { trees: &self.0, inputs })
    }

    /// Comparisons, shifts and additions for each row.
    pub fn operations(&self) -> usize {
        self.0.len() * (3 * DEPTH + 1)
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    pub fn is_valid(&self, inputs: usize) -> bool {
        self.0.iter().all(|tree| {
            tree.questions.iter().all(|&(input, _)| usize::from(input) < inputs)
                && tree.leaves.as_flattened().iter().all(|value| value.abs() < 1e6)
        })
    }
}

/// A closure would not be inlined, and so not be compiled for the processor's vectors.
struct Prediction<'a> {
    trees: &'a [Tree],
    inputs: &'a [&'a [f32]],
}

impl WithSimd for Prediction<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec<f32> {
        let mut sums = vec![0.0; self.inputs.first().map_or(0, |own| own.len())];
        let mut places = [0u32; TILE];
        for (first, sums) in (0..).step_by(TILE).zip(sums.chunks_mut(TILE)) {
            for tree in self.trees {
                tree.place(&mut places[..sums.len()], self.inputs, first);
                let leaves = tree.leaves.as_flattened();
                for (sum, &place) in sums.iter_mut().zip(&places) {
                    *sum += leaves[place as usize % LEAVES];
                }
            }
        }
        sums
    }
}

impl Tree {
    /// The leaves of the rows from `first` on.
    #[inline(always)]
    fn place(&self, places: &mut [u32], inputs: &[&[f32]], first: usize) {
        let rows = places.len();
        let mut asked = [(&[][..], 0.0); DEPTH];
        for (asked, &(input, cut)) in asked.iter_mut().zip(&self.questions) {
            *asked = (&inputs[usize::from(input)][first..][..rows], cut);
        }
        for (row, out) in places.iter_mut().enumerate() {
            let mut place = 0;
            for (values, cut) in asked {
                place = place << 1 | u32::from(values[row] > cut);
            }
            *out = place;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interaction_is_learnt_from_the_rows_that_have_weight() {
        let input = |step: usize| Vec::from_iter((0..6000).map(|row| (row * step % 97) as f32));
        let [a, b] = [input(31), (0..6000).map(|row| (row % 89) as f32).collect()];
        let truth = |row: usize| if a[row] > 48.0 && b[row] > 44.0 { 2.0 } else { 0.0 };
        // The held-out rows have targets that would spoil the fit.
        let targets =
            Vec::from_iter((0..6000).map(|row| if row < 5000 { truth(row) } else { 50.0 }));
        let weights = Vec::from_iter((0..6000).map(|row| f32::from(row < 5000)));
        let (trees, fitted) = Bins::of(&[&a, &b]).fit(&targets, &weights);
        let found = trees.predict(&[&a, &b]);
        assert!(
            stats::mean((5000..6000).map(|row| f64::from(found[row] - truth(row)).abs())) < 0.05
        );
        assert!(found.iter().zip(fitted).all(|(found, fitted)| (found - fitted).abs() < 1e-3));
        assert_eq!(trees.predict(&[&a[5999..], &b[5999..]]), found[5999..]);
    }
}
