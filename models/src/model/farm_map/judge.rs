//! What a map expects of each turbine, and how far the readings agree.
//!
//! With r the residuals and σ their expected deviations: NMSE = 100·mean(r²)/variance, and MSLL is
//! the mean of ln σ + r²/2σ², less the same for the mean and deviation of the training rows.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::table::{Table, Timed};
use super::watch::PRODUCTIVE;
use super::{FarmMap, columns};
use crate::data::{Frame, Period, column};
use crate::error::Result;
use crate::math::stats;
use crate::progress::Progress;

/// The published limits, over which a window is flagged.
const NMSE_LIMIT: f64 = 100.0;
const MSLL_LIMIT: f64 = 0.0;
/// In a calm, a farm's power is taken to vary by at least this share of rated.
const LEAST_SPREAD: f64 = 0.01;

/// How some rows of one turbine lie around the map. The figures are NaN without rows.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Agreement {
    /// Those with a measured and an expected power.
    pub rows: usize,
    /// Against the variance of the turbine's own power in these rows; in a window, of all turbines'.
    pub nmse: f64,
    /// Under zero, the map does better than the trivial model.
    pub msll: f64,
    /// The mean of measured less expected power.
    pub bias_kw: f64,
    /// Its deviation.
    pub spread_kw: f64,
}

/// One turbine in one window.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct WindowScore {
    /// On the farm's clock.
    pub start_ms: i64,
    /// Its figures.
    pub agreement: Agreement,
}

impl WindowScore {
    /// The published flags: of its NMSE, and of its MSLL.
    pub fn flags(&self) -> [bool; 2] {
        [self.agreement.nmse > NMSE_LIMIT, self.agreement.msll > MSLL_LIMIT]
    }
}

/// One turbine in every slot, NaN where a value is not known.
pub(crate) struct Track {
    pub power_kw: Vec<f64>,
    pub expected_kw: Vec<f64>,
    pub sd_kw: Vec<f64>,
}

impl Track {
    /// Without a `variance`, against the rows' own.
    pub fn agreement(
        &self,
        slots: impl Iterator<Item = usize>,
        (mean, sd): (f64, f64),
        variance: Option<f64>,
    ) -> Agreement {
        let mut residuals = stats::Moments::default();
        let mut powers = stats::Moments::default();
        let mut loss = 0.0;
        for slot in slots.filter(|&slot| (self.power_kw[slot] + self.expected_kw[slot]).is_finite())
        {
            let power = self.power_kw[slot];
            let own_sd = self.sd_kw[slot];
            residuals.add(power - self.expected_kw[slot]);
            powers.add(power);
            loss += (own_sd / sd).ln()
                + (((power - self.expected_kw[slot]) / own_sd).powi(2)
                    - ((power - mean) / sd).powi(2))
                    / 2.0;
        }
        let count = residuals.count as f64;
        let plain = |own: &stats::Moments| own.sd().powi(2) * (count - 1.0) / count;
        let nmse = 100.0 * (plain(&residuals) + residuals.mean().powi(2))
            / variance.unwrap_or(plain(&powers)).max((LEAST_SPREAD * sd).powi(2));
        Agreement {
            rows: residuals.count,
            nmse,
            msll: loss / count,
            bias_kw: residuals.mean(),
            spread_kw: plain(&residuals).sqrt(),
        }
    }
}

/// A farm's rows on its own clock, with what a map expects. Turbines are known by their place in
/// [`FarmMap::ids`], and any other place panics.
pub struct Predicted<'a> {
    pub(crate) map: &'a FarmMap,
    pub(crate) table: Table,
    pub(crate) tracks: Vec<Track>,
    pub(crate) windows: Vec<Range<usize>>,
    /// Of all turbines' power, in each window.
    variances: Vec<f64>,
    distrusted: Vec<usize>,
}

impl FarmMap {
    /// For the slots that start in `period`, from each turbine's [rows for it](Self::rows_for), in
    /// order of time. A turbine that has none is still predicted.
    pub fn predict(
        &self,
        frames: &[Frame],
        period: Period,
        progress: &dyn Progress,
    ) -> Result<Predicted<'_>> {
        let table = Table::of(
            &self.clock,
            &self.sites,
            frames,
            &Vec::from_iter(columns(&self.selection)),
            &self.selection,
            period,
        )?;
        let windows = self.clock.windows(&table.slots);
        let winds = self
            .references
            .turbines
            .iter()
            .map(|&turbine| table.column(turbine, column::WIND_SPEED))
            .collect();
        let screened = self.references.screen(winds, &windows);
        let slots = Vec::from_iter(0..table.slots.len());
        let track = |turbine: usize| {
            progress.proceed()?;
            let mut expected = self.field.expect(&self.references, &screened, &slots, turbine);
            expected
                .power_kw
                .iter_mut()
                .zip(&table.is_excluded)
                .filter(|(_, is_out)| **is_out)
                .for_each(|(kw, _)| *kw = f64::NAN);
            let sd = |slot: usize| {
                self.habits[turbine]
                    .scatter_kw
                    .at(expected.local_ms[slot])
                    .hypot(expected.doubt[slot].sqrt())
            };
            let sd_kw = slots
                .iter()
                .map(|&slot| if expected.power_kw[slot].is_nan() { f64::NAN } else { sd(slot) })
                .collect();
            let mut track = Track {
                power_kw: table.column(turbine, column::POWER),
                expected_kw: expected.power_kw,
                sd_kw,
            };
            let least_kw = PRODUCTIVE * self.sites[turbine].turbine.rated_power_kw;
            self.habits[turbine].wakes.apply(&mut track, &table.direction_deg, least_kw);
            Ok(track)
        };
        let tracks: Vec<_> =
            (0..self.sites.len()).into_par_iter().map(track).collect::<Result<_>>()?;
        let variance = |window: &Range<usize>| {
            let all: stats::Moments = tracks
                .iter()
                .flat_map(|own| own.power_kw[window.clone()].iter().copied())
                .collect();
            all.sd().powi(2)
        };
        let variances = windows.iter().map(variance).collect();
        Ok(Predicted {
            map: self,
            table,
            tracks,
            windows,
            variances,
            distrusted: screened.distrusted,
        })
    }
}

impl Predicted<'_> {
    /// The start of each slot in which any turbine has a row.
    pub fn time_ms(&self) -> &[i64] {
        &self.table.time_ms
    }

    /// In each slot: a turbine's power, what is expected, and the deviation of a reading from that.
    pub fn rows(&self, turbine: usize) -> [&[f64]; 3] {
        let Track { power_kw, expected_kw, sd_kw } = &self.tracks[turbine];
        [power_kw, expected_kw, sd_kw]
    }

    /// In each slot, the mean of a value that each of a turbine's rows has.
    pub(crate) fn resample(
        &self,
        turbine: usize,
        rows: &Frame,
        values: impl IntoIterator<Item = f64>,
    ) -> Vec<f64> {
        let clock = &self.map.clock;
        Timed::new(clock, &self.map.sites[turbine], rows).resample(clock, &self.table.slots, values)
    }

    /// Whether a turbine's rows are stamped at the farm's own times.
    pub(crate) fn is_on_clock(&self, turbine: usize, rows: &Frame) -> bool {
        let clock = &self.map.clock;
        self.map.sites[turbine].offset_ms == 0
            && rows.time_ms().iter().any(|&ms| clock.start_ms(clock.slot_of(ms)) == ms)
    }

    /// Over all its rows.
    pub fn overall(&self, turbine: usize) -> Agreement {
        self.tracks[turbine].agreement(
            0..self.table.slots.len(),
            self.map.habits[turbine].trivial_kw,
            None,
        )
    }

    /// Over those that the map's cleaning keeps.
    pub fn normal(&self, turbine: usize) -> Agreement {
        let kept = self
            .table
            .clean(turbine, &self.map.sites[turbine], &self.map.selection)
            .map(|verdicts| verdicts.kept());
        self.tracks[turbine].agreement(
            kept.unwrap_or_default().into_iter(),
            self.map.habits[turbine].trivial_kw,
            None,
        )
    }

    pub(crate) fn window(&self, turbine: usize, window: usize) -> WindowScore {
        let slots = self.windows[window].clone();
        let least_kw = LEAST_SPREAD * self.map.sites[turbine].turbine.rated_power_kw;
        let variance = self.variances[window].max(least_kw * least_kw);
        WindowScore {
            start_ms: self.map.window_start_ms(self.table.time_ms[slots.start]),
            agreement: self.tracks[turbine].agreement(
                slots,
                self.map.habits[turbine].trivial_kw,
                Some(variance),
            ),
        }
    }

    /// Each window in which it has a row that can be judged.
    pub fn windows(&self, turbine: usize) -> Vec<WindowScore> {
        (0..self.windows.len())
            .map(|window| self.window(turbine, window))
            .filter(|score| score.agreement.rows > 0)
            .collect()
    }

    /// The slots in which it is a reference whose wind speed was not believed.
    pub fn distrusted(&self, turbine: usize) -> usize {
        self.map.references.place_of(turbine).map_or(0, |at| self.distrusted[at])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_match_a_case_worked_by_hand() {
        let track = Track {
            power_kw: vec![0.0, 20.0, 9.0],
            expected_kw: vec![1.0, 17.0, f64::NAN],
            sd_kw: vec![2.0; 3],
        };
        let found = track.agreement(0..3, (10.0, 10.0), None);
        // The residuals are −1 and 3, and the power's variance is 100.
        let msll = 0.2_f64.ln() + (0.25 + 2.25) / 4.0 - 0.5;
        crate::reference::assert_close(
            &[found.nmse, found.msll, found.bias_kw, found.spread_kw],
            &[5.0, msll, 1.0, 2.0],
            1e-12,
        );
    }
}
