//! JSON over HTTP: a request is translated to protobuf, and answered by the same handler as over gRPC.

use bytes::{Buf, BufMut, Bytes};
use gustline_proto::limits::MESSAGE_BYTES;
use gustline_proto::v1::IngestRequest;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderValue, StatusCode};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use prost::Message;
use serde_json::{Value, json};
use tonic::body::Body;
use tonic::{Code, Status};

use super::call::describe;
use super::methods::Method;
use super::route::Form;
use super::{Request, Response, Verb, requests};
use crate::api::{Api, POOL, to_json};
use crate::compute::run_blocking;
use crate::{Error, Reason, Result};

pub(super) const JSON: &str = "application/json";
pub(super) const JSON_LINES: [&str; 2] = ["application/x-ndjson", "application/jsonl"];
/// A flag and a length come before each gRPC message.
const PREFIX_BYTES: usize = 5;
/// Less than this is translated in under a millisecond, and a hop to another thread would add a third.
const INLINE_BYTES: usize = 64 << 10;

pub(super) async fn answer(
    api: Api,
    method: &Method,
    form: &Form,
    request: Request,
) -> Result<Response, Status> {
    let (service, name) = method.service_and_method();
    let described = POOL
        .get_service_by_name(service)
        .and_then(|service| service.methods().find(|own| own.name() == name));
    let described = described.filter(|_| method.shape.has_one_reply()).ok_or_else(|| {
        Error::new(Reason::Unimplemented, "this method answers with a stream; call it over gRPC")
    })?;
    let (head, body) = request.into_parts();
    let kinds = match form {
        Form::Rows => &[JSON_LINES[0], JSON, JSON_LINES[1]][..],
        _ => &[JSON],
    };
    let verb = if matches!(form, Form::Posted) { &Verb::POST } else { &head.method };
    let text = read(&head, body).await?;
    let needs_no_kind = matches!(form, Form::Resource(..)) && text.is_empty();
    if head.method != verb || !(needs_no_kind || is_one_of(kinds, &head)) {
        let problem = format!("send a {verb} with `content-type: {}`", kinds[0]);
        return Err(Error::invalid("request", problem).into());
    }
    let input = described.input();
    if !matches!(form, Form::Resource(..)) {
        requests::refuse_fields(&input, head.uri.query().unwrap_or_default())?;
    }
    let message = match form {
        Form::Rows => IngestRequest { json: text.into(), ..Default::default() }.encode_to_vec(),
        &Form::Resource(binding, ref name) => {
            let name = name.clone();
            translate(text.len(), move || {
                requests::of_resource(binding, name, head.uri.query().unwrap_or_default(), &text)
            })
            .await?
        }
        _ => {
            translate(text.len(), move || Ok(requests::parsed(input, &text)?.encode_to_vec()))
                .await?
        }
    };
    let message = exchange(api, method, &message).await?;
    let text = translate(message.len(), move || to_json(described.output(), &message));
    Ok(reply(StatusCode::OK, text.await?))
}

fn is_one_of(kinds: &[&str], head: &Parts) -> bool {
    let kind =
        head.headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()?.split(';').next());
    kind.is_some_and(|kind| kinds.iter().any(|own| kind.trim().eq_ignore_ascii_case(own)))
}

/// A request's whole body.
pub(super) async fn read(head: &Parts, body: Body) -> Result<Bytes, Status> {
    if head.headers.get(CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
        return Err(Error::invalid("request", "is compressed; send it plain").into());
    }
    let failure = |error: tower::BoxError| match error.is::<LengthLimitError>() {
        true => {
            Status::out_of_range(format!("the request is over {MESSAGE_BYTES} bytes; split it"))
        }
        false => Status::from_error(error),
    };
    Ok(Limited::new(body, MESSAGE_BYTES).collect().await.map_err(failure)?.to_bytes())
}

/// Gives an encoded request to the method's gRPC handler, and takes its encoded reply.
pub(super) async fn exchange(api: Api, method: &Method, message: &[u8]) -> Result<Bytes, Status> {
    let mut framed = Vec::with_capacity(PREFIX_BYTES + message.len());
    framed.put_u8(0);
    framed.put_u32(message.len() as u32);
    framed.put_slice(message);
    let mut request = Request::new(Body::new(Full::new(Bytes::from(framed))));
    *request.uri_mut() = format!("/{}", method.name).parse().map_err(Error::internal)?;
    let (head, body) = api.answer(method.service_and_method().0, request).await.into_parts();
    let body = body.collect().await?;
    let status = Status::from_header_map(body.trailers().unwrap_or(&head.headers));
    if let Some(status) = status.filter(|status| status.code() != Code::Ok) {
        return Err(status);
    }
    let mut message = body.to_bytes();
    message.advance(PREFIX_BYTES.min(message.len()));
    Ok(message)
}

pub(super) async fn translate<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if bytes < INLINE_BYTES { work() } else { run_blocking(work).await }
}

pub(super) fn reply(status: StatusCode, mut text: Vec<u8>) -> Response {
    text.push(b'\n');
    reply_of_kind(status, JSON, text.into())
}

pub(super) fn reply_of_kind(status: StatusCode, kind: &'static str, body: Bytes) -> Response {
    let mut reply = Response::new(Body::new(Full::new(body)));
    *reply.status_mut() = status;
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    reply
}

/// An error in the form of Google's API guidelines.
pub(super) fn error(status: &Status, code: StatusCode) -> Value {
    let whole = POOL
        .get_message_by_name("google.rpc.Status")
        .and_then(|message| to_json(message, status.details()).ok());
    let details = whole
        .and_then(|text| serde_json::from_slice::<Value>(&text).ok())
        .map_or(json!([]), |mut whole| whole["details"].take());
    let name = describe(status.code()).0;
    json!({"error": {"code": code.as_u16(), "status": name, "message": status.message(), "details": details}})
}
