//! The farm's wind direction, and each sensor's offset from it.
//!
//! The farm's is the circular median of its turbines', each less its offset. An offset is the level
//! of a turbine's daily median angle from the farm's, between change points. The two are found in turns.

use std::collections::BTreeSet;

use super::record::FarmRecord;
use crate::data::column;
use crate::data::feature::on_compass;
use crate::math::segments::{Steps, scatter, segments};
use crate::math::stats::{self, circular_median, turn_deg};

/// In degrees and days: a step of 5° takes twelve days on each side, and one of 20° two.
const STEPS: Steps = Steps { penalty: 150.0, fewest_points: 2, least: 5.0 };
/// The penalty grows with the variance of days that scatter by more than this.
const USUAL_SCATTER_DEG: f64 = 2.5;
const FEWEST_HOURS: f64 = 2.0;
/// A step is measured over this many days on each side.
const AROUND_DAYS: usize = 10;
const ROUNDS: usize = 3;

/// NaN stands for what is not known.
#[derive(Default)]
pub(super) struct Directions {
    /// For each slot.
    pub farm_deg: Vec<f64>,
    /// For each turbine and day, its angle from the farm's.
    pub daily_deg: Vec<Vec<f64>>,
    /// For each turbine, the first day of each stretch, and its offset.
    pub offsets_deg: Vec<Vec<(usize, f64)>>,
}

/// From −180° to 180°.
pub(super) fn median_angle_deg(angles: impl Iterator<Item = f64>) -> f64 {
    let mut angles: Vec<_> = angles.filter(|angle| angle.is_finite()).collect();
    // The median starts from the first few, which must not all be of one odd stretch.
    for (first, spread) in stats::thinned(angles.len(), 5).into_iter().enumerate() {
        angles.swap(first, spread);
    }
    turn_deg(0.0, circular_median(&mut angles))
}

fn stretches(daily_deg: &[f64]) -> Vec<(usize, f64)> {
    let days: Vec<_> = (0..daily_deg.len()).filter(|&day| daily_deg[day].is_finite()).collect();
    // On a circle whose arcs are as long as their degrees.
    let point = |&day: &usize| {
        let (sine, cosine) = daily_deg[day].to_radians().sin_cos();
        (1.0, [sine.to_degrees(), cosine.to_degrees()])
    };
    let points: Vec<_> = days.iter().map(point).collect();
    let penalty = STEPS.penalty * (scatter(&points) / USUAL_SCATTER_DEG).max(1.0).powi(2);
    let found = segments(&points, Steps { penalty, ..STEPS }).into_iter();
    let level = |days: &[usize]| median_angle_deg(days.iter().map(|&day| daily_deg[day]));
    found.map(|(own, _)| (days[own.start], level(&days[own]))).collect()
}

impl Directions {
    pub fn of(farm: &FarmRecord) -> Self {
        let read = |place: usize| {
            let degrees = farm.series[place].record.rows.readings(column::WIND_DIRECTION);
            let [east, north] = [f64::sin, f64::cos]
                .map(|part| farm.resample(place, degrees.iter().map(|own| part(own.to_radians()))));
            east.iter().zip(north).map(|(east, north)| east.atan2(north).to_degrees()).collect()
        };
        let read_deg: Vec<Vec<f64>> = (0..farm.series.len()).map(read).collect();
        let mut found = Self { offsets_deg: vec![vec![]; read_deg.len()], ..Self::default() };
        for round in 0..=ROUNDS {
            let is_compared = found.find_farm(farm, &read_deg);
            let daily = |own: &Vec<f64>| {
                let of_day = |slots: &std::ops::Range<usize>| {
                    let slots =
                        slots.clone().filter(|&slot| is_compared[slot] && own[slot].is_finite());
                    let hours = slots.clone().count() as f64 * farm.slot_hours();
                    let angles = slots.map(|slot| own[slot] - found.farm_deg[slot]);
                    if hours >= FEWEST_HOURS { median_angle_deg(angles) } else { f64::NAN }
                };
                farm.days.iter().map(of_day).collect()
            };
            found.daily_deg = read_deg.iter().map(daily).collect();
            found.steady_farm();
            // Until the sensors are in line, the median follows the middle one through its steps.
            let constant = |own: &Vec<f64>| {
                let offset_deg = median_angle_deg(own.iter().copied());
                Vec::from_iter(offset_deg.is_finite().then_some((0, offset_deg)))
            };
            let offsets = |own| if round == 0 { constant(own) } else { stretches(own) };
            found.offsets_deg = found.daily_deg.iter().map(offsets).collect();
        }
        found
    }

    /// A step that most turbines take on one day is of the median, which two sensors that are off
    /// the same way have moved. Takes those out of the daily angles.
    fn steady_farm(&mut self) {
        let steps = self.offsets_deg.iter().flat_map(|own| own.iter().skip(1).map(|step| step.0));
        for day in BTreeSet::from_iter(steps) {
            let turn = |own: &Vec<f64>| {
                let before = median_angle_deg(own[..day].iter().copied().rev().take(AROUND_DAYS));
                turn_deg(before, median_angle_deg(own[day..].iter().copied().take(AROUND_DAYS)))
            };
            let turns = stats::sorted(self.daily_deg.iter().map(turn));
            let shared_deg = stats::quantile(&turns, 0.5);
            if turns.len() >= 3 && shared_deg.abs() > USUAL_SCATTER_DEG {
                let later = self.daily_deg.iter_mut().flat_map(|own| &mut own[day..]);
                later.for_each(|own| *own = turn_deg(shared_deg, *own));
            }
        }
    }

    /// Gives for each slot whether two turbines or more have a direction.
    fn find_farm(&mut self, farm: &FarmRecord, read_deg: &[Vec<f64>]) -> Vec<bool> {
        self.farm_deg.clear();
        let mut is_compared = vec![];
        let mut votes = vec![];
        for (day, slots) in farm.days.iter().enumerate() {
            let offsets: Vec<_> =
                (0..read_deg.len()).map(|own| self.offset_deg(own, day)).collect();
            for slot in slots.clone() {
                votes.clear();
                votes.extend(read_deg.iter().zip(&offsets).map(|(own, offset)| own[slot] - offset));
                votes.retain(|vote| vote.is_finite());
                is_compared.push(votes.len() >= 2);
                self.farm_deg.push(circular_median(&mut votes));
            }
        }
        is_compared
    }

    /// Zero for a turbine that could never be compared.
    pub fn offset_deg(&self, place: usize, day: usize) -> f64 {
        let stretches = &self.offsets_deg[place];
        let begun = stretches.partition_point(|&(first, _)| first <= day);
        stretches.get(begun.max(1) - 1).map_or(0.0, |&(_, offset_deg)| offset_deg)
    }

    pub fn is_known(&self) -> bool {
        2 * self.farm_deg.iter().filter(|own| own.is_finite()).count() > self.farm_deg.len()
    }

    /// One of `sectors`. A farm that mostly has no direction has a single one.
    pub fn sectors(&self, sectors: usize) -> Vec<Option<usize>> {
        let is_known = self.is_known();
        let sector = |&degrees: &f64| match is_known {
            true => degrees
                .is_finite()
                .then(|| (on_compass(degrees) * sectors as f64 / 360.0) as usize % sectors),
            false => Some(0),
        };
        self.farm_deg.iter().map(sector).collect()
    }
}
