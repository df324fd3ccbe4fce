//! The farm map: one Gaussian process from position and reference winds to each turbine's power.

pub(crate) mod clock;
pub(crate) mod field;
pub(crate) mod judge;
pub(crate) mod layout;
pub(crate) mod references;
pub(crate) mod response;
pub(crate) mod table;
pub(crate) mod wakes;
pub(crate) mod watch;

use serde::{Deserialize, Serialize};

use self::clock::Clock;
use self::field::Field;
pub use self::judge::{Agreement, Predicted, WindowScore};
pub use self::layout::{Position, positions_m};
use self::references::References;
pub use self::watch::MapState;
use crate::alarm::{Rule, check_budget};
use crate::cleaning::Selection;
use crate::data::{Period, Turbine, column};
use crate::error::{Error, Result, ensure_valid};
use crate::math::profile::Profile;
use crate::settings::{Settings, settings};

/// A map has from 3 up to this many turbines.
pub const MOST_TURBINES: usize = 500;
/// With two, a faulty one could not be outvoted, and neither could be predicted by a farm.
pub const FEWEST_TURBINES: usize = 3;
const MOST_REFERENCES: usize = 20;

settings! {
    /// The settings of the farm map.
    MapSettings {
        /// How many references are chosen, unless they are named.
        references: usize = 10, 2.0..=20.0;
        /// 1 to choose those that say most of the others' wind; 0 to spread them over the farm.
        search: usize = 0, 0.0..=1.0;
        /// The length of the windows that are judged.
        window_hours: f64 = 3.0, 1.0..=24.0;
    }
}

/// What a user asks of a farm map.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MapSpec {
    /// The ids of the reference turbines. With none, they are chosen.
    pub references: Vec<String>,
    /// How the map is made.
    pub settings: MapSettings,
    /// Which rows it learns from. Its sectors are of the farm's mean direction, and hold in scoring too.
    pub selection: Selection,
    /// False alarms per turbine-month; by default one.
    pub alarm_budget: Option<f64>,
    /// Seeds every random draw.
    pub seed: u64,
}

impl MapSpec {
    /// Refuses settings that make no sense, naming the one at fault.
    pub fn new(
        references: Vec<String>,
        settings: &Settings,
        selection: Selection,
        alarm_budget: Option<f64>,
        seed: u64,
    ) -> Result<Self> {
        let repeats = (1..references.len().min(MOST_REFERENCES))
            .any(|at| references[..at].contains(&references[at]));
        if references.len() == 1 || references.len() > MOST_REFERENCES || repeats {
            return Err(Error::invalid(
                "references",
                format!(
                    "must name from 2 to {MOST_REFERENCES} different turbines, or none to have them chosen"
                ),
            ));
        }
        if let Some(name) = ["references", "search"]
            .into_iter()
            .find(|name| !references.is_empty() && settings.contains_key(*name))
        {
            return Err(Error::invalid(
                format!("settings.{name}"),
                "is for choosing references, but they are named; give one or the other",
            ));
        }
        if selection
            .conditions
            .iter()
            .any(|own| [column::WIND_DIRECTION, column::NACELLE_DIRECTION].contains(&&*own.column))
        {
            return Err(Error::invalid(
                "conditions",
                "cannot select a map's rows by direction; give a sector instead",
            ));
        }
        selection.check().and(check_budget(alarm_budget))?;
        Ok(Self { references, settings: MapSettings::of(settings)?, selection, alarm_budget, seed })
    }

    /// As [`new`](Self::new) takes them.
    pub fn listed_settings(&self) -> Settings {
        let mut listed = self.settings.listed();
        listed.retain(|name, _| self.references.is_empty() || name == "window_hours");
        listed
    }
}

/// The columns that a map reads of each turbine, to learn from it or to tell its normal rows.
pub fn columns(selection: &Selection) -> impl Iterator<Item = &str> {
    let always =
        [column::WIND_SPEED, column::POWER, column::PITCH, column::SETPOINT, column::AVAILABLE];
    always
        .into_iter()
        .chain([column::WIND_DIRECTION, column::NACELLE_DIRECTION])
        .chain(selection.columns())
}

/// One turbine of a map.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Site {
    pub(crate) id: String,
    pub(crate) turbine: Turbine,
    /// How far its clock is ahead of the farm's.
    pub(crate) offset_ms: i64,
    pub(crate) row_ms: i64,
}

/// How a turbine's normal rows lay around held-out predictions.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct HeldOutFit {
    /// Along its local wind.
    pub(crate) scatter_kw: Profile,
    /// The mean and the deviation of its power: the trivial model that the MSLL counts from.
    pub(crate) trivial_kw: (f64, f64),
    /// The deviation of a window's shortfall.
    pub(crate) shortfall_sd: f64,
    #[serde(default)]
    pub(crate) wakes: wakes::Wakes,
}

/// A trained, immutable map. One that was deserialised must pass [`check`](Self::check) before use.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FarmMap {
    pub(crate) clock: Clock,
    pub(crate) sites: Vec<Site>,
    pub(crate) selection: Selection,
    pub(crate) references: References,
    pub(crate) field: Field,
    pub(crate) habits: Vec<HeldOutFit>,
    pub(crate) rule: Rule,
}

impl FarmMap {
    /// Its turbines, in the order of everything that it takes and gives.
    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.sites.iter().map(|site| site.id.as_str())
    }

    /// The rows that it was trained for.
    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    /// The start of the window that holds a time. Windows lie end to end.
    pub fn window_start_ms(&self, time_ms: i64) -> i64 {
        self.clock.window_start_ms(time_ms)
    }

    /// The start of the window after that.
    pub fn window_end_ms(&self, time_ms: i64) -> i64 {
        self.window_start_ms(time_ms).saturating_add(self.clock.window_ms())
    }

    /// The stored rows of a turbine that bear on a period of the farm's clock.
    pub fn rows_for(&self, turbine: usize, period: Period) -> Period {
        let offset_ms = self.sites.get(turbine).map_or(0, |site| site.offset_ms);
        let margin_ms = self.clock.longest_row_ms();
        Period {
            from_ms: period.from_ms.map(|ms| ms.saturating_add(offset_ms - margin_ms)),
            until_ms: period.until_ms.map(|ms| ms.saturating_add(offset_ms + margin_ms)),
        }
    }

    /// The time on the farm's clock up to which a turbine's rows reach, given that of its last.
    pub fn reach_ms(&self, turbine: usize, last_ms: i64) -> i64 {
        self.sites.get(turbine).map_or(last_ms, |site| last_ms - site.offset_ms + site.row_ms)
    }

    /// About how much memory it takes.
    pub fn memory_bytes(&self) -> usize {
        self.field.memory_bytes() + 8000 * self.sites.len()
    }

    /// Checks that the parts fit together, so that no later call can index out of range.
    pub fn check(&self) -> Result<()> {
        let count = self.sites.len();
        let is_timely = |site: &Site| {
            site.offset_ms.unsigned_abs() <= crate::data::DAY_MS as u64
                && (1..=crate::data::DAY_MS).contains(&site.row_ms)
        };
        let is_valid = (1..=MOST_TURBINES).contains(&count)
            && self.habits.len() == count
            && self.sites.iter().all(is_timely);
        ensure_valid(
            is_valid
                && self.clock.is_valid()
                && self.references.is_valid(count)
                && self.rule.threshold > 0.0,
            "farm map",
        )?;
        self.habits.iter().try_for_each(|habit| habit.scatter_kw.check())?;
        self.field.check(count, self.references.len())
    }
}

/// What training found of one turbine.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteSummary {
    /// Its id.
    pub id: String,
    /// East and north of the farm's middle.
    pub position_m: [f64; 2],
    /// Whether the others are predicted from its wind speed.
    pub is_reference: bool,
    /// How far its clock was found to be ahead of the farm's.
    pub clock_offset_ms: i64,
    /// On its normal rows, held out.
    pub held_out: Agreement,
}

/// What a farm map came to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MapSummary {
    /// In the map's order.
    pub turbines: Vec<SiteSummary>,
    /// The length of a window.
    pub window_ms: i64,
    /// What the budget of false alarms came to.
    pub alarm_threshold: f64,
}
