//! `gustline predict` and `gustline score`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use gustline_sdk::v1::{
    PredictBatch, PredictRequest, PredictResult, Rows, ScoreBatch, ScoreRequest, ScoreResult,
};

use super::answers::{Answered, Axes, table};
use crate::output::Table;
use crate::output::progress::note;
use crate::session::Session;
use crate::{flags, import};

#[derive(Args)]
#[command(after_help = "Example:\n  gustline predict WTG_01 forecast.csv --level 0.9")]
pub struct Predict {
    #[command(flatten)]
    version: flags::Version,
    #[arg(help = import::FORMS)]
    file: PathBuf,
    /// The probability that an interval holds [default: 0.95]
    #[arg(long)]
    level: Option<f64>,
    #[command(flatten)]
    reading: import::Options,
}

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline score WTG_01 today.csv --state WTG_01.state --format csv"
)]
pub struct Score {
    /// A file that carries what scoring has learnt from one run to the next
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Write the events of these rows to a CSV file
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    #[command(flatten)]
    rows: Predict,
    #[command(flatten)]
    detection: flags::Detection,
}

impl Predict {
    /// The version's full name, its axes, and the turbine's rows.
    async fn prepare(&self, session: &Session, scored: bool) -> Result<(String, Axes, Rows)> {
        let version = session.client.version(&self.version.resource()).await?;
        let axes = Axes::of(&version)?;
        let needed = [axes.input, &axes.target];
        let imported = self
            .reading
            .read(std::slice::from_ref(&self.file), &needed[..1 + usize::from(scored)])
            .await?;
        let neighbours = version.report.iter().flat_map(|report| &report.neighbours);
        let others: Vec<_> =
            neighbours.map(|id| Ok((id, imported.rows_of(id)?))).collect::<Result<_>>()?;
        let mut rows = imported.only(&self.version.line.turbine)?;
        others.iter().for_each(|(id, other)| rows.join_neighbour(id, other));
        Ok((version.name, axes, rows))
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        let (name, axes, rows) = self.prepare(session, false).await?;
        let results = session
            .client
            .predict(PredictRequest {
                batches: vec![PredictBatch { name, rows: Some(rows.clone()) }],
                level: self.level,
            })
            .await?;
        let PredictResult { error, version, predictions, warnings } =
            results.into_iter().next().unwrap_or_default();
        let answered = Answered::new(
            rows,
            ScoreResult { error, version, predictions, warnings, ..Default::default() },
        )?;
        table([&answered], &axes, false).print(session.format)
    }
}

impl Score {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (name, axes, rows) = self.rows.prepare(session, true).await?;
        let fresh = self
            .state
            .as_deref()
            .map(|path| beside(path).with_context(|| format!("cannot write {}", path.display())))
            .transpose()?;
        let state_token = self.state.as_deref().map(load).transpose()?.unwrap_or_default();
        let batch = ScoreBatch { name, rows: Some(rows.clone()), state_token };
        let result = session
            .client
            .score(ScoreRequest {
                batches: vec![batch],
                level: self.rows.level,
                detection: self.detection.wire(false),
            })
            .await?
            .pop()
            .unwrap_or_default();
        if result.state_restarted {
            note("the state was of another version or other settings, so scoring starts afresh");
        }
        let token = result.state_token.clone();
        let answered = Answered::new(rows, result)?;
        self.events.map_or(Ok(()), |path| {
            Table::of(&answered.events, super::events::COLUMNS).save_csv(&path)
        })?;
        // Rows whose scores nobody read must be scored again.
        let was_read = table([&answered], &axes, true).deliver(session.format)?;
        // Replacing the file in one step leaves the old state or the new after a crash.
        if let Some((path, fresh)) = self.state.zip(fresh).filter(|_| was_read) {
            std::fs::write(&fresh, token)?;
            fresh.persist(path)?;
        }
        Ok(())
    }
}

fn load(path: &Path) -> Result<Vec<u8>> {
    match std::fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(vec![]),
        token => token.with_context(|| format!("cannot read {}", path.display())),
    }
}

fn beside(path: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    tempfile::NamedTempFile::new_in(std::path::absolute(path)?.parent().unwrap_or(path))
}
