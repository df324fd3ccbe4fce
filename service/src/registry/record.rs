//! How a version came about, and a version that is about to be stored.

use gustline_models::farm_map::MapSpec;
use gustline_models::health::HealthSpec;
use gustline_models::{Period, Report, Selection, Spec};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Artifact, Challenge, ModelKind, Numbers};

/// What is to be trained.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Plan {
    Curve(Spec),
    Health(HealthSpec),
    FarmMap(MapSpec),
}

impl Plan {
    /// Of a turbine's model.
    pub fn selection_mut(&mut self) -> Option<&mut Selection> {
        match self {
            Self::Curve(Spec { selection, .. }) | Self::Health(HealthSpec { selection, .. }) => {
                Some(selection)
            }
            Self::FarmMap(_) => None,
        }
    }

    pub fn kind(&self) -> ModelKind {
        match self {
            Self::Curve(spec) => ModelKind::Curve(spec.kind),
            Self::Health(_) => ModelKind::Health,
            Self::FarmMap(_) => ModelKind::FarmMap,
        }
    }
}

/// A version's account of itself, which serving never needs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    /// `None` for an imported curve.
    pub plan: Option<Plan>,
    /// The rows that it was trained on. It ends before a challenge's.
    pub period: Period,
    pub report: Report,
    pub software: String,
    /// Of a curve: the times that it read, which leave out misdated rows. `None` in format 1, which
    /// also read overlapping windows by whole rows.
    #[serde(default)]
    pub dated: Option<Period>,
}

/// A version that has no number yet.
pub(crate) struct Draft {
    pub artifact: Artifact,
    pub record: Record,
    pub windows: Numbers,
    pub operation: Option<Uuid>,
    pub challenge: Option<Challenge>,
}

impl Draft {
    /// With its record as this release makes it.
    pub fn new(artifact: Artifact, report: Report, plan: Option<Plan>, period: Period) -> Self {
        let software = env!("CARGO_PKG_VERSION").to_owned();
        let record = Record { plan, period, report, software, dated: None };
        Self { artifact, record, windows: Numbers::default(), operation: None, challenge: None }
    }
}
