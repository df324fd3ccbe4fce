//! One page of a fleet's events, which takes no longer the more events there are.

use futures::{StreamExt, stream};
use gustline_proto::v1::{ListEventsRequest, ListEventsResponse, SearchEventsRequest};
use itertools::Itertools;

use super::convert::enums::{CAUSES, KINDS, SEVERITIES};
use super::convert::events::logged;
use super::filter::Filter;
use super::paging::Paging;
use super::status::problem;
use super::{Api, convert, names};
use crate::registry::StoredEvent;
use crate::{Error, Reason, Result};

const CONCURRENT_READS: usize = 32;
const MOST_PROBLEMS: usize = 1000;

/// An event's start, its turbine's id and its number.
type Key<'a> = (i64, &'a str, u64);

fn key<'a>(id: &'a str, found: &StoredEvent) -> Key<'a> {
    (found.event.start_ms, id, found.number)
}

fn in_token((start_ms, id, number): Key<'_>) -> String {
    format!("{start_ms:015} {id}\0{number:015}")
}

fn from_token(text: &str) -> Option<Key<'_>> {
    let (start_ms, rest) = text.split_once(' ')?;
    let (id, number) = rest.rsplit_once('\0')?;
    Some((start_ms.parse().ok()?, id, number.parse().ok()?))
}

fn allows<T: PartialEq>(wanted: &[T], own: T) -> bool {
    wanted.is_empty() || wanted.contains(&own)
}

pub(super) fn as_search(request: ListEventsRequest) -> SearchEventsRequest {
    let ListEventsRequest { filter, period, kinds, unacknowledged, page_size, page_token } =
        request;
    let acknowledged = unacknowledged.then_some(false);
    SearchEventsRequest {
        filter,
        period,
        kinds,
        acknowledged,
        page_size,
        page_token,
        ..Default::default()
    }
}

/// What a page token is valid for. That of a mere listing stays the same from release to release.
fn scope(request: &SearchEventsRequest) -> String {
    let SearchEventsRequest { filter, period, kinds, acknowledged, .. } = request.clone();
    let unacknowledged = acknowledged == Some(false);
    let scope = format!("events {filter:?} {period:?} {kinds:?} {unacknowledged}");
    let listing = ListEventsRequest { filter, period, kinds, unacknowledged, ..Default::default() };
    if as_search(listing) == *request { scope } else { format!("{request:?}") }
}

impl Api {
    pub(super) async fn page_of_events(
        &self,
        mut request: SearchEventsRequest,
    ) -> Result<ListEventsResponse> {
        let size = std::mem::take(&mut request.page_size);
        let token = std::mem::take(&mut request.page_token);
        let paging = Paging::<String>::new(scope(&request), size, &token)?;
        let mut filter = request.filter.unwrap_or_default();
        if !request.parent.is_empty() {
            names::turbine("parent", &request.parent)?;
            filter.turbines = vec![request.parent];
        }
        let filter = Filter::new(Some(filter))?.with_labels(&request.labels)?;
        let period = convert::period("period", request.period.unwrap_or_default())?;
        let kinds = KINDS.all("kinds", &request.kinds)?;
        let causes = CAUSES.all("causes", &request.causes)?;
        let severities = SEVERITIES.all("severities", &request.severities)?;
        // Passing over it would widen the search to every event.
        for (field, wanted) in [("severities", &request.severities), ("causes", &request.causes)] {
            if wanted.contains(&0) {
                let problem = "holds the unspecified value, which no event has";
                return Err(Error::invalid(field, problem));
            }
        }
        let mut fleet = self.fleet(&filter).await?;
        fleet.retain(|turbine| filter.takes(turbine));
        let reads: Vec<_> =
            fleet.iter().map(|own| self.registry.announced_logbook(&own.id)).collect();
        let read: Vec<_> = stream::iter(reads).buffered(CONCURRENT_READS).collect().await;

        let mut logbooks = vec![];
        let mut problems = vec![];
        for (turbine, logbook) in fleet.iter().zip(read) {
            match logbook {
                Ok(logbook) => logbooks.push((turbine.id.as_str(), logbook.events_by_start())),
                Err(error) if error.reason() == Reason::Damaged && !filter.names_one() => {
                    problems.push(problem(Some(&turbine.id), &error));
                }
                Err(error) => return Err(error),
            }
        }
        problems.truncate(MOST_PROBLEMS);
        let after = paging.after.as_deref().and_then(from_token);
        let is_wanted = |found: &StoredEvent| {
            period.overlaps(found.event.start_ms, found.event.end_ms)
                && allows(&kinds, found.event.kind)
                && allows(&causes, found.event.cause)
                && allows(&severities, found.event.severity)
                && request.open.is_none_or(|open| open == found.event.is_open)
                && request.acknowledged.is_none_or(|seen| seen == found.acknowledged.is_some())
        };
        let later = logbooks.iter().map(|(id, events)| {
            let given = events.partition_point(|own| Some(key(id, own)) <= after);
            events[given..].iter().filter(|own| is_wanted(own)).map(|own| (key(id, own), own))
        });
        let merged = later.kmerge_by(|a, b| a.0 < b.0);
        let (events, next_page_token) =
            paging.cut(merged.map(|(key, found)| (in_token(key), logged(key.1, found))));
        Ok(ListEventsResponse { events, next_page_token, problems })
    }
}
