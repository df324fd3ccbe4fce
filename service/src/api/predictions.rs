//! `PredictionService`.

use futures::{StreamExt, TryStreamExt, stream};
use gustline_models::column::WIND_SPEED_ERROR;
use gustline_models::{Curve, Frame, Level};
use gustline_proto::v1::prediction_service_server::PredictionService;
use gustline_proto::v1::{
    PredictBatch, PredictRequest, PredictResponse, PredictResult, ScoreBatch, ScoreRequest,
    ScoreResponse, ScoreResult,
};
use tonic::{Request, Response, Status, Streaming};

use super::convert::events::{detection, event};
use super::convert::rows::{frame, predictions, scores};
use super::status::embedded;
use super::{Api, Messages, Reply, convert};
use crate::registry::{Served, seconds_warning};
use crate::scoring::{Batch, Carried, Scored, join_neighbours, score};
use crate::{Error, Result};

/// The names whose tokens one stream carries.
const CARRIED_TOKENS: usize = 200_000;

fn warnings(curve: &Curve, frame: &Frame) -> impl Iterator<Item = String> {
    curve.warnings(frame).into_iter().chain(seconds_warning(frame.time_ms()))
}

pub(super) fn predict(served: Served, frame: &Frame, level: Level) -> Result<PredictResult> {
    let found =
        served.model.predict(frame, level).map_err(|error| Error::from(error).within("rows"))?;
    let predictions = Some(predictions(served.model.target(), found));
    Ok(PredictResult {
        error: None,
        version: served.name,
        predictions,
        warnings: warnings(&served.model, frame).collect(),
    })
}

pub(super) fn score_result(Scored { batch, scores: mut found, restarted }: Scored) -> ScoreResult {
    let curve = &batch.served.model;
    let late = (found.late_rows > 0).then(|| {
        "some rows are not later than one already scored, so they raise no events".to_owned()
    });
    let forecast = batch.frame.column(WIND_SPEED_ERROR).map(|_| {
        format!("scoring takes the wind speed as measured, so {WIND_SPEED_ERROR} was not used")
    });
    ScoreResult {
        error: None,
        predictions: Some(predictions(curve.target(), std::mem::take(&mut found.predictions))),
        warnings: warnings(curve, &batch.frame).chain(late).chain(forecast).collect(),
        events: std::mem::take(&mut found.events).into_iter().map(event).collect(),
        neighbour_count: found.neighbours as i32,
        scores: Some(scores(found)),
        version: batch.served.name,
        state_token: batch.token,
        state_restarted: restarted,
    }
}

impl Api {
    async fn predict_all(&self, request: PredictRequest) -> Result<PredictResponse> {
        let level = convert::level(request.level)?;
        let prepare = |(served, batch): (Result<Served>, PredictBatch)| {
            Ok((served?, frame(batch.rows.unwrap_or_default())?))
        };
        let answer = move |batch: Result<(Served, Frame)>| {
            let result = batch.and_then(|(served, frame)| predict(served, &frame, level));
            result.unwrap_or_else(|error| PredictResult {
                error: Some(embedded(error)),
                ..PredictResult::default()
            })
        };
        let answer_all = move |wave: Vec<_>, (): &mut ()| {
            let mut wave: Vec<_> = wave.into_iter().map(prepare).collect();
            join_neighbours(
                wave.iter_mut().flatten().map(|(served, frame)| (&*served, frame)).collect(),
            );
            wave.into_iter().map(answer).collect()
        };
        Ok(PredictResponse { results: self.in_waves(request.batches, (), answer_all).await?.0 })
    }

    async fn score_all(
        &self,
        request: ScoreRequest,
        carried: Option<Carried>,
    ) -> Result<(ScoreResponse, Option<Carried>)> {
        let level = convert::level(request.level)?;
        let detection = detection(request.detection)?;
        if carried.as_ref().is_some_and(|carried| carried.len() > CARRIED_TOKENS) {
            return Err(Error::invalid(
                "batches",
                format!("a stream carries at most {CARRIED_TOKENS} names; open another"),
            ));
        }
        let prepare = |(served, batch): (Result<Served>, ScoreBatch)| {
            Ok(Batch {
                served: served?,
                frame: frame(batch.rows.unwrap_or_default())?,
                name: batch.name,
                token: batch.state_token,
            })
        };
        let failed = |error| ScoreResult { error: Some(embedded(error)), ..ScoreResult::default() };
        let answer_all = move |wave: Vec<_>, carried: &mut Option<Carried>| {
            let scored = score(wave.into_iter().map(prepare).collect(), level, detection, carried);
            scored.into_iter().map(|scored| scored.map_or_else(failed, score_result)).collect()
        };
        let (results, carried) = self.in_waves(request.batches, carried, answer_all).await?;
        Ok((ScoreResponse { results }, carried))
    }
}

#[tonic::async_trait]
impl PredictionService for Api {
    async fn predict(&self, request: Request<PredictRequest>) -> Reply<PredictResponse> {
        Ok(Response::new(self.predict_all(request.into_inner()).await?))
    }

    type StreamPredictStream = Messages<PredictResponse>;

    async fn stream_predict(
        &self,
        request: Request<Streaming<PredictRequest>>,
    ) -> Reply<Self::StreamPredictStream> {
        let api = self.clone();
        let replies = request.into_inner().and_then(move |request| {
            let api = api.clone();
            async move { Ok(api.predict_all(request).await?) }
        });
        Ok(Response::new(replies.boxed()))
    }

    async fn score(&self, request: Request<ScoreRequest>) -> Reply<ScoreResponse> {
        Ok(Response::new(self.score_all(request.into_inner(), None).await?.0))
    }

    type StreamScoreStream = Messages<ScoreResponse>;

    async fn stream_score(
        &self,
        request: Request<Streaming<ScoreRequest>>,
    ) -> Reply<Self::StreamScoreStream> {
        let start = (self.clone(), request.into_inner(), Some(Carried::new()));
        let replies = stream::try_unfold(start, |(api, mut requests, carried)| async move {
            let Some(request) = requests.message().await? else { return Ok::<_, Status>(None) };
            let (reply, carried) = api.score_all(request, carried).await?;
            Ok(Some((reply, (api, requests, carried))))
        });
        Ok(Response::new(replies.boxed()))
    }
}
