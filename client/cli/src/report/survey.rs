//! What a report asks of farms' maps.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use gustline_sdk::time::timestamp;
use gustline_sdk::v1::{Event, MapResult, MapTurbine, Period, ScoreFarmRequest};
use gustline_sdk::{Client, Code, names};

use super::TurbineResult;
use super::account::span_ms;
use super::study::served;
use crate::flags::turbine_id;

/// One farm's period, as its map judges it.
pub struct MapFigures {
    pub farm: String,
    pub turbines: Vec<(MapTurbine, MapResult)>,
    /// The events of the studied turbines of whose loss their own curves saw under half.
    pub unseen: Vec<Event>,
}

impl MapFigures {
    /// Of each of the studies' farms that has a map.
    pub async fn of_all(client: &Client, studies: &[TurbineResult]) -> Result<Vec<Self>> {
        let farms: BTreeSet<_> = studies.iter().map(|study| &study.turbine.farm).collect();
        let mut surveys = vec![];
        for farm in farms.into_iter().filter(|farm| !farm.is_empty()) {
            let own: Vec<_> = studies.iter().filter(|study| study.turbine.farm == *farm).collect();
            surveys.extend(
                Self::of(client, farm, &own).await.with_context(|| format!("the map of {farm}"))?,
            );
        }
        Ok(surveys)
    }

    async fn of(client: &Client, farm: &str, studies: &[&TurbineResult]) -> Result<Option<Self>> {
        let span = studies
            .iter()
            .filter_map(|study| study.span_ms())
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let Some((version, (first_ms, last_ms))) =
            served(client, &names::farm(farm)).await?.zip(span)
        else {
            return Ok(None);
        };
        let period = Some(Period {
            start_time: Some(timestamp(first_ms)),
            end_time: Some(timestamp(last_ms + 1)),
        });
        let scored = match client
            .score_farm(ScoreFarmRequest { name: version.name, period, ..Default::default() })
            .await
        {
            // Only turbines that are not on the map have rows.
            Err(error) if error.code() == Code::FailedPrecondition => return Ok(None),
            scored => scored?,
        };
        let is_unseen = |event: &&Event| {
            let (start, end) = span_ms(event);
            let overlaps = |other: &&Event| span_ms(other).0 <= end && start <= span_ms(other).1;
            let seen_kwh = |study: &&TurbineResult| {
                study
                    .answered
                    .events
                    .iter()
                    .filter(overlaps)
                    .map(|own| own.lost_kwh.max(0.0))
                    .sum::<f64>()
            };
            let study = studies.iter().find(|study| study.id == turbine_id(&event.turbine));
            study.is_some_and(|study| seen_kwh(study) < event.lost_kwh / 2.0)
        };
        let unseen = scored.iter().flat_map(|own| &own.events).filter(is_unseen).cloned().collect();
        let sites = version.report.and_then(|report| report.farm_map).unwrap_or_default().turbines;
        let turbines = sites
            .into_iter()
            .zip(scored.iter().map(|own| own.result.unwrap_or_default()))
            .collect();
        Ok(Some(Self { farm: farm.to_owned(), turbines, unseen }))
    }
}
