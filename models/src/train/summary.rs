//! The parts of a report that take computing: held-out metrics, the curve as a table, and notes.

use rayon::prelude::*;

use super::TablePoint;
use crate::data::{Feature, Frame, Turbine, column};
use crate::family::Fit;
use crate::inputs::{FOLDS, Inputs, Noise, Readings, Sample};
use crate::math::profile::bin_of;
use crate::math::{gather, stats};
use crate::model::curve::interval::Scatter;
use crate::model::curve::{Curve, Evaluation, Forecast, Level, Predictions, Status, TargetRange};

/// The training rows whose other inputs a table point is averaged over.
const ROWS_PER_POINT: usize = 200;

/// Each fold is judged with a calibration from the other folds, so that coverage is held out too.
pub(super) fn held_out(sample: &Sample, fit: &Fit, noise: Noise, seen: &TargetRange) -> Evaluation {
    let placed = sample.placed(&fit.places);
    let predicted = &fit.held_out;
    let calibrate = |fold| {
        let inside = sample.inside(fold);
        let outside = sample.held_out(fold);
        (Scatter::fit(&placed.take(&inside), &gather(predicted, &inside), noise), outside)
    };
    let folds: Vec<_> = (0..FOLDS).into_par_iter().map(calibrate).collect();
    let mut forecasts = vec![];
    let mut measured = vec![];
    for (scatter, rows) in &folds {
        for (&row, sd) in
            rows.iter().zip(scatter.sds(&gather(&fit.places, rows), &sample.design.take(rows)))
        {
            let gain = sample.design.gain[row];
            measured.push(gain * sample.targets[row]);
            forecasts.push(Forecast {
                status: Status::Ok,
                along: sample.design.along[row],
                expected: (gain * predicted[row]).clamp(seen.low, seen.high),
                curve_sd: 0.0,
                sd: gain * sd,
                quantiles: Some(scatter.calibration.at(fit.places[row])),
            });
        }
    }
    Evaluation::of(&forecasts, &measured, seen, sample.design.bin_width, Level::default())
}

/// The curve at each bin centre. `readings` are its training rows.
pub(super) fn table(curve: &Curve, readings: &Readings) -> Vec<TablePoint> {
    let Inputs { axis, bin_width, air, .. } = curve.inputs;
    let along = readings.get(axis);
    let mut order: Vec<_> = (0..along.len()).collect();
    order.sort_by(|&a, &b| along[a].total_cmp(&along[b]));
    let (first, last) = curve.support.ends();
    let point = |bin: i64| {
        let input = bin as f64 * bin_width;
        // The bin's rows, or the nearest few where it has none.
        let [from, to] = [-0.5, 0.5]
            .map(|side| order.partition_point(|&row| along[row] < input + side * bin_width));
        let near = &order[from.saturating_sub(2)..(to + 2).min(order.len())];
        let mut rows = readings.take(&gather(near, &stats::thinned(near.len(), ROWS_PER_POINT)));
        rows.gusts = None;
        rows.fix(axis, input);
        rows.fix(Feature::AirDensity, air.reference_kgm3);
        let found = Predictions::new(&curve.forecast_ahead(&rows), &curve.seen, Level::default());
        TablePoint {
            input,
            expected: stats::mean(found.expected),
            curve_interval: [found.curve_lower, found.curve_upper].map(stats::mean),
            interval: [found.lower, found.upper].map(stats::mean),
        }
    };
    let half = bin_width / 2.0;
    (bin_of(first + half, bin_width)..=bin_of(last - half, bin_width))
        .into_par_iter()
        .map(point)
        .collect()
}

/// What had to be assumed to get an air density.
pub(super) fn density_notes(frame: &Frame, turbine: &Turbine, inputs: &Inputs) -> Vec<String> {
    let has = |name| frame.readings(name).iter().any(|value| value.is_finite());
    if !inputs.needed().contains(&Feature::AirDensity) || has(column::AIR_DENSITY) {
        return vec![];
    }
    let pressure = (!has(column::PRESSURE)).then(|| match turbine.hub_altitude_m {
        Some(altitude) => format!("No pressure is recorded, so density assumes the standard atmosphere at {altitude} m."),
        None => "No pressure is recorded and no hub altitude is known, so density assumes the standard atmosphere at sea level.".to_owned(),
    });
    let humidity = (!has(column::HUMIDITY))
        .then(|| "No humidity is recorded, so density assumes 50%.".to_owned());
    pressure.into_iter().chain(humidity).collect()
}
