//! What a report asks the service.

use anyhow::{Context, Result};
use gustline_sdk::limits::TURBINES_PER_CALL;
use gustline_sdk::time::unix_ms;
use gustline_sdk::v1::{
    AssessFarmRequest, AssessFarmResponse, CalendarUnit, Event, EventKind, ExportCurveResponse,
    GetIecReportRequest, HealthRows, HealthSummary, IecReport, OperatingState, Predictions,
    PreviewCleaningRequest, Rows, Scores, TrainingReport, Turbine, TurbineSummary, Version,
};
use gustline_sdk::{Client, Error};

use super::cleaning::Verdicts;
use super::standing::Standing;
use crate::flags::{turbine_filter, turbine_id};
use crate::output::progress::{bar, warn};

/// One turbine's period, as the service has assessed it.
pub struct TurbineResult {
    pub id: String,
    pub turbine: Turbine,
    pub version: Version,
    pub training: TrainingReport,
    pub rows: Rows,
    pub predictions: Predictions,
    pub scores: Scores,
    pub events: Vec<Event>,
    pub summary: TurbineSummary,
    pub months: Vec<TurbineSummary>,
    /// If it has a health model.
    pub health: Option<(HealthSummary, HealthRows)>,
    pub standing: Standing,
}

impl TurbineResult {
    /// Of the turbine of each of the `curves`, which judge in place of any others of their line.
    pub async fn of_all(
        client: &Client,
        curves: Vec<Version>,
        request: AssessFarmRequest,
    ) -> Result<Vec<Self>> {
        let bar = bar("assessing", curves.len() as u64);
        let mut results = vec![];
        for curves in curves.chunks(TURBINES_PER_CALL) {
            let ids: Vec<_> = curves.iter().map(|curve| turbine_id(&curve.name)).collect();
            let mut request = AssessFarmRequest {
                filter: Some(turbine_filter(&ids)),
                with_events: true,
                with_rows: true,
                by: CalendarUnit::Month.into(),
                ..request.clone()
            };
            request.versions.extend(curves.iter().map(|curve| curve.name.clone()));
            let mut assessed = client.assess_farm(request).await?;
            for (id, curve) in ids.into_iter().zip(curves) {
                let place = assessed.iter().position(|own| turbine_id(&own.turbine) == id);
                let own =
                    assessed.swap_remove(place.with_context(|| format!("{id} was not assessed"))?);
                results.push(Self::new(client, curve.clone(), own).await.context(id)?);
                bar.inc(1);
            }
        }
        Standing::add_to(&mut results, client, &request.model, request.period.unwrap_or_default())
            .await?;
        Ok(results)
    }

    async fn new(client: &Client, version: Version, assessed: AssessFarmResponse) -> Result<Self> {
        let id = turbine_id(&assessed.turbine);
        let mut summary = assessed.summary.context("the assessment was cut short")?;
        if let Some(status) = summary.error.take() {
            return Err(Error::from(status).into());
        }
        summary.warnings.iter().for_each(|warning| warn(format!("{id}: {warning}")));
        let judged = |health: &HealthRows| {
            let scores = health.scores.as_ref()?;
            scores.deviation.iter().any(|own| !own.is_nan()).then(|| scores.version.clone())
        };
        let described = match assessed.health.as_ref().and_then(judged) {
            Some(name) => client.version(&name).await?.report.and_then(|report| report.health),
            None => None,
        };
        Ok(Self {
            turbine: client.turbine(&id).await?,
            id,
            training: version.report.clone().unwrap_or_default(),
            version,
            rows: assessed.rows.unwrap_or_default(),
            predictions: assessed.predictions.unwrap_or_default(),
            scores: assessed.scores.unwrap_or_default(),
            events: assessed.events,
            summary,
            months: assessed.parts,
            health: described.zip(assessed.health),
            standing: Standing::default(),
        })
    }

    /// The first scored time and the last.
    pub fn span_ms(&self) -> Option<(i64, i64)> {
        let times = &self.rows.time_unix_ms;
        times.first().copied().zip(times.last().copied())
    }

    /// Whether some scored rows lie in the training period.
    pub fn is_in_sample(&self) -> bool {
        let [first, last] = [self.training.first_time, self.training.last_time]
            .map(|time| time.as_ref().map(unix_ms));
        self.span_ms().is_some_and(|(from, until)| Some(from) <= last && Some(until) >= first)
    }

    /// The rows of normal operation, in events or not.
    pub fn normal_rows(&self) -> impl Iterator<Item = usize> {
        let states = self.scores.operating_state.iter().zip(&self.scores.residual).enumerate();
        let is_normal = |state: i32| state == i32::from(OperatingState::Normal);
        states
            .filter(move |(_, (state, residual))| is_normal(**state) && !residual.is_nan())
            .map(|(row, _)| row)
    }

    pub fn events_of(&self, kind: EventKind) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(move |event| event.kind() == kind)
    }

    pub fn lost_mwh(&self) -> f64 {
        self.summary.lost_kwh() / 1000.0
    }

    pub fn lost_to_mwh(&self, kind: EventKind) -> f64 {
        let loss = self.summary.losses.iter().find(|loss| loss.kind() == kind);
        loss.map_or(0.0, |loss| loss.energy_kwh / 1000.0)
    }

    pub fn measured_mwh(&self) -> f64 {
        self.summary.measured_kwh / 1000.0
    }

    pub fn potential_mwh(&self) -> f64 {
        self.summary.potential_kwh() / 1000.0
    }

    /// As a share; NaN if nothing was expected.
    pub fn shortfall(&self) -> f64 {
        self.summary.shortfall_pct.map_or(f64::NAN, |percent| percent / 100.0)
    }
}

/// What an event lost, or may have.
pub fn cost_kwh(event: &Event) -> f64 {
    event.lost_kwh + event.at_risk_kwh
}

/// The times of an event's first row and its last.
pub fn span_ms(event: &Event) -> (i64, i64) {
    let [start, end] =
        [event.start_time, event.end_time].map(|time| time.as_ref().map_or(0, unix_ms));
    (start, end.max(start))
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
