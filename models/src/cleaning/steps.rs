//! The cleaning steps that a training can list, their settings, and the published chains of them.

use serde::{Deserialize, Serialize};

use super::nearest::{Point, standardised};
use super::{Reason, Selection, Verdicts, clusters, isolation, lof, standard};
use crate::data::{Frame, Turbine, column};
use crate::error::{Error, Result};
use crate::math::{gather, stats};
use crate::progress::Progress;
use crate::settings::{Settings, none, settings};

/// A step that searches for neighbours takes at most this many rows at once.
const ROWS_AT_ONCE: usize = 700_000;
/// From this share of rated power, a row is in the upper regime.
const AT_RATED: f64 = 0.996;
const USUAL_CUT_IN_MS: f64 = 3.0;

settings! {
    /// The settings of the operating range.
    RangeSettings {
        /// The most pitch, either way, of a turbine that runs.
        max_pitch_deg: f64 = 30.0, 0.0..=180.0;
        /// How far power may pass rated, as a share of it.
        power_margin: f64 = 0.005, 0.0..=0.3;
    }
}

settings! {
    /// The settings of the local outlier factor.
    LofSettings {
        /// The rows that each is compared with.
        neighbours: usize = 100, 2.0..=200.0;
        /// The share that is dropped below rated power.
        contamination: f64 = 0.0174, 0.0..=0.5;
        /// The share that is dropped at rated power.
        contamination_at_rated: f64 = 0.05, 0.0..=0.5;
    }
}

settings! {
    /// The settings of an isolation forest, and of DBSCAN after it.
    IsolationSettings {
        /// The forest's trees.
        trees: usize = 100, 1.0..=1000.0;
        /// The rows that each grows on.
        sample: usize = 256, 8.0..=10_000.0;
        /// The share that the forest drops.
        contamination: f64 = 0.002, 0.0..=0.5;
        /// The rows within the radius, counting itself, that make a row the core of a cluster.
        min_points: usize = 10, 2.0..=100.0;
        /// In standard deviations of wind speed and power. By default, where the sorted distances
        /// to that many rows bend most.
        radius: Option<f64> = None, 1e-4..=10.0;
    }
}

settings! {
    /// The settings of gap filling.
    FillSettings {
        /// The longest run of missing rows that is filled. By default three rows, or 30 seconds if
        /// that is longer.
        longest_gap_s: Option<f64> = None, 0.001..=86_400.0;
    }
}

/// One step of cleaning. It sees the rows that those before it have kept.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, strum::VariantNames)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Step {
    /// Stops, curtailment, and a robust rule for outliers.
    Standard,
    /// Wind from cut-in to cut-out, power from zero to rated, and blades that are not feathered.
    OperatingRange(RangeSettings),
    /// The local outlier factor, below rated power and at it.
    Lof(LofSettings),
    /// An isolation forest, and then DBSCAN.
    IsolationDbscan(IsolationSettings),
    /// Straight lines through short gaps.
    LinearFill(FillSettings),
    /// Monotone cubics through short gaps.
    PchipFill(FillSettings),
}

impl Step {
    /// The step of that name, as in `operating_range`.
    pub fn named(name: &str, settings: &Settings) -> Result<Self> {
        Ok(match name {
            "standard" => none(settings).map(|()| Self::Standard)?,
            "operating_range" => Self::OperatingRange(RangeSettings::of(settings)?),
            "lof" => Self::Lof(LofSettings::of(settings)?),
            "isolation_dbscan" => Self::IsolationDbscan(IsolationSettings::of(settings)?),
            "linear_fill" => Self::LinearFill(FillSettings::of(settings)?),
            "pchip_fill" => Self::PchipFill(FillSettings::of(settings)?),
            _ => {
                return Err(Error::invalid(
                    "method",
                    "is no cleaning method that this release knows",
                ));
            }
        })
    }

    /// What [`named`](Self::named) makes it of.
    pub fn name_and_settings(&self) -> (&'static str, Settings) {
        match self {
            Self::Standard => ("standard", Settings::new()),
            Self::OperatingRange(own) => ("operating_range", own.listed()),
            Self::Lof(own) => ("lof", own.listed()),
            Self::IsolationDbscan(own) => ("isolation_dbscan", own.listed()),
            Self::LinearFill(own) => ("linear_fill", own.listed()),
            Self::PchipFill(own) => ("pchip_fill", own.listed()),
        }
    }

    pub(super) fn fills(&self) -> bool {
        matches!(self, Self::LinearFill(_) | Self::PchipFill(_))
    }

    pub(super) fn check_all(steps: &[Self]) -> Result<()> {
        if steps.iter().filter(|step| step.fills()).count() > 1 {
            return Err(Error::invalid("cleaning", "fills gaps twice; drop one of those steps"));
        }
        steps
            .iter()
            .map(Self::name_and_settings)
            .try_for_each(|(name, own)| Self::named(name, &own).map(drop))
    }
}

/// A published chain of steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray)]
#[non_exhaustive]
pub enum Recipe {
    /// Lyons and Göçmen (2021): linear filling, the operating range, and the local outlier factor.
    LyonsGocmen,
    /// PCHIP, the operating range, the isolation forest with DBSCAN, and a LOWESS curve.
    PchipIsolationLowess,
}

impl Recipe {
    /// With their default settings.
    pub fn steps(self) -> Vec<Step> {
        let fill = FillSettings::default();
        let range = Step::OperatingRange(RangeSettings::default());
        match self {
            Self::LyonsGocmen => {
                vec![Step::LinearFill(fill), range, Step::Lof(LofSettings::default())]
            }
            Self::PchipIsolationLowess => {
                vec![
                    Step::PchipFill(fill),
                    range,
                    Step::IsolationDbscan(IsolationSettings::default()),
                ]
            }
        }
    }
}

pub(super) struct Run<'a> {
    pub frame: &'a Frame,
    pub turbine: &'a Turbine,
    pub selection: &'a Selection,
    pub seed: u64,
    pub progress: &'a dyn Progress,
}

/// Whether each score is among the highest `share`.
pub(super) fn highest(scores: &[f64], share: f64) -> Vec<bool> {
    let limit = stats::quantile(&stats::sorted(scores.iter().copied()), 1.0 - share);
    scores.iter().map(|&score| score > limit).collect()
}

impl Run<'_> {
    /// Gives what a reader should know of.
    pub fn apply(&self, verdicts: &mut Verdicts) -> Result<Vec<String>> {
        let steps = &self.selection.steps;
        let is_filled = self.frame.readings(column::GAP_FILLED);
        // The steps before the filling must not see what it made.
        let mut hidden = verdicts.kept();
        hidden.retain(|&row| is_filled[row] == 1.0 && steps.iter().any(Step::fills));
        hidden.iter().for_each(|&row| verdicts.0[row] = Some(Reason::Missing));
        let mut is_split = false;
        for (index, step) in steps.iter().enumerate() {
            self.progress.enter("cleaning", 0.1 * index as f64 / steps.len() as f64)?;
            is_split |= matches!(step, Step::Lof(_) | Step::IsolationDbscan(_))
                && verdicts.kept().len() > ROWS_AT_ONCE;
            match step {
                Step::Standard => {
                    drop(standard(self.frame, self.turbine, self.selection, verdicts))
                }
                Step::OperatingRange(settings) => self.keep_in_range(settings, verdicts),
                Step::Lof(settings) => self.drop_local_outliers(settings, verdicts)?,
                Step::IsolationDbscan(settings) => self.drop_scattered(settings, verdicts)?,
                Step::LinearFill(_) | Step::PchipFill(_) => {
                    hidden.iter().for_each(|&row| verdicts.0[row] = None)
                }
            }
        }
        let note = format!(
            "Rows were compared with their neighbours in stretches of at most {ROWS_AT_ONCE}."
        );
        Ok(Vec::from_iter(is_split.then_some(note)))
    }

    fn keep_in_range(&self, settings: &RangeSettings, verdicts: &mut Verdicts) {
        let [wind, power, pitch] = [column::WIND_SPEED, column::POWER, column::PITCH]
            .map(|name| self.frame.readings(name));
        let powers = 0.0..=self.turbine.rated_power_kw * (1.0 + settings.power_margin);
        verdicts.drop_where(Reason::OutOfRange, |row| {
            wind[row] < self.turbine.cut_in_ms.unwrap_or(USUAL_CUT_IN_MS)
                || self.turbine.is_cut_out(wind[row])
                || !powers.contains(&power[row])
                || pitch[row].abs() > settings.max_pitch_deg
        });
    }

    /// Drops those of `rows` that `judge` picks, given their wind speeds and powers.
    fn drop_among(
        &self,
        rows: &[usize],
        reason: Reason,
        verdicts: &mut Verdicts,
        judge: impl Fn(&[Point]) -> Result<Vec<bool>>,
    ) -> Result<()> {
        let [wind, power] =
            [column::WIND_SPEED, column::POWER].map(|name| self.frame.readings(name));
        let stretches = rows.len().div_ceil(ROWS_AT_ONCE).max(1);
        for rows in rows.chunks(rows.len().div_ceil(stretches).max(1)) {
            let picked = judge(&standardised(&gather(&wind, rows), &gather(&power, rows)))?;
            rows.iter()
                .zip(picked)
                .filter(|(_, is_picked)| *is_picked)
                .for_each(|(&row, _)| verdicts.0[row] = Some(reason));
        }
        Ok(())
    }

    fn drop_local_outliers(&self, settings: &LofSettings, verdicts: &mut Verdicts) -> Result<()> {
        let power = self.frame.readings(column::POWER);
        let (below, at_rated): (Vec<_>, Vec<_>) = verdicts
            .kept()
            .into_iter()
            .partition(|&row| power[row] < AT_RATED * self.turbine.rated_power_kw);
        for (rows, share) in
            [(below, settings.contamination), (at_rated, settings.contamination_at_rated)]
        {
            self.drop_among(&rows, Reason::LocalOutlier, verdicts, |points| {
                Ok(highest(&lof::factors(points, settings.neighbours, self.progress)?, share))
            })?;
        }
        Ok(())
    }

    fn drop_scattered(&self, settings: &IsolationSettings, verdicts: &mut Verdicts) -> Result<()> {
        self.drop_among(&verdicts.kept(), Reason::Isolated, verdicts, |points| {
            Ok(highest(
                &isolation::scores(points, settings, self.seed, self.progress)?,
                settings.contamination,
            ))
        })?;
        self.drop_among(&verdicts.kept(), Reason::Detached, verdicts, |points| {
            clusters::detached(points, settings.min_points, settings.radius, self.progress)
        })
    }
}
