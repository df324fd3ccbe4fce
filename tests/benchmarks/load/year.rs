//! What one turbine's live feed leaves in a store.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::Args;
use futures::TryStreamExt;
use gustline_sdk::v1::{CollectGarbageRequest, MonitorRequest, TrainModelRequest, Turbine};
use gustline_sdk::{Client, names};
use gustline_service::{Service, Settings};
use object_store::ObjectStore;
use object_store::memory::InMemory;
use serde_json::{Value, json};

use crate::table::Table;

const TRAINING_ROWS: usize = 4320;
const ROWS_PER_DAY: usize = 144;

#[derive(Args)]
pub struct Year {
    /// A turbine's rows: a month to train on, and those to send one by one
    table: PathBuf,
    #[arg(long)]
    rated_power_kw: f64,
}

impl Year {
    /// Each row is uploaded and monitored by itself, and garbage is collected daily.
    pub async fn run(&self) -> Result<Value> {
        let table = Table::read(&self.table)?;
        let rows = table.all();
        let store = Arc::new(InMemory::new());
        let service = Service::open(store.clone(), &Settings::default()).await?;
        let client = Client::new(service.channel("feed"));
        client
            .create_turbine(
                "T1",
                Turbine { rated_power_kw: self.rated_power_kw, ..Default::default() },
            )
            .await?;
        client.upload("T1", &rows.take(0..TRAINING_ROWS)).await?;
        client
            .train(TrainModelRequest { name: names::turbine("T1"), ..Default::default() })
            .await?;
        let mut refused = 0;
        for row in TRAINING_ROWS..rows.len() {
            // A lone row with a broken sensor is taken for one in another unit.
            refused += usize::from(client.upload("T1", &rows.take(row..row + 1)).await.is_err());
            let monitored = client.monitor(MonitorRequest::default()).await?;
            ensure!(monitored[0].error.is_none(), "{monitored:?}");
            if row % ROWS_PER_DAY == 0 || row + 1 == rows.len() {
                let request =
                    CollectGarbageRequest { grace: Some(Default::default()), ..Default::default() };
                ensure!(
                    client.collect_garbage(request).await?.problems.is_empty(),
                    "collection failed"
                );
            }
        }
        let sent = rows.len() - TRAINING_ROWS - refused;
        ensure!(client.check_store().await?.problems.is_empty(), "the store is damaged");
        ensure!(client.changes(Some("T1")).await?.len() == sent + 2, "history is lost");
        let objects: Vec<_> = store.list(None).try_collect().await?;
        let of_rows = objects.iter().filter(|own| own.location.extension() == Some("parquet"));
        Ok(json!({
            "rows sent": sent,
            "objects": objects.len(),
            "bytes": objects.iter().map(|own| own.size).sum::<u64>(),
            "bytes of rows": of_rows.map(|own| own.size).sum::<u64>(),
        }))
    }
}
