//! Static yaw misalignment: the angle of the vane at which power peaks, less its mean reading.
//!
//! Power goes with cosᵏ(vane − θ), so its log has the slope k·tan θ at the vane's mean. Power is
//! taken against what the neighbours' implies, since a yawed rotor also moves its own anemometer.
//! The slope comes from a parabola. Its curvature would give k, but overstates it: the vane reads far
//! off in lulls and turns of the wind, which cost power in themselves. So k is taken from physics.

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::record::FarmRecord;
use super::uplift::{CELLS, KNOWN_SLOTS, SECTORS, WEEK_MS, cell_of};
use crate::assess::attribution::PARTIAL_LOAD;
use crate::assess::compare::Change;
use crate::error::Result;
use crate::math::gp::cholesky;
use crate::math::stats;
use crate::model::curve::misalignments;
use crate::progress::Progress;

/// Rotors lose with an exponent between the outer two. The middle one errs equally against both.
const EXPONENTS: [f64; 3] = [2.0, 2.4, 3.0];
/// Rows further from the vane's mean than this are of a turbine that is catching up with the wind.
const WIDEST_DEG: f64 = 20.0;
const LEAST_SPREAD_DEG: f64 = 1.0;
/// With less curvature than this, the vane's readings are mostly its own noise.
const LEAST_CURVATURE: f64 = 1.0;
const FEWEST: (usize, f64) = (4, 200.0);
/// An interval that reaches further than this by chance alone tells nothing.
const WIDEST_REACH_DEG: f64 = 5.0;

/// How far a rotor points off the wind on average.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Misalignment {
    /// With its 95% interval. Positive if power peaks where the vane reads over its mean.
    pub angle_deg: Change,
    /// What that angle costs in a year like this period.
    pub annual_loss_mwh: f64,
    /// The vane's mean reading.
    pub mean_vane_deg: f64,
    /// The time that it rests on.
    pub hours: f64,
}

/// The sums of x⁰ to x⁴, and then of y·x⁰ to y·x².
type Sums = [f64; 8];

/// The parabola's slope at zero, and its curvature as an exponent.
fn fit(sums: &Sums) -> Result<[f64; 2]> {
    let solved = cholesky(Mat::from_fn(3, 3, |row, at| sums[row + at]), 0.0)?.solve(Mat::from_fn(
        3,
        1,
        |row, _| sums[5 + row],
    ));
    Ok([solved[(1, 0)], -2.0 * solved[(2, 0)]])
}

impl FarmRecord {
    /// For each slot, the load that the references imply for a turbine; NaN without any.
    fn implied_loads(&self, place: usize, references: &[usize]) -> Vec<f64> {
        let own = &self.series[place].load;
        let sectors = self.directions.sectors(SECTORS);
        let mut implied = vec![stats::Moments::default(); self.len()];
        for other in references.iter().map(|&other| &self.series[other].load) {
            let cell = |slot: usize| {
                Some(cell_of(
                    other[slot],
                    sectors[slot].filter(|_| (own[slot] + other[slot]).is_finite())?,
                ))
            };
            let shared = || (0..self.len()).filter_map(|slot| Some((slot, cell(slot)?)));
            let mut cells = vec![[0.0; 3]; CELLS];
            for (slot, cell) in shared() {
                let sums = cells[cell].iter_mut().zip([own[slot], other[slot], 1.0]);
                sums.for_each(|(sum, more)| *sum += more);
            }
            // A cell of few rows would explain each of them by itself.
            for (slot, cell) in shared().filter(|&(_, cell)| cells[cell][2] >= 5.0 * KNOWN_SLOTS) {
                implied[slot].add(other[slot] * cells[cell][0] / cells[cell][1]);
            }
        }
        implied.iter().map(stats::Moments::mean).collect()
    }

    /// The misalignment of the turbine at `place`, or else why the rows cannot tell.
    pub fn yaw(
        &self,
        place: usize,
        progress: &dyn Progress,
    ) -> Result<Result<Misalignment, String>> {
        progress.proceed()?;
        let own = self.series_at(place)?;
        let cannot = |why: String| Ok(Err(format!("The rows cannot tell: {why}.")));
        let vane_deg = self.resample(place, misalignments(&own.record.rows));
        let readings: stats::Moments = vane_deg.iter().copied().collect();
        if own.record.rows.is_empty() {
            return cannot("it never ran freely in this period".to_owned());
        } else if readings.count == 0 {
            return cannot(
                "they have no vane_deg, nor both the wind's and the nacelle's direction".to_owned(),
            );
        } else if readings.sd() < LEAST_SPREAD_DEG {
            return cannot(format!("the vane scatters by under {LEAST_SPREAD_DEG}°"));
        }
        let references = self.best_references(place);
        if references.is_empty() {
            return cannot(
                "no neighbour's power goes with its own, and its anemometer turns with the rotor"
                    .to_owned(),
            );
        }
        let implied = self.implied_loads(place, &references);
        let is_near = |slot: &usize| (vane_deg[*slot] - readings.mean()).abs() <= WIDEST_DEG;
        let slots: Vec<_> = (0..self.len())
            .filter(|&slot| PARTIAL_LOAD.contains(&implied[slot]))
            .filter(is_near)
            .collect();
        let mean_vane_deg = stats::mean(slots.iter().map(|&slot| vane_deg[slot]));
        let sums_of = |slots: &[usize]| {
            let mut sums = Sums::default();
            for &slot in slots {
                let x = (vane_deg[slot] - mean_vane_deg).to_radians();
                let y = (own.load[slot] / implied[slot]).ln().clamp(-0.7, 0.7);
                let terms = [1.0, x, x * x, x.powi(3), x.powi(4), y, y * x, y * x * x];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
            sums
        };
        let by_week =
            slots.chunk_by(|a, b| self.time_ms(*a) / WEEK_MS == self.time_ms(*b) / WEEK_MS);
        let weeks: Vec<_> = by_week.map(sums_of).collect();
        let hours = slots.len() as f64 * self.slot_hours();
        if weeks.len() < FEWEST.0 || hours < FEWEST.1 {
            return cannot(format!(
                "it ran in partial load beside a neighbour for {hours:.0} hours in {} weeks, and it takes {} hours in {}",
                weeks.len(),
                FEWEST.1,
                FEWEST.0
            ));
        }
        let total = sums_of(&slots);
        let Some([slope, _]) =
            fit(&total).ok().filter(|&[_, curvature]| curvature >= LEAST_CURVATURE)
        else {
            return cannot(
                "its power does not fall on either side of the vane's usual angle".to_owned(),
            );
        };
        let without = |week: &Sums| {
            fit(&std::array::from_fn(|at| total[at] - week[at])).map_or(f64::NAN, |own| own[0])
        };
        let jackknife: stats::Moments = weeks.iter().map(without).collect();
        let freedom = weeks.len() as f64 - 1.0;
        let reach = stats::student_quantile(0.975, freedom) * jackknife.sd() * freedom.sqrt();
        let angle = |slope: f64, exponent: f64| (slope / exponent).atan().to_degrees();
        if angle(reach, EXPONENTS[1]) > WIDEST_REACH_DEG {
            return cannot(format!(
                "they scatter too much, by ±{:.0}°; give a longer period",
                angle(reach, EXPONENTS[1])
            ));
        }
        let ends = EXPONENTS
            .into_iter()
            .flat_map(|own| [angle(slope - reach, own), angle(slope + reach, own)]);
        let (lower, upper) = stats::extent(ends);
        let value = angle(slope, EXPONENTS[1]);
        let kept = value.to_radians().cos().powf(EXPONENTS[1]);
        let lost =
            own.load.iter().filter(|load| **load < 1.0).map(|load| (load / kept).min(1.0) - load);
        let lost_mwh =
            lost.sum::<f64>() * self.slot_hours() * own.record.turbine.rated_power_kw / 1000.0;
        Ok(Ok(Misalignment {
            angle_deg: Change { value, lower, upper },
            annual_loss_mwh: lost_mwh * 8766.0 / own.known_hours,
            mean_vane_deg,
            hours,
        }))
    }
}
