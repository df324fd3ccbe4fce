//! What a report asks the service.

use anyhow::{Context, Result};
use gustline_sdk::time::{timestamp, unix_ms};
use gustline_sdk::v1::{
    DownloadRowsRequest, ExportCurveResponse, GetIecReportRequest, HealthSummary, IecReport,
    Period, PreviewCleaningRequest, Rows, ScoreBatch, ScoreRequest, TrainingReport, Turbine,
    Version,
};
use gustline_sdk::{COLUMNS, Client, Code, names};

use super::account::Account;
use super::cleaning::Verdicts;
use crate::commands::answers::AnsweredRows;
use crate::commands::health::HealthRows;
use crate::flags::{Detection, turbine_id};
use crate::output::progress::{bar, warn};

/// One turbine's period, scored.
pub struct TurbineResult {
    pub id: String,
    pub turbine: Turbine,
    pub version: Version,
    pub training: TrainingReport,
    pub answered: AnsweredRows,
    pub account: Account,
    /// If it has a health model, whose events are then among the others.
    pub health: Option<(HealthSummary, HealthRows)>,
}

impl TurbineResult {
    /// The turbines are scored together, and afresh. A period without a start begins after each
    /// version's training rows, unless there is nothing after them.
    pub async fn of_all(
        client: &Client,
        versions: Vec<Version>,
        period: Period,
        detection: &Detection,
    ) -> Result<Vec<Self>> {
        let bar = bar("scoring", 2 * versions.len() as u64);
        let mut all = vec![];
        for version in &versions {
            all.push(
                rows_to_judge(client, version, period)
                    .await
                    .with_context(|| turbine_id(&version.name))?,
            );
            bar.inc(1);
        }
        let ids: Vec<_> = versions.iter().map(|version| turbine_id(&version.name)).collect();
        for (version, rows) in versions.iter().zip(&mut all) {
            // The service finds the others among the batches.
            for id in version
                .report
                .iter()
                .flat_map(|report| &report.neighbours)
                .filter(|id| !ids.contains(id))
            {
                join_stored_neighbour(client, rows, id).await?;
            }
        }
        let batch = |(version, rows): (&Version, &Rows)| ScoreBatch {
            name: version.name.clone(),
            rows: Some(rows.clone()),
            ..Default::default()
        };
        let batches = versions.iter().zip(&all).map(batch).collect();
        let results = client
            .score(ScoreRequest { batches, level: None, detection: detection.wire(true) })
            .await?;
        let mut studies = vec![];
        for ((version, rows), result) in versions.into_iter().zip(all).zip(results) {
            let id = turbine_id(&version.name);
            let mut answered = AnsweredRows::new(rows, result).with_context(|| id.clone())?;
            let health = health_in(client, &id, &answered.rows.time_unix_ms)
                .await
                .with_context(|| id.clone())?;
            answered
                .events
                .extend(health.iter().flat_map(|(_, judged)| judged.scores.events.iter().cloned()));
            let turbine = client.turbine(&id).await?;
            let training = version.report.clone().unwrap_or_default();
            studies.push(Self {
                id,
                turbine,
                version,
                training,
                account: Account::of(&answered),
                answered,
                health,
            });
            bar.inc(1);
        }
        Ok(studies)
    }

    /// The first scored time and the last.
    pub fn span_ms(&self) -> Option<(i64, i64)> {
        let times = &self.answered.rows.time_unix_ms;
        times.first().copied().zip(times.last().copied())
    }

    /// Whether some scored rows lie in the training period.
    pub fn is_in_sample(&self) -> bool {
        let [first, last] = [self.training.first_time, self.training.last_time]
            .map(|time| time.as_ref().map(unix_ms));
        self.span_ms().is_some_and(|(from, until)| Some(from) <= last && Some(until) >= first)
    }
}

/// The version that a name stands for, if there is one.
pub(super) async fn served(client: &Client, name: &str) -> Result<Option<Version>> {
    match client.version(name).await {
        Err(error) if error.code() == Code::NotFound => Ok(None),
        found => Ok(Some(found?)),
    }
}

fn period_of(times_ms: &[i64]) -> Option<Period> {
    let [first, last] = [times_ms.first(), times_ms.last()].map(|time| time.copied().unwrap_or(0));
    Some(Period { start_time: Some(timestamp(first)), end_time: Some(timestamp(last + 1)) })
}

/// `None` too if the period lacks a column that the model reads.
async fn health_in(
    client: &Client,
    id: &str,
    times_ms: &[i64],
) -> Result<Option<(HealthSummary, HealthRows)>> {
    let Some(version) = served(client, &names::model(id, names::HEALTH)).await? else {
        return Ok(None);
    };
    let TrainingReport { health: Some(summary), features, .. } =
        version.report.clone().unwrap_or_default()
    else {
        return Ok(None);
    };
    let rows = client
        .rows(DownloadRowsRequest {
            parent: names::turbine(id),
            period: period_of(times_ms),
            columns: features.clone(),
        })
        .await?;
    if let Some(absent) = features.iter().find(|name| rows.column(name).is_none()) {
        warn(format!("{id}: this period has no \"{absent}\", so its health is not judged"));
        return Ok(None);
    }
    let judged = HealthRows::of(client, &version, rows, vec![]).await?;
    let deviations = &judged.scores.deviation;
    // Any long period has a few such rows.
    if 10 * deviations.iter().filter(|own| own.is_nan()).count() > deviations.len() {
        judged.scores.warnings.iter().for_each(|warning| warn(format!("{id}: {warning}")));
    }
    Ok(Some((summary, judged)))
}

async fn join_stored_neighbour(client: &Client, rows: &mut Rows, id: &str) -> Result<()> {
    let period = period_of(&rows.time_unix_ms);
    match client
        .rows(DownloadRowsRequest {
            parent: names::turbine(id),
            period,
            columns: vec!["wind_speed_ms".to_owned()],
        })
        .await
    {
        Ok(other) => rows.join_neighbour(id, &other),
        Err(error) if [Code::NotFound, Code::PermissionDenied].contains(&error.code()) => {}
        Err(error) => return Err(error).context(id.to_owned()),
    }
    Ok(())
}

async fn rows_to_judge(client: &Client, version: &Version, period: Period) -> Result<Rows> {
    let conditions = version.spec.iter().flat_map(|spec| &spec.conditions);
    let columns = COLUMNS.iter().copied().chain(conditions.map(|condition| &*condition.column));
    let request = DownloadRowsRequest {
        parent: names::turbine(&turbine_id(&version.name)),
        period: Some(period),
        columns: columns.map(str::to_owned).collect(),
    };
    let trained_until =
        version.report.as_ref().and_then(|report| report.last_time.as_ref().map(unix_ms));
    let leaves_room = |&ms: &i64| period.end_time.as_ref().is_none_or(|end| unix_ms(end) > ms + 1);
    if let Some(ms) = trained_until.filter(leaves_room).filter(|_| period.start_time.is_none()) {
        let period = Some(Period { start_time: Some(timestamp(ms + 1)), ..period });
        let later = client.rows(DownloadRowsRequest { period, ..request.clone() }).await?;
        // The last few rows that a training read are often ones that it dropped.
        if later.time_unix_ms.last().is_some_and(|last| last - ms > 3_600_000) {
            return Ok(later);
        }
    }
    Ok(client.rows(request).await?)
}

/// What only a turbine's own section shows.
pub struct Detail {
    /// The rows that training read.
    pub verdicts: Verdicts,
    pub curve: ExportCurveResponse,
    pub iec: IecReport,
}

impl Detail {
    pub async fn of(client: &Client, study: &TurbineResult) -> Result<Self> {
        let name = &study.version.name;
        let (cleaning, curve, iec) = tokio::try_join!(
            client.preview_cleaning(PreviewCleaningRequest { name: name.clone(), spec: None }),
            client.export_curve(name),
            client.iec_report(GetIecReportRequest { name: name.clone(), winds: vec![] }),
        )?;
        Ok(Self { verdicts: cleaning.into(), curve, iec })
    }
}
