//! `FarmService`.

use futures::{StreamExt, stream};
use gustline_proto::v1::farm_service_server::FarmService;
use gustline_proto::v1::{ScoreFarmRequest, ScoreFarmResponse};
use prost::Message;
use tonic::{Request, Response};

use super::{Api, Messages, Reply, convert, names};
use crate::farms::LoadedMap;
use crate::registry::ModelOwner;
use crate::{Error, Reason};

#[tonic::async_trait]
impl FarmService for Api {
    type ScoreFarmStream = Messages<ScoreFarmResponse>;

    async fn score_farm(&self, request: Request<ScoreFarmRequest>) -> Reply<Self::ScoreFarmStream> {
        let request = request.into_inner();
        let (parent, (model, selector)) = names::any_version(&request.name)?;
        let period = convert::period("period", request.period.unwrap_or_default())?;
        let ModelOwner::Farm(farm) = self.registry.parent(&parent).await? else {
            return Err(Error::invalid(
                "name",
                "a farm map belongs to a farm, as in farms/ID; name one",
            )
            .into());
        };
        let mapped = LoadedMap::load(&farm, &model, &selector).await?;
        let permit = self.compute.admit()?.permit().await?;
        let frames = mapped.rows(period).await?;
        let LoadedMap { found, map, .. } = mapped;
        let request = ScoreFarmRequest { name: found.name, ..request };
        let judged = permit.run_cancellable(move |progress| {
            let predicted = map.predict(&frames, period, progress)?;
            if predicted.time_ms().is_empty() {
                return Err(Error::new(
                    Reason::UnfitData,
                    "no turbine of the map has rows in that period",
                ));
            }
            let events = predicted.events(&mut vec![(i64::MIN, Default::default()); frames.len()]);
            drop(frames);
            let each = map.ids().enumerate().zip(events);
            Ok(each
                .flat_map(|(turbine, events)| {
                    convert::farms::messages(&request, &predicted, turbine, events)
                })
                .collect::<Vec<_>>())
        });
        let messages = judged.await?;
        let room = self.room_for(
            messages.iter().map(Message::encoded_len).sum::<usize>() / size_of::<f64>(),
        )?;
        let send = move |message| {
            let _kept_to_the_last_message = &room;
            Ok(message)
        };
        Ok(Response::new(stream::iter(messages).map(send).boxed()))
    }
}
