//! From inputs in their own units to the standardised coordinates.

use serde::{Deserialize, Serialize};

use crate::data::Feature;
use crate::error::{Result, ensure_valid};
use crate::inputs::{BLOCKS, Design};
use crate::math::gp::Points;
use crate::math::stats;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Input {
    /// `None` for the curve's axis.
    feature: Option<Feature>,
    centre: f64,
    deviation: f64,
    /// Values are held inside this range, so that a trend seen in one season is not carried on
    /// into another.
    low: f64,
    high: f64,
}

impl Input {
    fn of(feature: Option<Feature>, values: &[f64]) -> Self {
        let moments: stats::Moments = values.iter().copied().collect();
        let sorted =
            stats::sorted(stats::thinned(values.len(), 4000).into_iter().map(|row| values[row]));
        let [low, high] = match feature {
            Some(Feature::AirDensity | Feature::Temperature) => recurring_range(values),
            _ => [0.002, 0.998].map(|probability| stats::quantile(&sorted, probability)),
        };
        Self { feature, centre: moments.mean(), deviation: moments.sd().max(1e-9), low, high }
    }

    fn is_circular(&self) -> bool {
        self.feature == Some(Feature::WindDirection)
    }
}

/// The range that three separate blocks of time reach. The coldest air of a year may be one
/// spell, and the ice on the blades that week is no effect of density.
fn recurring_range(values: &[f64]) -> [f64; 2] {
    let blocks: Vec<_> = values
        .chunks(values.len().div_ceil(BLOCKS).max(1))
        .map(|block| stats::sorted(block.iter().copied()))
        .collect();
    let rank = 2.0 / (BLOCKS - 1) as f64;
    [(0.05, rank), (0.95, 1.0 - rank)].map(|(within, among)| {
        stats::quantile(
            &stats::sorted(blocks.iter().map(|block| stats::quantile(block, within))),
            among,
        )
    })
}

/// A direction takes two coordinates, its sine and cosine; any other input takes one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Embedding(Vec<Input>);

fn columns<'a>(
    places: &'a [f64],
    design: &'a Design,
) -> impl Iterator<Item = (Option<Feature>, &'a [f64])> {
    let extras = design.extras.iter().map(|(feature, values)| (Some(*feature), values.as_slice()));
    [(None, places)].into_iter().chain(extras)
}

impl Embedding {
    pub fn of(places: &[f64], design: &Design) -> Self {
        Self(columns(places, design).map(|(feature, values)| Input::of(feature, values)).collect())
    }

    pub fn points(&self, places: &[f64], design: &Design) -> Points {
        let mut coordinates = vec![];
        for (input, (_, values)) in self.0.iter().zip(columns(places, design)) {
            if input.is_circular() {
                let (sines, cosines) = values.iter().map(|deg| deg.to_radians().sin_cos()).unzip();
                coordinates.extend([sines, cosines]);
            } else {
                let standard =
                    |v: &f64| (v.max(input.low).min(input.high) - input.centre) / input.deviation;
                coordinates.push(values.iter().map(standard).collect());
            }
        }
        Points { coordinates }
    }

    /// For each coordinate, the feature that it comes from; `None` for the axis.
    pub fn owners(&self) -> Vec<Option<Feature>> {
        let owned = |input: &Input| vec![input.feature; 1 + usize::from(input.is_circular())];
        self.0.iter().flat_map(owned).collect()
    }

    /// One length scale for each input, from one for each coordinate.
    pub fn in_own_units(&self, length_scales: &[f64]) -> Vec<f64> {
        let owners = self.owners();
        let of = |input: &Input| {
            let length =
                owners.iter().zip(length_scales).find(|(owner, _)| **owner == input.feature);
            let unit = if input.is_circular() { 1f64.to_degrees() } else { input.deviation };
            length.map_or(f64::NAN, |(_, length)| length * unit)
        };
        self.0.iter().map(of).collect()
    }

    pub fn check(&self, extras: &[Feature]) -> Result<()> {
        let wanted = [None].into_iter().chain(extras.iter().copied().map(Some));
        ensure_valid(self.0.iter().map(|input| input.feature).eq(wanted), "inputs of a process")
    }
}
