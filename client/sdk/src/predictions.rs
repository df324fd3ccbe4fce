//! Predicting and scoring any number of rows.

use crate::client::call;
use crate::limits::{HISTORY_ROWS, ROWS_PER_REQUEST};
use crate::split::{self, Piece};
use crate::v1::prediction_service_client::PredictionServiceClient as Service;
use crate::v1::{
    PredictBatch, PredictRequest, PredictResult, Predictions, Rows, ScoreBatch, ScoreRequest,
    ScoreResult, Scores,
};
use crate::{Client, Result};

/// One batch, and its result so far.
struct Progress {
    batch: ScoreBatch,
    rows: Rows,
    result: ScoreResult,
}

impl Client {
    /// One result for each batch, in order. A batch that fails has
    /// its own error. One that takes several requests is answered by one version throughout.
    pub async fn predict(
        &self,
        PredictRequest { batches, level }: PredictRequest,
    ) -> Result<Vec<PredictResult>> {
        let batches = batches.into_iter().map(|PredictBatch { name, rows }| ScoreBatch {
            name,
            rows,
            ..Default::default()
        });
        let results =
            in_pieces(batches.collect(), HISTORY_ROWS, |batches| async move {
                let batches = batches
                    .into_iter()
                    .map(|ScoreBatch { name, rows, .. }| PredictBatch { name, rows })
                    .collect();
                let results = call!(self, Service.predict, PredictRequest { batches, level })
                    .await?
                    .results
                    .into_iter();
                let widened = |PredictResult { error, version, predictions, warnings }| {
                    ScoreResult { error, version, predictions, warnings, ..Default::default() }
                };
                Ok(results.map(widened).collect())
            });
        let narrowed = |ScoreResult { error, version, predictions, warnings, .. }| PredictResult {
            error,
            version,
            predictions,
            warnings,
        };
        Ok(results.await?.into_iter().map(narrowed).collect())
    }

    /// As [`predict`](Self::predict), also judging the measured values. Pass each result's
    /// `state_token` in with that turbine's next rows. Batches go a thousand at a time, in the
    /// order given, and only those that go together can be neighbours: keep each farm within one.
    pub async fn score(
        &self,
        ScoreRequest { batches, level, detection }: ScoreRequest,
    ) -> Result<Vec<ScoreResult>> {
        // The token carries the history.
        in_pieces(batches, 0, |batches| async move {
            Ok(call!(self, Service.score, ScoreRequest { batches, level, detection })
                .await?
                .results)
        })
        .await
    }
}

async fn in_pieces<Sent>(
    batches: Vec<ScoreBatch>,
    lead_in: usize,
    send: impl Fn(Vec<ScoreBatch>) -> Sent,
) -> Result<Vec<ScoreResult>>
where
    Sent: Future<Output = Result<Vec<ScoreResult>>>,
{
    let mut all: Vec<_> = batches.into_iter().map(Progress::new).collect();
    for mut pieces in split::plan(
        &all.iter().map(|progress| &progress.rows).collect::<Vec<_>>(),
        ROWS_PER_REQUEST,
        lead_in,
    ) {
        pieces.retain(|piece| all[piece.batch].result.error.is_none());
        let results =
            send(pieces.iter().map(|piece| all[piece.batch].batch_of(piece)).collect()).await?;
        pieces
            .iter()
            .zip(results)
            .for_each(|(piece, result)| all[piece.batch].update(piece, result));
    }
    Ok(all.into_iter().map(|progress| progress.result).collect())
}

impl Progress {
    fn new(mut batch: ScoreBatch) -> Self {
        let rows = batch.rows.take().unwrap_or_default();
        Self {
            result: ScoreResult { error: split::check_lengths(&rows).err(), ..Default::default() },
            batch,
            rows,
        }
    }

    fn batch_of(&self, piece: &Piece) -> ScoreBatch {
        ScoreBatch { rows: Some(self.rows.take(piece.rows.iter().copied())), ..self.batch.clone() }
    }

    fn update(&mut self, piece: &Piece, part: ScoreResult) {
        if part.error.is_some() {
            self.result = part;
            return;
        }
        let whole = &mut self.result;
        let len = self.rows.len();
        macro_rules! place {
            ($part:ident: $message:ident { $($column:ident),* }) => {
                if let Some(part) = &part.$part {
                    let whole = whole.$part.get_or_insert_with(|| $message { $($column: vec![Default::default(); len],)* ..part.clone() });
                    $(piece.rows.iter().zip(&part.$column).skip(piece.lead_in).for_each(|(&row, &value)| whole.$column[row] = value);)*
                }
            };
        }
        place!(predictions: Predictions { expected, lower, upper, curve_lower, curve_upper, status });
        #[allow(clippy::needless_update)]
        {
            place!(scores: Scores { residual, z_score, p_value, anomaly_score, operating_state, potential_kw, potential_source });
        }
        if whole.warnings.is_empty() {
            whole.warnings = part.warnings;
        }
        // An event that was open is given again, as it stands now.
        whole.events.retain(|event| !event.open);
        whole.events.extend(part.events);
        whole.events.sort_by_key(|event| {
            (event.raise_time.as_ref().map(crate::time::unix_ms), event.watcher)
        });
        whole.neighbour_count = whole.neighbour_count.max(part.neighbour_count);
        whole.state_restarted |= part.state_restarted;
        whole.version = part.version.clone();
        whole.state_token = part.state_token.clone();
        self.batch.name = part.version;
        self.batch.state_token = part.state_token;
    }
}
