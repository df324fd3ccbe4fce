//! The IEC method of bins as a model: straight lines through each bin's mean speed and mean value.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Estimate, Fit, Learner, Regressor};
use crate::error::Result;
use crate::inputs::iec::{FEWEST_ROWS_IN_BIN, tally};
use crate::inputs::{Design, FOLDS, Sample};
use crate::math::profile::Profile;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct BinCurve {
    means: Profile,
    /// Category A uncertainty, s/√N.
    standard_errors: Profile,
}

impl BinCurve {
    fn fit(sample: &Sample) -> Self {
        let mut bins = tally(sample);
        // Thin bins are bridged, unless that leaves nothing to bridge from.
        if bins.iter().filter(|bin| bin.rows >= FEWEST_ROWS_IN_BIN).count() >= 2 {
            bins.retain(|bin| bin.rows >= FEWEST_ROWS_IN_BIN);
        }
        Self {
            means: Profile::through(bins.iter().map(|bin| (bin.mean_input, bin.mean))),
            standard_errors: Profile::through(
                bins.iter().map(|bin| (bin.mean_input, bin.standard_error())),
            ),
        }
    }

    pub(super) fn new(means: Profile, standard_errors: Profile) -> Self {
        Self { means, standard_errors }
    }

    /// A curve that is given, not measured.
    pub fn exact(means: Profile) -> Self {
        Self::new(means, Profile::level(0.0))
    }

    pub(super) fn estimate(&self, design: &Design) -> Estimate {
        Estimate {
            places: design.along.clone(),
            means: design.along.iter().map(|&x| self.means.at(x)).collect(),
            variances: design.along.iter().map(|&x| self.standard_errors.at(x).powi(2)).collect(),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.means.check().and(self.standard_errors.check())
    }
}

pub(crate) struct BinLearner;

impl Learner for BinLearner {
    fn screen(&self, sample: &Sample) -> Result<Vec<f64>> {
        let held_out = |fold| {
            let curve = BinCurve::fit(&sample.take(&sample.inside(fold)));
            sample
                .held_out(fold)
                .iter()
                .map(|&row| curve.means.at(sample.design.along[row]))
                .collect()
        };
        Ok(sample.merge((0..FOLDS).into_par_iter().map(held_out).collect::<Vec<_>>()))
    }

    fn fit(&self, sample: &Sample) -> Result<Fit> {
        let regressor = Regressor::Bins(BinCurve::fit(sample));
        let places = sample.design.along.clone();
        Ok(Fit {
            regressor,
            places,
            by_fold: vec![],
            held_out: self.screen(sample)?,
            trials: vec![],
            notes: vec![],
        })
    }
}
