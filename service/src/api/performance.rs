//! `PerformanceService`.

use gustline_models::performance::{Misalignment, PairUplift};
use gustline_proto::limits::MESSAGE_BYTES;
use gustline_proto::names::turbine;
use gustline_proto::time::{timestamp, unix_ms};
use gustline_proto::v1::performance_service_server::PerformanceService;
use gustline_proto::v1::{
    self, GetTrendRequest, GetTrendResponse, GetUpliftRequest, GetUpliftResponse, GetYawRequest,
    GetYawResponse, TurbineFilter,
};
use prost::Message;
use tonic::{Request, Response};

use super::assessment::model_or_power;
use super::convert::enums::QUANTITIES;
use super::convert::findings::change;
use super::filter::Filter;
use super::status::embedded;
use super::{Api, Reply, convert, names};
use crate::performance::{Comparer, NamedTrend};
use crate::{Error, Result};

const MOST_REFERENCES: usize = 20;

fn trend((id, found): (String, Result<NamedTrend>)) -> v1::TurbineTrend {
    let named = v1::TurbineTrend { turbine: turbine(&id), ..Default::default() };
    let (names, found) = match found {
        Ok(found) => found,
        Err(error) => return v1::TurbineTrend { error: Some(embedded(error)), ..named },
    };
    let known = |value: f64| value.is_finite().then_some(value);
    let months =
        names.into_iter().zip(found.months).map(|((period, times_ms), own)| v1::TrendMonth {
            period,
            performance_pct: known(own.performance_pct),
            lower_pct: known(own.lower_pct),
            upper_pct: known(own.upper_pct),
            anemometer_pct: known(own.anemometer_pct),
            direction_offset_deg: known(own.direction_offset_deg),
            day_count: own.days as i32,
            start_time: Some(timestamp(times_ms.start)),
        });
    let steps = found.steps.into_iter().map(|own| v1::TrendStep {
        time: Some(timestamp(own.time_ms)),
        quantity: QUANTITIES.wire(own.quantity),
        size: own.size,
    });
    v1::TurbineTrend {
        months: months.collect(),
        steps: steps.collect(),
        warnings: found.warnings,
        ..named
    }
}

fn pair(found: PairUplift) -> v1::PairUplift {
    v1::PairUplift {
        turbine: turbine(&found.turbine),
        reference: turbine(&found.reference),
        change_pct: change(found.change_pct),
        hours_before: found.hours[0],
        hours_after: found.hours[1],
    }
}

fn yaw((id, found): (String, Result<Result<Misalignment, String>>)) -> v1::TurbineYaw {
    let named = v1::TurbineYaw { turbine: turbine(&id), ..Default::default() };
    match found {
        Ok(Ok(found)) => v1::TurbineYaw {
            misalignment_deg: change(found.angle_deg),
            annual_loss_mwh: Some(found.annual_loss_mwh),
            mean_vane_deg: Some(found.mean_vane_deg),
            hours: Some(found.hours),
            ..named
        },
        Ok(Err(cannot_tell)) => v1::TurbineYaw { cannot_tell, ..named },
        Err(error) => v1::TurbineYaw { error: Some(embedded(error)), ..named },
    }
}

fn reference_ids(id: &str, names: &[String]) -> Result<Vec<String>> {
    if names.len() > MOST_REFERENCES {
        return Err(Error::invalid("references", format!("give at most {MOST_REFERENCES}")));
    }
    let mut ids = vec![];
    for name in names {
        let reference = names::turbine("references", name)?;
        if reference == id || ids.contains(&reference) {
            let problem = format!("must be other turbines, each named once, but has {reference}");
            return Err(Error::invalid("references", problem));
        }
        ids.push(reference);
    }
    Ok(ids)
}

impl Api {
    fn comparer(&self, period: Option<v1::Period>) -> Result<Comparer<'_>> {
        let period = convert::period("period", period.unwrap_or_default())?;
        Ok(Comparer { registry: &self.registry, compute: &self.compute, period })
    }
}

#[tonic::async_trait]
impl PerformanceService for Api {
    async fn get_trend(&self, request: Request<GetTrendRequest>) -> Reply<GetTrendResponse> {
        let GetTrendRequest { filter, period, model } = request.into_inner();
        let comparer = self.comparer(period)?;
        let line = model_or_power(model)?;
        let mut reply = GetTrendResponse::default();
        for group in self.farms(&Filter::new(filter)?).await? {
            reply.turbines.extend(comparer.trends(&group, &line).await?.into_iter().map(trend));
            if reply.encoded_len() > MESSAGE_BYTES {
                let problem =
                    "gives more than one reply holds; ask for fewer turbines or a shorter period";
                return Err(Error::invalid("filter", problem).into());
            }
        }
        Ok(Response::new(reply))
    }

    async fn get_uplift(&self, request: Request<GetUpliftRequest>) -> Reply<GetUpliftResponse> {
        let GetUpliftRequest { name, change_time, period, references } = request.into_inner();
        let comparer = self.comparer(period)?;
        let id = names::turbine("name", &name)?;
        let references = reference_ids(&id, &references)?;
        let at_ms = change_time.as_ref().map(unix_ms).filter(|&ms| comparer.period.contains(ms));
        let at_ms = at_ms.ok_or_else(|| {
            Error::invalid("change_time", "must be given, and lie inside the period")
        })?;
        let filter =
            Filter::new(Some(TurbineFilter { turbines: vec![name], farm: String::new() }))?;
        let farm = self.farms(&filter).await?.pop().unwrap_or_default();
        let found = comparer.uplift(&id, &farm.others, &references, at_ms).await?;
        Ok(Response::new(GetUpliftResponse {
            change_pct: change(found.change_pct),
            change_kwh: found.change_kwh,
            hours_before: found.hours[0],
            hours_after: found.hours[1],
            references: found.references.into_iter().map(pair).collect(),
            placebos: found.placebos.into_iter().map(pair).collect(),
            warnings: found.warnings,
        }))
    }

    async fn get_yaw(&self, request: Request<GetYawRequest>) -> Reply<GetYawResponse> {
        let GetYawRequest { filter, period } = request.into_inner();
        let comparer = self.comparer(period)?;
        let mut turbines = vec![];
        for group in self.farms(&Filter::new(filter)?).await? {
            turbines.extend(comparer.yaws(&group).await?.into_iter().map(yaw));
        }
        Ok(Response::new(GetYawResponse { turbines }))
    }
}
