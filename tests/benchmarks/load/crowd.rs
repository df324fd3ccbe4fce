//! One caller that asks too much, and another that only wants its usual answers.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use futures::future::join_all;
use futures::{StreamExt, stream};
use gustline_sdk::v1::event_service_client::EventServiceClient;
use gustline_sdk::v1::prediction_service_client::PredictionServiceClient;
use gustline_sdk::v1::window_service_client::WindowServiceClient;
use gustline_sdk::v1::{
    MonitorRequest, PredictBatch, PredictRequest, PreviewCleaningRequest, TrainModelRequest,
    TurbineFilter, UploadWindowRequest,
};
use gustline_sdk::{Client, Credentials, names};
use serde_json::{Value, json};

use crate::table::Table;

const PAUSE: Duration = Duration::from_millis(10);

#[derive(Args)]
struct Caller {
    port: u16,
    key: String,
    turbine: String,
}

impl Caller {
    async fn connect(&self) -> Result<Client> {
        let url = format!("http://127.0.0.1:{}", self.port);
        Ok(Client::connect_with(&url, Credentials::default().token(&self.key)).await?)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Greed {
    Trainings,
    Previews,
    Uploads,
}

#[derive(Args)]
pub struct Hog {
    #[command(flatten)]
    caller: Caller,
    greed: Greed,
    at_once: usize,
}

impl Hog {
    /// Until it is killed. What is refused is asked again.
    pub async fn run(&self) -> Result<Value> {
        let client = &self.caller.connect().await?;
        let name = || names::turbine(&self.caller.turbine);
        let ask = async |_| loop {
            match self.greed {
                Greed::Trainings => drop(
                    client.train(TrainModelRequest { name: name(), ..Default::default() }).await,
                ),
                Greed::Previews => drop(
                    client
                        .preview_cleaning(PreviewCleaningRequest { name: name(), spec: None })
                        .await,
                ),
                Greed::Uploads => {
                    let first = UploadWindowRequest { parent: name(), ..Default::default() };
                    let messages = stream::iter([first]).chain(stream::pending());
                    drop(WindowServiceClient::new(client.channel()).upload_window(messages).await);
                }
            }
            tokio::time::sleep(100 * PAUSE).await;
        };
        join_all((0..self.at_once).map(ask)).await;
        Ok(Value::Null)
    }
}

#[derive(Args)]
pub struct Bystander {
    #[command(flatten)]
    caller: Caller,
    /// Rows that come after the turbine's stored ones
    table: PathBuf,
}

fn p99_ms(mut times: Vec<Duration>) -> f64 {
    times.sort_unstable();
    1000.0 * times[times.len() * 99 / 100].as_secs_f64()
}

impl Bystander {
    /// Uploads each row, and times its prediction and its monitoring. Neither is retried.
    pub async fn run(&self) -> Result<Value> {
        let client = self.caller.connect().await?;
        let table = Table::read(&self.table)?;
        let name = names::turbine(&self.caller.turbine);
        let mut predictions = vec![];
        let mut monitorings = vec![];
        for row in 0..table.all().len() {
            let rows = table.all().take(row..row + 1);
            client.upload(&self.caller.turbine, &rows).await?;
            tokio::time::sleep(PAUSE).await;
            let batches = vec![PredictBatch { name: name.clone(), rows: Some(rows) }];
            let sent = Instant::now();
            let reply = PredictionServiceClient::new(client.channel())
                .predict(PredictRequest { batches, level: None })
                .await?;
            predictions.push(sent.elapsed());
            ensure!(reply.get_ref().results[0].error.is_none(), "{reply:?}");

            let filter = Some(TurbineFilter { turbines: vec![name.clone()], ..Default::default() });
            let sent = Instant::now();
            let reply = EventServiceClient::new(client.channel())
                .monitor(MonitorRequest { filter, ..Default::default() })
                .await?;
            monitorings.push(sent.elapsed());
            ensure!(reply.get_ref().results[0].row_count == 1, "{reply:?}");
        }
        Ok(json!({"Predict, p99 ms": p99_ms(predictions), "Monitor, p99 ms": p99_ms(monitorings)}))
    }
}
