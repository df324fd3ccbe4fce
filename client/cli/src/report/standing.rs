//! What a report asks of each turbine against its neighbours.

use anyhow::Result;
use gustline_sdk::v1::{
    GetTrendRequest, GetUpliftResponse, GetYawRequest, Period, TurbineTrend, TurbineYaw,
};
use gustline_sdk::{Client, Code};
use prost_types::Timestamp;

use super::TurbineResult;
use crate::flags::{turbine_filter, turbine_id};

#[derive(Default)]
pub struct Standing {
    pub trend: Option<TurbineTrend>,
    pub yaw: Option<TurbineYaw>,
    /// Each with its date.
    pub uplifts: Vec<(Timestamp, GetUpliftResponse)>,
    /// Why the trend or the yaw is missing.
    pub problems: Vec<String>,
}

/// A farm that is too large to compare does not stop the rest of its report.
fn unless_unfit<T>(
    found: gustline_sdk::Result<Vec<T>>,
    problems: &mut Vec<String>,
) -> Result<Vec<T>> {
    match found {
        Err(error) if error.code() == Code::FailedPrecondition => {
            problems.push(error.to_string());
            Ok(vec![])
        }
        found => Ok(found?),
    }
}

impl Standing {
    /// Adds it to each result that has a farm. The trend is of every month up to the period's end,
    /// since a change shows only against the time before it.
    pub async fn add_to(
        results: &mut [TurbineResult],
        client: &Client,
        model: &str,
        period: Period,
    ) -> Result<()> {
        let mut farms: Vec<_> =
            results.iter_mut().filter(|own| !own.turbine.farm.is_empty()).collect();
        farms.sort_by(|a, b| a.turbine.farm.cmp(&b.turbine.farm));
        for farm in farms.chunk_by_mut(|a, b| a.turbine.farm == b.turbine.farm) {
            let filter =
                Some(turbine_filter(&Vec::from_iter(farm.iter().map(|own| own.id.clone()))));
            let trend = GetTrendRequest {
                filter: filter.clone(),
                period: Some(Period { start_time: None, ..period }),
                model: model.to_owned(),
            };
            let mut problems = vec![];
            let trends = unless_unfit(client.trend(trend).await, &mut problems)?;
            let yaws = unless_unfit(
                client.yaw(GetYawRequest { filter, period: Some(period) }).await,
                &mut problems,
            )?;
            problems.dedup();
            for result in farm {
                result.standing = Self {
                    trend: trends.iter().find(|own| turbine_id(&own.turbine) == result.id).cloned(),
                    yaw: yaws.iter().find(|own| turbine_id(&own.turbine) == result.id).cloned(),
                    uplifts: vec![],
                    problems: problems.clone(),
                };
            }
        }
        Ok(())
    }
}
