//! From a budget of false alarms to each detector's threshold.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Detector;
use super::baseline::Baseline;
use super::detector::{Input, Memory};
use super::observation::Observation;
use super::watch::weight_of;
use crate::{DAY_MS, Error, Result, stats};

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
    let mut open = [false; 2];
    let mut alarms = 0u32;
    for sides in statistics {
        for (open, &statistic) in open.iter_mut().zip(sides) {
            alarms += u32::from(!*open & (statistic > threshold));
            *open = (statistic > threshold) | (*open & (statistic > 0.0));
        }
    }
    alarms.into()
}

pub(crate) fn check_budget(budget: Option<f64>) -> Result<()> {
    match budget.filter(|budget| !(0.01..=100.0).contains(budget)) {
        Some(budget) => Err(Error::invalid(
            "alarm_budget",
            format!("must be from 0.01 to 100 a month, but is {budget}"),
        )),
        None => Ok(()),
    }
}

/// The least threshold at which `alarms` keeps to a budget. The `usual` one gives about one a month.
pub(super) fn within(
    budget: f64,
    watched_ms: f64,
    usual: f64,
    mut alarms: impl FnMut(f64) -> f64,
) -> f64 {
    let allowed = budget * watched_ms / MONTH_MS;
    let mut low = usual / 8.0;
    let mut high = usual * 8.0;
    for _ in 0..8 {
        let middle = (low * high).sqrt();
        *(if alarms(middle) > allowed { &mut low } else { &mut high }) = middle;
    }
    // A short training cannot show how rare an alarm is. It can only show that one is too easy.
    let prior = usual * budget.powf(-0.2);
    high.max(stats::lerp(prior, high, allowed / (allowed + PRIOR_ALARMS)))
}

/// `rows` are a lone turbine's clean rows, `row_ms` apart, with held-out residuals.
pub(crate) fn thresholds(
    rows: &[Observation],
    row_ms: i64,
    budget: f64,
) -> BTreeMap<Detector, f64> {
    let mut baseline = Baseline::default();
    let weight = weight_of(row_ms);
    let input = |row: &Observation| {
        let adjusted = baseline.judge(row, None, weight);
        baseline.learn(row, adjusted, None, weight);
        Input::of(row, adjusted, weight)
    };
    let inputs: Vec<_> = rows.iter().filter(|row| row.residual.is_finite()).map(input).collect();
    let threshold = |&detector: &Detector| {
        let mut found = vec![];
        let alarms = |threshold| {
            if found.is_empty() || detector.stops_at_threshold() {
                found = statistics(detector, &inputs, threshold);
            }
            count_alarms(&found, threshold)
        };
        let watched_ms = rows.len() as f64 * row_ms as f64;
        (detector, within(budget, watched_ms, detector.usual_threshold(), alarms))
    };
    Detector::ALL.par_iter().map(threshold).collect()
}
