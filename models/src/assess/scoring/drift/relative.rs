//! Slow change against the farm: the evidence, a day at a time.
//!
//! A day gives d, the share by which power was over the curve, less the farm's median of the same.
//! Weather and season cancel in it. Page's sum s ← max(0, s + w·(±d − k)) raises the event, with w
//! the day's share of a usual day's rows. A second sum, of the evidence that the change has gone,
//! ends it.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::HEAVIEST_ROW;
use super::days::{Day, UsualWinds};
use crate::alarm::{Cause, EventKind, Finding, TEN_MINUTES_MS};
use crate::assess::attribution::Shift;
use crate::assess::scoring::moment::FarmDay;
use crate::assess::scoring::step::Step;
use crate::data::DAY_MS;
use crate::detect::{Observation, SECTORS, follow};

/// The ten-minute rows of a usual day that lie in partial load.
const DAY_ROWS: f64 = 85.0;
/// k. A smaller change is never raised.
const ALLOWANCE: f64 = 0.0225;
/// No day counts for more, so that a few days of ice or a passing fault raise nothing.
const FURTHEST: f64 = 0.09;
const RAISING_SUM: f64 = 0.4;
const ENDING_SUM: f64 = 0.25;
/// The raising sum grows with the variance of a turbine whose days scatter by more than this.
const USUAL_SCATTER: f64 = 0.025;
const SCATTER_DAYS: f64 = 60.0;
/// The size of a change is a mean over this many days.
const SIZE_DAYS: f32 = 45.0;
/// Wind against the neighbours' wanders for weeks with the weather, so its mean is longer.
const WIND_DAYS: f32 = 365.0;
/// With fewer rows before a change, the usual wind may be one that was already misread.
const FEWEST_USUAL_ROWS: u32 = 1000;
/// After this many days without a comparison, the turbine counts as a lone one.
const LONELY_DAYS: i64 = 30;

/// A change that is suspected, or raised.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Change {
    #[n(0)]
    is_gain: bool,
    #[n(1)]
    raising: f32,
    #[n(2)]
    ending: f32,
    /// The weights of the means that follow them.
    #[n(3)]
    days: f32,
    #[n(4)]
    power: f32,
    #[n(5)]
    exponent: f32,
    #[n(6)]
    wind_days: f32,
    #[n(7)]
    wind: f32,
    #[n(8)]
    has_usual_wind: bool,
    /// Some day had two references or more.
    #[n(9)]
    has_majority: bool,
    /// Once it is raised.
    #[n(10)]
    cause: Option<Cause>,
}

impl Change {
    fn new(is_gain: bool, has_usual_wind: bool) -> Self {
        Self { is_gain, has_usual_wind, ..Self::default() }
    }

    fn side(&self) -> f64 {
        if self.is_gain { 1.0 } else { -1.0 }
    }

    fn shift(&self) -> Shift {
        let is_known = self.has_usual_wind && self.wind_days >= 3.0;
        Shift {
            power: self.power.into(),
            wind: if is_known { self.wind.into() } else { f64::NAN },
            exponent: self.exponent.into(),
        }
    }

    fn add(&mut self, day: &Day, power: f64, weight: f64) {
        self.days = (self.days + weight as f32).min(SIZE_DAYS);
        follow(&mut self.power, power, weight / f64::from(self.days));
        follow(&mut self.exponent, day.exponent(), weight / f64::from(self.days));
        if day.wind_rows > 0.0 {
            let weight = weight_of(day.wind_rows);
            self.wind_days = (self.wind_days + weight as f32).min(WIND_DAYS);
            follow(&mut self.wind, day.wind(), weight / f64::from(self.wind_days));
        }
    }
}

fn weight_of(rows: f32) -> f64 {
    (f64::from(rows) / DAY_ROWS).min(1.5)
}

/// What a day's comparison came to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    /// There is no change, or none any more.
    Clear,
    /// A change is suspected from this time on.
    Begins(i64),
    GoesOn,
    /// There is evidence enough.
    Sure,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Relative {
    #[n(0)]
    today: Day,
    /// What it showed the neighbours of the day before that one.
    #[n(1)]
    yesterday: Option<f32>,
    #[n(2)]
    usual_winds: UsualWinds,
    #[n(3)]
    change: Option<Change>,
    /// The number of the last day that was compared, and its d.
    #[n(4)]
    compared: Option<(i32, f32)>,
    /// Of d from one day to the next, less the usual.
    #[n(5)]
    excess_variance: f32,
}

impl Relative {
    pub fn starting(time_ms: i64) -> Self {
        Self { today: Day::starting(time_ms), ..Self::default() }
    }

    fn raised(&self) -> Option<&Change> {
        self.change.as_ref().filter(|change| change.cause.is_some())
    }

    /// Whether the farm decides, and not the curve alone.
    pub fn is_in_charge(&self, time_ms: i64) -> bool {
        let is_recent = |(day, _): (i32, f32)| time_ms / DAY_MS - i64::from(day) <= LONELY_DAYS;
        self.raised().is_some() || self.compared.is_some_and(is_recent)
    }

    /// Whether the last days suggest that a raised change has gone.
    pub fn is_fading(&self) -> bool {
        self.raised().is_some_and(|change| change.ending > 0.0)
    }

    pub fn is_new_day(&self, time_ms: i64) -> bool {
        time_ms / DAY_MS != self.today.number()
    }

    /// Its power over the curve on the day before `time_ms`, less a change that is known.
    pub fn offer(&self, time_ms: i64) -> Option<f64> {
        match time_ms / DAY_MS - self.today.number() {
            0 => self.yesterday.map(f64::from),
            1 => {
                let known = self.raised().map_or(0.0, |change| change.power);
                Some((self.today.power()? as f32 - known).into())
            }
            _ => None,
        }
    }

    /// How many times the true wind the anemometer reads, if it is known to be off.
    pub fn wind_factor(&self) -> Option<f64> {
        // After a repair it is the correction that misleads, so that ends before the event does.
        let is_off = |change: &&Change| {
            change.cause == Some(Cause::Anemometer) && f64::from(change.ending) < ENDING_SUM / 5.0
        };
        self.raised().filter(is_off).map(|change| 1.0 + change.shift().as_wind())
    }

    /// The level that the detector should take for normal, as a share of wind speed; and the usual winds.
    pub fn baseline(&self) -> (f64, [f64; SECTORS]) {
        let of_rotor = self.raised().filter(|change| change.cause != Some(Cause::Anemometer));
        (of_rotor.map_or(0.0, |change| -change.shift().as_wind()), self.usual_winds.logs())
    }

    /// Takes in a row of free running, as it was read.
    pub fn add(&mut self, row: &Observation, step: Step, neighbours_ms: f64, rated_kw: f64) {
        let is_suspect = self
            .change
            .is_some_and(|own| own.cause.is_some() || f64::from(own.raising) > RAISING_SUM / 4.0);
        // Once in ten minutes, however close the rows are.
        let is_due = step.time_ms % TEN_MINUTES_MS < step.length_ms;
        let rows = step.rows().clamp(1.0, HEAVIEST_ROW) as u16;
        let weight = if is_due && !is_suspect { rows } else { 0 };
        let wind = self.usual_winds.judge(row, neighbours_ms, weight);
        self.today.add(row, step, wind, rated_kw);
    }

    /// Ends the day at the first row of another. `None` if there is nothing to compare.
    pub fn end_day(&mut self, time_ms: i64, farm: Option<FarmDay>) -> Option<Outcome> {
        self.yesterday = self.offer(time_ms).map(|share| share as f32);
        let day = std::mem::replace(&mut self.today, Day::starting(time_ms));
        if !self.is_in_charge(time_ms) {
            self.change = None;
        }
        let power = self.yesterday.and(day.power())?;
        let farm = farm?;
        let weight = weight_of(day.rows);
        let difference = (power - farm.median).clamp(-FURTHEST, FURTHEST);
        if let Some((_, before)) = self.compared.replace((day.number() as i32, difference as f32)) {
            let excess = (difference - f64::from(before)).powi(2) / 2.0 - USUAL_SCATTER.powi(2);
            follow(&mut self.excess_variance, excess, weight / SCATTER_DAYS);
        }
        let is_new = self.change.is_none();
        let has_usual_wind = self.usual_winds.rows() >= FEWEST_USUAL_ROWS;
        let change = self.change.get_or_insert(Change::new(difference > 0.0, has_usual_wind));
        // The median with its own day in it withstands a faulty neighbour, but understates a change.
        let size = (power - farm.others).clamp(-0.5, 0.5);
        change.add(&day, size, weight);
        change.has_majority |= farm.references >= 2;

        let is_clear = if let Some(cause) = change.cause {
            let halfway = (change.side() * f64::from(change.power) / 2.0).max(ALLOWANCE / 2.0);
            let evidence = (halfway - change.side() * size).clamp(-FURTHEST, FURTHEST);
            change.ending = (change.ending + (weight * evidence) as f32).max(0.0);
            if change.ending == 0.0 {
                change.cause = Some(change.shift().cause(cause == Cause::Anemometer));
            }
            f64::from(change.ending) > ENDING_SUM
        } else {
            change.raising += (weight * (change.side() * difference - ALLOWANCE)) as f32;
            change.raising <= 0.0
        };
        let noise = 1.0 + f64::from(self.excess_variance).max(0.0) / USUAL_SCATTER.powi(2);
        Some(if is_clear {
            self.change = None;
            Outcome::Clear
        } else if is_new {
            Outcome::Begins(day.first_ms)
        } else if change.cause.is_none() && f64::from(change.raising) > RAISING_SUM * noise {
            Outcome::Sure
        } else {
            Outcome::GoesOn
        })
    }

    pub fn raise(&mut self) {
        if let Some(change) = &mut self.change {
            change.cause = Some(change.shift().cause(false));
        }
    }

    /// Goes on with an event that the curve alone has raised, at this share over the curve.
    pub fn adopt(&mut self, power: f64) {
        let change = Change::new(power > 0.0, false);
        let power = power.clamp(-0.5, 0.5) as f32;
        self.change = Some(Change { days: 5.0, power, exponent: 3.0, ..change });
        self.raise();
    }

    pub fn has_raised(&self) -> bool {
        self.raised().is_some()
    }

    pub fn finding(&self) -> Option<Finding> {
        let change = self.raised()?;
        let shift = change.shift();
        let side = if change.is_gain { "over" } else { "under" };
        let mut evidence = format!(
            "For weeks, power in partial load has been {:.1}% further {side} its curve than the neighbours'",
            100.0 * shift.power.abs()
        );
        let wind = format!("its wind has moved by {:+.1}% against theirs", 100.0 * shift.wind);
        let cause = change.cause?;
        evidence += &match cause {
            Cause::Anemometer => format!(", but {wind}, which explains it: the anemometer is off."),
            Cause::Aerodynamic => format!(", and {wind}, which does not explain it."),
            _ if shift.wind.is_nan() => {
                ". Too little was monitored before it to rule out the anemometer.".to_owned()
            }
            _ => format!(", and {wind}, so the anemometer cannot be ruled out."),
        };
        if !change.has_majority {
            evidence += " With only one neighbour, the change may be that turbine's.";
        }
        let kind = if cause == Cause::Anemometer { EventKind::Sensor } else { EventKind::Drift };
        Some(Finding { kind, cause, evidence })
    }

    pub fn is_valid(&self) -> bool {
        let is_valid = |change: &Change| {
            [change.days, change.wind_days].iter().all(|days| (0.0..=WIND_DAYS).contains(days))
                && change.power.abs().max(change.wind.abs()) < 0.9
                && (change.raising + change.ending + change.exponent + change.power + change.wind)
                    .is_finite()
        };
        let last = self.compared.map_or(0.0, |(_, difference)| difference);
        self.today.is_valid()
            && self.change.as_ref().is_none_or(is_valid)
            && (self.yesterday.unwrap_or(0.0) + last + self.excess_variance).is_finite()
    }
}
