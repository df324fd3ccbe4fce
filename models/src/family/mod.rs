//! The model families. Each fits an expected value; cleaning, input choice, intervals and scoring
//! are shared.
//!
//! A new family is a module with a [`Learner`], and a line in each `enum` and `match` here.

// A family that a `match` forgets must not be fitted as another.
#![deny(clippy::wildcard_enum_match_arm)]

mod baseline;
mod bins;
mod embedding;
mod gp;
mod lowess;
pub(crate) mod spec;
pub(crate) mod tabular;

use serde::{Deserialize, Serialize};

pub(crate) use bins::{BinCurve, BinLearner};
pub use gp::{GpMethod, GpSettings, GpSummary};
pub use lowess::LowessSettings;
pub(crate) use lowess::smooth;
pub use spec::Spec;
pub use tabular::{ForestSettings, LstmSettings, MlpSettings, SvrSettings};

use crate::cleaning::Recipe;
use crate::error::{Error, Result};

use crate::inputs::{Design, Inputs, Sample, Trial};
use crate::progress::Progress;
use crate::settings::{Settings, none};

/// The kind of model to fit, with its settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, strum::VariantNames)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Family {
    /// A Gaussian process around a physical mean.
    Gp(GpSettings),
    /// The IEC method of bins.
    Bins,
    /// Robust local straight lines along the axis.
    Lowess(LowessSettings),
    /// Support vector regression with a Gaussian kernel.
    Svr(SvrSettings),
    /// A random forest.
    Forest(ForestSettings),
    /// Least squares.
    Linear,
    /// A network of two hidden layers.
    Mlp(MlpSettings),
    /// A recurrent network over the last rows.
    Lstm(LstmSettings),
}

impl Default for Family {
    fn default() -> Self {
        Self::Gp(GpSettings::default())
    }
}

impl Family {
    /// The family of that name, as in `forest`. The GP has its default settings.
    pub fn named(name: &str, settings: &Settings) -> Result<Self> {
        Ok(match name {
            "gp" => none(settings).map(|()| Self::default())?,
            "bins" => none(settings).map(|()| Self::Bins)?,
            "lowess" => Self::Lowess(LowessSettings::of(settings)?),
            "svr" => Self::Svr(SvrSettings::of(settings)?),
            "forest" => Self::Forest(ForestSettings::of(settings)?),
            "linear" => none(settings).map(|()| Self::Linear)?,
            "mlp" => Self::Mlp(MlpSettings::of(settings)?),
            "lstm" => Self::Lstm(LstmSettings::of(settings)?),
            _ => return Err(Error::invalid("family", "is not one that can be trained")),
        })
    }

    /// What [`named`](Self::named) makes it of.
    pub fn name_and_settings(&self) -> (&'static str, Settings) {
        match self {
            Self::Gp(_) => ("gp", Settings::new()),
            Self::Bins => ("bins", Settings::new()),
            Self::Lowess(own) => ("lowess", own.listed()),
            Self::Svr(own) => ("svr", own.listed()),
            Self::Forest(own) => ("forest", own.listed()),
            Self::Linear => ("linear", Settings::new()),
            Self::Mlp(own) => ("mlp", own.listed()),
            Self::Lstm(own) => ("lstm", own.listed()),
        }
    }

    /// Whether it can read anything beside the curve's axis.
    pub(crate) fn takes_extras(&self) -> bool {
        match self {
            Self::Bins | Self::Lowess(_) => false,
            Self::Gp(_)
            | Self::Svr(_)
            | Self::Forest(_)
            | Self::Linear
            | Self::Mlp(_)
            | Self::Lstm(_) => true,
        }
    }

    /// How many rows before the one that it predicts it reads, if any.
    pub(crate) fn earlier_rows(&self) -> Option<usize> {
        if let Self::Lstm(own) = self { Some(own.rows - 1) } else { None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        match (self, self.name_and_settings()) {
            (Self::Gp(settings), _) => settings.check(),
            (_, (name, settings)) => Self::named(name, &settings).map(drop),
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
            Self::Gp(settings) => Box::new(gp::GpLearner::new(*settings, spec, widest, progress)?),
            Self::Bins => Box::new(BinLearner),
            Self::Lowess(settings) => {
                Box::new(lowess::LowessLearner { settings: *settings, progress })
            }
            Self::Svr(_) | Self::Forest(_) | Self::Linear | Self::Mlp(_) | Self::Lstm(_) => {
                Box::new(tabular::TabularLearner::new(spec, widest, progress))
            }
        })
    }
}

impl Recipe {
    /// The family that it ends in, unless another is asked for.
    pub fn family(self) -> Family {
        match self {
            Self::LyonsGocmen => Family::default(),
            Self::PchipIsolationLowess => Family::Lowess(Default::default()),
        }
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
    /// What each of those models, and last the model of all rows, predicts for every row. Empty
    /// unless a second stage can follow.
    pub by_fold: Vec<Vec<f64>>,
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
    /// Any curve that is a table along its axis.
    Bins(BinCurve),
    Tabular(Box<tabular::TabularCurve>),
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
            Self::Tabular(curve) => curve.estimate(design),
        }
    }

    /// About how many multiplications and additions a row takes.
    pub fn operations(&self) -> usize {
        match self {
            Self::Gp(curve) => curve.posterior().operations().iter().sum(),
            Self::Tabular(curve) => curve.model.operations(),
            Self::Bins(_) => 0,
        }
    }

    /// The memory that it takes beside its profiles.
    pub fn memory_bytes(&self) -> usize {
        match self {
            Self::Gp(curve) => curve.posterior().memory_bytes(),
            Self::Tabular(curve) => curve.model.memory_bytes(),
            Self::Bins(_) => 0,
        }
    }

    pub fn gp_summary(&self) -> Option<GpSummary> {
        match self {
            Self::Gp(curve) => Some(curve.summary()),
            Self::Bins(_) | Self::Tabular(_) => None,
        }
    }

    /// Checks decoded parts against each other and against what the curve reads.
    pub fn check(&self, inputs: &Inputs) -> Result<()> {
        match self {
            Self::Gp(curve) => curve.check(&inputs.extras),
            Self::Tabular(curve) => curve.check(inputs),
            Self::Bins(curve) => curve.check(),
        }
    }
}
