//! `gustline farm-map`, and a map as `model show` describes it.

use anyhow::Result;
use clap::{Args, ValueEnum};
use gustline_sdk::names::{self, FARM_MAP, PRODUCTION};
use gustline_sdk::time::unix_ms;
use gustline_sdk::v1::{
    Agreement, FarmMapSummary, MapResult, MapTurbine, ScoreFarmRequest, ScoreFarmResponse,
};

use super::events;
use super::model::Description;
use super::window::number;
use crate::flags::{Period, turbine_id};
use crate::output::progress::warn;
use crate::output::{Cell, Column, Table};
use crate::session::Session;

fn figure(agreement: Option<Agreement>, of: fn(Agreement) -> f64, decimals: usize) -> Cell {
    Cell::maybe(agreement.map(of), decimals)
}

const SITES: &[Column<MapTurbine>] = &[
    ("turbine", |t| Cell::Text(turbine_id(&t.turbine))),
    ("x_m", |t| Cell::Number(t.x_m, 0)),
    ("y_m", |t| Cell::Number(t.y_m, 0)),
    ("reference", |t| Cell::Flag(t.reference)),
    ("clock_offset_s", |t| Cell::Count(t.clock_offset.unwrap_or_default().seconds)),
    ("nmse", |t| figure(t.held_out, |own| own.nmse, 1)),
    ("msll", |t| figure(t.held_out, |own| own.msll, 2)),
    ("bias_kw", |t| figure(t.held_out, |own| own.bias_kw, 1)),
    ("spread_kw", |t| figure(t.held_out, |own| own.spread_kw, 1)),
];

pub fn described(found: &FarmMapSummary) -> Description<'_> {
    let references =
        found.turbines.iter().filter(|own| own.reference).map(|own| turbine_id(&own.turbine));
    let fields = vec![
        ("references", Cell::list(references)),
        ("alarm_threshold", Cell::Number(found.alarm_threshold, 1)),
    ];
    (fields, vec![("turbines", Table::of(&found.turbines, SITES))])
}

fn result(scored: &ScoreFarmResponse) -> MapResult {
    scored.result.unwrap_or_default()
}

const TURBINES: &[Column<ScoreFarmResponse>] = &[
    ("turbine", |s| Cell::Text(turbine_id(&s.turbine))),
    ("rows", |s| Cell::Count(result(s).overall.map_or(0, |own| own.row_count))),
    ("nmse", |s| figure(result(s).overall, |own| own.nmse, 1)),
    ("msll", |s| figure(result(s).overall, |own| own.msll, 2)),
    ("bias_kw", |s| figure(result(s).overall, |own| own.bias_kw, 1)),
    ("spread_kw", |s| figure(result(s).overall, |own| own.spread_kw, 1)),
    ("normal_nmse", |s| figure(result(s).normal, |own| own.nmse, 1)),
    ("windows", |s| Cell::Count(result(s).window_count)),
    ("flagged_windows", |s| Cell::Count(result(s).flagged_window_count)),
    ("distrusted_rows", |s| Cell::Count(result(s).distrusted_row_count)),
    ("events", |s| Cell::Count(s.events.len() as i64)),
    ("version", |s| number(&s.version)),
];

fn cell(values: &[f64], at: usize, decimals: usize) -> Cell {
    Cell::maybe(values.get(at).copied(), decimals)
}

fn windows(scored: &[ScoreFarmResponse]) -> Table<'_> {
    let each =
        scored.iter().filter_map(|own| Some((turbine_id(&own.turbine), own.windows.as_ref()?)));
    let lines = each.flat_map(|(id, own)| {
        own.start_unix_ms.iter().zip(&own.row_count).enumerate().map(
            move |(at, (&start_ms, &rows))| {
                let figures =
                    [(&own.nmse, 1), (&own.msll, 2), (&own.bias_kw, 1), (&own.spread_kw, 1)]
                        .map(|(values, decimals)| cell(values, at, decimals));
                let flags = [&own.nmse_flag, &own.msll_flag]
                    .map(|flags| Cell::Flag(flags.get(at) == Some(&true)));
                [Cell::from(&id), Cell::Time(start_ms), Cell::Count(rows.into())]
                    .into_iter()
                    .chain(figures)
                    .chain(flags)
                    .collect()
            },
        )
    });
    let headers = [
        "turbine",
        "start",
        "rows",
        "nmse",
        "msll",
        "bias_kw",
        "spread_kw",
        "nmse_flag",
        "msll_flag",
    ];
    Table::new(headers.map(str::to_owned).into(), lines)
}

fn rows(scored: &[ScoreFarmResponse]) -> Table<'_> {
    let each = scored.iter().filter_map(|own| Some((turbine_id(&own.turbine), own.rows.as_ref()?)));
    let lines = each.flat_map(|(id, own)| {
        own.time_unix_ms.iter().enumerate().map(move |(at, &ms)| {
            let figures =
                [&own.power_kw, &own.expected_kw, &own.sd_kw].map(|values| cell(values, at, 1));
            [Cell::from(&id), Cell::Time(ms)].into_iter().chain(figures).collect()
        })
    });
    Table::new(
        ["turbine", "time", "power_kw", "expected_kw", "sd_kw"].map(str::to_owned).into(),
        lines,
    )
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Each turbine's figures for the period, worst first
    Turbines,
    /// Each turbine's in each window, with the published flags
    Windows,
    /// Each row's expected power
    Rows,
    /// Those within the map's budget of false alarms
    Events,
}

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline farm-map --farm north --from 2015-07-01 --part windows --format csv"
)]
#[command(mut_arg("from", |arg| arg.help("The first time to judge [default: the first stored, training rows too]")))]
pub struct FarmMap {
    /// The farm's id
    #[arg(value_name = "FARM", required_unless_present = "farm", conflicts_with = "farm")]
    id: Option<String>,
    /// The same, as other commands take it
    #[arg(long)]
    farm: Option<String>,
    /// The line of versions
    #[arg(long, default_value = FARM_MAP)]
    name: String,
    /// A version's number, `latest`, or an alias
    #[arg(long, default_value = PRODUCTION)]
    version: String,
    #[command(flatten)]
    period: Period,
    /// What to print
    #[arg(long, default_value = "turbines")]
    part: Part,
}

impl FarmMap {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let request = ScoreFarmRequest {
            name: names::version_of(
                &names::model_of(
                    &names::farm(&self.id.or(self.farm).unwrap_or_default()),
                    &self.name,
                ),
                &self.version,
            ),
            period: self.period.wire(),
            with_windows: self.part == Part::Windows,
            with_rows: self.part == Part::Rows,
        };
        let mut scored = client.score_farm(request).await?;
        let unjudged = scored.iter().filter(|own| result(own).window_count == 0).count();
        if unjudged > 0 {
            warn(format!(
                "{unjudged} of {} turbines are not judged: each needs its power and another reference's wind speed at the same time",
                scored.len()
            ));
        }
        match self.part {
            Part::Turbines => {
                // NaN, of a turbine without rows, comes last.
                let nmse = |own: &ScoreFarmResponse| {
                    result(own).overall.map_or(0.0, |own| own.nmse.max(0.0))
                };
                scored.sort_by(|a, b| nmse(b).total_cmp(&nmse(a)));
                Table::of(&scored, TURBINES).print(*format)
            }
            Part::Windows => windows(&scored).print(*format),
            Part::Rows => rows(&scored).print(*format),
            Part::Events => {
                let mut found: Vec<_> = scored.into_iter().flat_map(|own| own.events).collect();
                found.sort_by_key(|event| event.start_time.as_ref().map(unix_ms));
                Table::of(&found, events::COLUMNS).print(*format)
            }
        }
    }
}
