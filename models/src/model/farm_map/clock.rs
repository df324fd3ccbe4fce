//! The farm's own clock: slots of time that every turbine's rows are averaged into, however they
//! were stamped, and windows of slots.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::data::{DAY_MS, Frame};
use crate::math::stats;

const MINUTE_MS: i64 = 60_000;
/// Over less than this, turbines do not share their gusts.
const SHORTEST_SLOT_MS: i64 = 10 * MINUTE_MS;
/// A slot has a value if rows cover this much of it: just under the half that a clock five minutes off gives.
const COVERED: f64 = 0.45;
/// The furthest that a time zone is from UTC.
const FURTHEST_OFFSET_MS: i64 = 14 * 60 * MINUTE_MS;
const OFFSET_SLOTS: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Clock {
    pub slot_ms: i64,
    /// When slot 0 starts.
    phase_ms: i64,
    pub window_slots: i64,
}

impl Clock {
    /// That of most of the turbines.
    pub fn of<'a>(frames: impl Iterator<Item = &'a Frame> + Clone, window_hours: f64) -> Self {
        let usual = |values: Vec<i64>| {
            values
                .iter()
                .copied()
                .max_by_key(|own| (values.iter().filter(|&other| other == own).count(), -own))
        };
        let minutes = |ms: i64| (ms + MINUTE_MS / 2) / MINUTE_MS * MINUTE_MS;
        let intervals = frames.clone().filter_map(Frame::row_interval_ms).map(minutes).collect();
        let slot_ms = usual(intervals).unwrap_or(0).clamp(SHORTEST_SLOT_MS, DAY_MS);
        let slow = frames.filter(|frame| frame.row_interval_ms().map(minutes) == Some(slot_ms));
        let phases =
            slow.map(|frame| minutes(frame.time_ms()[frame.len() / 2]) % slot_ms).collect();
        let window_slots = ((window_hours * 3.6e6 / slot_ms as f64).round() as i64).max(2);
        Self { slot_ms, phase_ms: usual(phases).unwrap_or(0), window_slots }
    }

    pub fn slot_of(&self, time_ms: i64) -> i64 {
        time_ms.saturating_sub(self.phase_ms).div_euclid(self.slot_ms)
    }

    pub fn start_ms(&self, slot: i64) -> i64 {
        slot.saturating_mul(self.slot_ms).saturating_add(self.phase_ms)
    }

    pub fn window_ms(&self) -> i64 {
        self.slot_ms * self.window_slots
    }

    pub fn window_start_ms(&self, time_ms: i64) -> i64 {
        self.start_ms(self.slot_of(time_ms).div_euclid(self.window_slots) * self.window_slots)
    }

    /// The stretches of ascending `slots` that share a window.
    pub fn windows(&self, slots: &[i64]) -> Vec<Range<usize>> {
        let mut start = 0;
        let same = slots
            .chunk_by(|a, b| a.div_euclid(self.window_slots) == b.div_euclid(self.window_slots));
        let stretch = |own: &[i64]| {
            start += own.len();
            start - own.len()..start
        };
        same.map(stretch).collect()
    }

    /// No row is taken to last longer.
    pub fn longest_row_ms(&self) -> i64 {
        (6 * self.slot_ms).min(DAY_MS)
    }

    /// The mean in each of `slots`, of rows that start at ascending times and last `row_ms`.
    pub fn resample(
        &self,
        slots: &[i64],
        rows: impl Iterator<Item = (i64, f64)>,
        row_ms: i64,
    ) -> Vec<f64> {
        let mut sums = vec![(0.0, 0); slots.len()];
        let mut first = 0;
        for (from_ms, value) in rows.filter(|(_, value)| value.is_finite()) {
            first += slots[first..]
                .iter()
                .take_while(|&&slot| self.start_ms(slot + 1) <= from_ms)
                .count();
            for (&slot, (mean, covered_ms)) in slots[first..].iter().zip(&mut sums[first..]) {
                let shared_ms = (from_ms + row_ms).min(self.start_ms(slot + 1))
                    - from_ms.max(self.start_ms(slot));
                if shared_ms <= 0 {
                    break;
                }
                // In this form a sensor that is stuck stays at the very same value.
                *covered_ms += shared_ms;
                *mean = stats::lerp(*mean, value, shared_ms as f64 / *covered_ms as f64);
            }
        }
        sums.into_iter()
            .map(
                |(mean, ms)| {
                    if ms as f64 >= COVERED * self.slot_ms as f64 { mean } else { f64::NAN }
                },
            )
            .collect()
    }

    /// How far each turbine's clock is ahead of the others', by when its load changes with theirs.
    pub fn offsets_ms(&self, slots: &[i64], loads: &[Vec<f64>]) -> Vec<i64> {
        let change = |load: &[f64], at: usize| {
            let change = load[at] - load[at.max(1) - 1];
            if change.is_finite() && slots[at] - slots[at.max(1) - 1] == 1 {
                change.clamp(-0.2, 0.2)
            } else {
                0.0
            }
        };
        let tried = stats::thinned(slots.len(), OFFSET_SLOTS);
        let totals: Vec<f64> =
            tried.iter().map(|&at| loads.iter().map(|load| change(load, at)).sum()).collect();
        let offset = |load: &Vec<f64>| {
            let own: Vec<_> = (0..slots.len()).map(|at| change(load, at)).collect();
            let agreement = |lag: i64| {
                let pair = |(&at, total): (&usize, &f64)| {
                    let later = at
                        .checked_add_signed(lag as isize)
                        .filter(|&later| slots.get(later) == Some(&(slots[at] + lag)))?;
                    Some((own[later], total - own[at]))
                };
                let (found, count) = stats::correlation(tried.iter().zip(&totals).filter_map(pair));
                if found * (count as f64).sqrt() > 6.0 { found } else { 0.0 }
            };
            let unmoved = agreement(0);
            let furthest = FURTHEST_OFFSET_MS / self.slot_ms;
            if unmoved > 0.5 {
                return 0;
            }
            let best = (-furthest..=furthest)
                .map(|lag| (agreement(lag), lag))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            best.filter(|(found, _)| *found > 2.0 * unmoved.max(0.1))
                .map_or(0, |(_, lag)| lag * self.slot_ms)
        };
        loads.par_iter().map(offset).collect()
    }

    pub fn is_valid(&self) -> bool {
        (SHORTEST_SLOT_MS..=DAY_MS).contains(&self.slot_ms)
            && (0..self.slot_ms).contains(&self.phase_ms)
            && (1..=1000).contains(&self.window_slots)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLOCK: Clock = Clock { slot_ms: SHORTEST_SLOT_MS, phase_ms: 0, window_slots: 2 };

    #[test]
    fn rows_count_in_a_slot_by_how_much_of_it_they_cover() {
        let late = [(3, 10.0), (13, 20.0), (23, f64::NAN)]
            .map(|(minute, value)| (minute * MINUTE_MS, value));
        assert_eq!(
            format!("{:?}", CLOCK.resample(&[0, 1, 2], late.into_iter(), SHORTEST_SLOT_MS)),
            "[10.0, 17.0, NaN]"
        );
        let quick = (0..20).map(|minute| (minute * MINUTE_MS, (minute / 5) as f64));
        crate::reference::assert_close(
            &CLOCK.resample(&[0, 1], quick, MINUTE_MS),
            &[0.5, 2.5],
            1e-12,
        );
    }

    #[test]
    fn windows_follow_the_clock_and_not_the_rows() {
        assert_eq!(CLOCK.windows(&[1, 2, 3, 7]), [0..1, 1..3, 3..4]);
    }
}
