//! Functions of one variable, given by points.

use serde::{Deserialize, Serialize};

use crate::error::{Result, ensure_valid};
use crate::math::knots::Knots;
use crate::math::stats;

/// Straight lines through points, level before the first and after the last.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile {
    xs: Knots,
    ys: Vec<f64>,
}

impl Profile {
    /// Takes points by ascending x, skipping any that is not finite or does not advance. With
    /// none left it is zero everywhere.
    pub fn through(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut xs = Vec::<f64>::new();
        let mut ys = vec![];
        for (x, y) in points {
            if x.is_finite() && y.is_finite() && xs.last().is_none_or(|&last| x > last) {
                xs.push(x);
                ys.push(y);
            }
        }
        if xs.is_empty() { Self::level(0.0) } else { Self { xs: xs.into(), ys } }
    }

    pub fn level(y: f64) -> Self {
        Self { xs: vec![0.0].into(), ys: vec![y] }
    }

    pub fn points(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> + '_ {
        self.xs.places().zip(self.ys.iter().copied())
    }

    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        let (below, above, share) = self.xs.bracket(x);
        stats::lerp(self.ys[below], self.ys[above], share)
    }

    /// The monotone cubic through the same points (Fritsch and Butland's PCHIP), which rounds
    /// the corners and never overshoots, sampled four times in each span.
    pub fn rounded(&self) -> Self {
        let xs: Vec<_> = self.xs.places().collect();
        let ys = &self.ys;
        let spans = xs.len() - 1;
        let secant = |span: usize| (ys[span + 1] - ys[span]) / (xs[span + 1] - xs[span]);
        let slope = |point: usize| {
            if point == 0 || point == spans {
                return secant(point.saturating_sub(1));
            }
            let left = secant(point - 1);
            let right = secant(point);
            let before = xs[point] - xs[point - 1];
            let after = xs[point + 1] - xs[point];
            let w_left = 2.0 * after + before;
            let w_right = after + 2.0 * before;
            if left * right > 0.0 {
                (w_left + w_right) / (w_left / left + w_right / right)
            } else {
                0.0
            }
        };
        let xs = &xs;
        let inside = (0..spans).flat_map(|span| {
            let width = xs[span + 1] - xs[span];
            let bend_in = (slope(span) - secant(span)) * width;
            let bend_out = (secant(span) - slope(span + 1)) * width;
            [0.0, 0.25, 0.5, 0.75].map(|t| {
                let bend = t * (1.0 - t) * stats::lerp(bend_in, bend_out, t);
                (xs[span] + t * width, stats::lerp(ys[span], ys[span + 1], t) + bend)
            })
        });
        Self::through(inside.chain([(xs[spans], ys[spans])]))
    }

    /// The least x at which it reaches `y`; its last x if it never does.
    pub fn first_reaching(&self, y: f64) -> f64 {
        let mut below = None;
        for (x, own) in self.points() {
            if own >= y {
                return below
                    .map_or(x, |(from, low)| stats::lerp(from, x, (y - low) / (own - low)));
            }
            below = Some((x, own));
        }
        below.map_or(f64::NAN, |(x, _)| x)
    }

    pub fn check(&self) -> Result<()> {
        ensure_valid(self.xs.is_valid() && self.xs.len() == self.ys.len(), "profile")
    }
}

/// The index of the bin of `width`, centred on a multiple of it, that holds `x`.
pub(crate) fn bin_of(x: f64, width: f64) -> i64 {
    // `floor` is a library call on processors that may lack an instruction for it.
    let place = x / width + 0.5;
    (place as i64).saturating_sub(i64::from((place as i64 as f64) > place))
}

/// Row numbers grouped along `xs` into bins of `width`. A bin with under `fewest` rows joins
/// the next; the last joins the one before. Rows whose x is not finite are in no group.
pub(crate) fn groups(xs: &[f64], width: f64, fewest: usize) -> Vec<Vec<usize>> {
    let mut bins = Binned::<Vec<usize>>::over(xs, width);
    for (row, &x) in xs.iter().enumerate().filter(|(_, x)| x.is_finite()) {
        bins.at(x).push(row);
    }
    let mut groups: Vec<Vec<usize>> = vec![];
    for (_, bin) in bins.filled() {
        match groups.last_mut() {
            Some(open) if open.len() < fewest => open.extend(bin),
            _ => groups.push(bin),
        }
    }
    if let [.., before, last] = groups.as_mut_slice()
        && last.len() < fewest
    {
        before.append(last);
        groups.pop();
    }
    groups
}

/// Something for each bin along an axis, made when it is first asked for.
pub(crate) struct Binned<T> {
    width: f64,
    first: i64,
    bins: Vec<Option<T>>,
}

impl<T: Default> Binned<T> {
    /// For bins of `width` that hold the finite ones of `xs`.
    pub fn over(xs: &[f64], width: f64) -> Self {
        let (low, high) = stats::extent(xs.iter().copied());
        let (first, last) =
            if low > high { (1, 0) } else { (bin_of(low, width), bin_of(high, width)) };
        Self { width, first, bins: (first..=last).map(|_| None).collect() }
    }

    /// `x` must be one of those finite places.
    #[inline(always)]
    pub fn at(&mut self, x: f64) -> &mut T {
        self.bins[(bin_of(x, self.width) - self.first) as usize].get_or_insert_default()
    }

    /// The bins that were asked for, ascending, each with its index.
    pub fn filled(self) -> impl Iterator<Item = (i64, T)> {
        (self.first..).zip(self.bins).filter_map(|(index, bin)| Some((index, bin?)))
    }
}

/// The mean of `values` over `rows`.
pub(crate) fn mean_of(values: &[f64], rows: &[usize]) -> f64 {
    stats::mean(rows.iter().map(|&row| values[row]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_interpolates_and_holds_its_ends() {
        let profile = Profile::through([(1.0, 10.0), (3.0, 20.0)]);
        assert_eq!([0.0, 2.0, 9.0].map(|x| profile.at(x)), [10.0, 15.0, 20.0]);
    }

    #[test]
    fn rounding_a_knee_does_not_overshoot_it() {
        let knee = Profile::through([(0.0, 0.0), (1.0, 9.0), (2.0, 10.0), (9.0, 10.0)]).rounded();
        assert!(knee.ys.is_sorted() && knee.at(9.0) == 10.0);
        assert!(knee.at(1.5) > 9.5);
    }

    #[test]
    fn thin_bins_are_merged() {
        let xs = [1.0, 1.1, 2.0, 3.0, f64::NAN, 9.0];
        assert_eq!(groups(&xs, 0.5, 2), [vec![0, 1], vec![2, 3, 5]]);
    }
}
