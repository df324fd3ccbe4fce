//! The physical mean of a Gaussian-process curve, and the scatter around it.
//!
//! The process is fitted to (y − mean)/scatter. So its noise follows the scatter, which changes
//! fifteenfold along a power curve, and far from data it falls back to a power curve, not to zero.

use serde::{Deserialize, Serialize};

use crate::data::Feature;
use crate::data::flow::Flow;
use crate::error::Result;
use crate::inputs::{Design, Sample};
use crate::math::profile::{Profile, groups, mean_of};
use crate::math::stats;

/// The least scatter, as a share of the targets' span. Without it, rows at zero and at rated
/// power would outweigh all the others.
const LEAST_SCATTER: f64 = 0.01;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Baseline {
    /// Where the curve runs along wind speed and direction is an input.
    flow: Option<Flow>,
    mean: Profile,
    scatter: Profile,
}

impl Baseline {
    /// Unless `varying`, the scatter is the same everywhere.
    pub fn fit(sample: &Sample, varying: bool) -> Self {
        let design = &sample.design;
        let width = sample.design.bin_width;
        let directions =
            design.extra(Feature::WindDirection).filter(|_| design.axis == Feature::WindSpeed);
        let flow =
            directions.map(|directions| Flow::learn(&design.along, directions, &sample.targets));
        let along = &places(flow.as_ref(), design);
        let bins = groups(along, width, (sample.len() / 100).clamp(2, 12));
        let points = bins.iter().map(|rows| (mean_of(along, rows), mean_of(&sample.targets, rows)));
        let mean = Profile::through(points).rounded();

        let squares: Vec<_> =
            along.iter().zip(&sample.targets).map(|(&x, y)| (y - mean.at(x)).powi(2)).collect();
        let least = LEAST_SCATTER * sample.span();
        let scatter = if varying {
            let bins = groups(along, width, (sample.len() / 20).clamp(8, 40));
            let point = |rows: &Vec<usize>| {
                (mean_of(along, rows), mean_of(&squares, rows).sqrt().hypot(least))
            };
            Profile::through(bins.iter().map(point))
        } else {
            Profile::level(stats::mean(squares).sqrt().hypot(least))
        };
        Self { flow, mean, scatter }
    }

    /// Each row's place on the curve: its place on the axis, after the flow correction.
    pub fn places(&self, design: &Design) -> Vec<f64> {
        places(self.flow.as_ref(), design)
    }

    /// The mean and the scatter at each place.
    pub fn at(&self, places: &[f64]) -> Vec<(f64, f64)> {
        places.iter().map(|&x| (self.mean.at(x), self.scatter.at(x))).collect()
    }

    pub fn check(&self) -> Result<()> {
        self.flow.iter().try_for_each(Flow::check)?;
        self.mean.check().and(self.scatter.check())
    }
}

fn places(flow: Option<&Flow>, design: &Design) -> Vec<f64> {
    match flow.zip(design.extra(Feature::WindDirection)) {
        Some((flow, directions)) => design
            .along
            .iter()
            .zip(directions)
            .map(|(&wind, &deg)| flow.corrected(wind, deg))
            .collect(),
        None => design.along.clone(),
    }
}
