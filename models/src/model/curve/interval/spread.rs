//! The standard deviation of a reading: a profile along the curve, times a factor for each other
//! input, since a waked sector or turbulent air scatters more.

use serde::{Deserialize, Serialize};

use crate::data::Feature;
use crate::error::{Result, ensure_valid};
use crate::inputs::{Design, Sample};
use crate::math::profile::{Profile, groups, mean_of};
use crate::math::stats;

/// The least deviation, as a share of the targets' span: about what a power meter resolves.
const RESOLUTION: f64 = 0.0005;
/// A factor is drawn towards one as if this many rows had shown no effect.
const PRIOR_ROWS: f64 = 100.0;
const SECTOR_DEG: f64 = 10.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Spread {
    along: Profile,
    /// One for each extra input, or none at all.
    factors: Vec<Profile>,
    /// For rows that know their gusts.
    #[serde(default)]
    by_gustiness: Option<Profile>,
}

impl Spread {
    pub fn constant(sample: &Sample, residuals: &[f64]) -> Self {
        let sd = stats::mean(residuals.iter().map(|r| r * r)).sqrt();
        Self {
            along: Profile::level(sd.hypot(RESOLUTION * sample.span())),
            factors: vec![],
            by_gustiness: None,
        }
    }

    pub fn varying(sample: &Sample, residuals: &[f64]) -> Self {
        let design = &sample.design;
        let bins = groups(&design.along, design.bin_width, (sample.len() / 20).clamp(8, 40));
        let least = RESOLUTION * sample.span();
        let profile = |residuals: &[f64]| {
            let squares: Vec<_> = residuals.iter().map(|r| r * r).collect();
            Profile::through(bins.iter().map(|rows| {
                (mean_of(&design.along, rows), mean_of(&squares, rows).sqrt().hypot(least))
            }))
        };
        let first = profile(residuals);
        let mut sizes: Vec<_> =
            residuals.iter().zip(&design.along).map(|(r, &x)| r.abs() / first.at(x)).collect();
        let mut residuals = residuals.to_vec();
        let mut take_out = |circular: bool, values: &[f64]| {
            let factor = factor(circular, values, &sizes);
            for (row, &value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let factor = factor.at(value);
                sizes[row] /= factor;
                residuals[row] /= factor;
            }
            factor
        };
        let factors = (design.extras.iter())
            .map(|(feature, values)| take_out(*feature == Feature::WindDirection, values))
            .collect();
        let by_gustiness = (design.gusts.as_ref()).map(|gusts| {
            take_out(false, &Vec::from_iter(gusts.gustiness.iter().map(|&own| own.into())))
        });
        Self { along: profile(&residuals), factors, by_gustiness }
    }

    pub fn at(&self, places: &[f64], design: &Design) -> Vec<f64> {
        let mut sds: Vec<_> = places.iter().map(|&x| self.along.at(x)).collect();
        for (factor, (_, values)) in self.factors.iter().zip(&design.extras) {
            sds.iter_mut().zip(values).for_each(|(sd, &value)| *sd *= factor.at(value));
        }
        if let Some((factor, gusts)) = self.by_gustiness.as_ref().zip(design.gusts.as_ref()) {
            for (sd, &own) in sds.iter_mut().zip(&gusts.gustiness).filter(|(_, own)| !own.is_nan())
            {
                *sd *= factor.at(own.into());
            }
        }
        sds
    }

    pub fn check(&self, extras: &[Feature]) -> Result<()> {
        ensure_valid([0, extras.len()].contains(&self.factors.len()), "spread")?;
        self.factors
            .iter()
            .chain([&self.along])
            .chain(&self.by_gustiness)
            .try_for_each(Profile::check)
    }
}

/// How the mean of `sizes` changes with an input, relative to its overall mean.
fn factor(circular: bool, values: &[f64], sizes: &[f64]) -> Profile {
    let usual = stats::mean(sizes.iter().copied()).max(1e-9);
    let (low, high) = stats::extent(values.iter().copied());
    let bins = if circular {
        groups(values, SECTOR_DEG, 50)
    } else {
        groups(values, ((high - low) / 200.0).max(1e-9), (values.len() / 10).max(50))
    };
    let points: Vec<_> = (bins.iter())
        .map(|rows| {
            let trust = rows.len() as f64 / (rows.len() as f64 + PRIOR_ROWS);
            (mean_of(values, rows), stats::lerp(1.0, mean_of(sizes, rows) / usual, trust).max(0.2))
        })
        .collect();
    // Each end is repeated a turn away, so that the factor is continuous through north.
    let wrapped =
        |end: Option<&(f64, f64)>, turn: f64| end.filter(|_| circular).map(|(x, y)| (x + turn, *y));
    let before = wrapped(points.last(), -360.0);
    let after = wrapped(points.first(), 360.0);
    Profile::through(before.into_iter().chain(points).chain(after))
}
