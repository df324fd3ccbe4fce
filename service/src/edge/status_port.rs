//! A port in plain text for probes and for Prometheus, since the kubelet's gRPC probes speak no TLS.

use http::StatusCode;

use super::gate::bounded;
use super::methods::Method;
use super::route::HEALTH_PATH;
use super::{Request, Response, inference, json};
use crate::api::Api;
use crate::metrics::METRICS;
use crate::registry::Caller;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Clone)]
pub(crate) struct StatusPort(Api);

impl StatusPort {
    pub fn new(api: &Api) -> Self {
        Self(api.on_behalf_of(Caller::of_no_farm(), false, None))
    }

    pub async fn handle(self, request: Request) -> Response {
        let path = request.uri().path();
        if let Some(check) = Method::named("grpc.health.v1.Health/Check")
            .filter(|own| path.strip_prefix('/') == Some(own.name))
        {
            return self
                .0
                .answer(check.service_and_method().0, request.map(|body| bounded(check, body)))
                .await;
        }
        let (status, kind, text) = match path {
            HEALTH_PATH => return inference::health("ready", self.0.is_ready()),
            "/metrics" => (StatusCode::OK, OPEN_METRICS, METRICS.text()),
            _ => (
                StatusCode::NOT_FOUND,
                "text/plain",
                "this port has only /metrics, /healthz and gRPC health checks\n".to_owned(),
            ),
        };
        json::reply_of_kind(status, kind, text.into())
    }
}
