//! A farm's rows of free running, on one clock.

use std::ops::Range;
use std::sync::Arc;

use super::directions::Directions;
use crate::cleaning::{Selection, clean};
use crate::data::{DAY_MS, Frame, Period, Turbine, column};
use crate::error::{Error, Result};
use crate::math::stats;
use crate::model::curve::Curve;
use crate::model::farm_map::clock::Clock;
use crate::progress::Progress;

/// Over this share of rated power, a turbine runs and follows the wind.
const RUNNING: f64 = 0.01;
/// More references add little, and each adds a placebo with every other.
const MOST_REFERENCES: usize = 6;
/// A turbine whose load goes with another's less than this stands in other wind, or on another clock.
const LEAST_CORRELATION: f64 = 0.7;
/// Turbines times slots. Each takes some tens of bytes.
const MOST_CELLS: usize = 30_000_000;

/// One turbine's rows.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Record {
    /// Its id.
    pub id: String,
    /// Its data sheet.
    pub turbine: Turbine,
    /// With times, in order.
    pub rows: Frame,
    /// For a trend: its power curve, and the period that this was trained on.
    pub curve: Option<(Arc<Curve>, Period)>,
}

impl Record {
    /// Without a curve.
    pub fn new(id: String, turbine: Turbine, rows: Frame) -> Self {
        Self { id, turbine, rows, curve: None }
    }
}

pub(super) struct Series {
    /// Its rows are only those of free running.
    pub record: Record,
    row_ms: i64,
    /// The time that all of its rows with a power stand for.
    pub known_hours: f64,
    /// For each slot, as a share of rated power; NaN unless it ran freely.
    pub load: Vec<f64>,
}

/// The turbines of one farm, each known by its place.
pub struct FarmRecord {
    clock: Clock,
    /// Those in which any turbine ran freely, ascending.
    slots: Vec<i64>,
    /// The slots of each day that has any, in UTC.
    pub(super) days: Vec<Range<usize>>,
    pub(super) series: Vec<Series>,
    pub(super) directions: Directions,
}

impl Series {
    fn of(mut record: Record) -> Result<Self> {
        let Record { turbine, rows, .. } = &record;
        let row_ms = rows.row_interval_ms().unwrap_or(1).min(DAY_MS);
        let power = turbine.readings(rows, column::POWER);
        let known = power.iter().filter(|kw| kw.is_finite()).count();
        let mut free = match clean(rows, turbine, &Selection::default()) {
            // One turbine without power or wind must not stop the study of the others.
            Err(Error::UnfitData(_)) => vec![],
            verdicts => verdicts?.kept(),
        };
        free.retain(|&row| power[row] > RUNNING * turbine.rated_power_kw);
        record.rows = rows.take(&free);
        Ok(Self { record, row_ms, known_hours: known as f64 * row_ms as f64 / 3.6e6, load: vec![] })
    }
}

impl FarmRecord {
    /// Leaves out stops, curtailment and outliers, and finds the steps of each direction sensor.
    pub fn new(records: Vec<Record>, progress: &dyn Progress) -> Result<Self> {
        let clock = Clock::of(records.iter().map(|record| &record.rows), 1.0);
        let mut series = vec![];
        let mut slots = vec![];
        for record in records {
            progress.proceed()?;
            let own = Series::of(record)?;
            slots.extend(own.record.rows.time_ms().iter().map(|&ms| clock.slot_of(ms)));
            slots.sort();
            slots.dedup();
            series.push(own);
        }
        if slots.len().saturating_mul(series.len()) > MOST_CELLS {
            return Err(Error::UnfitData(format!(
                "that period holds over {MOST_CELLS} ten-minute rows of the farm; choose a shorter one"
            )));
        }
        let mut days = Vec::<Range<usize>>::new();
        for day in slots.chunk_by(|a, b| clock.start_ms(*a) / DAY_MS == clock.start_ms(*b) / DAY_MS)
        {
            let first = days.last().map_or(0, |last| last.end);
            days.push(first..first + day.len());
        }
        let mut farm = Self { clock, slots, days, series, directions: Directions::default() };
        for place in 0..farm.series.len() {
            let Record { turbine, rows, .. } = &farm.series[place].record;
            let loads =
                rows.readings(column::POWER).into_iter().map(|kw| kw / turbine.rated_power_kw);
            farm.series[place].load = farm.resample(place, loads);
        }
        progress.proceed()?;
        farm.directions = Directions::of(&farm);
        Ok(farm)
    }

    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn time_ms(&self, slot: usize) -> i64 {
        self.clock.start_ms(self.slots[slot])
    }

    /// When a day starts.
    pub(super) fn day_ms(&self, day: usize) -> i64 {
        self.time_ms(self.days[day].start) / DAY_MS * DAY_MS
    }

    pub(super) fn slot_hours(&self) -> f64 {
        self.clock.slot_ms as f64 / 3.6e6
    }

    /// From a value for each of a turbine's rows to one for each slot.
    pub(super) fn resample(&self, place: usize, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let Series { record, row_ms, .. } = &self.series[place];
        let rows = record.rows.time_ms().iter().copied().zip(values);
        self.clock.resample(&self.slots, rows, (*row_ms).min(self.clock.longest_row_ms()))
    }

    pub(super) fn series_at(&self, place: usize) -> Result<&Series> {
        self.series.get(place).ok_or_else(|| Error::invalid("turbine", "is not one of the farm's"))
    }

    /// The turbines whose load goes best with this one's, the best first.
    pub(super) fn best_references(&self, place: usize) -> Vec<usize> {
        let correlation = |other: usize| {
            let pairs = self.series[place].load.iter().zip(&self.series[other].load);
            (stats::correlation(pairs.map(|(&own, &other)| (own, other))).0, other)
        };
        let others = (0..self.series.len()).filter(|&other| other != place).map(correlation);
        let mut ranked: Vec<_> = others.filter(|&(own, _)| own >= LEAST_CORRELATION).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.into_iter().take(MOST_REFERENCES).map(|(_, other)| other).collect()
    }
}
