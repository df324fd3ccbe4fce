//! Each turbine's months against its neighbours', and the steps between them.
//!
//! Performance is power in partial load against the turbine's own curve, less what the farm shares.
//! A step in that which its wind against the neighbours' explains is the anemometer's, and is taken out.

use std::ops::Range;

use super::directions::median_angle_deg;
use super::levels::{Daily, against_farm, levels, stretches};
use super::record::{FarmRecord, Record};
use crate::alarm::Cause;
use crate::assess::attribution::{FURTHEST_SHARE, LEAST_WIND_MS, PARTIAL_LOAD, Shift};
use crate::data::{DAY_MS, Period, column};
use crate::detect::WIND_STEP;
use crate::error::{Error, Result};
use crate::math::stats::{self, turn_deg};
use crate::progress::Progress;

/// The hours of a usual day that lie in partial load, and the fewest that count.
const DAY_HOURS: (f64, f64) = (14.0, 2.0);
const SECTORS: usize = 24;
/// A sector's usual wind is known from this many hours.
const KNOWN_HOURS: f64 = 5.0;
/// Without training rows, a turbine's first days say what is usual.
const USUAL_DAYS: usize = 90;
/// A month with fewer usual days than this has no figure.
const FEWEST_DAYS: f64 = 3.0;

/// What has stepped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray)]
#[non_exhaustive]
pub enum Quantity {
    /// Power, in a wind that the neighbours confirm.
    Performance,
    /// The wind speed that is read.
    Anemometer,
    /// The direction that is read.
    Direction,
    /// Power against the turbine's own curve, which may be the rotor or the anemometer.
    Unclear,
}

/// A lasting change, dated in hindsight.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct TrendStep {
    /// The start of its first day.
    pub time_ms: i64,
    /// Of what.
    pub quantity: Quantity,
    /// In percent, or in degrees.
    pub size: f64,
}

/// One month of a turbine. A number is NaN where the rows do not give it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Month {
    /// Its power in partial load against its neighbours', each by its own curve.
    pub performance_pct: f64,
    /// The lower end of the 95% interval.
    pub lower_pct: f64,
    /// The upper end.
    pub upper_pct: f64,
    /// Its wind speed against its neighbours', from what that was in training.
    pub anemometer_pct: f64,
    /// Its direction less the farm's.
    pub direction_offset_deg: f64,
    /// The days on which it could be compared.
    pub days: usize,
}

/// One turbine's record.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Trend {
    /// One for each that was asked for.
    pub months: Vec<Month>,
    /// In order of time.
    pub steps: Vec<TrendStep>,
    /// What a reader should know.
    pub warnings: Vec<String>,
}

/// What a turbine's days come to.
struct Days {
    power: Vec<Daily>,
    wind: Vec<Daily>,
    exponent: f64,
    /// Those that its curve was trained on.
    usual: Range<usize>,
}

impl FarmRecord {
    /// Each turbine's trend over `months`, which are ranges of time. One without a curve has an error.
    pub fn trends(
        &self,
        months: &[Range<i64>],
        progress: &dyn Progress,
    ) -> Result<Vec<Result<Trend>>> {
        let usual: Vec<_> = (0..self.series.len()).map(|place| self.usual_days(place)).collect();
        let mut powers = vec![];
        let mut exponents = vec![];
        for (place, usual) in usual.iter().enumerate() {
            progress.proceed()?;
            let (days, exponent) = self.power_days(place, usual);
            powers.push(days);
            exponents.push(exponent);
        }
        let references =
            powers.iter().filter(|own| own.iter().any(Daily::is_known)).count().max(1) - 1;
        if references > 0 {
            powers = against_farm(&powers);
        }
        let winds = self.wind_days(&usual);
        let all = powers.into_iter().zip(winds).zip(exponents).zip(usual).enumerate();
        let trend = |(place, (((power, wind), exponent), usual))| {
            self.trend(place, &Days { power, wind, exponent, usual }, references, months)
        };
        Ok(all.map(trend).collect())
    }

    fn days_in(&self, times_ms: &Range<i64>) -> Range<usize> {
        let first = |ms: i64| stats::first_where(self.days.len(), |day| self.day_ms(day) >= ms);
        first(times_ms.start)..first(times_ms.end).max(first(times_ms.start))
    }

    fn usual_days(&self, place: usize) -> Range<usize> {
        let Record { rows, curve, .. } = &self.series[place].record;
        let trained =
            curve.as_ref().map(|(_, period)| *period).filter(|own| *own != Period::default());
        let has_rows = |own: &Range<i64>| rows.rows_in(own).len() >= rows.len().min(1000);
        let first_ms = rows.time_ms().first().map_or(0, |ms| ms / DAY_MS * DAY_MS);
        let first_days = first_ms..first_ms + USUAL_DAYS as i64 * DAY_MS;
        self.days_in(&trained.map(|own| own.times_ms()).filter(has_rows).unwrap_or(first_days))
    }

    /// The mean of each day's slots, given as a weight and a share.
    fn by_day(&self, of_slot: impl Fn(usize) -> Daily) -> Vec<Daily> {
        let of_day = |slots: &Range<usize>| {
            let known: Vec<_> = slots.clone().map(&of_slot).filter(Daily::is_known).collect();
            let hours = known.len() as f64 * self.slot_hours();
            let weight = if hours < DAY_HOURS.1 { 0.0 } else { (hours / DAY_HOURS.0).min(1.5) };
            Daily { weight, ..Daily::mean(&known) }
        };
        self.days.iter().map(of_day).collect()
    }

    /// The share by which its power is over its curve, and the curve's exponent in the wind.
    fn power_days(&self, place: usize, usual: &Range<usize>) -> (Vec<Daily>, f64) {
        let Record { turbine, rows, curve, .. } = &self.series[place].record;
        let Some((curve, _)) = curve else {
            return (vec![Daily::default(); self.days.len()], f64::NAN);
        };
        let curve = curve.by_weather();
        let offset_deg = |day| self.directions.offset_deg(place, day);
        let trained_deg = median_angle_deg(usual.clone().map(offset_deg));
        let mut rows = rows.clone();
        // The curve knows directions as the sensor gave them in training.
        let mut directions = rows.readings(column::WIND_DIRECTION);
        for day in (0..self.days.len()).filter(|_| trained_deg.is_finite()) {
            let of_day = rows.rows_in(&(self.day_ms(day)..self.day_ms(day) + DAY_MS));
            let error_deg = turn_deg(trained_deg, offset_deg(day));
            directions[of_day]
                .iter_mut()
                .for_each(|own| *own = (*own - error_deg).rem_euclid(360.0));
        }
        rows.set_column(column::WIND_DIRECTION.to_owned(), directions);
        let forecasts = curve.forecast(&curve.readings(&rows));
        let expected =
            self.resample(place, forecasts.iter().map(|own| own.expected / turbine.rated_power_kw));
        let days = self.by_day(|slot| Daily {
            weight: if PARTIAL_LOAD.contains(&expected[slot]) {
                expected[slot].sqrt()
            } else {
                0.0
            },
            share: (self.series[place].load[slot] / expected[slot] - 1.0)
                .clamp(-FURTHEST_SHARE, FURTHEST_SHARE),
        });
        let exponent = |wind_ms: f64| {
            let [low, high] =
                [-0.5, 0.5].map(|by| curve.envelope.usual_kw(wind_ms * (1.0 + by * WIND_STEP)));
            let is_partial = PARTIAL_LOAD.contains(&(low / turbine.rated_power_kw));
            is_partial.then(|| (high / low).ln() / WIND_STEP)
        };
        (days, stats::median(rows.readings(column::WIND_SPEED).into_iter().filter_map(exponent)))
    }

    /// The log of each turbine's wind over the farm's, less what that usually is in the sector.
    fn wind_days(&self, usual: &[Range<usize>]) -> Vec<Vec<Daily>> {
        let log_of = |place: usize| {
            let winds =
                self.resample(place, self.series[place].record.rows.readings(column::WIND_SPEED));
            winds.into_iter().map(f64::ln).collect()
        };
        let logs: Vec<Vec<_>> = (0..self.series.len()).map(log_of).collect();
        let farm_log = |slot: usize| {
            let all: stats::Moments = logs.iter().map(|own| own[slot]).collect();
            if all.count >= 2 && all.mean() >= LEAST_WIND_MS.ln() { all.mean() } else { f64::NAN }
        };
        let farm: Vec<_> = (0..self.len()).map(farm_log).collect();
        let sectors = self.directions.sectors(SECTORS);
        let days_of = |(own, usual): (&Vec<f64>, &Range<usize>)| {
            let mut usual_logs = [stats::Moments::default(); SECTORS];
            for slot in self.days[usual.clone()].iter().cloned().flatten() {
                let over = own[slot] - farm[slot];
                sectors[slot].filter(|_| over.is_finite()).inspect(|&at| usual_logs[at].add(over));
            }
            self.by_day(|slot| {
                let usual = sectors[slot].map(|at| usual_logs[at]).unwrap_or_default();
                let is_known = usual.count as f64 * self.slot_hours() >= KNOWN_HOURS;
                let share = (own[slot] - farm[slot] - usual.mean()).clamp(-0.3, 0.3);
                Daily { weight: is_known.into(), share }
            })
        };
        let mut days: Vec<Vec<_>> = logs.iter().zip(usual).map(days_of).collect();
        if days.iter().filter(|own| own.iter().any(Daily::is_known)).count() > 2 {
            return against_farm(&days);
        }
        // The mean of two lies halfway between them.
        days.iter_mut().flatten().for_each(|day| day.share *= 2.0);
        days
    }

    fn trend(
        &self,
        place: usize,
        days: &Days,
        references: usize,
        months: &[Range<i64>],
    ) -> Result<Trend> {
        let Record { id, curve, .. } = &self.series[place].record;
        let unfit = |why: &str| Err(Error::UnfitData(format!("{id} {why}")));
        if curve.is_none() {
            return unfit("has no power curve; train one first");
        }
        let stretches = stretches(&days.power);
        if stretches.is_empty() {
            return unfit("has no day on which it and a neighbour ran freely in partial load");
        }
        let explained = days.explain(&stretches);
        let reach = self.reach(&days.power, &stretches);
        let month = |times_ms: &Range<i64>| {
            let inside = self.days_in(times_ms);
            let mean_of = |values: &[f64]| {
                let of_day = |day: usize| match days.power[day] {
                    own if own.is_known() => Daily { share: values[day], ..own },
                    own => own,
                };
                Daily::mean(&Vec::from_iter(inside.clone().map(of_day))).share
            };
            let enough = |own: Daily| if own.weight >= FEWEST_DAYS { own.share } else { f64::NAN };
            let power = Daily::mean(&days.power[inside.clone()]);
            let share = (1.0 + enough(power)) / mean_of(&explained.by_anemometer) - 1.0;
            // If the anemometer made an unclear step after all, the rotor did not.
            let unclear = mean_of(&explained.unclear);
            let reach = reach / power.weight.sqrt();
            Month {
                performance_pct: 100.0 * share,
                lower_pct: 100.0 * (share - unclear.max(0.0) - reach),
                upper_pct: 100.0 * (share - unclear.min(0.0) + reach),
                anemometer_pct: 100.0 * enough(Daily::mean(&days.wind[inside.clone()])).exp_m1(),
                direction_offset_deg: median_angle_deg(
                    self.directions.daily_deg[place][inside.clone()].iter().copied(),
                ),
                days: days.power[inside].iter().filter(|day| day.is_known()).count(),
            }
        };
        let turns = self.directions.offsets_deg[place].windows(2);
        let turns =
            turns.map(|pair| (pair[1].0, Quantity::Direction, turn_deg(pair[0].1, pair[1].1)));
        let step = |(day, quantity, size)| TrendStep { time_ms: self.day_ms(day), quantity, size };
        let mut steps: Vec<_> = explained.steps.iter().copied().chain(turns).map(step).collect();
        steps.retain(|step| months.iter().any(|month| month.contains(&step.time_ms)));
        steps.sort_by_key(|step| step.time_ms);
        let warning = match references {
            0 => Some(
                "it has no neighbour with a curve, so this is against its own curve alone, and the season and the anemometer cannot be ruled out",
            ),
            1 => Some("it has only one neighbour, so a change may be that turbine's"),
            _ => None,
        };
        let warnings = Vec::from_iter(warning.map(str::to_owned));
        Ok(Trend { months: months.iter().map(month).collect(), steps, warnings })
    }

    /// Half the 95% interval of a mean of unit weight. Days are alike for weeks, so it comes from
    /// the scatter of the longest blocks of which there are enough.
    fn reach(&self, days: &[Daily], stretches: &[Range<usize>]) -> f64 {
        let levels = levels(days, stretches);
        let known: Vec<_> = (0..days.len()).filter(|&day| days[day].is_known()).collect();
        let of_blocks = |length_days: i64| {
            let block = |day: &usize| self.day_ms(*day) / (length_days * DAY_MS);
            let error = |own: &[usize]| {
                own.iter()
                    .map(|&day| days[day].weight * (days[day].share - levels[day]))
                    .sum::<f64>()
            };
            let errors: Vec<_> = known.chunk_by(|a, b| block(a) == block(b)).map(error).collect();
            let freedom = errors.len() as f64 - stretches.len() as f64;
            let variance =
                errors.iter().map(|own| own * own).sum::<f64>() / Daily::mean(days).weight;
            let sd = (variance * errors.len() as f64 / freedom).sqrt();
            (freedom >= 5.0).then(|| stats::student_quantile(0.975, freedom) * sd)
        };
        [28, 7, 1].into_iter().find_map(of_blocks).unwrap_or(f64::NAN)
    }
}

/// The steps of a turbine's power against its curve, each laid to its cause.
struct Explained {
    /// Each with its first day and its size in percent.
    steps: Vec<(usize, Quantity, f64)>,
    /// For each day, the factor by which the anemometer has moved that since training.
    by_anemometer: Vec<f64>,
    /// For each day, the share that steps of unclear cause have added since training.
    unclear: Vec<f64>,
}

impl Days {
    fn shift(&self, before: &Range<usize>, after: &Range<usize>) -> Shift {
        let means =
            |days: &[Daily]| [before, after].map(|own| Daily::mean(&days[own.clone()]).share);
        let power = means(&self.power);
        let wind = means(&self.wind);
        Shift {
            power: (1.0 + power[1]) / (1.0 + power[0]) - 1.0,
            wind: wind[1] - wind[0],
            exponent: self.exponent,
        }
    }

    fn explain(&self, stretches: &[Range<usize>]) -> Explained {
        // A slow creep is many steps, each too small to tell. So unclear ones are judged together.
        let mut causes = vec![];
        let mut anchor = 0;
        for place in 1..stretches.len() {
            let own = self.shift(&stretches[place - 1], &stretches[place]).cause(false);
            let together = self.shift(&stretches[anchor], &stretches[place]).cause(false);
            causes.push(own);
            if own == Cause::Unknown {
                causes[anchor..].fill(together);
            }
            if causes[place - 1] != Cause::Unknown {
                anchor = place;
            }
        }
        let mut steps = vec![];
        let mut by_anemometer = vec![1.0; self.power.len()];
        let mut unclear = vec![0.0; self.power.len()];
        for (pair, cause) in stretches.windows(2).zip(causes) {
            let shift = self.shift(&pair[0], &pair[1]);
            let first = pair[1].start;
            let (quantity, size) = match cause {
                Cause::Anemometer => {
                    by_anemometer[first..].iter_mut().for_each(|own| *own *= 1.0 + shift.power);
                    (Quantity::Anemometer, shift.wind.exp_m1())
                }
                Cause::Unknown => {
                    unclear[first..].iter_mut().for_each(|own| *own += shift.power);
                    (Quantity::Unclear, shift.power)
                }
                _ => (Quantity::Performance, shift.power),
            };
            steps.push((first, quantity, 100.0 * size));
        }
        if !self.usual.is_empty() {
            let in_training =
                |values: &[f64]| stats::mean(values[self.usual.clone()].iter().copied());
            let factor = in_training(&by_anemometer);
            by_anemometer.iter_mut().for_each(|own| *own /= factor);
            let share = in_training(&unclear);
            unclear.iter_mut().for_each(|own| *own -= share);
        }
        Explained { steps, by_anemometer, unclear }
    }
}
