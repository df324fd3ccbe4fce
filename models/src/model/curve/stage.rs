//! Second stages: boosted trees on what a Gaussian process leaves.
//!
//! A smooth process misses the sharp edge of a wake, and each input that it takes makes it slower.
//! Trees find such edges, and read [`Gusts`] too, for a few nanoseconds each.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Result, ensure_valid};
use crate::inputs::gusts::Gusts;
use crate::inputs::{Design, FOLDS, Inputs, Sample};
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
    /// If the trees read gusts: what stands in for the veering of rows without a direction.
    usual_veering_deg: Option<f32>,
}

/// Gives `read` the trees' inputs: the place on the curve, the extras, and perhaps the gusts.
fn with_inputs<T>(
    places: &[f64],
    design: &Design,
    usual_veering_deg: Option<f32>,
    read: impl FnOnce(&[&[f32]]) -> T,
) -> T {
    let narrowed = |values: &[f64]| Vec::from_iter(values.iter().map(|&value| value as f32));
    let extras = design.extras.iter().map(|(_, values)| narrowed(values));
    let own: Vec<_> = [narrowed(places)].into_iter().chain(extras).collect();
    let mut inputs: Vec<_> = own.iter().map(Vec::as_slice).collect();
    let veering_deg: Vec<_>;
    if let Some((gusts, usual_deg)) = design.gusts.as_ref().zip(usual_veering_deg) {
        veering_deg = gusts
            .veering_deg
            .iter()
            .map(|&deg| if deg.is_nan() { usual_deg } else { deg })
            .collect();
        inputs.extend(gusts.columns(&veering_deg));
    }
    read(&inputs)
}

impl Stage {
    /// Learns what the `held_out` predictions leave, and gives better ones. If the sample has gusts,
    /// every row knows them.
    pub fn fit(sample: &Sample, held_out: &[f64]) -> (Self, Vec<f64>) {
        let Design { along, bin_width, gusts, .. } = &sample.design;
        let residuals = sample.residuals(held_out);
        let squares: Vec<_> = residuals.iter().map(|own| own * own).collect();
        let least = LEAST_SCALE * sample.span();
        let point =
            |rows: &Vec<usize>| (mean_of(along, rows), mean_of(&squares, rows).sqrt().hypot(least));
        let scale = Profile::through(groups(along, *bin_width, 40).iter().map(point));
        let scales: Vec<_> = along.iter().map(|&place| scale.at(place)).collect();
        let targets: Vec<_> = (residuals.iter().zip(&scales))
            .map(|(residual, scale)| (residual / scale).clamp(-WILDEST, WILDEST) as f32)
            .collect();
        let usual_scale = stats::mean(scales.iter().copied());
        let usual_veering_deg = gusts.as_ref().map(|gusts| {
            let known = gusts.veering_deg.iter().filter(|deg| !deg.is_nan());
            // `max` turns the median of none into zero.
            stats::median(known.map(|&deg| f64::from(deg))).max(0.0) as f32
        });
        let bins = with_inputs(along, &sample.design, usual_veering_deg, Bins::of);
        // The fold after the last holds nothing out.
        let fit = |fold: usize| {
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
        (Self { scale, trees: trees.swap_remove(FOLDS), usual_veering_deg }, sample.merge(folds))
    }

    /// Adds its correction to the normalised `means` of the rows that have its inputs.
    pub fn correct(&self, places: &[f64], design: &Design, means: &mut [f64]) {
        let gusts = design.gusts.as_ref().filter(|_| self.usual_veering_deg.is_some());
        let found = with_inputs(places, design, self.usual_veering_deg, |inputs| {
            self.trees.predict(inputs)
        });
        for (row, (mean, found)) in means.iter_mut().zip(found).enumerate() {
            if gusts.is_none_or(|gusts| gusts.is_known(row)) {
                *mean += self.scale.at(places[row]) * f64::from(found);
            }
        }
    }

    pub fn operations(&self) -> usize {
        self.trees.operations()
    }

    pub fn memory_bytes(&self) -> usize {
        self.trees.memory_bytes()
    }

    pub fn check(&self, inputs: &Inputs, reads_gusts: bool) -> Result<()> {
        let columns = 1 + inputs.extras.len() + if reads_gusts { Gusts::COLUMNS } else { 0 };
        let fits = self.usual_veering_deg.is_some() == reads_gusts && self.trees.is_valid(columns);
        ensure_valid(fits, "second stage").and(self.scale.check())
    }
}
