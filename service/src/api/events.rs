//! `EventService`.

use std::time::Duration;

use futures::{StreamExt, stream};

use gustline_proto::time::unix_ms;
use gustline_proto::v1::event_service_server::EventService;
use gustline_proto::v1::{
    AcknowledgeEventRequest, Event, FollowEventsRequest, FollowEventsResponse, GetEventRequest,
    ListEventsRequest, ListEventsResponse, MonitorRequest, MonitorResponse, MonitorResult,
    SummarizeFarmRequest, SummarizeFarmResponse,
};
use tonic::{Request, Response, Status};

use super::assessment::model_or_power;
use super::convert::events::{detection, logged, outcome};
use super::event_pages::as_search;
use super::filter::Filter;
use super::status::{embedded, problem};
use super::{Api, Messages, Reply, convert, names, request_id};

use crate::assessment::{MonitorOptions, Patience, monitor};
use crate::registry::Followed;
use crate::{Error, Result};

const NOTE_BYTES: usize = 1000;
const USUAL_WAIT_MS: i64 = 30 * 60_000;
/// How often a follower looks at the catalog's view, which costs no request.
pub(super) const FOLLOW_EVERY: Duration = Duration::from_millis(250);

/// The place that a stream's token stands for, among those up to `end`.
pub(super) fn place_of(token: &str, prefix: &str, end: u64) -> Result<u64> {
    if token.is_empty() {
        return Ok(end);
    }
    let place =
        token.strip_prefix(prefix).and_then(|own| own.parse().ok()).filter(|&place| place <= end);
    place.ok_or_else(|| Error::invalid("resume_token", "is not from this store and this kind of stream; pass one from an earlier message, or none"))
}

impl Api {
    pub(super) async fn run_monitor(
        &self,
        request: MonitorRequest,
        replay_ms: Option<i64>,
    ) -> Result<MonitorResponse> {
        let filter = Filter::new(request.filter)?;
        let options = MonitorOptions {
            model: (!request.model.is_empty())
                .then(|| model_or_power(request.model))
                .transpose()?,
            detection: Some(detection(request.detection)?),
            start_ms: request.start_time.as_ref().map(unix_ms),
            replay_ms,
            patience: Patience::ForMs(
                request.neighbour_wait.map_or(USUAL_WAIT_MS, convert::duration_ms),
            ),
        };
        let mut outcomes = vec![];
        for group in self.farms(&filter).await? {
            outcomes.extend(
                monitor(&self.registry, &self.monitoring, &group, &options).await?.outcomes,
            );
        }
        outcomes.sort_by(|a, b| a.0.cmp(&b.0));
        let result = |(id, found): (String, Result<_>)| {
            let result = found.map_or_else(
                |error| MonitorResult { error: Some(embedded(error)), ..Default::default() },
                outcome,
            );
            MonitorResult { turbine: gustline_proto::names::turbine(&id), ..result }
        };
        Ok(MonitorResponse { results: outcomes.into_iter().map(result).collect() })
    }

    /// The first message of the filter's from `place` on, and the place after it.
    async fn next_event(
        &self,
        filter: &Filter,
        mut place: u64,
    ) -> Result<(FollowEventsResponse, u64)> {
        loop {
            let Some(found) =
                self.registry.event_at(place, |turbine| filter.takes(turbine)).await?
            else {
                tokio::time::sleep(FOLLOW_EVERY).await;
                continue;
            };
            place += 1;
            let mut message = message_at(place);
            match found {
                Followed::Found((id, event)) => message.event = Some(logged(&id, &event)),
                Followed::Unreadable(id, error) => {
                    message.problem = Some(problem(Some(&id), &error))
                }
                Followed::Passed => continue,
            }
            return Ok((message, place));
        }
    }
}

fn message_at(place: u64) -> FollowEventsResponse {
    FollowEventsResponse { resume_token: place.to_string(), ..Default::default() }
}

#[tonic::async_trait]
impl EventService for Api {
    async fn monitor(&self, request: Request<MonitorRequest>) -> Reply<MonitorResponse> {
        Ok(Response::new(self.run_monitor(request.into_inner(), None).await?))
    }

    async fn get_event(&self, request: Request<GetEventRequest>) -> Reply<Event> {
        let (id, number) = names::event(&request.get_ref().name)?;
        let event = self.registry.stored_turbine(&id).await?.logbook().await?.event(number)?;
        Ok(Response::new(logged(&id, &event)))
    }

    async fn list_events(&self, request: Request<ListEventsRequest>) -> Reply<ListEventsResponse> {
        Ok(Response::new(self.page_of_events(as_search(request.into_inner())).await?))
    }

    async fn acknowledge_event(&self, request: Request<AcknowledgeEventRequest>) -> Reply<Event> {
        let request = request.into_inner();
        let (id, number) = names::event(&request.name)?;
        let request_id = request_id(&request.request_id, &request);
        if request.note.len() > NOTE_BYTES {
            return Err(
                Error::invalid("note", format!("is over {NOTE_BYTES} bytes; shorten it")).into()
            );
        }
        self.run_to_completion(|api| async move {
            let logbook = api.registry.stored_turbine(&id).await?.logbook().await?;
            logbook.acknowledge(number, &request.note, request_id).await?;
            Ok(logged(&id, &*logbook.event(number)?))
        })
        .await
    }

    type FollowEventsStream = Messages<FollowEventsResponse>;

    async fn follow_events(
        &self,
        request: Request<FollowEventsRequest>,
    ) -> Reply<Self::FollowEventsStream> {
        let request = request.into_inner();
        let filter = Filter::new(request.filter)?;
        let end = self.registry.events_announced().await?;
        self.fleet(&filter).await?;
        let place = place_of(&request.resume_token, "", end)?;
        let events =
            stream::try_unfold((self.clone(), filter, place), |(api, filter, place)| async move {
                let (message, place) = api.next_event(&filter, place).await?;
                Ok::<_, Status>(Some((message, (api, filter, place))))
            });
        Ok(Response::new(stream::iter([Ok(message_at(place))]).chain(events).boxed()))
    }

    async fn summarize_farm(
        &self,
        request: Request<SummarizeFarmRequest>,
    ) -> Reply<SummarizeFarmResponse> {
        Ok(Response::new(self.summarize(request.into_inner()).await?))
    }
}
