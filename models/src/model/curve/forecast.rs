//! The distribution that a curve expects of each row, before any level is chosen.

use super::{Curve, Predictor, Status, TargetRange};
use crate::data::Frame;
use crate::family::Estimate;
use crate::inputs::history::Past;
use crate::inputs::{CurveKind, Design, Readings};
use crate::model::curve::interval::Quantiles;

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
    #[inline(always)]
    pub fn bounds(&self, seen: &TargetRange, sd: f64, low: f64, high: f64) -> [f64; 2] {
        let low = if low > 0.0 { 0.0 } else { low };
        let high = if high < 0.0 { 0.0 } else { high };
        [seen.hold(self.expected + sd * low), seen.hold(self.expected + sd * high)]
    }
}

impl Curve {
    pub(crate) fn readings(&self, frame: &Frame) -> Readings {
        self.readings_after(&mut Past::default(), frame)
    }

    /// Moves `past` on.
    pub(crate) fn readings_after(&self, past: &mut Past, frame: &Frame) -> Readings {
        Readings::of(frame, self.features(), &self.inputs.air)
            .with_neighbours(frame, &self.inputs.neighbours)
            .with_history(&self.inputs, frame.time_ms(), past)
    }

    pub(crate) fn forecast(&self, readings: &Readings) -> Vec<Forecast<'_>> {
        let axis = readings.get(self.inputs.axis);
        let needed = self.inputs.needed();
        let is_cut_out = |x: f64| self.kind == CurveKind::Power && self.turbine().is_cut_out(x);
        let mut is_whole = readings.have(&needed, axis.len());
        is_whole.iter_mut().zip(axis).for_each(|(is_whole, &x)| *is_whole &= !is_cut_out(x));
        if !is_whole.contains(&false) {
            return self.answer(&self.primary, &self.inputs.design(readings));
        }

        let blank = |&x: &f64| match is_cut_out(x) {
            true => Forecast::blank(Status::AboveCutOut, 0.0),
            false => Forecast::blank(Status::Invalid, f64::NAN),
        };
        let mut forecasts: Vec<_> = axis.iter().map(blank).collect();
        let (whole, partial): (Vec<_>, Vec<_>) = (0..axis.len())
            .filter(|&row| axis[row].is_finite() && !is_cut_out(axis[row]))
            .partition(|&row| is_whole[row]);
        let design = self.inputs.design(&readings.take(&whole));
        for (&row, forecast) in whole.iter().zip(self.answer(&self.primary, &design)) {
            forecasts[row] = forecast;
        }
        // Without extras, the primary itself serves, at the reference density.
        let fallback =
            self.fallback.as_ref().or(self.inputs.extras.is_empty().then_some(&self.primary));
        if let Some(fallback) = fallback.filter(|_| !partial.is_empty()) {
            let design = self.inputs.bare().design(&readings.take(&partial));
            for (&row, forecast) in partial.iter().zip(self.answer(fallback, &design)) {
                forecasts[row] = Forecast { status: Status::Fallback, ..forecast };
            }
        }
        forecasts
    }

    fn answer<'a>(&'a self, predictor: &'a Predictor, design: &Design) -> Vec<Forecast<'a>> {
        let Estimate { places, means, variances } = predictor.regressor.estimate(design);
        let scatter = predictor.scatter.as_ref();
        let sds = scatter
            .map_or_else(|| vec![f64::NAN; design.len()], |scatter| scatter.sds(&places, design));
        let strangeness = self.support.strangeness(design);
        let (first, _) = self.support.ends();
        let range = self.seen.high - self.seen.low;
        let history = design.history.as_ref().zip(self.inputs.memory);
        let is_short = |row: usize| {
            history.is_some_and(|(history, memory)| (history.places[row].1 as usize) < memory.rows)
        };
        let forecast = |row: usize| {
            let along = design.along[row];
            let gain = design.gain[row];
            let sd = sds[row];
            let mut mean = gain * means[row];
            let mut variance = variances[row];
            let mut status = if is_short(row) { Status::ShortHistory } else { Status::Ok };
            if let Some(gap) = self.support.gap(along) {
                let fade = self.fade(along, first);
                let doubt = (DOUBT_PER_BIN * gap.length / design.bin_width).min(GREATEST_DOUBT);
                variance += (fade * range * doubt).powi(2);
                mean = mean.min(mean * fade);
                status = gap.status;
            }
            if strangeness[row] > 0.0 {
                variance += (strangeness[row] * sd).powi(2);
                status = Status::Extrapolated;
            }
            Forecast {
                status,
                along,
                expected: self.seen.hold(mean),
                curve_sd: gain * variance.sqrt(),
                sd: gain * (variance + sd * sd).sqrt(),
                quantiles: scatter.map(|scatter| scatter.calibration.at(places[row])),
            }
        };
        (0..design.len()).map(forecast).collect()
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
