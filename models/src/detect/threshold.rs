//! From a budget of false alarms to each detector's threshold.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::baseline::Baseline;
use super::observation::Observation;
use super::statistic::{Input, Memory};

use crate::alarm::{Detector, Tuning, weight_of, within};

/// Fisher's test lives on the wildest rows, and cleaning has taken those out of a training. With this
/// margin it keeps its budget at La Haute Borne, in either year.
const FISHER_MARGIN: f64 = 1.6;

fn statistics(detector: Detector, inputs: &[Input], threshold: f64) -> Vec<[f64; 2]> {
    let mut memory = Memory::new(detector);
    inputs.iter().map(|&input| memory.step(input, threshold, Tuning::Fine)).collect()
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

/// `rows` are a lone turbine's clean rows, `row_ms` apart, with held-out residuals. The thresholds
/// are for [`Tuning::Fine`].
pub(crate) fn thresholds(
    rows: &[Observation],
    row_ms: i64,
    budget: f64,
) -> BTreeMap<Detector, f64> {
    let mut baseline = Baseline::default();
    let weight = weight_of(row_ms);
    let input = |row: &Observation| {
        let adjusted = baseline.judge(row, None, weight, Tuning::Fine);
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
        let margin = if detector == Detector::Fisher { FISHER_MARGIN } else { 1.0 };
        (detector, margin * within(budget, watched_ms, detector.usual_threshold(), alarms))
    };
    Detector::ALL.par_iter().map(threshold).collect()
}
