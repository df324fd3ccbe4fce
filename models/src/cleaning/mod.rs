//! Sorting a raw export into rows of normal operation and rows dropped for a reason.
//!
//! The selection and the checks of sensors come first, and then the [`Step`]s. A row keeps the first
//! reason that it gets.

mod caps;
mod clusters;
mod envelope;
mod gaps;
mod isolation;
mod lof;
mod nearest;
mod outliers;
mod plateaus;
mod reference;
mod selection;
mod sensors;
mod setpoint;
mod steps;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use envelope::OperatingState;
pub(crate) use envelope::{Envelope, IDLE, Signals};
pub use selection::{Condition, Sector, Selection};
pub use steps::{FillSettings, IsolationSettings, LofSettings, RangeSettings, Recipe, Step};

use crate::data::{Frame, Turbine, column};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// Why a row was left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// It lies in a period that the request leaves out.
    ExcludedPeriod,
    /// Its wind comes from a sector that the request leaves out.
    ExcludedSector,
    /// It fails one of the request's conditions.
    NotSelected,
    /// Wind speed or power is NaN or infinite.
    Missing,
    /// Wind speed or power is something that no working sensor reads.
    Impossible,
    /// Another row has the same time.
    DuplicateTime,
    /// A sensor repeats its last reading.
    Frozen,
    /// The turbine reported itself unavailable.
    Unavailable,
    /// The wind is above cut-out.
    AboveCutOut,
    /// It produced nothing in wind that it usually produces in.
    Stopped,
    /// A set-point, the pitch or a plateau shows that power was being held down.
    Curtailed,
    /// It is far outside the natural scatter.
    Outlier,
    /// It lies outside the operating range.
    OutOfRange,
    /// Its local outlier factor is among the highest.
    LocalOutlier,
    /// An isolation forest sets it apart sooner than nearly any other.
    Isolated,
    /// DBSCAN finds it outside the curve's cluster.
    Detached,
    /// Another signal that the curve needs is missing or impossible.
    MissingInput,
}

impl Reason {
    /// The name in replies and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::ExcludedPeriod => "excluded_period",
            Self::ExcludedSector => "excluded_sector",
            Self::NotSelected => "not_selected",
            Self::Missing => "missing",
            Self::Impossible => "impossible",
            Self::DuplicateTime => "duplicate_time",
            Self::Frozen => "frozen",
            Self::Unavailable => "unavailable",
            Self::AboveCutOut => "above_cut_out",
            Self::Stopped => "stopped",
            Self::Curtailed => "curtailed",
            Self::Outlier => "outlier",
            Self::OutOfRange => "out_of_range",
            Self::LocalOutlier => "local_outlier",
            Self::Isolated => "isolated",
            Self::Detached => "detached",
            Self::MissingInput => "missing_input",
        }
    }
}

/// For each row, the reason that it was dropped, if it was.
#[derive(Debug, Clone, PartialEq)]
pub struct Verdicts(Vec<Option<Reason>>);

impl Verdicts {
    /// One entry for each row; `None` for a row that was kept.
    pub fn reasons(&self) -> &[Option<Reason>] {
        &self.0
    }

    /// The numbers of the rows that were kept.
    pub fn kept(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&row| self.0[row].is_none()).collect()
    }

    /// How many rows each reason dropped.
    pub fn counts(&self) -> BTreeMap<Reason, u64> {
        let mut counts = BTreeMap::new();
        self.0.iter().flatten().for_each(|&reason| *counts.entry(reason).or_default() += 1);
        counts
    }

    /// Fails, saying where the rows went, unless `fewest` are left.
    pub(crate) fn require(&self, fewest: usize, purpose: &str) -> Result<()> {
        let kept = self.kept().len();
        let read = self.0.len();
        if kept >= fewest {
            return Ok(());
        }
        let counts = self.counts();
        let dropped: Vec<_> = counts.iter().map(|(why, n)| format!("{n} {}", why.name())).collect();
        let dropped = if counts.is_empty() {
            String::new()
        } else {
            format!(" (dropped: {})", dropped.join(", "))
        };
        Err(Error::UnfitData(format!(
            "{kept} of {read} rows are clean{dropped}, and {purpose} needs {fewest}; upload more \
             rows or widen the period"
        )))
    }

    /// Gives `reason` to each row still kept for which `applies` holds.
    pub(crate) fn drop_where(&mut self, reason: Reason, applies: impl Fn(usize) -> bool) {
        for (row, verdict) in self.0.iter_mut().enumerate() {
            if verdict.is_none() && applies(row) {
                *verdict = Some(reason);
            }
        }
    }
}

/// Judges every row of `frame`, which needs times, in order, with wind speed and power. It fills
/// no gaps: see [`Selection::preview`].
pub fn clean(frame: &Frame, turbine: &Turbine, selection: &Selection) -> Result<Verdicts> {
    Ok(learn_and_clean(frame, turbine, selection, 0, &())?.verdicts)
}

impl Selection {
    /// The rows with any gaps filled, and what a training with this seed would make of each.
    pub fn preview(
        &self,
        frame: &Frame,
        turbine: &Turbine,
        seed: u64,
        progress: &dyn Progress,
    ) -> Result<(Frame, Verdicts)> {
        self.check()?;
        let frame = self.filled(frame)?.into_owned();
        learn_and_clean(&frame, turbine, self, seed, progress)
            .map(|cleaned| (frame, cleaned.verdicts))
    }
}

pub(crate) struct Cleaned {
    pub verdicts: Verdicts,
    /// Normal operation, as the standard step learns it, whether or not that is listed.
    pub envelope: Envelope,
    pub notes: Vec<String>,
}

pub(crate) fn learn_and_clean(
    frame: &Frame,
    turbine: &Turbine,
    selection: &Selection,
    seed: u64,
    progress: &dyn Progress,
) -> Result<Cleaned> {
    let times = frame.time_ms();
    if times.len() != frame.len() || !times.is_sorted() {
        return Err(Error::invalid("time_unix_ms", "every row needs a time, and in order"));
    }
    for name in [column::WIND_SPEED, column::POWER] {
        if frame.column(name).is_none() && !frame.is_empty() {
            return Err(Error::UnfitData(format!("the rows have no {name}; upload it with them")));
        }
    }
    let mut verdicts = Verdicts(vec![None; frame.len()]);
    selection.apply(frame, &mut verdicts)?;
    sensors::apply(frame, turbine, &mut verdicts)?;
    let mut usual = verdicts.clone();
    let (envelope, mut notes) = standard(frame, turbine, selection, &mut usual);
    if selection.steps.is_empty() {
        return Ok(Cleaned { verdicts: usual, envelope, notes });
    }
    notes.retain(|_| selection.steps.contains(&Step::Standard));
    notes.extend(steps::Run { frame, turbine, selection, seed, progress }.apply(&mut verdicts)?);
    Ok(Cleaned { verdicts, envelope, notes })
}

/// Drops stops, curtailment and outliers. Also gives what a reader should know of them.
fn standard(
    frame: &Frame,
    turbine: &Turbine,
    selection: &Selection,
    verdicts: &mut Verdicts,
) -> (Envelope, Vec<String>) {
    let signals = Signals::of(frame, turbine);
    let limit_kw = selection.usual_limit_kw(&signals, verdicts, turbine);
    let doubt = setpoint::Doubt::of(&signals, &verdicts.kept(), turbine.rated_power_kw);
    let mut notes = Vec::from_iter(doubt.map(setpoint::Doubt::note));
    let rows = verdicts.kept().len();
    // Conditions pick out a mode of running, such as a noise-reduced one, whose cap is its curve.
    if selection.conditions.is_empty() {
        let caps = caps::apply(&signals, turbine.rated_power_kw, verdicts);
        notes.extend(caps.into_iter().filter(|(_, held)| 20 * held > rows).map(|(kw, held)| {
            format!("Power was held at about {kw:.0} kW in {held} rows, which are left out as curtailed.")
        }));
    }
    // The first envelope leans high, so that stops and curtailment cannot drag it down to
    // themselves. The second is learnt from what the first leaves.
    let mut first = Envelope::generous(&signals, &verdicts.kept(), turbine, limit_kw);
    first.ignores_setpoint = doubt.is_some_and(setpoint::Doubt::rules_out_a_limit);
    first.apply(&signals, verdicts);
    plateaus::apply(frame.time_ms(), &signals, &first, verdicts);
    let envelope = first.refined(&signals, &verdicts.kept());
    envelope.apply(&signals, verdicts);
    outliers::apply(signals, &frame.readings(column::WIND_DIRECTION), turbine, verdicts);
    (envelope, notes)
}

/// Without the checks that come before every step.
pub(crate) fn apply_alone(
    step: Step,
    frame: &Frame,
    turbine: &Turbine,
) -> Result<(Frame, Verdicts)> {
    let selection = &Selection { steps: vec![step], ..Selection::default() };
    let frame = selection.filled(frame)?.into_owned();
    let mut verdicts = Verdicts(vec![None; frame.len()]);
    steps::Run { frame: &frame, turbine, selection, seed: 0, progress: &() }
        .apply(&mut verdicts)?;
    Ok((frame, verdicts))
}
