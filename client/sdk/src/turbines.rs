//! The register of turbines.

use prost_types::FieldMask;

use crate::client::{call, fresh_id, list};
use crate::v1::turbine_service_client::TurbineServiceClient as Turbines;
use crate::v1::{
    CreateTurbineRequest, DeleteTurbineRequest, GetTurbineRequest, ListTurbinesRequest, Turbine,
    UpdateTurbineRequest,
};
use crate::{Client, Result, names};

impl Client {
    /// Registers a turbine under its tag.
    pub async fn create_turbine(&self, id: &str, turbine: Turbine) -> Result<Turbine> {
        let request = CreateTurbineRequest {
            turbine_id: id.to_owned(),
            turbine: Some(turbine),
            request_id: fresh_id(),
        };
        call!(self, Turbines.create_turbine, request).await
    }

    /// One turbine.
    pub async fn turbine(&self, id: &str) -> Result<Turbine> {
        call!(self, Turbines.get_turbine, GetTurbineRequest { name: names::turbine(id) }).await
    }

    /// Every turbine, or those of one farm, in order of id.
    pub async fn turbines(&self, farm: Option<&str>) -> Result<Vec<Turbine>> {
        let request =
            ListTurbinesRequest { farm: farm.unwrap_or_default().to_owned(), ..Default::default() };
        list!(self, Turbines.list_turbines, request, turbines)
    }

    /// Replaces the given `fields` of the turbine that `turbine` names; with none, those it sets.
    pub async fn update_turbine(&self, turbine: Turbine, fields: Vec<String>) -> Result<Turbine> {
        let request = UpdateTurbineRequest {
            turbine: Some(turbine),
            update_mask: Some(FieldMask { paths: fields }),
            request_id: fresh_id(),
        };
        call!(self, Turbines.update_turbine, request).await
    }

    /// Deletes a turbine; with `force`, its windows and models too.
    pub async fn delete_turbine(&self, id: &str, force: bool) -> Result<()> {
        let request = DeleteTurbineRequest {
            name: names::turbine(id),
            force,
            request_id: fresh_id(),
            ..Default::default()
        };
        call!(self, Turbines.delete_turbine, request).await
    }
}
