//! What a row comes to in the energy balance.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::potential::Potential;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Verdict {
    pub hours: f64,
    /// NaN if it is missing, or cannot be believed.
    pub measured_kw: f64,
    /// By the curve, in the wind as it was read; NaN where unknown.
    pub expected_kw: f64,
    pub potential: Potential,
    /// The share of the row that counts against the turbine's availability.
    pub unavailable: f64,
    /// It stands still in wind, for whatever cause.
    pub is_down: bool,
}

/// A row that was logged on change. Only the next shows for how long it held, so it is booked then.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct HeldRow {
    /// Measured, expected and potential.
    #[n(0)]
    powers_kw: [Option<f32>; 3],
    #[n(1)]
    unavailable: f32,
    #[n(2)]
    is_down: bool,
}

impl HeldRow {
    pub fn of(row: &Verdict) -> Self {
        let known = |kw: f64| Some(kw as f32).filter(|kw| kw.is_finite());
        Self {
            powers_kw: [row.measured_kw, row.expected_kw, row.potential.kw].map(known),
            unavailable: row.unavailable as f32,
            is_down: row.is_down,
        }
    }

    pub fn over(self, hours: f64) -> Verdict {
        let [measured_kw, expected_kw, kw] =
            self.powers_kw.map(|kw| kw.map_or(f64::NAN, f64::from));
        Verdict {
            hours,
            measured_kw,
            expected_kw,
            potential: Potential { kw, ..Potential::UNKNOWN },
            unavailable: self.unavailable.into(),
            is_down: self.is_down,
        }
    }
}
