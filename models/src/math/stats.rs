//! Summaries of samples, and the normal and Student distributions.

use std::f64::consts::SQRT_2;

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::erf::{erfc, erfc_inv};

/// The finite values, ascending.
pub(crate) fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    // Integers sort faster. Flipping a negative number's lower bits puts it in order among them.
    let flipped = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let finite = values.into_iter().filter(|value| value.is_finite());
    let mut keys: Vec<_> = finite.map(|value| flipped(value.to_bits() as i64)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| f64::from_bits(flipped(key) as u64)).collect()
}

/// The linearly interpolated quantile of ascending values; NaN if there are none.
pub(crate) fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else { return f64::NAN };
    let place = probability.clamp(0.0, 1.0) * last as f64;
    let below = place as usize;
    lerp(sorted[below], sorted[(below + 1).min(last)], place - below as f64)
}

/// The median of the finite values; NaN if there are none.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().filter(|value| value.is_finite()).collect();
    let (Some(last), is_odd) = (values.len().checked_sub(1), values.len() % 2 == 1) else {
        return f64::NAN;
    };
    let (_, &mut middle, above) = values.select_nth_unstable_by(last / 2, f64::total_cmp);
    if is_odd { middle } else { lerp(middle, extent(above.iter().copied()).0, 0.5) }
}

/// The median of ascending values without one of them, which is equal to `own`.
pub(crate) fn median_without(sorted: &[f64], own: Option<f64>) -> f64 {
    let Some(own) = own else { return quantile(sorted, 0.5) };
    let skipped = sorted.partition_point(|&value| value < own);
    let at = |index: usize| sorted[index + usize::from(index >= skipped)];
    let others = sorted.len() - 1;
    (at((others - 1) / 2) + at(others / 2)) / 2.0
}

/// The shorter turn from one direction to another, from −180° to 180°.
#[inline(always)]
pub(crate) fn turn_deg(from_deg: f64, to_deg: f64) -> f64 {
    let angle = to_deg - from_deg;
    angle - 360.0 * (angle / 360.0).round()
}

/// The middle of some directions, from 0° to 360°, which one wrong sensor cannot move far. NaN
/// without any. It reorders them.
pub(crate) fn circular_median(degrees: &mut [f64]) -> f64 {
    // Angles are measured from the one that lies nearest the rest, of a few that are tried.
    let distance = |from: f64| degrees.iter().map(|&to| turn_deg(from, to).abs()).sum::<f64>();
    let tried = degrees.iter().take(5).map(|&own| (distance(own), own));
    let Some((_, centre)) = tried.min_by(|a, b| a.0.total_cmp(&b.0)) else { return f64::NAN };
    degrees.iter_mut().for_each(|own| *own = turn_deg(centre, *own));
    degrees.sort_unstable_by(f64::total_cmp);
    (centre + quantile(degrees, 0.5)).rem_euclid(360.0)
}

/// The standard deviation of a normal distribution with the same interquartile range.
pub(crate) fn robust_sd(sorted: &[f64]) -> f64 {
    (quantile(sorted, 0.75) - quantile(sorted, 0.25)) / 1.349
}

/// The least and the greatest finite value; (∞, −∞) if there are none.
pub fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let wider = |(low, high), v| (if v < low { v } else { low }, if v > high { v } else { high });
    finite.fold((f64::INFINITY, f64::NEG_INFINITY), wider)
}

#[inline(always)]
pub(crate) fn lerp(from: f64, to: f64, share: f64) -> f64 {
    from + (to - from) * share
}

/// Count, mean and variance, gathered in one pass (Welford).
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moments {
    pub count: usize,
    mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
    }

    /// NaN without values.
    pub fn mean(&self) -> f64 {
        if self.count == 0 { f64::NAN } else { self.mean }
    }

    /// The sample standard deviation; zero with fewer than two values.
    pub fn sd(&self) -> f64 {
        (self.squares / (self.count.max(2) - 1) as f64).sqrt()
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().filter(|value| value.is_finite()).for_each(|value| moments.add(value));
        moments
    }
}

/// The mean of the finite values; NaN if there are none.
pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let (sum, count) = finite.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Pearson's correlation over the pairs that are finite, and their number. NaN if a side is constant.
pub(crate) fn correlation(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, usize) {
    let pairs = pairs.filter(|(x, y)| (x + y).is_finite());
    let x_mean = mean(pairs.clone().map(|pair| pair.0));
    let y_mean = mean(pairs.clone().map(|pair| pair.1));
    let mut xx = 0.0;
    let mut xy = 0.0;
    let mut yy = 0.0;
    let mut count = 0;
    for (x, y) in pairs.map(|(x, y)| (x - x_mean, y - y_mean)) {
        xx += x * x;
        xy += x * y;
        yy += y * y;
        count += 1;
    }
    ((xy / (xx * yy).sqrt()).clamp(-1.0, 1.0), count)
}

/// Rows in two halves that take turns in ten blocks of time, so that each can judge a fit to the other.
pub(crate) fn halves(rows: &[usize]) -> [Vec<usize>; 2] {
    let half = |side| {
        (0..rows.len()).filter(|at| at * 10 / rows.len() % 2 == side).map(|at| rows[at]).collect()
    };
    [half(0), half(1)]
}

/// Φ, the standard normal distribution function.
pub(crate) fn normal_cdf(score: f64) -> f64 {
    0.5 * erfc(-score / SQRT_2)
}

/// Φ⁻¹.
pub(crate) fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability)
}

/// The quantile of Student's t; the normal one if `freedom` is not positive.
pub(crate) fn student_quantile(probability: f64, freedom: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom)
        .map_or_else(|_| normal_quantile(probability), |t| t.inverse_cdf(probability))
}

/// The first number below `len` from which `holds` does; `len` if it never does.
pub(crate) fn first_where(len: usize, holds: impl Fn(usize) -> bool) -> usize {
    let mut low = 0;
    let mut high = len;
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (low, middle) } else { (middle + 1, high) };
    }
    low
}

/// At most `most` of the row numbers below `len`, evenly spaced.
pub(crate) fn thinned(len: usize, most: usize) -> Vec<usize> {
    let kept = len.min(most);
    (0..kept).map(|index| (2 * index + 1) * len / (2 * kept)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        assert!((normal_quantile(0.975) - 1.959_964).abs() < 1e-6);
        assert!((normal_cdf(-1.0) - 0.158_655).abs() < 1e-6);
        assert!((student_quantile(0.975, 10.0) - 2.228_139).abs() < 1e-5);
        assert_eq!(quantile(&[1.0, 2.0, 4.0], 0.75), 3.0);
    }

    #[test]
    fn a_turbine_is_not_its_own_neighbour() {
        let sorted = [1.0, 2.0, 4.0, 8.0];
        assert_eq!(
            [None, Some(1.0), Some(4.0)].map(|own| median_without(&sorted, own)),
            [3.0, 4.0, 2.0]
        );
        assert_eq!(median_without(&sorted[..3], Some(2.0)), 2.5);
    }
}
