//! A limit that no caller can use up.
//!
//! A party gets more only while it holds under three times what is free. So one alone reaches three
//! quarters of the limit, the next three quarters of the rest, and nobody has to be known beforehand.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::storage::Author;

const HELD_PER_FREE: usize = 3;

/// A caller's bulky calls count apart from its others, so that it cannot starve itself either.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Party {
    pub caller: Author,
    pub is_bulky: bool,
}

pub(crate) struct Shares {
    pub limit: usize,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    in_all: usize,
    by_party: HashMap<Party, usize>,
}

/// It is given back when it is dropped.
pub(crate) struct Share {
    shares: Arc<Shares>,
    party: Party,
    size: usize,
}

impl Shares {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, held: Mutex::default() })
    }

    pub fn take(self: &Arc<Self>, party: Party, size: usize) -> Option<Share> {
        let mut share = Share { shares: self.clone(), party, size: 0 };
        share.grow_to(size).then_some(share)
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Share {
    /// Whether there was room. Its own size does not count against it, or one large transfer could never end.
    pub fn grow_to(&mut self, size: usize) -> bool {
        let more = size.saturating_sub(self.size);
        if more == 0 {
            return true;
        }
        let mut held = self.shares.held();
        let free = self.shares.limit - held.in_all;
        let beside = held.by_party.get(&self.party).map_or(0, |own| own - self.size);
        if more > free || beside >= free.saturating_mul(HELD_PER_FREE) {
            return false;
        }
        held.in_all += more;
        held.by_party.insert(self.party.clone(), beside + size);
        self.size = size;
        true
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut held = self.shares.held();
        held.in_all -= self.size;
        match held.by_party.get_mut(&self.party) {
            Some(own) if *own > self.size => *own -= self.size,
            _ => drop(held.by_party.remove(&self.party)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_greedy_party_leaves_a_quarter_of_what_it_found() {
        let shares = Shares::new(256);
        let grab = |name: &str| {
            let party = Party { caller: name.into(), is_bulky: false };
            Vec::from_iter(std::iter::from_fn(|| shares.take(party.clone(), 1)))
        };
        assert_eq!(["a", "b", "c"].map(grab).map(|own| own.len()), [192, 48, 12]);
        assert!(shares.held().by_party.is_empty() && grab("c").len() == 192);
    }
}
