//! Each row's nearest others in the plane of wind speed and power.
//!
//! Identical rows are one point with a count, so thousands at zero or at rated power cost no more
//! than one does.

use std::num::NonZero;

use kiddo::{ImmutableKdTree, SquaredEuclidean};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::math::stats;
use crate::progress::Progress;

/// The points between two looks at whether to stop.
const POINTS_PER_TASK: usize = 2048;

pub(crate) type Point = [f64; 2];

pub(crate) fn standardised(xs: &[f64], ys: &[f64]) -> Vec<Point> {
    let [x, y] = [xs, ys].map(|values| {
        let moments: stats::Moments = values.iter().copied().collect();
        let mean = moments.mean();
        let sd = moments.sd().max(1e-9);
        move |value: f64| (value - mean) / sd
    });
    xs.iter().zip(ys).map(|(&a, &b)| [x(a), y(b)]).collect()
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

pub(super) struct Neighbourhoods {
    /// The distinct points, and how many rows each stands for.
    pub points: Vec<Point>,
    pub counts: Vec<usize>,
    /// For each row, its point.
    pub point_of: Vec<usize>,
    /// For each point, the `width` nearest, itself first.
    nearest: Vec<u32>,
    width: usize,
    others: usize,
}

impl Neighbourhoods {
    /// Of so many `others` each, or all if there are fewer. There must be a row.
    pub fn of(rows: &[Point], others: usize, progress: &dyn Progress) -> Result<Self> {
        let mut order: Vec<_> = (0..rows.len()).collect();
        order.sort_unstable_by(|&a, &b| {
            rows[a][0].total_cmp(&rows[b][0]).then(rows[a][1].total_cmp(&rows[b][1]))
        });
        let mut points = vec![];
        let mut counts = vec![];
        let mut point_of = vec![0; rows.len()];
        for same in order.chunk_by(|&a, &b| rows[a] == rows[b]) {
            same.iter().for_each(|&row| point_of[row] = points.len());
            points.push(rows[same[0]]);
            counts.push(same.len());
        }
        // Turned by an odd angle, no long run of points at one power shares a coordinate, which a
        // k-d tree could not split.
        let (sine, cosine) = 0.6_f64.sin_cos();
        let turned: Vec<_> =
            points.iter().map(|[x, y]| [cosine * x + sine * y, cosine * y - sine * x]).collect();
        let tree = ImmutableKdTree::<f64, 2>::new_from_slice(&turned)
            .map_err(|_| Error::Numerical("rows cannot be indexed"))?;
        let width = NonZero::new(points.len().min(others + 1)).unwrap_or(NonZero::<usize>::MIN);
        let mut nearest = vec![0; points.len() * width.get()];
        let tasks = nearest
            .par_chunks_mut(POINTS_PER_TASK * width.get())
            .zip(turned.par_chunks(POINTS_PER_TASK));
        tasks.try_for_each(|(lists, points)| {
            for (list, point) in lists.chunks_mut(width.get()).zip(points) {
                let found = tree.query(point).nearest_n::<SquaredEuclidean<f64>>(width).execute();
                list.iter_mut().zip(found).for_each(|(slot, one)| *slot = one.item);
            }
            progress.proceed()
        })?;
        Ok(Self { points, counts, point_of, nearest, width: width.get(), others })
    }

    /// A row's others, nearest first: each point, its distance, and how many of its rows count.
    pub fn around(&self, point: usize) -> impl Iterator<Item = (usize, f64, f64)> {
        let list =
            self.nearest[point * self.width..][..self.width].iter().map(|&other| other as usize);
        let counted = list.scan(self.others, move |left, other| {
            let count = (self.counts[other] - usize::from(other == point)).min(*left);
            (*left > 0).then(|| *left -= count).map(|()| (other, count))
        });
        let found = counted.filter(|&(_, count)| count > 0);
        found.map(move |(other, count)| {
            (other, distance(self.points[point], self.points[other]), count as f64)
        })
    }

    pub fn each(&self, of: impl Fn(usize) -> f64 + Send + Sync) -> Vec<f64> {
        (0..self.points.len()).into_par_iter().map(of).collect()
    }

    /// For each point, the distance to the last of its others.
    pub fn reaches(&self) -> Vec<f64> {
        self.each(|point| self.around(point).last().map_or(0.0, |(_, distance, _)| distance))
    }
}
