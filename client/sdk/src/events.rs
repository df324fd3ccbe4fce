//! Monitoring, and its events.

use futures::Stream;

use crate::client::{call, fresh_id, list};
use crate::v1::event_service_client::EventServiceClient as Events;
use crate::v1::{
    AcknowledgeEventRequest, Event, FollowEventsRequest, FollowEventsResponse, GetEventRequest,
    ListEventsRequest, MonitorRequest, MonitorResult, SummarizeFarmRequest, TurbineSummary,
};
use crate::{Client, Result};

impl Client {
    /// Scores stored rows since each turbine's checkpoint, and stores the events.
    pub async fn monitor(&self, request: MonitorRequest) -> Result<Vec<MonitorResult>> {
        Ok(call!(self, Events.monitor, request).await?.results)
    }

    /// The event of that name.
    pub async fn event(&self, name: &str) -> Result<Event> {
        call!(self, Events.get_event, GetEventRequest { name: name.to_owned() }).await
    }

    /// Every event that the request takes in, in order of their start.
    pub async fn events(&self, request: ListEventsRequest) -> Result<Vec<Event>> {
        list!(self, Events.list_events, request, events)
    }

    /// Records that someone has seen an event.
    pub async fn acknowledge(&self, name: &str, note: &str) -> Result<Event> {
        call!(
            self,
            Events.acknowledge_event,
            AcknowledgeEventRequest {
                name: name.to_owned(),
                note: note.to_owned(),
                request_id: fresh_id()
            }
        )
        .await
    }

    /// New events, for ever. After a broken connection it resumes where it was. A message without
    /// an event only gives a token.
    pub fn follow_events(
        &self,
        request: FollowEventsRequest,
    ) -> impl Stream<Item = Result<FollowEventsResponse>> {
        self.resuming(
            request,
            move |request| call!(self, Events.follow_events, request),
            |request, message| request.resume_token.clone_from(&message.resume_token),
        )
    }

    /// Each turbine's energy in a period, the one that falls furthest short first.
    pub async fn summarize_farm(
        &self,
        request: SummarizeFarmRequest,
    ) -> Result<Vec<TurbineSummary>> {
        Ok(call!(self, Events.summarize_farm, request).await?.turbines)
    }
}
