//! `gustline analyze`: register, upload, train, score and report, in one command.

mod inputs;
mod summary;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use gustline_sdk::names;
use gustline_sdk::time::{timestamp, unix_ms};
use gustline_sdk::v1::{Period, ScoreBatch, ScoreRequest, TrainModelRequest, Turbine, Version};
use prost_types::Timestamp;

use self::inputs::Inputs;
use super::answers::{self, Answered, Axes};
use super::train::{successes, train_all};
use super::turbine::{find, register};
use super::window::upload_all;
use crate::flags::{self, Machine, Spec, turbine_id};
use crate::import;
use crate::output::progress::{bar, note};
use crate::output::{Cell, Table};
use crate::session::Session;

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline analyze scada.csv --rated-power-kw 2050 --train-until 2015-01-01 --out results"
)]
pub struct Analyze {
    /// CSV, gzipped CSV or Parquet; `-` is standard input. A file with no turbine column is one
    /// turbine, named after the file
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Train on the rows before this time, and score the rest [default: two thirds of the way]
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    train_until: Option<Timestamp>,
    #[command(flatten)]
    machine: Machine,
    #[command(flatten)]
    spec: Spec,
    #[command(flatten)]
    detection: flags::Detection,
    #[command(flatten)]
    reading: import::Options,
}

impl Analyze {
    pub async fn run(self, session: &Session) -> Result<()> {
        let inputs = Inputs::read(&self.files, &self.reading).await?;
        let split_ms = inputs.split_ms(self.train_until.as_ref().map(unix_ms))?;
        std::fs::create_dir_all(&self.out)
            .with_context(|| format!("cannot make the folder {}", self.out.display()))?;
        note(format!(
            "training on the rows before {}, and scoring the rest",
            Cell::Time(split_ms).for_people()
        ));

        let ids = inputs.ids();
        for id in &ids {
            self.register(session, id, &inputs, split_ms).await?;
        }
        upload_all(&session.client, &inputs.uploads).await?;
        let spec = Some(
            self.spec.wire(Some(Period { start_time: None, end_time: Some(timestamp(split_ms)) })),
        );
        let request = |id: &String| TrainModelRequest {
            name: names::turbine(id),
            spec: spec.clone(),
            ..Default::default()
        };
        let versions =
            successes(&ids, train_all(session, ids.iter().map(request).collect()).await)?;

        let answers = score(session, &versions, &inputs, split_ms, &self.detection).await?;
        let axes = Axes::of(versions.first().context("the files name no turbine")?)?;
        let mut events: Vec<_> =
            answers.iter().flat_map(|answered| answered.events.iter().cloned()).collect();
        events.sort_by_key(|event| event.start_time.as_ref().map(unix_ms));
        answers::table(&answers, &axes, true).save_csv(&self.out.join("scores.csv"))?;
        Table::of(&events, super::events::COLUMNS).save_csv(&self.out.join("events.csv"))?;
        summary::print(&versions, &answers, events, session.format)?;
        note(format!("wrote scores.csv and events.csv in {}", self.out.display()));
        Ok(())
    }

    /// What a store already knows of a turbine stands, unless a flag says otherwise.
    async fn register(
        &self,
        session: &Session,
        id: &str,
        inputs: &Inputs,
        split_ms: i64,
    ) -> Result<()> {
        let mut assumed = Turbine::default();
        if find(&session.client, id).await?.is_none() {
            assumed.farm = inputs.farm.clone();
            if self.machine.rated_power_kw.is_none() {
                assumed.rated_power_kw = inputs.apparent_rating_kw(id, split_ms)?;
                note(format!(
                    "{id}: taking rated power to be {} kW, from its rows; give --rated-power-kw if that is wrong",
                    assumed.rated_power_kw
                ));
            }
        }
        register(&session.client, id, self.machine.over(assumed)).await.map(drop)
    }
}

async fn score(
    session: &Session,
    versions: &[Version],
    inputs: &Inputs,
    split_ms: i64,
    detection: &flags::Detection,
) -> Result<Vec<Answered>> {
    let _bar = bar("scoring", 1);
    let rows: Vec<_> = versions
        .iter()
        .map(|version| inputs.rows_from(&turbine_id(&version.name), split_ms))
        .collect();
    let batches = versions.iter().zip(&rows).map(|(version, rows)| ScoreBatch {
        name: version.name.clone(),
        rows: Some(rows.clone()),
        ..Default::default()
    });
    let results = session
        .client
        .score(ScoreRequest {
            batches: batches.collect(),
            level: None,
            detection: detection.wire(true),
        })
        .await?;
    rows.into_iter().zip(results).map(|(rows, result)| Answered::new(rows, result)).collect()
}
