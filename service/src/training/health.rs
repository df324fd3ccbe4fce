//! Training a turbine's health model.

use std::collections::BTreeSet;
use std::sync::Arc;

use gustline_models::health::{self, HealthSpec};
use gustline_models::{Period, Progress};

use super::{Plan, extent_of, reading};
use crate::Result;
use crate::compute::ComputePermit;
use crate::registry::{Artifact, Draft, StoredTurbine};

pub(super) fn check(spec: &HealthSpec, period: Period, asset: &StoredTurbine) -> Result<()> {
    let segments = asset.segments_in(period)?;
    let Some(name) = spec.signals.iter().find(|name| extent_of(&segments, name).is_none()) else {
        return Ok(());
    };
    let columns = segments
        .iter()
        .flat_map(|segment| &segment.summary.columns)
        .filter(|column| column.extent.is_some());
    Err(health::absent(
        name,
        BTreeSet::from_iter(columns.map(|column| column.name.as_str())).into_iter(),
    )
    .into())
}

pub(super) async fn train(
    spec: HealthSpec,
    period: Period,
    asset: &StoredTurbine,
    permit: ComputePermit,
    progress: Arc<dyn Progress + Send>,
) -> Result<Draft> {
    let mut reading = reading(period, Some(&spec.selection));
    reading.columns.get_or_insert_default().extend(spec.signals.iter().cloned());
    let (frame, windows) = asset.rows(reading).await?;
    let turbine = asset.registration.definition.machine.clone();
    permit
        .run(move || {
            let (model, report) = health::train(&frame, &turbine, &spec, &*progress)?;
            Ok(Draft {
                windows,
                ..Draft::new(
                    Artifact::Health(model.into()),
                    report,
                    Some(Plan::Health(spec)),
                    period,
                )
            })
        })
        .await
}
