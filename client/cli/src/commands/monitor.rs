//! `gustline monitor` and `gustline summary`.

use anyhow::{Result, ensure};
use clap::Args;
use gustline_sdk::limits::TURBINES_PER_CALL;
use gustline_sdk::names::DEFAULT_MODEL;
use gustline_sdk::v1::{
    EventKind, MonitorRequest, MonitorResult, SummarizeFarmRequest, TurbineFilter, TurbineSummary,
};
use prost_types::{Duration, Timestamp};

use super::window::number;
use crate::flags::{self, Detection, Fleet, Period, turbine_id};
use crate::output::progress::{bar, note, warn};
use crate::output::{Cell, Column, Table};
use crate::parse;
use crate::session::Session;

const RESULTS: &[Column<MonitorResult>] = &[
    ("turbine", |r| Cell::Text(turbine_id(&r.turbine))),
    ("name", |r| flags::line_id(&r.version).into()),
    ("version", |r| number(&r.version)),
    ("rows", |r| Cell::Count(r.row_count)),
    ("checkpoint", |r| r.checkpoint_time.into()),
    ("new_events", |r| Cell::Count(r.new_event_count)),
    ("open_events", |r| Cell::Count(r.open_event_count)),
    ("neighbours", |r| Cell::Count(r.neighbour_count.into())),
];

fn lost_mwh(summary: &TurbineSummary, kind: EventKind) -> Cell {
    let loss = summary.losses.iter().find(|loss| loss.kind() == kind);
    mwh(Some(loss.map_or(0.0, |loss| loss.energy_kwh)))
}

fn mwh(kwh: Option<f64>) -> Cell {
    Cell::maybe(kwh.map(|kwh| kwh / 1000.0), 1)
}

const SUMMARY: &[Column<TurbineSummary>] = &[
    ("turbine", |s| Cell::Text(turbine_id(&s.turbine))),
    ("hours", |s| Cell::Number(s.hours, 0)),
    ("expected_mwh", |s| Cell::Number(s.expected_kwh / 1000.0, 1)),
    ("measured_mwh", |s| Cell::Number(s.measured_kwh / 1000.0, 1)),
    ("shortfall_pct", |s| Cell::maybe(s.shortfall_pct, 2)),
    ("stop_mwh", |s| lost_mwh(s, EventKind::Stop)),
    ("curtailment_mwh", |s| lost_mwh(s, EventKind::Curtailment)),
    ("underperformance_mwh", |s| lost_mwh(s, EventKind::Underperformance)),
    ("overperformance_mwh", |s| lost_mwh(s, EventKind::Overperformance)),
    ("sensor_mwh", |s| lost_mwh(s, EventKind::Sensor)),
    ("drift_mwh", |s| lost_mwh(s, EventKind::Drift)),
    ("other_mwh", |s| mwh(s.other_kwh)),
    ("potential_mwh", |s| mwh(s.potential_kwh)),
];

/// One for each call, which takes whole farms unless one is too large for it.
async fn filters(fleet: Fleet, session: &Session) -> Result<Vec<Option<TurbineFilter>>> {
    let mut calls: Vec<Vec<String>> = vec![];
    for farm in
        fleet.farms(&session.client).await?.iter().flat_map(|farm| farm.chunks(TURBINES_PER_CALL))
    {
        match calls.last_mut() {
            Some(call) if call.len() + farm.len() <= TURBINES_PER_CALL => {
                call.extend_from_slice(farm)
            }
            _ => calls.push(farm.to_vec()),
        }
    }
    Ok(calls.iter().map(|ids| Some(flags::turbine_filter(ids))).collect())
}

/// Prints the results that have no error, and fails if any has.
fn report<T>(
    mut results: Vec<T>,
    error: fn(&T) -> Option<String>,
    columns: &[Column<T>],
    session: &Session,
) -> Result<()> {
    let asked = results.len();
    results
        .retain(|result| error(result).inspect(|error| note(format!("error: {error}"))).is_none());
    Table::of(&results, columns).print(session.format)?;
    ensure!(results.len() == asked, "{} of {asked} turbines failed", asked - results.len());
    Ok(())
}

#[derive(Args)]
#[command(after_help = "Example:\n  gustline monitor --farm north")]
pub struct Monitor {
    #[command(flatten)]
    fleet: Fleet,
    /// The line whose production version judges [default: whichever there are of power, health
    /// and farm-map]
    #[arg(long)]
    name: Option<String>,
    /// Where a turbine's first run starts [default: after its training rows]
    #[arg(long, value_name = "TIME", value_parser = parse::time)]
    from: Option<Timestamp>,
    /// How long a row waits for a late neighbour's [default: 30m]
    #[arg(long, value_name = "LENGTH", value_parser = parse::duration)]
    neighbour_wait: Option<Duration>,
    #[command(flatten)]
    detection: Detection,
}

impl Monitor {
    pub async fn run(self, session: &Session) -> Result<()> {
        let filters = filters(self.fleet, session).await?;
        let mut results = vec![];
        let bar = bar("monitoring", filters.len() as u64);
        for filter in filters {
            let request = MonitorRequest {
                filter,
                model: self.name.clone().unwrap_or_default(),
                detection: self.detection.wire(true),
                start_time: self.from,
                neighbour_wait: self.neighbour_wait,
            };
            results.extend(session.client.monitor(request).await?);
            bar.inc(1);
        }
        drop(bar);
        for result in &results {
            result
                .warnings
                .iter()
                .for_each(|text| warn(format!("{}: {text}", turbine_id(&result.turbine))));
        }
        report(
            results,
            |result| {
                Some(format!("{}: {}", turbine_id(&result.turbine), result.error.as_ref()?.message))
            },
            RESULTS,
            session,
        )
    }
}

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline summary --farm north --from 2015-07-01 --until 2015-08-01"
)]
pub struct Summary {
    #[command(flatten)]
    fleet: Fleet,
    /// The line whose production version says what is expected
    #[arg(long, default_value = DEFAULT_MODEL)]
    name: String,
    #[command(flatten)]
    period: Period,
}

impl Summary {
    pub async fn run(self, session: &Session) -> Result<()> {
        let mut turbines = vec![];
        for filter in filters(self.fleet, session).await? {
            turbines.extend(
                session
                    .client
                    .summarize_farm(SummarizeFarmRequest {
                        filter,
                        period: self.period.wire(),
                        model: self.name.clone(),
                    })
                    .await?,
            );
        }
        // Each call has put its own turbines in this order.
        let surplus_kwh = |own: &TurbineSummary| own.measured_kwh - own.potential_kwh();
        turbines.sort_by(|a, b| surplus_kwh(a).total_cmp(&surplus_kwh(b)));
        for own in &turbines {
            own.warnings
                .iter()
                .for_each(|text| warn(format!("{}: {text}", turbine_id(&own.turbine))));
        }
        report(
            turbines,
            |result| {
                Some(format!("{}: {}", turbine_id(&result.turbine), result.error.as_ref()?.message))
            },
            SUMMARY,
            session,
        )
    }
}
