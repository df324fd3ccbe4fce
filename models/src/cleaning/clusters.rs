//! DBSCAN (Ester and others, 1996), for the rows outside its largest cluster.
//!
//! No row's whole neighbourhood is ever listed. In a grid whose cells have the radius as their
//! diagonal, the cores of one cell are all of one cluster, so only cells need to be linked.

use std::collections::BTreeMap;

use super::nearest::{Neighbourhoods, Point, distance};
use crate::error::Result;
use crate::math::stats;
use crate::progress::Progress;

/// The sorted distance that lies furthest under the straight line from the first to the last.
fn knee(distances: impl Iterator<Item = f64>) -> f64 {
    let sorted = stats::sorted(distances);
    let (first, last) = stats::extent(sorted.iter().copied());
    let sag = |at: usize| stats::lerp(first, last, at as f64 / sorted.len() as f64) - sorted[at];
    (0..sorted.len()).max_by(|&a, &b| sag(a).total_cmp(&sag(b))).map_or(0.0, |at| sorted[at])
}

/// Whether any of `a` lies within `radius` of any of `b`.
fn touch(a: &[Point], b: &[Point], radius: f64) -> bool {
    let facing = |own: &[Point], other: &[Point]| -> Vec<Point> {
        let sides = [0, 1].map(|axis| stats::extent(other.iter().map(|point| point[axis])));
        let nearest =
            |point: &Point| [0, 1].map(|axis| point[axis].max(sides[axis].0).min(sides[axis].1));
        own.iter().copied().filter(|point| distance(*point, nearest(point)) <= radius).collect()
    };
    let (a, b) = (facing(a, b), facing(b, a));
    a.iter().any(|&one| b.iter().any(|&other| distance(one, other) <= radius))
}

/// For each row, whether it is noise or of a lesser cluster. With no cluster at all, none is.
pub(crate) fn detached(
    rows: &[Point],
    min_points: usize,
    radius: Option<f64>,
    progress: &dyn Progress,
) -> Result<Vec<bool>> {
    let near = Neighbourhoods::of(rows, min_points - 1, progress)?;
    let reaches = near.reaches();
    let radius =
        radius.unwrap_or_else(|| knee(near.point_of.iter().map(|&point| reaches[point]))).max(1e-4);
    let cell_of = |point: usize| {
        near.points[point].map(|at| (at * std::f64::consts::SQRT_2 / radius).floor() as i64)
    };
    let mut unseen = BTreeMap::<_, (Vec<Point>, Vec<usize>)>::new();
    for core in (0..reaches.len()).filter(|&point| reaches[point] <= radius) {
        unseen.entry(cell_of(core)).or_default().extend([(near.points[core], core)]);
    }
    let mut largest = (0, vec![]);
    while let Some(seed) = unseen.pop_first() {
        let mut open = vec![seed];
        let mut cores = vec![];
        while let Some(([x, y], (points, own))) = open.pop() {
            progress.proceed()?;
            for cell in (x - 2..=x + 2).flat_map(|x| (y - 2..=y + 2).map(move |y| [x, y])) {
                if unseen.get(&cell).is_some_and(|(others, _)| touch(&points, others, radius)) {
                    open.extend(unseen.remove_entry(&cell));
                }
            }
            cores.extend(own);
        }
        let size = cores.iter().map(|&core| near.counts[core]).sum();
        largest = if size > largest.0 { (size, cores) } else { largest };
    }
    let mut is_core = vec![largest.1.is_empty(); reaches.len()];
    largest.1.iter().for_each(|&core| is_core[core] = true);
    let borders = |point: usize| {
        near.around(point).any(|(other, distance, _)| is_core[other] && distance <= radius)
    };
    Ok(near.point_of.iter().map(|&point| !is_core[point] && !borders(point)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::case;

    #[test]
    fn the_rows_outside_the_largest_cluster_are_scikit_learn_s() {
        let case = case("dbscan");
        let found: Vec<_> = detached(&case.points(), 5, Some(0.25), &())
            .unwrap()
            .into_iter()
            .map(f64::from)
            .collect();
        assert_eq!(found, case.numbers("detached"));
    }

    #[test]
    fn the_radius_is_where_the_distances_take_off() {
        assert_eq!(knee([0.1, 0.1, 9.0, 0.2, 0.3, 5.0].into_iter()), 0.3);
    }
}
