//! From the gRPC reply of `infer`, whose tensors are raw bytes, to its body over REST.

use std::collections::BTreeMap;

use gustline_proto::inference::ModelInferResponse;
use gustline_proto::inference::infer_parameter::ParameterChoice;
use http::StatusCode;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::JSON_LENGTH;
use super::request::AsBytes;
use crate::edge::{Response, json};
use crate::{Error, Result};

#[derive(Serialize)]
struct Body<'a> {
    model_name: &'a str,
    model_version: &'a str,
    id: &'a str,
    parameters: BTreeMap<&'a str, Value>,
    outputs: Vec<Output<'a>>,
}

#[derive(Serialize)]
struct Output<'a> {
    name: &'a str,
    datatype: &'a str,
    shape: &'a [i64],
    #[serde(skip_serializing_if = "Option::is_none")]
    parameters: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<Numbers<'a>>,
}

/// A missing one is written as `null`.
struct Numbers<'a> {
    datatype: &'a str,
    bytes: &'a [u8],
}

impl Serialize for Numbers<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        fn each<const N: usize, T>(bytes: &[u8], of: fn([u8; N]) -> T) -> impl Iterator<Item = T> {
            bytes.as_chunks().0.iter().copied().map(of)
        }
        match self.datatype {
            "FP64" => serializer.collect_seq(each(self.bytes, f64::from_le_bytes)),
            "FP32" => serializer.collect_seq(each(self.bytes, f32::from_le_bytes)),
            "INT32" => serializer.collect_seq(each(self.bytes, i32::from_le_bytes)),
            other => Err(serde::ser::Error::custom(format!("no output is {other}"))),
        }
    }
}

pub(super) fn write(found: &ModelInferResponse, as_bytes: &AsBytes) -> Result<Response> {
    let mut tails = vec![];
    let mut outputs = vec![];
    for (tensor, bytes) in found.outputs.iter().zip(&found.raw_output_contents) {
        let is_binary = as_bytes.takes(&tensor.name);
        tails.extend(is_binary.then_some(bytes));
        outputs.push(Output {
            name: &tensor.name,
            datatype: &tensor.datatype,
            shape: &tensor.shape,
            parameters: is_binary.then(|| json!({"binary_data_size": bytes.len()})),
            data: (!is_binary).then_some(Numbers { datatype: &tensor.datatype, bytes }),
        });
    }
    let parameters = found.parameters.iter().map(|(name, parameter)| {
        let value = match &parameter.parameter_choice {
            Some(ParameterChoice::StringParam(text)) => json!(text),
            Some(ParameterChoice::BoolParam(is_so)) => json!(is_so),
            Some(ParameterChoice::DoubleParam(number)) => json!(number),
            Some(ParameterChoice::Int64Param(number)) => json!(number),
            Some(ParameterChoice::Uint64Param(number)) => json!(number),
            None => Value::Null,
        };
        (name.as_str(), value)
    });
    let body = Body {
        model_name: &found.model_name,
        model_version: &found.model_version,
        id: &found.id,
        parameters: parameters.collect(),
        outputs,
    };
    let mut text = serde_json::to_vec(&body).map_err(Error::internal)?;
    if tails.is_empty() {
        return Ok(json::reply(StatusCode::OK, text));
    }
    let json_length = text.len();
    tails.into_iter().for_each(|bytes| text.extend_from_slice(bytes));
    let mut reply = json::reply_of_kind(StatusCode::OK, "application/octet-stream", text.into());
    reply.headers_mut().insert(JSON_LENGTH, json_length.into());
    Ok(reply)
}
