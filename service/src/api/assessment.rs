//! `AssessmentService`, and the summary that is a view of it.

use futures::channel::mpsc;
use futures::{FutureExt, SinkExt, StreamExt, stream};
use gustline_proto::names::DEFAULT_MODEL;
use gustline_proto::v1::assessment_service_server::AssessmentService;
use gustline_proto::v1::{
    AssessFarmRequest, AssessFarmResponse, SummarizeFarmRequest, SummarizeFarmResponse,
    TurbineSummary,
};
use prost::Message;
use tonic::{Request, Response, Status};

use super::convert::assessment::{ending, row_messages, summary};
use super::convert::events::detection;
use super::filter::Filter;
use super::{Api, Messages, Reply, convert, names};
use crate::assessment::{FarmGroup, ROWS_PER_SPAN, Review, ReviewOptions};
use crate::registry::check_label;
use crate::{Error, Reason, Result};

/// More than a row has in a reply, with its scores and a health model's.
const VALUES_PER_SCORED_ROW: usize = 64;

type Sender = mpsc::Sender<Result<AssessFarmResponse, Status>>;

pub(super) fn model_or_power(model: String) -> Result<String> {
    if model.is_empty() {
        Ok(DEFAULT_MODEL.to_owned())
    } else {
        check_label("model", &model).map(|()| model)
    }
}

impl Api {
    fn review_options(&self, request: AssessFarmRequest) -> Result<ReviewOptions> {
        let version = |name: &String| {
            let (parent, (model, selector)) = names::full_version(name)?;
            Ok((parent, model, selector))
        };
        // A span's rows stay in memory until they are sent, so they must fit what is set aside.
        let rows_to_send = (self.transfers.1 / (2 * VALUES_PER_SCORED_ROW)).clamp(1, ROWS_PER_SPAN);
        Ok(ReviewOptions {
            period: convert::period("period", request.period.unwrap_or_default())?,
            after_training: request.after_training,
            model: model_or_power(request.model)?,
            versions: request.versions.iter().map(version).collect::<Result<_>>()?,
            detection: request.detection.map(|asked| detection(Some(asked))).transpose()?,
            // A component's events cost no energy.
            with_health: request.with_events || request.with_rows,
            rows_per_span: if request.with_rows { rows_to_send } else { ROWS_PER_SPAN },
        })
    }

    pub(super) async fn summarize(
        &self,
        request: SummarizeFarmRequest,
    ) -> Result<SummarizeFarmResponse> {
        let SummarizeFarmRequest { filter, period, model } = request;
        let filter = Filter::new(filter)?;
        let options =
            self.review_options(AssessFarmRequest { period, model, ..Default::default() })?;
        let mut turbines = vec![];
        for group in self.farms(&filter).await? {
            let review = Review::start(&self.registry, &self.compute, &group, &options).await?;
            for (id, mut reviewed) in review.finish().await? {
                // Zeros would read as "all well".
                if reviewed.as_ref().is_ok_and(|own| own.assessment.rows == 0) {
                    let stored = self.registry.stored_turbine(&id).await?;
                    reviewed = stored.segments_in(options.period).and(reviewed);
                }
                turbines.push(summary(&id, &reviewed));
            }
        }
        let surplus_kwh = |own: &TurbineSummary| {
            own.potential_kwh
                .map_or(f64::INFINITY, |potential_kwh| own.measured_kwh - potential_kwh)
        };
        turbines.sort_by(|a, b| surplus_kwh(a).total_cmp(&surplus_kwh(b)));
        Ok(SummarizeFarmResponse { turbines })
    }

    async fn send_farm(
        &self,
        group: &FarmGroup,
        options: &ReviewOptions,
        asked: &AssessFarmRequest,
        sender: &mut Sender,
    ) -> Result<()> {
        let mut review = Review::start(&self.registry, &self.compute, group, options).await?;
        while let Some(scored) = review.advance().await? {
            if asked.with_rows {
                let messages: Vec<_> = scored.into_iter().flat_map(row_messages).collect();
                let bytes: usize = messages.iter().map(Message::encoded_len).sum();
                let _room = self.room_for(bytes / size_of::<f64>(), 0)?;
                send_all(sender, messages).await?;
            }
        }
        for (id, reviewed) in review.finish().await? {
            send_all(sender, ending(&id, &reviewed, asked.with_events)).await?;
        }
        Ok(())
    }
}

async fn send_all(sender: &mut Sender, messages: Vec<AssessFarmResponse>) -> Result<()> {
    for message in messages {
        let sent = sender.send(Ok(message)).await;
        sent.map_err(|_| Error::new(Reason::Cancelled, "the caller has gone"))?;
    }
    Ok(())
}

#[tonic::async_trait]
impl AssessmentService for Api {
    type AssessFarmStream = Messages<AssessFarmResponse>;

    async fn assess_farm(
        &self,
        request: Request<AssessFarmRequest>,
    ) -> Reply<Self::AssessFarmStream> {
        let request = request.into_inner();
        let options = self.review_options(request.clone())?;
        let farms = self.farms(&Filter::new(request.filter.clone())?).await?;
        let api = self.clone();
        let (mut sender, receiver) = mpsc::channel(0);
        let work = async move {
            for group in &farms {
                if let Err(error) = api.send_farm(group, &options, &request, &mut sender).await {
                    return drop(sender.send(Err(error.into())).await);
                }
            }
        };
        // The reply drives the work, so a slow reader holds it back and one that hangs up ends it.
        let work = work.into_stream().filter_map(|()| std::future::ready(None));
        Ok(Response::new(stream::select(receiver, work).boxed()))
    }
}
