//! What the speed benchmark needs of this crate's inside. It is no part of the API.

use std::hint::black_box;

use faer::linalg::matmul::matmul;
use faer::traits::ComplexField;
use faer::{Accum, Mat, Par};

use crate::cleaning::{Step, Verdicts};
use crate::data::{Frame, Turbine};
use crate::error::Result;
use crate::family::tabular::{Model, Table, Task};
use crate::family::{Family, Regressor, smooth};
use crate::model::curve::Curve;

/// Some work to time, and its operations in double and in single precision.
pub struct Work<'a> {
    pub operations: [usize; 2],
    pub run: Box<dyn FnMut() + 'a>,
}

/// A process's mean and variance at rows that have every input; `None` for another family.
pub fn prediction_kernel<'a>(curve: &'a Curve, frame: &Frame) -> Option<Work<'a>> {
    let Regressor::Gp(process) = &curve.primary.regressor else { return None };
    let posterior = process.posterior();
    let points = process.points(&curve.inputs.design(&curve.readings(frame)));
    Some(Work {
        operations: posterior.operations().map(|count| count * frame.len()),
        run: Box::new(move || drop(black_box(posterior.predict(&points)))),
    })
}

/// Fits a family to standardised columns, with no cleaning, folds or calibration, and predicts
/// `later` ones. LOWESS reads the first column alone.
pub fn fit_and_predict(
    family: &Family,
    columns: Vec<Vec<f64>>,
    targets: &[f64],
    later: Vec<Vec<f64>>,
    seed: u64,
) -> Result<Vec<f64>> {
    if let Family::Lowess(settings) = family {
        let mut points: Vec<_> = columns[0].iter().copied().zip(targets.iter().copied()).collect();
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (means, _) = smooth(&points, settings.span.unwrap_or(1.0), settings.robust_rounds);
        return Ok(later[0].iter().map(|&x| means.at(x)).collect());
    }
    let [rows, later_rows] = [targets.len(), later[0].len()].map(|len| Vec::from_iter(0..len));
    let [table, later] = [columns, later].map(|columns| Table { columns, history: None });
    let model =
        Model::fit(family, Task { table: &table, targets, rows: &rows, seed, progress: &() })?;
    Ok(model.predict(&later, &later_rows))
}

/// One cleaning step alone, on rows that all have a wind speed and a power.
pub fn clean_by(step: Step, frame: &Frame, turbine: &Turbine) -> Result<(Frame, Verdicts)> {
    crate::cleaning::apply_alone(step, frame, turbine)
}

/// faer's product of two square matrices on one thread, in double and in single precision.
pub fn matrix_products(size: usize) -> [Work<'static>; 2] {
    fn product<T: ComplexField + Copy + 'static>(size: usize, one: T) -> Box<dyn FnMut()> {
        let factor = Mat::from_fn(size, size, |_, _| one);
        let mut out = Mat::zeros(size, size);
        Box::new(move || {
            matmul(black_box(&mut out), Accum::Replace, &factor, &factor, one, Par::Seq)
        })
    }
    let count = 2 * size.pow(3);
    [
        Work { operations: [count, 0], run: product(size, 1f64) },
        Work { operations: [0, count], run: product(size, 1f32) },
    ]
}
