//! A historian's tags that were each logged at their own times, as means on one grid.

use std::collections::BTreeMap;

use anyhow::Result;
use gustline_sdk::v1::Rows;

use super::{Assembly, joining};
use crate::import::faults::Faults;
use crate::import::series::Series;
use crate::output::length;

const USUAL_INTERVAL_MS: i64 = 600_000;
/// Historians write a tag that has not changed at least this often.
const LONGEST_HOLD_MS: i64 = 8 * 3_600_000;
/// Holding a few readings must not make more rows than this of each.
const MOST_SLOTS_PER_ROW: i64 = 500;

/// Means over time of readings that each hold until the next.
struct Means {
    interval_ms: i64,
    is_direction: bool,
    /// The present slot's start, its time with a reading, and its sums.
    slot_ms: i64,
    covered_ms: i64,
    sums: [f64; 2],
    times_ms: Vec<i64>,
    values: Vec<f64>,
}

impl Means {
    fn end_slot(&mut self) {
        if 2 * self.covered_ms >= self.interval_ms {
            self.times_ms.push(self.slot_ms);
            self.values.push(match self.is_direction {
                true => self.sums[0].atan2(self.sums[1]).to_degrees().rem_euclid(360.0),
                false => self.sums[0] / (self.covered_ms as f64 / self.interval_ms as f64),
            });
        }
        self.covered_ms = 0;
        self.sums = [0.0; 2];
    }

    fn add(&mut self, mut from_ms: i64, until_ms: i64, value: f64) {
        let parts =
            if self.is_direction { value.to_radians().sin_cos().into() } else { [value, 0.0] };
        while from_ms < until_ms && !value.is_nan() {
            if from_ms >= self.slot_ms + self.interval_ms {
                self.end_slot();
                self.slot_ms = from_ms - from_ms % self.interval_ms;
            }
            let held_ms = until_ms.min(self.slot_ms + self.interval_ms) - from_ms;
            let share = held_ms as f64 / self.interval_ms as f64;
            self.sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += share * part);
            self.covered_ms += held_ms;
            from_ms += held_ms;
        }
    }

    fn take(&mut self, name: &str) -> Rows {
        Rows::from_columns(
            std::mem::take(&mut self.times_ms),
            [(name, std::mem::take(&mut self.values))],
        )
    }
}

/// Its step, if nearly all of its times are multiples of that.
fn grid_ms(tag: &Series) -> Option<i64> {
    tag.quality.step_ms.filter(|_| 10 * tag.quality.off_grid <= tag.quality.rows)
}

impl Assembly<'_> {
    /// Any series that is no tag stays as it is, and so do tags that share a grid already.
    pub(super) fn on_one_grid(&mut self, all: Vec<Series>) -> Result<Vec<Series>> {
        let mut columns = BTreeMap::<_, Vec<_>>::new();
        for tag in all.iter().filter(|own| own.is_tag) {
            columns.entry(tag.columns().collect::<String>()).or_default().push(tag.clone());
        }
        // The lanes of a tag's other qualities have a few rows here and there.
        let grid_of =
            |lanes: &[Series]| lanes.iter().max_by_key(|own| own.quality.rows).and_then(grid_ms);
        let grids: Vec<_> = columns.values().map(|own| grid_of(own)).collect();
        let asked_ms = self.settings.interval_ms;
        let is_shared = grids.iter().all(|own| own.is_some() && *own == asked_ms.or(grids[0]));
        if is_shared || columns.values().flatten().all(|own| own.quality.rows == 1) {
            return Ok(all);
        }
        let interval_ms = asked_ms.unwrap_or(USUAL_INTERVAL_MS);
        let mut gridded: Vec<_> = all.into_iter().filter(|own| !own.is_tag).collect();
        for (name, lanes) in columns {
            // A tag that is sampled says nothing of a sample that is missing. Fast ones may be logged on change.
            let sampled_ms = grid_of(&lanes).filter(|&step_ms| step_ms >= USUAL_INTERVAL_MS / 2);
            let hold_ms =
                sampled_ms.unwrap_or(LONGEST_HOLD_MS).min(MOST_SLOTS_PER_ROW * interval_ms);
            let is_direction = name.ends_with("direction_deg");
            let mut means = Means {
                interval_ms,
                is_direction,
                slot_ms: -interval_ms,
                covered_ms: 0,
                sums: [0.0; 2],
                times_ms: vec![],
                values: vec![],
            };
            let mut series = lanes[0].with_columns([name.clone()], self.spool);
            let mut last = None;
            for span in joining::spans(&lanes) {
                let (rows, _) = joining::rows_in(&lanes, &span, self.spool)?;
                for (&time_ms, &value) in
                    rows.time_unix_ms.iter().zip(rows.column(&name).unwrap_or_default())
                {
                    if let Some((from_ms, value)) = last.replace((time_ms, value)) {
                        means.add(from_ms, time_ms.min(from_ms + hold_ms), value);
                    }
                    if means.values.len() >= 1 << 16 {
                        series.push(&means.take(&name), self.spool)?;
                    }
                }
                series.push(&means.take(&name), self.spool)?;
            }
            if let Some((from_ms, value)) = last {
                means.add(
                    from_ms,
                    from_ms
                        + sampled_ms.unwrap_or(interval_ms - from_ms % interval_ms).min(hold_ms),
                    value,
                );
            }
            means.end_slot();
            series.push(&means.take(&name), self.spool)?;
            series.survey(self.spool, &mut Faults::default())?;
            gridded.push(series);
        }
        let advice = if asked_ms.is_none() { "; give --interval for another length" } else { "" };
        let text = format!(
            "its tags are turned into means of {}, with each reading held until the next{advice}",
            length(interval_ms)
        );
        self.note(&gridded[gridded.len() - 1], text);
        Ok(gridded)
    }
}
