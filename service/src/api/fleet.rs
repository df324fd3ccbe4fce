//! `FleetService`.

use futures::{StreamExt, TryStreamExt, stream};
use gustline_proto::names::{self, PRODUCTION};
use gustline_proto::time::unix_ms;
use gustline_proto::v1::fleet_service_server::FleetService;
use gustline_proto::v1::{
    ListEventsResponse, ListServedVersionsRequest, ListServedVersionsResponse, SearchEventsRequest,
    ServedVersion,
};
use tonic::{Request, Response};

use super::assessment::model_or_power;
use super::filter::Filter;
use super::models::described;
use super::paging::Paging;
use super::status::problem;
use super::{Api, Reply};
use crate::registry::{Registration, Selector};
use crate::{Reason, Result, clock};

const CONCURRENT_READS: usize = 32;

impl Api {
    /// Fills in what the store knows, as far as it gets.
    async fn look_up(&self, served: &mut ServedVersion, id: &str, model: &str) -> Result<()> {
        let owner = self.registry.stored_turbine(id).await?;
        served.latest_version = owner.version(model, &Selector::Latest)?.version.number as i64;
        let found = owner.version(model, &Selector::of(PRODUCTION))?;
        served.version.clone_from(&found.name);
        let version = described(&owner, found).await?;
        let report = version.report.unwrap_or_default();
        served.create_time = version.create_time;
        served.age = version.create_time.map(|made| {
            let seconds = (clock::now_ms() - unix_ms(&made)).max(0) / 1000;
            prost_types::Duration { seconds, nanos: 0 }
        });
        served.last_row_time = report.last_time;
        served.family = version.spec.unwrap_or_default().family;
        served.target = report.target;
        served.held_out = report.held_out.and_then(|found| found.overall);
        Ok(())
    }

    async fn served_version(&self, turbine: &Registration, model: &str) -> Result<ServedVersion> {
        let mut served = ServedVersion {
            turbine: names::turbine(&turbine.id),
            farm: turbine.definition.farm.clone(),
            ..Default::default()
        };
        match self.look_up(&mut served, &turbine.id, model).await {
            Err(error) if matches!(error.reason(), Reason::Damaged | Reason::NewerFormat) => {
                served.problem = Some(problem(Some(&turbine.id), &error));
            }
            Err(error) if error.reason() != Reason::NotFound => return Err(error),
            _ => {}
        }
        Ok(served)
    }
}

#[tonic::async_trait]
impl FleetService for Api {
    async fn search_events(
        &self,
        request: Request<SearchEventsRequest>,
    ) -> Reply<ListEventsResponse> {
        Ok(Response::new(self.page_of_events(request.into_inner()).await?))
    }

    async fn list_served_versions(
        &self,
        request: Request<ListServedVersionsRequest>,
    ) -> Reply<ListServedVersionsResponse> {
        let ListServedVersionsRequest { filter, labels, model, page_size, page_token } =
            request.into_inner();
        let scope = format!("served {filter:?} {labels:?} {model}");
        let paging = Paging::<String>::new(scope, page_size, &page_token)?;
        let filter = Filter::new(filter)?.with_labels(&labels)?;
        let model = model_or_power(model)?;
        let mut fleet = self.fleet(&filter).await?;
        fleet.retain(|own| filter.takes(own) && Some(&own.id) > paging.after.as_ref());
        fleet.truncate(paging.wanted());
        let reads: Vec<_> = fleet.iter().map(|own| self.served_version(own, &model)).collect();
        let found: Vec<_> = stream::iter(reads).buffered(CONCURRENT_READS).try_collect().await?;
        let (served_versions, next_page_token) =
            paging.cut(fleet.iter().map(|own| own.id.clone()).zip(found));
        Ok(Response::new(ListServedVersionsResponse { served_versions, next_page_token }))
    }
}
