//! The distribution that a curve expects of each row, before any level is chosen.

use super::{Curve, Predictor, Seen, Status};
use crate::inputs::{Design, Readings};
use crate::interval::Quantiles;
use crate::{CurveKind, Frame};

/// Each bin between a row and the nearest data adds this share of the curve's range to its
/// deviation, up to [`GREATEST_DOUBT`].
const DOUBT_PER_BIN: f64 = 0.02;
const GREATEST_DOUBT: f64 = 0.2;
/// Assumed where the data sheet gives none, m/s.
const USUAL_CUT_IN_MS: f64 = 3.0;

/// What is expected of one row, in the target's unit. NaN where nothing is known.
#[derive(Clone, Copy)]
pub(crate) struct Forecast<'a> {
    pub status: Status,
    pub along: f64,
    pub expected: f64,
    /// The deviation of the estimate of the curve.
    pub curve_sd: f64,
    /// The deviation of a new reading.
    pub sd: f64,
    /// The distribution of a reading's standardised residual.
    pub quantiles: Option<Quantiles<'a>>,
}

impl Forecast<'_> {
    fn blank(status: Status, value: f64) -> Self {
        Self {
            status,
            along: f64::NAN,
            expected: value,
            curve_sd: value,
            sd: value,
            quantiles: None,
        }
    }

    /// The values `low` and `high` deviations from the expected one, widened to include it and
    /// then held within what was seen.
    pub fn bounds(&self, seen: &Seen, sd: f64, [low, high]: [f64; 2]) -> [f64; 2] {
        [low.min(0.0), high.max(0.0)]
            .map(|reach| (self.expected + sd * reach).clamp(seen.low, seen.high))
    }
}

impl Curve {
    pub(crate) fn readings(&self, frame: &Frame) -> Readings {
        Readings::of(frame, self.features(), &self.inputs.air)
    }

    pub(crate) fn forecast(&self, readings: &Readings) -> Vec<Forecast<'_>> {
        let (axis, needed) = (readings.get(self.inputs.axis), self.features());
        let mut forecasts = vec![Forecast::blank(Status::Invalid, f64::NAN); axis.len()];
        let (mut whole, mut partial) = (Vec::with_capacity(axis.len()), vec![]);
        for (row, &x) in axis.iter().enumerate().filter(|(_, x)| x.is_finite()) {
            if self.kind == CurveKind::Power && self.turbine().is_cut_out(x) {
                forecasts[row] = Forecast::blank(Status::AboveCutOut, 0.0);
            } else if readings.has(&needed, row) {
                whole.push(row);
            } else {
                partial.push(row);
            }
        }
        if !whole.is_empty() {
            let design = self.inputs.design(&readings.take(&whole));
            self.answer(&self.primary, &design, |index, forecast| {
                forecasts[whole[index]] = forecast
            });
        }
        // Without extras, the primary itself serves, at the reference density.
        let fallback =
            self.fallback.as_ref().or(self.inputs.extras.is_empty().then_some(&self.primary));
        if let Some(fallback) = fallback.filter(|_| !partial.is_empty()) {
            let design = self.inputs.bare().design(&readings.take(&partial));
            self.answer(fallback, &design, |index, forecast| {
                forecasts[partial[index]] = Forecast { status: Status::Fallback, ..forecast };
            });
        }
        forecasts
    }

    fn answer<'a>(
        &'a self,
        predictor: &'a Predictor,
        design: &Design,
        mut emit: impl FnMut(usize, Forecast<'a>),
    ) {
        let estimate = predictor.regressor.estimate(design);
        let scatter = predictor.scatter.as_ref();
        let placed = Design { along: estimate.places, ..design.clone() };
        let sds =
            scatter.map_or_else(|| vec![f64::NAN; design.len()], |scatter| scatter.sds(&placed));
        let (range, (first, _)) = (self.seen.high - self.seen.low, self.support.ends());
        for (row, sd) in sds.into_iter().enumerate() {
            let (along, gain, place) =
                (design.along[row], design.gain[row], self.support.place(design, row));
            let fade = self.fade(along, first);
            let doubt =
                fade * range * (DOUBT_PER_BIN * place.gap / design.bin_width).min(GREATEST_DOUBT);
            let variance =
                estimate.variances[row] + doubt * doubt + (place.strangeness * sd).powi(2);
            let mean = gain * estimate.means[row];
            let forecast = Forecast {
                status: place.status,
                along,
                expected: mean.min(mean * fade).clamp(self.seen.low, self.seen.high),
                curve_sd: gain * variance.sqrt(),
                sd: gain * (variance + sd * sd).sqrt(),
                quantiles: scatter.map(|scatter| scatter.calibration.at(placed.along[row])),
            };
            emit(row, forecast);
        }
    }

    /// Under the calmest wind seen, `first`, power falls with the cube to nothing at cut-in,
    /// where a model would hold its first value.
    fn fade(&self, along: f64, first: f64) -> f64 {
        if self.kind != CurveKind::Power || along >= first {
            return 1.0;
        }
        let cut_in = self.turbine().cut_in_ms.unwrap_or(USUAL_CUT_IN_MS).min(first - 0.5);
        ((along.powi(3) - cut_in.powi(3)) / (first.powi(3) - cut_in.powi(3))).max(0.0)
    }
}
