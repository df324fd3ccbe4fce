//! `TurbineService`.

use gustline_proto::v1::turbine_service_server::TurbineService;
use gustline_proto::v1::{
    CreateTurbineRequest, DeleteTurbineRequest, GetTurbineRequest, ListTurbinesRequest,
    ListTurbinesResponse, Turbine, UpdateTurbineRequest,
};
use tonic::{Request, Response};

use super::convert::turbine::{Mask, definition, turbine};
use super::paging::Paging;
use super::{Api, Reply, guard, names, request_id};
use crate::registry::{Registration, check_id};

#[tonic::async_trait]
impl TurbineService for Api {
    async fn create_turbine(&self, request: Request<CreateTurbineRequest>) -> Reply<Turbine> {
        let request = request.into_inner();
        check_id("turbine_id", &request.turbine_id)?;
        let id = request_id(&request.request_id, &request);
        let definition = definition(request.turbine.unwrap_or_default())?;
        let registration = self.registry.register(&request.turbine_id, definition, id).await?;
        Ok(Response::new(turbine(&registration)))
    }

    async fn get_turbine(&self, request: Request<GetTurbineRequest>) -> Reply<Turbine> {
        let registration =
            self.registry.turbine(&names::turbine("name", &request.get_ref().name)?).await?;
        Ok(Response::new(turbine(&registration)))
    }

    async fn list_turbines(
        &self,
        request: Request<ListTurbinesRequest>,
    ) -> Reply<ListTurbinesResponse> {
        let ListTurbinesRequest { page_size, page_token, farm } = request.into_inner();
        if !farm.is_empty() {
            self.registry.caller.check_farm(&farm)?;
        }
        let paging = Paging::<String>::new(format!("turbines of {farm}"), page_size, &page_token)?;
        let found = self
            .registry
            .turbines(&farm, paging.after.as_deref().unwrap_or_default(), paging.wanted())
            .await?;
        let (turbines, next_page_token) =
            paging.cut(found.iter().map(|found| (found.id.clone(), turbine(found))));
        Ok(Response::new(ListTurbinesResponse { turbines, next_page_token }))
    }

    async fn update_turbine(&self, request: Request<UpdateTurbineRequest>) -> Reply<Turbine> {
        let request = request.into_inner();
        let new = request.turbine.clone().unwrap_or_default();
        let id = names::turbine("turbine.name", &new.name)?;
        let guard = guard(&new.etag, &request.request_id, &request);
        let mask = Mask::new(request.update_mask.unwrap_or_default().paths)?;
        let edit = |old: &Registration| definition(mask.apply(turbine(old), &new));
        let registration = self.registry.update(&id, guard, edit).await?;
        Ok(Response::new(turbine(&registration)))
    }

    async fn delete_turbine(&self, request: Request<DeleteTurbineRequest>) -> Reply<()> {
        let request = request.into_inner();
        let id = names::turbine("name", &request.name)?;
        let guard = guard(&request.etag, &request.request_id, &request);
        self.run_to_completion(|api| async move {
            api.registry.delete_turbine(&id, request.force, guard).await
        })
        .await
    }
}
