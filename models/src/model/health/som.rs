//! Kohonen's self-organising map on a hexagonal grid, trained in batches.
//!
//! In each pass a unit becomes the mean of the rows, each weighted by exp(−d²/2r²), with d the
//! distance on the grid to that row's nearest unit. The radius r shrinks from pass to pass.

use faer::{Mat, Side};
use pulp::Arch;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::math::stats;
use crate::progress::Progress;

/// A unit's number takes the low bits of its squared distance, so one pass finds the nearest.
const MOST_UNITS: usize = 4096;
const PASSES: usize = 16;
/// The passes before these only unfold the map, which a few rows for each unit are enough for.
const WHOLE_PASSES: usize = 4;
const ROWS_PER_UNIT: usize = 10;
const LAST_RADIUS: f64 = 0.6;

/// For each coordinate, every unit's value.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Som(Vec<Vec<f32>>);

/// The units' places, row by row. Each has six others at a distance of one.
fn hexagons(across: usize, down: usize) -> Vec<[f64; 2]> {
    let place = |unit: usize| {
        [
            (unit % across) as f64 + (unit / across % 2) as f64 / 2.0,
            (unit / across) as f64 * 0.75_f64.sqrt(),
        ]
    };
    (0..across * down).map(place).collect()
}

impl Som {
    /// Of about so many units, for `points` of `width` coordinates each, one after another.
    pub fn train(
        points: &[f32],
        width: usize,
        units: usize,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let rows: Vec<_> = points.chunks_exact(width).collect();
        let (mut som, places, across) = Self::flat(&rows, width, units)?;
        let few: Vec<_> =
            crate::math::gather(&rows, &stats::thinned(rows.len(), ROWS_PER_UNIT * som.len()));
        let first_radius = (across as f64 / 4.0).max(1.0);
        for pass in 0..PASSES {
            progress.enter("fitting", 0.3 + 0.55 * pass as f64 / PASSES as f64)?;
            let shrunk = (pass as f64 / (PASSES - 2) as f64).min(1.0);
            let radius = first_radius * (LAST_RADIUS / first_radius).powf(shrunk);
            som =
                som.pass(if pass + WHOLE_PASSES < PASSES { &few } else { &rows }, &places, radius);
        }
        Ok(som)
    }

    /// Laid out on the rows' first two principal axes, with its places and its longer side.
    fn flat(rows: &[&[f32]], width: usize, units: usize) -> Result<(Self, Vec<[f64; 2]>, usize)> {
        let means: Vec<_> =
            (0..width).map(|at| stats::mean(rows.iter().map(|row| row[at].into()))).collect();
        let centred =
            Mat::from_fn(rows.len(), width, |row, at| f64::from(rows[row][at]) - means[at]);
        let eigen = (centred.transpose() * &centred)
            .self_adjoint_eigen(Side::Lower)
            .map_err(|_| Error::Numerical("the signals have no principal axes"))?;
        let axes = [width.checked_sub(1), width.checked_sub(2)];
        let sds = axes.map(|axis| {
            axis.map_or(0.0, |axis| (eigen.S()[axis].max(0.0) / rows.len() as f64).sqrt())
        });
        let down = ((units as f64 * (sds[1] / sds[0]).max(0.1)).sqrt().round() as usize)
            .clamp(2, units / 2);
        let across = ((units + down / 2) / down).min(MOST_UNITS / down);
        let places = hexagons(across, down);
        let ends = [across as f64 - 0.5, places[places.len() - 1][1]];
        let value = |at: usize, place: &[f64; 2]| {
            let along = |side: usize| {
                axes[side].map_or(0.0, |axis| {
                    (4.0 * place[side] / ends[side] - 2.0) * sds[side] * eigen.U()[(at, axis)]
                })
            };
            (means[at] + along(0) + along(1)) as f32
        };
        let som = Self(
            (0..width).map(|at| places.iter().map(|place| value(at, place)).collect()).collect(),
        );
        Ok((som, places, across))
    }

    fn pass(&self, rows: &[&[f32]], places: &[[f64; 2]], radius: f64) -> Self {
        let width = self.0.len();
        let nearest: Vec<_> =
            rows.par_iter().map_init(Vec::new, |scratch, row| self.nearest(row, scratch)).collect();
        // For each unit, the sums of its rows and then their number.
        let mut sums = vec![vec![0.0; width + 1]; self.len()];
        for (row, unit) in rows.iter().zip(nearest) {
            sums[unit]
                .iter_mut()
                .zip(row.iter().chain(&[1.0]))
                .for_each(|(sum, &value)| *sum += f64::from(value));
        }
        let smoothed = |[x, y]: &[f64; 2]| {
            let mut total = vec![0.0; width + 1];
            for (sums, other) in sums.iter().zip(places) {
                let exponent =
                    ((x - other[0]).powi(2) + (y - other[1]).powi(2)) / (2.0 * radius * radius);
                if exponent < 20.0 && sums[width] > 0.0 {
                    let weight = (-exponent).exp();
                    total.iter_mut().zip(sums).for_each(|(total, sum)| *total += weight * sum);
                }
            }
            total
        };
        let totals: Vec<_> = places.par_iter().map(smoothed).collect();
        let moved = |(at, old): (usize, &Vec<f32>)| {
            let mean = |(total, &old): (&Vec<f64>, &f32)| {
                if total[width] > 0.0 { (total[at] / total[width]) as f32 } else { old }
            };
            totals.iter().zip(old).map(mean).collect()
        };
        Self(self.0.iter().enumerate().map(moved).collect())
    }

    pub fn len(&self) -> usize {
        self.0.first().map_or(0, Vec::len)
    }

    /// By the coordinates that are not NaN, to within 0.03% of the distance.
    fn nearest(&self, point: &[f32], squares: &mut Vec<f32>) -> usize {
        squares.clear();
        squares.resize(self.len(), 0.0);
        let number = MOST_UNITS as u32 - 1;
        let least = Arch::new().dispatch(
            #[inline(always)]
            || {
                for (units, &value) in self.0.iter().zip(point).filter(|(_, value)| !value.is_nan())
                {
                    squares
                        .iter_mut()
                        .zip(units)
                        .for_each(|(square, unit)| *square += (unit - value) * (unit - value));
                }
                // The bits of numbers that are not negative sort as the numbers do.
                squares
                    .iter()
                    .enumerate()
                    .map(|(unit, square)| square.to_bits() & !number | unit as u32)
                    .fold(u32::MAX, u32::min)
            },
        );
        (least & number) as usize
    }

    /// Replaces a point by its difference from the nearest unit.
    pub fn subtract_nearest(&self, point: &mut [f32], scratch: &mut Vec<f32>) {
        let unit = self.nearest(point, scratch);
        point.iter_mut().zip(&self.0).for_each(|(value, units)| *value -= units[unit]);
    }

    pub fn is_valid(&self, width: usize) -> bool {
        self.0.len() == width
            && (1..=MOST_UNITS).contains(&self.len())
            && self.0.iter().all(|units| units.len() == self.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    #[test]
    fn an_inner_unit_has_six_neighbours() {
        let places = hexagons(4, 3);
        let is_next = |other: &&[f64; 2]| {
            ((other[0] - places[5][0]).hypot(other[1] - places[5][1]) - 1.0).abs() < 1e-9
        };
        assert_eq!(places.iter().filter(is_next).count(), 6);
    }

    #[test]
    fn a_pass_matches_numpy() {
        let case = case("som");
        let single = |key| {
            case.columns(key)
                .into_iter()
                .map(|own| own.into_iter().map(|value| value as f32).collect())
                .collect::<Vec<Vec<_>>>()
        };
        let rows = single("rows");
        let som = Som(single("before")).pass(
            &Vec::from_iter(rows.iter().map(Vec::as_slice)),
            &hexagons(4, 3),
            1.2,
        );
        assert_close(
            &Vec::from_iter(som.0.concat().into_iter().map(f64::from)),
            &case.columns("after").concat(),
            1e-5,
        );
    }

    #[test]
    fn a_missing_coordinate_does_not_decide_the_nearest_unit() {
        let som = Som(vec![vec![0.0, 1.0], vec![0.0, 9.0]]);
        let mut point = [0.75, f32::NAN];
        som.subtract_nearest(&mut point, &mut vec![]);
        assert_eq!(format!("{point:?}"), "[-0.25, NaN]");
    }
}
