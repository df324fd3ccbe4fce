//! Fully connected layers: rectified, but for the last. A row of a matrix is a row of the batch.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

/// The input, and each layer's output. Each has a last column of ones, for the next layer's bias.
pub(super) fn forward(input: Mat<f64>, layers: &[MatRef<f64>]) -> Vec<Mat<f64>> {
    let mut values = vec![input];
    for (index, layer) in layers.iter().enumerate() {
        let mut out = Mat::full(values[index].nrows(), layer.ncols() + 1, 1.0);
        matmul(
            out.subcols_mut(0, layer.ncols()),
            Accum::Replace,
            &values[index],
            layer,
            1.0,
            Par::Seq,
        );
        for unit in (0..layer.ncols()).filter(|_| index + 1 < layers.len()) {
            out.col_as_slice_mut(unit)
                .iter_mut()
                .for_each(|value| *value = if *value > 0.0 { *value } else { 0.0 });
        }
        values.push(out);
    }
    values
}

/// From the loss's slope by the output, its slopes by each layer's weights and by the input.
pub(super) fn backward(
    values: &[Mat<f64>],
    layers: &[MatRef<f64>],
    mut slope: Mat<f64>,
) -> (Vec<Mat<f64>>, Mat<f64>) {
    let mut by_weights = vec![];
    for (index, layer) in layers.iter().enumerate().rev() {
        by_weights.insert(0, values[index].transpose() * &slope);
        slope = &slope * layer.subrows(0, layer.nrows() - 1).transpose();
        for unit in (0..slope.ncols()).filter(|_| index > 0) {
            let pairs =
                slope.col_as_slice_mut(unit).iter_mut().zip(values[index].col_as_slice(unit));
            pairs.for_each(|(slope, &value)| *slope = if value > 0.0 { *slope } else { 0.0 });
        }
    }
    (by_weights, slope)
}
