//! Held-out predictions of a process, for every size and tempering at the cost of about two fits.
//!
//! Each fold refits the baseline, which changes the targets but not the kernel values. So the
//! folds share one pass that sums the rows, and one that predicts them.

use faer::Mat;
use rayon::prelude::*;

use crate::error::Result;
use crate::family::baseline::Baseline;
use crate::family::embedding::Embedding;
use crate::inputs::{FOLDS, Sample};
use crate::math::gather;
use crate::math::gp::{Hyperparameters, Points, Posterior, Sums, Whitener, exact_posterior};
use crate::progress::Progress;

/// Standardised targets are cut off here, so that no one row can bend the process.
const WILDEST: f64 = 5.0;

/// A sample's targets with one baseline taken out.
pub(super) struct Standardised {
    pub baseline: Baseline,
    pub places: Vec<f64>,
    pub targets: Vec<f64>,
    /// Each row's mean and scatter.
    levels: Vec<(f64, f64)>,
}

impl Standardised {
    pub fn new(sample: &Sample, baseline: Baseline) -> Self {
        let places = baseline.places(&sample.design);
        let levels = baseline.at(&places);
        let standard = |(y, (mean, scatter)): (&f64, &(f64, f64))| {
            ((y - mean) / scatter).clamp(-WILDEST, WILDEST)
        };
        Self {
            baseline,
            places,
            targets: sample.targets.iter().zip(&levels).map(standard).collect(),
            levels,
        }
    }

    fn restore(&self, rows: &[usize], standardised: &[f64]) -> Vec<f64> {
        let restore =
            |(&row, value): (&usize, &f64)| self.levels[row].0 + self.levels[row].1 * value;
        rows.iter().zip(standardised).map(restore).collect()
    }
}

/// One way to set the process up, and what it predicts for held-out rows.
pub(super) struct Candidate {
    pub size: usize,
    pub tempering: f64,
    pub held_out: Vec<f64>,
}

pub(super) struct Validation<'a> {
    sample: &'a Sample,
    pub embedding: Embedding,
    /// Placed by the baseline of all rows, so that every fold has the same kernel values.
    pub points: Points,
    /// By each fold's baseline, then by the baseline of all rows.
    targets: Vec<Standardised>,
}

impl<'a> Validation<'a> {
    pub fn new(sample: &'a Sample, varying: bool) -> Self {
        // The fold after the last holds nothing out.
        let standardise = |fold| {
            Standardised::new(sample, Baseline::fit(&sample.take(&sample.inside(fold)), varying))
        };
        let targets: Vec<_> = (0..=FOLDS).into_par_iter().map(standardise).collect();
        let embedding = Embedding::of(&targets[FOLDS].places, &sample.design);
        let points = embedding.points(&targets[FOLDS].places, &sample.design);
        Self { sample, embedding, points, targets }
    }

    /// The targets of the final model.
    pub fn whole(&self) -> &Standardised {
        &self.targets[FOLDS]
    }

    /// Tries each of `sizes` with each of `temperings`. Also gives each fold's sums.
    pub fn sparse(
        &self,
        whitener: &Whitener,
        sizes: &[usize],
        temperings: &[f64],
        progress: &dyn Progress,
    ) -> Result<(Vec<Candidate>, Vec<Sums>)> {
        let parts = per_fold(progress, |fold| {
            let rows = self.sample.held_out(fold);
            let targets =
                Mat::from_fn(rows.len(), FOLDS + 1, |row, by| self.targets[by].targets[rows[row]]);
            let points = self.points.take(&rows);
            Ok((whitener.whitened(&whitener.sums(&points, targets.as_ref())), (rows, points)))
        })?;
        let (sums, parts): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let total = Sums::total(&sums);
        let settings: Vec<_> =
            temperings.iter().flat_map(|&t| sizes.iter().map(move |&size| (t, size))).collect();
        let means = per_fold(progress, |fold| {
            let rest = total.minus(&sums[fold]);
            let mut weights = Mat::zeros(whitener.size(), settings.len());
            for (index, &tempering) in temperings.iter().enumerate() {
                let found = whitener.weights(&rest, fold, tempering, sizes)?;
                weights.subcols_mut(index * sizes.len(), sizes.len()).copy_from(found);
            }
            Ok(whitener.means(&parts[fold].1, weights.as_ref()))
        })?;
        let candidate = |(index, &(tempering, size)): (usize, &(f64, usize))| {
            let of_fold = |fold: usize| {
                self.targets[fold].restore(&parts[fold].0, means[fold].col_as_slice(index))
            };
            Candidate { size, tempering, held_out: self.sample.merge((0..FOLDS).map(of_fold)) }
        };
        Ok((settings.par_iter().enumerate().map(candidate).collect(), sums))
    }

    /// The posterior of all rows, and [`Fit::by_fold`](crate::family::Fit::by_fold).
    pub fn sparse_posterior(
        &self,
        whitener: &Whitener,
        sums: &[Sums],
        &Candidate { size, tempering, .. }: &Candidate,
    ) -> Result<(Posterior, Vec<Vec<f64>>)> {
        let total = Sums::total(sums);
        let mut weights = Mat::zeros(whitener.size(), FOLDS + 1);
        for fold in 0..=FOLDS {
            let rest = sums.get(fold).map(|own| total.minus(own));
            let found =
                whitener.weights(rest.as_ref().unwrap_or(&total), fold, tempering, &[size])?;
            weights.subcols_mut(fold, 1).copy_from(found);
        }
        let means = whitener.means(&self.points, weights.as_ref());
        let rows: Vec<_> = (0..self.sample.len()).collect();
        let of_fold = |fold: usize| self.targets[fold].restore(&rows, means.col_as_slice(fold));
        Ok((
            whitener.posterior(&total, FOLDS, tempering, size)?,
            (0..=FOLDS).map(of_fold).collect(),
        ))
    }

    /// Held-out predictions of the exact process on `used` of the rows, and its posterior.
    pub fn exact(
        &self,
        hyper: &Hyperparameters,
        used: &[usize],
        progress: &dyn Progress,
    ) -> Result<(Vec<f64>, Posterior)> {
        let posterior = |fold: usize, held_out: &[usize]| {
            let rows: Vec<_> =
                used.iter().copied().filter(|row| held_out.binary_search(row).is_err()).collect();
            exact_posterior(
                hyper,
                &self.points.take(&rows),
                &gather(&self.targets[fold].targets, &rows),
            )
        };
        let held_out = per_fold(progress, |fold| {
            let rows = self.sample.held_out(fold);
            let (means, _) = posterior(fold, &rows)?.predict(&self.points.take(&rows));
            Ok(self.targets[fold].restore(&rows, &means))
        })?;
        Ok((self.sample.merge(held_out), posterior(FOLDS, &[])?))
    }
}

fn per_fold<T: Send>(
    progress: &dyn Progress,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    (0..FOLDS).into_par_iter().map(|fold| progress.proceed().and_then(|()| work(fold))).collect()
}
