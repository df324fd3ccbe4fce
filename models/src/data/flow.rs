//! Flow correction: how much stronger the wind at the rotor is than at the anemometer, by direction.
//!
//! A mast in a wake, or a turbine in one, shifts the whole curve sideways. That is an error in wind
//! speed, not in power, so it is fitted as one, as an IEC site calibration would measure it:
//! y ≈ m(v·exp(g(direction))), by Gauss-Newton steps in g that alternate with refits of the curve m.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use crate::data::WIND_BIN_MS;
use crate::data::feature::on_compass;
use crate::error::{Result, ensure_valid};
use crate::math::profile::{Binned, Profile, bin_of};
use crate::math::stats::{self, Moments};

const SECTORS: usize = 120;
const SECTOR_DEG: f64 = 360.0 / SECTORS as f64;
const STEPS: usize = 8;
/// The prior deviation of g itself, which keeps sectors without rows near no correction.
const USUAL_SIZE: f64 = 0.15;
/// The prior variance of the step in g between two sectors is `USUAL_STEP² + EDGE·step²`.
const USUAL_STEP: f64 = 0.012;
const EDGE: f64 = 0.5;
/// Residuals stay alike for about an hour, so this many rows weigh as one.
const ROWS_PER_OBSERVATION: f64 = 6.0;

/// exp(g) at the middle of each sector.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Flow(Vec<f64>);

/// The rows of one sector and one wind bin.
struct Cell {
    sector: usize,
    wind_ms: f64,
    values: Moments,
}

impl Flow {
    /// Rows in which anything is NaN are passed over.
    pub fn learn(wind_ms: &[f64], direction_deg: &[f64], values: &[f64]) -> Self {
        let mut bins = Binned::<Vec<[Moments; 2]>>::over(wind_ms, WIND_BIN_MS);
        for ((&wind, &direction), &value) in wind_ms.iter().zip(direction_deg).zip(values) {
            if (wind + direction + value).is_finite() {
                let sector = bin_of(direction, SECTOR_DEG).rem_euclid(SECTORS as i64) as usize;
                let sectors = bins.at(wind);
                sectors.resize_with(SECTORS, Default::default);
                sectors[sector][0].add(wind);
                sectors[sector][1].add(value);
            }
        }
        let cells: Vec<_> =
            (bins.filled().flat_map(|(_, sectors)| sectors.into_iter().enumerate()))
                .filter(|(_, [winds, _])| winds.count > 0)
                .map(|(sector, [winds, values])| Cell { sector, wind_ms: winds.mean(), values })
                .collect();
        let (low, high) = stats::extent(values.iter().copied());
        let mut logs = vec![0.0; SECTORS];
        for step in 0..STEPS {
            // The first steps are loose, so that a narrow wake is found before it is smoothed away.
            let looseness = if step < 2 { 4.0 } else { 1.0 };
            let Some(next) = improve(&cells, &logs, 0.01 * (high - low), looseness) else { break };
            logs = next;
        }
        Self(logs.into_iter().map(f64::exp).collect())
    }

    /// The wind speed at the rotor; unchanged without a direction.
    pub fn corrected(&self, wind_ms: f64, direction_deg: f64) -> f64 {
        if direction_deg.is_nan() {
            return wind_ms;
        }
        let place = on_compass(direction_deg) / SECTOR_DEG;
        let sector = place as usize;
        wind_ms
            * stats::lerp(
                self.0[sector % SECTORS],
                self.0[(sector + 1) % SECTORS],
                place - sector as f64,
            )
    }

    pub fn check(&self) -> Result<()> {
        ensure_valid(self.0.len() == SECTORS, "flow correction")
    }
}

/// The mean and the deviation of the values against the corrected wind speed.
fn curves(cells: &[Cell], winds: &[f64]) -> (Profile, Profile) {
    let mut bins = Binned::<[f64; 4]>::over(winds, WIND_BIN_MS);
    for (Cell { values, .. }, &wind) in cells.iter().zip(winds) {
        let rows = values.count as f64;
        let mean = values.mean();
        let parts = [
            rows,
            rows * wind,
            rows * mean,
            rows * mean * mean + (rows - 1.0) * values.sd().powi(2),
        ];
        bins.at(wind).iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
    }
    let full: Vec<_> = bins.filled().map(|(_, sums)| sums).filter(|sums| sums[0] >= 10.0).collect();
    let means = || full.iter().map(|sums| sums.map(|sum| sum / sums[0]));
    (
        Profile::through(means().map(|[_, wind, mean, _]| (wind, mean))),
        Profile::through(
            means().map(|[_, wind, mean, square]| (wind, (square - mean * mean).max(0.0).sqrt())),
        ),
    )
}

/// One Gauss-Newton step from `logs`; `None` if the rows say nothing.
fn improve(cells: &[Cell], logs: &[f64], least_sd: f64, looseness: f64) -> Option<Vec<f64>> {
    let factors: Vec<_> = logs.iter().map(|log| log.exp()).collect();
    let winds: Vec<_> = cells.iter().map(|cell| cell.wind_ms * factors[cell.sector]).collect();
    let (mean, sd) = curves(cells, &winds);
    let mut precision = Mat::<f64>::zeros(SECTORS, SECTORS);
    let mut pull = Mat::<f64>::zeros(SECTORS, 1);
    for (cell, &wind) in cells.iter().zip(&winds) {
        let slope = (mean.at(wind * 1.05) - mean.at(wind * 0.95)) / 0.1;
        let weight = cell.values.count as f64
            / ROWS_PER_OBSERVATION
            / (sd.at(wind).powi(2) + least_sd.powi(2));
        let residual = cell.values.mean() - mean.at(wind);
        precision[(cell.sector, cell.sector)] += weight * slope * slope;
        pull[(cell.sector, 0)] += weight * slope * (slope * logs[cell.sector] + residual);
    }
    for sector in 0..SECTORS {
        // A heavy-tailed prior on each step: flat stretches stay flat, and a wake keeps its edges.
        let next = (sector + 1) % SECTORS;
        let stiffness =
            ((looseness * USUAL_STEP).powi(2) + EDGE * (logs[next] - logs[sector]).powi(2)).recip();
        precision[(sector, sector)] += stiffness + USUAL_SIZE.powi(-2) / 10.0;
        precision[(next, next)] += stiffness;
        precision[(sector.max(next), sector.min(next))] -= stiffness;
    }
    let solved = precision.llt(Side::Lower).ok()?.solve(&pull);
    let next: Vec<_> =
        (0..SECTORS).map(|s| solved[(s, 0)].clamp(logs[s] - 0.2, logs[s] + 0.2)).collect();
    // The typical row keeps its measured speed, so the curve stays where the anemometer puts it.
    let rows: f64 = cells.iter().map(|cell| cell.values.count as f64).sum();
    let centre =
        cells.iter().map(|cell| cell.values.count as f64 * next[cell.sector]).sum::<f64>() / rows;
    centre.is_finite().then(|| next.iter().map(|log| (log - centre).clamp(-1.0, 1.0)).collect())
}
