//! From answers to a reply's tensors, under the names that the command line prints.

use gustline_proto::inference::model_infer_request::InferRequestedOutputTensor;
use gustline_proto::inference::model_infer_response::InferOutputTensor;
use gustline_proto::inference::{InferTensorContents, ModelInferResponse};
use gustline_proto::v1::{Predictions, ScoreResult, Scores};

use super::inputs::Encoding;
use crate::{Error, Result};

enum Values {
    Double(Vec<f64>),
    Single(Vec<f32>),
    /// The numbers of an enum of the native API.
    Codes(Vec<i32>),
}

impl Values {
    fn datatype(&self) -> &'static str {
        match self {
            Self::Double(_) => "FP64",
            Self::Single(_) => "FP32",
            Self::Codes(_) => "INT32",
        }
    }

    fn raw(self) -> Vec<u8> {
        fn bytes<T, const N: usize>(values: Vec<T>, of: impl Fn(T) -> [u8; N]) -> Vec<u8> {
            values.into_iter().map(of).collect::<Vec<_>>().into_flattened()
        }
        match self {
            Self::Double(values) => bytes(values, f64::to_le_bytes),
            Self::Single(values) => bytes(values, f32::to_le_bytes),
            Self::Codes(values) => bytes(values, i32::to_le_bytes),
        }
    }

    fn typed(self) -> InferTensorContents {
        let none = InferTensorContents::default();
        match self {
            Self::Double(fp64_contents) => InferTensorContents { fp64_contents, ..none },
            Self::Single(fp32_contents) => InferTensorContents { fp32_contents, ..none },
            Self::Codes(int_contents) => InferTensorContents { int_contents, ..none },
        }
    }
}

fn columns(predictions: Predictions, scores: Option<Scores>) -> Vec<(String, Values)> {
    let unit = predictions.target.rsplit('_').next().unwrap_or_default();
    let in_unit = |name: &str, values| ([name, unit].join("_"), Values::Double(values));
    let mut columns = vec![
        in_unit("expected", predictions.expected),
        in_unit("lower", predictions.lower),
        in_unit("upper", predictions.upper),
        in_unit("curve_lower", predictions.curve_lower),
        in_unit("curve_upper", predictions.curve_upper),
        ("status".to_owned(), Values::Codes(predictions.status)),
    ];
    columns.extend(scores.into_iter().flat_map(|scores| {
        [
            in_unit("residual", scores.residual),
            ("z_score".to_owned(), Values::Double(scores.z_score)),
            ("p_value".to_owned(), Values::Double(scores.p_value)),
            ("anomaly_score".to_owned(), Values::Double(scores.anomaly_score)),
            ("operating_state".to_owned(), Values::Codes(scores.operating_state)),
        ]
    }));
    columns
}

/// The name and the datatype of each tensor that a prediction of `target` has.
pub(super) fn of_a_prediction(target: &str) -> impl Iterator<Item = (String, &'static str)> {
    let empty = Predictions { target: target.to_owned(), ..Predictions::default() };
    columns(empty, None).into_iter().map(|(name, values)| (name, values.datatype()))
}

/// Adds the `wanted` tensors in their order, or else all.
pub(super) fn write(
    reply: &mut ModelInferResponse,
    result: ScoreResult,
    wanted: &[InferRequestedOutputTensor],
    encoding: Encoding,
) -> Result<()> {
    let predictions = result.predictions.unwrap_or_default();
    let rows = predictions.status.len();
    let target = predictions.target.clone();
    let mut columns = columns(predictions, result.scores);
    for (place, InferRequestedOutputTensor { name, .. }) in wanted.iter().enumerate() {
        let Some(found) = columns.iter().skip(place).position(|(own, _)| own == name) else {
            let known: Vec<_> = columns.iter().map(|(name, _)| name.as_str()).collect();
            let problem = format!(
                "\"{name:.60}\" is unknown or asked for twice; choose from {}. Scores need a {target} input",
                known.join(", ")
            );
            return Err(Error::invalid("outputs", problem));
        };
        columns.swap(place, place + found);
    }
    if !wanted.is_empty() {
        columns.truncate(wanted.len());
    }
    for (name, values) in columns {
        let values = match values {
            Values::Double(values) if encoding.is_single => {
                Values::Single(values.into_iter().map(|value| value as f32).collect())
            }
            values => values,
        };
        let datatype = values.datatype().to_owned();
        let shape = vec![rows as i64];
        let mut tensor = InferOutputTensor { name, datatype, shape, ..Default::default() };
        if encoding.is_raw {
            reply.raw_output_contents.push(values.raw().into());
        } else {
            tensor.contents = Some(values.typed());
        }
        reply.outputs.push(tensor);
    }
    Ok(())
}
