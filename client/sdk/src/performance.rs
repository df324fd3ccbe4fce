//! A turbine against its neighbours, over months of stored rows.

use crate::client::call;
use crate::v1::performance_service_client::PerformanceServiceClient as Performance;
use crate::v1::{
    GetTrendRequest, GetUpliftRequest, GetUpliftResponse, GetYawRequest, TurbineTrend, TurbineYaw,
};
use crate::{Client, Result};

impl Client {
    /// Each turbine's months and steps. A turbine that fails has its error.
    pub async fn trend(&self, request: GetTrendRequest) -> Result<Vec<TurbineTrend>> {
        Ok(call!(self, Performance.get_trend, request).await?.turbines)
    }

    /// The change of a turbine's energy at a date, against reference turbines.
    pub async fn uplift(&self, request: GetUpliftRequest) -> Result<GetUpliftResponse> {
        call!(self, Performance.get_uplift, request).await
    }

    /// Each turbine's static yaw misalignment, or why its rows cannot tell.
    pub async fn yaw(&self, request: GetYawRequest) -> Result<Vec<TurbineYaw>> {
        Ok(call!(self, Performance.get_yaw, request).await?.turbines)
    }
}
