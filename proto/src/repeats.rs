//! Rows that repeat a time, as exports pad them and as tables that each hold some columns give them.

use std::collections::HashMap;

use crate::v1::Rows;

/// So that thousands of rows of one time cost no more than a few each.
const MOST_TRIED: usize = 8;

/// Joins rows of one time whose cells do not contradict each other: a blank yields to a reading.
/// Rows that differ in a reading stay apart, and so do whole copies. The order is kept.
/// Gives the number of rows that have gone.
pub fn join_repeats(times_ms: &mut Vec<i64>, columns: &mut [(String, Vec<f64>)]) -> usize {
    let is_whole = columns.iter().all(|(_, values)| values.len() == times_ms.len());
    if !is_whole || times_ms.is_sorted_by(|a, b| a < b) {
        return 0;
    }
    let mut earlier = HashMap::<i64, Vec<usize>>::new();
    let mut kept = 0;
    for row in 0..times_ms.len() {
        let completes = |&other: &usize| {
            let cells = || columns.iter().map(move |(_, values)| (values[other], values[row]));
            let is_copy =
                cells().all(|(a, b)| a.is_nan() == b.is_nan()) && cells().any(|(a, _)| !a.is_nan());
            !is_copy && cells().all(|(a, b)| a == b || a.is_nan() || b.is_nan())
        };
        let others = earlier.entry(times_ms[row]).or_default();
        if let Some(other) = others.iter().copied().find(completes) {
            for (_, values) in columns.iter_mut().filter(|(_, values)| values[other].is_nan()) {
                values[other] = values[row];
            }
            continue;
        }
        others.extend((others.len() < MOST_TRIED).then_some(kept));
        times_ms[kept] = times_ms[row];
        columns.iter_mut().for_each(|(_, values)| values[kept] = values[row]);
        kept += 1;
    }
    columns.iter_mut().for_each(|(_, values)| values.truncate(kept));
    times_ms.drain(kept..).count()
}

impl Rows {
    /// These rows after [`join_repeats`].
    pub fn with_repeats_joined(self) -> Self {
        let (mut times_ms, mut columns) = self.into_columns();
        join_repeats(&mut times_ms, &mut columns);
        Self::from_columns(times_ms, columns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blank_yields_but_a_contradiction_and_a_copy_stay() {
        let blank = f64::NAN;
        let rows = Rows::from_columns(
            vec![2, 1, 2, 2, 1, 3, 3, 4, 4],
            [
                ("a", vec![blank, 1.0, 5.0, blank, 2.0, 7.0, 7.0, blank, blank]),
                ("b", vec![blank, blank, blank, 6.0, 3.0, blank, blank, blank, blank]),
            ],
        );
        let joined = rows.with_repeats_joined();
        assert_eq!(joined.time_unix_ms, [2, 1, 1, 3, 3, 4]);
        assert_eq!(
            format!("{:?}", Vec::from_iter(joined.columns())),
            r#"[("a", [5.0, 1.0, 2.0, 7.0, 7.0, NaN]), ("b", [6.0, NaN, 3.0, NaN, NaN, NaN])]"#
        );
    }
}
