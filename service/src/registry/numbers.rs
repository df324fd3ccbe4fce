//! A set of windows' numbers, held as runs: a year of ten-minute uploads is one.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The first and the last number of each run, in ascending order.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Numbers(Vec<(u64, u64)>);

impl Numbers {
    /// From 1 to `last`.
    pub fn up_to(last: u64) -> Self {
        Self(Vec::from_iter((last > 0).then_some((1, last))))
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.0.iter().flat_map(|&(first, last)| first..=last)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> u64 {
        self.shared_with(self)
    }

    pub fn first(&self) -> u64 {
        self.0.first().map_or(0, |&(first, _)| first)
    }

    pub fn last(&self) -> u64 {
        self.0.last().map_or(0, |&(_, last)| last)
    }

    pub fn contains(&self, number: u64) -> bool {
        self.runs_from(number).first().is_some_and(|&(first, _)| first <= number)
    }

    /// How many numbers are in both.
    pub fn shared_with(&self, other: &Self) -> u64 {
        let overlaps = self.0.iter().flat_map(|&(first, last)| {
            let reached = other.runs_from(first).iter().take_while(move |run| run.0 <= last);
            reached
                .map(move |run| last.min(run.1).saturating_sub(first.max(run.0)).saturating_add(1))
        });
        overlaps.fold(0, u64::saturating_add)
    }

    pub fn union<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        Self::of_runs(sets.into_iter().flat_map(|set| set.0.iter().copied()).collect())
    }

    fn runs_from(&self, number: u64) -> &[(u64, u64)] {
        &self.0[self.0.partition_point(|&(_, last)| last < number)..]
    }

    fn of_runs(mut runs: Vec<(u64, u64)>) -> Self {
        runs.sort_unstable();
        runs.dedup_by(|next, run| {
            let joins = next.0 <= run.1.saturating_add(1);
            if joins {
                run.1 = run.1.max(next.1);
            }
            joins
        });
        runs.shrink_to_fit();
        Self(runs)
    }
}

impl FromIterator<u64> for Numbers {
    fn from_iter<I: IntoIterator<Item = u64>>(numbers: I) -> Self {
        Self::of_runs(numbers.into_iter().map(|number| (number, number)).collect())
    }
}

impl fmt::Display for Numbers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let run = |&(first, last): &(u64, u64)| {
            if first == last { first.to_string() } else { format!("{first}-{last}") }
        };
        formatter.pad(&self.0.iter().map(run).collect::<Vec<_>>().join(", "))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::btree_set;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn runs_behave_as_a_plain_set(a in btree_set(0..40_u64, 0..30), b in btree_set(0..40_u64, 0..30)) {
            let [own, other] = [&a, &b].map(|set| Numbers::from_iter(set.iter().rev().copied()));
            prop_assert_eq!(own.len(), a.len() as u64);
            prop_assert_eq!(own.shared_with(&other), a.intersection(&b).count() as u64);
            prop_assert_eq!(Numbers::union([&own, &other]).iter().collect::<BTreeSet<_>>(), &a | &b);
            prop_assert!((0..41).all(|number| own.contains(number) == a.contains(&number)));
        }
    }
}
