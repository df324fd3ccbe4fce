//! What a map misses of a turbine in each narrow sector of the farm's wind direction.
//!
//! The field sees wakes only through the references' winds. A wake that none of them is in would
//! otherwise look like a loss, every time that the wind comes from there.

use serde::{Deserialize, Serialize};

use super::judge::Track;
use crate::math::stats::Moments;

const SECTORS: usize = 36;
/// A sector is drawn towards no correction, as if by this many slots.
const PRIOR_SLOTS: f64 = 30.0;
const CLIP: f64 = 6.0;

/// For each sector, the mean of the z-scores, and by how much they scatter more than usual. A map
/// that was trained without directions has none.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wakes(Vec<[f32; 2]>);

fn sector_of(direction_deg: f64) -> Option<usize> {
    direction_deg.is_finite().then(|| (direction_deg * (SECTORS as f64 / 360.0)) as usize % SECTORS)
}

impl Wakes {
    /// From held-out predictions. In a calm there is no wake, so slots under `least_kw` are left out.
    pub fn learn(track: &Track, direction_deg: &[f64], least_kw: f64) -> Self {
        let mut sectors = [(); SECTORS].map(|()| Moments::default());
        for (slot, &direction_deg) in direction_deg.iter().enumerate() {
            let z = (track.power_kw[slot] - track.expected_kw[slot]) / track.sd_kw[slot];
            if let Some(sector) = sector_of(direction_deg)
                .filter(|_| z.is_finite() && track.expected_kw[slot] > least_kw)
            {
                sectors[sector].add(z.clamp(-CLIP, CLIP));
            }
        }
        if sectors.iter().all(|own| own.count < 2) {
            return Self::default();
        }
        let correction = |own: Moments| {
            let trust = own.count as f64 / (own.count as f64 + PRIOR_SLOTS);
            // A wake's depth varies with the weather, about as much as it is deep.
            let scatter = own.sd().hypot(own.mean()).max(1.0);
            if own.count < 2 {
                [0.0, 1.0]
            } else {
                [(trust * own.mean()) as f32, (1.0 + trust * (scatter - 1.0)) as f32]
            }
        };
        Self(sectors.map(correction).into())
    }

    pub fn apply(&self, track: &mut Track, direction_deg: &[f64], least_kw: f64) {
        for (slot, &direction_deg) in direction_deg.iter().enumerate() {
            let correction = sector_of(direction_deg).and_then(|sector| self.0.get(sector));
            if let Some(&[mean, scatter]) =
                correction.filter(|_| track.expected_kw[slot] > least_kw)
            {
                track.expected_kw[slot] =
                    (track.expected_kw[slot] + f64::from(mean) * track.sd_kw[slot]).max(0.0);
                track.sd_kw[slot] *= f64::from(scatter);
            }
        }
    }
}
