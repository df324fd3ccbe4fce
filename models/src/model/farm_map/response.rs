//! One turbine's power as a binned curve of its local wind, which is a weighted mean of the
//! references'. It is the mean of the process, and needs no anemometer of the turbine's own.

use faer::Mat;
use faer::linalg::solvers::Solve;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::math::gp::cholesky;
use crate::math::profile::{Profile, groups, mean_of};

const BIN_MS: f64 = 0.5;
const ROWS_PER_BIN: usize = 20;
const ROUNDS: usize = 3;
/// A scatter is at least this share of rated power.
const LEAST_SCATTER: f64 = 0.01;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Response {
    /// For each reference. They come to one.
    pub weights: Vec<f64>,
    pub power_kw: Profile,
    pub scatter_kw: Profile,
}

fn binned(along: &[f64], values: &[f64]) -> Profile {
    let bins = groups(along, BIN_MS, ROWS_PER_BIN.min(along.len() / 8).max(2));
    Profile::through(bins.iter().map(|rows| (mean_of(along, rows), mean_of(values, rows))))
}

/// The root of the mean squared residual, along the local wind.
pub(crate) fn scatter(
    local_ms: &[f64],
    residuals: impl Iterator<Item = f64>,
    rated_kw: f64,
) -> Profile {
    let squares: Vec<_> = residuals.map(|residual| residual * residual).collect();
    let bins = groups(local_ms, 2.0 * BIN_MS, 2 * ROWS_PER_BIN);
    Profile::through(bins.iter().map(|rows| {
        (mean_of(local_ms, rows), mean_of(&squares, rows).sqrt().max(LEAST_SCATTER * rated_kw))
    }))
}

impl Response {
    /// By turns: the curve from the weights, and the weights by a step of Gauss and Newton's.
    /// The reference at `own` gets no weight.
    pub fn fit(
        winds: &[Vec<f64>],
        powers: &[f64],
        own: Option<usize>,
        rated_kw: f64,
    ) -> Result<Self> {
        let count = winds.len();
        let is_other = |at: usize| f64::from(Some(at) != own);
        let weights = (0..count)
            .map(|at| is_other(at) / (count - usize::from(own.is_some())) as f64)
            .collect();
        let mut response =
            Self { weights, power_kw: Profile::level(0.0), scatter_kw: Profile::level(rated_kw) };
        for round in 0..=ROUNDS {
            let local = response.local_ms(winds);
            response.power_kw = binned(&local, powers).rounded();
            let residuals: Vec<_> =
                local.iter().zip(powers).map(|(&ms, kw)| kw - response.power_kw.at(ms)).collect();
            if round == ROUNDS {
                response.scatter_kw = scatter(&local, residuals.into_iter(), rated_kw);
                break;
            }
            // Moving weight to a reference moves the local wind by its difference from it.
            let slopes: Vec<_> = local.iter().map(|&ms| response.slope(ms)).collect();
            let moves = Mat::from_fn(powers.len(), count, |row, at| {
                is_other(at) * slopes[row] * (winds[at][row] - local[row])
            });
            // As much as a few dozen rows say, which holds a short training near the plain mean.
            let ridge = (0.5 * rated_kw).powi(2);
            let step = cholesky(moves.transpose() * &moves, ridge)?
                .solve(moves.transpose() * crate::math::gp::column(&residuals));
            let kept = 1.0 - step.sum();
            response
                .weights
                .iter_mut()
                .zip(step.col_as_slice(0))
                .for_each(|(weight, step)| *weight = kept * *weight + step);
        }
        Ok(response)
    }

    pub fn local_ms(&self, winds: &[Vec<f64>]) -> Vec<f64> {
        let mut local = vec![0.0; winds.first().map_or(0, Vec::len)];
        for (wind, weight) in winds.iter().zip(&self.weights) {
            local.iter_mut().zip(wind).for_each(|(local, wind)| *local += weight * wind);
        }
        local.into_iter().map(|ms| ms.clamp(0.0, 75.0)).collect()
    }

    /// In kW for each m/s.
    pub fn slope(&self, local_ms: f64) -> f64 {
        self.power_kw.at(local_ms + 0.5) - self.power_kw.at(local_ms - 0.5)
    }
}
