//! Means over time, on a grid, of readings that each hold for a while.

use anyhow::Result;
use gustline_sdk::v1::Rows;

use super::conventions::VANE;
use super::{Assembly, joining};
use crate::import::faults::Faults;
use crate::import::series::{PIECE_VALUES, Series};

/// Holding a few readings must not make more rows than this of each.
const MOST_SLOTS_PER_ROW: i64 = 500;

#[derive(Clone, Copy)]
pub struct Grid {
    pub interval_ms: i64,
    /// The start of any one slot.
    pub origin_ms: i64,
}

impl Grid {
    fn slot_of(self, time_ms: i64) -> i64 {
        time_ms - (time_ms - self.origin_ms).rem_euclid(self.interval_ms)
    }
}

/// How long a reading counts, unless the next one comes sooner.
#[derive(Clone, Copy)]
pub enum Hold {
    /// It is sampled at this step, so a sample that is missing is unknown.
    Sampled(i64),
    /// It is logged on change, and at least this often.
    OnChange(i64),
}

/// One column's part of the present slot.
#[derive(Clone, Copy, Default)]
struct Sum {
    /// The share of the slot that has a reading.
    covered: f64,
    /// Of the value, or of an angle's sine and cosine.
    parts: [f64; 2],
}

struct Means {
    grid: Grid,
    names: Vec<String>,
    slot_ms: Option<i64>,
    sums: Vec<Sum>,
    done: Rows,
}

fn is_angle(name: &str) -> bool {
    name.ends_with("direction_deg") || name == VANE
}

impl Means {
    fn end_slot(&mut self) {
        // Shares that make a half may add up to a hair under it.
        let is_covered = |sum: &Sum| sum.covered > 0.5 - 1e-9;
        if let Some(slot_ms) = self.slot_ms.filter(|_| self.sums.iter().any(is_covered)) {
            self.done.time_unix_ms.push(slot_ms);
            for (name, sum) in self.names.iter().zip(&self.sums) {
                let [first, second] = sum.parts;
                self.done.column_mut(name).push(match is_angle(name) {
                    _ if !is_covered(sum) => f64::NAN,
                    true if name == VANE => first.atan2(second).to_degrees(),
                    true => first.atan2(second).to_degrees().rem_euclid(360.0),
                    false => first / sum.covered,
                });
            }
        }
        self.sums.fill(Sum::default());
    }

    fn add(&mut self, mut from_ms: i64, until_ms: i64, values: &[f64]) {
        while from_ms < until_ms && values.iter().any(|value| !value.is_nan()) {
            let slot_ms = self.grid.slot_of(from_ms);
            if self.slot_ms != Some(slot_ms) {
                self.end_slot();
                self.slot_ms = Some(slot_ms);
            }
            let held_ms = until_ms.min(slot_ms + self.grid.interval_ms) - from_ms;
            let share = held_ms as f64 / self.grid.interval_ms as f64;
            let columns = self.sums.iter_mut().zip(&self.names).zip(values);
            for ((sum, name), &value) in columns.filter(|(_, value)| !value.is_nan()) {
                let parts =
                    if is_angle(name) { value.to_radians().sin_cos().into() } else { [value, 0.0] };
                sum.parts.iter_mut().zip(parts).for_each(|(sum, part)| *sum += share * part);
                sum.covered += share;
            }
            from_ms += held_ms;
        }
    }
}

impl Assembly<'_> {
    /// `lanes` are one series at least, all of the same columns. A mean needs readings for half of its time.
    pub(super) fn averaged(&mut self, lanes: &[Series], grid: Grid, hold: Hold) -> Result<Series> {
        let names: Vec<_> = lanes[0].columns().map(str::to_owned).collect();
        let mut series = lanes[0].with_columns(names.clone(), self.spool);
        series.quality.step_ms = Some(grid.interval_ms);
        let sums = vec![Sum::default(); names.len()];
        let mut means = Means { grid, names, slot_ms: None, sums, done: Rows::default() };
        let (Hold::Sampled(hold_ms) | Hold::OnChange(hold_ms)) = hold;
        let hold_ms = hold_ms.min(MOST_SLOTS_PER_ROW * grid.interval_ms);
        let mut last_ms = None;
        let mut last = vec![];
        for span in joining::spans(lanes) {
            let (rows, _) = joining::rows_in(lanes, &span, self.spool)?;
            let columns: Vec<_> = means.names.iter().map(|name| rows.column(name)).collect();
            for (row, &time_ms) in rows.time_unix_ms.iter().enumerate() {
                if let Some(from_ms) = last_ms.replace(time_ms) {
                    means.add(from_ms, time_ms.min(from_ms + hold_ms), &last);
                }
                last.clear();
                last.extend(columns.iter().map(|own| own.map_or(f64::NAN, |own| own[row])));
                if means.done.time_unix_ms.len() * last.len() >= PIECE_VALUES {
                    series.push(&std::mem::take(&mut means.done), self.spool)?;
                }
            }
        }
        if let Some(from_ms) = last_ms {
            let until_ms = match hold {
                Hold::Sampled(_) => from_ms + hold_ms,
                Hold::OnChange(_) => grid.slot_of(from_ms) + grid.interval_ms,
            };
            means.add(from_ms, until_ms, &last);
        }
        means.end_slot();
        series.push(&means.done, self.spool)?;
        series.survey(self.spool, &mut Faults::default())?;
        Ok(series)
    }
}
