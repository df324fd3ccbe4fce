//! `PredictionService`.

use std::time::Instant;

use futures::{StreamExt, TryStreamExt, stream};
use gustline_models::{Frame, Level};
use gustline_proto::limits::{BATCHES_PER_REQUEST, ROWS_PER_REQUEST};
use gustline_proto::v1::prediction_service_server::PredictionService;
use gustline_proto::v1::{
    PredictRequest, PredictResponse, PredictResult, Rows, ScoreRequest, ScoreResponse, ScoreResult,
};
use tonic::{Request, Response, Status, Streaming};

use super::convert::events::{detection, event};
use super::convert::rows::{frame, predictions, scores};
use super::status::embedded;
use super::{Api, Messages, Reply, convert, names};
use crate::compute::aside;
use crate::registry::Served;
use crate::scoring::{Batch, Carried, Scored, score};
use crate::{Error, Result};

/// Work of up to this many operations, about a millisecond, is not worth a hop to another thread.
const INLINE_OPERATIONS: usize = 40_000_000;
/// What a batch costs beside its rows, in the same measure.
const OPERATIONS_PER_BATCH: usize = 200_000;
const CONCURRENT_LOADS: usize = 32;
/// The names whose tokens one stream carries.
const CARRIED_TOKENS: usize = 200_000;

fn check_size<'a>(batches: impl ExactSizeIterator<Item = &'a Option<Rows>>) -> Result<Vec<usize>> {
    let sizes: Vec<_> = batches.map(|rows| rows.as_ref().map_or(0, Rows::len)).collect();
    let (count, rows) = (sizes.len(), sizes.iter().sum::<usize>());
    if count > BATCHES_PER_REQUEST || rows > ROWS_PER_REQUEST {
        let problem = format!(
            "{count} batches of {rows} rows in all are over the limit of {BATCHES_PER_REQUEST} batches and {ROWS_PER_REQUEST} rows; split the request"
        );
        return Err(Error::invalid("batches", problem));
    }
    Ok(sizes)
}

pub(super) fn operations(served: &Served, rows: usize) -> usize {
    OPERATIONS_PER_BATCH + rows * served.curve.operations_per_row()
}

fn operations_of(curves: &[Result<Served>], sizes: &[usize]) -> usize {
    let served = curves.iter().zip(sizes).filter_map(|(served, &rows)| Some((served.as_ref().ok()?, rows)));
    served.map(|(served, rows)| operations(served, rows)).sum()
}

pub(super) async fn work<T: Send + 'static>(
    operations: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    if operations <= INLINE_OPERATIONS { Ok(work()) } else { aside(|| Ok(work())).await }
}

pub(super) fn predict(served: Served, frame: &Frame, level: Level) -> Result<PredictResult> {
    let found =
        served.curve.predict(frame, level).map_err(|error| Error::from(error).within("rows"))?;
    let predictions = Some(predictions(served.curve.target(), found));
    Ok(PredictResult {
        error: None,
        version: served.name,
        predictions,
        warnings: served.curve.warnings(frame),
    })
}

pub(super) fn score_result(Scored { batch, scores: mut found, restarted }: Scored) -> ScoreResult {
    let curve = &batch.served.curve;
    let late = (found.late_rows > 0).then(|| {
        "some rows are not later than one already scored, so they raise no events".to_owned()
    });
    ScoreResult {
        error: None,
        predictions: Some(predictions(curve.target(), std::mem::take(&mut found.predictions))),
        warnings: curve.warnings(&batch.frame).into_iter().chain(late).collect(),
        events: std::mem::take(&mut found.events).into_iter().map(event).collect(),
        neighbour_count: found.neighbours as i32,
        scores: Some(scores(found)),
        version: batch.served.name,
        state_token: batch.token,
        state_restarted: restarted,
    }
}

impl Api {
    async fn curves(&self, names: Vec<&str>) -> Vec<Result<Served>> {
        let arrival = Instant::now();
        let load = |name| async move {
            self.registry.serve(&names::version("name", name)?, arrival).await
        };
        if let [name] = names[..] {
            return vec![load(name).await];
        }
        let loads: Vec<_> = names.into_iter().map(load).collect();
        stream::iter(loads).buffered(CONCURRENT_LOADS).collect().await
    }

    async fn predict_all(&self, request: PredictRequest) -> Result<PredictResponse> {
        let (level, batches) = (convert::level(request.level)?, request.batches);
        let sizes = check_size(batches.iter().map(|batch| &batch.rows))?;
        let curves = self.curves(batches.iter().map(|batch| batch.name.as_str()).collect()).await;
        work(operations_of(&curves, &sizes), move || {
            let results = curves.into_iter().zip(batches).map(|(served, batch)| {
                let result = served.and_then(|served| predict(served, &frame(batch.rows.unwrap_or_default())?, level));
                result.unwrap_or_else(|error| PredictResult {
                    error: Some(embedded(error)),
                    ..PredictResult::default()
                })
            });
            PredictResponse { results: results.collect() }
        })
        .await
    }

    async fn score_all(
        &self,
        request: ScoreRequest,
        mut carried: Option<Carried>,
    ) -> Result<(ScoreResponse, Option<Carried>)> {
        let (level, batches) = (convert::level(request.level)?, request.batches);
        let sizes = check_size(batches.iter().map(|batch| &batch.rows))?;
        let detection = detection(request.detection)?;
        if carried.as_ref().is_some_and(|carried| carried.len() > CARRIED_TOKENS) {
            return Err(Error::invalid(
                "batches",
                format!("a stream carries at most {CARRIED_TOKENS} names; open another"),
            ));
        }
        let curves = self.curves(batches.iter().map(|batch| batch.name.as_str()).collect()).await;
        work(operations_of(&curves, &sizes), move || {
            let batches = curves.into_iter().zip(batches).map(|(served, batch)| {
                Ok(Batch {
                    served: served?,
                    frame: frame(batch.rows.unwrap_or_default())?,
                    name: batch.name,
                    token: batch.state_token,
                })
            });
            let results = score(batches.collect(), level, detection, &mut carried).into_iter().map(
                |scored| {
                    scored.map(score_result).unwrap_or_else(|error| ScoreResult {
                        error: Some(embedded(error)),
                        ..ScoreResult::default()
                    })
                },
            );
            (ScoreResponse { results: results.collect() }, carried)
        })
        .await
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
