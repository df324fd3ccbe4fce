//! Training a farm's map.

use std::sync::Arc;

use gustline_models::farm_map::{self, FEWEST_TURBINES, MOST_TURBINES, MapSpec, Member, Position};
use gustline_models::{Frame, Period, Progress};

use super::Plan;
use crate::compute::ComputePermit;
use crate::registry::{Artifact, Draft, Reading, Registration, StoredFarm, rows_of_each};
use crate::{Error, Reason, Result};

/// The farm's turbines, without their rows, if they can be mapped.
pub(super) async fn members(spec: &MapSpec, farm: &StoredFarm) -> Result<Vec<Member>> {
    let member = |own: &Arc<Registration>| {
        let definition = &own.definition;
        let pair = |a: Option<f64>, b| a.zip(b).map(<[f64; 2]>::from);
        let position = Position {
            grid_m: pair(definition.x_m, definition.y_m),
            globe_deg: pair(definition.latitude_deg, definition.longitude_deg),
        };
        Member {
            id: own.id.clone(),
            turbine: definition.machine.clone(),
            position,
            rows: Frame::default(),
        }
    };
    let members: Vec<_> = farm.members(MOST_TURBINES + 1).await?.iter().map(member).collect();
    if !(FEWEST_TURBINES..=MOST_TURBINES).contains(&members.len()) {
        let count = if members.len() > MOST_TURBINES {
            "more".to_owned()
        } else {
            members.len().to_string()
        };
        return Err(Error::new(
            Reason::UnfitData,
            format!(
                "a farm map takes from {FEWEST_TURBINES} to {MOST_TURBINES} turbines, and this farm has {count}"
            ),
        ));
    }
    if let Some(id) = spec.references.iter().find(|&id| members.iter().all(|own| own.id != *id)) {
        return Err(Error::invalid(
            "spec.references",
            format!("\"{id:.128}\" is no turbine of this farm"),
        ));
    }
    farm_map::positions_m(&Vec::from_iter(
        members.iter().map(|own| (own.id.as_str(), own.position)),
    ))?;
    Ok(members)
}

pub(super) async fn train(
    spec: MapSpec,
    period: Period,
    farm: &StoredFarm,
    permit: ComputePermit,
    progress: Arc<dyn Progress + Send>,
) -> Result<Draft> {
    let mut members = members(&spec, farm).await?;
    let mut readings = vec![];
    for member in &members {
        readings.push((
            farm.member(&member.id, i64::MAX).await?,
            Reading::of(period, farm_map::columns(&spec.selection)),
        ));
    }
    members
        .iter_mut()
        .zip(rows_of_each(readings).await?)
        .for_each(|(member, rows)| member.rows = rows);
    permit
        .run(move || {
            let (map, report) = farm_map::train(members, &spec, &*progress)?;
            Ok(Draft::new(Artifact::FarmMap(map.into()), report, Some(Plan::FarmMap(spec)), period))
        })
        .await
}
