//! `grpc.health.v1.Health`. A replica whose store is down is still healthy: it serves from memory.

use futures::{StreamExt, stream};
use tonic::{Request, Response};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::Health;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::routes::SERVICES;
use super::{Api, Messages, Reply};
use crate::Error;

impl Api {
    fn health_of(&self, request: Request<HealthCheckRequest>) -> HealthCheckResponse {
        let status = match request.get_ref().service.as_str() {
            name if !name.is_empty() && !SERVICES.contains(&name) => ServingStatus::ServiceUnknown,
            _ if self.stopping.is_cancelled() => ServingStatus::NotServing,
            _ => ServingStatus::Serving,
        };
        HealthCheckResponse { status: status.into() }
    }
}

#[tonic::async_trait]
impl Health for Api {
    async fn check(&self, request: Request<HealthCheckRequest>) -> Reply<HealthCheckResponse> {
        let health = Some(self.health_of(request))
            .filter(|own| own.status() != ServingStatus::ServiceUnknown);
        Ok(Response::new(
            health.ok_or_else(|| Error::not_found("that service", "leave its name out"))?,
        ))
    }

    type WatchStream = Messages<HealthCheckResponse>;

    /// The only change is a shutdown, at which the gate ends every stream.
    async fn watch(&self, request: Request<HealthCheckRequest>) -> Reply<Self::WatchStream> {
        Ok(Response::new(
            stream::iter([Ok(self.health_of(request))]).chain(stream::pending()).boxed(),
        ))
    }
}
