//! Scoring a farm's stored rows since each turbine's checkpoint.

mod curves;
mod farm_map;
mod health;
mod post;

use gustline_models::Detection;
use gustline_proto::names::{DEFAULT_MODEL, FARM_MAP, HEALTH};

pub(crate) use self::post::Outcome;
use crate::Result;
use crate::compute::Compute;
use crate::registry::{ModelKind, Registry};

/// What a caller asks for.
pub(crate) struct Order {
    /// `None` for whichever there are of the usual lines.
    pub model: Option<String>,
    pub detection: Detection,
    /// For a turbine without a checkpoint.
    pub start_ms: Option<i64>,
    pub wait_ms: i64,
}

/// One call's work on one farm, or on one turbine that has none.
#[derive(Clone, Copy)]
pub(crate) struct Round<'a> {
    pub registry: &'a Registry,
    pub compute: &'a Compute,
    pub order: &'a Order,
    /// Empty for none.
    pub farm: &'a str,
    /// The turbines that were not asked for, and serve as a reference.
    pub others: &'a [String],
}

/// Each with its turbine's id.
type Outcomes = Vec<(String, Result<Outcome>)>;

impl Round<'_> {
    /// An outcome for each of the `asked` turbines with each line that judges it.
    pub async fn monitor(self, asked: &[String]) -> Result<Outcomes> {
        let line = |usual| self.order.model.as_deref().unwrap_or(usual);
        let curve = line(DEFAULT_MODEL);
        let health = line(HEALTH);
        let map = line(FARM_MAP);
        let mut outcomes = vec![];
        let mut with_curve = vec![];
        let mut unmapped = vec![];
        let assets =
            futures::future::join_all(asked.iter().map(|id| self.registry.stored_turbine(id)))
                .await;
        for (id, asset) in asked.iter().zip(assets) {
            let asset = match asset {
                Err(error) if error.is_retryable() => return Err(error),
                asset => asset.ok(),
            };
            let kind_of = |line| asset.as_ref().and_then(|asset| asset.kind_of(line));
            let has_curve = matches!(kind_of(curve), Some(ModelKind::Curve(_)));
            let has_health = kind_of(health) == Some(ModelKind::Health);
            if has_health {
                outcomes.push((id.clone(), self.watch_health(id, health).await));
            }
            with_curve.extend(has_curve.then(|| id.clone()));
            unmapped.extend(
                (self.order.model.is_none() || !(has_curve || has_health)).then(|| id.clone()),
            );
        }
        outcomes.extend(self.watch_map(&unmapped, map).await?);
        // A turbine that nothing judges is told why its curve does not.
        let judged: std::collections::HashSet<_> =
            outcomes.iter().map(|(id, _)| id).chain(&with_curve).cloned().collect();
        with_curve.extend(asked.iter().filter(|id| !judged.contains(*id)).cloned());
        let mut all = self.watch_curves(&with_curve, curve).await?;
        all.extend(outcomes);
        Ok(all)
    }
}
