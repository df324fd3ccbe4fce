//! `gustline signals`, and health models and their scores as tables.

use anyhow::Result;
use clap::Args;
use gustline_sdk::v1::{
    HealthSignal, HealthSummary, RankSignalsRequest, Rows, ScoreHealthRequest, ScoreHealthResponse,
    SignalRank, Version,
};
use gustline_sdk::{Client, names};

use super::model::Description;
use super::window::number;
use crate::flags::{Period, turbine_id};
use crate::output::{Cell, Column, Table};
use crate::session::Session;

const RANKS: &[Column<SignalRank>] = &[
    ("signal", |r| Cell::from(&r.signal)),
    ("rows", |r| Cell::Count(r.row_count)),
    ("kernel_correlation", |r| Cell::Number(r.kernel_correlation, 3)),
    ("pearson", |r| Cell::Number(r.pearson, 3)),
    ("p_value", |r| Cell::Number(r.p_value, 4)),
    ("passes_screen", |r| Cell::Flag(r.passes_screen)),
];

#[derive(Args)]
#[command(after_help = "Example:\n  gustline signals WTG_01 --until 2015-01-01")]
pub struct Signals {
    /// The turbine's id
    turbine: String,
    /// Only these columns or named signals [default: all]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = crate::parse::item)]
    signals: Vec<String>,
    #[command(flatten)]
    period: Period,
}

impl Signals {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let request = RankSignalsRequest {
            parent: names::turbine(&self.turbine),
            period: self.period.wire(),
            signals: self.signals,
        };
        Table::of(&client.rank_signals(request).await?, RANKS).print(*format)
    }
}

const SIGNALS: &[Column<HealthSignal>] = &[
    ("signal", |s| Cell::from(&s.name)),
    ("span", |s| Cell::Number(s.span, 2)),
    ("corrected", |s| Cell::Flag(s.corrected)),
    ("per_kelvin", |s| Cell::maybe(s.per_kelvin, 2)),
    ("limit", |s| Cell::maybe(s.limit, 2)),
    ("temperature", |s| Cell::Flag(s.temperature)),
];

pub fn described(found: &HealthSummary) -> Description<'_> {
    let fields = vec![
        ("units", Cell::Count(found.unit_count.into())),
        ("usual_deviation", Cell::Number(found.usual_deviation, 3)),
        ("threshold", Cell::Number(found.threshold, 3)),
        ("quantile", Cell::Exact(found.quantile)),
        ("alarm_threshold", Cell::maybe(found.alarm_threshold, 1)),
    ];
    (fields, vec![("signals", Table::of(&found.signals, SIGNALS))])
}

/// One turbine's rows, as a health model judges them.
pub struct HealthRows {
    pub time_unix_ms: Vec<i64>,
    pub scores: ScoreHealthResponse,
}

impl HealthRows {
    pub async fn of(
        client: &Client,
        version: &Version,
        mut rows: Rows,
        state_token: Vec<u8>,
    ) -> Result<Self> {
        let read: Vec<_> = version.report.iter().flat_map(|report| &report.features).collect();
        // With every one of them there, the others would only take up room.
        if read.iter().all(|name| rows.column(name).is_some()) {
            rows.signals.retain(|signal| read.contains(&&signal.name));
        }
        let time_unix_ms = rows.time_unix_ms.clone();
        let scores = client
            .score_health(ScoreHealthRequest {
                name: version.name.clone(),
                rows: Some(rows),
                state_token,
            })
            .await?;
        Ok(Self { time_unix_ms, scores })
    }

    pub fn table(&self) -> Table<'_> {
        let scores = &self.scores;
        let headers = [
            "turbine",
            "time",
            "deviation",
            "threshold",
            "anomaly_score",
            "onset",
            "running_sum",
            "version",
        ];
        let shares = scores.shares.iter().map(|signal| format!("share_{}", signal.name));
        let turbine = Cell::Text(turbine_id(&scores.version));
        let version = number(&scores.version);
        let line = move |(row, &ms): (usize, &i64)| {
            let cell = |values: &[f64], decimals| Cell::maybe(values.get(row).copied(), decimals);
            let own = [
                turbine.clone(),
                Cell::Time(ms),
                cell(&scores.deviation, 3),
                Cell::Number(scores.threshold, 3),
                cell(&scores.anomaly_score, 2),
                Cell::Flag(scores.onset.get(row) == Some(&true)),
                cell(&scores.running_sum, 1),
                version.clone(),
            ];
            own.into_iter()
                .chain(scores.shares.iter().map(|signal| cell(&signal.values, 2)))
                .collect()
        };
        Table::new(
            headers.map(str::to_owned).into_iter().chain(shares).collect(),
            self.time_unix_ms.iter().enumerate().map(line),
        )
    }
}
