//! `gustline model evaluate`, and the tables of metrics.

use anyhow::Result;
use clap::Args;
use gustline_sdk::names;
use gustline_sdk::v1::{EvaluateVersionRequest, Evaluation, Metrics};

use super::show::dropped;
use crate::flags::{self, Period};
use crate::output::{Cell, Column, Table, print_parts};
use crate::session::Session;

const METRICS: &[Column<Metrics>] = &[
    ("rows", |m| Cell::Count(m.row_count)),
    ("rmse", |m| Cell::Number(m.rmse, 2)),
    ("mae", |m| Cell::Number(m.mae, 2)),
    ("bias", |m| Cell::Number(m.bias, 2)),
    ("mape_pct", |m| Cell::Number(m.mape_pct, 2)),
    ("r2", |m| Cell::Number(m.r2, 4)),
    ("nmse", |m| Cell::Number(m.nmse, 2)),
    ("coverage", |m| Cell::Number(m.coverage, 3)),
    ("interval_score", |m| Cell::Number(m.interval_score, 1)),
    ("crps", |m| Cell::Number(m.crps, 2)),
    ("msll", |m| Cell::Number(m.msll, 2)),
];

/// A row of metrics for each label, under `header`.
pub fn metrics(header: &str, rows: Vec<(String, Option<Metrics>)>) -> Table<'static> {
    let headers = [header]
        .into_iter()
        .chain(METRICS.iter().map(|(header, _)| *header))
        .map(str::to_owned)
        .collect();
    let cells = |(label, metrics): (String, Option<Metrics>)| {
        let metrics = metrics?;
        Some(
            [Cell::Text(label)]
                .into_iter()
                .chain(METRICS.iter().map(|(_, cell)| cell(&metrics)))
                .collect(),
        )
    };
    Table::new(headers, rows.into_iter().filter_map(cells))
}

/// Over all rows, then in each band along the curve.
pub fn bands(evaluation: Option<&Evaluation>) -> Table<'static> {
    let bands = evaluation.iter().flat_map(|evaluation| &evaluation.bands).map(|band| {
        let [start, end] =
            [Some(band.start), band.end].map(|edge| Cell::maybe(edge, 1).for_people());
        (format!("{start}..{end}"), band.metrics)
    });
    metrics(
        "band",
        evaluation
            .map(|evaluation| ("all".to_owned(), evaluation.overall))
            .into_iter()
            .chain(bands)
            .collect(),
    )
}

/// The flags of a question about stored rows.
#[derive(Args)]
pub struct Scope {
    #[command(flatten)]
    pub period: Period,
    /// Use this turbine's rows instead
    #[arg(long, value_name = "TURBINE")]
    rows_of: Option<String>,
    /// The probability that an interval holds [default: 0.95]
    #[arg(long)]
    pub level: Option<f64>,
}

impl Scope {
    pub fn turbine(&self) -> String {
        self.rows_of.as_deref().map(names::turbine).unwrap_or_default()
    }
}

#[derive(Args)]
#[command(after_help = "Example:\n  gustline model evaluate WTG_01 --from 2015-01-01")]
pub struct Evaluate {
    #[command(flatten)]
    version: flags::Version,
    #[command(flatten)]
    scope: Scope,
    /// Print only this table: metrics, summary or dropped
    #[arg(long)]
    part: Option<String>,
}

impl Evaluate {
    pub async fn run(self, session: &Session) -> Result<()> {
        let Self { version, scope, part } = self;
        let request = EvaluateVersionRequest {
            name: version.resource(),
            period: scope.period.wire(),
            turbine: scope.turbine(),
            level: scope.level,
        };
        let found = session.client.evaluate(request).await?;
        let summary = [
            ("version", Cell::from(&found.version)),
            ("target", Cell::from(&found.target)),
            ("tracked_coverage", Cell::Number(found.tracked_coverage, 3)),
        ];
        let parts = vec![
            ("metrics", bands(found.evaluation.as_ref())),
            ("summary", Table::record(summary)),
            ("dropped", dropped(&found.rows_dropped)),
        ];
        print_parts(parts, part.as_deref(), session.format)
    }
}
