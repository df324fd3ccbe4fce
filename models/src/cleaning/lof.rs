//! The local outlier factor (Breunig and others, 2000).
//!
//! With d_k(b) the distance from b to its kth nearest row, a row's density is one over the mean of
//! max(d_k(b), |a − b|) over its k nearest. Its factor is their mean density over its own.

use super::nearest::{Neighbourhoods, Point};
use crate::error::Result;
use crate::math::gather;
use crate::progress::Progress;

/// About what a sensor resolves, in standard deviations. A heap of identical rows would otherwise
/// be infinitely dense, and make an outlier of every row near it.
const LEAST_DISTANCE: f64 = 1e-3;

pub(crate) fn factors(
    rows: &[Point],
    neighbours: usize,
    progress: &dyn Progress,
) -> Result<Vec<f64>> {
    let near = Neighbourhoods::of(rows, neighbours, progress)?;
    let mean = |point: usize, of: &dyn Fn(usize, f64) -> f64| {
        let terms =
            near.around(point).map(|(other, distance, count)| (count * of(other, distance), count));
        let (sum, count) = terms.fold((0.0, 0.0), |sums, term| (sums.0 + term.0, sums.1 + term.1));
        sum / count
    };
    let reaches = near.reaches();
    let densities = near.each(|point| {
        mean(point, &|other, distance| reaches[other].max(distance)).max(LEAST_DISTANCE).recip()
    });
    Ok(gather(
        &near.each(|point| mean(point, &|other, _| densities[other]) / densities[point]),
        &near.point_of,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    #[test]
    fn factors_match_scikit_learn_also_where_rows_repeat() {
        let case = case("lof");
        assert_close(&factors(&case.points(), 10, &()).unwrap(), &case.numbers("factors"), 1e-7);
    }
}
