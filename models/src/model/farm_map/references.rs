//! The reference turbines' wind speeds as a normal distribution, by which a missing one is filled
//! in and a faulty one is found out.
//!
//! With Λ the inverse covariance of those present, and α = Λ·(w − μ): reference i is αᵢ/√Λᵢᵢ
//! deviations from what the others imply, and a missing j is expected at μⱼ + Σⱼ·α.

use std::collections::HashMap;
use std::ops::Range;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use serde::{Deserialize, Serialize};

use super::MOST_REFERENCES;
use crate::math::gp::cholesky;
use crate::math::stats;

/// A reference that is this many deviations off in a slot, or on average in a window, is not believed there.
const SLOT_LIMIT: f64 = 5.0;
const WINDOW_LIMIT: f64 = 2.5;
/// Of fewer, none can be outvoted.
const FEWEST_VOTERS: u32 = 3;
/// The equal readings that show a frozen anemometer: in a window that has no more, and in any.
const FROZEN_SLOTS: (usize, usize) = (3, 6);
/// Under this wind an anemometer may rightly stand still.
const CALM_MS: f64 = 3.0;
/// No anemometer is known better, (m/s)².
const LEAST_VARIANCE: f64 = 0.01;
const CACHED_SETS: usize = 2000;

/// A bit for each reference.
pub(crate) type Present = u32;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct References {
    /// Their places among the map's turbines.
    pub turbines: Vec<usize>,
    means: Vec<f64>,
    covariance: Vec<Vec<f64>>,
}

/// The references' winds in each slot, with those that are believed.
pub(crate) struct Screened {
    winds: Vec<Vec<f64>>,
    present: Vec<Present>,
    /// For each reference, the slots in which it read, but was not believed.
    pub distrusted: Vec<usize>,
}

/// The references' winds in some slots, with nothing missing unless all are.
pub(crate) struct Filled {
    pub winds: Vec<Vec<f64>>,
    pub present: Vec<Present>,
}

fn members(set: Present) -> impl Iterator<Item = usize> {
    (0..MOST_REFERENCES).filter(move |at| set >> at & 1 == 1)
}

/// The means and the covariance of columns, over the rows that have them all.
pub(crate) fn moments(columns: &[Vec<f64>]) -> (Vec<f64>, Vec<Vec<f64>>) {
    let whole = |&row: &usize| columns.iter().all(|own| own[row].is_finite());
    let rows: Vec<_> = (0..columns.first().map_or(0, Vec::len)).filter(whole).collect();
    let means: Vec<_> =
        columns.iter().map(|own| crate::math::profile::mean_of(own, &rows)).collect();
    let centred =
        Mat::from_fn(rows.len(), columns.len(), |row, at| columns[at][rows[row]] - means[at]);
    let sums = centred.transpose() * &centred;
    let entry = |a: usize, b: usize| {
        sums[(a, b)] / rows.len() as f64 + if a == b { LEAST_VARIANCE } else { 0.0 }
    };
    (means, (0..columns.len()).map(|a| (0..columns.len()).map(|b| entry(a, b)).collect()).collect())
}

/// Up to `count` variables, each the one that most lowers the variance left in all the others.
pub(crate) fn search(mut covariance: Vec<Vec<f64>>, count: usize) -> Vec<usize> {
    let mut chosen = vec![];
    while chosen.len() < count {
        let gain = |&own: &usize| {
            covariance[own].iter().map(|shared| shared * shared).sum::<f64>() / covariance[own][own]
                - covariance[own][own]
        };
        let open = (0..covariance.len()).filter(|own| !chosen.contains(own));
        let Some(best) = open.max_by(|a, b| gain(a).total_cmp(&gain(b))) else { break };
        let pivot = covariance[best].clone();
        for (row, shared) in covariance.iter_mut().zip(&pivot) {
            row.iter_mut()
                .zip(&pivot)
                .for_each(|(entry, other)| *entry -= shared * other / pivot[best]);
        }
        chosen.push(best);
    }
    chosen
}

/// Λ for each set of references that comes up, with zeros for those outside it.
struct Precisions<'a>(&'a References, HashMap<Present, Mat<f64>>);

impl Precisions<'_> {
    fn of(&mut self, set: Present) -> &Mat<f64> {
        let Self(references, known) = self;
        if known.len() > CACHED_SETS {
            known.clear();
        }
        known.entry(set).or_insert_with(|| {
            let count = references.len();
            let has = |a: usize, b: usize| set >> a & set >> b & 1 == 1;
            let part = Mat::from_fn(count, count, |a, b| {
                if has(a, b) { references.covariance[a][b] } else { f64::from(a == b) }
            });
            let inverse = cholesky(part, 0.0)
                .map_or_else(|_| Mat::zeros(count, count), |factor| factor.inverse());
            Mat::from_fn(count, count, |a, b| if has(a, b) { inverse[(a, b)] } else { 0.0 })
        })
    }

    /// α, and the diagonal of Λ.
    fn pull(
        &mut self,
        winds: &[Vec<f64>],
        slot: usize,
        set: Present,
    ) -> [(f64, f64); MOST_REFERENCES] {
        let means = &self.0.means;
        let mut found = [(0.0, 0.0); MOST_REFERENCES];
        let precision = self.of(set);
        for a in members(set) {
            found[a] = (
                members(set).map(|b| precision[(b, a)] * (winds[b][slot] - means[b])).sum(),
                precision[(a, a)],
            );
        }
        found
    }

    /// The reference that is furthest off on average in `slots`, if that is over `limit`.
    fn outvoted(
        &mut self,
        Screened { winds, present, .. }: &Screened,
        slots: Range<usize>,
        limit: f64,
    ) -> Option<usize> {
        let mut sums = [(0.0, 0.0); MOST_REFERENCES];
        let usual = stats::mean(self.0.means.iter().copied());
        for slot in slots.filter(|&slot| present[slot].count_ones() >= FEWEST_VOTERS) {
            // Stronger winds differ more.
            let widening =
                (stats::median(members(present[slot]).map(|at| winds[at][slot])) / usual).max(1.0);
            let pulls = self.pull(winds, slot, present[slot]);
            for at in members(present[slot]) {
                sums[at] =
                    (sums[at].0 + pulls[at].0 / pulls[at].1.sqrt() / widening, sums[at].1 + 1.0);
            }
        }
        let far = sums
            .iter()
            .map(|(sum, count)| (sum / count).abs())
            .enumerate()
            .filter(|(_, off)| *off > limit);
        far.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(at, _)| at)
    }
}

impl Screened {
    fn distrust(&mut self, reference: usize, slots: Range<usize>) {
        for present in &mut self.present[slots] {
            self.distrusted[reference] += (*present >> reference & 1) as usize;
            *present &= !(1 << reference);
        }
    }

    /// It reads the same throughout, in wind.
    fn is_frozen(&self, reference: usize, slots: Range<usize>) -> bool {
        let read =
            || self.winds[reference][slots.clone()].iter().copied().filter(|wind| wind.is_finite());
        let (low, high) = stats::extent(read());
        let is_windy = |own: &Vec<f64>| stats::mean(own[slots.clone()].iter().copied()) > CALM_MS;
        let enough = slots.len().clamp(FROZEN_SLOTS.0, FROZEN_SLOTS.1);
        low == high && read().count() >= enough && self.winds.iter().any(is_windy)
    }
}

impl References {
    pub fn learn(turbines: Vec<usize>, winds: &[Vec<f64>]) -> Self {
        let (means, covariance) = moments(winds);
        Self { turbines, means, covariance }
    }

    pub fn len(&self) -> usize {
        self.turbines.len()
    }

    /// No window's verdict depends on another's.
    pub fn screen(&self, winds: Vec<Vec<f64>>, windows: &[Range<usize>]) -> Screened {
        let reading = |slot: usize| {
            (0..self.len()).map(|at| Present::from(winds[at][slot].is_finite()) << at).sum()
        };
        let present = (0..winds[0].len()).map(reading).collect();
        let mut screened = Screened { winds, present, distrusted: vec![0; self.len()] };
        let mut precisions = Precisions(self, HashMap::new());
        for window in windows {
            for reference in 0..self.len() {
                if screened.is_frozen(reference, window.clone()) {
                    screened.distrust(reference, window.clone());
                }
            }
            let each_slot = window.clone().map(|slot| (slot..slot + 1, SLOT_LIMIT));
            for (slots, limit) in [(window.clone(), WINDOW_LIMIT)].into_iter().chain(each_slot) {
                while let Some(reference) = precisions.outvoted(&screened, slots.clone(), limit) {
                    screened.distrust(reference, slots.clone());
                }
            }
        }
        screened
    }

    /// As `turbine` may know them: if it is a reference, its own wind counts as missing.
    pub fn fill(&self, screened: &Screened, slots: &[usize], turbine: usize) -> Filled {
        let own = self.place_of(turbine).map_or(0, |at| 1 << at);
        let present: Vec<_> = slots.iter().map(|&slot| screened.present[slot] & !own).collect();
        let mut winds: Vec<_> =
            screened.winds.iter().map(|own| crate::math::gather(own, slots)).collect();
        let all = (1 << self.len()) - 1;
        let mut precisions = Precisions(self, HashMap::new());
        for (row, &set) in present.iter().enumerate().filter(|(_, set)| **set != all) {
            let pulls = precisions.pull(&winds, row, set);
            for at in members(all & !set) {
                let implied = self.means[at]
                    + members(set)
                        .map(|other| self.covariance[at][other] * pulls[other].0)
                        .sum::<f64>();
                winds[at][row] = if set == 0 { f64::NAN } else { implied.clamp(0.0, 75.0) };
            }
        }
        Filled { winds, present }
    }

    pub fn place_of(&self, turbine: usize) -> Option<usize> {
        self.turbines.iter().position(|&own| own == turbine)
    }

    /// For each of `sets`, the variance that filling leaves in a weighted sum of the winds.
    pub fn variances(&self, weights: &[f64], sets: &[Present]) -> Vec<f64> {
        let shared = Mat::from_fn(self.len(), 1, |a, _| {
            self.covariance[a]
                .iter()
                .zip(weights)
                .map(|(entry, weight)| entry * weight)
                .sum::<f64>()
        });
        let whole: f64 = weights
            .iter()
            .zip(shared.col_as_slice(0))
            .map(|(weight, shared)| weight * shared)
            .sum();
        let mut precisions = Precisions(self, HashMap::new());
        let mut known = HashMap::new();
        let mut left =
            |set| (whole - (shared.transpose() * precisions.of(set) * &shared)[(0, 0)]).max(0.0);
        sets.iter().map(|&set| *known.entry(set).or_insert_with(|| left(set))).collect()
    }

    pub fn is_valid(&self, turbines: usize) -> bool {
        let count = self.len();
        (1..=MOST_REFERENCES).contains(&count)
            && self.turbines.iter().all(|&own| own < turbines)
            && self.covariance.len() == count
            && self.covariance.iter().chain([&self.means]).all(|row| row.len() == count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::assert_close;

    /// Four anemometers that share a wind of variance 9, each with an error of variance 0.25.
    fn four() -> References {
        let covariance =
            (0..4).map(|a| (0..4).map(|b| if a == b { 9.25 } else { 9.0 }).collect()).collect();
        References { turbines: vec![0, 1, 2, 3], means: vec![8.0; 4], covariance }
    }

    fn screened(winds: [f64; 4]) -> Screened {
        four().screen(winds.iter().map(|&wind| vec![wind]).collect(), &[Range { start: 0, end: 1 }])
    }

    #[test]
    fn a_turbine_s_own_wind_is_replaced_by_what_the_others_imply() {
        let filled = four().fill(&screened([6.5, 6.0, f64::NAN, 6.0]), &[0], 0);
        let implied = 8.0 - 2.0 * 9.0 / (9.0 + 0.25 / 2.0);
        assert_close(&filled.winds.concat(), &[implied, 6.0, implied, 6.0], 1e-9);
        let left = 0.25 + 9.0 - 81.0 / (9.0 + 0.25 / 2.0);
        assert_close(
            &four().variances(&[0.0, 0.0, 1.0, 0.0], &[filled.present[0], 0b1111]),
            &[left, 0.0],
            1e-9,
        );
    }

    #[test]
    fn one_that_disagrees_is_outvoted_but_not_by_one_other() {
        assert_eq!(screened([6.0, 6.2, 3.0, 5.9]).distrusted, [0, 0, 1, 0]);
        assert_eq!(screened([6.0, f64::NAN, 3.0, f64::NAN]).distrusted, [0; 4]);
    }

    #[test]
    fn the_search_takes_one_of_each_group_that_reads_alike() {
        let shared = |a: usize, b: usize| f64::from(a / 3 == b / 3) + 0.1 * f64::from(a == b);
        let chosen = search((0..6).map(|a| (0..6).map(|b| shared(a, b)).collect()).collect(), 2);
        assert_ne!(chosen[0] / 3, chosen[1] / 3);
    }
}
