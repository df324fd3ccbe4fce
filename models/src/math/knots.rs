//! Places along an axis, with an index that finds the two around any other place in one step.

use serde::{Deserialize, Serialize};

/// The cells of the index for each knot. With several, few cells hold two knots.
const CELLS_PER_KNOT: usize = 4;

/// Ascending places. They are stored as a plain list, and must pass [`Knots::is_sound`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<f64>", into = "Vec<f64>")]
pub(crate) struct Knots {
    /// Each place, with one over the distance to the next. An infinite place ends the list.
    spans: Vec<(f64, f64)>,
    /// For each of some equal cells from the first knot to the last, a knot at or before it.
    cells: Vec<u16>,
    ends: (f64, f64),
    cells_per_unit: f64,
}

impl From<Vec<f64>> for Knots {
    fn from(places: Vec<f64>) -> Self {
        let ends = places.first().copied().zip(places.last().copied()).unwrap_or_default();
        let count = (places.len() * CELLS_PER_KNOT).clamp(1, u16::MAX.into());
        let cells_per_unit = (count - 1) as f64 / (ends.1 - ends.0).max(f64::MIN_POSITIVE.sqrt());
        // A knot's cell is worked out as any other place's is, so rounding cannot pass a knot by.
        let cell_of = |place: f64| ((place - ends.0) * cells_per_unit) as usize;
        let before =
            |cell| places.partition_point(|&place| cell_of(place) < cell).saturating_sub(1);
        let cells = (0..count).map(|cell| before(cell).min(u16::MAX.into()) as u16).collect();
        let nexts = places.iter().skip(1).chain(&[f64::INFINITY]);
        let spans = places.iter().zip(nexts).map(|(&place, next)| (place, (next - place).recip()));
        Self { spans: spans.chain([(f64::INFINITY, 0.0)]).collect(), cells, ends, cells_per_unit }
    }
}

impl From<Knots> for Vec<f64> {
    fn from(knots: Knots) -> Self {
        knots.places().collect()
    }
}

impl Knots {
    pub fn len(&self) -> usize {
        self.spans.len() - 1
    }

    pub fn places(&self) -> impl DoubleEndedIterator<Item = f64> + ExactSizeIterator + '_ {
        self.spans[..self.len()].iter().map(|&(place, _)| place)
    }

    /// The knots on either side of `x`, and how far `x` lies from the first to the second. Past
    /// either end it is at that end, and NaN is at the first.
    #[inline(always)]
    pub fn bracket(&self, x: f64) -> (usize, usize, f64) {
        let (first, last) = self.ends;
        let x = if x > first { x } else { first };
        let x = if x < last { x } else { last };
        let cell = ((x - first) * self.cells_per_unit) as u32 as usize;
        let mut below = usize::from(self.cells[cell.min(self.cells.len() - 1)]);
        // The first step is taken without a branch, since nothing could predict it.
        below += usize::from(self.spans[below + 1].0 <= x);
        while self.spans[below + 1].0 <= x {
            below += 1;
        }
        let (place, per_unit) = self.spans[below];
        (below, (below + 1).min(self.len() - 1), (x - place) * per_unit)
    }

    pub fn is_valid(&self) -> bool {
        self.len() > 0
            && self.places().all(f64::is_finite)
            && self.places().is_sorted_by(|a, b| a < b)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_index_finds_what_a_search_would(logs in prop::collection::vec(-9.0..3.0f64, 1..40), at in -0.1..1.1f64) {
            let places: Vec<_> = logs.iter().scan(-2.0, |place, log| { *place += log.exp(); Some(*place) }).collect();
            let knots = Knots::from(places.clone());
            let first = places[0];
            let last = places[places.len() - 1];
            prop_assert!(knots.is_valid());
            for x in places.iter().copied().chain([first + at * (last - first), f64::INFINITY]) {
                let (below, above, share) = knots.bracket(x);
                prop_assert_eq!(below, places.partition_point(|&place| place <= x).saturating_sub(1));
                let found = crate::math::stats::lerp(places[below], places[above], share);
                prop_assert!((found - x.clamp(first, last)).abs() < 1e-12);
            }
        }
    }
}
