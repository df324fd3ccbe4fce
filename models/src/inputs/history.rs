//! The rows before a row, for a curve that reads them. A history never crosses a gap.

use std::sync::Arc;

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use crate::data::TIMES_MS;
use crate::math::gather;

/// How far a curve looks back.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// The rows before the one that is predicted.
    pub rows: usize,
    /// A step of under half of this, or over one and a half, is a gap.
    pub step_ms: i64,
}

/// A place in a series, and how many of the rows before it lead up to it.
pub(crate) type Place = (u32, u32);

/// Some rows' earlier ones.
#[derive(Debug, Clone)]
pub(crate) struct History<T> {
    /// Inputs in order of time.
    pub series: Arc<T>,
    pub places: Vec<Place>,
}

impl<T> History<T> {
    pub fn take(&self, rows: &[usize]) -> Self {
        Self { series: self.series.clone(), places: gather(&self.places, rows) }
    }

    pub fn map<U>(&self, convert: impl FnOnce(&T) -> U) -> History<U> {
        History { series: Arc::new(convert(&self.series)), places: self.places.clone() }
    }
}

/// The last rows of one batch, which the next may go on from.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(crate) struct Past {
    #[n(0)]
    last_ms: Option<i64>,
    /// A column for each input, the oldest row first.
    #[n(1)]
    columns: Vec<Vec<f32>>,
}

impl Past {
    pub fn is_valid(&self) -> bool {
        let rows = self.columns.first().map_or(0, Vec::len);
        self.last_ms.is_none_or(|time| TIMES_MS.contains(&time))
            && self
                .columns
                .iter()
                .all(|column| column.len() == rows && column.iter().all(|value| value.is_finite()))
    }

    /// Gives the series that some rows' `columns` make with these, and each row's place in it, and
    /// moves on to its end. A row that is not later than the one before has no history and is none.
    pub fn extend(
        &mut self,
        memory: Memory,
        times_ms: &[i64],
        columns: &[&[f64]],
    ) -> (Vec<Vec<f64>>, Vec<Place>) {
        self.columns.resize(columns.len(), vec![]);
        let mut run = self.columns.iter().map(Vec::len).min().unwrap_or(0).min(memory.rows);
        let widened =
            |own: &Vec<f32>| own[own.len() - run..].iter().map(|&value| f64::from(value)).collect();
        let mut series: Vec<Vec<f64>> = self.columns.iter().map(widened).collect();
        let mut places = vec![(0, 0); columns.first().map_or(0, |column| column.len())];
        let mut order: Vec<_> = (0..times_ms.len()).collect();
        let mut length = run;
        order.sort_by_key(|&row| times_ms[row]);
        for row in order {
            let step_ms = self.last_ms.map(|last| times_ms[row] - last);
            if step_ms.is_some_and(|step| step <= 0) {
                continue;
            }
            let follows = step_ms.is_some_and(|step| {
                step.abs_diff(memory.step_ms) <= memory.step_ms.unsigned_abs() / 2
            });
            places[row] = (length as u32, if follows { run as u32 } else { 0 });
            // In single precision throughout, so that where the batches are cut changes nothing.
            series
                .iter_mut()
                .zip(columns)
                .for_each(|(own, column)| own.push(f64::from(column[row] as f32)));
            let is_whole = columns.iter().all(|column| column[row].is_finite());
            run = if is_whole { memory.rows.min(places[row].1 as usize + 1) } else { 0 };
            self.last_ms = Some(times_ms[row]);
            length += 1;
        }
        self.columns = series
            .iter()
            .map(|own| own[length - run..].iter().map(|&value| value as f32).collect())
            .collect();
        (series, places)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_history_goes_on_over_batches_and_starts_again_after_a_gap_or_a_missing_input() {
        let memory = Memory { rows: 2, step_ms: 10 };
        let mut past = Past::default();
        let mut runs = |times: &[i64], values: &[f64]| -> Vec<_> {
            past.extend(memory, times, &[values]).1.into_iter().map(|(_, run)| run).collect()
        };
        assert_eq!(runs(&[20, 10], &[1.0; 2]), [1, 0]);
        assert_eq!(
            runs(&[5, 30, 40, 60, 70, 80], &[1.0, 1.0, 1.0, 1.0, f64::NAN, 1.0]),
            [0, 2, 2, 0, 1, 0]
        );
    }
}
