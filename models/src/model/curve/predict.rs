//! Expected values with their intervals.

use super::{Curve, Forecast, Status, TargetRange};
use crate::data::Frame;
use crate::error::{Error, Result};
use crate::model::curve::Level;
use crate::model::curve::interval::Quantiles;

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
    pub(crate) fn new(forecasts: &[Forecast<'_>], seen: &TargetRange, level: Level) -> Self {
        let ends = level.ends();
        let mut found = Self::of_curve(forecasts, seen, level);
        (found.lower, found.upper) = bounds(forecasts, |forecast, quantiles| {
            forecast.bounds(seen, forecast.sd, quantiles.at(ends[0]), quantiles.at(ends[1]))
        });
        found
    }

    /// Everything but the prediction interval.
    pub(crate) fn of_curve(forecasts: &[Forecast<'_>], seen: &TargetRange, level: Level) -> Self {
        let (curve_lower, curve_upper) = bounds(forecasts, |forecast, _| {
            forecast.bounds(seen, forecast.curve_sd, -level.score(), level.score())
        });
        let expected = forecasts.iter().map(|forecast| forecast.expected).collect();
        let status = forecasts.iter().map(|forecast| forecast.status).collect();
        Self { expected, curve_lower, curve_upper, status, ..Self::default() }
    }
}

/// A row without a distribution has its deviation, which is zero or NaN, for both ends.
pub(crate) fn bounds(
    forecasts: &[Forecast<'_>],
    of: impl Fn(&Forecast<'_>, Quantiles<'_>) -> [f64; 2],
) -> (Vec<f64>, Vec<f64>) {
    let mut lower = vec![0.0; forecasts.len()];
    let mut upper = vec![0.0; forecasts.len()];
    for ((lower, upper), forecast) in lower.iter_mut().zip(&mut upper).zip(forecasts) {
        [*lower, *upper] = forecast.quantiles.map_or([forecast.sd; 2], |q| of(forecast, q));
    }
    (lower, upper)
}

/// Without a word, a forecast would get the narrow intervals of a measured wind.
fn misspelt_error(frame: &Frame) -> Option<String> {
    let wanted = crate::data::column::WIND_SPEED_ERROR;
    let is_like = |name: &&str| {
        let has = |word: &str| {
            name.as_bytes().windows(word.len()).any(|own| own.eq_ignore_ascii_case(word.as_bytes()))
        };
        has("err") && (has("wind") && !has("dir") || has("ws_") || has("_ws"))
    };
    let name = frame.columns().map(|(name, _)| name).find(is_like)?;
    frame.column(wanted).is_none().then(|| {
        format!("\"{name:.80}\" is not used; if it is a forecast's error, name it {wanted}")
    })
}

impl Curve {
    /// Answers every row. Fails only if the rows have no column for the curve's axis, or a
    /// [forecast's error](crate::column::WIND_SPEED_ERROR) that cannot be one.
    pub fn predict(&self, frame: &Frame, level: Level) -> Result<Predictions> {
        require(frame, self.inputs.axis.column())?;
        let readings = self.readings(frame);
        let mut found = Predictions::new(&self.forecast_ahead(&readings), &self.seen, level);
        self.take_in_wind_errors(frame, &readings, level, &mut found)?;
        Ok(found)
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
            let substitutes = absent.iter().filter_map(|feature| {
                Some(format!("; for {feature}, {} will do", feature.substitute_column()?))
            });
            format!(
                "the rows have no {}, so they get the fallback curve{}",
                crate::data::feature::list(&absent),
                String::from_iter(substitutes)
            )
        });
        let units = crate::data::column::check_units(frame).err().map(|error| error.to_string());
        let has_wind = |id: &&str| {
            frame.readings(&crate::data::column::wind_of(id)).iter().any(|wind| wind.is_finite())
        };
        let (present, missing): (Vec<_>, Vec<_>) =
            self.neighbours().into_iter().partition(has_wind);
        let alone = (!missing.is_empty() && !frame.is_empty()).then(|| {
            let outcome = if present.is_empty() {
                "they get the fallback curve"
            } else {
                "the other neighbours stand in"
            };
            format!(
                "the rows come without the wind speed of {:.200}, so {outcome}",
                missing.join(", ")
            )
        });
        let others =
            [self.power_warning(frame), self.cut_out_warning(frame), misspelt_error(frame)];
        [absent, alone, units].into_iter().chain(others).flatten().collect()
    }

    fn cut_out_warning(&self, frame: &Frame) -> Option<String> {
        let cut_out_ms = self.assumed_cut_out_ms.filter(|_| self.storm.is_none())?;
        let believed = crate::data::column::plausible(crate::data::column::WIND_SPEED);
        let winds = frame.column(crate::data::column::WIND_SPEED)?;
        winds.iter().any(|ms| *ms > cut_out_ms && believed.contains(ms)).then(|| format!(
            "no power is expected above {cut_out_ms:.1} m/s, which is an assumed cut-out; give the turbine its own, and train again"
        ))
    }

    fn power_warning(&self, frame: &Frame) -> Option<String> {
        let power = frame.column(crate::data::column::POWER).filter(|power| power.len() >= 20)?;
        let rated = self.turbine().rated_power_kw;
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

pub(crate) fn require(frame: &Frame, name: &str) -> Result<()> {
    if frame.is_empty() || frame.column(name).is_some() {
        return Ok(());
    }
    Err(Error::invalid(name, "is absent, and this model needs it; add the column"))
}
