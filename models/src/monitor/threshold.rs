//! From a budget of false alarms to each detector's threshold.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Detector;
use super::baseline::Baseline;
use super::detector::{Input, Memory};
use super::observation::Observation;
use super::watch::weight_of;
use crate::{DAY_MS, stats};

/// Alarms per turbine-month, unless a spec says otherwise.
pub(crate) const USUAL_BUDGET: f64 = 1.0;
/// The usual threshold counts for as much as this many alarms seen.
const PRIOR_ALARMS: f64 = 2.0;
const MONTH_MS: f64 = 30.44 * DAY_MS as f64;

fn statistics(detector: Detector, inputs: &[Input], threshold: f64) -> Vec<[f64; 2]> {
    let mut memory = Memory::new(detector);
    inputs.iter().map(|&input| memory.step(input, threshold)).collect()
}

fn count_alarms(statistics: &[[f64; 2]], threshold: f64) -> f64 {
    let (mut open, mut alarms) = ([false; 2], 0u32);
    for sides in statistics {
        for (open, &statistic) in open.iter_mut().zip(sides) {
            alarms += u32::from(!*open & (statistic > threshold));
            *open = (statistic > threshold) | (*open & (statistic > 0.0));
        }
    }
    alarms.into()
}

/// `rows` are a lone turbine's clean rows, `row_ms` apart, with held-out residuals.
pub(crate) fn thresholds(
    rows: &[Observation],
    row_ms: i64,
    budget: f64,
) -> BTreeMap<Detector, f64> {
    let (mut baseline, weight) = (Baseline::default(), weight_of(row_ms));
    let input = |row: &Observation| {
        let surprise = baseline.judge(row, None, weight);
        baseline.learn(row, surprise, None, weight);
        Input::of(row, surprise, weight)
    };
    let inputs: Vec<_> = rows.iter().filter(|row| row.residual.is_finite()).map(input).collect();
    let allowed = budget * rows.len() as f64 * row_ms as f64 / MONTH_MS;
    let threshold = |&detector: &Detector| {
        let usual = detector.usual_threshold();
        let (mut low, mut high) = (usual / 8.0, usual * 8.0);
        let mut found = vec![];
        for _ in 0..8 {
            let middle = (low * high).sqrt();
            if found.is_empty() || detector.stops_at_threshold() {
                found = statistics(detector, &inputs, middle);
            }
            *(if count_alarms(&found, middle) > allowed { &mut low } else { &mut high }) = middle;
        }
        // A short training cannot show how rare an alarm is. It can only show that one is too easy.
        let prior = usual * budget.powf(-0.2);
        (detector, high.max(stats::lerp(prior, high, allowed / (allowed + PRIOR_ALARMS))))
    };
    Detector::ALL.par_iter().map(threshold).collect()
}
