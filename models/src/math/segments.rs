//! Change points: the stretches in which a series keeps one level.
//!
//! Optimal partitioning (Jackson and others, 2005) minimises the weighted squared error about each
//! stretch's mean, plus a penalty for each stretch.

use std::ops::Range;

/// A weight, and a value in `N` dimensions.
pub(crate) type Point<const N: usize> = (f64, [f64; N]);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Steps {
    /// The squared error that a step must save.
    pub penalty: f64,
    pub fewest_points: usize,
    /// Stretches whose means are closer than this are joined.
    pub least: f64,
}

/// The stretches in order, each with its mean. Weights are positive.
pub(crate) fn segments<const N: usize>(
    points: &[Point<N>],
    steps: Steps,
) -> Vec<(Range<usize>, [f64; N])> {
    let mut sums = vec![(0.0, [0.0; N])];
    for (weight, value) in points {
        let (total, sum) = sums[sums.len() - 1];
        sums.push((total + weight, std::array::from_fn(|at| sum[at] + weight * value[at])));
    }
    let weight = |from: usize, until: usize| sums[until].0 - sums[from].0;
    let mean = |from: usize, until: usize| -> [f64; N] {
        std::array::from_fn(|at| (sums[until].1[at] - sums[from].1[at]) / weight(from, until))
    };
    // For each count of points, the least cost and where its last stretch starts. The sum of
    // squares is the same however they are cut, and is left out.
    let mut best = vec![(0.0, 0)];
    for until in 1..=points.len() {
        let cost = |from: usize| {
            let explained =
                weight(from, until) * mean(from, until).iter().map(|x| x * x).sum::<f64>();
            (best[from].0 + steps.penalty - explained, from)
        };
        let starts =
            steps.fewest_points.max(1)..(until + 1).saturating_sub(steps.fewest_points.max(1));
        best.push(starts.map(cost).fold(cost(0), |a, b| if b.0 < a.0 { b } else { a }));
    }
    let earlier = |&until: &usize| (until > 0).then(|| best[until].1);
    let mut edges: Vec<_> = std::iter::successors(Some(points.len()), earlier).collect();
    edges.reverse();
    let size = |three: &[usize]| {
        let pairs = mean(three[0], three[1]).into_iter().zip(mean(three[1], three[2]));
        pairs.map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    };
    while let Some((place, _)) = (edges.windows(3).map(size).enumerate())
        .filter(|&(_, size)| size < steps.least)
        .min_by(|a, b| a.1.total_cmp(&b.1))
    {
        edges.remove(place + 1);
    }
    edges.windows(2).map(|pair| (pair[0]..pair[1], mean(pair[0], pair[1]))).collect()
}

/// The scatter about such levels, by the differences of successive points, which steps hardly move.
pub(crate) fn scatter<const N: usize>(points: &[Point<N>]) -> f64 {
    let distance = |pair: &[Point<N>]| {
        pair[0].1.iter().zip(pair[1].1).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    };
    // The median distance of two normal values is 0.954 deviations.
    (super::stats::median(points.windows(2).map(distance)) / 0.954).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_found_where_they_are_but_not_a_spike_or_a_small_one() {
        let level = |at: usize| match at {
            10 => 6.0,
            ..30 => 0.0,
            30..60 => 5.0,
            60..200 => -2.0,
            _ => -1.0,
        };
        let points: Vec<_> = (0..400).map(|at| (1.0, [level(at) + [0.5, -0.5][at % 2]])).collect();
        let steps = Steps { penalty: 30.0, fewest_points: 5, least: 2.0 };
        let found: Vec<_> = segments(&points, steps).into_iter().map(|(own, _)| own).collect();
        assert_eq!(found, [0..30, 30..60, 60..400]);
        assert!(segments::<1>(&[], steps).is_empty());
    }
}
