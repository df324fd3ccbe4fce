//! One call, from its arrival to the last byte of its reply: its span, its log line and its metrics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::Bytes;
use futures::future::BoxFuture;
use http::{HeaderMap, HeaderValue};
use http_body::Frame;
use opentelemetry::propagation::{Extractor, TextMapPropagator};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tonic::body::Body;
use tonic::{Code, Status};
use tracing::Span;
use tracing::field::Empty;
use tracing_opentelemetry::OpenTelemetrySpanExt;

use super::Response;
use super::methods::{Method, Shape};
use crate::Error;
use crate::access::Role;
use crate::metrics::{GaugeGuard, METRICS};
use crate::shares::Share;

pub(super) const REQUEST_ID: &str = "x-request-id";

/// A gRPC code's name, and the HTTP status that Google's API guidelines give it.
pub(super) fn describe(code: Code) -> (&'static str, u16) {
    match code {
        Code::Ok => ("OK", 200),
        Code::Cancelled => ("CANCELLED", 499),
        Code::Unknown => ("UNKNOWN", 500),
        Code::InvalidArgument => ("INVALID_ARGUMENT", 400),
        Code::DeadlineExceeded => ("DEADLINE_EXCEEDED", 504),
        Code::NotFound => ("NOT_FOUND", 404),
        Code::AlreadyExists => ("ALREADY_EXISTS", 409),
        Code::PermissionDenied => ("PERMISSION_DENIED", 403),
        Code::ResourceExhausted => ("RESOURCE_EXHAUSTED", 429),
        Code::FailedPrecondition => ("FAILED_PRECONDITION", 400),
        Code::Aborted => ("ABORTED", 409),
        Code::OutOfRange => ("OUT_OF_RANGE", 400),
        Code::Unimplemented => ("UNIMPLEMENTED", 501),
        Code::Internal => ("INTERNAL", 500),
        Code::Unavailable => ("UNAVAILABLE", 503),
        Code::DataLoss => ("DATA_LOSS", 500),
        Code::Unauthenticated => ("UNAUTHENTICATED", 401),
    }
}

struct Headers<'a>(&'a HeaderMap);

impl Extractor for Headers<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(http::HeaderName::as_str).collect()
    }
}

/// Dropping it records how the call ended, and frees its place.
pub(super) struct Call {
    pub method: Option<&'static Method>,
    pub span: Span,
    pub id: HeaderValue,
    pub place: Option<Arc<Share>>,
    protocol: &'static str,
    arrival: Instant,
    /// `None` until there is a status, and for ever if the caller hangs up.
    end: Option<(Code, String)>,
    _in_flight: GaugeGuard,
}

impl Call {
    pub fn arrive(
        method: Option<&'static Method>,
        protocol: &'static str,
        headers: &HeaderMap,
    ) -> Self {
        let is_plain = |id: &&HeaderValue| {
            (1..=128).contains(&id.len())
                && id
                    .as_bytes()
                    .iter()
                    .all(|&byte| byte.is_ascii_alphanumeric() || b"-_.:".contains(&byte))
        };
        let fresh =
            || HeaderValue::from_str(uuid::Uuid::new_v4().simple().encode_lower(&mut [0; 32])).ok();
        let id = headers
            .get(REQUEST_ID)
            .filter(is_plain)
            .cloned()
            .or_else(fresh)
            .unwrap_or(HeaderValue::from_static("-"));
        let name = name_of(method);
        let request_id = id.to_str().unwrap_or_default();
        let span = match method {
            Some(Method { shape: Shape::Probe, .. }) => Span::none(),
            _ => tracing::info_span!(
                "call",
                otel.name = name,
                otel.kind = "server",
                request_id,
                caller = Empty
            ),
        };
        if headers.contains_key("traceparent") {
            // This fails only if no traces are being exported.
            _ = span.set_parent(TraceContextPropagator::new().extract(&Headers(headers)));
        }
        let arrival = Instant::now();
        let _in_flight = GaugeGuard::on(&METRICS.calls_in_flight);
        Self { method, span, id, place: None, protocol, arrival, end: None, _in_flight }
    }

    pub fn end(&mut self, code: Code, message: &str) {
        self.end = Some((code, message.to_owned()));
    }

    fn end_if_told(&mut self, headers: &HeaderMap) {
        if let Some(status) = Status::from_header_map(headers) {
            self.end(status.code(), status.message());
        }
    }

    /// Makes the call last as long as its reply, which `cut` may end early.
    pub fn follow(mut self, reply: Response, cut: Option<BoxFuture<'static, Error>>) -> Response {
        self.end_if_told(reply.headers());
        let (mut head, body) = reply.into_parts();
        head.headers.insert(REQUEST_ID, self.id.clone());
        Response::from_parts(head, Body::new(ObservedBody { body, cut, call: self }))
    }
}

fn name_of(method: Option<&'static Method>) -> &'static str {
    method.map_or("unknown", |method| method.name)
}

impl Drop for Call {
    fn drop(&mut self) {
        let (code, error) = self.end.take().unwrap_or((Code::Cancelled, String::new()));
        let method = name_of(self.method);
        let protocol = self.protocol;
        let seconds = self.arrival.elapsed().as_secs_f64();
        let is_read = self.method.is_some_and(|method| method.role <= Some(Role::Reader));
        let is_routine = code == Code::ResourceExhausted
            || (is_read && matches!(code, Code::Ok | Code::Cancelled));
        let code = describe(code).0;
        let error = Some(error).filter(|error| !error.is_empty());
        METRICS
            .calls
            .get_or_create(&[("method", method), ("protocol", protocol), ("code", code)])
            .inc();
        METRICS.call_seconds.get_or_create(&[("method", method)]).observe(seconds);
        if error.is_some() {
            self.span.set_status(opentelemetry::trace::Status::error(code));
        }
        if is_routine {
            tracing::debug!(parent: &self.span, method, protocol, code, seconds, error, "call ended");
        } else {
            tracing::info!(parent: &self.span, method, protocol, code, seconds, error, "call ended");
        }
    }
}

struct ObservedBody {
    body: Body,
    cut: Option<BoxFuture<'static, Error>>,
    call: Call,
}

impl ObservedBody {
    fn next(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        if let Some(Poll::Ready(error)) = self.cut.as_mut().map(|cut| cut.as_mut().poll(context)) {
            return Poll::Ready(Some(Err(error.into())));
        }
        let body = Pin::new(&mut self.body);
        let _within = self.call.span.enter();
        catch_unwind(AssertUnwindSafe(|| http_body::Body::poll_frame(body, context)))
            .unwrap_or_else(|_| Poll::Ready(Some(Err(Error::internal("the call panicked").into()))))
    }
}

impl http_body::Body for ObservedBody {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let frame = match ready!(self.next(context)) {
            None => return Poll::Ready(None),
            Some(Ok(frame)) => frame,
            Some(Err(status)) => {
                let mut trailers = HeaderMap::new();
                status.add_header(&mut trailers)?;
                Frame::trailers(trailers)
            }
        };
        if let Some(trailers) = frame.trailers_ref() {
            self.call.end_if_told(trailers);
            self.body = Body::empty();
            self.cut = None;
        }
        Poll::Ready(Some(Ok(frame)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> http_body::SizeHint {
        self.body.size_hint()
    }
}
