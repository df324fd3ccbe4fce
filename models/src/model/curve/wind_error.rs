//! Predicting from a wind speed that is itself a forecast.
//!
//! The true wind is taken to be normal around the forecast. The curve answers at winds across that
//! spread, and the row gets the mean and the quantiles of the mixture of those answers.

use super::{Curve, Forecast, Level, Predictions, Status};
use crate::data::column::WIND_SPEED_ERROR;
use crate::data::{Feature, Frame};
use crate::error::{Error, Result};
use crate::inputs::Readings;
use crate::math::stats;

/// The winds that are tried, from four deviations under the forecast to four over.
pub(super) const NODES: usize = 17;
const NODE_STEP: f64 = 0.5;
/// Each answer is blurred by this share of the step to the next, so that the mixture has no stairs.
const BLUR: f64 = 0.5;
const GREATEST_ERROR_MS: f64 = 10.0;
/// An end is found to a millionth of the curve's range.
const HALVINGS: usize = 20;
/// The rows whose answers at every wind are held at once.
const BLOCK_ROWS: usize = 1024;

fn score_of(node: usize) -> f64 {
    (node as f64 - (NODES / 2) as f64) * NODE_STEP
}

/// The nodes' shares of a normal distribution of that variance.
fn shares(variance: f64) -> [f64; NODES] {
    let densities: [f64; NODES] =
        std::array::from_fn(|node| (-0.5 * score_of(node).powi(2) / variance).exp());
    let total: f64 = densities.iter().sum();
    densities.map(|density| density / total)
}

impl Curve {
    /// About how many times as long as [`operations_per_row`](Self::operations_per_row) says a
    /// prediction takes, if the rows have a [forecast's error](WIND_SPEED_ERROR).
    pub const FORECAST_COST: usize = 4 * NODES;

    /// Answers again those rows that have an error.
    pub(super) fn take_in_wind_errors(
        &self,
        frame: &Frame,
        readings: &Readings,
        level: Level,
        found: &mut Predictions,
    ) -> Result<()> {
        let Some(errors_ms) = frame.column(WIND_SPEED_ERROR) else { return Ok(()) };
        let is_odd = |ms: &&f64| !ms.is_nan() && !(0.0..=GREATEST_ERROR_MS).contains(*ms);
        if let Some(odd) = errors_ms.iter().find(is_odd) {
            let problem = format!(
                "is a standard deviation, so it must be from 0 to {GREATEST_ERROR_MS} m/s, but one is {odd}"
            );
            return Err(Error::invalid(WIND_SPEED_ERROR, problem));
        }
        let uncertain: Vec<_> = (0..errors_ms.len())
            .filter(|&row| errors_ms[row] > 0.0 && found.status[row] != Status::Invalid)
            .collect();
        if self.inputs.axis != Feature::WindSpeed && !uncertain.is_empty() {
            let problem = format!(
                "this curve runs along {}, so it cannot take it in; leave it out",
                self.inputs.axis
            );
            return Err(Error::invalid(WIND_SPEED_ERROR, problem));
        }
        let of_mean = shares(1.0);
        // The blur adds what these lack.
        let of_ends = shares(1.0 - (BLUR * NODE_STEP).powi(2));
        for first in (0..uncertain.len()).step_by(BLOCK_ROWS) {
            // A curve with a memory reads earlier rows, whose winds must move with them.
            let lead = if readings.has_history() { first.min(BLOCK_ROWS) } else { 0 };
            let rows = &uncertain[first - lead..uncertain.len().min(first + BLOCK_ROWS)];
            let mut own = readings.take(rows);
            // A forecast is smoother than the wind, so its changes say nothing of gusts.
            own.gusts = None;
            let answers: [_; NODES] = std::array::from_fn(|node| {
                let offsets_ms: Vec<_> =
                    rows.iter().map(|&row| score_of(node) * errors_ms[row]).collect();
                self.forecast_ahead(&own.with_wind_moved(&offsets_ms))
            });
            for (place, &row) in rows.iter().enumerate().skip(lead) {
                let parts = blurred(std::array::from_fn(|node| answers[node][place]));
                let mean = |of: fn(&Forecast<'_>) -> f64| {
                    parts.iter().zip(of_mean).map(|(part, share)| share * of(part)).sum::<f64>()
                };
                let expected = mean(|part| part.expected);
                let curve_reach = level.score() * mean(|part| part.curve_sd);
                let end = |probability| self.quantile(&parts, &of_ends, probability);
                found.expected[row] = expected;
                found.curve_lower[row] = self.seen.hold(expected - curve_reach);
                found.curve_upper[row] = self.seen.hold(expected + curve_reach);
                // As of any row, the interval takes in the expected value.
                let [lower, upper] = [level.tail(), 1.0 - level.tail()].map(end);
                found.lower[row] = if lower > expected { expected } else { lower };
                found.upper[row] = if upper < expected { expected } else { upper };
                if found.status[row] == Status::AboveCutOut
                    && parts[0].status != Status::AboveCutOut
                {
                    found.status[row] = Status::Extrapolated;
                }
            }
        }
        Ok(())
    }

    /// Of the mixture, within what was seen. NaN for a curve without intervals.
    fn quantile(
        &self,
        parts: &[Forecast<'_>; NODES],
        shares: &[f64; NODES],
        probability: f64,
    ) -> f64 {
        if parts.iter().all(|part| part.sd == 0.0) {
            return parts[0].expected;
        } else if parts.iter().any(|part| part.sd.is_nan()) {
            return f64::NAN;
        }
        let under = |value: f64, part: &Forecast<'_>| match part.quantiles {
            Some(quantiles) => {
                stats::normal_cdf(quantiles.score_of((value - part.expected) / part.sd))
            }
            None => f64::from(value >= part.expected),
        };
        let mut low = self.seen.low;
        let mut high = self.seen.high;
        for _ in 0..HALVINGS {
            let middle = low.midpoint(high);
            let share: f64 =
                parts.iter().zip(shares).map(|(part, share)| share * under(middle, part)).sum();
            *(if share < probability { &mut low } else { &mut high }) = middle;
        }
        // A standstill has a share of its own, exactly at zero, which the end must not step over.
        match probability < 0.5 {
            _ if (low..=high).contains(&0.0) => 0.0,
            true => low,
            false => high,
        }
    }
}

fn blurred(parts: [Forecast<'_>; NODES]) -> [Forecast<'_>; NODES] {
    std::array::from_fn(|node| {
        let part = parts[node];
        let step_to = |other: usize| {
            parts.get(other).map_or(f64::INFINITY, |own| (own.expected - part.expected).abs())
        };
        // The lesser step, since the fall at cut-out is no slope.
        let step = step_to(node.wrapping_sub(1)).min(step_to(node + 1));
        Forecast { sd: part.quantiles.map_or(part.sd, |_| part.sd.hypot(BLUR * step)), ..part }
    })
}
