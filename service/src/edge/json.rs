//! JSON over HTTP: a request is translated to protobuf by the API's descriptors, and answered by the
//! same handler as over gRPC.

use bytes::{BufMut, Bytes};
use gustline_proto::limits::{ITEMS_PER_REQUEST, MESSAGE_BYTES};
use gustline_proto::v1::IngestRequest;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use prost::Message;
use prost_reflect::{DynamicMessage, MessageDescriptor};
use serde_json::{Value, json};
use tonic::body::Body;
use tonic::{Code, Status};

use super::call::describe;
use super::methods::{Method, ROWS_PATH};
use super::{Request, Response};
use crate::api::{POOL, to_json};
use crate::compute::run_blocking;
use crate::{Error, Reason, Result};

const JSON: &str = "application/json";
const JSON_LINES: [&str; 2] = ["application/x-ndjson", "application/jsonl"];
/// A flag and a length come before each gRPC message.
const PREFIX_BYTES: usize = 5;
/// A parsed value takes some fifty bytes, whatever it took as text.
const VALUES_PER_REQUEST: usize = 500_000;
/// Less than this is translated in about the time that a hop to another thread takes.
const INLINE_BYTES: usize = 4096;

pub(super) async fn answer<Reply: Future<Output = Response>>(
    method: &Method,
    request: Request,
    dispatch: impl FnOnce(Request) -> Reply,
) -> Result<Response, Status> {
    let (service, name) = method.service_and_method();
    let described = POOL
        .get_service_by_name(service)
        .and_then(|service| service.methods().find(|own| own.name() == name));
    let described = described.filter(|_| method.shape.has_one_reply()).ok_or_else(|| {
        Error::new(Reason::Unimplemented, "this method answers with a stream; call it over gRPC")
    })?;
    let (mut head, body) = request.into_parts();
    let kind =
        head.headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()?.split(';').next());
    let is_rows = head.uri.path() == ROWS_PATH;
    let kinds = if is_rows { &[JSON_LINES[0], JSON, JSON_LINES[1]][..] } else { &[JSON] };
    if head.method != http::Method::POST
        || !kind.is_some_and(|kind| kinds.iter().any(|own| kind.trim().eq_ignore_ascii_case(own)))
        || head.headers.get(CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity")
    {
        return Err(Error::invalid(
            "request",
            format!("send a POST with `content-type: {}`, not compressed", kinds[0]),
        )
        .into());
    }
    let text =
        Limited::new(body, MESSAGE_BYTES).collect().await.map_err(|error| match error
            .is::<LengthLimitError>(
        ) {
            true => {
                Status::out_of_range(format!("the request is over {MESSAGE_BYTES} bytes; split it"))
            }
            false => Status::from_error(error),
        })?;
    let text = text.to_bytes();
    let input = described.input();
    let output = described.output();
    let message = if is_rows {
        head.uri = format!("/{}", method.name).parse().map_err(Error::internal)?;
        framed(&IngestRequest { json: text.into(), ..Default::default() })
    } else {
        translate(text.len(), move || from_json(input, &text)).await?
    };

    head.headers.clear();
    let (head, body) =
        dispatch(Request::from_parts(head, Body::new(Full::new(message)))).await.into_parts();
    let body = body.collect().await?;
    let status = Status::from_header_map(body.trailers().unwrap_or(&head.headers));
    if let Some(status) = status.filter(|status| status.code() != Code::Ok) {
        return Err(status);
    }
    let message = body.to_bytes();
    let text = translate(message.len(), move || {
        to_json(output, message.get(PREFIX_BYTES..).unwrap_or_default())
    });
    Ok(reply(StatusCode::OK, text.await?))
}

async fn translate<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if bytes < INLINE_BYTES { work() } else { run_blocking(work).await }
}

fn reply(status: StatusCode, mut text: Vec<u8>) -> Response {
    text.push(b'\n');
    let mut reply = Response::new(Body::new(Full::new(Bytes::from(text))));
    *reply.status_mut() = status;
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(JSON));
    reply
}

/// An error in the form of Google's API guidelines.
pub(super) fn refusal(status: &Status) -> Response {
    let (name, code) = describe(status.code());
    let whole = POOL
        .get_message_by_name("google.rpc.Status")
        .and_then(|message| to_json(message, status.details()).ok());
    let details = whole
        .and_then(|text| serde_json::from_slice::<Value>(&text).ok())
        .map_or(json!([]), |mut whole| whole["details"].take());
    let error = json!({"error": {"code": code, "status": name, "message": status.message(), "details": details}});
    let mut reply = reply(
        StatusCode::from_u16(code).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR),
        error.to_string().into_bytes(),
    );
    if status.code() == Code::Unauthenticated {
        reply.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    reply
}

/// One gRPC message, with its prefix.
fn from_json(message: MessageDescriptor, text: &[u8]) -> Result<Bytes> {
    let text = prepared(text)?;
    let mut parser = serde_json::Deserializer::from_slice(if text.trim_ascii().is_empty() {
        b"{}"
    } else {
        &text
    });
    let parsed = DynamicMessage::deserialize(message.clone(), &mut parser)
        .and_then(|parsed| parser.end().map(|()| parsed));
    let parsed = parsed.map_err(|error| {
        Error::invalid("request", format!("is no {}: {:.300}", message.name(), error.to_string()))
    })?;
    Ok(framed(&parsed))
}

fn framed(message: &impl Message) -> Bytes {
    let mut prefix = vec![0];
    let bytes = message.encode_to_vec();
    prefix.put_u32(bytes.len() as u32);
    [prefix, bytes].concat().into()
}

/// Counts the text's values, and reads `null` in a list as a missing reading: JSON has no NaN.
fn prepared(text: &[u8]) -> Result<Vec<u8>> {
    let mut rest = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let mut out = Vec::with_capacity(text.len());
    let mut last = 0;
    let mut items = 0;
    let mut values = 0;
    let mut is_quoted = false;
    let mut is_escaped = false;
    while let Some(&byte) = rest.first() {
        if is_quoted {
            is_quoted = is_escaped || byte != b'"';
            is_escaped = !is_escaped && byte == b'\\';
        } else if let (b'[' | b',', Some(after)) = (last, rest.strip_prefix(b"null")) {
            out.extend(b"\"NaN\"");
            rest = after;
            last = b'"';
            continue;
        } else if !byte.is_ascii_whitespace() {
            is_quoted = byte == b'"';
            last = byte;
            items += usize::from(byte == b'{');
            values += usize::from(byte == b',');
        }
        out.push(byte);
        rest = &rest[1..];
    }
    if items > ITEMS_PER_REQUEST || values > VALUES_PER_REQUEST {
        let problem = format!(
            "has over {ITEMS_PER_REQUEST} objects or {VALUES_PER_REQUEST} values; split it"
        );
        return Err(Error::invalid("request", problem));
    }
    Ok(out)
}

#[cfg(test)]
mod tests {
    use gustline_proto::v1::PredictRequest;

    use super::*;

    fn parsed(text: &str) -> Result<PredictRequest> {
        let framed = from_json(
            POOL.get_message_by_name("gustline.v1.PredictRequest").unwrap(),
            text.as_bytes(),
        )?;
        Ok(PredictRequest::decode(&framed[PREFIX_BYTES..]).unwrap())
    }

    #[test]
    fn null_is_a_missing_reading_in_a_list_and_nowhere_else() {
        let text = r#"{"level": null, "batches": [{"name": "\\\", [null", "rows": {"windSpeedMs": [null, 8,
            null, "NaN"]}}]}"#;
        let PredictRequest { batches, level } = parsed(text).unwrap();
        assert_eq!((level, batches[0].name.as_str()), (None, "\\\", [null"));
        assert_eq!(
            format!("{:?}", batches[0].rows.as_ref().unwrap().wind_speed_ms),
            "[NaN, 8.0, NaN, NaN]"
        );
    }

    #[test]
    fn a_misspelt_field_or_a_flood_of_objects_is_refused() {
        assert!(parsed(r#"{"levle": 0.9}"#).unwrap_err().to_string().contains("levle"));
        assert!(parsed("{} {}").is_err());
        let flood = format!(r#"{{"batches": [{}{{}}]}}"#, "{},".repeat(ITEMS_PER_REQUEST));
        assert!(parsed(&flood).unwrap_err().to_string().contains("split it"));
    }
}
