//! Power from energy: that of each row, or a meter that rises.

use anyhow::{Context, Result};
use gustline_sdk::v1::Rows;

use super::conventions::correlation;
use super::{Assembly, joining};
use crate::import::faults::Faults;
use crate::import::headers::{POWER, WIND_SPEED};
use crate::import::series::Series;
use crate::output::length;

const HOUR_MS: f64 = 3.6e6;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    EachRow,
    /// Read when the row's period starts, so that its energy shows in the next row.
    MeterAtStart,
    MeterAtEnd,
}

impl Form {
    /// `rows` are the first, in order of time.
    fn of(rows: &Rows, energy: &[f64], is_stamped_at_end: bool) -> Self {
        let rises: Vec<_> = energy.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let up = rises.iter().filter(|rise| **rise > 0.0).count();
        let down = rises.iter().filter(|rise| **rise < 0.0).count();
        let steepest = rises.iter().copied().fold(0.0, f64::max);
        // Energy for each row falls as often as it rises. A few rows may all rise by chance.
        let is_high = energy.iter().copied().fold(0.0, f64::max) > 50.0 * steepest;
        if up == 0 || up < 3 * down || (up < 12 && !is_high) {
            return Self::EachRow;
        }
        // Resets must not decide which of its two rows a rise goes with.
        let fit = |winds: &[f64]| {
            correlation(
                winds.iter().copied().zip(rises.iter().copied()).filter(|(_, rise)| *rise >= 0.0),
            )
        };
        let winds = &rows.wind_speed_ms;
        let lead = fit(winds.get(1..).unwrap_or_default()) - fit(winds);
        let is_at_end = if up >= 12 && lead.is_finite() { lead > 0.0 } else { is_stamped_at_end };
        if is_at_end { Self::MeterAtEnd } else { Self::MeterAtStart }
    }
}

/// The mean power between two readings of a meter; NaN across a gap or a reset.
fn between(earlier: (i64, f64), later: (i64, f64), step_ms: i64, largest_rise: &mut f64) -> f64 {
    let since_ms = (later.0 - earlier.0) as f64;
    let rise = later.1 - earlier.1;
    if since_ms <= 0.0 || since_ms > HOUR_MS.max(1.5 * step_ms as f64) {
        return f64::NAN;
    }
    *largest_rise = largest_rise.max(rise);
    // A net meter runs back a little while the turbine stands.
    if rise < -0.03 * *largest_rise { f64::NAN } else { rise * HOUR_MS / since_ms }
}

impl Assembly<'_> {
    pub(super) fn with_power(&mut self, series: Series) -> Result<Series> {
        // A table of meters alone may be meant as signals, and must not replace the power that is stored.
        let is_wanted = series.has(WIND_SPEED) || self.settings.needs(POWER);
        let energy = series
            .energy
            .clone()
            .filter(|own| (is_wanted || own.is_asked) && series.has(&own.signal));
        let Some(energy) = energy.filter(|_| !series.has(POWER)) else { return Ok(series) };
        let name = &energy.signal;
        let calendar = series.calendar.as_ref().with_context(|| {
            format!(
                "{}: \"{name}\" is energy, and takes times to become power; give --first-time",
                series.origin
            )
        })?;
        let step_ms = self.settings.interval_ms.or(series.quality.step_ms).with_context(|| {
            format!(
                "{}: \"{name}\" is energy, but one row shows no period; give --interval",
                series.origin
            )
        })?;
        let mut powered =
            series.with_columns(series.columns().chain([POWER]).map(str::to_owned), self.spool);
        let all = std::slice::from_ref(&series);
        let mut form = None;
        // A row waits for the next, with the power between it and the one before.
        let mut waiting = (Rows::default(), f64::NAN);
        let mut largest_rise = 0.0;
        let spans = joining::spans(all);
        for (place, span) in spans.iter().enumerate() {
            let (mut rows, before_kw) = std::mem::take(&mut waiting);
            rows.append(joining::rows_in(all, span, self.spool)?.0);
            let Some(values) = rows.column(name) else {
                waiting.1 = before_kw;
                continue;
            };
            let kwh: Vec<_> = values.iter().map(|value| value * energy.to_kwh).collect();
            let form = *form.get_or_insert_with(|| Form::of(&rows, &kwh, calendar.lag_ms > 0));
            let reading = |row: usize| (rows.time_unix_ms[row], kwh[row]);
            let mut mean_kw = vec![before_kw];
            mean_kw
                .extend((1..kwh.len()).map(|row| {
                    between(reading(row - 1), reading(row), step_ms, &mut largest_rise)
                }));
            let last = kwh.len() - 1;
            waiting = (rows.take(last..=last), mean_kw[last]);
            mean_kw.push(f64::NAN);
            rows.power_kw = match form {
                Form::EachRow => kwh.iter().map(|kwh| kwh * HOUR_MS / step_ms as f64).collect(),
                Form::MeterAtStart => mean_kw[1..].to_vec(),
                Form::MeterAtEnd => mean_kw[..=last].to_vec(),
            };
            powered
                .push(&rows.take(0..last + usize::from(place + 1 == spans.len())), self.spool)?;
        }
        powered.survey(self.spool, &mut Faults::default())?;
        let text = match form {
            Some(Form::EachRow) => format!(
                "\"{name}\" is taken as the energy of each {}, and gives the power",
                length(step_ms)
            ),
            _ => format!(
                "\"{name}\" is taken as a rising meter, and gives the power; rows at a gap or a reset have none"
            ),
        };
        self.note(&series, text);
        Ok(powered)
    }
}
