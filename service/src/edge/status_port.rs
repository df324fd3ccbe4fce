//! A port in plain text for probes and for Prometheus, since the kubelet's gRPC probes speak no TLS.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
use http_body_util::Full;
use tonic::body::Body;

use super::gate::bounded;
use super::methods::Method;
use super::{Request, Response};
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
        if let Some(check) =
            Method::at(path).filter(|method| method.name == "grpc.health.v1.Health/Check")
        {
            return self
                .0
                .answer(check.service_and_method().0, request.map(|body| bounded(check, body)))
                .await;
        }
        let (status, kind, text) = match path {
            "/metrics" => (StatusCode::OK, OPEN_METRICS, METRICS.text()),
            _ => (
                StatusCode::NOT_FOUND,
                "text/plain",
                "this port has only /metrics and gRPC health checks\n".to_owned(),
            ),
        };
        let mut reply = Response::new(Body::new(Full::new(Bytes::from(text))));
        *reply.status_mut() = status;
        reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
        reply
    }
}
