//! `grpc.health.v1.Health`. A replica whose store is down is still healthy: it serves from memory.

use std::time::Duration;

use futures::{StreamExt, stream};
use tonic::{Request, Response};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::Health;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::routes::SERVICES;
use super::{Api, Messages, Reply};
use crate::Error;

const WATCH_EVERY: Duration = Duration::from_secs(1);

impl Api {
    fn health_of(&self, request: &HealthCheckRequest) -> HealthCheckResponse {
        let status = match request.service.as_str() {
            name if !name.is_empty() && !SERVICES.contains(&name) => ServingStatus::ServiceUnknown,
            _ if !self.is_ready() => ServingStatus::NotServing,
            _ => ServingStatus::Serving,
        };
        HealthCheckResponse { status: status.into() }
    }
}

#[tonic::async_trait]
impl Health for Api {
    async fn check(&self, request: Request<HealthCheckRequest>) -> Reply<HealthCheckResponse> {
        let health = Some(self.health_of(request.get_ref()))
            .filter(|own| own.status() != ServingStatus::ServiceUnknown);
        Ok(Response::new(
            health.ok_or_else(|| Error::not_found("that service", "leave its name out"))?,
        ))
    }

    type WatchStream = Messages<HealthCheckResponse>;

    /// At a shutdown, the gate ends every stream.
    async fn watch(&self, request: Request<HealthCheckRequest>) -> Reply<Self::WatchStream> {
        let changes = stream::unfold(
            (self.clone(), request.into_inner(), None),
            |(api, request, told)| async move {
                while Some(api.health_of(&request)) == told {
                    tokio::time::sleep(WATCH_EVERY).await;
                }
                let health = api.health_of(&request);
                Some((Ok(health), (api, request, Some(health))))
            },
        );
        Ok(Response::new(changes.boxed()))
    }
}
