//! The rows that a request asks to leave out: periods, wind sectors, and values of a signal.

use serde::{Deserialize, Serialize};

use super::{Reason, Signals, Step, Verdicts};
use crate::data::{Frame, Period, Turbine, column};
use crate::error::{Error, Result};
use crate::math::stats;

/// The wind directions clockwise from one up to another; 350 to 10 passes through north.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Sector {
    /// The first direction inside.
    pub from_deg: f64,
    /// The first direction after.
    pub until_deg: f64,
}

impl Sector {
    fn width_deg(&self) -> f64 {
        (self.until_deg - self.from_deg).rem_euclid(360.0)
    }

    fn contains(&self, direction_deg: f64) -> bool {
        (direction_deg - self.from_deg).rem_euclid(360.0) < self.width_deg()
    }
}

/// Keeps the rows whose value in a column lies between two bounds, both included.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    /// A column or a named signal.
    pub column: String,
    /// The least value kept.
    pub min: Option<f64>,
    /// The greatest value kept.
    pub max: Option<f64>,
}

/// Which rows a curve is meant for. The default takes them all.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Selection {
    /// Periods to leave out.
    pub excluded_periods: Vec<Period>,
    /// Sectors to leave out. A row without a direction might be in one, so it goes too.
    pub excluded_sectors: Vec<Sector>,
    /// Conditions that a row must all meet.
    pub conditions: Vec<Condition>,
    /// How its training rows are cleaned, in order. With none, by [`Step::Standard`].
    #[serde(default)]
    pub steps: Vec<Step>,
}

impl Selection {
    /// The columns that it reads.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        let direction = (!self.excluded_sectors.is_empty()).then_some(column::WIND_DIRECTION);
        self.conditions.iter().map(|condition| condition.column.as_str()).chain(direction)
    }

    pub(crate) fn excludes_direction(&self, direction_deg: f64) -> bool {
        self.excluded_sectors
            .iter()
            .any(|sector| direction_deg.is_nan() || sector.contains(direction_deg))
    }

    /// Refuses what makes no sense, naming the field at fault.
    pub fn check(&self) -> Result<()> {
        for (field, count, most) in [
            ("excluded_periods", self.excluded_periods.len(), 1000),
            ("excluded_sectors", self.excluded_sectors.len(), 72),
            ("conditions", self.conditions.len(), 32),
            ("cleaning", self.steps.len(), 8),
        ] {
            if count > most {
                return Err(Error::invalid(
                    field,
                    format!("has {count} entries; the limit is {most}"),
                ));
            }
        }
        Step::check_all(&self.steps)?;
        self.excluded_periods.iter().try_for_each(|period| period.check("excluded_periods"))?;
        for sector @ Sector { from_deg, until_deg } in &self.excluded_sectors {
            let on_compass = [from_deg, until_deg].iter().all(|&deg| (0.0..=360.0).contains(deg));
            if !on_compass || sector.width_deg() == 0.0 {
                let problem = format!(
                    "{from_deg} to {until_deg} is no sector; give two different directions from 0 to 360"
                );
                return Err(Error::invalid("excluded_sectors", problem));
            }
        }
        for Condition { column, min, max } in &self.conditions {
            let ordered = min.unwrap_or(f64::MIN) <= max.unwrap_or(f64::MAX);
            if !ordered || min.or(*max).is_none() {
                let problem =
                    format!("\"{column:.60}\" needs a min or a max, with min at most max");
                return Err(Error::invalid("conditions", problem));
            }
        }
        Ok(())
    }

    pub(super) fn apply(&self, frame: &Frame, verdicts: &mut Verdicts) -> Result<()> {
        if let Some(name) =
            self.columns().find(|name| !frame.is_empty() && frame.column(name).is_none())
        {
            let problem = format!(
                "rows are selected by \"{name:.60}\", which they do not have; upload it with them"
            );
            return Err(Error::UnfitData(problem));
        }
        let times = frame.time_ms();
        verdicts.drop_where(Reason::ExcludedPeriod, |row| {
            self.excluded_periods.iter().any(|period| period.contains(times[row]))
        });
        if !self.excluded_sectors.is_empty() {
            let direction = frame.readings(column::WIND_DIRECTION);
            verdicts
                .drop_where(Reason::ExcludedSector, |row| self.excludes_direction(direction[row]));
        }
        for Condition { column, min, max } in &self.conditions {
            let values = frame.column(column).unwrap_or_default();
            let wanted = min.unwrap_or(f64::MIN)..=max.unwrap_or(f64::MAX);
            verdicts.drop_where(Reason::NotSelected, |row| !wanted.contains(&values[row]));
        }
        Ok(())
    }

    /// The set-point that counts as no curtailment: rated power, or the usual set-point of the
    /// chosen rows when conditions pick out a mode such as noise-reduced running.
    pub(super) fn usual_limit_kw(
        &self,
        signals: &Signals,
        verdicts: &Verdicts,
        turbine: &Turbine,
    ) -> f64 {
        if self.conditions.is_empty() {
            return turbine.rated_power_kw;
        }
        let setpoints = verdicts.kept().into_iter().map(|row| signals.setpoint[row]);
        // `min` ignores the NaN that rows without set-points give.
        turbine.rated_power_kw.min(stats::median(setpoints))
    }
}
