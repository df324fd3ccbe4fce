//! `gustline summary`.

use anyhow::{Context, Result};
use clap::Args;
use gustline_sdk::names::DEFAULT_MODEL;
use gustline_sdk::v1::{AssessFarmRequest, CalendarUnit, EventKind, Period, TurbineSummary};
use jiff::tz::TimeZone;

use super::monitor::{filters, report};
use crate::flags::{Fleet, turbine_id};
use crate::output::progress::warn;
use crate::output::{Cell, Column};
use crate::session::Session;
use crate::{import, parse, words};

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
    ("period", |s| Cell::from(&s.period)),
    ("potential_mwh", |s| mwh(s.potential_kwh)),
    ("no_data_hours", |s| Cell::Number(s.no_data_hours, 1)),
    ("no_data_mwh", |s| mwh(Some(s.no_data_kwh))),
    ("icing_mwh", |s| mwh(Some(s.icing_kwh))),
    ("downtime_mwh", |s| mwh(Some(s.downtime_kwh))),
    ("time_availability", |s| Cell::maybe(s.time_availability, 4)),
    ("energy_availability", |s| Cell::maybe(s.energy_availability, 4)),
    ("data_availability", |s| Cell::maybe(s.data_availability, 4)),
];

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline summary --farm north --from 2015-01-01 --by month --time-zone Europe/Paris"
)]
pub struct Summary {
    #[command(flatten)]
    fleet: Fleet,
    /// The line whose production version says what is expected
    #[arg(long, default_value = DEFAULT_MODEL)]
    name: String,
    /// The first time to read, in --time-zone unless it has an offset
    #[arg(long, value_name = "TIME", value_parser = parse::stamp)]
    from: Option<parse::stamp::Stamp>,
    /// The first time not to read
    #[arg(long, value_name = "TIME", value_parser = parse::stamp)]
    until: Option<parse::stamp::Stamp>,
    /// A row for each of these, and not one for the whole period
    #[arg(long, value_parser = words::parser::<CalendarUnit>())]
    by: Option<CalendarUnit>,
    /// Whose days those are: a name such as Europe/Paris, or an offset [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    time_zone: Option<String>,
}

impl Summary {
    pub async fn run(self, session: &Session) -> Result<()> {
        let zone = match &self.time_zone {
            Some(name) => import::time_zone(name).with_context(|| {
                format!("--time-zone: \"{name:.60}\" is unknown; give a name such as Europe/Paris, or an offset")
            })?,
            None => TimeZone::UTC,
        };
        let [start_time, end_time] =
            [self.from, self.until].map(|stamp| stamp.map(|own| parse::in_zone(own, &zone)));
        let request = AssessFarmRequest {
            period: Some(Period {
                start_time: start_time.transpose()?,
                end_time: end_time.transpose()?,
            }),
            model: self.name,
            by: self.by.unwrap_or_default().into(),
            time_zone: jiff::fmt::temporal::DateTimePrinter::new().time_zone_to_string(&zone)?,
            ..Default::default()
        };
        let mut turbines = vec![];
        for filter in filters(self.fleet, session).await? {
            let assessed =
                session.client.assess_farm(AssessFarmRequest { filter, ..request.clone() }).await?;
            turbines.extend(
                assessed.into_iter().map(|own| (own.summary.unwrap_or_default(), own.parts)),
            );
        }
        let surplus_kwh = |own: &TurbineSummary| own.measured_kwh - own.potential_kwh();
        turbines.sort_by(|(a, _), (b, _)| surplus_kwh(a).total_cmp(&surplus_kwh(b)));
        let asked = turbines.len();
        let mut rows = vec![];
        for (whole, parts) in turbines {
            whole
                .warnings
                .iter()
                .for_each(|text| warn(format!("{}: {text}", turbine_id(&whole.turbine))));
            rows.extend(if parts.is_empty() { vec![whole] } else { parts });
        }
        let error = |own: &TurbineSummary| {
            Some(format!("{}: {}", turbine_id(&own.turbine), own.error.as_ref()?.message))
        };
        report(rows, asked, error, SUMMARY, session)
    }
}
