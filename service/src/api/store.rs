//! `StoreService`, and the repair, which goes through the store in the same way.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use futures::future::join_all;
use gustline_proto::time::timestamp;
use gustline_proto::v1::store_service_server::StoreService;
use gustline_proto::v1::{
    self, CheckStoreRequest, CheckStoreResponse, CollectGarbageRequest, CollectGarbageResponse,
    ListChangesRequest, ListChangesResponse, Problem, RepairStoreRequest, RepairStoreResponse,
    StoredChange,
};
use tonic::{Request, Response};
use uuid::Uuid;

use super::convert::duration_ms;
use super::paging::Paging;
use super::status::problem;
use super::{Api, Reply, names};
use crate::registry::{Collection, Folder, Repair, Tally};
use crate::{Error, Reason, Result, clock};

/// A page ends after this long, or with this many problems.
const PAGE_TIME: Duration = Duration::from_secs(20);
const PAGE_PROBLEMS: usize = 1000;
const CONCURRENT_PARTS: usize = 4;
const FEWEST_FOLDED: u64 = 64;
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
}

impl Walk {
    fn new(api: &Api, scope: &str, token: &str) -> Result<Self> {
        api.registry.caller.check_farm("")?;
        let paging = Paging::new(scope.to_owned(), 0, token)?;
        Ok(Self { paging })
    }

    /// Visits this page's parts, a few at a time. Gives what they came to, and the next page's token.
    async fn through<Visit>(
        self,
        parts: Vec<Part>,
        visit: impl Fn(Part) -> Visit,
    ) -> Result<(Tally, String)>
    where
        Visit: Future<Output = Result<Tally>>,
    {
        let started = Instant::now();
        let mut tally = Tally::default();
        let mut rest: VecDeque<_> =
            parts.into_iter().filter(|part| Some(part.key()) > self.paging.after).collect();
        loop {
            let some: Vec<_> = rest.drain(..rest.len().min(CONCURRENT_PARTS)).collect();
            let last = some.last().map(Part::key);
            for found in join_all(some.into_iter().map(&visit)).await {
                tally.add(found?);
            }
            let is_full = started.elapsed() > PAGE_TIME
                || tally.problems.len() + tally.repairs.len() >= PAGE_PROBLEMS;
            match last.filter(|_| !rest.is_empty()) {
                None => return Ok((tally, String::new())),
                Some(last) if is_full => return Ok((tally, self.paging.token(&last))),
                Some(_) => {}
            }
        }
    }
}

fn problems(tally: &Tally) -> Vec<Problem> {
    tally.problems.iter().map(|(id, error)| problem(id.as_deref(), error)).collect()
}

impl Api {
    async fn parts(&self, operations: Vec<Uuid>) -> Result<Vec<Part>> {
        let mut parts = vec![Part::Catalog];
        parts.extend(operations.into_iter().map(Part::Operation));
        parts.extend(self.registry.folders().await?.into_iter().map(Part::Turbine));
        Ok(parts)
    }

    pub(super) async fn repair(
        self,
        RepairStoreRequest { apply, page_token }: RepairStoreRequest,
    ) -> Result<RepairStoreResponse> {
        let walk = Walk::new(&self, "repair", &page_token)?;
        let mut tally = Tally::default();
        let mut next_page_token = String::new();
        // What its repair costs the turbines shows only afterwards, and must be said before it is done.
        if page_token.is_empty() && self.registry.repair_catalog(apply, &mut tally).await? {
            let rest = "the turbines are looked at only once the catalog is sound; run the repair again after that";
            tally.problems.push((None, Error::new(Reason::Damaged, rest)));
        } else {
            let visit = |part| async {
                let mut tally = Tally::default();
                match part {
                    Part::Catalog => {}
                    Part::Operation(id) => self.operations.repair(id, apply, &mut tally).await?,
                    Part::Turbine(folder) => {
                        self.registry.repair(folder, apply, &mut tally).await?
                    }
                }
                Ok(tally)
            };
            let parts = self.parts(self.operations.ids().await?).await?;
            let found;
            (found, next_page_token) = walk.through(parts, visit).await?;
            tally.add(found);
        }
        let problems = problems(&tally);
        let repairs =
            tally.repairs.into_iter().map(|Repair { turbine, damage, loss }| v1::Repair {
                turbine: turbine.as_deref().map(gustline_proto::names::turbine).unwrap_or_default(),
                damage,
                loss,
            });
        Ok(RepairStoreResponse { repairs: repairs.collect(), problems, next_page_token })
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
        let walk = Walk::new(self, "check", &request.get_ref().page_token)?;
        let visit = |part| async {
            let mut tally = Tally::default();
            match part {
                Part::Catalog => self.registry.check_catalog(&mut tally).await?,
                Part::Operation(id) => {
                    tally.entries += tally.note(None, self.operations.verify(id).await)?
                }
                Part::Turbine(folder) => self.registry.check(folder, &mut tally).await?,
            }
            Ok(tally)
        };
        let parts = self.parts(self.operations.ids().await?).await?;
        let (tally, next_page_token) = walk.through(parts, visit).await?;
        let problems = problems(&tally);
        let entry_count = tally.entries as i64;
        let blob_count = tally.blobs as i64;
        Ok(Response::new(CheckStoreResponse { problems, entry_count, blob_count, next_page_token }))
    }

    async fn collect_garbage(
        &self,
        request: Request<CollectGarbageRequest>,
    ) -> Reply<CollectGarbageResponse> {
        let request = request.into_inner();
        let walk = Walk::new(self, "collect", &request.page_token)?;
        let collection = Collection {
            blobs_before_ms: ago("grace", request.grace)?
                .unwrap_or(clock::now_ms() - USUAL_GRACE_MS),
            windows_before_ms: ago("retention", request.retention)?,
            fewest_entries: FEWEST_FOLDED,
            is_dry_run: request.validate_only,
        };
        let visit = |part| async {
            let mut tally = Tally::default();
            match part {
                Part::Catalog => self.registry.collect_catalog(collection, &mut tally).await?,
                Part::Operation(_) => {}
                Part::Turbine(folder) => {
                    self.registry.collect(folder, collection, &mut tally).await?
                }
            }
            Ok(tally)
        };
        let (tally, next_page_token) = walk.through(self.parts(vec![]).await?, visit).await?;
        Ok(Response::new(CollectGarbageResponse {
            problems: problems(&tally),
            entry_count: tally.entries as i64,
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
