//! Judging a farm by its map.

use crate::client::call;
use crate::joining::go_on;
use crate::v1::farm_service_client::FarmServiceClient as Farms;
use crate::v1::{ScoreFarmRequest, ScoreFarmResponse};
use crate::{Client, Result};

impl Client {
    /// Judges a farm's stored rows against its map, with one message for each turbine.
    pub async fn score_farm(&self, request: ScoreFarmRequest) -> Result<Vec<ScoreFarmResponse>> {
        let mut messages = call!(self, Farms.score_farm, request).await?;
        let mut turbines: Vec<ScoreFarmResponse> = vec![];
        while let Some(next) = messages.message().await? {
            let Some(whole) = turbines.last_mut().filter(|last| last.turbine == next.turbine)
            else {
                turbines.push(next);
                continue;
            };
            whole.events.extend(next.events);
            go_on!(whole, next.rows { time_unix_ms, power_kw, expected_kw, sd_kw });
            go_on!(whole, next.windows { start_unix_ms, row_count, nmse, msll, bias_kw, spread_kw, nmse_flag, msll_flag });
        }
        Ok(turbines)
    }
}
