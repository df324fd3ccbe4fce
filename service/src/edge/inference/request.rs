//! From the body of `infer` to the gRPC request, with every tensor as raw bytes.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use bytes::Bytes;
use gustline_proto::inference::infer_parameter::ParameterChoice;
use gustline_proto::inference::model_infer_request::{
    InferInputTensor, InferRequestedOutputTensor,
};
use gustline_proto::inference::{InferParameter, ModelInferRequest};
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::Model;
use crate::edge::requests::{BYTE_ORDER_MARK, string_length};
use crate::{Error, Result};

/// Far more than any model has columns.
const MOST_TENSORS: usize = 10_000;

#[derive(Deserialize)]
struct Body<'a> {
    id: Option<String>,
    #[serde(borrow)]
    parameters: Option<BTreeMap<String, &'a RawValue>>,
    #[serde(borrow)]
    inputs: Vec<Input<'a>>,
    outputs: Option<Vec<Output>>,
}

#[derive(Deserialize)]
struct Input<'a> {
    name: String,
    shape: Vec<i64>,
    datatype: String,
    parameters: Option<Binary>,
    #[serde(borrow)]
    data: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct Output {
    name: String,
    parameters: Option<Binary>,
}

/// A tensor's parameters under the binary tensor extension.
#[derive(Deserialize, Clone, Copy)]
struct Binary {
    binary_data_size: Option<usize>,
    binary_data: Option<bool>,
}

/// Which of the reply's tensors are wanted as bytes.
pub(super) struct AsBytes {
    by_name: BTreeMap<String, bool>,
    others: bool,
}

impl AsBytes {
    pub fn takes(&self, name: &str) -> bool {
        self.by_name.get(name).copied().unwrap_or(self.others)
    }
}

pub(super) fn read(
    model: Model,
    mut body: Bytes,
    json_length: usize,
) -> Result<(ModelInferRequest, AsBytes)> {
    let text = body.split_to(json_length);
    let text = without_bare_nan(text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&text));
    let Body { id, parameters, inputs, outputs } =
        serde_json::from_slice(&text).map_err(|error| {
            Error::invalid(
                "request",
                format!("is no inference request: {:.300}", error.to_string()),
            )
        })?;
    let parameters = parameters.unwrap_or_default();
    let outputs = outputs.unwrap_or_default();
    if inputs.len().max(outputs.len()).max(parameters.len()) > MOST_TENSORS {
        return Err(Error::invalid(
            "request",
            format!("has over {MOST_TENSORS} tensors or parameters"),
        ));
    }
    let chosen = |own: &Output| Some((own.name.clone(), own.parameters?.binary_data?));
    let as_bytes = AsBytes {
        by_name: outputs.iter().filter_map(chosen).collect(),
        others: parameters.get("binary_data_output").is_some_and(|own| own.get() == "true"),
    };
    let output = |own: Output| InferRequestedOutputTensor { name: own.name, ..Default::default() };
    let mut request = ModelInferRequest {
        model_name: model.name,
        model_version: model.version,
        id: id.unwrap_or_default(),
        parameters: parameters.into_iter().filter_map(parameter).collect(),
        outputs: outputs.into_iter().map(output).collect(),
        ..Default::default()
    };
    for Input { name, shape, datatype, parameters, data } in inputs {
        let bytes = match (parameters.and_then(|own| own.binary_data_size), data) {
            (Some(size), None) if size <= body.len() => Ok(body.split_to(size)),
            (Some(size), None) => {
                Err(format!("has {} bytes of the {size} that it says", body.len()))
            }
            (None, Some(data)) => packed(data, &datatype),
            _ => Err("needs either data or the parameter binary_data_size".to_owned()),
        };
        let field = || format!("inputs.{name:.60}");
        request.raw_input_contents.push(bytes.map_err(|problem| Error::invalid(field(), problem))?);
        request.inputs.push(InferInputTensor { name, datatype, shape, ..Default::default() });
    }
    if !body.is_empty() {
        let problem = format!("has {} bytes that belong to no tensor", body.len());
        return Err(Error::invalid("request", problem));
    }
    Ok((request, as_bytes))
}

fn parameter((name, value): (String, &RawValue)) -> Option<(String, InferParameter)> {
    let text = Some(value.get()).filter(|&text| text != "null")?;
    let parameter_choice = (serde_json::from_str(text).map(ParameterChoice::StringParam))
        .or_else(|_| serde_json::from_str(text).map(ParameterChoice::DoubleParam))
        .or_else(|_| serde_json::from_str(text).map(ParameterChoice::BoolParam))
        .ok();
    Some((name, InferParameter { parameter_choice }))
}

/// Python writes a missing number as a bare `NaN`, which is no JSON.
fn without_bare_nan(text: &[u8]) -> Cow<'_, [u8]> {
    let mut out = vec![];
    let mut copied = 0;
    let mut place = 0;
    while let Some(skipped) = text[place..].iter().position(|byte| b"\"NI".contains(byte)) {
        place += skipped;
        let rest = &text[place..];
        if let Some(word) = [&b"NaN"[..], b"Infinity"].iter().find(|word| rest.starts_with(word)) {
            let before = &text[copied..place];
            out.extend(before.strip_suffix(b"-").unwrap_or(before));
            out.extend(b"null");
            place += word.len();
            copied = place;
        } else {
            place += if rest[0] == b'"' { string_length(rest) } else { 1 };
        }
    }
    if copied == 0 { text.into() } else { [&out, &text[copied..]].concat().into() }
}

/// Empty for a datatype that the handler does not read, since it knows whether that matters.
fn packed(data: &RawValue, datatype: &str) -> Result<Bytes, String> {
    let mut bytes = vec![];
    let pack: fn(f64, &mut Vec<u8>) -> bool = match datatype {
        "FP64" => |value, bytes| put(bytes, value.to_le_bytes(), true),
        "FP32" => |value, bytes| put(bytes, (value as f32).to_le_bytes(), true),
        "INT64" => {
            |value, bytes| put(bytes, (value as i64).to_le_bytes(), value as i64 as f64 == value)
        }
        "INT32" => |value, bytes| {
            put(bytes, (value as i32).to_le_bytes(), f64::from(value as i32) == value)
        },
        "BOOL" => |value, bytes| put(bytes, [value as u8], value == 0.0 || value == 1.0),
        _ => return Ok(Bytes::new()),
    };
    let mut take = |value| pack(value, &mut bytes);
    Numbers(&mut take)
        .deserialize(&mut serde_json::Deserializer::from_str(data.get()))
        .map_err(|error| format!("is no list of {datatype}: {:.200}", error.to_string()))?;
    Ok(bytes.into())
}

fn put<const N: usize>(bytes: &mut Vec<u8>, own: [u8; N], fits: bool) -> bool {
    bytes.extend(own);
    fits
}

/// Hands on each number of a list, flat or nested, until one does not fit.
struct Numbers<'a>(&'a mut dyn FnMut(f64) -> bool);

impl<'de> DeserializeSeed<'de> for Numbers<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Numbers<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number, or null where one is missing")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        (self.0)(value).then_some(()).ok_or_else(|| E::custom(format!("it cannot hold {value}")))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.visit_f64(value.into())
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.visit_f64(f64::NAN)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Numbers(&mut *self.0))?.is_some() {}
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contents(tensor: &str, tail: &[u8]) -> Result<Vec<Bytes>> {
        let text = format!(r#"{{"inputs": [{{"name": "NaN", "shape": [2], {tensor}}}]}}"#);
        let (request, _) =
            read(Model::default(), [text.as_bytes(), tail].concat().into(), text.len())?;
        assert_eq!(request.inputs[0].name, "NaN");
        Ok(request.raw_input_contents)
    }

    #[test]
    fn a_missing_number_is_read_however_it_is_written() {
        let found =
            contents(r#""datatype": "FP32", "data": [[null], [NaN], [-Infinity], [-2.5]]"#, b"");
        let wanted = [f32::NAN, f32::NAN, f32::NAN, -2.5].map(f32::to_le_bytes);
        assert_eq!(found.unwrap(), [wanted.as_flattened()]);
    }

    #[test]
    fn nothing_is_rounded_or_left_over_in_silence() {
        let sized = r#""datatype": "BOOL", "parameters": {"binary_data_size": 2}"#;
        assert_eq!(contents(sized, &[1, 0]).unwrap(), [&[1, 0][..]]);
        for (tensor, tail, wanted) in [
            (r#""datatype": "INT32", "data": [1, 2.5]"#, &[][..], "cannot hold 2.5"),
            (r#""datatype": "INT64", "data": [1, null]"#, &[], "cannot hold NaN"),
            (r#""datatype": "BOOL", "data": [true, 2]"#, &[], "cannot hold 2"),
            (r#""datatype": "FP64", "data": ["8"]"#, &[], "expected a number"),
            (r#""datatype": "FP64""#, &[], "needs either data"),
            (sized, &[1], "1 bytes of the 2"),
            (sized, &[1, 0, 1], "belong to no tensor"),
        ] {
            let refusal = contents(tensor, tail).unwrap_err().to_string();
            assert!(refusal.contains(wanted), "{refusal}");
        }
    }
}
