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
            .with_history(&self.inputs, frame, past)
    }

    /// With the allowance for ageing that intervals need where nothing tracks them.
    pub(crate) fn forecast_ahead(&self, readings: &Readings) -> Vec<Forecast<'_>> {
        let mut forecasts = self.forecast(readings);
        if let Some(wander) = &self.wander {
            for forecast in forecasts.iter_mut().filter(|own| own.quantiles.is_some()) {
                forecast.sd = (forecast.sd.powi(2) + wander.at(forecast.along).powi(2)).sqrt();
            }
        }
        forecasts
    }

    /// The wind above which no power is expected.
    pub(crate) fn cut_out_ms(&self) -> f64 {
        let cut_out_ms = self.turbine().cut_out_ms.or(self.assumed_cut_out_ms);
        cut_out_ms.filter(|_| self.kind == CurveKind::Power).unwrap_or(f64::INFINITY)
    }

    pub(crate) fn forecast(&self, readings: &Readings) -> Vec<Forecast<'_>> {
        let axis = readings.get(self.inputs.axis);
        let needed = self.inputs.needed();
        let cut_out_ms = self.cut_out_ms();
        let is_cut_out = |x: f64| x > cut_out_ms;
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
        let Estimate { places, mut means, variances } = predictor.regressor.estimate(design);
        let gusty = self.stage.as_ref().zip(design.gusts.as_ref());
        let gusty_rows = gusty
            .map_or(0, |(_, gusts)| (0..design.len()).filter(|&row| gusts.is_known(row)).count());
        let gusty = gusty.filter(|_| gusty_rows > 0);
        if let Some((stage, _)) = gusty {
            stage.correct(&places, design, &mut means);
        }
        let plain = (predictor.scatter.as_ref().filter(|_| gusty_rows < design.len()))
            .map(|scatter| (scatter, scatter.sds(&places, design)));
        let gusty =
            gusty.map(|(own, gusts)| (gusts, (&own.scatter, own.scatter.sds(&places, design))));
        let scatter_of = |row: usize| {
            let own = gusty.as_ref().filter(|(gusts, _)| gusts.is_known(row)).map(|(_, own)| own);
            own.or(plain.as_ref())
                .map_or((None, f64::NAN), |(scatter, sds)| (Some(*scatter), sds[row]))
        };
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
            let (scatter, sd) = scatter_of(row);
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
