//! The `forest` family (Breiman, 2001): the mean of regression trees, each on a bootstrap sample.
//!
//! The rows are sorted once by each input. A node is a stretch of each of those lists, so the best
//! cut of all takes one pass over them.

use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Table, Task};
use crate::error::Result;
use crate::settings::settings;

/// A forest of more nodes would not be quick to load or to cache.
const MOST_NODES: usize = 5_000_000;

settings! {
    /// The settings of the `forest` family.
    ForestSettings {
        /// How many.
        trees: usize = 50, 1.0..=500.0;
        /// The fewest different rows in a leaf.
        min_leaf_rows: usize = 20, 1.0..=10_000.0;
        /// 1 to draw each tree's rows with replacement; 0 to give it all.
        bootstrap: usize = 1, 0.0..=1.0;
        /// The most rows to learn from.
        max_rows: usize = 120_000, 30.0..=1_000_000.0;
    }
}

/// The input that is cut, the cut, and the place of the upper child; the lower is the next node.
/// A leaf has its value for a cut, and 0 for a child.
type Node = (u16, f32, u32);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Forest(Vec<Vec<Node>>);

struct Growing<'a> {
    columns: &'a [Vec<f32>],
    /// For each row, how often it was drawn, and its target times that.
    drawn: Vec<(f64, f64)>,
    /// For each input, the drawn rows in its order within each node.
    orders: Vec<Vec<u32>>,
    min_leaf_rows: usize,
}

impl Growing<'_> {
    /// The node's mean; and the input, the cut and the rows under it that leave the least error.
    fn best_cut(&self, within: Range<usize>) -> (f64, Option<(usize, f32, usize)>) {
        let add = |(weight, sum): (f64, f64), &row: &u32| {
            (weight + self.drawn[row as usize].0, sum + self.drawn[row as usize].1)
        };
        let (weight, sum) = self.orders[0][within.clone()].iter().fold((0.0, 0.0), add);
        let mut best = None;
        let mut most = sum * sum / weight + 1e-9;
        for (input, (order, column)) in self.orders.iter().zip(self.columns).enumerate() {
            let rows = &order[within.clone()];
            let mut under = (0.0, 0.0);
            for count in 1..=rows.len().saturating_sub(self.min_leaf_rows) {
                under = add(under, &rows[count - 1]);
                let low = column[rows[count - 1] as usize];
                let high = column[rows[count] as usize];
                if count >= self.min_leaf_rows && low < high {
                    let explained =
                        under.1 * under.1 / under.0 + (sum - under.1).powi(2) / (weight - under.0);
                    if explained > most {
                        let cut = Some(low.midpoint(high)).filter(|&cut| cut < high).unwrap_or(low);
                        best = Some((input, cut, count));
                        most = explained;
                    }
                }
            }
        }
        (sum / weight, best)
    }

    fn grow(mut self) -> Vec<Node> {
        let mut nodes = Vec::<Node>::new();
        let mut upper = vec![];
        let mut open = vec![(0..self.orders[0].len(), None::<usize>)];
        while let Some((within, parent)) = open.pop() {
            let place = nodes.len();
            parent.into_iter().for_each(|parent| nodes[parent].2 = place as u32);
            let (mean, best) = self.best_cut(within.clone());
            nodes.push(best.map_or((0, mean as f32, 0), |(input, cut, _)| (input as u16, cut, 0)));
            let Some((input, cut, count)) = best else { continue };
            for (_, order) in self.orders.iter_mut().enumerate().filter(|(own, _)| *own != input) {
                let rows = &mut order[within.clone()];
                let mut ends = [0, 0];
                upper.resize(rows.len(), 0);
                // Each row is written to both sides and counted on one, which needs no branch.
                for at in 0..rows.len() {
                    let row = rows[at];
                    rows[ends[0]] = row;
                    upper[ends[1]] = row;
                    ends[usize::from(self.columns[input][row as usize] > cut)] += 1;
                }
                rows[ends[0]..].copy_from_slice(&upper[..ends[1]]);
            }
            let middle = within.start + count;
            open.extend([(middle..within.end, Some(place)), (within.start..middle, None)]);
        }
        nodes
    }
}

impl Forest {
    pub(super) fn fit(
        settings: &ForestSettings,
        Task { table, targets, rows, seed, progress }: Task,
    ) -> Result<Self> {
        if 2 * settings.trees * rows.len() / settings.min_leaf_rows > MOST_NODES {
            let problem = format!(
                "so small a leaf could give over {MOST_NODES} nodes; raise it, or lower trees or max_rows"
            );
            return Err(crate::error::Error::invalid("settings.min_leaf_rows", problem));
        }
        let columns: Vec<Vec<_>> = table
            .columns
            .iter()
            .map(|own| rows.iter().map(|&row| own[row] as f32).collect())
            .collect();
        let sorted = |column: &Vec<f32>| {
            let mut order: Vec<_> = (0..rows.len() as u32).collect();
            order.sort_by(|&a, &b| column[a as usize].total_cmp(&column[b as usize]));
            order
        };
        let orders: Vec<_> = columns.iter().map(sorted).collect();
        let tree = |number: usize| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let mut drawn = vec![(0.0, 0.0); rows.len()];
            random.set_stream(number as u64);
            for draw in 0..rows.len() {
                let row =
                    if settings.bootstrap == 1 { random.random_range(0..rows.len()) } else { draw };
                drawn[row] = (drawn[row].0 + 1.0, drawn[row].1 + targets[rows[row]]);
            }
            let own = |order: &Vec<u32>| {
                order.iter().copied().filter(|&row| drawn[row as usize].0 > 0.0).collect()
            };
            let orders = orders.iter().map(own).collect();
            progress.proceed().map(|()| {
                Growing { columns: &columns, drawn, orders, min_leaf_rows: settings.min_leaf_rows }
                    .grow()
            })
        };
        (0..settings.trees).into_par_iter().map(tree).collect::<Result<_>>().map(Self)
    }

    pub(super) fn predict(&self, table: &Table, rows: &[usize]) -> Vec<f64> {
        let mut sums = vec![0.0; rows.len()];
        for nodes in &self.0 {
            for (sum, &row) in sums.iter_mut().zip(rows) {
                let mut place = 0;
                while let (input, cut, upper @ 1..) = nodes[place] {
                    place = if table.columns[usize::from(input)][row] as f32 > cut {
                        upper as usize
                    } else {
                        place + 1
                    };
                }
                *sum += f64::from(nodes[place].1) / self.0.len() as f64;
            }
        }
        sums
    }

    pub(super) fn operations(&self) -> usize {
        3000 * self.0.len()
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.0.iter().map(|nodes| size_of_val(&nodes[..])).sum()
    }

    /// Every child comes after its parent, so every walk ends.
    pub(super) fn is_valid(&self, columns: usize) -> bool {
        self.0.iter().all(|nodes| {
            let leads_on = |(place, &(input, _, upper)): (usize, &Node)| {
                upper == 0
                    || (place + 2..nodes.len()).contains(&(upper as usize))
                        && usize::from(input) < columns
            };
            !nodes.is_empty() && nodes.iter().enumerate().all(leads_on)
        })
    }
}
