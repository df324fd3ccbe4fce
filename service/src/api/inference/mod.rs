//! The Open Inference Protocol, version 2: `Predict` and `Score` for standard inference clients.

mod inputs;
mod outputs;
mod parameters;

use std::time::Instant;

use gustline_models::column::WIND_SPEED_ERROR;
use gustline_models::{Curve, Detection};
use gustline_proto::inference::grpc_inference_service_server::GrpcInferenceService;
use gustline_proto::inference::model_metadata_response::TensorMetadata;
use gustline_proto::inference::{
    ModelInferRequest, ModelInferResponse, ModelMetadataRequest, ModelMetadataResponse,
    ModelReadyRequest, ModelReadyResponse, ServerLiveRequest, ServerLiveResponse,
    ServerMetadataRequest, ServerMetadataResponse, ServerReadyRequest, ServerReadyResponse,
};
use gustline_proto::names::{DEFAULT_MODEL, PRODUCTION, last_segment};
use gustline_proto::v1::{PredictResult, ScoreResult};
use tonic::{Request, Response};

use self::inputs::Inputs;
use super::predictions::{predict, score_result};
use super::waves::{operations, work};
use super::{Api, Reply, names};
use crate::metrics::METRICS;
use crate::registry::{Served, VersionRef};
use crate::scoring::{Batch, score};
use crate::{Error, Reason, Result};

const NAME: &str = "gustline";

/// A model's name is `TURBINE` or `TURBINE/MODEL`, and its version a number or an alias.
fn wanted(field: &str, name: &str, version: &str) -> Result<VersionRef> {
    let (turbine, model) = name.split_once('/').unwrap_or((name, DEFAULT_MODEL));
    let version = if version.is_empty() { PRODUCTION } else { version };
    if turbine.is_empty() || model.is_empty() || model.contains('/') || version.contains('/') {
        let problem = format!(
            "\"{name:.80}\" at version \"{version:.80}\" will not do; give TURBINE or TURBINE/MODEL, with any \"/\" in the turbine's id as %2F, and a number or an alias"
        );
        return Err(Error::invalid(field, problem));
    }
    names::version(field, &format!("turbines/{turbine}/models/{model}/versions/{version}"))
}

/// Scores rows that have the measured value, and predicts any others.
fn answer(
    served: Served,
    inputs: Inputs,
    request: ModelInferRequest,
) -> Result<ModelInferResponse> {
    let level = parameters::level(&request)?;
    let token = parameters::state_token(&request)?;
    let Inputs { frame, encoding, warning } = inputs;
    let mut result = if frame.column(served.model.target()).is_some() {
        let batch = Batch { name: String::new(), served, frame, token };
        let scored = score(vec![Ok(batch)], level, Detection::default(), &mut None).pop();
        score_result(scored.ok_or_else(|| Error::internal("a batch went unanswered"))??)
    } else {
        let PredictResult { version, predictions, warnings, .. } = predict(served, &frame, level)?;
        ScoreResult { version, predictions, warnings, ..ScoreResult::default() }
    };
    result.warnings.extend(warning);
    let mut reply = ModelInferResponse {
        model_name: request.model_name,
        model_version: last_segment(&result.version).to_owned(),
        id: request.id,
        parameters: parameters::of_result(&result),
        ..ModelInferResponse::default()
    };
    outputs::write(&mut reply, result, &request.outputs, encoding)?;
    Ok(reply)
}

#[tonic::async_trait]
impl GrpcInferenceService for Api {
    async fn server_live(&self, _: Request<ServerLiveRequest>) -> Reply<ServerLiveResponse> {
        Ok(Response::new(ServerLiveResponse { live: true }))
    }

    async fn server_ready(&self, _: Request<ServerReadyRequest>) -> Reply<ServerReadyResponse> {
        Ok(Response::new(ServerReadyResponse { ready: self.is_ready() }))
    }

    async fn model_ready(&self, request: Request<ModelReadyRequest>) -> Reply<ModelReadyResponse> {
        let ModelReadyRequest { name, version } = request.into_inner();
        let ready = match self
            .registry
            .serve::<Curve>(&wanted("name", &name, &version)?, Instant::now())
            .await
        {
            Err(error) if error.reason() != Reason::NotFound => return Err(error.into()),
            served => served.is_ok(),
        };
        Ok(Response::new(ModelReadyResponse { ready }))
    }

    async fn server_metadata(
        &self,
        _: Request<ServerMetadataRequest>,
    ) -> Reply<ServerMetadataResponse> {
        let name = NAME.to_owned();
        let version = env!("CARGO_PKG_VERSION").to_owned();
        let extensions = vec!["binary_tensor_data".to_owned()];
        Ok(Response::new(ServerMetadataResponse { name, version, extensions }))
    }

    async fn model_metadata(
        &self,
        request: Request<ModelMetadataRequest>,
    ) -> Reply<ModelMetadataResponse> {
        let ModelMetadataRequest { name, version } = request.into_inner();
        let wanted = wanted("name", &name, &version)?;
        let curve = self.registry.serve::<Curve>(&wanted, Instant::now()).await?.model;
        let tensor = |(name, datatype): (String, &str)| TensorMetadata {
            name,
            datatype: datatype.to_owned(),
            shape: vec![-1],
        };
        let inputs = curve.features().into_iter().map(|input| (input.column().to_owned(), "FP64"));
        Ok(Response::new(ModelMetadataResponse {
            name,
            versions: self
                .registry
                .version_numbers(&wanted)
                .await?
                .iter()
                .map(u64::to_string)
                .collect(),
            platform: NAME.to_owned(),
            inputs: inputs.map(tensor).collect(),
            outputs: outputs::of_a_prediction(curve.target()).map(tensor).collect(),
        }))
    }

    async fn model_infer(&self, request: Request<ModelInferRequest>) -> Reply<ModelInferResponse> {
        let mut request = request.into_inner();
        let wanted = wanted("model_name", &request.model_name, &request.model_version)?;
        let inputs = Inputs::take(&mut request)?;
        let served = self.registry.serve(&wanted, Instant::now()).await?;
        METRICS.rows.inc_by(inputs.frame.len() as u64);
        let is_forecast = inputs.frame.column(WIND_SPEED_ERROR).is_some();
        let operations = operations(&served, inputs.frame.len(), is_forecast);
        let reply = work(operations, move || answer(served, inputs, request)).await?;
        Ok(Response::new(reply.map_err(|error| error.moved("rows", "inputs"))?))
    }
}
