//! The health model: a self-organising map of a turbine's signals in normal operation.

mod components;
pub(crate) mod correction;
mod farm;
pub(crate) mod limits;
mod ranking;
pub(crate) mod score;
pub(crate) mod som;

use serde::{Deserialize, Serialize};

use self::correction::Correction;
pub(crate) use self::farm::score_health_together;
use self::limits::Limit;
pub use self::ranking::{Rank, rank};
pub use self::score::{HealthScores, HealthState};
use self::som::Som;
use crate::alarm::{Rule, check_budget};
use crate::cleaning::Selection;
use crate::data::{Feature, Frame, Seasons, Turbine, column};
use crate::error::{Error, Result, ensure_valid};
use crate::math::profile::Profile;
use crate::settings::{Settings, settings};

/// With more, the reply to a full batch would not fit a message.
pub const MOST_SIGNALS: usize = 16;

settings! {
    /// The settings of the self-organising map.
    SomSettings {
        /// The published rule, in place of the budget: this quantile of healthy deviations is the
        /// threshold, and every onset is an event.
        quantile: Option<f64> = None, 0.5..=0.9999;
        /// 1 to take load and outdoor temperature out of each named signal first; 0 to map it as read.
        corrected: usize = 1, 0.0..=1.0;
        /// The map's units. By default 5·√rows.
        units: Option<f64> = None, 4.0..=4000.0;
        /// No temperature raises an event while it is off by less than this, K. By default 3.
        floor_k: Option<f64> = None, 0.0..=50.0;
    }
}

/// What a user asks of a health model.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HealthSpec {
    /// Columns or named signals.
    pub signals: Vec<String>,
    /// How the map is made.
    pub settings: SomSettings,
    /// Which rows count as healthy.
    pub selection: Selection,
    /// False alarms per turbine-month; by default one.
    pub alarm_budget: Option<f64>,
}

/// A feature's name, such as `pitch`, stands for its column.
fn column_of(name: &str) -> &str {
    match name {
        "power" => column::POWER,
        _ => name.parse().map_or(name, |feature: Feature| feature.column()),
    }
}

impl HealthSpec {
    /// Refuses settings that make no sense, naming the one at fault.
    pub fn new(
        signals: &[String],
        settings: &Settings,
        selection: Selection,
        alarm_budget: Option<f64>,
    ) -> Result<Self> {
        let signals: Vec<_> = signals.iter().map(|name| column_of(name).to_owned()).collect();
        if !(1..=MOST_SIGNALS).contains(&signals.len()) {
            let problem = format!(
                "must name from 1 to {MOST_SIGNALS} signals to watch, such as a bearing's temperature; the ranking of signals lists a turbine's"
            );
            return Err(Error::invalid("features", problem));
        }
        if let Some(at) = (1..signals.len()).find(|&at| signals[..at].contains(&signals[at])) {
            return Err(Error::invalid("features", format!("lists \"{:.60}\" twice", signals[at])));
        }
        let settings = SomSettings::of(settings)?;
        if settings.quantile.and(alarm_budget).is_some() {
            return Err(Error::invalid(
                "alarm_budget",
                "comes with the setting quantile, which replaces it; give one or the other",
            ));
        }
        selection.check().and(check_budget(alarm_budget))?;
        Ok(Self { signals, settings, selection, alarm_budget })
    }

    /// As [`new`](Self::new) takes them.
    pub fn listed_settings(&self) -> Settings {
        self.settings.listed()
    }
}

/// The error for a signal that some rows lack. `known` are the columns that they have.
pub fn absent<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let named: Vec<_> = known
        .filter(|own| !column::is_known(own))
        .take(30)
        .map(|own| format!("\"{own}\""))
        .collect();
    let others = if named.is_empty() {
        "they have no named signal at all".to_owned()
    } else {
        format!("they have {}", named.join(", "))
    };
    let hint = match column::is_known(name) {
        true => "it is one of Gustline's own columns, so check how the file's headers are read"
            .to_owned(),
        false => format!("{others}, beside Gustline's own columns such as pitch_deg"),
    };
    Error::UnfitData(format!("the rows have no signal \"{name:.128}\"; {hint}"))
}

pub(crate) fn constant(name: &str, value: f64) -> Error {
    Error::UnfitData(format!(
        "the signal \"{name:.128}\" is constant at {value}, so it tells nothing; leave it out"
    ))
}

/// One coordinate of the map.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Signal {
    pub(crate) name: String,
    pub(crate) correction: Option<Correction>,
    /// What is scaled to 0, and how much more to 1.
    pub(crate) low: f64,
    pub(crate) span: f64,
    /// Whether its distance counts towards an alarm. Pitch and the like only say how the turbine runs.
    pub(crate) is_watched: bool,
    /// Where any signal has one, events come from these and not from the map.
    #[serde(default)]
    pub(crate) limit: Option<Limit>,
}

/// A trained, immutable model. One that was deserialised must pass [`check`](Self::check) before use.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HealthModel {
    pub(crate) turbine: Turbine,
    pub(crate) signals: Vec<Signal>,
    /// The outdoor temperatures that training mostly saw, if the corrections read them.
    pub(crate) ambient_c: Option<(f64, f64)>,
    pub(crate) som: Som,
    /// The deviation over which a row is abnormal.
    pub(crate) threshold: f64,
    /// −log₁₀ of the share of healthy rows that deviate further.
    pub(crate) rarity: Profile,
    /// The distance in the watched signals that is evidence for neither side; `None` under the published rule.
    pub(crate) neutral: Option<f64>,
    pub(crate) rule: Rule,
    pub(crate) row_ms: i64,
    #[serde(default)]
    pub(crate) seasons: Seasons,
}

impl HealthModel {
    /// The signals that it maps, in the order of their shares.
    pub fn signals(&self) -> impl Iterator<Item = &str> {
        self.signals.iter().map(|signal| signal.name.as_str())
    }

    /// Every column that it reads.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        let drivers = [
            self.is_corrected().then_some(column::POWER),
            self.ambient_c.map(|_| column::TEMPERATURE),
        ];
        self.signals().chain(
            drivers.into_iter().flatten().filter(|&name| self.signals().all(|own| own != name)),
        )
    }

    /// Stored rows, with any column that they lack as missing throughout. A sensor that has been
    /// dropped from an export then stops no watch over the others.
    pub fn completed(&self, mut frame: Frame) -> Frame {
        for name in self.columns() {
            if frame.column(name).is_none() {
                frame.set_column(name.to_owned(), vec![f64::NAN; frame.len()]);
            }
        }
        frame
    }

    /// Whether it judges each signal on its own, and reads the neighbours'.
    pub(crate) fn has_limits(&self) -> bool {
        self.signals.iter().any(|signal| signal.limit.is_some())
    }

    fn is_corrected(&self) -> bool {
        self.signals.iter().any(|signal| signal.correction.is_some())
    }

    /// The deviation over which a row is abnormal.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// About how much memory it takes.
    pub fn memory_bytes(&self) -> usize {
        self.som.len() * self.signals.len() * size_of::<f32>() + 4000
    }

    /// Checks that the parts fit together, so that no later call can index out of range.
    pub fn check(&self) -> Result<()> {
        let is_valid = (1..=MOST_SIGNALS).contains(&self.signals.len())
            && self.signals.iter().filter_map(|signal| signal.limit).all(|own| own.is_valid())
            && self.som.is_valid(self.signals.len());
        ensure_valid(is_valid && self.rule.threshold > 0.0 && self.row_ms > 0, "health model")?;
        self.rarity.check()
    }
}

/// What a signal was found to be.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SignalSummary {
    /// Its column.
    pub name: String,
    /// How much of it, in its own unit, is a deviation of 1.
    pub span: f64,
    /// Whether load and weather are taken out of it.
    pub is_corrected: bool,
    /// How far it rises with each kelvin outdoors, if that is taken out.
    pub per_kelvin: Option<f64>,
    /// How far it must be off to raise an event, in its own unit, if it is judged on its own.
    #[serde(default)]
    pub limit: Option<f64>,
    /// Whether it is taken for a temperature in °C.
    #[serde(default)]
    pub is_temperature: bool,
}

/// What a health model came to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HealthSummary {
    /// In the order of their shares.
    pub signals: Vec<SignalSummary>,
    /// Every column that it reads.
    pub columns: Vec<String>,
    /// The map's size.
    pub units: usize,
    /// The deviation over which a row is abnormal.
    pub threshold: f64,
    /// The share of healthy rows under it.
    pub quantile: f64,
    /// The mean deviation of healthy rows.
    pub usual_deviation: f64,
    /// What the budget of false alarms came to; `None` under the published rule.
    pub alarm_threshold: Option<f64>,
}
