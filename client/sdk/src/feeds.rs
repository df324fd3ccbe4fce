//! Live feeds: rows in, and changes of events out.

use futures::Stream;

use crate::client::call;
use crate::v1::feed_service_client::FeedServiceClient as Feeds;
use crate::v1::{
    FollowEventChangesRequest, FollowEventChangesResponse, IngestRequest, IngestResponse,
    MonitorResult, ReplayMonitoringRequest,
};
use crate::{Client, Result};

impl Client {
    /// Stores one request's rows, which the service then monitors by itself. The reply names the
    /// rows that were refused. After an error, it is safe to send the request again.
    pub async fn ingest(&self, request: IngestRequest) -> Result<IngestResponse> {
        call!(self, Feeds.ingest, request).await
    }

    /// As [`monitor`](Self::monitor), after going back to a time.
    pub async fn replay_monitoring(
        &self,
        request: ReplayMonitoringRequest,
    ) -> Result<Vec<MonitorResult>> {
        Ok(call!(self, Feeds.replay_monitoring, request).await?.results)
    }

    /// Each change of an event, for ever. After a broken connection it resumes where it was. A
    /// message without an event only gives a token.
    pub fn follow_event_changes(
        &self,
        request: FollowEventChangesRequest,
    ) -> impl Stream<Item = Result<FollowEventChangesResponse>> {
        self.resuming(
            request,
            move |request| call!(self, Feeds.follow_event_changes, request),
            |request, message| request.resume_token.clone_from(&message.resume_token),
        )
    }
}
