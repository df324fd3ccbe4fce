//! `FeedService`.

mod ingest;
mod rows;

use futures::{StreamExt, stream};
use gustline_proto::time::{timestamp, unix_ms};
use gustline_proto::v1::feed_service_server::FeedService;
use gustline_proto::v1::{
    FollowEventChangesRequest, FollowEventChangesResponse, IngestRequest, IngestResponse,
    MonitorResponse, ReplayMonitoringRequest,
};
use tonic::{Request, Response, Status};

use super::convert::enums::CHANGES;
use super::convert::events::logged;
use super::events::{FOLLOW_EVERY, place_of};
use super::filter::Filter;
use super::status::problem;
use super::{Api, Messages, Reply};
use crate::registry::Followed;
use crate::{Error, Reason, Result};

/// Tells these tokens from those of new events, which count something else.
const TOKEN_PREFIX: &str = "c";

fn message_at(place: u64) -> FollowEventChangesResponse {
    FollowEventChangesResponse {
        resume_token: format!("{TOKEN_PREFIX}{place}"),
        ..Default::default()
    }
}

impl Api {
    /// The first change of the filter's from `place` on, and the place after it.
    async fn next_change(
        &self,
        filter: &Filter,
        mut place: u64,
    ) -> Result<(FollowEventChangesResponse, u64)> {
        loop {
            if place < self.registry.change_places().start {
                let problem = "the changes since that token are no longer all remembered; list the events, and follow from now";
                return Err(Error::new(Reason::WrongState, problem));
            }
            match self.registry.change_at(place, |turbine| filter.takes(turbine)).await? {
                Some((Followed::Found(change), next)) => {
                    let message = FollowEventChangesResponse {
                        change: CHANGES.wire(change.kind),
                        event: Some(logged(&change.turbine.id, &change.event)),
                        change_time: Some(timestamp(change.time_ms)),
                        id: change.id,
                        ..message_at(next)
                    };
                    return Ok((message, next));
                }
                Some((Followed::Unreadable(id, error), next)) => {
                    return Ok((
                        FollowEventChangesResponse {
                            problem: Some(problem(Some(&id), &error)),
                            ..message_at(next)
                        },
                        next,
                    ));
                }
                Some((Followed::Passed, next)) => place = next,
                None => tokio::time::sleep(FOLLOW_EVERY).await,
            }
        }
    }
}

#[tonic::async_trait]
impl FeedService for Api {
    async fn ingest(&self, request: Request<IngestRequest>) -> Reply<IngestResponse> {
        self.run_to_completion(|api| api.ingest_rows(request.into_inner())).await
    }

    async fn replay_monitoring(
        &self,
        request: Request<ReplayMonitoringRequest>,
    ) -> Reply<MonitorResponse> {
        let ReplayMonitoringRequest { monitor, replay_time } = request.into_inner();
        let time =
            replay_time.ok_or_else(|| Error::invalid("replay_time", "is missing; give one"))?;
        if unix_ms(&time) > crate::clock::now_ms() {
            return Err(Error::invalid(
                "replay_time",
                "is in the future; give a time to go back to",
            )
            .into());
        }
        let replay_ms = Some(unix_ms(&time).max(0));
        Ok(Response::new(self.run_monitor(monitor.unwrap_or_default(), replay_ms).await?))
    }

    type FollowEventChangesStream = Messages<FollowEventChangesResponse>;

    async fn follow_event_changes(
        &self,
        request: Request<FollowEventChangesRequest>,
    ) -> Reply<Self::FollowEventChangesStream> {
        let request = request.into_inner();
        let filter = Filter::new(request.filter)?;
        self.fleet(&filter).await?;
        let place =
            place_of(&request.resume_token, TOKEN_PREFIX, self.registry.change_places().end)?;
        let changes =
            stream::try_unfold((self.clone(), filter, place), |(api, filter, place)| async move {
                let (message, place) = api.next_change(&filter, place).await?;
                Ok::<_, Status>(Some((message, (api, filter, place))))
            });
        Ok(Response::new(stream::iter([Ok(message_at(place))]).chain(changes).boxed()))
    }
}
