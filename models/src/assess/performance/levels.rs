//! Each turbine's daily figure less what its farm shares, and the levels that it keeps.

use std::ops::Range;

use crate::math::segments::{Steps, scatter, segments};
use crate::math::stats;

/// In shares and days: a step of 3% takes two months on each side, and one of 5% two weeks after it.
const STEPS: Steps = Steps { penalty: 0.027, fewest_points: 14, least: 0.02 };
/// The penalty grows with the variance of days that scatter by more than this.
const USUAL_SCATTER: f64 = 0.025;
const ROUNDS: usize = 3;

/// A share, with its day's weight. It is NaN, or weighs nothing, where unknown.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Daily {
    pub weight: f64,
    pub share: f64,
}

impl Daily {
    pub fn is_known(&self) -> bool {
        self.weight > 0.0 && self.share.is_finite()
    }

    /// The weighted mean, with the sum of the weights.
    pub fn mean(days: &[Self]) -> Self {
        let known = || days.iter().filter(|day| day.is_known());
        let weight = known().map(|day| day.weight).sum::<f64>();
        Self { weight, share: known().map(|day| day.weight * day.share).sum::<f64>() / weight }
    }
}

/// Stretches of days that together cover them all; none if no day is known.
pub(super) fn stretches(days: &[Daily]) -> Vec<Range<usize>> {
    let known: Vec<_> = (0..days.len()).filter(|&day| days[day].is_known()).collect();
    let points: Vec<_> = known.iter().map(|&day| (days[day].weight, [days[day].share])).collect();
    let penalty = STEPS.penalty * (scatter(&points) / USUAL_SCATTER).max(1.0).powi(2);
    let edge = |at: usize| if at == 0 { 0 } else { known.get(at).copied().unwrap_or(days.len()) };
    let found = segments(&points, Steps { penalty, ..STEPS });
    found.into_iter().map(|(own, _)| edge(own.start)..edge(own.end)).collect()
}

/// For each day, the mean of its stretch.
pub(super) fn levels(days: &[Daily], stretches: &[Range<usize>]) -> Vec<f64> {
    let mut levels = vec![0.0; days.len()];
    for own in stretches {
        levels[own.clone()].fill(Daily::mean(&days[own.clone()]).share);
    }
    levels
}

/// Takes out of each turbine's days what the others share on them, once their own levels are out.
/// A day on which no other is known becomes unknown.
pub(super) fn against_farm(farm: &[Vec<Daily>]) -> Vec<Vec<Daily>> {
    let mut found = farm.to_vec();
    let mut all_levels: Vec<_> = farm.iter().map(|own| vec![0.0; own.len()]).collect();
    for round in 0..ROUNDS {
        for day in 0..farm.first().map_or(0, Vec::len) {
            let vote = |place: usize| {
                let own = farm[place][day];
                own.is_known().then(|| own.share - all_levels[place][day])
            };
            let votes = stats::sorted((0..farm.len()).filter_map(vote));
            for place in (0..farm.len()).filter(|&place| vote(place).is_some()) {
                // Before any level is known, its own vote keeps a faulty neighbour from moving the
                // median. Between two, zero has the casting vote.
                found[place][day].share = farm[place][day].share
                    - match (&votes[..], round) {
                        ([_], _) => f64::NAN,
                        (&[low, high], 0) => 0_f64.max(low).min(high),
                        (_, 0) => stats::quantile(&votes, 0.5),
                        _ => stats::median_without(&votes, vote(place)),
                    };
            }
        }
        all_levels = found.iter().map(|own| levels(own, &stretches(own))).collect();
    }
    found
}
