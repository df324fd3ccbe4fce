//! Judging measured values against a curve.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::potential::PotentialSource;
use crate::alarm::Event;
use crate::assess::scoring::watch::Watch;
use crate::cleaning::OperatingState;
use crate::data::{Frame, TIMES_MS};
use crate::error::{Result, ensure_valid};
use crate::inputs::history::Past;
use crate::inputs::{Noise, Readings};
use crate::math::vector::{Formula, formula};
use crate::model::curve::interval::{Score, Tracker};
use crate::model::curve::{Curve, Forecast, Level, Predictions, TargetRange, bounds};

/// The greatest anomaly score. Far sooner than this, the tail is extrapolated and only ranks rows.
const GREATEST_ANOMALY: f64 = 30.0;

formula!(LnPValue(z) = z.ln_normal_tails());
formula!(PValue(ln) = ln.at_least(-700.0).exp().where_finite(ln));

/// What scoring carries from one batch to the next, for one curve, level and detection.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub struct ScoringState {
    #[n(0)]
    pub(crate) last_time_ms: Option<i64>,
    #[n(1)]
    pub(crate) watch: Watch,
    #[n(2)]
    tracker: Tracker,
    /// How far normal rows have gone under and over anything seen in training. A calm year may
    /// never show full power, and intervals must not be held under it for ever.
    #[n(3)]
    beyond: [f32; 2],
    /// The curve's, and its weather twin's.
    #[n(4)]
    pub(crate) pasts: [Past; 2],
}

impl ScoringState {
    /// A fresh state, for which rows up to `time_ms` are past.
    pub fn starting_after(time_ms: i64) -> Self {
        Self {
            last_time_ms: Some(time_ms).filter(|time| TIMES_MS.contains(time)),
            ..Self::default()
        }
    }

    /// For rows that are earlier than those it has seen.
    pub(crate) fn afresh(&self) -> Self {
        Self { watch: self.watch.afresh(), ..Self::default() }
    }

    /// Checks a state that was deserialised.
    pub fn check(&self) -> Result<()> {
        let is_valid = self.beyond.iter().all(|by| by.is_finite() && *by >= 0.0)
            && self.last_time_ms.is_none_or(|time| TIMES_MS.contains(&time))
            && self.pasts.iter().all(Past::is_valid)
            && self.watch.is_valid();
        ensure_valid(is_valid, "scoring state")?;
        self.tracker.check()
    }

    fn widened(&self, seen: &TargetRange) -> TargetRange {
        let under = f64::from(self.beyond[0]);
        let over = f64::from(self.beyond[1]);
        TargetRange { low: seen.low - under, high: seen.high + over, ..*seen }
    }

    #[inline(always)]
    fn widen(&mut self, seen: &TargetRange, reading: f64) {
        if reading > seen.low && reading < seen.high {
            return;
        }
        for (beyond, by) in self.beyond.iter_mut().zip([seen.low - reading, reading - seen.high]) {
            // `max` passes over NaN. Rounding up keeps the reading itself inside.
            *beyond = beyond.max((by as f32).next_up());
        }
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
    /// What it would have made, on a curve of power against wind speed. NaN without a source.
    pub potential: Vec<f64>,
    /// Where that comes from.
    pub potential_source: Vec<PotentialSource>,
    /// The events that these rows ended, and those still open, in the order raised.
    pub events: Vec<Event>,
    /// The most other turbines that served as a reference for any one row.
    pub neighbours: usize,
    /// The rows that were not later than the one scored before, and so raised no events.
    pub late_rows: usize,
}

/// Fills in the scores of some rows, which it is given in order of time.
pub(crate) struct Scorer<'a> {
    curve: &'a Curve,
    level: Level,
    ends: [Score; 2],
    forecasts: Vec<Forecast<'a>>,
    believed: Vec<f64>,
    scores: Scores,
}

impl<'a> Scorer<'a> {
    pub fn new(curve: &'a Curve, frame: &Frame, level: Level, readings: &Readings) -> Self {
        let forecasts = curve.forecast(readings);
        let mut predictions = Predictions::of_curve(&forecasts, &curve.seen, level);
        (predictions.lower, predictions.upper) = bounds(&forecasts, |_, _| [f64::NAN; 2]);
        let measured =
            frame.column(&curve.target).unwrap_or_default().iter().zip(&predictions.expected);
        let residual = measured
            .map(|(y, expected)| if y.is_finite() { y - expected } else { f64::NAN })
            .collect();
        let scores = Scores {
            predictions,
            residual,
            z_score: vec![f64::NAN; frame.len()],
            ..Scores::default()
        };
        Self {
            curve,
            level,
            ends: level.ends(),
            forecasts,
            believed: curve.turbine().readings(frame, &curve.target),
            scores,
        }
    }

    pub fn forecasts(&self) -> &[Forecast<'a>] {
        &self.forecasts
    }

    /// Each row's target; NaN where impossible.
    pub fn believed(&self) -> &[f64] {
        &self.believed
    }

    /// Answers a row from the state, and only then lets a new one teach it.
    #[inline(always)]
    pub fn update(
        &mut self,
        row: usize,
        doing: OperatingState,
        is_new: bool,
        state: &mut ScoringState,
    ) {
        let Self { curve, level, scores, .. } = self;
        let forecast = &self.forecasts[row];
        let Some(quantiles) = forecast.quantiles else { return };
        let bins = if curve.noise == Noise::Constant {
            0.0
        } else {
            forecast.along / curve.inputs.bin_width
        };
        let tracked = state.tracker.at(bins, quantiles, self.ends);
        let [low, _, high] = tracked.places;
        [scores.predictions.lower[row], scores.predictions.upper[row]] =
            forecast.bounds(&state.widened(&curve.seen), forecast.sd, low, high);
        let standardised = scores.residual[row] / forecast.sd;
        scores.z_score[row] = tracked.score_of(standardised);
        if is_new && scores.z_score[row].is_finite() && doing == OperatingState::Normal {
            state.widen(&curve.seen, self.believed[row]);
            if !state.watch.is_alarmed() {
                state.tracker.update(&tracked, standardised, *level);
            }
        }
    }

    pub fn finish(self) -> Scores {
        let mut p_value = self.scores.z_score.clone();
        LnPValue.apply(&mut p_value);
        // The approximation may pass zero by its error.
        p_value.iter_mut().for_each(|ln| *ln = ln.clamp(f64::MIN, 0.0));
        let anomaly =
            |ln: &f64| (ln.abs() * std::f64::consts::LOG10_E).clamp(0.0, GREATEST_ANOMALY);
        let anomaly_score = p_value.iter().map(anomaly).collect();
        PValue.apply(&mut p_value);
        Scores { p_value, anomaly_score, ..self.scores }
    }
}
