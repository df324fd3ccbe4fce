//! `gustline monitor`, and what it shares with `summary`.

use anyhow::{Result, ensure};
use clap::Args;
use gustline_sdk::limits::TURBINES_PER_CALL;
use gustline_sdk::v1::{MonitorRequest, MonitorResult, ReplayMonitoringRequest, TurbineFilter};
use prost_types::{Duration, Timestamp};

use super::window::number;
use crate::flags::{self, Detection, Fleet, turbine_id};
use crate::output::progress::{self, bar, warn};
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
    ("replayed_after", |r| r.replay_time.into()),
    ("withdrawn_events", |r| Cell::Count(r.withdrawn_event_count)),
];

/// One for each call, which takes whole farms unless one is too large for it.
pub async fn filters(fleet: Fleet, session: &Session) -> Result<Vec<Option<TurbineFilter>>> {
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
pub fn report<T>(
    mut results: Vec<T>,
    asked: usize,
    error: fn(&T) -> Option<String>,
    columns: &[Column<T>],
    session: &Session,
) -> Result<()> {
    let outcome = without_failures(&mut results, asked, error);
    Table::of(&results, columns).print(session.format).and(outcome)
}

/// Takes out the results that have an error and says it. Its own error is for after the others are printed.
pub fn without_failures<T>(
    results: &mut Vec<T>,
    asked: usize,
    error: fn(&T) -> Option<String>,
) -> Result<()> {
    let before = results.len();
    results.retain(|result| error(result).inspect(|error| progress::error(error)).is_none());
    ensure!(results.len() == before, "{} of {asked} turbines failed", before - results.len());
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
    /// Judge every row from this time on again, as after old rows or logs were corrected
    #[arg(long, value_name = "TIME", value_parser = parse::time)]
    replay_from: Option<Timestamp>,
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
            results.extend(match self.replay_from {
                None => session.client.monitor(request).await?,
                replay_time => {
                    session
                        .client
                        .replay_monitoring(ReplayMonitoringRequest {
                            monitor: Some(request),
                            replay_time,
                        })
                        .await?
                }
            });
            bar.inc(1);
        }
        drop(bar);
        for result in &results {
            result
                .warnings
                .iter()
                .for_each(|text| warn(format!("{}: {text}", turbine_id(&result.turbine))));
        }
        let asked = results.len();
        report(
            results,
            asked,
            |result| {
                Some(format!("{}: {}", turbine_id(&result.turbine), result.error.as_ref()?.message))
            },
            RESULTS,
            session,
        )
    }
}
