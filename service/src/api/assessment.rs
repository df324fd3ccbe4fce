//! `AssessmentService`, and the summary that is a view of it.

use futures::channel::mpsc;
use futures::{FutureExt, SinkExt, StreamExt, stream};
use gustline_proto::limits::MESSAGE_BYTES;
use gustline_proto::names::DEFAULT_MODEL;
use gustline_proto::v1::assessment_service_server::AssessmentService;
use gustline_proto::v1::{
    AssessFarmRequest, AssessFarmResponse, CalendarUnit, GetBalanceRequest, GetBalanceResponse,
    SummarizeFarmRequest, SummarizeFarmResponse, TurbineSummary,
};
use prost::Message;
use tonic::{Request, Response, Status};

use super::convert::assessment::{ending, parts, row_messages, summary};
use super::convert::events::detection;
use super::filter::Filter;
use super::{Api, Messages, Reply, convert, names};
use crate::assessment::{
    Calendar, FarmGroup, ROWS_PER_SPAN, Review, ReviewOptions, Reviewed, Unit, time_zone,
};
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

fn calendar(by: i32, zone: &str) -> Result<Option<Calendar>> {
    let zone = time_zone(zone)?;
    let unit = match CalendarUnit::try_from(by) {
        Ok(CalendarUnit::Unspecified) => return Ok(None),
        Ok(CalendarUnit::Day) => Unit::Day,
        Ok(CalendarUnit::Month) => Unit::Month,
        Ok(CalendarUnit::Year) => Unit::Year,
        Err(_) => {
            return Err(Error::invalid(
                "by",
                format!("{by} is not a value that this release knows"),
            ));
        }
    };
    Ok(Some(Calendar { unit, zone }))
}

impl Api {
    fn review_options(&self, request: AssessFarmRequest) -> Result<ReviewOptions> {
        let version = |name: &String| {
            let (parent, (model, selector)) = names::full_version(name)?;
            Ok((parent, model, selector))
        };
        // A span's rows stay in memory until they are sent, so they must fit what is set aside.
        let rows_to_send =
            (self.transfers.limit / (2 * VALUES_PER_SCORED_ROW)).clamp(1, ROWS_PER_SPAN);
        Ok(ReviewOptions {
            period: convert::period("period", request.period.unwrap_or_default())?,
            after_training: request.after_training,
            model: model_or_power(request.model)?,
            versions: request.versions.iter().map(version).collect::<Result<_>>()?,
            detection: request.detection.map(|asked| detection(Some(asked))).transpose()?,
            calendar: calendar(request.by, &request.time_zone)?,
            // A component's events cost no energy.
            with_health: request.with_events || request.with_rows,
            rows_per_span: if request.with_rows { rows_to_send } else { ROWS_PER_SPAN },
        })
    }

    /// A period in which nothing can be said of a turbine is an error, since zeros would read as "all well".
    async fn refuse_if_empty(
        &self,
        id: &str,
        reviewed: Result<Reviewed>,
        options: &ReviewOptions,
    ) -> Result<Reviewed> {
        let reviewed = reviewed?;
        let energy = &reviewed.assessment.energy;
        if energy.hours + energy.no_data_hours > 0.0 {
            return Ok(reviewed);
        }
        self.registry.stored_turbine(id).await?.segments_in(options.period)?;
        Err(Error::new(Reason::UnfitData, format!("turbines/{id} has no rows in that period")))
    }

    /// Each turbine's summary and its parts, the turbine that falls furthest short first.
    async fn balances(
        &self,
        request: GetBalanceRequest,
    ) -> Result<Vec<(TurbineSummary, Vec<TurbineSummary>)>> {
        let GetBalanceRequest { filter, period, model, by, time_zone } = request;
        let filter = Filter::new(filter)?;
        let options = self.review_options(AssessFarmRequest {
            period,
            model,
            by,
            time_zone,
            ..Default::default()
        })?;
        let mut turbines = vec![];
        let mut bytes = 0;
        for group in self.farms(&filter).await? {
            let review = Review::start(&self.registry, &self.compute, &group, &options).await?;
            for (id, reviewed) in review.finish().await? {
                let reviewed = self.refuse_if_empty(&id, reviewed, &options).await;
                let parts = parts(&id, &reviewed);
                bytes += parts.iter().map(Message::encoded_len).sum::<usize>();
                turbines.push((summary(&id, &reviewed), parts));
            }
            if bytes > MESSAGE_BYTES * 7 / 8 {
                return Err(Error::invalid(
                    "by",
                    "gives more than one reply holds; ask for fewer turbines or a shorter period, or use AssessFarm",
                ));
            }
        }
        let surplus_kwh = |own: &TurbineSummary| {
            own.potential_kwh
                .map_or(f64::INFINITY, |potential_kwh| own.measured_kwh - potential_kwh)
        };
        turbines.sort_by(|(a, _), (b, _)| surplus_kwh(a).total_cmp(&surplus_kwh(b)));
        Ok(turbines)
    }

    pub(super) async fn summarize(
        &self,
        request: SummarizeFarmRequest,
    ) -> Result<SummarizeFarmResponse> {
        let SummarizeFarmRequest { filter, period, model } = request;
        let balances = self
            .balances(GetBalanceRequest { filter, period, model, ..Default::default() })
            .await?;
        Ok(SummarizeFarmResponse {
            turbines: balances.into_iter().map(|(whole, _)| whole).collect(),
        })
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
                let _room = self.room_for(bytes / size_of::<f64>())?;
                send_all(sender, messages).await?;
            }
        }
        for (id, mut reviewed) in review.finish().await? {
            if !asked.with_rows {
                reviewed = self.refuse_if_empty(&id, reviewed, options).await;
            }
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
    async fn get_balance(&self, request: Request<GetBalanceRequest>) -> Reply<GetBalanceResponse> {
        let mut balances = vec![];
        for (whole, mut parts) in self.balances(request.into_inner()).await? {
            match parts.first_mut() {
                Some(first) => first.warnings = whole.warnings,
                None => parts.push(whole),
            }
            balances.extend(parts);
        }
        Ok(Response::new(GetBalanceResponse { balances }))
    }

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
