//! Hyperparameters, and their fit by maximising the evidence with L-BFGS in log space.

use std::cell::RefCell;

use argmin::core::{CostFunction, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use serde::{Deserialize, Serialize};

use super::Kernel;
use super::kernel::Correlation;
use crate::error::{Error, Result};
use crate::progress::Progress;

/// What a kernel and its noise leave to be fitted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hyperparameters {
    pub correlation: Correlation,
    /// One for each coordinate.
    pub length_scales: Vec<f64>,
    /// σ².
    pub signal_variance: f64,
    pub noise_variance: f64,
}

/// A log marginal likelihood, or a bound on it, with its gradient in the order of
/// [`Hyperparameters::logs`].
#[derive(Debug, Clone)]
pub(crate) struct Evidence {
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Hyperparameters {
    /// Where a search starts, for inputs and targets of unit variance.
    pub fn initial(kernel: Kernel, length_scales: Vec<f64>) -> Self {
        let correlation = Correlation { kernel, alpha: 1.0 };
        Self { correlation, length_scales, signal_variance: 0.3, noise_variance: 0.7 }
    }

    /// The logarithms of the length scales, α, σ² and the noise variance.
    pub(super) fn logs(&self) -> Vec<f64> {
        let rest = [self.correlation.alpha, self.signal_variance, self.noise_variance];
        self.length_scales.iter().chain(&rest).map(|value| value.ln()).collect()
    }

    pub(super) fn with_logs(&self, logs: &[f64]) -> Self {
        let (lengths, rest) = logs.split_at(self.length_scales.len());
        Self {
            correlation: Correlation { alpha: rest[0].exp(), ..self.correlation },
            length_scales: lengths.iter().map(|log| log.exp()).collect(),
            signal_variance: rest[1].exp(),
            noise_variance: rest[2].exp(),
        }
    }
}

/// The logs stay within this distance of zero, where every factorisation is well conditioned.
const LOG_LIMIT: f64 = 7.0;
/// The deviation of a weak normal prior on each log. It settles what the data leaves open, such
/// as the length scale of an input that does not matter.
const LOG_PRIOR_SD: f64 = 2.0;
const MOST_EVALUATIONS: usize = 40;

/// Climbs `evidence` from `start` and returns the best point seen.
///
/// Coordinates with the same entry in `ties` share a length scale, and must start with one.
/// `rows` is the size of the sample. A failed evaluation counts as very bad evidence.
pub(crate) fn maximise(
    start: &Hyperparameters,
    ties: &[usize],
    rows: usize,
    progress: &dyn Progress,
    evidence: &dyn Fn(&Hyperparameters) -> Result<Evidence>,
) -> Result<Hyperparameters> {
    let seen = RefCell::new(vec![]);
    let mut search = Search { start, ties, scale: 1.0, progress, evidence, seen: &seen };
    // The first step is the gradient of the scaled cost. Dividing by √rows makes it of a useful
    // size near the top, and far from there it must not move any log by more than one.
    let slopes = search.step(&start.logs()).map(|step| step.gradient).unwrap_or_default();
    let scale =
        slopes.iter().fold(2.0 * (rows as f64).sqrt().max(1.0), |most, g| g.abs().max(most));
    search.scale = scale;
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), 8).with_tolerance_cost(0.05 / scale);
    // The search ends in an error when its budget is spent or a line search stalls. Either way
    // the best point seen stands.
    let _ = solver.and_then(|solver| {
        Executor::new(search, solver).configure(|state| state.param(start.logs())).run().map(drop)
    });
    progress.proceed()?;
    let seen = seen.into_inner();
    let best =
        seen.iter().filter(|step| step.cost < FAILED).min_by(|a, b| a.cost.total_cmp(&b.cost));
    best.map(|step| start.with_logs(&step.logs))
        .ok_or(Error::Numerical("the likelihood could not be evaluated"))
}

/// Finite, so that the line search can interpolate its way back.
const FAILED: f64 = 1e8;

#[derive(Clone)]
struct Step {
    logs: Vec<f64>,
    cost: f64,
    gradient: Vec<f64>,
}

struct Search<'a> {
    start: &'a Hyperparameters,
    ties: &'a [usize],
    scale: f64,
    progress: &'a dyn Progress,
    evidence: &'a dyn Fn(&Hyperparameters) -> Result<Evidence>,
    seen: &'a RefCell<Vec<Step>>,
}

impl Search<'_> {
    /// The solver asks for cost and gradient apart, so each point is computed once and kept.
    fn step(&self, logs: &[f64]) -> Result<Step, argmin::core::Error> {
        let mut seen = self.seen.borrow_mut();
        if let Some(step) = seen.iter().rfind(|step| step.logs == logs) {
            return Ok(step.clone());
        }
        if seen.len() >= MOST_EVALUATIONS || self.progress.is_cancelled() {
            return Err(Error::Cancelled.into());
        }
        let evidence = Some(logs)
            .filter(|logs| logs.iter().all(|log| log.abs() <= LOG_LIMIT))
            .and_then(|logs| (self.evidence)(&self.start.with_logs(logs)).ok())
            .filter(|found| {
                found.value.is_finite() && found.gradient.iter().all(|g| g.is_finite())
            });
        let step = match evidence {
            Some(evidence) => self.cost_of(logs, &evidence),
            None => Step { logs: logs.to_vec(), cost: FAILED, gradient: logs.to_vec() },
        };
        seen.push(step.clone());
        Ok(step)
    }

    fn cost_of(&self, logs: &[f64], evidence: &Evidence) -> Step {
        let precision = LOG_PRIOR_SD.powi(-2);
        let penalty: f64 = logs.iter().map(|log| 0.5 * precision * log * log).sum();
        let slope = |index: usize| precision * logs[index] - evidence.gradient[index];
        // Tied coordinates get their mean slope, so they move together.
        let tied = |index: usize| match self.ties.get(index) {
            Some(tie) => crate::math::stats::mean(
                (0..self.ties.len()).filter(|&other| self.ties[other] == *tie).map(slope),
            ),
            None => slope(index),
        };
        Step {
            logs: logs.to_vec(),
            cost: penalty - evidence.value,
            gradient: (0..logs.len()).map(tied).collect(),
        }
    }
}

impl CostFunction for Search<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, logs: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.step(logs)?.cost / self.scale)
    }
}

impl Gradient for Search<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, logs: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.step(logs)?.gradient.iter().map(|slope| slope / self.scale).collect())
    }
}
