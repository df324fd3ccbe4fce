//! `gustline model leaderboard`.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Args;
use gustline_sdk::names;
use gustline_sdk::time::{timestamp, unix_ms};
use gustline_sdk::v1::{
    DownloadRowsRequest, EvaluateVersionRequest, Family, Metrics, Period, TrainModelRequest,
    TrainingSpec, Version,
};
use prost_types::Timestamp;

use crate::commands::analyze::split_and_end_ms;
use crate::commands::train::train_all;
use crate::commands::window::number;
use crate::flags::{self, Spec};
use crate::output::progress::note;
use crate::output::{Cell, Column, Table};
use crate::parse;
use crate::session::Session;
use crate::words::{self, Worded};

struct Entry {
    family: Family,
    version: Version,
    metrics: Metrics,
    seconds: f64,
}

const COLUMNS: &[Column<Entry>] = &[
    ("model", |e| Cell::Text(e.family.word())),
    ("version", |e| number(&e.version.name)),
    ("rmse_kw", |e| Cell::Number(e.metrics.rmse, 1)),
    ("mae_kw", |e| Cell::Number(e.metrics.mae, 1)),
    ("interval_score_kw", |e| Cell::Number(e.metrics.interval_score, 0)),
    ("coverage", |e| Cell::Number(e.metrics.coverage, 3)),
    ("training_s", |e| Cell::Number(e.seconds, 2)),
    ("size_bytes", |e| Cell::Count(e.version.size_bytes)),
    ("features", |e| {
        Cell::list(
            e.version
                .report
                .iter()
                .flat_map(|report| report.features.iter().chain(&report.neighbours)),
        )
    }),
];

#[derive(Clone, Copy, clap::ValueEnum)]
enum Measure {
    Rmse,
    IntervalScore,
    TrainingTime,
    Size,
}

#[derive(Args)]
#[command(after_help = "Example:\n  gustline model leaderboard WTG_01 --train-until 2015-01-01")]
#[command(mut_arg("model", |arg| arg.hide(true).conflicts_with("turbine")))]
pub struct Leaderboard {
    /// The turbine's id
    turbine: String,
    /// The families to train
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = words::parser::<Family>(),
        default_value = "gp,bins,lowess,svr,forest,linear,mlp,lstm")]
    models: Vec<Family>,
    /// Train on the rows before this time, and judge on the rest [default: two thirds of the way]
    #[arg(long, value_name = "TIME", value_parser = parse::time)]
    train_until: Option<Timestamp>,
    /// What to rank by
    #[arg(long, value_name = "MEASURE", default_value = "rmse")]
    by: Measure,
    /// The line that keeps the versions
    #[arg(long, default_value = "leaderboard")]
    name: String,
    #[command(flatten)]
    period: flags::Period,
    #[command(flatten)]
    spec: Spec,
}

impl Leaderboard {
    /// One family trains at a time, so that their times can be compared.
    pub async fn run(self, session: &Session) -> Result<()> {
        if let Some(family) = self.models.iter().find(|&&family| !flags::is_curve(family)) {
            anyhow::bail!("--models: {} is no family of curves", family.word());
        }
        let client = &session.client;
        let period = self.period.wire().unwrap_or_default();
        let request = DownloadRowsRequest {
            parent: names::turbine(&self.turbine),
            period: Some(period),
            columns: vec!["power_kw".to_owned()],
        };
        let (split_ms, _) = split_and_end_ms(
            client.rows(request).await?.time_unix_ms,
            self.train_until.as_ref().map(unix_ms),
        )?;
        note(format!(
            "training on the rows before {}, and judging on the clean ones after",
            Cell::Time(split_ms).for_people()
        ));
        let split = Some(timestamp(split_ms));
        let spec = self.spec.wire(Some(Period { end_time: split, ..period }));
        let enter = async |family: Family| {
            let gp = spec.gp.filter(|_| family == Family::Gp);
            let spec = Some(TrainingSpec { family: family.into(), gp, ..spec.clone() });
            let request = TrainModelRequest {
                name: names::model(&self.turbine, &self.name),
                spec,
                ..Default::default()
            };
            let started = Instant::now();
            let version =
                train_all(session, vec![request]).await.pop().context("nothing was trained")??;
            let seconds = started.elapsed().as_secs_f64();
            let period = Some(Period { start_time: split, ..period });
            let judged = client
                .evaluate(EvaluateVersionRequest {
                    name: version.name.clone(),
                    period,
                    ..Default::default()
                })
                .await?;
            let metrics =
                judged.evaluation.and_then(|evaluation| evaluation.overall).unwrap_or_default();
            anyhow::Ok(Entry { family, version, metrics, seconds })
        };
        let mut entries = vec![];
        for &family in &self.models {
            entries.extend(
                enter(family)
                    .await
                    .map_err(|error| note(format!("left out {}: {error}", family.word()))),
            );
        }
        ensure!(!entries.is_empty(), "no family could be trained and judged");
        let measure = |entry: &Entry| match self.by {
            Measure::Rmse => entry.metrics.rmse,
            Measure::IntervalScore => entry.metrics.interval_score,
            Measure::TrainingTime => entry.seconds,
            Measure::Size => entry.version.size_bytes as f64,
        };
        entries.sort_by(|a, b| measure(a).total_cmp(&measure(b)));
        Table::of(&entries, COLUMNS).print(session.format)
    }
}
