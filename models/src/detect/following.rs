//! Numbers that follow recent rows, in few enough bytes for a token.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

/// No level follows further than this: 4% in wind speed, and in a band three times as many
/// deviations.
pub(super) const FURTHEST: f64 = 0.8;

/// A number to 1/8000, in the two bytes that a token can spare it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
#[cbor(transparent)]
pub(super) struct Small(i16);

impl Small {
    pub fn get(self) -> f64 {
        f64::from(self.0) * (1.0 / 8000.0)
    }

    pub fn add(&mut self, step: f64) {
        // Counted from the lower limit it is positive, so that a cast can round it.
        let above_limit = (self.get() + step).clamp(-FURTHEST, FURTHEST) + FURTHEST;
        self.0 = (above_limit * 8000.0 + 0.5) as i16 - (FURTHEST * 8000.0) as i16;
    }
}

pub(crate) fn follow(value: &mut f32, towards: f64, rate: f64) {
    *value += (rate * (towards - f64::from(*value))) as f32;
}
