//! Rows that repeat a time, as exports pad them and as tables that each hold some columns give them.

use crate::v1::Rows;

/// So that thousands of rows of one time cost no more than a few each.
const MOST_TRIED: usize = 8;

/// What a row is to an earlier one of the same time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeat {
    /// It has the same readings.
    Copy,
    /// One of its readings is another.
    Conflict,
    /// The two differ in their blanks alone, or have no reading.
    Padding,
}

impl Repeat {
    /// From the two rows' cells, column by column. NaN is a blank.
    pub fn of(cells: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut shares_reading = false;
        let mut fills_blank = false;
        for (earlier, later) in cells {
            match (earlier.is_nan(), later.is_nan()) {
                (false, false) if earlier != later => return Self::Conflict,
                (false, false) => shares_reading = true,
                (true, true) => {}
                _ => fills_blank = true,
            }
        }
        if shares_reading && !fills_blank { Self::Copy } else { Self::Padding }
    }
}

/// Joins rows of one time whose cells do not contradict each other: a blank yields to a reading.
/// Rows that differ in a reading stay apart, and so do whole copies. The order is kept.
/// Gives the number of rows that have gone.
pub fn join_repeats(times_ms: &mut Vec<i64>, columns: &mut [(String, Vec<f64>)]) -> usize {
    let is_whole = columns.iter().all(|(_, values)| values.len() == times_ms.len());
    if !is_whole || times_ms.is_sorted_by(|a, b| a < b) {
        return 0;
    }
    let mut order = Vec::from_iter(0..times_ms.len());
    order.sort_by_key(|&row| times_ms[row]);
    let mut is_gone = vec![false; order.len()];
    for run in order.chunk_by(|&a, &b| times_ms[a] == times_ms[b]).filter(|run| run.len() > 1) {
        let mut kept = vec![];
        for &row in run {
            let is_padding = |&other: &usize| {
                let cells = columns.iter().map(|(_, values)| (values[other], values[row]));
                Repeat::of(cells) == Repeat::Padding
            };
            let Some(other) = kept.iter().copied().take(MOST_TRIED).find(is_padding) else {
                kept.push(row);
                continue;
            };
            for (_, values) in columns.iter_mut().filter(|(_, values)| values[other].is_nan()) {
                values[other] = values[row];
            }
            is_gone[row] = true;
        }
    }
    if is_gone.contains(&true) {
        leave_out(times_ms, &is_gone);
        columns.iter_mut().for_each(|(_, values)| leave_out(values, &is_gone));
    }
    is_gone.len() - times_ms.len()
}

fn leave_out<T>(values: &mut Vec<T>, is_gone: &[bool]) {
    let mut is_gone = is_gone.iter();
    values.retain(|_| is_gone.next() == Some(&false));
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
