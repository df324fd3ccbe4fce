//! The `mlp` and `lstm` families (Lyons and Göçmen, 2021): small networks, trained by Adam on the
//! squared error.

mod dense;
mod lstm;
mod training;

use faer::{Mat, MatMut, MatRef};
use serde::{Deserialize, Serialize};

use self::training::Schedule;
use super::{Table, Task};
use crate::error::Result;
use crate::settings::settings;

const MOST_UNITS: usize = 128;

settings! {
    /// The settings of the `mlp` family.
    MlpSettings {
        /// The rectified units of each hidden layer.
        units: usize = 20, 1.0..=128.0;
        /// The hidden layers.
        layers: usize = 2, 1.0..=4.0;
        /// The most passes over the rows.
        epochs: usize = 25, 1.0..=200.0;
        /// It stops after this many without a gain on rows that are held out.
        patience: usize = 3, 1.0..=200.0;
        /// The rows of one step.
        batch_rows: usize = 300, 8.0..=2000.0;
        /// Adam's first step.
        learning_rate: f64 = 0.005, 1e-6..=0.1;
        /// The most rows to learn from.
        max_rows: usize = 200_000, 30.0..=10_000_000.0;
    }
}

settings! {
    /// The settings of the `lstm` family.
    LstmSettings {
        /// The rows that it reads, counting the one that it predicts.
        rows: usize = 20, 2.0..=100.0;
        /// The recurrent units.
        memory_units: usize = 5, 1.0..=32.0;
        /// The rectified units after them.
        units: usize = 20, 1.0..=128.0;
        /// The most passes over the rows.
        epochs: usize = 25, 1.0..=200.0;
        /// It stops after this many without a gain on rows that are held out.
        patience: usize = 3, 1.0..=200.0;
        /// The rows of one step.
        batch_rows: usize = 300, 8.0..=2000.0;
        /// Adam's first step.
        learning_rate: f64 = 0.01, 1e-6..=0.1;
        /// The most rows to learn from. Each still has every row before it.
        max_rows: usize = 60_000, 30.0..=10_000_000.0;
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Network {
    inputs: usize,
    /// The steps and the units of a recurrent first layer.
    recurrent: Option<(usize, usize)>,
    hidden: Vec<usize>,
    /// Each layer's matrix by columns. Its last row is the bias.
    weights: Vec<f64>,
}

impl Network {
    /// The rows and the columns of each layer's matrix.
    fn shapes(&self) -> Vec<(usize, usize)> {
        let first = self.recurrent.map(|(_, units)| (self.inputs + units + 1, 4 * units));
        let widths = [self.recurrent.map_or(self.inputs, |(_, units)| units)]
            .into_iter()
            .chain(self.hidden.iter().copied());
        first
            .into_iter()
            .chain(widths.map(|width| width + 1).zip(self.hidden.iter().copied().chain([1])))
            .collect()
    }

    fn layers(&self) -> Vec<MatRef<'_, f64>> {
        let mut rest = &self.weights[..];
        let next = |(rows, columns): (usize, usize)| {
            Some(MatRef::from_column_major_slice(rest.split_off(..rows * columns)?, rows, columns))
        };
        self.shapes().into_iter().map_while(next).collect()
    }

    /// The rows `back` before each of `rows`; the oldest that there is, if there are fewer.
    fn step(table: &Table, rows: &[usize], back: u32, mut out: MatMut<f64>) {
        for (at, column) in table.columns.iter().enumerate() {
            for (value, &row) in out.as_mut().col_mut(at).iter_mut().zip(rows) {
                *value = match table.history.as_ref().map(|history| (history, history.places[row]))
                {
                    Some((history, (place, run @ 1..))) if back > 0 => {
                        history.series[at][(place - back.min(run)) as usize]
                    }
                    _ => column[row],
                };
            }
        }
    }

    fn forward(&self, table: &Table, rows: &[usize]) -> (Option<lstm::Trace>, Vec<Mat<f64>>) {
        let layers = self.layers();
        let Some((steps, _)) = self.recurrent else {
            return (None, dense::forward(table.matrix(rows), &layers));
        };
        let (trace, last) = lstm::forward(layers[0], rows.len(), steps, |step, out| {
            Self::step(table, rows, (steps - 1 - step) as u32, out)
        });
        (Some(trace), dense::forward(last, &layers[1..]))
    }

    pub(super) fn predict(&self, table: &Table, rows: &[usize]) -> Vec<f64> {
        self.forward(table, rows).1.last().map_or(vec![], |out| out.col_as_slice(0).to_vec())
    }

    /// The gradient of half the mean squared error, in the order of the weights.
    fn gradient(&self, table: &Table, targets: &[f64], rows: &[usize]) -> Vec<f64> {
        let layers = self.layers();
        let (trace, values) = self.forward(table, rows);
        let errors = Mat::from_fn(rows.len(), 1, |row, _| {
            (values[values.len() - 1][(row, 0)] - targets[rows[row]]) / rows.len() as f64
        });
        let (mut slopes, by_input) =
            dense::backward(&values, &layers[usize::from(trace.is_some())..], errors);
        slopes.splice(..0, trace.map(|trace| lstm::backward(layers[0], &trace, by_input)));
        slopes
            .iter()
            .flat_map(|slope| (0..slope.ncols()).flat_map(|at| slope.col_as_slice(at)))
            .copied()
            .collect()
    }

    pub(super) fn mlp(settings: &MlpSettings, task: Task) -> Result<Self> {
        let MlpSettings { units, layers, epochs, patience, batch_rows, learning_rate, .. } =
            *settings;
        let blank = Self {
            inputs: task.table.columns.len(),
            recurrent: None,
            hidden: vec![units; layers],
            weights: vec![],
        };
        Schedule { epochs, patience, batch_rows, learning_rate }.train(blank, task)
    }

    pub(super) fn lstm(settings: &LstmSettings, task: Task) -> Result<Self> {
        let LstmSettings {
            rows,
            memory_units,
            units,
            epochs,
            patience,
            batch_rows,
            learning_rate,
            ..
        } = *settings;
        let blank = Self {
            inputs: task.table.columns.len(),
            recurrent: Some((rows, memory_units)),
            hidden: vec![units],
            weights: vec![],
        };
        Schedule { epochs, patience, batch_rows, learning_rate }.train(blank, task)
    }

    pub(super) fn operations(&self) -> usize {
        8 * self.weights.len() * self.recurrent.map_or(1, |(steps, _)| steps)
    }

    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.weights[..])
    }

    pub(super) fn is_valid(&self, columns: usize, earlier_rows: Option<usize>) -> bool {
        let mut widths = self
            .hidden
            .iter()
            .copied()
            .chain(self.recurrent.into_iter().flat_map(|(steps, units)| [steps, units]));
        self.inputs == columns
            && widths.all(|width| (1..=MOST_UNITS).contains(&width))
            && self.recurrent.map(|(steps, _)| steps - 1) == earlier_rows
            && self.weights.len()
                == self.shapes().iter().map(|(rows, columns)| rows * columns).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inputs::history::History;
    use crate::reference::{assert_close, case};

    /// A case's network, and its rows, each of which has all before it as its history.
    fn loaded(
        name: &str,
        recurrent: Option<(usize, usize)>,
        hidden: Vec<usize>,
    ) -> (Network, Table, Vec<f64>) {
        let case = case(name);
        let columns = case.columns("x");
        let wanted = case.numbers("predicted");
        let places = (0..wanted.len() as u32).map(|row| (row, row)).collect();
        let network =
            Network { inputs: columns.len(), recurrent, hidden, weights: case.numbers("weights") };
        (
            network,
            Table { history: Some(History { series: columns.clone().into(), places }), columns },
            wanted,
        )
    }

    fn both() -> [(Network, Table, Vec<f64>); 2] {
        [loaded("mlp", None, vec![4, 3]), loaded("lstm", Some((4, 3)), vec![4])]
    }

    #[test]
    fn the_same_weights_predict_as_they_do_in_scikit_learn_and_numpy() {
        for (network, table, wanted) in both() {
            assert_close(&network.predict(&table, &Vec::from_iter(0..wanted.len())), &wanted, 1e-8);
        }
    }

    #[test]
    fn gradients_match_finite_differences() {
        for (network, table, wanted) in both() {
            let rows = Vec::from_iter(0..wanted.len());
            let targets = &table.columns[0];
            let loss = |at: usize, by: f64| {
                let mut moved = network.clone();
                moved.weights[at] += by;
                crate::math::stats::mean(
                    moved
                        .predict(&table, &rows)
                        .iter()
                        .zip(targets)
                        .map(|(a, b)| (a - b).powi(2) / 2.0),
                )
            };
            let slopes: Vec<_> = (0..network.weights.len())
                .map(|at| (loss(at, 1e-5) - loss(at, -1e-5)) / 2e-5)
                .collect();
            assert!(slopes[..8].iter().any(|slope| slope.abs() > 1e-4));
            assert_close(&network.gradient(&table, targets, &rows), &slopes, 1e-6);
        }
    }
}
