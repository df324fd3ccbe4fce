//! The `linear` family: least squares.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use super::{Table, Task};
use crate::error::{Error, Result};

/// For each row, added to the diagonal: inputs that follow from each other then share a weight.
const RIDGE: f64 = 1e-9;

/// A weight for each column, and then the constant.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Linear(Vec<f64>);

/// Solves the normal equations.
pub(super) fn solve(normal: &Mat<f64>, right: &Mat<f64>) -> Result<Vec<f64>> {
    let factor = normal.llt(Side::Lower).map_err(|_| Error::Numerical("inputs are too alike"))?;
    Ok(factor.solve(right).col_as_slice(0).to_vec())
}

impl Linear {
    pub(super) fn fit(Task { table, targets, rows, .. }: Task) -> Result<Self> {
        let size = table.columns.len() + 1;
        let mut normal =
            Mat::from_fn(size, size, |a, b| if a == b { RIDGE * rows.len() as f64 } else { 0.0 });
        let mut right = Mat::zeros(size, 1);
        for rows in rows.chunks(2048) {
            let inputs = table.matrix(rows);
            normal += inputs.transpose() * &inputs;
            right += inputs.transpose() * Mat::from_fn(rows.len(), 1, |row, _| targets[rows[row]]);
        }
        solve(&normal, &right).map(Self)
    }

    pub(super) fn predict(&self, table: &Table, rows: &[usize]) -> Vec<f64> {
        let constant = self.0[table.columns.len()];
        let one = |&row: &usize| {
            table
                .columns
                .iter()
                .zip(&self.0)
                .fold(constant, |sum, (own, weight)| sum + weight * own[row])
        };
        rows.iter().map(one).collect()
    }

    pub(super) fn is_valid(&self, columns: usize) -> bool {
        self.0.len() == columns + 1
    }
}
