//! From a request's tensors to rows. Each tensor is one column.

use gustline_models::Frame;
use gustline_models::column::WIND_SPEED_ERROR;
use gustline_proto::COLUMNS;
use gustline_proto::inference::ModelInferRequest;
use gustline_proto::inference::model_infer_request::InferInputTensor;
use gustline_proto::limits::{ROWS_PER_REQUEST, SIGNALS};

use crate::{Error, Result};

const TIME: &str = "time_unix_ms";

/// How a request carried its numbers, and so how its reply does.
#[derive(Clone, Copy)]
pub(super) struct Encoding {
    pub is_raw: bool,
    /// It had FP32 tensors, and none of FP64.
    pub is_single: bool,
}

pub(super) struct Inputs {
    pub frame: Frame,
    pub encoding: Encoding,
    /// About the tensors that were passed over.
    pub warning: Option<String>,
}

impl Inputs {
    /// Takes the tensors out of `request`.
    pub fn take(request: &mut ModelInferRequest) -> Result<Self> {
        let tensors = std::mem::take(&mut request.inputs);
        let raw = &request.raw_input_contents;
        if !raw.is_empty() && raw.len() != tensors.len() {
            let problem = format!(
                "has {} entries for {} inputs; give one for each",
                raw.len(),
                tensors.len()
            );
            return Err(Error::invalid("raw_input_contents", problem));
        }
        if tensors.len() > COLUMNS.len() + SIGNALS {
            return Err(Error::invalid(
                "inputs",
                format!("has {} tensors; send only the model's columns", tensors.len()),
            ));
        }
        let is_known = |tensor: &InferInputTensor| {
            [TIME, WIND_SPEED_ERROR].iter().chain(COLUMNS).any(|name| *name == tensor.name)
        };
        let has = |datatype| tensors.iter().any(|own| is_known(own) && own.datatype == datatype);
        let encoding = Encoding { is_raw: !raw.is_empty(), is_single: has("FP32") && !has("FP64") };
        let mut times = vec![];
        let mut columns = vec![];
        let mut unknown = vec![];
        for (index, tensor) in tensors.into_iter().enumerate() {
            if !is_known(&tensor) {
                unknown.push(format!("\"{:.60}\"", tensor.name));
                continue;
            }
            let name = tensor.name.clone();
            let values = values(tensor, raw.get(index).map(|bytes| &bytes[..]))
                .map_err(|problem| Error::invalid(format!("inputs.{name}"), problem))?;
            columns.push((name, values));
        }
        let lengths = || columns.iter().map(|(name, values)| (name, values.len()));
        let Some((leader, rows)) = lengths().next() else {
            let problem = "has no column that Gustline knows; give each column a tensor of its own, under a name such as wind_speed_ms";
            return Err(Error::invalid("inputs", problem));
        };
        if let Some((name, found)) = lengths().find(|&(_, found)| found != rows) {
            let problem = format!(
                "has {found} values but {leader} has {rows}; give every tensor one value for each row, with NaN where it is missing"
            );
            return Err(Error::invalid(format!("inputs.{name}"), problem));
        }
        for (_, values) in columns.extract_if(.., |(name, _)| name == TIME) {
            times = values.into_iter().map(|time| time as i64).collect();
        }
        Ok(Self {
            frame: Frame::new(times, columns)
                .map_err(|error| Error::from(error).within("inputs"))?,
            encoding,
            warning: (!unknown.is_empty()).then(|| {
                format!(
                    "these tensors are no known column, and were ignored: {}",
                    unknown.join(", ")
                )
            }),
        })
    }
}

/// A shape of [rows], or of that with further dimensions of one, as a data frame's column has.
fn rows_of(shape: &[i64]) -> Result<usize, String> {
    let mut long = shape.iter().filter(|&&size| size != 1);
    match (long.next().map_or(Ok(1), |&rows| usize::try_from(rows)), long.next()) {
        (Ok(rows), None) if rows <= ROWS_PER_REQUEST => Ok(rows),
        (Ok(rows), None) => {
            Err(format!("has {rows} rows; the limit is {ROWS_PER_REQUEST}, so split the request"))
        }
        _ => Err(format!(
            "has the shape {:?}; a tensor is one column, of shape [rows]",
            &shape[..shape.len().min(8)]
        )),
    }
}

fn values(tensor: InferInputTensor, raw: Option<&[u8]>) -> Result<Vec<f64>, String> {
    let rows = rows_of(&tensor.shape)?;
    let datatype = tensor.datatype.as_str();
    if tensor.name == TIME && datatype != "INT64" {
        return Err(format!("is {datatype:.20}; give times as INT64"));
    }
    let typed = tensor.contents.unwrap_or_default();
    macro_rules! read {
        ($number:ty, $field:ident) => {
            match raw {
                Some(_) if !typed.$field.is_empty() => {
                    return Err("has both typed and raw contents; give one of them".to_owned());
                }
                Some(bytes) if bytes.len() != rows * size_of::<$number>() => {
                    return Err(format!(
                        "has {} bytes, which is not {rows} values of {datatype}",
                        bytes.len()
                    ));
                }
                Some(bytes) => bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| <$number>::from_le_bytes(bytes) as f64)
                    .collect(),
                None if typed.$field.len() != rows => {
                    let found = typed.$field.len();
                    let field = stringify!($field);
                    return Err(format!(
                        "has {found} values in {field}, but its shape says {rows}"
                    ));
                }
                None => {
                    typed.$field.into_iter().map(|value| <$number>::from(value) as f64).collect()
                }
            }
        };
    }
    Ok(match datatype {
        "FP64" => read!(f64, fp64_contents),
        "FP32" => read!(f32, fp32_contents),
        "INT64" => read!(i64, int64_contents),
        "INT32" => read!(i32, int_contents),
        "BOOL" if raw.is_some_and(|bytes| bytes.iter().any(|&byte| byte > 1)) => {
            return Err("is BOOL, so each byte must be 0 or 1".to_owned());
        }
        "BOOL" => read!(u8, bool_contents),
        _ => return Err(format!("is \"{datatype:.20}\"; give FP64, FP32, INT64, INT32 or BOOL")),
    })
}
