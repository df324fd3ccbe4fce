//! Request ids, which make a repeated request act once.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Error, Result};

/// A log remembers this many of its latest requests.
const REMEMBERED: usize = 1000;

/// Hashes of a caller's id and of what was asked under it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RequestId {
    id: [u64; 2],
    content: u64,
}

impl RequestId {
    pub fn reused() -> Error {
        Error::invalid("request_id", "was used for a different request; give each request its own")
    }

    /// `None` for an empty id.
    pub fn new<'a>(id: &str, content: impl IntoIterator<Item = &'a [u8]>) -> Option<Self> {
        let words = |hash: Sha256| {
            let hash = hash.finalize();
            [0, 8].map(|at| u64::from_le_bytes(std::array::from_fn(|byte| hash[at + byte])))
        };
        (!id.is_empty()).then(|| Self {
            id: words(Sha256::new_with_prefix(id)),
            content: words(content.into_iter().fold(Sha256::new(), Sha256::chain_update))[0],
        })
    }
}

/// The entry that each recent request made.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Receipts(VecDeque<(RequestId, u64)>);

impl Receipts {
    pub fn add(&mut self, request: RequestId, entry: u64) {
        self.0.push_back((request, entry));
        if self.0.len() > REMEMBERED {
            self.0.pop_front();
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = u64> {
        self.0.iter().map(|&(_, entry)| entry)
    }

    pub fn forget(&mut self, entries: &[u64]) {
        self.0.retain(|(_, entry)| !entries.contains(entry));
    }

    pub fn find(&self, request: &RequestId) -> Result<Option<u64>> {
        match self.0.iter().find(|(earlier, _)| earlier.id == request.id) {
            Some((earlier, _)) if earlier.content != request.content => Err(RequestId::reused()),
            found => Ok(found.map(|&(_, entry)| entry)),
        }
    }
}
