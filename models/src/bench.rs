//! What the speed benchmark needs of this crate's inside. It is no part of the API.

use std::hint::black_box;

use faer::linalg::matmul::matmul;
use faer::traits::ComplexField;
use faer::{Accum, Mat, Par};

use crate::family::Regressor;
use crate::{Curve, Frame};

/// Some work to time, and its operations in double and in single precision.
pub struct Work<'a> {
    pub operations: [usize; 2],
    pub run: Box<dyn FnMut() + 'a>,
}

/// A process's mean and variance at rows that have every input; `None` for another family.
pub fn prediction_kernel<'a>(curve: &'a Curve, frame: &Frame) -> Option<Work<'a>> {
    let Regressor::Gp(process) = &curve.primary.regressor else { return None };
    let (posterior, points) =
        (process.posterior(), process.points(&curve.inputs.design(&curve.readings(frame))));
    Some(Work {
        operations: posterior.operations().map(|count| count * frame.len()),
        run: Box::new(move || drop(black_box(posterior.predict(&points)))),
    })
}

/// faer's product of two square matrices on one thread, in double and in single precision.
pub fn matrix_products(size: usize) -> [Work<'static>; 2] {
    fn product<T: ComplexField + Copy + 'static>(size: usize, one: T) -> Box<dyn FnMut()> {
        let (factor, mut out) = (Mat::from_fn(size, size, |_, _| one), Mat::zeros(size, size));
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
