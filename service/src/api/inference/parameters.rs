//! The parameters of a request and of its reply. Any that Gustline does not know is ignored,
//! since clients add their own.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use gustline_models::Level;
use gustline_proto::inference::infer_parameter::ParameterChoice::{
    self, BoolParam, DoubleParam, StringParam,
};
use gustline_proto::inference::{InferParameter, ModelInferRequest};
use gustline_proto::v1::ScoreResult;

use crate::api::convert;
use crate::{Error, Result};

const STATE_TOKEN: &str = "state_token";

fn get<'a>(request: &'a ModelInferRequest, name: &str) -> Option<Option<&'a ParameterChoice>> {
    request.parameters.get(name).map(|parameter| parameter.parameter_choice.as_ref())
}

/// As a double or as text, since some clients have no doubles.
pub(super) fn level(request: &ModelInferRequest) -> Result<Level> {
    let probability = get(request, "level").map(|choice| match choice {
        Some(DoubleParam(probability)) => Some(*probability),
        Some(StringParam(text)) => text.parse().ok(),
        _ => None,
    });
    let refusal = || {
        Error::invalid("level", "is no probability; give one such as 0.95, as a double or as text")
    };
    let probability = probability.map(|probability| probability.ok_or_else(refusal)).transpose();
    probability.and_then(convert::level).map_err(|error| error.within("parameters"))
}

pub(super) fn state_token(request: &ModelInferRequest) -> Result<Vec<u8>> {
    let token = match get(request, STATE_TOKEN) {
        None => Some(vec![]),
        Some(Some(StringParam(text))) => STANDARD.decode(text).ok(),
        Some(_) => None,
    };
    let problem = "is damaged; pass the last reply's text unchanged, or none to start afresh";
    token.ok_or_else(|| Error::invalid(STATE_TOKEN, problem).within("parameters"))
}

pub(super) fn of_result(result: &ScoreResult) -> BTreeMap<String, InferParameter> {
    let text = |text: String| Some(text).filter(|text| !text.is_empty()).map(StringParam);
    let parameters = [
        ("warnings", text(result.warnings.join("; "))),
        (STATE_TOKEN, text(STANDARD.encode(&result.state_token))),
        ("state_restarted", result.state_restarted.then_some(BoolParam(true))),
    ];
    let given = parameters.into_iter().filter(|(_, choice)| choice.is_some());
    given
        .map(|(name, parameter_choice)| (name.to_owned(), InferParameter { parameter_choice }))
        .collect()
}
