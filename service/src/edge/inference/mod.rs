//! The Open Inference Protocol over REST. Each call is translated, and answered as over gRPC.

mod reply;
mod request;

use gustline_proto::inference::model_metadata_response::TensorMetadata;
use gustline_proto::inference::{
    ModelInferResponse, ModelMetadataRequest, ModelMetadataResponse, ModelReadyRequest,
    ModelReadyResponse, ServerLiveResponse, ServerMetadataResponse, ServerReadyResponse,
};
use http::StatusCode;
use percent_encoding::percent_decode_str;
use prost::Message;
use serde_json::{Value, json};
use tonic::Status;

use super::methods::Method;
use super::route::HEALTH_PATH;
use super::{Request, Response, Verb, json};
use crate::api::Api;
use crate::{Error, Reason};

/// The length of the JSON that a body starts with, if tensors follow it as bytes.
const JSON_LENGTH: &str = "inference-header-content-length";
/// What other servers have after a model's name. Here it would be taken for a line of versions.
const NOT_OFFERED: [&str; 6] =
    ["config", "stats", "setting", "explain", "generate", "generate_stream"];

/// Both are empty in a call about the server.
#[derive(Clone, Default)]
pub(super) struct Model {
    name: String,
    version: String,
}

pub(super) fn owns(path: &str) -> bool {
    path == "/v2" || path.starts_with("/v2/")
}

pub(super) fn call_at(path: &str) -> Option<(Verb, Option<&'static Method>, Model)> {
    let (verb, name, model) = match path {
        "/v2" | "/v2/" => (Verb::GET, "ServerMetadata", ""),
        "/v2/health/live" => (Verb::GET, "ServerLive", ""),
        "/v2/health/ready" | HEALTH_PATH => (Verb::GET, "ServerReady", ""),
        _ => {
            let model = path.strip_prefix("/v2/models/").filter(|&rest| rest != "stats")?;
            match model.rsplit_once('/') {
                Some((model, "infer")) => (Verb::POST, "ModelInfer", model),
                Some((model, "ready")) => (Verb::GET, "ModelReady", model),
                Some((_, last)) if NOT_OFFERED.contains(&last) => return None,
                _ => (Verb::GET, "ModelMetadata", model),
            }
        }
    };
    let (model, version) = model.rsplit_once("/versions/").unwrap_or((model, ""));
    let decoded = |text| Some(percent_decode_str(text).decode_utf8().ok()?.into_owned());
    let model = Model { name: decoded(model)?, version: decoded(version)? };
    Some((verb, Method::named(&format!("inference.GRPCInferenceService/{name}")), model))
}

pub(super) fn health(what: &str, is_so: bool) -> Response {
    let status = if is_so { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    json::reply(status, json!({what: is_so}).to_string().into_bytes())
}

async fn ask<Reply: Message + Default>(
    api: Api,
    method: &Method,
    request: impl Message,
) -> Result<Reply, Status> {
    let reply = json::exchange(api, method, &request.encode_to_vec()).await?;
    Ok(Reply::decode(reply).map_err(Error::internal)?)
}

pub(super) async fn answer(
    api: Api,
    method: &Method,
    model: &Model,
    request: Request,
) -> Result<Response, Status> {
    let Model { name, version } = model.clone();
    let body = match method.service_and_method().1 {
        "ServerLive" => {
            let ServerLiveResponse { live } = ask(api, method, ()).await?;
            return Ok(health("live", live));
        }
        "ServerReady" => {
            let ServerReadyResponse { ready } = ask(api, method, ()).await?;
            return Ok(health("ready", ready));
        }
        "ServerMetadata" => {
            let ServerMetadataResponse { name, version, extensions } = ask(api, method, ()).await?;
            json!({"name": name, "version": version, "extensions": extensions})
        }
        "ModelReady" => {
            let asked = ModelReadyRequest { name: name.clone(), version };
            let ModelReadyResponse { ready } = ask(api, method, asked).await?;
            if !ready {
                let problem = format!(
                    "no such version of \"{name:.200}\" is served; check the name, or train it"
                );
                return Err(Error::new(Reason::NotFound, problem).into());
            }
            json!({"name": name, "ready": ready})
        }
        "ModelMetadata" => {
            let found: ModelMetadataResponse =
                ask(api, method, ModelMetadataRequest { name, version }).await?;
            json!({
                "name": found.name,
                "versions": found.versions,
                "platform": found.platform,
                "inputs": tensors(&found.inputs),
                "outputs": tensors(&found.outputs),
            })
        }
        _ => return infer(api, method, Model { name, version }, request).await,
    };
    Ok(json::reply(StatusCode::OK, body.to_string().into_bytes()))
}

fn tensors(tensors: &[TensorMetadata]) -> Value {
    let tensor = |own: &TensorMetadata| json!({"name": own.name, "datatype": own.datatype, "shape": own.shape});
    tensors.iter().map(tensor).collect()
}

/// Any content type will do, since Triton's client sends none.
async fn infer(
    api: Api,
    method: &Method,
    model: Model,
    request: Request,
) -> Result<Response, Status> {
    let (head, body) = request.into_parts();
    let body = json::read(&head, body).await?;
    let json_length = match head.headers.get(JSON_LENGTH) {
        None => Some(body.len()),
        Some(length) => length.to_str().ok().and_then(|text| text.parse().ok()),
    };
    let json_length = json_length.filter(|&length| length <= body.len()).ok_or_else(|| {
        Error::invalid(JSON_LENGTH, "must be the length of the JSON that the body starts with")
    })?;
    let (asked, as_bytes) =
        json::translate(json_length, move || request::read(model, body, json_length)).await?;
    let found: ModelInferResponse = ask(api, method, asked).await?;
    Ok(json::translate(found.encoded_len(), move || reply::write(&found, &as_bytes)).await?)
}
