//! Training the `gp` family: hyperparameters from a thinned sample, then one pass over every row.

use super::validation::{Candidate, Standardised, Validation};
use super::{GpCurve, GpMethod, GpSettings};
use crate::data::Feature;
use crate::error::{Error, Result};
use crate::family::baseline::Baseline;
use crate::family::embedding::Embedding;
use crate::family::{Fit, Learner, Regressor, Spec};
use crate::inputs::{Noise, Sample, Trial};
use crate::math::gp::{self, Hyperparameters, Points, Posterior, Whitener};
use crate::math::{gather, stats};
use crate::progress::Progress;

/// The rows that hyperparameters are fitted to. Thinning also takes out most of the correlation
/// between neighbours, which would otherwise be learnt as short length scales.
const TUNING_ROWS: usize = 6000;
const TUNING_POINTS: usize = 96;
const EXACT_TUNING_ROWS: usize = 600;
const EXACT_ROWS: usize = 2000;
/// The rows that inducing points are drawn from.
const CANDIDATE_ROWS: usize = 3000;
/// The numbers of inducing points to try. What more would add, a second stage adds for less.
const SIZES: [usize; 4] = [16, 32, 64, 128];
/// The most rows on which those numbers are tried: over a year of ten-minute rows. A longer
/// training then costs one pass over every row, at the number chosen.
const SIZING_ROWS: usize = 60_000;
/// More inducing points must cut the held-out RMSE by this share to be worth their time.
const WORTH_GROWING: f64 = 0.002;
/// Correlated rows say less than independent ones, so the noise variance is multiplied by
/// whichever of these does best on held-out blocks.
const TEMPERINGS: [f64; 5] = [1.0, 4.0, 16.0, 64.0, 256.0];

/// A sparse process, and how it was chosen.
struct Sparse {
    chosen: Candidate,
    posterior: Posterior,
    by_fold: Vec<Vec<f64>>,
    trials: Vec<Trial>,
}

pub(in crate::family) struct GpLearner<'a> {
    settings: GpSettings,
    varying: bool,
    seed: u64,
    progress: &'a dyn Progress,
    /// Fitted once with every input in question, and the start of every later search.
    widest: Hyperparameters,
    owners: Vec<Option<Feature>>,
}

impl<'a> GpLearner<'a> {
    pub fn new(
        settings: GpSettings,
        spec: &Spec,
        widest: &Sample,
        progress: &'a dyn Progress,
    ) -> Result<Self> {
        let varying = spec.noise == Noise::Varying;
        let seed = spec.seed;
        let Standardised { places, targets, .. } =
            Standardised::new(widest, Baseline::fit(widest, varying));
        let embedding = Embedding::of(&places, &widest.design);
        let owners = embedding.owners();
        let lengths = owners.iter().map(|owner| if owner.is_none() { 1.0 } else { 1.5 }).collect();
        let start = Hyperparameters::initial(settings.kernel, lengths);
        let mut learner = Self { settings, varying, seed, progress, widest: start, owners };
        learner.widest =
            learner.tune(&embedding, &embedding.points(&places, &widest.design), &targets)?;
        Ok(learner)
    }

    /// The widest hyperparameters, cut down to the inputs of `embedding`.
    fn inherited(&self, embedding: &Embedding) -> Hyperparameters {
        let length = |owner: &Option<Feature>| {
            let index = self.owners.iter().position(|own| own == owner);
            index.map_or(1.0, |index| self.widest.length_scales[index])
        };
        Hyperparameters {
            length_scales: embedding.owners().iter().map(length).collect(),
            ..self.widest.clone()
        }
    }

    fn tune(
        &self,
        embedding: &Embedding,
        points: &Points,
        targets: &[f64],
    ) -> Result<Hyperparameters> {
        let exact = self.settings.method == GpMethod::Exact;
        let rows =
            stats::thinned(targets.len(), if exact { EXACT_TUNING_ROWS } else { TUNING_ROWS });
        let points = points.take(&rows);
        let targets = gather(targets, &rows);
        let start = self.inherited(embedding);
        let owners = embedding.owners();
        let ties: Vec<_> =
            owners.iter().map(|owner| owner.map_or(0, |feature| feature as usize + 1)).collect();
        let inducing = gp::choose_inducing(&start, &points, TUNING_POINTS, self.seed);
        gp::maximise(&start, &ties, rows.len(), self.progress, &|hyper| {
            if exact {
                gp::exact_evidence(hyper, &points, &targets)
            } else {
                gp::sparse_evidence(hyper, &inducing, &points, &targets)
            }
        })
    }

    /// At most the last of `sizes` inducing points, and the sizes that they allow.
    fn whitener(
        &self,
        hyper: &Hyperparameters,
        points: &Points,
        sizes: &[usize],
    ) -> Result<(Whitener, Vec<usize>)> {
        let candidates = points.take(&stats::thinned(points.len(), CANDIDATE_ROWS));
        let most = sizes.last().copied().unwrap_or(1);
        let whitener =
            Whitener::new(hyper, &gp::choose_inducing(hyper, &candidates, most, self.seed))?;
        let mut sizes: Vec<_> = sizes.iter().map(|&size| size.min(whitener.size())).collect();
        sizes.dedup();
        Ok((whitener, sizes))
    }

    fn fit_sparse(
        &self,
        sample: &Sample,
        validation: &Validation<'_>,
        hyper: &Hyperparameters,
    ) -> Result<Sparse> {
        let (size, trials) = match self.settings.inducing_points {
            Some(size) => (size, vec![]),
            None if sample.len() <= SIZING_ROWS => {
                return self.climb(sample, validation, hyper, &SIZES);
            }
            None => {
                let some = sample.take(&stats::thinned(sample.len(), SIZING_ROWS));
                let Sparse { chosen, trials, .. } =
                    self.climb(&some, &Validation::new(&some, self.varying), hyper, &SIZES)?;
                (chosen.size, trials)
            }
        };
        Ok(Sparse { trials, ..self.climb(sample, validation, hyper, &[size])? })
    }

    /// The fewest inducing points of `sizes` that do about as well as any.
    fn climb(
        &self,
        sample: &Sample,
        validation: &Validation<'_>,
        hyper: &Hyperparameters,
        sizes: &[usize],
    ) -> Result<Sparse> {
        let (whitener, sizes) = self.whitener(hyper, &validation.points, sizes)?;
        let (candidates, sums) =
            validation.sparse(&whitener, &sizes, &TEMPERINGS, self.progress)?;
        let mut best = best_of_each_size(sample, candidates, &sizes)?;
        let tried: Vec<_> = best.iter().map(|(candidate, rmse)| (candidate.size, *rmse)).collect();
        let (lowest, _) = stats::extent(best.iter().map(|(_, rmse)| *rmse));
        let enough = best.iter().position(|(_, rmse)| *rmse <= lowest * (1.0 + WORTH_GROWING));
        let (chosen, _) = best.swap_remove(enough.unwrap_or(0));
        let (posterior, by_fold) = validation.sparse_posterior(&whitener, &sums, &chosen)?;
        let trials = size_trials(&tried, chosen.size);
        Ok(Sparse { chosen, posterior, by_fold, trials })
    }
}

/// For each size, the tempering with the least held-out error, and that error.
fn best_of_each_size(
    sample: &Sample,
    candidates: Vec<Candidate>,
    sizes: &[usize],
) -> Result<Vec<(Candidate, f64)>> {
    let mut scored: Vec<_> = (candidates.into_iter())
        .map(|candidate| (sample.loss(&candidate.held_out).rmse(), candidate))
        .filter(|(rmse, _)| rmse.is_finite())
        .collect();
    scored.sort_by(|(a_rmse, a), (b_rmse, b)| a.size.cmp(&b.size).then(a_rmse.total_cmp(b_rmse)));
    scored.dedup_by_key(|(_, candidate)| candidate.size);
    if scored.len() < sizes.len() {
        return Err(Error::Numerical("held-out predictions are not finite"));
    }
    Ok(scored.into_iter().map(|(rmse, candidate)| (candidate, rmse)).collect())
}

fn size_trials(tried: &[(usize, f64)], chosen: usize) -> Vec<Trial> {
    let percent = 100.0 * WORTH_GROWING;
    let trial = |&(size, rmse): &(usize, f64)| Trial {
        question: "inducing_points".to_owned(),
        option: size.to_string(),
        rmse,
        chosen: size == chosen,
        reason: match size.cmp(&chosen) {
            std::cmp::Ordering::Less => format!("over {percent}% worse than the best"),
            std::cmp::Ordering::Equal => format!("the fewest within {percent}% of the best"),
            std::cmp::Ordering::Greater => "slower, for no real gain".to_owned(),
        },
    };
    tried.iter().map(trial).collect()
}

impl Learner for GpLearner<'_> {
    fn screen(&self, sample: &Sample) -> Result<Vec<f64>> {
        let validation = Validation::new(sample, self.varying);
        let hyper = self.inherited(&validation.embedding);
        let (whitener, sizes) = self.whitener(&hyper, &validation.points, &[TUNING_POINTS])?;
        let (candidates, _) =
            validation.sparse(&whitener, &sizes, &TEMPERINGS[..3], self.progress)?;
        Ok(best_of_each_size(sample, candidates, &sizes)?.swap_remove(0).0.held_out)
    }

    fn fit(&self, sample: &Sample) -> Result<Fit> {
        let validation = Validation::new(sample, self.varying);
        let Standardised { baseline, places, targets, .. } = validation.whole();
        let hyper = self.tune(&validation.embedding, &validation.points, targets)?;
        let mut notes = vec![];
        let (held_out, by_fold, tempering, posterior, trials) = match self.settings.method {
            GpMethod::Sparse => {
                let Sparse { chosen, posterior, by_fold, trials } =
                    self.fit_sparse(sample, &validation, &hyper)?;
                (chosen.held_out, by_fold, chosen.tempering, posterior, trials)
            }
            GpMethod::Exact => {
                let used = stats::thinned(sample.len(), EXACT_ROWS);
                if used.len() < sample.len() {
                    notes.push(format!(
                        "The exact process uses {EXACT_ROWS} of the {} clean rows, evenly spaced in time.",
                        sample.len()
                    ));
                }
                let (held_out, posterior) = validation.exact(&hyper, &used, self.progress)?;
                (held_out, vec![], 1.0, posterior, vec![])
            }
        };
        let baseline = baseline.clone();
        let embedding = validation.embedding.clone();
        let level_error = sample.level_error(places, &held_out);
        let curve = GpCurve { baseline, embedding, posterior, tempering, level_error };
        Ok(Fit {
            regressor: Regressor::Gp(Box::new(curve)),
            held_out,
            by_fold,
            places: places.clone(),
            trials,
            notes,
        })
    }
}
