//! Judging a curve on any period of raw rows.

use std::collections::BTreeMap;

use crate::assess::ScoringState;
use crate::cleaning::{Reason, Selection, Verdicts, clean};
use crate::data::Frame;
use crate::error::{Error, Result};
use crate::math::{gather, stats};
use crate::model::curve::{Curve, Evaluation, Level};
use crate::progress::Progress;
use crate::train::FEWEST_ROWS;

/// A curve's record on a period, which is cleaned as training would clean it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Assessment {
    /// With the intervals as they were calibrated, which is what `predict` gives.
    pub evaluation: Evaluation,
    /// The coverage of the intervals as `score` tracks them, starting afresh.
    pub tracked_coverage: f64,
    /// The rows left out, by reason.
    pub dropped: BTreeMap<Reason, u64>,
}

/// The errors of a new curve and of the one that it would replace, on the same rows.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Contest {
    /// The clean rows that both answer.
    pub rows: usize,
    /// The new curve's root mean squared error.
    pub rmse: f64,
    /// The holder's.
    pub holder_rmse: Option<f64>,
}

impl Curve {
    /// The sectors and conditions that the curve is meant for. Excluded periods and cleaning steps
    /// concern its training alone, so all curves are judged on rows that were cleaned alike.
    pub(crate) fn scope(&self) -> Selection {
        Selection { excluded_periods: vec![], ..self.plainly_cleaned() }
    }

    pub(crate) fn plainly_cleaned(&self) -> Selection {
        Selection { steps: vec![], ..self.selection.clone() }
    }

    /// The rows that the curve's training read, with any gaps filled, and what it made of each.
    pub fn review(&self, frame: &Frame, progress: &dyn Progress) -> Result<(Frame, Verdicts)> {
        let (frame, mut verdicts) =
            self.selection.preview(frame, self.turbine(), self.seed, progress)?;
        let measured = self.turbine().readings(&frame, &self.target);
        let has_inputs = self.readings(&frame).have(&self.inputs.needed(), frame.len());
        verdicts.drop_where(Reason::MissingInput, |row| measured[row].is_nan() || !has_inputs[row]);
        Ok((frame, verdicts))
    }

    /// As cleaning does above a given cut-out. That the turbine ran on is no error of the curve.
    pub(crate) fn drop_assumed_storms(&self, frame: &Frame, verdicts: &mut Verdicts) {
        let Some(cut_out_ms) = self.assumed_cut_out_ms else { return };
        let winds = frame.readings(crate::data::column::WIND_SPEED);
        verdicts.drop_where(Reason::AboveCutOut, |row| winds[row] > cut_out_ms);
    }

    /// Judges the curve on the clean rows of `frame`, which needs times, in order.
    pub fn evaluate(&self, frame: &Frame, level: Level) -> Result<Assessment> {
        let mut verdicts = clean(frame, self.turbine(), &self.scope())?;
        let measured = self.turbine().readings(frame, &self.target);
        let readings = self.readings(frame);
        verdicts.drop_where(Reason::MissingInput, |row| {
            measured[row].is_nan() || !readings.get(self.inputs.axis)[row].is_finite()
        });
        self.drop_assumed_storms(frame, &mut verdicts);
        verdicts.require(1, "an evaluation")?;
        let kept = verdicts.kept();
        let tracked = self.score(frame, level, &mut ScoringState::default())?.predictions;
        let covered = kept.iter().filter(|&&row| tracked.lower[row].is_finite()).map(|&row| {
            f64::from(u8::from((tracked.lower[row]..=tracked.upper[row]).contains(&measured[row])))
        });
        Ok(Assessment {
            evaluation: self.evaluate_clean(frame, &kept, level),
            tracked_coverage: stats::mean(covered),
            dropped: verdicts.counts(),
        })
    }

    /// Judges this curve and `holder` on the clean rows from `from_ms` on. The earlier rows of
    /// `frame` only teach the cleaning, which a short period could not do alone.
    pub fn contest(&self, holder: Option<&Curve>, frame: &Frame, from_ms: i64) -> Result<Contest> {
        holder.map_or(Ok(()), |holder| holder.check_comparable(self))?;
        let measured = self.turbine().readings(frame, &self.target);
        let errors = |curve: &Curve| -> Vec<f64> {
            let forecasts = curve.forecast(&curve.readings(frame));
            forecasts.iter().zip(&measured).map(|(forecast, y)| y - forecast.expected).collect()
        };
        let own = errors(self);
        let holders = holder.map(errors);
        let mut verdicts = clean(frame, self.turbine(), &self.plainly_cleaned())?;
        verdicts.drop_where(Reason::ExcludedPeriod, |row| frame.time_ms()[row] < from_ms);
        verdicts.drop_where(Reason::MissingInput, |row| {
            own[row].is_nan() || holders.as_ref().is_some_and(|errors| errors[row].is_nan())
        });
        holder
            .into_iter()
            .chain([self])
            .for_each(|curve| curve.drop_assumed_storms(frame, &mut verdicts));
        let kept = verdicts.kept();
        if kept.len() < FEWEST_ROWS {
            return Err(Error::UnfitData(format!(
                "the challenge period has {} clean rows, and needs {FEWEST_ROWS}; lengthen it",
                kept.len()
            )));
        }
        let rmse =
            |errors: Vec<f64>| stats::mean(kept.iter().map(|&row| errors[row].powi(2))).sqrt();
        Ok(Contest { rows: kept.len(), rmse: rmse(own), holder_rmse: holders.map(rmse) })
    }

    /// Refuses a candidate that predicts something else, or runs along another axis.
    pub(crate) fn check_comparable(&self, candidate: &Curve) -> Result<()> {
        let [old, new] =
            [self, candidate].map(|curve| format!("{} against {}", curve.target, curve.axis()));
        if old == new {
            return Ok(());
        }
        Err(Error::UnfitData(format!(
            "the baseline gives {old}, but the candidate {new}; compare curves of one kind"
        )))
    }

    pub(crate) fn evaluate_clean(&self, frame: &Frame, kept: &[usize], level: Level) -> Evaluation {
        let measured = gather(&self.turbine().readings(frame, &self.target), kept);
        Evaluation::of(
            &self.forecast_ahead(&self.readings(frame).take(kept)),
            &measured,
            &self.seen,
            self.inputs.bin_width,
            level,
        )
    }
}
