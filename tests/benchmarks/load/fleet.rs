//! A fleet of copies of one turbine, and passes that score one row of each.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use clap::Args;
use futures::{StreamExt, TryStreamExt, stream};
use gustline_sdk::names;
use gustline_sdk::v1::prediction_service_client::PredictionServiceClient;
use gustline_sdk::v1::{ScoreBatch, ScoreRequest};
use serde_json::{Value, json};

use crate::run::connect;
use crate::table::Table;

const TURBINES_PER_FARM: usize = 50;

fn id(index: usize) -> String {
    format!("copy-{index:06}")
}

#[derive(Args)]
pub struct Populate {
    store: String,
    original: String,
    turbines: usize,
}

impl Populate {
    pub async fn run(&self) -> Result<Value> {
        let copy = |index| (id(index), format!("farm-{}", index / TURBINES_PER_FARM));
        gustline_service::bench::copy_turbine(
            &self.store,
            &self.original,
            (0..self.turbines).map(copy),
        )
        .await?;
        Ok(json!({ "turbines": self.turbines }))
    }
}

#[derive(Args)]
pub struct Fleet {
    port: u16,
    turbines: usize,
    table: PathBuf,
    #[arg(long, value_delimiter = ',')]
    inputs: Vec<String>,
    #[arg(long)]
    per_request: usize,
    #[arg(long)]
    callers: usize,
    #[arg(long)]
    passes: usize,
}

impl Fleet {
    /// Each pass sends the table's next row, with the tokens of the pass before.
    pub async fn run(&self) -> Result<Value> {
        let table = &Table::read(&self.table)?;
        let channel = &connect(self.port).await?;
        let mut tokens = vec![vec![]; self.turbines];
        let mut seconds = vec![];
        for pass in 0..self.passes {
            let rows = &table.rows(&self.inputs, pass..pass + 1, true)?;
            let start = Instant::now();
            let score = async |(request, tokens): (usize, &mut [Vec<u8>])| {
                let batch = |(index, token): (usize, &mut Vec<u8>)| ScoreBatch {
                    name: names::turbine(&id(request * self.per_request + index)),
                    rows: Some(rows.clone()),
                    state_token: std::mem::take(token),
                };
                let batches = tokens.iter_mut().enumerate().map(batch).collect();
                let mut client = PredictionServiceClient::new(channel.clone());
                let reply = client
                    .score(ScoreRequest { batches, ..Default::default() })
                    .await?
                    .into_inner();
                ensure!(reply.results.len() == tokens.len(), "a batch went unanswered");
                for (result, token) in reply.results.into_iter().zip(tokens) {
                    let Some((found, scores)) = result.predictions.zip(result.scores) else {
                        bail!("{:?}", result.error)
                    };
                    table.check("expected_kw", pass..pass + 1, found.expected.into_iter())?;
                    table.check("p_value", pass..pass + 1, scores.p_value.into_iter())?;
                    *token = result.state_token;
                }
                Ok(())
            };
            let requests = stream::iter(tokens.chunks_mut(self.per_request).enumerate());
            requests.map(Ok).try_for_each_concurrent(self.callers, score).await?;
            seconds.push(start.elapsed().as_secs_f64());
        }
        Ok(json!({ "seconds": seconds }))
    }
}
