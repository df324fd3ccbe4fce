//! The detectors. Each turns residuals into a statistic for a shortfall and one for an excess,
//! which an alarm's threshold is then set on.
//!
//! A new detector is a variant of [`Detector`] and of [`Memory`], and a function here.

use std::sync::LazyLock;

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::baseline::AdjustedResidual;
use super::following::follow;
use super::observation::Observation;
use crate::alarm::{Detector, Tuning};
use crate::math::cusum::Cusum;
use crate::math::stats;

/// No residual counts for more than this, and for [`Detector::Fisher`] twice this.
pub(crate) const CLIP: f64 = 4.0;
/// An excess costs nothing, so it takes this much more evidence than a shortfall.
const EXCESS_DISCOUNT: f64 = 2.0;
/// Under [`Tuning::Fine`], the weaker of Fisher's two rows carries at least this share.
const WEAKER_SHARE: f64 = 1.0 / 3.0;
/// Thresholds are set for a lone turbine. Neighbours take out some of the weather that lasts for
/// hours, so the sum then weighs a row this much more. At La Haute Borne, that keeps the budget in either year.
const WITH_NEIGHBOURS: f64 = 1.07;
const CHART_ROWS: f64 = 12.0;
const WELCH_ROWS: f64 = 36.0;
const WELCH_BINS: usize = 48;

/// The critical values of Student's t at 0.005, two-sided, from two degrees of freedom up.
static WELCH_CRITICAL: LazyLock<Vec<f64>> = LazyLock::new(|| {
    (2..=WELCH_ROWS as u32).map(|freedom| stats::student_quantile(0.9975, freedom.into())).collect()
});

impl Tuning {
    /// The fault that the cumulative sum looks for, in gains: a yaw error of 16°, or of 15°.
    fn sought_gains(self) -> f64 {
        if self == Self::Fine { 0.7 } else { 0.8 }
    }

    fn least_allowance(self) -> f64 {
        if self == Self::Fine { 0.6 } else { 0.8 }
    }

    /// What a residual counts for in that sum. Rows of three to five deviations are common in odd
    /// weather, and those further out are not.
    #[inline(always)]
    fn clipped(self, residual: f64) -> f64 {
        let most = match self {
            Self::Coarse => CLIP,
            Self::Fine => (0.5 * residual.abs()).clamp(2.75, CLIP),
        };
        residual.clamp(-most, most)
    }
}

/// One row, as a detector sees it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Input {
    /// In standard deviations.
    pub residual: f64,
    /// What 5% more wind would add to that.
    pub gain: f64,
    pub bins: f64,
    /// The share of ten minutes that the row stands for, at most one.
    pub weight: f64,
    pub has_neighbours: bool,
}

impl Input {
    pub fn of(row: &Observation, adjusted: AdjustedResidual, weight: f64) -> Self {
        Self {
            residual: adjusted.unshared / adjusted.scale,
            gain: row.gain / adjusted.scale,
            bins: row.bins,
            weight,
            has_neighbours: !adjusted.wind.is_nan(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Memory {
    #[n(0)]
    Cusum(#[n(0)] [Cusum; 2]),
    /// The last residual.
    #[n(1)]
    Fisher(#[n(0)] f32),
    /// For each bin, the decayed sums of weight, residual and its square.
    #[n(2)]
    Welch(#[n(0)] Vec<[f32; 3]>),
    #[n(3)]
    ControlChart(#[n(0)] f32),
}

impl Memory {
    pub fn new(detector: Detector) -> Self {
        match detector {
            Detector::Cusum => Self::Cusum(Default::default()),
            Detector::Fisher => Self::Fisher(0.0),
            Detector::Welch => Self::Welch(vec![]),
            Detector::ControlChart => Self::ControlChart(0.0),
        }
    }

    /// The two statistics after a row. One that is zero shows no sign of a fault.
    #[inline(always)]
    pub fn step(&mut self, input: Input, threshold: f64, tuning: Tuning) -> [f64; 2] {
        let clipped = input.residual.clamp(-CLIP, CLIP);
        match self {
            Self::Cusum(sums) => cusum(sums, input, threshold, tuning),
            Self::Fisher(last) => {
                fisher(last, input.residual.clamp(-2.0 * CLIP, 2.0 * CLIP), tuning)
            }
            Self::Welch(bins) => welch(bins, Input { residual: clipped, ..input }),
            Self::ControlChart(mean) => {
                follow(mean, clipped, input.weight / CHART_ROWS);
                // Within half a deviation the chart is at rest.
                [-*mean, *mean].map(|side| if side > 0.5 { f64::from(side) } else { 0.0 })
            }
        }
    }

    pub fn is_valid(&self) -> bool {
        match self {
            Self::Cusum(sums) => sums.iter().all(|sum| sum.is_valid()),
            Self::Fisher(value) | Self::ControlChart(value) => value.is_finite(),
            Self::Welch(bins) => {
                bins.len() <= WELCH_BINS && bins.as_flattened().iter().all(|sum| sum.is_finite())
            }
        }
    }
}

/// s ← max(0, s + δ·(±z − k)), the log-likelihood ratio of a shift of δ, with k of δ/2 or more.
#[inline(always)]
fn cusum(sums: &mut [Cusum; 2], input: Input, threshold: f64, tuning: Tuning) -> [f64; 2] {
    let shift = (tuning.sought_gains() * input.gain).clamp(1.0, 3.0);
    let allowance = (shift / 2.0).max(tuning.least_allowance());
    let residual = tuning.clipped(input.residual);
    let trust = if tuning == Tuning::Fine && input.has_neighbours { WITH_NEIGHBOURS } else { 1.0 };
    let weight = input.weight * shift * trust;
    let short = weight * (-residual - allowance);
    let excess = weight * (residual - allowance) / EXCESS_DISCOUNT;
    [sums[0].add(short, threshold), sums[1].add(excess, threshold)]
}

/// Under the 20% point of χ² with four degrees of freedom, the test is at rest.
fn fisher(last: &mut f32, residual: f64, tuning: Tuning) -> [f64; 2] {
    let pair = [f64::from(std::mem::replace(last, residual as f32)), residual];
    let [first, second] = pair.map(|z| -2.0 * (2.0 * stats::normal_cdf(-z.abs())).ln());
    let sum = first + second;
    let statistic = match tuning {
        _ if sum <= 6.0 => 0.0,
        Tuning::Coarse => sum,
        // One wild row, such as ten minutes with a short stop in them, must not be enough.
        Tuning::Fine => sum.min(first.min(second) / WEAKER_SHARE),
    };
    if pair[0] + pair[1] < 0.0 { [statistic, 0.0] } else { [0.0, statistic] }
}

/// The reference has so many rows that its own variance drops out of Welch's statistic.
fn welch(bins: &mut Vec<[f32; 3]>, input: Input) -> [f64; 2] {
    let index = (input.bins.round() as usize).min(WELCH_BINS - 1);
    bins.resize(bins.len().max(index + 1), [0.0; 3]);
    let kept = 1.0 - (input.weight / WELCH_ROWS) as f32;
    // A sum that has all but gone is dropped, before it becomes a slow subnormal number.
    bins.as_flattened_mut()
        .iter_mut()
        .for_each(|sum| *sum = if sum.abs() < 1e-9 { 0.0 } else { *sum * kept });
    for (sum, power) in bins[index].iter_mut().zip(0..) {
        *sum += (input.weight * input.residual.powi(power)) as f32;
    }
    let mut differing = [0.0; 2];
    for [rows, sum, squares] in
        bins.iter().filter(|bin| bin[0] >= 3.0).map(|bin| bin.map(f64::from))
    {
        let variance = ((squares - sum * sum / rows) / (rows - 1.0)).max(0.1);
        let critical = WELCH_CRITICAL[(rows as usize - 3).min(WELCH_CRITICAL.len() - 1)];
        if (sum / rows).abs() > critical * (variance / rows).sqrt() {
            differing[usize::from(sum > 0.0)] += 1.0;
        }
    }
    differing
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(detector: Detector, residuals: &[f64]) -> [f64; 2] {
        tuned(Tuning::Coarse, detector, residuals)
    }

    fn tuned(tuning: Tuning, detector: Detector, residuals: &[f64]) -> [f64; 2] {
        let mut memory = Memory::new(detector);
        let steps = residuals.iter().map(|&residual| {
            let input =
                Input { residual, gain: 2.5, bins: 16.0, weight: 1.0, has_neighbours: false };
            memory.step(input, 100.0, tuning)
        });
        steps.collect::<Vec<_>>().pop().unwrap()
    }

    #[test]
    fn the_fine_tuning_trusts_no_one_row_far() {
        // A shift of 1.75 is sought, and the row counts as 2.75.
        assert_eq!(tuned(Tuning::Fine, Detector::Cusum, &[-5.0]), [1.75 * (2.75 - 0.875), 0.0]);
        let fisher = |residuals| tuned(Tuning::Fine, Detector::Fisher, residuals)[0];
        assert!(fisher(&[-0.5, -8.0]) < 3.0 && after(Detector::Fisher, &[-0.5, -8.0])[0] > 60.0);
        assert_eq!(fisher(&[-5.0, -5.5]), after(Detector::Fisher, &[-5.0, -5.5])[0]);
    }

    #[test]
    fn each_statistic_matches_a_case_worked_by_hand() {
        // A shift of 2 is sought, so each row adds 2·(3 − 1).
        assert_eq!(after(Detector::Cusum, &[-3.0, -3.0]), [8.0, 0.0]);
        // Two p-values of 0.05.
        assert!((after(Detector::Fisher, &[0.0, 1.959_964, 1.959_964])[1] - 11.983).abs() < 1e-3);
        assert!(
            (after(Detector::ControlChart, &[-2.0; 12])[0]
                - 2.0 * (1.0 - (11.0_f64 / 12.0).powi(12)))
            .abs()
                < 1e-5
        );
        assert_eq!(after(Detector::Welch, &[-2.0, -2.5, -1.5, -2.0, -2.2, -1.8]), [1.0, 0.0]);
        assert_eq!(after(Detector::Welch, &[-2.0, 2.5, -1.5, 2.0, -2.2, 1.8]), [0.0; 2]);
    }
}
