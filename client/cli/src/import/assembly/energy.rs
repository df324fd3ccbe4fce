//! Power from energy: that of each row, or a meter that rises.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use gustline_sdk::v1::Rows;

use super::conventions::correlation;
use super::means::{Grid, Hold};
use super::{Assembly, grid, joining};
use crate::import::faults::Faults;
use crate::import::headers::{Energy, POWER, TIME, WIND_SPEED};
use crate::import::series::Series;
use crate::output::length;

const HOUR_MS: f64 = 3.6e6;
/// So many equal steps in a row are a logger's period, and not gaps.
const STEPS_OF_A_PERIOD: usize = 12;

enum Form {
    EachRow,
    Meter(Meter),
}

struct Meter {
    /// -1 for one that counts production down.
    sign: f64,
    /// Else it is read when the row's period starts, so that its energy shows in the next row.
    is_read_at_end: bool,
    /// The power between the last two rows that it has seen.
    last_kw: f64,
    largest_rise: f64,
}

impl Meter {
    /// The rows begin with the last one of the call before.
    fn power_kw(&mut self, times: &[i64], kwh: &[f64], periods_ms: &[i64]) -> Vec<f64> {
        let sign = self.sign;
        let reading = |row: usize| (times[row], sign * kwh[row]);
        let mut mean_kw = if self.is_read_at_end { vec![self.last_kw] } else { vec![] };
        for row in 1..kwh.len() {
            let period_ms = periods_ms[row - 1];
            self.last_kw =
                sign * between(reading(row - 1), reading(row), period_ms, &mut self.largest_rise);
            mean_kw.push(self.last_kw);
        }
        mean_kw.resize(kwh.len(), f64::NAN);
        mean_kw
    }
}

impl Form {
    /// `rows` are the first, in order of time.
    fn of(rows: &Rows, energy: &[f64], is_stamped_at_end: bool) -> Self {
        let changes = || energy.windows(2).map(|pair| pair[1] - pair[0]);
        let count = |sign: f64| changes().filter(|change| sign * change > 0.0).count();
        let sign = if count(-1.0) > count(1.0) { -1.0 } else { 1.0 };
        let up = count(sign);
        let rises: Vec<_> = changes().map(|change| sign * change).collect();
        let steepest = rises.iter().copied().fold(0.0, f64::max);
        // Energy for each row falls as often as it rises. A few rows may all rise by chance.
        let is_high = energy.iter().map(|kwh| sign * kwh).fold(0.0, f64::max) > 50.0 * steepest;
        let falls_to_nothing = sign < 0.0 && energy.iter().all(|kwh| kwh.is_nan() || *kwh >= 0.0);
        if up == 0 || up < 3 * count(-sign) || (up < 12 && !is_high) || falls_to_nothing {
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
        let is_read_at_end =
            if up >= 12 && lead.is_finite() { lead > 0.0 } else { is_stamped_at_end };
        Self::Meter(Meter { sign, is_read_at_end, last_kw: f64::NAN, largest_rise: 0.0 })
    }
}

/// The length of each row's period, in a file whose logger may have been set to another on the way.
struct Periods {
    usual_ms: i64,
    is_fixed: bool,
    present_ms: i64,
    seen_ms: BTreeSet<i64>,
}

impl Periods {
    /// `times` go on from those of the last call.
    fn of(&mut self, times: &[i64]) -> Vec<i64> {
        let steps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut periods = vec![];
        for run in steps.chunk_by(|a, b| a == b) {
            let is_new = run.len() >= STEPS_OF_A_PERIOD && run[0] > 0 && !self.is_fixed;
            // Where the period is shorter than the usual one, such a step is a gap.
            if is_new || (run[0] == self.usual_ms && run[0] < self.present_ms) {
                self.present_ms = run[0];
            }
            self.seen_ms.insert(self.present_ms);
            periods.extend(run.iter().map(|_| self.present_ms));
        }
        periods.push(self.present_ms);
        periods
    }

    fn describe(&self) -> String {
        let others = self.seen_ms.iter().filter(|&&ms| ms != self.usual_ms).take(3);
        match others.map(|&ms| length(ms)).collect::<Vec<_>>().join(" or ") {
            others if others.is_empty() => length(self.usual_ms),
            others => {
                format!("{}, or {others} where the rows are that far apart", length(self.usual_ms))
            }
        }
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

/// Whether the energy is counted in too large a unit, or too seldom, to show one row's power. The
/// rows between its jumps would pass for stops.
fn moves_in_jumps(power_kw: &[f64]) -> bool {
    let made = || power_kw.windows(2).filter(|pair| pair[0].abs() > 0.0);
    let top_kw = made().map(|pair| pair[0].abs()).fold(0.0, f64::max);
    let levels: BTreeSet<_> = made().map(|pair| (1e3 * pair[0] / top_kw).round() as i64).collect();
    let lone = made().filter(|pair| pair[1] == 0.0).count();
    let rows = made().count();
    rows >= 200 && (2 * lone > rows || (levels.len() <= 12 && 20 * lone > rows))
}

impl Assembly<'_> {
    /// A table of meters alone may be meant as signals, and must not replace the power that is
    /// stored. Rows that are only predicted need none.
    fn wants_power(&self, has_wind: bool) -> bool {
        self.settings.needs(POWER) || (has_wind && self.settings.needs(TIME))
    }

    /// Energy becomes power at its own step, if the rows are to be averaged before they are joined.
    pub(super) fn with_power_apart(&mut self, mut all: Vec<Series>) -> Result<Vec<Series>> {
        let is_apart = |own: &Series| own.energy.is_some() && !own.has(WIND_SPEED);
        let energy_ms = grid::step_of(all.iter().filter(|own| is_apart(own)));
        let winds: Vec<_> = all.iter().filter(|own| own.has(WIND_SPEED)).collect();
        let is_wanted = self.wants_power(!winds.is_empty());
        let differs = !winds.is_empty() && grid::step_of(winds) != energy_ms;
        let is_averaged = energy_ms.is_some() && (differs || !self.tags_share_a_grid(&all));
        if is_wanted && is_averaged && !all.iter().any(|own| own.has(POWER)) {
            let meters = all.extract_if(.., |own| is_apart(own)).collect();
            let meter = self.joined(meters)?;
            if let Some(energy) = &meter.energy {
                all.push(self.powered(&meter, energy)?);
            }
        }
        Ok(all)
    }

    pub(super) fn with_power(&mut self, series: Series) -> Result<Series> {
        let is_wanted = self.wants_power(series.has(WIND_SPEED));
        let serves = |own: &&Energy| {
            (is_wanted || own.is_asked) && series.has(&own.signal) && !series.has(POWER)
        };
        match series.energy.as_ref().filter(serves) {
            Some(energy) => self.powered(&series, energy),
            None => Ok(series),
        }
    }

    fn powered(&mut self, series: &Series, energy: &Energy) -> Result<Series> {
        let name = &energy.signal;
        let origin = &series.origin;
        let calendar = series.calendar.as_ref().with_context(|| {
            format!(
                "{origin}: \"{name}\" is energy, and takes times to become power; give --first-time"
            )
        })?;
        let asked_ms = self.settings.interval_ms;
        let step_ms =
            self.settings.energy_period_ms(series.quality.step_ms).with_context(|| {
                format!(
                    "{origin}: \"{name}\" is energy, but one row shows no period; give --interval"
                )
            })?;
        let mut periods = Periods {
            usual_ms: step_ms,
            is_fixed: asked_ms.is_some(),
            present_ms: step_ms,
            seen_ms: BTreeSet::new(),
        };
        let mut powered =
            series.with_columns(series.columns().chain([POWER]).map(str::to_owned), self.spool);
        let all = std::slice::from_ref(series);
        let mut form = None;
        // A row waits for the next, which may show its energy or its period.
        let mut waiting = Rows::default();
        let spans = joining::spans(all);
        for (place, span) in spans.iter().enumerate() {
            let mut rows = std::mem::take(&mut waiting);
            rows.append(joining::rows_in(all, span, self.spool)?.0);
            let Some(values) = rows.column(name) else { continue };
            let kwh: Vec<_> = values.iter().map(|value| value * energy.to_kwh).collect();
            let last = kwh.len() - 1;
            let periods_ms = periods.of(&rows.time_unix_ms);
            waiting = rows.take(last..=last);
            let form = form.get_or_insert_with(|| Form::of(&rows, &kwh, calendar.lag_ms > 0));
            rows.power_kw = match form {
                Form::EachRow => {
                    kwh.iter().zip(periods_ms).map(|(kwh, ms)| kwh * HOUR_MS / ms as f64).collect()
                }
                Form::Meter(meter) => meter.power_kw(&rows.time_unix_ms, &kwh, &periods_ms),
            };
            ensure!(
                asked_ms.is_some() || !moves_in_jumps(&rows.power_kw),
                "{origin}: \"{name}\" moves in jumps that are too large for rows of {0}; give --interval 3h or longer for means of that length, or --interval with the rows' own step to take it as it is",
                length(step_ms)
            );
            powered
                .push(&rows.take(0..last + usize::from(place + 1 == spans.len())), self.spool)?;
        }
        powered.survey(self.spool, &mut Faults::default())?;
        let text = match form {
            Some(Form::EachRow) => format!(
                "\"{name}\" is taken as the energy of each {}, and gives the power",
                periods.describe()
            ),
            _ => format!(
                "\"{name}\" is taken as a rising meter, and gives the power; rows at a gap or a reset have none"
            ),
        };
        self.note(series, text);
        let Some(interval_ms) = asked_ms.filter(|&ms| ms > step_ms) else { return Ok(powered) };
        self.note(series, format!("its rows are turned into means of {}", length(interval_ms)));
        self.averaged(&[powered], Grid { interval_ms, origin_ms: 0 }, Hold::Sampled(step_ms))
    }
}
