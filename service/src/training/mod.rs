//! One training: from stored rows to a committed version.

mod curve;
mod farm_map;
mod health;

use std::sync::Arc;

use gustline_models::farm_map::MapSpec;
use gustline_models::health::HealthSpec;
use gustline_models::{Period, Progress, Report, Selection, Spec};
use gustline_proto::COLUMNS;
use gustline_proto::names::{DEFAULT_MODEL, HEALTH};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::compute::ComputePermit;
use crate::registry::{Artifact, Asset, Draft, ModelKind, Numbers, Reading, Record, Segment};
use crate::{Error, Result};

/// What is to be trained.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Plan {
    Curve(Spec),
    Health(HealthSpec),
    FarmMap(MapSpec),
}

impl Plan {
    fn form(&self) -> ModelKind {
        match self {
            Self::Curve(spec) => ModelKind::Curve(spec.kind),
            Self::Health(_) => ModelKind::Health,
            Self::FarmMap(_) => ModelKind::FarmMap,
        }
    }
}

/// What a caller asks for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Training {
    pub model: String,
    pub plan: Plan,
    pub period: Period,
    /// How much of the end to hold out, for a contest with the served version.
    pub challenge_ms: Option<i64>,
}

/// A period's rows, with the columns that any curve may read and the signals that `selection` does.
pub(crate) fn reading(period: Period, selection: Option<&Selection>) -> Reading {
    Reading::of(
        period,
        COLUMNS.iter().copied().chain(selection.into_iter().flat_map(Selection::columns)),
    )
}

/// A version's record, as this release makes it.
pub(crate) fn draft(
    artifact: Artifact,
    report: Report,
    plan: Option<Plan>,
    period: Period,
) -> Draft {
    let record = Record { plan, period, report, software: env!("CARGO_PKG_VERSION").to_owned() };
    Draft { artifact, record, windows: Numbers::default(), operation: None, challenge: None }
}

impl Training {
    /// Refuses what can be seen to be hopeless without reading rows, before anything is stored.
    pub async fn check(&self, asset: &Asset) -> Result<()> {
        let form = self.plan.form();
        if asset.registration.is_farm != (form == ModelKind::FarmMap) {
            let parent =
                if asset.registration.is_farm { "a turbine" } else { "a farm, as in farms/ID" };
            return Err(Error::invalid(
                "name",
                format!("{} belongs to {parent}; name one", form.describe()),
            ));
        }
        if self.challenge_ms.is_some() && !matches!(form, ModelKind::Curve(_)) {
            return Err(Error::invalid("challenge_period", "is for curves alone; leave it out"));
        }
        // Calls that name no line would find the wrong thing there.
        let expected = match (self.model.as_str(), form) {
            (DEFAULT_MODEL, ModelKind::Health) => Some("a curve"),
            (HEALTH, ModelKind::Curve(_)) => Some("a health model, of the family som"),
            _ => None,
        };
        if let Some(what) = expected {
            return Err(Error::invalid(
                "name",
                format!("the line \"{}\" is for {what}; choose another", self.model),
            ));
        }
        asset.check_kind(&self.model, form)?;
        match &self.plan {
            Plan::Curve(spec) => self.check_curve(spec, asset),
            Plan::Health(spec) => health::check(spec, self.period, asset),
            Plan::FarmMap(spec) => farm_map::members(spec, asset).await.map(drop),
        }
    }

    /// Gives the number of the version made.
    pub async fn run(
        self,
        asset: &Asset,
        operation: Uuid,
        permit: ComputePermit,
        progress: Arc<dyn Progress + Send>,
    ) -> Result<u64> {
        progress.report("reading rows", 0.0);
        let model = self.model.clone();
        let watcher = progress.clone();
        let draft = match self.plan.clone() {
            Plan::Curve(spec) => self.train_curve(spec, asset, permit, watcher).await?,
            Plan::Health(spec) => health::train(spec, self.period, asset, permit, watcher).await?,
            Plan::FarmMap(spec) => {
                farm_map::train(spec, self.period, asset, permit, watcher).await?
            }
        };
        progress.report("storing", 0.98);
        Ok(asset
            .add_version(&model, Draft { operation: Some(operation), ..draft }, None)
            .await?
            .version
            .number)
    }
}

fn extent_of(segments: &[Arc<Segment>], name: &str) -> Option<(f64, f64)> {
    let columns = segments
        .iter()
        .flat_map(|segment| &segment.summary.columns)
        .filter(|column| column.name == name);
    columns.filter_map(|column| column.extent).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}
