//! Upkeep of the whole store.

use crate::client::{call, list};
use crate::v1::store_service_client::StoreServiceClient as Store;
use crate::v1::upkeep_service_client::UpkeepServiceClient as Upkeep;
use crate::v1::{
    CheckStoreRequest, CheckStoreResponse, CollectGarbageRequest, CollectGarbageResponse,
    ListChangesRequest, RepairStoreRequest, RepairStoreResponse, StoredChange,
};
use crate::{Client, Result, names};

/// Calls a method until it has been through the store, and adds up its `counts`.
macro_rules! walk {
    ($client:expr, $service:ident . $method:ident, $request:expr, $whole:expr, [$($count:ident),*] $(, $list:ident)?) => {{
        let mut request = $request;
        let mut whole = $whole;
        loop {
            let page = call!($client, $service.$method, request.clone()).await?;
            $(whole.$count += page.$count;)*
            $(whole.$list.extend(page.$list);)?
            whole.problems.extend(page.problems);
            if page.next_page_token.is_empty() {
                break Ok(whole);
            }
            request.page_token = page.next_page_token;
        }
    }};
}

impl Client {
    /// Reads everything that is stored and in use, and says what is damaged.
    pub async fn check_store(&self) -> Result<CheckStoreResponse> {
        walk!(
            self,
            Store.check_store,
            CheckStoreRequest::default(),
            CheckStoreResponse::default(),
            [entry_count, blob_count]
        )
    }

    /// Deletes unused blobs, and old windows if the request says so, throughout the store.
    pub async fn collect_garbage(
        &self,
        request: CollectGarbageRequest,
    ) -> Result<CollectGarbageResponse> {
        walk!(
            self,
            Store.collect_garbage,
            request,
            CollectGarbageResponse::default(),
            [blob_count, size_bytes, window_count, entry_count]
        )
    }

    /// Says what must be given up for the store to be sound again, and gives it up if the request says `apply`.
    pub async fn repair_store(&self, request: RepairStoreRequest) -> Result<RepairStoreResponse> {
        walk!(self, Upkeep.repair_store, request, RepairStoreResponse::default(), [], repairs)
    }

    /// Who changed a turbine's windows and models; without one, the register of turbines.
    pub async fn changes(&self, turbine_id: Option<&str>) -> Result<Vec<StoredChange>> {
        let parent = turbine_id.map(names::turbine).unwrap_or_default();
        list!(
            self,
            Store.list_changes,
            ListChangesRequest { parent, ..Default::default() },
            changes
        )
    }
}
