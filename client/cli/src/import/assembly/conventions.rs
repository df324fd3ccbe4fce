//! Columns that mean what their headers say, but by another convention: production with a negative
//! sign, and a vane that is called a direction.

use anyhow::Result;
use clap::ValueEnum;
use gustline_sdk::v1::Rows;
use serde::{Deserialize, Serialize};

use super::Assembly;
use crate::import::headers::POWER;
use crate::import::series::Series;

const DIRECTION: &str = "wind_direction_deg";
pub(super) const VANE: &str = "vane_deg";
/// Conventions are told from the first rows, and from no fewer than this.
const FEWEST_ROWS: usize = 30;
const SAMPLE_BLOCKS: usize = 8;
/// The wind's own direction does not stay near north for this long.
const FORTNIGHT_MS: i64 = 14 * 86_400_000;

/// The sign of power that is produced.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sign {
    Positive,
    Negative,
}

/// Pearson's, of the pairs that are finite; NaN if a side is constant.
pub fn correlation(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let pairs: Vec<_> = pairs.filter(|(x, y)| (x + y).is_finite()).collect();
    let mean =
        |of: &dyn Fn(&(f64, f64)) -> f64| pairs.iter().map(of).sum::<f64>() / pairs.len() as f64;
    let x = mean(&|own| own.0);
    let y = mean(&|own| own.1);
    mean(&|own| (own.0 - x) * (own.1 - y))
        / (mean(&|own| (own.0 - x).powi(2)) * mean(&|own| (own.1 - y).powi(2))).sqrt()
}

/// A turbine that stands draws a little power too, but no more as the wind rises.
fn produces_negative(rows: &Rows) -> bool {
    let mut powers: Vec<_> = rows.power_kw.iter().copied().filter(|kw| kw.is_finite()).collect();
    let mostly_draws = powers.len() >= FEWEST_ROWS && powers.iter().sum::<f64>() < 0.0;
    if !mostly_draws {
        return false;
    }
    powers.sort_by(f64::total_cmp);
    let drawn_kw = -powers[powers.len() / 20];
    let made_kw = powers[powers.len() - 1 - powers.len() / 20];
    let with_wind =
        correlation(rows.wind_speed_ms.iter().copied().zip(rows.power_kw.iter().copied()));
    drawn_kw > 5.0 * made_kw && if with_wind.is_nan() { drawn_kw > 150.0 } else { with_wind < -0.5 }
}

/// A vane stays near zero, and on both sides of it. Unlike the wind, it forgets its last reading.
fn is_vane(rows: &Rows) -> bool {
    let angles: Vec<_> = rows
        .wind_direction_deg
        .iter()
        .filter(|deg| deg.is_finite())
        .map(|deg| (deg + 180.0).rem_euclid(360.0) - 180.0)
        .collect();
    let share = |holds: fn(f64) -> bool| {
        angles.iter().filter(|&&deg| holds(deg)).count() as f64 / angles.len() as f64
    };
    let times = || rows.time_unix_ms.iter();
    let is_long =
        times().max().zip(times().min()).is_some_and(|(last, first)| last - first >= FORTNIGHT_MS);
    angles.len() >= FEWEST_ROWS
        && share(|deg| deg.abs() <= 45.0) > 0.9
        && (0.05..0.95).contains(&share(|deg| deg < 0.0))
        && (is_long || correlation(angles.windows(2).map(|pair| (pair[0], pair[1]))) < 0.5)
}

impl Assembly<'_> {
    pub(super) fn put_right(&mut self, series: &mut Series) -> Result<()> {
        // Spread over the series, which may begin with a long standstill.
        let mut sample = Rows::default();
        for block in
            series.blocks.chunks(1).step_by(series.blocks.len().div_ceil(SAMPLE_BLOCKS).max(1))
        {
            sample.append(series.rows_of(self.spool, block, &(0..i64::MAX))?);
        }
        let sign = self.settings.power_sign;
        let is_negative =
            sign.map_or_else(|| produces_negative(&sample), |own| own == Sign::Negative);
        if let Some(slot) = series.slot_of(POWER).filter(|_| is_negative) {
            series.scales.push((slot, (-1.0, 0.0)));
            if sign.is_none() {
                self.note(series, "production has a negative sign, which is turned; give --power-sign positive if it has not".to_owned());
            }
        }
        let is_open = self.settings.header_of(DIRECTION).is_none();
        if let Some(slot) = series.slot_of(DIRECTION).filter(|_| is_open && is_vane(&sample)) {
            let name = if series.has(VANE) { "relative wind direction" } else { VANE };
            let mut names = series.names.to_vec();
            names[slot] = (!series.has(name)).then(|| name.to_owned());
            series.names = names.into();
            let text = format!(
                "the wind direction stays near zero, so it is read as {name}; if it is a compass direction, give --column {DIRECTION}=HEADER"
            );
            self.note(series, text);
        }
        Ok(())
    }
}
