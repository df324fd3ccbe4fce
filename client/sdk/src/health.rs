//! The health of components.

use crate::client::call;
use crate::limits::HEALTH_ROWS;
use crate::v1::health_service_client::HealthServiceClient as Health;
use crate::v1::{RankSignalsRequest, ScoreHealthRequest, ScoreHealthResponse, Signal, SignalRank};
use crate::{Client, Result, split};

impl Client {
    /// A turbine's stored signals, by how closely they go with power.
    pub async fn rank_signals(&self, request: RankSignalsRequest) -> Result<Vec<SignalRank>> {
        Ok(call!(self, Health.rank_signals, request).await?.ranks)
    }

    /// Any number of rows, all answered by one version. Pass the reply's `state_token` in with the
    /// turbine's next rows.
    pub async fn score_health(&self, request: ScoreHealthRequest) -> Result<ScoreHealthResponse> {
        let rows = request.rows.unwrap_or_default();
        split::check_lengths(&rows)?;
        let mut whole = ScoreHealthResponse {
            version: request.name,
            state_token: request.state_token,
            ..Default::default()
        };
        let mut last_judged = None;
        for piece in split::plan(&[&rows], HEALTH_ROWS, 0).into_iter().flatten() {
            let name = whole.version.clone();
            let state_token = whole.state_token.clone();
            let request = ScoreHealthRequest {
                name,
                rows: Some(rows.take(piece.rows.iter().copied())),
                state_token,
            };
            let part = call!(self, Health.score_health, request).await?;
            let judged = piece
                .rows
                .iter()
                .zip(&part.deviation)
                .rfind(|(_, own)| !own.is_nan())
                .map(|(&row, _)| row);
            match (part.earlier_onset_unix_ms, last_judged) {
                (Some(ms), Some(row)) if rows.time_unix_ms.get(row) == Some(&ms) => {
                    whole.onset[row] = true
                }
                (earlier, _) => {
                    whole.earlier_onset_unix_ms = whole.earlier_onset_unix_ms.or(earlier)
                }
            }
            update(&mut whole, part, &piece.rows, rows.len());
            last_judged = judged.or(last_judged);
        }
        Ok(whole)
    }
}

/// `places` are those of the part's rows among all `len`.
fn update(
    whole: &mut ScoreHealthResponse,
    part: ScoreHealthResponse,
    places: &[usize],
    len: usize,
) {
    fn place<T: Copy + Default>(whole: &mut Vec<T>, part: &[T], places: &[usize], len: usize) {
        whole.resize(len, T::default());
        places.iter().zip(part).for_each(|(&row, &value)| whole[row] = value);
    }
    place(&mut whole.deviation, &part.deviation, places, len);
    place(&mut whole.anomaly_score, &part.anomaly_score, places, len);
    place(&mut whole.onset, &part.onset, places, len);
    place(&mut whole.running_sum, &part.running_sum, places, len);
    whole.shares.resize(part.shares.len(), Signal::default());
    for (whole, part) in whole.shares.iter_mut().zip(part.shares) {
        place(&mut whole.values, &part.values, places, len);
        whole.name = part.name;
    }
    // An event that was open is given again, as it stands now.
    whole.events.retain(|event| !event.open);
    whole.events.extend(part.events);
    whole.warnings.retain(|warning| !part.warnings.contains(warning));
    whole.warnings.extend(part.warnings);
    whole.state_restarted |= part.state_restarted;
    whole.version = part.version;
    whole.state_token = part.state_token;
    whole.threshold = part.threshold;
}
