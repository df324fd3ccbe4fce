//! Finding things among many turbines.

use crate::client::{PAGE_SIZE, call, list};
use crate::events::all_pages;
use crate::v1::fleet_service_client::FleetServiceClient as Fleet;
use crate::v1::{
    ListEventsResponse, ListServedVersionsRequest, SearchEventsRequest, ServedVersion,
};
use crate::{Client, Result};

impl Client {
    /// Every event that meets the request's conditions, in order of their start. A turbine whose log
    /// is damaged is named in `problems`, in place of its events.
    pub async fn search_events(&self, request: SearchEventsRequest) -> Result<ListEventsResponse> {
        all_pages(|page_token| {
            let request =
                SearchEventsRequest { page_size: PAGE_SIZE, page_token, ..request.clone() };
            call!(self, Fleet.search_events, request)
        })
        .await
    }

    /// Every turbine that the request takes in, with the version that answers for it.
    pub async fn served_versions(
        &self,
        request: ListServedVersionsRequest,
    ) -> Result<Vec<ServedVersion>> {
        list!(self, Fleet.list_served_versions, request, served_versions)
    }
}
