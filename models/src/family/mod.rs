//! The model families. Each fits an expected value; cleaning, input choice, intervals and scoring
//! are shared.
//!
//! A new family is a module with a [`Learner`], and a line in each `enum` and `match` here.

mod baseline;
mod bins;
mod gp;

use serde::{Deserialize, Serialize};

pub(crate) use bins::{BinCurve, BinLearner};
pub use gp::{GpMethod, GpSettings, GpSummary};

use crate::inputs::Design;
use crate::sample::Sample;
use crate::{Noise, Progress, Result, Spec, Trial};

/// The kind of model to fit, with its settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Family {
    /// A Gaussian process around a physical mean.
    Gp(GpSettings),
    /// The IEC method of bins.
    Bins,
}

impl Default for Family {
    fn default() -> Self {
        Self::Gp(GpSettings::default())
    }
}

impl Family {
    /// Whether it can read anything beside the curve's axis.
    pub(crate) fn takes_extras(&self) -> bool {
        matches!(self, Self::Gp(_))
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self {
            Self::Gp(settings) => settings.check(),
            Self::Bins => Ok(()),
        }
    }

    /// A learner for `widest`, or for the same rows with fewer inputs.
    pub(crate) fn learner<'a>(
        &self,
        spec: &Spec,
        widest: &Sample,
        progress: &'a dyn Progress,
    ) -> Result<Box<dyn Learner + 'a>> {
        Ok(match self {
            Self::Gp(settings) => {
                let varying = spec.noise == Noise::Varying;
                Box::new(gp::GpLearner::new(*settings, varying, spec.seed, widest, progress)?)
            }
            Self::Bins => Box::new(BinLearner),
        })
    }
}

/// A family, ready to fit.
pub(crate) trait Learner: Sync {
    /// Quick held-out predictions, good enough to rank sets of inputs.
    fn screen(&self, sample: &Sample) -> Result<Vec<f64>>;

    fn fit(&self, sample: &Sample) -> Result<Fit>;
}

/// A model of every row, and how it does on rows that it has not seen.
pub(crate) struct Fit {
    pub regressor: Regressor,
    /// For each row, the prediction of a model trained without the row's fold.
    pub held_out: Vec<f64>,
    /// As in [`Estimate`].
    pub places: Vec<f64>,
    pub trials: Vec<Trial>,
    pub notes: Vec<String>,
}

/// A fitted model of any family.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Regressor {
    Gp(Box<gp::GpCurve>),
    Bins(BinCurve),
}

/// For each row, the normalised expected value and the variance of that estimate.
pub(crate) struct Estimate {
    /// Where the row lies on the curve. Scatter follows this, which a model may know better than
    /// the anemometer does.
    pub places: Vec<f64>,
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
}

impl Regressor {
    pub fn estimate(&self, design: &Design) -> Estimate {
        match self {
            Self::Gp(curve) => curve.estimate(design),
            Self::Bins(curve) => curve.estimate(design),
        }
    }

    /// About how many multiplications and additions a row takes.
    pub fn operations(&self) -> usize {
        match self {
            Self::Gp(curve) => curve.posterior().operations().iter().sum(),
            Self::Bins(_) => 0,
        }
    }

    /// The memory that it takes beside its profiles.
    pub fn memory_bytes(&self) -> usize {
        match self {
            Self::Gp(curve) => curve.posterior().memory_bytes(),
            Self::Bins(_) => 0,
        }
    }

    pub fn gp_summary(&self) -> Option<GpSummary> {
        match self {
            Self::Gp(curve) => Some(curve.summary()),
            Self::Bins(_) => None,
        }
    }

    /// Checks decoded parts against each other and against a design with `extras`.
    pub fn check(&self, extras: &[crate::Feature]) -> Result<()> {
        match self {
            Self::Gp(curve) => curve.check(extras),
            Self::Bins(curve) => curve.check(),
        }
    }
}
