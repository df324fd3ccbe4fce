//! Page's cumulative sum: s ← max(0, s + evidence).

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

/// Single precision, so that a token holds it exactly.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[serde(transparent)]
#[cbor(transparent)]
pub(crate) struct Cusum(f32);

impl Cusum {
    /// Gives the sum with this evidence. What it keeps stops at the threshold, so that it falls
    /// back as soon after a long fault as after a short one.
    #[inline(always)]
    pub fn add(&mut self, evidence: f64, threshold: f64) -> f64 {
        let sum = (f64::from(self.0) + evidence).max(0.0);
        self.0 = sum.min(threshold) as f32;
        sum
    }

    pub fn is_valid(self) -> bool {
        self.0.is_finite()
    }
}
