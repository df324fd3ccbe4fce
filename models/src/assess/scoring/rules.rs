//! What is the same for every row of a turbine in one call.

use crate::alarm::{Detection, Detector, Tuning};
use crate::cleaning::{Envelope, IDLE};
use crate::data::DAY_MS;
use crate::inputs::CurveKind;
use crate::model::curve::{Curve, StormControl};

/// Over this share of rated power, a turbine runs.
const RUNNING: f64 = 0.01;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules<'a> {
    pub detector: Detector,
    pub threshold: f64,
    pub tuning: Tuning,
    pub losses_only: bool,
    pub curve: CurveKind,
    pub rated_kw: f64,
    /// The usual time between the training rows.
    pub row_ms: i64,
    /// If those were logged on change: for how long one holds at most.
    pub longest_hold_ms: Option<i64>,
    /// The curve cannot be trusted on what the turbine is able to make.
    pub is_provisional: bool,
    pub envelope: &'a Envelope,
    pub storm: StormControl,
}

impl<'a> Rules<'a> {
    /// `watched` is `curve`, or its twin.
    pub fn new(curve: &'a Curve, watched: &Curve, detection: Detection) -> Self {
        let trained = watched.thresholds.get(&detection.detector).copied();
        Self {
            detector: detection.detector,
            threshold: detection
                .threshold
                .or(trained)
                .unwrap_or(detection.detector.usual_threshold()),
            tuning: watched.tuning,
            losses_only: detection.losses_only,
            curve: curve.kind,
            rated_kw: curve.turbine().rated_power_kw,
            row_ms: curve.row_ms,
            longest_hold_ms: curve.longest_hold_ms.map(|ms| ms.clamp(1, DAY_MS)),
            is_provisional: curve.is_provisional,
            envelope: &curve.envelope,
            storm: curve.storm.unwrap_or_else(|| StormControl::assumed(curve.turbine())),
        }
    }

    /// False for NaN, as is the next.
    #[inline(always)]
    pub fn runs(&self, power_kw: f64) -> bool {
        power_kw > RUNNING * self.rated_kw
    }

    #[inline(always)]
    pub fn is_idle(&self, power_kw: f64) -> bool {
        power_kw <= IDLE * self.rated_kw
    }
}
