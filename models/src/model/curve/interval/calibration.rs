//! The distribution of standardised residuals on held-out rows, band by band along the curve.
//!
//! It is stored as Q(u), the quantile at probability Φ(u), for normal scores u from −3 to 3. One
//! table thus gives the interval at any level, each side apart, and its inverse gives p-values.

use serde::{Deserialize, Serialize};

use crate::error::{Result, ensure_valid};
use crate::inputs::Design;
use crate::math::knots::Knots;
use crate::math::profile::{groups, mean_of};
use crate::math::{gather, stats};

const STEP: f64 = 0.25;
/// The knot at u = 0.
const MIDDLE: usize = 12;
const KNOTS: usize = 2 * MIDDLE + 1;
/// A quantile is read from the data only with this many rows beyond it.
const ROWS_IN_TAIL: f64 = 5.0;
/// Q rises by at least this for each unit of u, so that it can be inverted.
const LEAST_SLOPE: f64 = 0.1;
const ROWS_IN_BAND: usize = 400;

fn score_of(knot: usize) -> f64 {
    (knot as f64 - MIDDLE as f64) * STEP
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Calibration {
    /// The middle of each band, ascending.
    centres: Knots,
    tables: Vec<[f64; KNOTS]>,
}

impl Calibration {
    pub fn gaussian() -> Self {
        Self { centres: vec![0.0].into(), tables: vec![std::array::from_fn(score_of)] }
    }

    pub fn fit(design: &Design, standardised: &[f64]) -> Self {
        let bands = groups(&design.along, 2.0 * design.bin_width, ROWS_IN_BAND);
        Self {
            centres: bands
                .iter()
                .map(|rows| mean_of(&design.along, rows))
                .collect::<Vec<_>>()
                .into(),
            tables: bands
                .iter()
                .map(|rows| table(&stats::sorted(gather(standardised, rows))))
                .collect(),
        }
    }

    /// The distribution at a place on the curve, blended from the bands on either side.
    #[inline(always)]
    pub fn at(&self, along: f64) -> Quantiles<'_> {
        let (below, above, share) = self.centres.bracket(along);
        Quantiles { below: &self.tables[below], above: &self.tables[above], share }
    }

    pub fn check(&self) -> Result<()> {
        ensure_valid(
            self.centres.is_valid() && self.centres.len() == self.tables.len(),
            "calibration",
        )
    }
}

fn table(sorted: &[f64]) -> [f64; KNOTS] {
    let median = stats::quantile(sorted, 0.5);
    let mut table = [median; KNOTS];
    for sign in [-1.0, 1.0] {
        // Distances from the median: the last one, and its ratio to u where the data ran out.
        let mut reach = 0.0;
        let mut slope = 1.0;
        for step in 1..=MIDDLE {
            let score = step as f64 * STEP;
            if stats::normal_cdf(-score) * sorted.len() as f64 >= ROWS_IN_TAIL {
                let found =
                    sign * (stats::quantile(sorted, stats::normal_cdf(sign * score)) - median);
                reach = found.max(reach + LEAST_SLOPE * STEP);
                // Real tails are heavier than the body suggests, and the spread has unit size.
                slope = (reach / score).max(1.0);
            } else {
                reach += slope * STEP;
            }
            table[if sign < 0.0 { MIDDLE - step } else { MIDDLE + step }] = median + sign * reach;
        }
    }
    table
}

/// The two knots to draw a line through, for a place after `passed` knots. Past ±3, Q goes on with
/// the slope of its last unit of u.
#[inline(always)]
fn segment(passed: usize) -> (usize, usize) {
    match passed {
        0 => (0, 4),
        KNOTS.. => (KNOTS - 5, KNOTS - 1),
        _ => (passed - 1, passed),
    }
}

/// A normal score u, placed between the knots once for any number of rows.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Score {
    knots: (usize, usize),
    share: f64,
}

impl Score {
    #[inline(always)]
    pub fn of(score: f64) -> Self {
        let (from, to) = segment((score / STEP + MIDDLE as f64 + 1.0) as usize);
        Self {
            knots: (from, to),
            share: (score - score_of(from)) / (score_of(to) - score_of(from)),
        }
    }
}

/// Q at one place on the curve.
#[derive(Clone, Copy)]
pub(crate) struct Quantiles<'a> {
    below: &'a [f64; KNOTS],
    above: &'a [f64; KNOTS],
    share: f64,
}

impl Quantiles<'_> {
    #[inline(always)]
    fn knot(&self, index: usize) -> f64 {
        stats::lerp(self.below[index], self.above[index], self.share)
    }

    /// Q(u).
    #[inline(always)]
    pub fn at(&self, Score { knots: (from, to), share }: Score) -> f64 {
        stats::lerp(self.knot(from), self.knot(to), share)
    }

    /// Q(u) for a whole u from −3 to 3, which is a knot.
    #[inline(always)]
    pub fn at_whole(&self, score: isize) -> f64 {
        self.knot(MIDDLE.wrapping_add_signed(score * (1.0 / STEP) as isize))
    }

    /// Q⁻¹(z): the normal score of a standardised residual.
    #[inline(always)]
    pub fn score_of(&self, standardised: f64) -> f64 {
        // Which fifth of the knots it is in, then where in that fifth.
        let is_passed = |index: usize| usize::from(self.knot(index) <= standardised);
        let first = 5 * (is_passed(5) + is_passed(10) + is_passed(15) + is_passed(20));
        let (from, to) = segment(first + (first..first + 5).map(is_passed).sum::<usize>());
        let share = (standardised - self.knot(from)) / (self.knot(to) - self.knot(from));
        stats::lerp(score_of(from), score_of(to), share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The exponential distribution, whose quantile at p is −ln(1 − p).
    fn skewed() -> Calibration {
        let values: Vec<_> =
            (0..20_000).map(|i| -(1.0 - (f64::from(i) + 0.5) / 2e4).ln()).collect();
        Calibration { centres: vec![0.0].into(), tables: vec![table(&values)] }
    }

    #[test]
    fn each_side_follows_the_data() {
        let calibration = skewed();
        assert!((calibration.at(0.0).at(Score::of(1.96)) - 3.689).abs() < 0.02);
        assert!((calibration.at(0.0).at(Score::of(-1.0)) - 0.173).abs() < 0.01);
    }

    #[test]
    fn scores_invert_quantiles_also_past_the_table() {
        let calibration = skewed();
        for score in [-9.0, -3.0, -1.1, 0.0, 0.3, 2.99, 3.0, 7.5] {
            let quantiles = calibration.at(0.0);
            assert!((quantiles.score_of(quantiles.at(Score::of(score))) - score).abs() < 1e-9);
        }
    }
}
