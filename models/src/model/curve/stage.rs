//! The second stage: boosted trees on what a Gaussian process leaves, for rows that know their [`Gusts`].
//!
//! Each input that a process takes makes it slower, and it misses the sharp edge of a wake. Trees
//! take five more inputs, and find such edges, in some tens of nanoseconds a row.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::interval::Scatter;
use crate::data::Feature;
use crate::error::{Result, ensure_valid};
use crate::inputs::gusts::Gusts;
use crate::inputs::{Design, FOLDS, Inputs, Noise, Sample};
use crate::math::boosting::{Bins, Trees};
use crate::math::profile::{Profile, groups, mean_of};
use crate::math::stats;

/// Scaled residuals are cut off here, so that no one row can bend a leaf.
const WILDEST: f64 = 4.0;
/// The least scale, as a share of the targets' span.
const LEAST_SCALE: f64 = 0.002;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stage {
    /// The trees' unit along the curve: the scatter that they were fitted to. So an effect that was
    /// learnt in partial load fades where power is flat.
    scale: Profile,
    trees: Trees,
    reads_density: bool,
    /// What stands in for the veering of rows without a direction.
    usual_veering_deg: f32,
    /// Around the corrected curve.
    pub(super) scatter: Scatter,
}

fn is_read(feature: Feature, reads_density: bool) -> bool {
    reads_density || feature != Feature::AirDensity
}

/// Gives `read` the trees' inputs: the place on the curve, some extras, and the gusts.
fn with_inputs<T>(
    places: &[f64],
    design: &Design,
    reads_density: bool,
    usual_veering_deg: f32,
    read: impl FnOnce(&[&[f32]]) -> T,
) -> T {
    let narrowed = |values: &[f64]| Vec::from_iter(values.iter().map(|&value| value as f32));
    let extras = design.extras.iter().filter(|own| is_read(own.0, reads_density));
    let extras = extras.map(|own| narrowed(&own.1));
    let own: Vec<_> = [narrowed(places)].into_iter().chain(extras).collect();
    let mut inputs: Vec<_> = own.iter().map(Vec::as_slice).collect();
    let veering_deg: Vec<_>;
    if let Some(gusts) = &design.gusts {
        let known = |&deg: &f32| if deg.is_nan() { usual_veering_deg } else { deg };
        veering_deg = gusts.veering_deg.iter().map(known).collect();
        inputs.extend(gusts.columns(&veering_deg));
    }
    read(&inputs)
}

impl Stage {
    /// Learns what the predictions of [`by_fold`](crate::family::Fit::by_fold) leave, and gives
    /// better ones than `held_out`. Every row of the sample knows its gusts.
    ///
    /// A fold's trees cannot learn from `held_out` itself: the other rows' values there come from
    /// models that saw this fold, and so err the other way.
    pub fn fit(
        sample: &Sample,
        held_out: &[f64],
        by_fold: &[Vec<f64>],
        noise: Noise,
        reads_density: bool,
    ) -> (Self, Vec<f64>) {
        let Design { along, bin_width, gusts, .. } = &sample.design;
        let squares: Vec<_> = sample.residuals(held_out).iter().map(|own| own * own).collect();
        let least = LEAST_SCALE * sample.span();
        let point =
            |rows: &Vec<usize>| (mean_of(along, rows), mean_of(&squares, rows).sqrt().hypot(least));
        let scale = Profile::through(groups(along, *bin_width, 40).iter().map(point));
        let scales: Vec<_> = along.iter().map(|&place| scale.at(place)).collect();
        let usual_scale = stats::mean(scales.iter().copied());
        let veerings_deg =
            gusts.iter().flat_map(|own| &own.veering_deg).filter(|deg| !deg.is_nan());
        // `max` turns the median of none into zero.
        let usual_veering_deg =
            stats::median(veerings_deg.map(|&deg| f64::from(deg))).max(0.0) as f32;
        let bins = with_inputs(along, &sample.design, reads_density, usual_veering_deg, Bins::of);
        // The fold after the last holds nothing out.
        let fit = |fold: usize| {
            let targets: Vec<_> = (sample.residuals(&by_fold[fold]).iter().zip(&scales))
                .map(|(residual, scale)| (residual / scale).clamp(-WILDEST, WILDEST) as f32)
                .collect();
            // Halfway between the error in kilowatts, which users judge, and in deviations, which alarms do.
            let mut weights: Vec<_> =
                scales.iter().map(|scale| (scale / usual_scale) as f32).collect();
            let rows = sample.held_out(fold);
            rows.iter().for_each(|&row| weights[row] = 0.0);
            let (trees, found) = bins.fit(&targets, &weights);
            let better = |&row: &usize| held_out[row] + scales[row] * f64::from(found[row]);
            (trees, rows.iter().map(better).collect())
        };
        let (mut trees, folds): (Vec<_>, Vec<Vec<_>>) =
            (0..=FOLDS).into_par_iter().map(fit).unzip();
        let better = sample.merge(folds);
        let scatter = Scatter::fit(sample, &better, noise);
        let trees = trees.swap_remove(FOLDS);
        (Self { scale, trees, reads_density, usual_veering_deg, scatter }, better)
    }

    /// Adds its correction to the normalised `means` of the rows that know their gusts.
    pub fn correct(&self, places: &[f64], design: &Design, means: &mut [f64]) {
        let Some(gusts) = &design.gusts else { return };
        let found =
            with_inputs(places, design, self.reads_density, self.usual_veering_deg, |inputs| {
                self.trees.predict(inputs)
            });
        for (row, (mean, found)) in means.iter_mut().zip(found).enumerate() {
            if gusts.is_known(row) {
                *mean += self.scale.at(places[row]) * f64::from(found);
            }
        }
    }

    pub fn operations(&self) -> usize {
        self.trees.operations()
    }

    pub fn memory_bytes(&self) -> usize {
        // Its scale, and the profiles and tables of its scatter.
        const PROFILES: usize = 12_000;
        self.trees.memory_bytes() + PROFILES
    }

    pub fn check(&self, inputs: &Inputs) -> Result<()> {
        let extras = inputs.extras.iter().filter(|&&own| is_read(own, self.reads_density)).count();
        ensure_valid(self.trees.is_valid(1 + extras + Gusts::COLUMNS), "second stage")?;
        self.scale.check().and(self.scatter.check(&inputs.extras))
    }
}
