//! A batch's rows as the watch sees them: as they were read, or without a direction's known error.

use crate::data::{Feature, Frame};
use crate::detect::Observation;
use crate::inputs::Readings;
use crate::math::gather;
use crate::model::curve::{Curve, Forecast};

/// Rows are forecast again this many at a time, since an error may change before the next ones.
const BLOCK_ROWS: usize = 256;

pub(super) struct Observations<'a> {
    curve: &'a Curve,
    frame: &'a Frame,
    readings: Readings,
    pub as_read: Vec<Observation>,
    /// For each block that has needed it, the error that was taken out, and its rows then.
    corrected: Vec<Option<(u64, Vec<Observation>)>>,
}

impl<'a> Observations<'a> {
    /// `measured` is each row's target, NaN where impossible.
    pub fn new(
        curve: &'a Curve,
        frame: &'a Frame,
        readings: Readings,
        measured: &[f64],
        forecasts: &[Forecast<'_>],
    ) -> Self {
        let as_read = curve.observe(frame, measured, forecasts);
        Self { curve, frame, readings, as_read, corrected: vec![] }
    }

    #[inline(always)]
    pub fn get(&mut self, row: usize, direction_error_deg: Option<f64>) -> &Observation {
        match direction_error_deg {
            None => &self.as_read[row],
            Some(error_deg) => &self.block(row / BLOCK_ROWS, error_deg)[row % BLOCK_ROWS],
        }
    }

    fn block(&mut self, block: usize, error_deg: f64) -> &[Observation] {
        let Self { curve, frame, readings, as_read, corrected } = self;
        corrected.resize(as_read.len().div_ceil(BLOCK_ROWS), None);
        let known = &mut corrected[block];
        known.take_if(|(bits, _)| *bits != error_deg.to_bits());
        let observe = || {
            let rows =
                Vec::from_iter(block * BLOCK_ROWS..as_read.len().min((block + 1) * BLOCK_ROWS));
            let observations = if curve.inputs.extras.contains(&Feature::WindDirection) {
                let frame = frame.take(&rows);
                let mut readings = readings.take(&rows);
                readings.correct_direction(error_deg);
                let measured = curve.turbine().readings(&frame, &curve.target);
                curve.observe(&frame, &measured, &curve.forecast(&readings))
            } else {
                gather(as_read, &rows)
            };
            let turned = observations.into_iter().map(|row| row.turned_back(error_deg));
            (error_deg.to_bits(), turned.collect())
        };
        &known.get_or_insert_with(observe).1
    }
}
