//! What a report asks of farms' maps.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use gustline_sdk::time::timestamp;
use gustline_sdk::v1::{MapResult, MapTurbine, Period, ScoreFarmRequest};
use gustline_sdk::{Client, Code, names};

use super::TurbineResult;

/// One farm's period, as its map judges it.
pub struct MapFigures {
    pub farm: String,
    pub turbines: Vec<(MapTurbine, MapResult)>,
}

impl MapFigures {
    /// Of each of the results' farms that has a map.
    pub async fn of_all(client: &Client, results: &[TurbineResult]) -> Result<Vec<Self>> {
        let farms: BTreeSet<_> = results.iter().map(|result| &result.turbine.farm).collect();
        let mut figures = vec![];
        for farm in farms.into_iter().filter(|farm| !farm.is_empty()) {
            let own: Vec<_> =
                results.iter().filter(|result| result.turbine.farm == *farm).collect();
            figures.extend(
                Self::of(client, farm, &own).await.with_context(|| format!("the map of {farm}"))?,
            );
        }
        Ok(figures)
    }

    async fn of(client: &Client, farm: &str, results: &[&TurbineResult]) -> Result<Option<Self>> {
        let span = results
            .iter()
            .filter_map(|result| result.span_ms())
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let Some((first_ms, last_ms)) = span else { return Ok(None) };
        let version = match client.version(&names::farm(farm)).await {
            Err(error) if error.code() == Code::NotFound => return Ok(None),
            version => version?,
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
        let sites = version.report.and_then(|report| report.farm_map).unwrap_or_default().turbines;
        let turbines = sites
            .into_iter()
            .zip(scored.iter().map(|own| own.result.unwrap_or_default()))
            .collect();
        Ok(Some(Self { farm: farm.to_owned(), turbines }))
    }
}
