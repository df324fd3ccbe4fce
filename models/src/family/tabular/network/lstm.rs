//! A long short-term memory layer (Hochreiter and Schmidhuber, 1997).
//!
//! From a step's inputs x and the last output h, [x, h, 1]·W gives four blocks: the gates i, f and o
//! through the logistic function, and g through tanh. Then c ← f·c + i·g, and h ← o·tanh c.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::math::vector::{Formula, formula};

formula!(Logistic(x) = x.all(1.0) / ((-x.at_least(-60.0)).at_least(-60.0).exp() + 1.0));
formula!(Tanh(x) = Logistic.of(x * 2.0) * 2.0 - 1.0);

/// What one step worked out. Each list holds one unit's rows after another's.
pub(super) struct Step {
    input: Mat<f64>,
    /// i, f, o and g.
    gates: Vec<f64>,
    cell_before: Vec<f64>,
    tanh_cell: Vec<f64>,
}

pub(super) type Trace = Vec<Step>;

fn blocks(all: &[f64]) -> [&[f64]; 4] {
    std::array::from_fn(|block| &all[block * all.len() / 4..][..all.len() / 4])
}

/// `read` fills in a step's inputs. Gives the last output too, with a last column of ones.
pub(super) fn forward(
    weights: MatRef<f64>,
    rows: usize,
    steps: usize,
    read: impl Fn(usize, MatMut<f64>),
) -> (Trace, Mat<f64>) {
    let units = weights.ncols() / 4;
    let inputs = weights.nrows() - units - 1;
    let size = rows * units;
    let mut trace = vec![];
    let mut cell = vec![0.0; size];
    let mut output = vec![0.0; size];
    for step in 0..steps {
        let mut input = Mat::full(rows, weights.nrows(), 1.0);
        let mut gates = vec![0.0; 4 * size];
        read(step, input.as_mut());
        input
            .subcols_mut(inputs, units)
            .copy_from(MatRef::from_column_major_slice(&output, rows, units));
        matmul(
            MatMut::from_column_major_slice_mut(&mut gates, rows, 4 * units),
            Accum::Replace,
            &input,
            weights,
            1.0,
            Par::Seq,
        );
        Logistic.apply(&mut gates[..3 * size]);
        Tanh.apply(&mut gates[3 * size..]);
        let [i, f, o, g] = blocks(&gates);
        let next: Vec<_> =
            cell.iter().zip(f).zip(i.iter().zip(g)).map(|((c, f), (i, g))| f * c + i * g).collect();
        let mut tanh_cell = next.clone();
        Tanh.apply(&mut tanh_cell);
        output = o.iter().zip(&tanh_cell).map(|(o, tanh)| o * tanh).collect();
        trace.push(Step {
            input,
            gates,
            cell_before: std::mem::replace(&mut cell, next),
            tanh_cell,
        });
    }
    (
        trace,
        Mat::from_fn(rows, units + 1, |row, unit| {
            output.get(unit * rows + row).copied().unwrap_or(1.0)
        }),
    )
}

/// From the loss's slope by the last output, its slope by the weights.
pub(super) fn backward(weights: MatRef<f64>, trace: &Trace, slope: Mat<f64>) -> Mat<f64> {
    let rows = slope.nrows();
    let units = slope.ncols();
    let size = slope.nrows() * slope.ncols();
    let mut by_output: Vec<_> =
        (0..units).flat_map(|unit| slope.col_as_slice(unit)).copied().collect();
    let mut by_cell = vec![0.0; size];
    let mut by_gates = vec![0.0; 4 * size];
    let mut by_weights = Mat::zeros(weights.nrows(), weights.ncols());
    for Step { input, gates, cell_before, tanh_cell } in trace.iter().rev() {
        let [i, f, o, g] = blocks(gates).map(|own| &own[..size]);
        let (first, second) = by_gates.split_at_mut(2 * size);
        let (by_i, by_f) = first.split_at_mut(size);
        let (by_o, by_g) = second.split_at_mut(size);
        for at in 0..size {
            let tanh = tanh_cell[at];
            let by_h = by_output[at];
            let by_c = by_cell[at] + by_h * o[at] * (1.0 - tanh * tanh);
            by_i[at] = by_c * g[at] * i[at] * (1.0 - i[at]);
            by_f[at] = by_c * cell_before[at] * f[at] * (1.0 - f[at]);
            by_o[at] = by_h * tanh * o[at] * (1.0 - o[at]);
            by_g[at] = by_c * i[at] * (1.0 - g[at] * g[at]);
            by_cell[at] = by_c * f[at];
        }
        let by_gates = MatRef::from_column_major_slice(&by_gates, rows, 4 * units);
        matmul(&mut by_weights, Accum::Add, input.transpose(), by_gates, 1.0, Par::Seq);
        let recurrent = weights.subrows(weights.nrows() - units - 1, units).transpose();
        matmul(
            MatMut::from_column_major_slice_mut(&mut by_output, rows, units),
            Accum::Replace,
            by_gates,
            recurrent,
            1.0,
            Par::Seq,
        );
    }
    by_weights
}
