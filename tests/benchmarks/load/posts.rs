//! Calls in JSON. Each is written and checked once, and its later replies must be the same bytes, so
//! that the generator leaves the cores to the server.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use gustline_sdk::names;
use serde_json::{Map, Value, json};

use crate::calls::ANSWERS;
use crate::table::Table;

const REQUESTS: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Predict,
    /// The Open Inference Protocol, with a tensor for each column.
    Columns,
    /// The same with one matrix, answered by means alone.
    Matrix,
}

pub struct Posts {
    client: reqwest::Client,
    url: String,
    /// Each request, with its reply.
    exchanges: Vec<(Bytes, Bytes)>,
}

fn request(
    form: Form,
    model: &str,
    table: &Table,
    inputs: &[String],
    rows: Range<usize>,
) -> Result<Value> {
    let (times, mut columns) = table.rows(inputs, rows.clone(), false)?.into_columns();
    columns.sort_by_key(|(name, _)| inputs.iter().position(|own| own == name));
    let tensor = |name: &str, datatype: &str, shape: &[usize], data: Value| json!({"name": name, "datatype": datatype, "shape": shape, "data": data});
    Ok(match form {
        Form::Predict => {
            let mut sent: Map<_, _> =
                columns.into_iter().map(|(name, own)| (name, own.into())).collect();
            sent.insert("time_unix_ms".to_owned(), times.into());
            json!({"batches": [{"name": names::turbine(model), "rows": sent}]})
        }
        Form::Columns => {
            let own = columns
                .into_iter()
                .map(|(name, own)| tensor(&name, "FP64", &[rows.len()], own.into()));
            let times = tensor("time_unix_ms", "INT64", &[rows.len()], times.into());
            json!({"inputs": Value::from_iter(own.chain([times]))})
        }
        Form::Matrix => {
            let by_row =
                (0..rows.len()).flat_map(|row| columns.iter().map(move |(_, own)| own[row]));
            let matrix = tensor("matrix", "FP64", &[rows.len(), columns.len()], by_row.collect());
            json!({"id": "1", "inputs": [matrix]})
        }
    })
}

fn check(form: Form, reply: &Value, table: &Table, rows: &Range<usize>) -> Result<()> {
    let fields = ["expected", "lower", "upper", "curveLower", "curveUpper"];
    let count = if form == Form::Matrix { 1 } else { ANSWERS.len() };
    for (place, (name, field)) in ANSWERS.into_iter().zip(fields).take(count).enumerate() {
        let values = match form {
            Form::Predict => &reply["results"][0]["predictions"][field],
            _ => &reply["outputs"][place]["data"],
        };
        let values: Vec<f64> = serde_json::from_value(values.clone()).context(name)?;
        table.check_prediction(name, rows.clone(), &values)?;
    }
    Ok(())
}

impl Posts {
    pub async fn checked(
        form: Form,
        port: u16,
        model: &str,
        table: &Table,
        inputs: &[String],
        rows: usize,
    ) -> Result<Self> {
        let url = match form {
            Form::Predict => format!("http://127.0.0.1:{port}/v1/turbines:predict"),
            _ => format!("http://127.0.0.1:{port}/v2/models/{model}/infer"),
        };
        let client = reqwest::Client::builder().no_proxy().build()?;
        let mut posts = Self { client, url, exchanges: vec![] };
        for place in 0..REQUESTS.min(table.all().len() / rows) {
            let rows = place * rows..(place + 1) * rows;
            let sent = Bytes::from(request(form, model, table, inputs, rows.clone())?.to_string());
            let reply = posts.send(&sent).await?;
            check(form, &serde_json::from_slice(&reply)?, table, &rows)?;
            posts.exchanges.push((sent, reply));
        }
        Ok(posts)
    }

    async fn send(&self, body: &Bytes) -> Result<Bytes> {
        let request = self.client.post(&self.url).header("content-type", "application/json");
        Ok(request.body(body.clone()).send().await?.error_for_status()?.bytes().await?)
    }

    pub fn caller(&self) -> impl AsyncFnMut() -> Result<()> {
        let mut exchanges = self.exchanges.iter().cycle();
        async move || {
            let (sent, wanted) = exchanges.next().context("the table has too few rows")?;
            ensure!(self.send(sent).await? == wanted, "a reply has changed");
            Ok(())
        }
    }
}
