//! Judging a curve on any period of raw rows.

use std::collections::BTreeMap;

use crate::cleaning::clean;
use crate::{Curve, Evaluation, Frame, Level, Reason, Result, ScoringState, Selection, stats};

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

impl Curve {
    /// The sectors and conditions that the curve is meant for. Excluded periods concern its
    /// training alone.
    pub(crate) fn scope(&self) -> Selection {
        Selection { excluded_periods: vec![], ..self.selection.clone() }
    }

    /// Judges the curve on the clean rows of `frame`, which needs times, in order.
    pub fn evaluate(&self, frame: &Frame, level: Level) -> Result<Assessment> {
        let mut verdicts = clean(frame, self.turbine(), &self.scope())?;
        let (measured, readings) =
            (self.turbine().readings(frame, &self.target), self.readings(frame));
        verdicts.drop_where(Reason::MissingInput, |row| {
            measured[row].is_nan() || !readings.has(&[self.inputs.axis], row)
        });
        verdicts.require(1, "an evaluation")?;
        let kept = verdicts.kept();
        let tracked = self.score(frame, level, &mut ScoringState::default())?.predictions;
        let covered = kept.iter().filter(|&&row| tracked.lower[row].is_finite()).map(|&row| {
            f64::from(u8::from((tracked.lower[row]..=tracked.upper[row]).contains(&measured[row])))
        });
        Ok(Assessment {
            evaluation: self.evaluate_clean(&frame.take(&kept), level),
            tracked_coverage: stats::mean(covered),
            dropped: verdicts.counts(),
        })
    }

    pub(crate) fn evaluate_clean(&self, frame: &Frame, level: Level) -> Evaluation {
        let measured = self.turbine().readings(frame, &self.target);
        Evaluation::of(
            &self.forecast(&self.readings(frame)),
            &measured,
            &self.seen,
            self.inputs.bin_width,
            level,
        )
    }
}
