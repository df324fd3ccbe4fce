//! What the rows before a row say of how gusty its wind is, and the time of day.
//!
//! A mean over ten minutes hides the turbulence that bends a power curve. Few exports record it,
//! but the wind's changes from row to row stand in for it. Earlier power is never read.

use super::history::{Memory, Past};
use crate::data::{DAY_MS, Frame, HOUR_MS, column};
use crate::math::gather;

/// An hour of ten-minute rows. Four and twelve did worse on held-out rows.
pub(crate) const EARLIER_ROWS: usize = 6;
/// Changes are shares of the earlier rows' mean wind, or of this in a calm.
const LEAST_WIND_MS: f32 = 2.0;
/// A greater turn is a change of weather, or of a sensor's offset.
const GREATEST_TURN_DEG: f32 = 30.0;
/// A history holds finite numbers only, so a missing direction is kept as one that none can have.
const NO_DIRECTION: f64 = 1e4;

/// A column for each figure below. All but the hour are NaN in a row without a whole history.
#[derive(Debug, Clone, Default)]
pub(crate) struct Gusts {
    /// From the row before.
    change: Vec<f32>,
    /// From the earlier rows' mean.
    departure: Vec<f32>,
    /// The mean size of the changes.
    pub gustiness: Vec<f32>,
    /// The same of the direction, in degrees. NaN also if one of the rows has none.
    pub veering_deg: Vec<f32>,
    /// In UTC.
    hour: Vec<f32>,
}

impl Gusts {
    pub const COLUMNS: usize = 5;

    /// Moves `past` on. `None` for rows without times.
    pub fn of(frame: &Frame, memory: Memory, past: &mut Past) -> Option<Self> {
        let times_ms = Some(frame.time_ms()).filter(|times| !times.is_empty())?;
        let winds = frame.readings(column::WIND_SPEED);
        let mut directions = frame.readings(column::WIND_DIRECTION);
        directions.iter_mut().for_each(|deg| *deg = if deg.is_nan() { NO_DIRECTION } else { *deg });
        let (series, places) = past.extend(memory, times_ms, &[&winds, &directions]);
        let [winds, directions] =
            [0, 1].map(|own| Vec::from_iter(series[own].iter().map(|&value| value as f32)));
        let steps: Vec<_> = winds.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
        let turns: Vec<_> = directions.windows(2).map(|pair| turn_deg(pair[0], pair[1])).collect();
        let [change, departure, gustiness, veering_deg] =
            [(); 4].map(|()| vec![f32::NAN; places.len()]);
        let hour = times_ms.iter().map(|ms| (ms % DAY_MS) as f32 / HOUR_MS as f32).collect();
        let mut gusts = Self { change, departure, gustiness, veering_deg, hour };
        for (row, &(place, earlier)) in places.iter().enumerate() {
            if (earlier as usize) < EARLIER_ROWS {
                continue;
            }
            let place = place as usize;
            let mean = |values: &[f32]| {
                values[place - EARLIER_ROWS..place].iter().sum::<f32>()
                    * (1.0 / EARLIER_ROWS as f32)
            };
            let mean_ms = mean(&winds);
            let per_ms = mean_ms.max(LEAST_WIND_MS).recip();
            gusts.change[row] = (winds[place] - winds[place - 1]) * per_ms;
            gusts.departure[row] = (winds[place] - mean_ms) * per_ms;
            gusts.gustiness[row] = mean(&steps) * per_ms;
            gusts.veering_deg[row] = mean(&turns);
        }
        Some(gusts)
    }

    pub fn is_known(&self, row: usize) -> bool {
        !self.gustiness[row].is_nan()
    }

    /// With `veering_deg` in place of its own.
    pub fn columns<'a>(&'a self, veering_deg: &'a [f32]) -> [&'a [f32]; Self::COLUMNS] {
        [&self.change, &self.departure, &self.gustiness, veering_deg, &self.hour]
    }

    pub fn take(&self, rows: &[usize]) -> Self {
        let [change, departure, gustiness, veering_deg, hour] =
            self.columns(&self.veering_deg).map(|values| gather(values, rows));
        Self { change, departure, gustiness, veering_deg, hour }
    }
}

/// The size of the shorter turn; NaN if either direction is missing.
#[inline(always)]
fn turn_deg(from_deg: f32, to_deg: f32) -> f32 {
    let angle = (to_deg - from_deg).abs();
    let within = angle - 360.0 * ((angle * (1.0 / 360.0) + 0.5) as i32) as f32;
    let is_missing = from_deg.max(to_deg) >= NO_DIRECTION as f32;
    if is_missing { f32::NAN } else { within.abs().min(GREATEST_TURN_DEG) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_match_a_case_worked_by_hand() {
        let winds = vec![7.0, 9.0, 7.0, 9.0, 7.0, 9.0, 10.0, 10.0];
        let directions = vec![355.0, 5.0, 355.0, 5.0, 355.0, 5.0, 105.0, f64::NAN];
        let columns = [(column::WIND_SPEED, winds), (column::WIND_DIRECTION, directions)];
        let times_ms = (0..8).map(|row| row * 600_000).collect();
        let frame =
            Frame::new(times_ms, columns.map(|(name, values)| (name.to_owned(), values))).unwrap();
        let memory = Memory { rows: EARLIER_ROWS, step_ms: 600_000 };
        let gusts = Gusts::of(&frame, memory, &mut Past::default()).unwrap();
        let found = gusts.columns(&gusts.veering_deg).map(|values| values[6]);
        let wanted = [1.0 / 8.0, 2.0 / 8.0, 11.0 / 48.0, 80.0 / 6.0, 1.0];
        assert!(
            found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-5),
            "{found:?}"
        );
        assert!(!gusts.is_known(5) && gusts.is_known(7) && gusts.veering_deg[7].is_nan());
    }
}
