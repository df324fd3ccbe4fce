//! Judging measured values against a curve.

use serde::{Deserialize, Serialize};

use super::predict::require;
use super::{Curve, Predictions, Seen};
use crate::cleaning::Signals;
use crate::interval::Tracker;
use crate::{Frame, Level, Noise, OperatingState, Result, stats};

/// The greatest anomaly score. Far sooner than this, the tail is extrapolated and only ranks rows.
const GREATEST_ANOMALY: f64 = 30.0;
/// Page's cumulative sums of the normal score: the allowance, the clip, and the sum at which a run
/// of residuals is taken for a fault and tracking pauses.
const ALLOWANCE: f64 = 1.0;
const CLIP: f64 = 3.0;
const PAUSE_AT: f32 = 20.0;

/// What scoring carries from one batch to the next, for one curve and one level.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ScoringState {
    last_time_ms: Option<i64>,
    tracker: Tracker,
    /// Runs of low and of high residuals.
    runs: [f32; 2],
    /// How far normal rows have gone under and over anything seen in training. A calm year may
    /// never show full power, and intervals must not be held under it for ever.
    beyond: [f32; 2],
}

impl ScoringState {
    /// Checks a state that was deserialised.
    pub fn check(&self) -> Result<()> {
        let is_sound = |value: &f32| value.is_finite() && *value >= 0.0;
        crate::error::ensure_sound(
            self.runs.iter().chain(&self.beyond).all(is_sound),
            "run state",
        )?;
        self.tracker.check()
    }

    /// Whether a row at `time_ms` is new. Repeated and late rows are answered, but teach nothing.
    fn advance(&mut self, time_ms: Option<i64>) -> bool {
        let is_new = time_ms.is_none() || time_ms > self.last_time_ms;
        self.last_time_ms = self.last_time_ms.max(time_ms);
        is_new
    }

    fn widened(&self, seen: &Seen) -> Seen {
        let [under, over] = self.beyond.map(f64::from);
        Seen { low: seen.low - under, high: seen.high + over, ..*seen }
    }

    fn widen(&mut self, seen: &Seen, reading: f64) {
        for (beyond, by) in self.beyond.iter_mut().zip([seen.low - reading, reading - seen.high]) {
            // `max` passes over NaN. Rounding up keeps the reading itself inside.
            *beyond = beyond.max((by as f32).next_up());
        }
    }

    /// Adds a row's normal score to the runs, and says whether the turbine still looks healthy.
    fn is_calm_after(&mut self, score: f64) -> bool {
        for (run, sign) in self.runs.iter_mut().zip([-1.0, 1.0]) {
            let step = sign * score.clamp(-CLIP, CLIP) - ALLOWANCE;
            *run = (*run + step as f32).clamp(0.0, 1.5 * PAUSE_AT);
        }
        self.runs.iter().all(|&run| run < PAUSE_AT)
    }
}

/// One entry for each row. A number is NaN where the row has no prediction or no measured value.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// As [`Curve::predict`] gives them, but with the prediction interval tracked.
    pub predictions: Predictions,
    /// Measured less expected.
    pub residual: Vec<f64>,
    /// The residual as a standard normal score: negative for a shortfall.
    pub z_score: Vec<f64>,
    /// The chance that a healthy turbine strays this far, either way.
    pub p_value: Vec<f64>,
    /// −log₁₀ of the p-value, at most 30: 2 is one healthy row in a hundred, on any turbine.
    pub anomaly_score: Vec<f64>,
    /// What the turbine was doing.
    pub operating_state: Vec<OperatingState>,
}

impl Curve {
    /// Scores the rows in order of time, carrying `state` on. An answer depends on earlier rows
    /// only, so cutting a series into batches changes nothing.
    pub fn score(&self, frame: &Frame, level: Level, state: &mut ScoringState) -> Result<Scores> {
        require(frame, self.inputs.axis.column())?;
        require(frame, &self.target)?;
        let forecasts = self.forecast(&self.readings(frame));
        let mut predictions = Predictions::new(&forecasts, &self.seen, level);
        let signals = Signals::of(frame, self.turbine());
        let operating_state: Vec<_> =
            (0..frame.len()).map(|row| self.envelope.state(&signals, row)).collect();
        let measured = frame.column(&self.target).unwrap_or_default();
        let residual: Vec<_> = (measured.iter().zip(&predictions.expected))
            .map(
                |(measured, expected)| {
                    if measured.is_finite() { measured - expected } else { f64::NAN }
                },
            )
            .collect();

        let plausible = self.turbine().readings(frame, &self.target);
        let mut z_score = vec![f64::NAN; frame.len()];
        for row in frame.time_order() {
            let is_new = state.advance(frame.time_ms().get(row).copied());
            let forecast = &forecasts[row];
            let Some(quantiles) = forecast.quantiles else { continue };
            let bins = if self.noise == Noise::Constant {
                0.0
            } else {
                forecast.along / self.inputs.bin_width
            };
            let tracked = state.tracker.at(bins, quantiles, level);
            let [low, _, high] = tracked.places;
            [predictions.lower[row], predictions.upper[row]] =
                forecast.bounds(&state.widened(&self.seen), forecast.sd, [low, high]);
            let standardised = residual[row] / forecast.sd;
            z_score[row] = tracked.score_of(standardised);
            let teaches = is_new
                && z_score[row].is_finite()
                && operating_state[row] == OperatingState::Normal;
            if teaches {
                state.widen(&self.seen, plausible[row]);
            }
            if teaches && state.is_calm_after(z_score[row]) {
                state.tracker.update(&tracked, standardised, level);
            }
        }
        let two_sided =
            |z: &f64| if z.is_nan() { f64::NAN } else { 2.0 * stats::normal_cdf(-z.abs()) };
        let p_value: Vec<_> = z_score.iter().map(two_sided).collect();
        let anomaly_score =
            p_value.iter().map(|p| p.log10().abs().clamp(0.0, GREATEST_ANOMALY)).collect();
        Ok(Scores { predictions, residual, z_score, p_value, anomaly_score, operating_state })
    }
}
