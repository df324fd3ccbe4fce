//! Points in input space, stored one coordinate after another for the vector kernels.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::math::gather;

/// Every coordinate holds one value for each point.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Points {
    pub coordinates: Vec<Vec<f64>>,
}

impl Points {
    pub fn len(&self) -> usize {
        self.coordinates.first().map_or(0, Vec::len)
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        Self { coordinates: self.coordinates.iter().map(|values| gather(values, rows)).collect() }
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self {
            coordinates: self
                .coordinates
                .iter()
                .map(|values| values[rows.clone()].to_vec())
                .collect(),
        }
    }

    /// Each coordinate divided by its length scale.
    pub fn scaled(&self, length_scales: &[f64]) -> Self {
        let scale =
            |(values, length): (&Vec<f64>, &f64)| values.iter().map(|v| v / length).collect();
        Self { coordinates: self.coordinates.iter().zip(length_scales).map(scale).collect() }
    }
}
