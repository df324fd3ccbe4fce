//! How rows lie in time: on a grid, of which some may be missing, or wherever a reading changed.

use super::{DAY_MS, HOUR_MS};
/// Rows on a grid at least this wide are means of their own period, and say nothing of the next.
const SHORTEST_MEAN_MS: i64 = 300_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Rhythm {
    /// The grid's step; or, of rows that are logged on change, their mean step.
    pub interval_ms: i64,
    /// Of rows that are logged on change: each holds until the next, unless that is further off than this.
    pub longest_hold_ms: Option<i64>,
}

/// How many times `interval_ms` a step is, if that is a whole number but for a clock's jitter.
#[inline(always)]
pub(crate) fn multiple_of(step_ms: i64, interval_ms: i64) -> Option<i64> {
    if step_ms == interval_ms {
        return Some(1);
    }
    let count = (step_ms + interval_ms / 2) / interval_ms.max(1);
    (count > 0 && (step_ms - count * interval_ms).abs() <= interval_ms / 20).then_some(count)
}

impl Rhythm {
    /// Of ascending times; `None` without two that differ.
    pub fn of(times_ms: &[i64]) -> Option<Self> {
        let steps = times_ms.windows(2).map(|pair| pair[1] - pair[0]);
        let mut steps: Vec<_> = steps.filter(|&step| step > 0).collect();
        steps.sort_unstable();
        let last = steps.len().checked_sub(1)?;
        let share = |holds: &dyn Fn(i64) -> bool| {
            steps.iter().filter(|&&step| holds(step)).count() as f64 / steps.len() as f64
        };
        let on_grid = |interval_ms| Some(Self { interval_ms, longest_hold_ms: None });
        let median_ms = steps[last / 2];
        if steps.len() < 20 || share(&|step| multiple_of(step, median_ms) == Some(1)) > 0.6 {
            return on_grid(median_ms);
        }
        // Not the very shortest, which a few odd rows would decide.
        let short_ms = steps[last / 50];
        let alike = steps.partition_point(|&step| step <= short_ms + short_ms / 20);
        let grid_ms = steps[(alike - 1) / 2];
        if grid_ms >= SHORTEST_MEAN_MS && share(&|step| multiple_of(step, grid_ms).is_some()) > 0.9
        {
            return on_grid(grid_ms);
        }
        let longest_ms = (steps[last - last / 500] * 3 / 2).clamp(HOUR_MS, DAY_MS);
        let held = &steps[..steps.partition_point(|&step| step <= longest_ms)];
        if 2 * held.len() < steps.len() {
            return on_grid(median_ms);
        }
        let interval_ms = held.iter().sum::<i64>() / held.len() as i64;
        Some(Self { interval_ms, longest_hold_ms: Some(longest_ms) })
    }
}
