//! Expected values with their intervals.

use super::{Curve, Forecast, Seen};
use crate::{Error, Frame, Level, Result};

/// How far a row's answer can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The row is like those that the curve was trained on.
    Ok,
    /// It falls in a gap between them. The intervals are wider.
    Interpolated,
    /// An input lies outside them. The intervals are wider.
    Extrapolated,
    /// An input is missing or impossible, so the answer comes from the curve's axis alone,
    /// corrected for density if the row has one.
    Fallback,
    /// The wind is above cut-out, so no power is expected.
    AboveCutOut,
    /// The curve's axis is missing or impossible. Every number is NaN.
    Invalid,
}

/// One entry for each row, in the unit of the curve's target.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Predictions {
    /// The mean reading.
    pub expected: Vec<f64>,
    /// The lower end of the confidence interval of the curve.
    pub curve_lower: Vec<f64>,
    /// Its upper end.
    pub curve_upper: Vec<f64>,
    /// The lower end of the prediction interval of a new reading.
    pub lower: Vec<f64>,
    /// Its upper end.
    pub upper: Vec<f64>,
    /// How far to trust the rest.
    pub status: Vec<Status>,
}

impl Predictions {
    pub(crate) fn new(forecasts: &[Forecast<'_>], seen: &Seen, level: Level) -> Self {
        let scores = [-level.score(), level.score()];
        let unknown = |forecast: &Forecast<'_>| [forecast.sd; 2];
        let of_curve = |forecast: &Forecast<'_>| match forecast.quantiles {
            Some(_) => forecast.bounds(seen, forecast.curve_sd, scores).into(),
            None => unknown(forecast).into(),
        };
        let of_reading = |forecast: &Forecast<'_>| match forecast.quantiles {
            Some(q) => {
                forecast.bounds(seen, forecast.sd, scores.map(|score| q.of_score(score))).into()
            }
            None => unknown(forecast).into(),
        };
        let (curve_lower, curve_upper) = forecasts.iter().map(of_curve).unzip();
        let (lower, upper) = forecasts.iter().map(of_reading).unzip();
        let (expected, status) = forecasts.iter().map(|f| (f.expected, f.status)).unzip();
        Self { expected, curve_lower, curve_upper, lower, upper, status }
    }
}

impl Curve {
    /// Answers every row. Fails only if the rows have no column for the curve's axis.
    pub fn predict(&self, frame: &Frame, level: Level) -> Result<Predictions> {
        require(frame, self.inputs.axis.column())?;
        Ok(Predictions::new(&self.forecast(&self.readings(frame)), &self.seen, level))
    }

    /// What a caller should hear about the columns of `frame`: those absent, or in another unit.
    pub fn warnings(&self, frame: &Frame) -> Vec<String> {
        let has = |name: &str| frame.is_empty() || frame.column(name).is_some();
        let absent: Vec<_> = (self.features().into_iter())
            .filter(|feature| {
                !has(feature.column()) && !feature.substitute_column().is_some_and(has)
            })
            .collect();
        let absent = (!absent.is_empty()).then(|| {
            format!(
                "the rows have no {}, so they get the fallback curve",
                crate::feature::list(&absent)
            )
        });
        let units = crate::column::check_units(frame).err().map(|error| error.to_string());
        absent.into_iter().chain(units).chain(self.power_warning(frame)).collect()
    }

    fn power_warning(&self, frame: &Frame) -> Option<String> {
        let (power, rated) = (
            frame.column(crate::column::POWER).filter(|power| power.len() >= 20)?,
            self.turbine().rated_power_kw,
        );
        let over = |limit_kw: f64| power.iter().filter(|&&kw| kw > limit_kw).count();
        let most_kw = *self.turbine().plausible_power_kw().end();
        let unit = match (over(0.0), over(0.005 * rated), over(most_kw)) {
            (.., absurd) if absurd * 5 > power.len() => "W",
            (positive, 0, _) if positive * 2 > power.len() => "MW",
            _ => return None,
        };
        Some(format!("power_kw does not fit a turbine of {rated} kW; is it in {unit}?"))
    }
}

pub(super) fn require(frame: &Frame, name: &str) -> Result<()> {
    if frame.is_empty() || frame.column(name).is_some() {
        return Ok(());
    }
    Err(Error::invalid(name, "is absent, and this model needs it; add the column"))
}
