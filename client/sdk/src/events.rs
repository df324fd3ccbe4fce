//! Monitoring, and its events.

use futures::Stream;
use tonic::Status;

use crate::client::{PAGE_SIZE, call, fresh_id};
use crate::v1::event_service_client::EventServiceClient as Events;
use crate::v1::{
    AcknowledgeEventRequest, Event, FollowEventsRequest, FollowEventsResponse, GetEventRequest,
    ListEventsRequest, ListEventsResponse, MonitorRequest, MonitorResult, SummarizeFarmRequest,
    TurbineSummary,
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

    /// Every event that the request takes in, in order of their start. It fails if a turbine's cannot be read.
    pub async fn events(&self, request: ListEventsRequest) -> Result<Vec<Event>> {
        let found = self.readable_events(request).await?;
        match found.problems.into_iter().next() {
            Some(problem) => Err(Status::data_loss(problem.description).into()),
            None => Ok(found.events),
        }
    }

    /// The same, with the turbines whose logs are damaged named in place of their events.
    pub async fn readable_events(&self, request: ListEventsRequest) -> Result<ListEventsResponse> {
        all_pages(|page_token| {
            let request = ListEventsRequest { page_size: PAGE_SIZE, page_token, ..request.clone() };
            call!(self, Events.list_events, request)
        })
        .await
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

/// `page` gives the one that a token stands for.
pub(crate) async fn all_pages<Page: Future<Output = Result<ListEventsResponse>>>(
    page: impl Fn(String) -> Page,
) -> Result<ListEventsResponse> {
    let mut whole = ListEventsResponse::default();
    let mut token = String::new();
    loop {
        let mut page = page(token).await?;
        page.problems.retain(|own| !whole.problems.contains(own));
        whole.problems.extend(page.problems);
        whole.events.extend(page.events);
        if page.next_page_token.is_empty() {
            return Ok(whole);
        }
        token = page.next_page_token;
    }
}
