//! `StoreService`.

use std::time::{Duration, Instant};

use gustline_proto::time::timestamp;
use gustline_proto::v1::store_service_server::StoreService;
use gustline_proto::v1::{
    CheckStoreRequest, CheckStoreResponse, CollectGarbageRequest, CollectGarbageResponse,
    ListChangesRequest, ListChangesResponse, Problem, StoredChange,
};
use tonic::{Request, Response};
use uuid::Uuid;

use super::convert::duration_ms;
use super::paging::Paging;
use super::{Api, Reply, names};
use crate::registry::{Collection, Folder, Tally};
use crate::{Error, Result, clock};

/// A page ends after this long, or with this many problems.
const PAGE_TIME: Duration = Duration::from_secs(20);
const PAGE_PROBLEMS: usize = 1000;
const USUAL_GRACE_MS: i64 = 24 * 3_600_000;

enum Part {
    Catalog,
    Operation(Uuid),
    Turbine(Folder),
}

impl Part {
    /// The parts sort as their keys do.
    fn key(&self) -> String {
        match self {
            Self::Catalog => "catalog".to_owned(),
            Self::Operation(id) => format!("operations/{id}"),
            Self::Turbine(folder) => format!("turbines/{}", folder.incarnation),
        }
    }
}

/// One page of a walk through the store.
struct Walk {
    paging: Paging<String>,
    started: Instant,
    last: Option<String>,
    tally: Tally,
}

impl Walk {
    fn new(api: &Api, scope: &str, token: &str) -> Result<Self> {
        api.registry.caller.check_farm("")?;
        let paging = Paging::new(scope.to_owned(), 0, token)?;
        Ok(Self { paging, started: Instant::now(), last: None, tally: Tally::default() })
    }

    /// The next part that is this page's, if there is one. `rest` keeps those of later pages.
    fn next(&mut self, rest: &mut std::vec::IntoIter<Part>) -> Option<Part> {
        if self.last.is_some()
            && (self.started.elapsed() > PAGE_TIME || self.tally.problems.len() >= PAGE_PROBLEMS)
        {
            return None;
        }
        let part = rest.find(|part| Some(part.key()) > self.paging.after)?;
        self.last = Some(part.key());
        Some(part)
    }

    fn end(self, rest: &[Part]) -> (Tally, Vec<Problem>, String) {
        let token = self.last.filter(|_| !rest.is_empty()).map(|last| self.paging.token(&last));
        let problem = |(id, error): &(Option<String>, Error)| Problem {
            turbine: id.as_deref().map(gustline_proto::names::turbine).unwrap_or_default(),
            description: error.to_string(),
        };
        let problems = self.tally.problems.iter().map(problem).collect();
        (self.tally, problems, token.unwrap_or_default())
    }
}

/// The time that lies `length` back.
fn ago(field: &str, length: Option<prost_types::Duration>) -> Result<Option<i64>> {
    match length.map(duration_ms) {
        Some(..0) => Err(Error::invalid(field, "must not be negative")),
        length_ms => Ok(length_ms.map(|length_ms| clock::now_ms().saturating_sub(length_ms))),
    }
}

#[tonic::async_trait]
impl StoreService for Api {
    async fn check_store(&self, request: Request<CheckStoreRequest>) -> Reply<CheckStoreResponse> {
        let mut walk = Walk::new(self, "check", &request.get_ref().page_token)?;
        let mut parts = vec![Part::Catalog];
        parts.extend(self.operations.ids().await?.into_iter().map(Part::Operation));
        parts.extend(self.registry.folders().await?.into_iter().map(Part::Turbine));
        let mut rest = parts.into_iter();
        while let Some(part) = walk.next(&mut rest) {
            let tally = &mut walk.tally;
            match part {
                Part::Catalog => self.registry.check_catalog(tally).await?,
                Part::Operation(id) => {
                    tally.entries += tally.note(None, self.operations.verify(id).await)?
                }
                Part::Turbine(folder) => self.registry.check(folder, tally).await?,
            }
        }
        let (tally, problems, next_page_token) = walk.end(rest.as_slice());
        let entry_count = tally.entries as i64;
        let blob_count = tally.blobs as i64;
        Ok(Response::new(CheckStoreResponse { problems, entry_count, blob_count, next_page_token }))
    }

    async fn collect_garbage(
        &self,
        request: Request<CollectGarbageRequest>,
    ) -> Reply<CollectGarbageResponse> {
        let request = request.into_inner();
        let mut walk = Walk::new(self, "collect", &request.page_token)?;
        let collection = Collection {
            blobs_before_ms: ago("grace", request.grace)?
                .unwrap_or(clock::now_ms() - USUAL_GRACE_MS),
            windows_before_ms: ago("retention", request.retention)?,
            is_dry_run: request.validate_only,
        };
        let mut rest =
            Vec::from_iter(self.registry.folders().await?.into_iter().map(Part::Turbine))
                .into_iter();
        while let Some(Part::Turbine(folder)) = walk.next(&mut rest) {
            self.registry.collect(folder, collection, &mut walk.tally).await?;
        }
        let (tally, problems, next_page_token) = walk.end(rest.as_slice());
        Ok(Response::new(CollectGarbageResponse {
            problems,
            blob_count: tally.blobs as i64,
            size_bytes: tally.bytes as i64,
            window_count: tally.windows as i64,
            next_page_token,
        }))
    }

    async fn list_changes(
        &self,
        request: Request<ListChangesRequest>,
    ) -> Reply<ListChangesResponse> {
        let ListChangesRequest { parent, page_size, page_token } = request.into_inner();
        let paging = Paging::<u64>::new(format!("changes of {parent}"), page_size, &page_token)?;
        let after = paging.after.unwrap_or(0);
        let count = paging.wanted() - 1;
        let (told, last) = if parent.is_empty() {
            self.registry.history(after, count).await?
        } else {
            self.registry.parent(&names::parent(&parent)?).await?.history(after, count).await?
        };
        let changes = told.into_iter().map(|(stamp, description)| StoredChange {
            change_time: Some(timestamp(stamp.time_ms)),
            changed_by: stamp.by.to_string(),
            description,
        });
        let next_page_token = last.map(|last| paging.token(&last)).unwrap_or_default();
        Ok(Response::new(ListChangesResponse { changes: changes.collect(), next_page_token }))
    }
}
