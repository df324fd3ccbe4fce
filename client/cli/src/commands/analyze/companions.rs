//! The health models and the farm maps that an analysis trains beside its curves.

use std::collections::BTreeSet;

use anyhow::Result;
use gustline_sdk::names;
use gustline_sdk::v1::{Family, TrainModelRequest, TrainingSpec, Turbine, Version};

use crate::commands::train::{successes, train_all};
use crate::flags::parent_id;
use crate::session::Session;

/// They learn from the rows that the curves do, by `of_curves`. Maps are made for farms with
/// positions if `has_table`, and for any farm if references are named.
pub fn requests(
    turbines: &[Turbine],
    of_curves: &TrainingSpec,
    signals: &[String],
    has_table: bool,
) -> Vec<TrainModelRequest> {
    let TrainingSpec {
        period,
        excluded_periods,
        excluded_sectors,
        conditions,
        alarm_budget,
        references,
        seed,
        ..
    } = of_curves.clone();
    let shared = TrainingSpec {
        period,
        excluded_periods,
        excluded_sectors,
        conditions,
        alarm_budget,
        ..TrainingSpec::default()
    };
    let is_mapped = |own: &&Turbine| {
        !references.is_empty() || has_table && own.latitude_deg.or(own.x_m).is_some()
    };
    let farms: BTreeSet<_> =
        turbines.iter().filter(is_mapped).map(|own| names::farm(&own.farm)).collect();
    let health =
        TrainingSpec { family: Family::Som.into(), features: signals.to_vec(), ..shared.clone() };
    let map = TrainingSpec { family: Family::FarmMap.into(), references, seed, ..shared };
    let watched =
        turbines.iter().filter(|_| !signals.is_empty()).map(|own| (own.name.clone(), &health));
    let request = |(name, spec): (_, &TrainingSpec)| TrainModelRequest {
        name,
        spec: Some(spec.clone()),
        ..Default::default()
    };
    watched.chain(farms.into_iter().map(|name| (name, &map))).map(request).collect()
}

/// Adds to `left_out` why some could not be made. It fails if no turbine's signals can be watched.
pub async fn train(
    session: &Session,
    requests: Vec<TrainModelRequest>,
    left_out: &mut Vec<String>,
) -> Result<Vec<Version>> {
    let (maps, health): (Vec<_>, Vec<_>) =
        requests.into_iter().partition(|own| own.name.starts_with("farms/"));
    let mut versions = vec![];
    for (requests, what, is_needed) in [(health, "health model", true), (maps, "map", false)] {
        let ids: Vec<_> =
            requests.iter().map(|own| format!("the {what} of {}", parent_id(&own.name))).collect();
        let trained = train_all(session, requests).await;
        left_out.extend(
            ids.iter()
                .zip(&trained)
                .filter_map(|(id, own)| Some(format!("{id}: {}", own.as_ref().err()?))),
        );
        match successes(&ids, trained) {
            Err(error) if is_needed => return Err(error),
            Err(error) => crate::output::progress::error(error.to_string()),
            Ok(made) => versions.extend(made),
        }
    }
    Ok(versions)
}
