//! One training: from stored rows to a committed version.

mod curve;
mod farm_map;
mod health;

use std::sync::Arc;

use gustline_models::column;
use gustline_models::{Period, Progress, Selection};
use gustline_proto::names::{DEFAULT_MODEL, HEALTH};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::compute::ComputePermit;
use crate::registry::{Draft, ModelKind, ModelOwner, Plan, Reading, Segment};
use crate::{Error, Result};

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
    Reading::of(period, column::known().chain(selection.into_iter().flat_map(Selection::columns)))
}

impl Training {
    /// Refuses what can be seen to be hopeless without reading rows, before anything is stored.
    pub async fn check(&self, owner: &ModelOwner) -> Result<()> {
        let kind = self.plan.kind();
        if self.challenge_ms.is_some() && !matches!(kind, ModelKind::Curve(_)) {
            return Err(Error::invalid("challenge_period", "is for curves alone; leave it out"));
        }
        // Calls that name no line would find the wrong thing there.
        let expected = match (self.model.as_str(), kind) {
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
        owner.check_kind(&self.model, kind)?;
        match (&self.plan, owner) {
            (Plan::Curve(spec), ModelOwner::Turbine(turbine)) => self.check_curve(spec, turbine),
            (Plan::Health(spec), ModelOwner::Turbine(turbine)) => {
                health::check(spec, self.period, turbine)
            }
            (Plan::FarmMap(spec), ModelOwner::Farm(farm)) => {
                farm_map::members(spec, farm).await.map(drop)
            }
            (plan, owner) => Err(wrong_owner(plan, owner)),
        }
    }

    /// Gives the number of the version made.
    pub async fn run(
        self,
        owner: &ModelOwner,
        operation: Uuid,
        permit: ComputePermit,
        progress: Arc<dyn Progress + Send>,
    ) -> Result<u64> {
        progress.report("reading rows", 0.0);
        let model = self.model.clone();
        let watcher = progress.clone();
        let draft = match (self.plan.clone(), owner) {
            (Plan::Curve(spec), ModelOwner::Turbine(turbine)) => {
                self.train_curve(spec, turbine, permit, watcher).await?
            }
            (Plan::Health(spec), ModelOwner::Turbine(turbine)) => {
                health::train(spec, self.period, turbine, permit, watcher).await?
            }
            (Plan::FarmMap(spec), ModelOwner::Farm(farm)) => {
                farm_map::train(spec, self.period, farm, permit, watcher).await?
            }
            (plan, owner) => return Err(wrong_owner(&plan, owner)),
        };
        progress.report("storing", 0.98);
        Ok(owner
            .add_version(&model, Draft { operation: Some(operation), ..draft }, None)
            .await?
            .version
            .number)
    }
}

fn wrong_owner(plan: &Plan, owner: &ModelOwner) -> Error {
    let wanted = match owner {
        ModelOwner::Turbine(_) => "a farm, as in farms/ID",
        ModelOwner::Farm(_) => "a turbine",
    };
    Error::invalid("name", format!("{} belongs to {wanted}; name one", plan.kind().describe()))
}

fn extent_of(segments: &[Arc<Segment>], name: &str) -> Option<(f64, f64)> {
    let columns = segments
        .iter()
        .flat_map(|segment| &segment.summary.columns)
        .filter(|column| column.name == name);
    columns.filter_map(|column| column.extent).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}
