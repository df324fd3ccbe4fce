//! Which parts of the year some rows are from.

use serde::{Deserialize, Serialize};

use super::DAY_MS;

const YEAR_MS: i64 = 31_556_952_000;

/// The twelfths of the year that have rows, a bit for each.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seasons(u16);

fn month_of(time_ms: i64) -> usize {
    (time_ms.rem_euclid(YEAR_MS) * 12 / YEAR_MS) as usize
}

impl Seasons {
    /// Those that have three days of rows, each of which stands for `row_ms`.
    pub fn of(times_ms: &[i64], row_ms: i64) -> Self {
        let mut seen_ms = [0_i64; 12];
        times_ms.iter().for_each(|&time_ms| seen_ms[month_of(time_ms)] += row_ms);
        let least_ms = seen_ms.into_iter().max().unwrap_or(0).min(3 * DAY_MS);
        Self((0..12).filter(|&month| seen_ms[month] >= least_ms).map(|month| 1 << month).sum())
    }

    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    /// Whether they have under two thirds of their months in common.
    pub fn differs_from(self, other: Self) -> bool {
        3 * (self.0 & other.0).count_ones() < 2 * (self.0 | other.0).count_ones()
    }

    /// From a time to the nearest of them.
    pub fn months_away(self, time_ms: i64) -> u32 {
        let month = month_of(time_ms) as u32;
        let has = |month: u32| self.0 >> (month % 12) & 1 == 1;
        (0..6).find(|away| has(month + away) || has(month + 12 - away)).unwrap_or(6)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn december_is_next_to_a_january_and_july_is_far_from_it() {
        let january = Seasons::of(&Vec::from_iter((2..20).map(|day| day * DAY_MS)), DAY_MS);
        assert_eq!([10, 350, 195].map(|day| january.months_away(day * DAY_MS)), [0, 1, 6]);
    }
}
