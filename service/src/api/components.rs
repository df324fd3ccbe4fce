//! `HealthService` of `gustline.v1`, which is about turbines' components.

use std::time::Instant;

use gustline_models::column;
use gustline_models::health::{self, HealthModel, HealthState};
use gustline_proto::limits::{HEALTH_ROWS, SIGNALS};
use gustline_proto::names::HEALTH;
use gustline_proto::v1::health_service_server::HealthService;
use gustline_proto::v1::{
    RankSignalsRequest, RankSignalsResponse, ScoreHealthRequest, ScoreHealthResponse,
};
use tonic::{Request, Response};

use super::{Api, Reply, convert, names};
use crate::Error;
use crate::compute::run_blocking;
use crate::registry::Reading;
use crate::token::Owner;

#[tonic::async_trait]
impl HealthService for Api {
    async fn rank_signals(
        &self,
        request: Request<RankSignalsRequest>,
    ) -> Reply<RankSignalsResponse> {
        let RankSignalsRequest { parent, period, signals } = request.into_inner();
        let id = names::turbine("parent", &parent)?;
        let period = convert::period("period", period.unwrap_or_default())?;
        if signals.len() > SIGNALS {
            return Err(Error::invalid(
                "signals",
                format!("has {} entries; the limit is {SIGNALS}", signals.len()),
            )
            .into());
        }
        let asset = self.registry.stored_turbine(&id).await?;
        let segments = asset.segments_in(period)?;
        let stored = segments.iter().flat_map(|segment| &segment.summary.columns);
        let is_stored = |name: &String| stored.clone().any(|column| column.name == *name);
        // With every column read, the refusal of an absent one can name those that are there.
        let reading = match !signals.is_empty() && signals.iter().all(is_stored) {
            true => Reading::of(period, column::known().chain(signals.iter().map(String::as_str))),
            false => Reading { period, ..Reading::default() },
        };
        let permit = self.compute.admit()?.permit().await?;
        let frame = asset.rows(reading).await?.0;
        let turbine = asset.registration.definition.machine.clone();
        let ranks = permit
            .run_cancellable(move |progress| {
                Ok(health::rank(&frame, &turbine, &signals, progress)?)
            })
            .await?;
        Ok(Response::new(RankSignalsResponse {
            ranks: ranks.into_iter().map(convert::health::rank).collect(),
        }))
    }

    async fn score_health(
        &self,
        request: Request<ScoreHealthRequest>,
    ) -> Reply<ScoreHealthResponse> {
        let ScoreHealthRequest { name, rows, state_token } = request.into_inner();
        let arrival = Instant::now();
        let wanted = names::version_or("name", &name, HEALTH)?;
        let frame = convert::rows::frame(rows.unwrap_or_default())?;
        if frame.len() > HEALTH_ROWS {
            return Err(Error::invalid(
                "rows",
                format!("are {}; the limit is {HEALTH_ROWS}, so send them in pieces", frame.len()),
            )
            .into());
        }
        let served = self.registry.serve::<HealthModel>(&wanted, arrival).await?;
        let reply = run_blocking(move || {
            let owner = Owner::of(served.turbine.incarnation, served.artifact_id);
            let carried: Option<HealthState> = if state_token.is_empty() {
                Some(HealthState::default())
            } else {
                owner.open(&state_token)?
            };
            let state_restarted = carried.is_none();
            let mut state = carried.unwrap_or_default();
            let scores = served
                .model
                .score(&frame, &mut state)
                .map_err(|error| Error::from(error).within("rows"))?;
            Ok(ScoreHealthResponse {
                state_token: owner.seal(&state)?,
                state_restarted,
                ..convert::health::scores(&served.turbine.id, served.name, &served.model, scores)
            })
        });
        Ok(Response::new(reply.await?))
    }
}
