//! Where a curve has data, and how far a row lies from it.

use serde::{Deserialize, Serialize};

use crate::data::Feature;
use crate::error::{Result, ensure_valid};
use crate::inputs::iec::{FEWEST_ROWS_IN_BIN, tally};
use crate::inputs::{Design, Sample};
use crate::math::stats;
use crate::model::curve::Status;

const SECTORS: usize = 36;
/// An input counts as inside its range up to this share of the range past either end.
const TOLERANCE: f64 = 0.02;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Seen {
    Range(f64, f64),
    /// A bit for each sector of 10° that has rows.
    Sectors(u64),
}

fn sector_bit(direction_deg: f64) -> u64 {
    1 << ((direction_deg / 10.0) as usize).min(SECTORS - 1)
}

impl Seen {
    /// How far outside `value` is, from 0 (inside) to 1 (nothing is known there).
    fn strangeness(&self, value: f64) -> f64 {
        match *self {
            Self::Range(low, high) => {
                let outside = (low - value).max(value - high) / (high - low).max(1e-9);
                (2.0 * (outside - TOLERANCE)).clamp(0.0, 1.0)
            }
            Self::Sectors(seen) => f64::from(u8::from(seen & sector_bit(value) == 0)),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Support {
    /// The stretches of the axis that have rows, ascending. Never empty.
    spans: Vec<(f64, f64)>,
    extras: Vec<Seen>,
}

/// How far a row is from the nearest rows along the axis.
pub(crate) struct Gap {
    /// Whether there are rows on both sides.
    pub status: Status,
    pub length: f64,
}

impl Support {
    pub fn of(sample: &Sample) -> Self {
        let bins = tally(sample);
        let width = sample.design.bin_width;
        let fewest = FEWEST_ROWS_IN_BIN.min(bins.iter().map(|bin| bin.rows).max().unwrap_or(0));
        let mut spans: Vec<(f64, f64)> = vec![];
        for bin in bins.iter().filter(|bin| bin.rows >= fewest) {
            let from = bin.centre - width / 2.0;
            let to = bin.centre + width / 2.0;
            match spans.last_mut() {
                Some((_, end)) if from - *end < width / 2.0 => *end = to,
                _ => spans.push((from, to)),
            }
        }
        let seen = |(feature, values): &(Feature, Vec<f64>)| {
            if *feature == Feature::WindDirection {
                return Seen::Sectors(values.iter().fold(0, |bits, &deg| bits | sector_bit(deg)));
            }
            let (low, high) = stats::extent(values.iter().copied());
            Seen::Range(low, high)
        };
        Self { spans, extras: sample.design.extras.iter().map(seen).collect() }
    }

    pub fn between(low: f64, high: f64) -> Self {
        Self { spans: vec![(low, high)], extras: vec![] }
    }

    /// The two ends of the axis's rows.
    pub fn ends(&self) -> (f64, f64) {
        stats::extent(self.spans.iter().flat_map(|&(from, to)| [from, to]))
    }

    /// `None` among rows.
    #[inline(always)]
    pub fn gap(&self, x: f64) -> Option<Gap> {
        let next = self.spans.iter().filter(|&&(_, to)| to < x).count();
        let ahead = self.spans.get(next).map(|&(from, _)| from - x);
        if ahead.is_some_and(|ahead| ahead <= 0.0) {
            return None;
        }
        let behind = next.checked_sub(1).map(|index| x - self.spans[index].1);
        Some(Gap {
            status: if ahead.and(behind).is_some() {
                Status::Interpolated
            } else {
                Status::Extrapolated
            },
            length: ahead.into_iter().chain(behind).fold(f64::INFINITY, f64::min),
        })
    }

    /// For each row, from 0 to 1: how far its other inputs are from anything seen.
    pub fn strangeness(&self, design: &Design) -> Vec<f64> {
        let mut strangeness = vec![0.0; design.len()];
        for (seen, (_, values)) in self.extras.iter().zip(&design.extras) {
            for (worst, &value) in strangeness.iter_mut().zip(values) {
                *worst = seen.strangeness(value).max(*worst);
            }
        }
        strangeness
    }

    pub fn check(&self) -> Result<()> {
        ensure_valid(!self.spans.is_empty(), "support")
    }
}
