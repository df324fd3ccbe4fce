//! A farm's rows on its own clock.

use rayon::prelude::*;

use super::Site;
use super::clock::Clock;
use crate::cleaning::{Selection, Verdicts};
use crate::data::{Frame, Period, column};
use crate::error::{Error, Result};
use crate::math::stats;

const MOST_VALUES: usize = 128_000_000;
/// An anemometer works if it reads in this share of the slots, and goes this well with the farm's.
const WORKING: (f64, f64) = (0.5, 0.6);
/// With fewer rows, a turbine's interval is taken to be what it was in training.
const ROWS_FOR_AN_INTERVAL: usize = 12;

pub(crate) struct Table {
    /// Those in which any turbine has a row, ascending.
    pub slots: Vec<i64>,
    pub time_ms: Vec<i64>,
    /// For each turbine, with a row for each slot. Each has the farm's mean direction, if that matters.
    frames: Vec<Frame>,
    /// The farm's median.
    wind_ms: Vec<f64>,
    /// For each slot, whether its wind is from a sector that is left out.
    pub is_excluded: Vec<bool>,
    /// The middle of the turbines' directions; empty if it was not asked for.
    pub direction_deg: Vec<f64>,
}

/// A turbine's rows, with their times on the farm's clock and their length.
pub(crate) struct Timed<'a> {
    site: &'a Site,
    frame: &'a Frame,
    row_ms: i64,
}

impl<'a> Timed<'a> {
    pub fn new(clock: &Clock, site: &'a Site, frame: &'a Frame) -> Self {
        let seen_ms = frame.row_interval_ms().filter(|_| frame.len() >= ROWS_FOR_AN_INTERVAL);
        let row_ms = seen_ms.unwrap_or(site.row_ms).min(site.row_ms.max(clock.slot_ms));
        Self { site, frame, row_ms }
    }

    fn times_ms(&self) -> impl Iterator<Item = i64> {
        self.frame.time_ms().iter().map(|ms| ms - self.site.offset_ms)
    }

    pub fn resample(
        &self,
        clock: &Clock,
        slots: &[i64],
        values: impl IntoIterator<Item = f64>,
    ) -> Vec<f64> {
        clock.resample(slots, self.times_ms().zip(values), self.row_ms)
    }

    /// The east and north parts of a unit vector.
    fn heading(&self, clock: &Clock, slots: &[i64]) -> [Vec<f64>; 2] {
        let [wind, nacelle] = [column::WIND_DIRECTION, column::NACELLE_DIRECTION]
            .map(|name| self.frame.readings(name));
        let angles = || {
            wind.iter()
                .zip(&nacelle)
                .map(|(wind, nacelle)| if wind.is_nan() { nacelle } else { wind }.to_radians())
        };
        [f64::sin, f64::cos].map(|part| self.resample(clock, slots, angles().map(part)))
    }
}

impl Table {
    /// Of the slots that start in `period`. The frames are in order of time; only their `columns` are kept.
    pub fn of(
        clock: &Clock,
        sites: &[Site],
        frames: &[Frame],
        columns: &[&str],
        selection: &Selection,
        period: Period,
    ) -> Result<Self> {
        if frames.len() != sites.len()
            || frames
                .iter()
                .any(|own| own.time_ms().len() != own.len() || !own.time_ms().is_sorted())
        {
            return Err(Error::invalid(
                "time_unix_ms",
                "every turbine needs its rows, each with a time, and in order",
            ));
        }
        let mut farm = vec![];
        let mut slots = vec![];
        for (site, frame) in sites.iter().zip(frames) {
            let own = Timed::new(clock, site, frame);
            slots.extend(
                own.times_ms()
                    .map(|ms| clock.slot_of(ms + own.row_ms / 2))
                    .filter(|&slot| period.contains(clock.start_ms(slot))),
            );
            slots.sort();
            slots.dedup();
            farm.push(own);
        }
        if slots.len() * sites.len() * (columns.len() + 1) > MOST_VALUES {
            return Err(Error::UnfitData(format!(
                "on one clock, the farm's rows are over {MOST_VALUES} values; choose a shorter period"
            )));
        }
        let time_ms: Vec<_> = slots.iter().map(|&slot| clock.start_ms(slot)).collect();
        let has_direction = columns.contains(&column::WIND_DIRECTION);
        let headings: Vec<_> = farm
            .par_iter()
            .filter(|_| has_direction)
            .map(|own| own.heading(clock, &slots))
            .collect();
        let middle = |at: usize| {
            let each = headings.iter().map(|[east, north]| east[at].atan2(north[at]).to_degrees());
            stats::circular_median(&mut Vec::from_iter(each.filter(|deg| deg.is_finite())))
        };
        let direction_deg =
            (0..slots.len()).into_par_iter().filter(|_| has_direction).map(middle).collect();
        let direction = (!selection.excluded_sectors.is_empty()).then(|| {
            let part =
                |side: usize, at: usize| stats::mean(headings.iter().map(|own| own[side][at]));
            (0..slots.len())
                .map(|at| part(0, at).atan2(part(1, at)).to_degrees())
                .collect::<Vec<_>>()
        });
        let on_clock = |own: &Timed| {
            let is_kept = |name: &&str| {
                columns.contains(name)
                    && ![column::WIND_DIRECTION, column::NACELLE_DIRECTION].contains(name)
            };
            let names = own.frame.columns().map(|(name, _)| name).filter(is_kept);
            let resampled = names.map(|name| {
                (
                    name.to_owned(),
                    own.resample(clock, &slots, own.site.turbine.readings(own.frame, name)),
                )
            });
            let direction =
                direction.clone().map(|values| (column::WIND_DIRECTION.to_owned(), values));
            Frame::new(time_ms.iter().map(|&ms| ms.max(0)).collect(), resampled.chain(direction))
        };
        let frames: Vec<_> = farm.par_iter().map(on_clock).collect::<Result<_>>()?;
        let winds: Vec<_> =
            frames.iter().filter_map(|frame| frame.column(column::WIND_SPEED)).collect();
        let wind_ms =
            (0..slots.len()).map(|at| stats::median(winds.iter().map(|own| own[at]))).collect();
        let is_excluded = (0..slots.len())
            .map(|at| direction.as_ref().is_some_and(|deg| selection.excludes_direction(deg[at])))
            .collect();
        Ok(Self { slots, time_ms, frames, wind_ms, is_excluded, direction_deg })
    }

    pub fn column(&self, turbine: usize, name: &str) -> Vec<f64> {
        self.frames[turbine].readings(name)
    }

    pub fn has_anemometer(&self, turbine: usize) -> bool {
        let [wind, power] =
            [column::WIND_SPEED, column::POWER].map(|name| self.column(turbine, name));
        let (agreement, count) =
            stats::correlation(wind.into_iter().zip(self.wind_ms.iter().copied()));
        count as f64 >= WORKING.0 * power.iter().filter(|kw| kw.is_finite()).count() as f64
            && agreement >= WORKING.1
    }

    /// A turbine whose anemometer is dead is judged in the farm's wind.
    pub fn clean(&self, turbine: usize, site: &Site, selection: &Selection) -> Result<Verdicts> {
        let mut frame = self.frames[turbine].clone();
        if !self.has_anemometer(turbine) {
            frame.set_column(column::WIND_SPEED.to_owned(), self.wind_ms.clone());
        }
        crate::cleaning::clean(&frame, &site.turbine, selection)
    }

    /// A turbine's wind in its `normal` slots, and elsewhere the farm's at the usual ratio.
    pub fn trusted_wind(&self, turbine: usize, normal: &[usize]) -> Vec<f64> {
        let own = self.column(turbine, column::WIND_SPEED);
        let ratio = crate::math::profile::mean_of(&own, normal)
            / crate::math::profile::mean_of(&self.wind_ms, normal);
        let mut trusted: Vec<_> = self.wind_ms.iter().map(|farm| farm * ratio).collect();
        normal.iter().for_each(|&at| trusted[at] = own[at]);
        trusted
    }

    pub fn retain(&mut self, kept: &[usize]) {
        self.frames = kept.iter().map(|&at| std::mem::take(&mut self.frames[at])).collect();
    }
}
