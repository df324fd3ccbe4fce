//! The `gp` family: a physical mean, and a Gaussian process fitted to what that leaves.

mod learner;
mod validation;

use serde::{Deserialize, Serialize};

pub(super) use self::learner::GpLearner;
use super::Estimate;
use super::baseline::Baseline;
use super::embedding::Embedding;
use crate::data::Feature;
use crate::error::{Error, Result};
use crate::inputs::Design;
use crate::math::gp::{Kernel, Points, Posterior};
use crate::math::profile::Profile;

/// The most inducing points that can be asked for.
const MOST_INDUCING_POINTS: usize = 1024;

/// How the process is solved.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
pub enum GpMethod {
    /// Through inducing points, on every row.
    #[default]
    Sparse,
    /// Exactly, on at most 2,000 rows spread evenly over the period.
    Exact,
}

/// The settings of the `gp` family.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct GpSettings {
    /// The covariance's shape.
    pub kernel: Kernel,
    /// Sparse or exact.
    pub method: GpMethod,
    /// Chosen on held-out blocks if not given. Fewer are used when they already explain the prior.
    pub inducing_points: Option<usize>,
}

impl GpSettings {
    pub(super) fn check(&self) -> Result<()> {
        let problem = match self.inducing_points {
            Some(_) if self.method == GpMethod::Exact => {
                "the exact method has none; leave it out, or use the sparse method".to_owned()
            }
            Some(count) if !(2..=MOST_INDUCING_POINTS).contains(&count) => {
                format!("must be from 2 to {MOST_INDUCING_POINTS}, but is {count}")
            }
            _ => return Ok(()),
        };
        Err(Error::invalid("inducing_points", problem))
    }
}

/// What a fitted process came to. Variances are in units of the local scatter, squared.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct GpSummary {
    /// The covariance's shape.
    pub kernel: Kernel,
    /// The inducing points, or the rows of an exact process.
    pub inducing_points: usize,
    /// One for each input, the axis first, in the input's own unit.
    pub length_scales: Vec<f64>,
    /// The prior variance of the process.
    pub signal_variance: f64,
    /// The variance of a reading around it.
    pub noise_variance: f64,
    /// How many rows count as one independent row.
    pub tempering: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct GpCurve {
    baseline: Baseline,
    embedding: Embedding,
    posterior: Posterior,
    tempering: f64,
    /// The standard error of the curve's level, which the process cannot know: the baseline was
    /// fitted to the same rows, and they are not independent.
    level_error: Profile,
}

impl GpCurve {
    pub(super) fn estimate(&self, design: &Design) -> Estimate {
        let places = self.baseline.places(design);
        let (mut means, mut variances) =
            self.posterior.predict(&self.embedding.points(&places, design));
        for (row, (mean, scatter)) in self.baseline.at(&places).into_iter().enumerate() {
            means[row] = mean + scatter * means[row];
            variances[row] =
                scatter * scatter * variances[row] + self.level_error.at(places[row]).powi(2);
        }
        Estimate { places, means, variances }
    }

    pub(crate) fn posterior(&self) -> &Posterior {
        &self.posterior
    }

    /// The rows as the process sees them.
    pub(crate) fn points(&self, design: &Design) -> Points {
        self.embedding.points(&self.baseline.places(design), design)
    }

    pub(super) fn summary(&self) -> GpSummary {
        let hyper = &self.posterior.hyper;
        GpSummary {
            kernel: hyper.correlation.kernel,
            inducing_points: self.posterior.size(),
            length_scales: self.embedding.in_own_units(&hyper.length_scales),
            signal_variance: hyper.signal_variance,
            noise_variance: hyper.noise_variance,
            tempering: self.tempering,
        }
    }

    pub(super) fn check(&self, extras: &[Feature]) -> Result<()> {
        self.baseline.check()?;
        self.level_error.check()?;
        self.embedding.check(extras)?;
        self.posterior.check(self.embedding.owners().len())
    }
}
