//! The calls that a server is loaded with, and the check of each reply.

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, ValueEnum};
use gustline_sdk::inference::grpc_inference_service_client::GrpcInferenceServiceClient;
use gustline_sdk::inference::model_infer_request::InferInputTensor;
use gustline_sdk::inference::{ModelInferRequest, ServerLiveRequest};
use gustline_sdk::names;
use gustline_sdk::v1::prediction_service_client::PredictionServiceClient;
use gustline_sdk::v1::{PredictBatch, PredictRequest, ScoreBatch, ScoreRequest};
use serde_json::Value;
use tonic::transport::Channel;

use crate::posts::{Form, Posts};
use crate::run::{connect, measure};
use crate::table::Table;

pub const ANSWERS: [&str; 5] =
    ["expected_kw", "lower_kw", "upper_kw", "curve_lower_kw", "curve_upper_kw"];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Call {
    /// A call that does nothing
    Empty,
    Predict,
    Score,
    /// The Open Inference Protocol, with a tensor for each column
    Infer,
    /// The same with one matrix, answered by means alone, as MLServer's models want it
    InferMatrix,
    /// `Predict` as JSON
    Json,
    /// `Infer` over REST, as JSON
    Rest,
    /// `InferMatrix` likewise
    RestMatrix,
}

#[derive(Args)]
pub struct Calls {
    call: Call,
    port: u16,
    model: String,
    /// The rows, with the answers that they must get
    table: PathBuf,
    #[arg(long, value_delimiter = ',')]
    inputs: Vec<String>,
    #[arg(long)]
    rows: usize,
    #[arg(long)]
    callers: usize,
    #[arg(long)]
    seconds: f64,
}

impl Calls {
    pub async fn run(&self) -> Result<Value> {
        let table = &Table::read(&self.table)?;
        let length = Duration::from_secs_f64(self.seconds);
        let form = match self.call {
            Call::Json => Some(Form::Predict),
            Call::Rest => Some(Form::Columns),
            Call::RestMatrix => Some(Form::Matrix),
            _ => None,
        };
        if let Some(form) = form {
            let posts =
                Posts::checked(form, self.port, &self.model, table, &self.inputs, self.rows)
                    .await?;
            return measure((0..self.callers).map(|_| posts.caller()).collect(), self.rows, length)
                .await;
        }
        let mut callers = vec![];
        for _ in 0..self.callers {
            let channel = connect(self.port).await?;
            let mut first = 0;
            let mut token = vec![];
            // Each caller goes through the table again and again, and scores it afresh each time.
            callers.push(async move || {
                if first + self.rows > table.all().len() {
                    first = 0;
                    token = vec![];
                }
                let channel = channel.clone();
                let rows = first..first + self.rows;
                first = rows.end;
                match self.call {
                    Call::Predict => self.predict(channel, table, rows).await,
                    Call::Score => self.score(channel, table, rows, &mut token).await,
                    Call::Empty => {
                        let mut client = GrpcInferenceServiceClient::new(channel);
                        ensure!(client.server_live(ServerLiveRequest {}).await?.get_ref().live);
                        Ok(())
                    }
                    _ => self.infer(channel, table, rows).await,
                }
            });
        }
        measure(callers, self.rows, length).await
    }

    async fn predict(&self, channel: Channel, table: &Table, rows: Range<usize>) -> Result<()> {
        let sent = table.rows(&self.inputs, rows.clone(), false)?;
        let batches = vec![PredictBatch { name: names::turbine(&self.model), rows: Some(sent) }];
        let reply = PredictionServiceClient::new(channel)
            .predict(PredictRequest { batches, level: None })
            .await?;
        let result = reply.into_inner().results.pop().context("no result")?;
        let Some(found) = result.predictions else { bail!("{:?}", result.error) };
        let columns =
            [found.expected, found.lower, found.upper, found.curve_lower, found.curve_upper];
        for (name, values) in ANSWERS.into_iter().zip(columns) {
            table.check_prediction(name, rows.clone(), &values)?;
        }
        Ok(())
    }

    async fn score(
        &self,
        channel: Channel,
        table: &Table,
        rows: Range<usize>,
        token: &mut Vec<u8>,
    ) -> Result<()> {
        let batch = ScoreBatch {
            name: names::turbine(&self.model),
            rows: Some(table.rows(&self.inputs, rows.clone(), true)?),
            state_token: std::mem::take(token),
        };
        let request = ScoreRequest { batches: vec![batch], ..ScoreRequest::default() };
        let reply = PredictionServiceClient::new(channel).score(request).await?;
        let result = reply.into_inner().results.pop().context("no result")?;
        let Some((found, scores)) = result.predictions.zip(result.scores) else {
            bail!("{:?}", result.error)
        };
        *token = result.state_token;
        let columns = [
            ("expected_kw", found.expected),
            ("scored_lower_kw", found.lower),
            ("scored_upper_kw", found.upper),
            ("p_value", scores.p_value),
            ("anomaly_score", scores.anomaly_score),
        ];
        columns
            .into_iter()
            .try_for_each(|(name, values)| table.check(name, rows.clone(), values.into_iter()))
    }

    async fn infer(&self, channel: Channel, table: &Table, rows: Range<usize>) -> Result<()> {
        let columns = self.inputs.iter().map(|name| Ok(&table.column(name)?[rows.clone()]));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let mut request =
            ModelInferRequest { model_name: self.model.clone(), ..Default::default() };
        let mut add = |name: &str, shape: Vec<i64>, bytes: Vec<[u8; 8]>| {
            let datatype = if name == "time_unix_ms" { "INT64" } else { "FP64" }.to_owned();
            let name = name.to_owned();
            request.inputs.push(InferInputTensor { name, datatype, shape, ..Default::default() });
            request.raw_input_contents.push(bytes.into_flattened().into());
        };
        let answers = if self.call == Call::Infer {
            for (name, values) in self.inputs.iter().zip(&columns) {
                add(name, vec![self.rows as i64], values.iter().map(|v| v.to_le_bytes()).collect());
            }
            let times = table.all().time_unix_ms[rows.clone()].iter();
            add("time_unix_ms", vec![self.rows as i64], times.map(|ms| ms.to_le_bytes()).collect());
            &ANSWERS[..]
        } else {
            let by_row =
                (0..self.rows).flat_map(|row| columns.iter().map(move |c| c[row].to_le_bytes()));
            add("matrix", vec![self.rows as i64, columns.len() as i64], by_row.collect());
            &ANSWERS[..1]
        };
        let found =
            GrpcInferenceServiceClient::new(channel).model_infer(request).await?.into_inner();
        ensure!(found.raw_output_contents.len() >= answers.len(), "the reply lacks raw tensors");
        for (name, bytes) in answers.iter().zip(&found.raw_output_contents) {
            let values =
                Vec::from_iter(bytes.as_chunks().0.iter().map(|&own| f64::from_le_bytes(own)));
            table.check_prediction(name, rows.clone(), &values)?;
        }
        Ok(())
    }
}
