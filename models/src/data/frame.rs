//! Rows of one turbine, held as columns of equal length.

use std::borrow::Cow;
use std::ops::Range;

use crate::data::{Rhythm, column};
use crate::error::{Error, Result};
use crate::math::gather;

/// Milliseconds in a day.
pub const DAY_MS: i64 = 86_400_000;
pub(crate) const HOUR_MS: i64 = DAY_MS / 24;

/// 1970-01-01 up to 2200-01-01. Times in micro- or nanoseconds fall past the end.
pub(crate) const TIMES_MS: std::ops::Range<i64> = 0..7_258_118_400_000;

/// Named columns of readings, NaN meaning missing, with or without times.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Frame {
    len: usize,
    time_ms: Vec<i64>,
    columns: Vec<(String, Vec<f64>)>,
}

impl Frame {
    /// Checks that the columns agree in length. An empty column, or `time_ms`, counts as absent.
    pub fn new(
        time_ms: Vec<i64>,
        columns: impl IntoIterator<Item = (String, Vec<f64>)>,
    ) -> Result<Self> {
        let columns: Vec<_> =
            columns.into_iter().filter(|(_, values)| !values.is_empty()).collect();
        let (leader, len) = match columns.first() {
            Some((name, values)) if time_ms.is_empty() => (name.as_str(), values.len()),
            _ => ("time_unix_ms", time_ms.len()),
        };
        for (index, (name, values)) in columns.iter().enumerate() {
            if values.len() != len {
                let found = values.len();
                return Err(Error::invalid(
                    name,
                    format!(
                        "has {found} values but {leader} has {len}; give every column one value \
                         for each row, with NaN where it is missing"
                    ),
                ));
            }
            if columns[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::invalid(name, "is given twice; give each column once"));
            }
        }
        if let Some(row) = time_ms.iter().position(|time| !TIMES_MS.contains(time)) {
            return Err(Error::invalid(
                format!("time_unix_ms[{row}]"),
                format!("{} is not between 1970 and 2200; is it in milliseconds?", time_ms[row]),
            ));
        }
        Ok(Self { len, time_ms, columns })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Each row's time in Unix milliseconds; empty if the rows have none.
    pub fn time_ms(&self) -> &[i64] {
        &self.time_ms
    }

    /// One column as it was given.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns().find(|(own, _)| *own == name).map(|(_, values)| values)
    }

    /// Every column, with its name.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.columns.iter().map(|(name, values)| (name.as_str(), values.as_slice()))
    }

    /// `values` has one for each row.
    pub(crate) fn set_column(&mut self, name: String, values: Vec<f64>) {
        self.columns.retain(|(own, _)| *own != name);
        self.columns.extend((!values.is_empty()).then_some((name, values)));
    }

    /// Gives up the times and the columns.
    pub fn into_parts(self) -> (Vec<i64>, Vec<(String, Vec<f64>)>) {
        (self.time_ms, self.columns)
    }

    /// One column with NaN wherever it is absent or reads what no working sensor could.
    pub fn readings(&self, name: &str) -> Vec<f64> {
        let range = column::plausible(name);
        match self.column(name) {
            Some(values) => {
                values.iter().map(|&v| if range.contains(&v) { v } else { f64::NAN }).collect()
            }
            None => vec![f64::NAN; self.len],
        }
    }

    /// The given rows, in the given order.
    ///
    /// # Panics
    /// If a row is past the end.
    pub fn take(&self, rows: &[usize]) -> Self {
        Self {
            len: rows.len(),
            time_ms: if self.time_ms.is_empty() { vec![] } else { gather(&self.time_ms, rows) },
            columns: self.columns.iter().map(|(name, v)| (name.clone(), gather(v, rows))).collect(),
        }
    }

    /// The rows whose time passes `keep`.
    pub fn filter_times(&self, keep: impl Fn(i64) -> bool) -> Self {
        let rows: Vec<_> = (0..self.time_ms.len()).filter(|&row| keep(self.time_ms[row])).collect();
        self.take(&rows)
    }

    /// The numbers of the rows, which are in order, that lie in a range of time.
    pub(crate) fn rows_in(&self, times_ms: &Range<i64>) -> Range<usize> {
        let first = self.time_ms.partition_point(|&time| time < times_ms.start);
        first..self.time_ms.partition_point(|&time| time < times_ms.end).max(first)
    }

    /// Some consecutive rows, with a column of missing readings for each of `names` that they lack.
    pub(crate) fn slice_with<'a>(
        &self,
        rows: Range<usize>,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Cow<'_, Self> {
        let mut slice = match rows.len() == self.len {
            true => Cow::Borrowed(self),
            false => Cow::Owned(self.take(&Vec::from_iter(rows))),
        };
        for name in names.into_iter().filter(|name| self.column(name).is_none()) {
            let blank = vec![f64::NAN; slice.len];
            slice.to_mut().set_column(name.to_owned(), blank);
        }
        slice
    }

    /// Adds `other`'s rows after these. A column that only one side has is NaN on the other.
    pub fn append(&mut self, other: Frame) -> Result<()> {
        if self.len > 0 && other.len > 0 && self.time_ms.is_empty() != other.time_ms.is_empty() {
            return Err(Error::invalid(
                "time_unix_ms",
                "is given for some rows but not for others",
            ));
        }
        for (name, values) in other.columns {
            match self.columns.iter_mut().find(|(own, _)| *own == name) {
                Some((_, own)) => own.extend(values),
                None => {
                    let padded = std::iter::repeat_n(f64::NAN, self.len).chain(values).collect();
                    self.columns.push((name, padded));
                }
            }
        }
        self.len += other.len;
        self.time_ms.extend(other.time_ms);
        for (_, values) in &mut self.columns {
            values.resize(self.len, f64::NAN);
        }
        Ok(())
    }

    /// Row numbers from the earliest time to the latest. Ties, and rows without times, keep
    /// their order.
    pub fn time_order(&self) -> Vec<usize> {
        let mut rows: Vec<_> = (0..self.len).collect();
        if !self.time_ms.is_sorted() {
            rows.sort_by_key(|&row| self.time_ms[row]);
        }
        rows
    }

    /// The same rows in [`time_order`](Self::time_order).
    pub fn sorted_by_time(self) -> Self {
        if self.time_ms.is_sorted() { self } else { self.take(&self.time_order()) }
    }

    /// The step of the grid that the rows, which are in order, lie on; without one, their mean step.
    pub fn row_interval_ms(&self) -> Option<i64> {
        Rhythm::of(&self.time_ms).map(|rhythm| rhythm.interval_ms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(name: &str, values: &[f64]) -> (String, Vec<f64>) {
        (name.to_owned(), values.to_vec())
    }

    #[test]
    fn columns_of_unequal_length_are_refused_by_name() {
        let error = Frame::new(vec![1, 2], [named("a", &[1.0, 2.0]), named("b", &[1.0])]);
        assert!(
            error.unwrap_err().to_string().starts_with("b: has 1 values but time_unix_ms has 2")
        );
    }

    #[test]
    fn times_in_nanoseconds_are_refused() {
        let error = Frame::new(vec![1_700_000_000_000_000_000], []).unwrap_err();
        assert!(error.to_string().contains("milliseconds"));
    }

    #[test]
    fn appending_pads_the_columns_that_one_side_lacks() {
        let mut frame = Frame::new(vec![1], [named("a", &[1.0])]).unwrap();
        frame.append(Frame::new(vec![2], [named("b", &[2.0])]).unwrap()).unwrap();
        assert_eq!(format!("{:?}", frame.column("a")), "Some([1.0, NaN])");
        assert_eq!(format!("{:?}", frame.column("b")), "Some([NaN, 2.0])");
    }
}
