//! `gustline predict` and `gustline score`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use gustline_sdk::v1::{
    Event, PredictBatch, PredictRequest, PredictResult, Rows, ScoreBatch, ScoreRequest,
    ScoreResult, Version,
};

use super::answers::{AnsweredRows, Axes, table};
use super::health::HealthRows;
use crate::output::Table;
use crate::output::progress::{note, warn};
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
    /// A curve's axes, and the turbine's rows.
    async fn prepare(&self, version: &Version, scored: bool) -> Result<(Axes, Rows)> {
        let axes = Axes::of(version)?;
        let needed = [axes.input, &axes.target];
        let imported = self
            .reading
            .read(
                std::slice::from_ref(&self.file),
                &needed[..1 + usize::from(scored)],
                import::Naming::Beside(self.version.line.turbine.clone()),
            )
            .await?;
        let neighbours = version.report.iter().flat_map(|report| &report.neighbours);
        let others: Vec<_> =
            neighbours.map(|id| Ok((id, imported.rows_of(id)?))).collect::<Result<_>>()?;
        let mut rows = imported.rows_of(&self.version.line.turbine)?;
        others.iter().for_each(|(id, other)| rows.join_neighbour(id, other));
        Ok((axes, rows))
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        let version = session.client.version(&self.version.resource()).await?;
        ensure!(!is_health(&version), "a health model predicts nothing; use `gustline score`");
        let (axes, rows) = self.prepare(&version, false).await?;
        let name = version.name;
        let results = session
            .client
            .predict(PredictRequest {
                batches: vec![PredictBatch { name, rows: Some(rows.clone()) }],
                level: self.level,
            })
            .await?;
        let PredictResult { error, version, predictions, warnings } =
            results.into_iter().next().unwrap_or_default();
        let result =
            checked(ScoreResult { error, version, predictions, warnings, ..Default::default() })?;
        answers(&rows, &result, &axes, false).print(session.format)
    }
}

impl Score {
    pub async fn run(self, session: &Session) -> Result<()> {
        let client = &session.client;
        let asked = &self.rows;
        let version = client.version(&asked.version.resource()).await?;
        let fresh = self
            .state
            .as_deref()
            .map(|path| beside(path).with_context(|| format!("cannot write {}", path.display())))
            .transpose()?;
        let state_token = self.state.as_deref().map(load).transpose()?.unwrap_or_default();
        let deliver = |table: Table<'_>, events: &[Event], token: &[u8], restarted: bool| {
            if restarted {
                note(
                    "the state was of another version or other settings, so scoring starts afresh",
                );
            }
            self.events
                .as_ref()
                .map_or(Ok(()), |path| Table::of(events, super::events::COLUMNS).save_csv(path))?;
            // Rows whose scores nobody read must be scored again.
            let was_read = table.deliver(session.format)?;
            // Replacing the file in one step leaves the old state or the new after a crash.
            if let Some((path, fresh)) = self.state.as_ref().zip(fresh).filter(|_| was_read) {
                std::fs::write(&fresh, token)?;
                fresh.persist(path)?;
            }
            Ok(())
        };
        let detection = self.detection.wire(false);
        if is_health(&version) {
            let is_plain = asked.level.is_none() && detection == Some(Default::default());
            ensure!(is_plain, "--level and the flags of alarms are for curves; leave them out");
            let imported = asked
                .reading
                .read(
                    std::slice::from_ref(&asked.file),
                    &[import::TIME],
                    import::Naming::Only(asked.version.line.turbine.clone()),
                )
                .await?;
            let judged = HealthRows::of(
                client,
                &version,
                imported.rows_of(&asked.version.line.turbine)?,
                state_token,
            )
            .await?;
            let scores = &judged.scores;
            scores.warnings.iter().for_each(warn);
            return deliver(
                judged.table(),
                &scores.events,
                &scores.state_token,
                scores.state_restarted,
            );
        }
        let (axes, rows) = asked.prepare(&version, true).await?;
        let batches =
            vec![ScoreBatch { name: version.name, rows: Some(rows.clone()), state_token }];
        let result = client
            .score(ScoreRequest { batches, level: asked.level, detection })
            .await?
            .pop()
            .unwrap_or_default();
        let result = checked(result)?;
        deliver(
            answers(&rows, &result, &axes, true),
            &result.events,
            &result.state_token,
            result.state_restarted,
        )
    }
}

/// Passes on a result's warnings, or its error, and names the turbine and version in its events.
fn checked(mut result: ScoreResult) -> Result<ScoreResult> {
    if let Some(status) = result.error {
        return Err(gustline_sdk::Error::from(status).into());
    }
    let id = flags::turbine_id(&result.version);
    result.warnings.iter().for_each(|warning| warn(format!("{id}: {warning}")));
    for event in &mut result.events {
        event.turbine = gustline_sdk::names::turbine(&id);
        event.version.clone_from(&result.version);
    }
    Ok(result)
}

fn answers<'a>(rows: &'a Rows, result: &'a ScoreResult, axes: &'a Axes, scored: bool) -> Table<'a> {
    let ScoreResult { version, predictions, scores, .. } = result;
    table(
        [AnsweredRows {
            version,
            rows,
            predictions: predictions.as_ref(),
            scores: scores.as_ref(),
        }],
        axes,
        scored,
    )
}

fn is_health(version: &Version) -> bool {
    version.report.as_ref().is_some_and(|report| report.health.is_some())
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
