//! `gustline trend`.

use anyhow::Result;
use clap::Args;
use gustline_sdk::names::DEFAULT_MODEL;
use gustline_sdk::v1::{GetTrendRequest, Quantity, TrendMonth, TrendStep, TurbineTrend};

use super::monitor::{filters, without_failures};
use crate::flags::{Fleet, Period, turbine_id};
use crate::output::progress::warn;
use crate::output::{Cell, Column, Table, print_parts};
use crate::session::Session;
use crate::words;

const MONTHS: &[Column<(String, TrendMonth)>] = &[
    ("turbine", |(id, _)| Cell::from(id)),
    ("period", |(_, m)| Cell::from(&m.period)),
    ("performance_pct", |(_, m)| Cell::maybe(m.performance_pct, 1)),
    ("lower_pct", |(_, m)| Cell::maybe(m.lower_pct, 1)),
    ("upper_pct", |(_, m)| Cell::maybe(m.upper_pct, 1)),
    ("anemometer_pct", |(_, m)| Cell::maybe(m.anemometer_pct, 1)),
    ("direction_offset_deg", |(_, m)| Cell::maybe(m.direction_offset_deg, 1)),
    ("days", |(_, m)| Cell::Count(m.day_count.into())),
];

const STEPS: &[Column<(String, TrendStep)>] = &[
    ("turbine", |(id, _)| Cell::from(id)),
    ("time", |(_, s)| s.time.into()),
    ("quantity", |(_, s)| words::cell::<Quantity>(s.quantity)),
    ("size", |(_, s)| Cell::Number(s.size, 1)),
    ("unit", |(_, s)| if s.quantity() == Quantity::Direction { "deg" } else { "pct" }.into()),
];

#[derive(Args)]
#[command(after_help = "Example:\n  gustline trend --farm north --from 2015-01-01")]
pub struct Trend {
    #[command(flatten)]
    fleet: Fleet,
    /// The line whose production version says what is expected
    #[arg(long, default_value = DEFAULT_MODEL)]
    name: String,
    #[command(flatten)]
    period: Period,
    /// Print only this table: months or steps
    #[arg(long)]
    part: Option<String>,
}

impl Trend {
    pub async fn run(self, session: &Session) -> Result<()> {
        let mut turbines = vec![];
        for filter in filters(self.fleet, session).await? {
            let request =
                GetTrendRequest { filter, period: self.period.wire(), model: self.name.clone() };
            turbines.extend(session.client.trend(request).await?);
        }
        let error = |own: &TurbineTrend| {
            Some(format!("{}: {}", turbine_id(&own.turbine), own.error.as_ref()?.message))
        };
        let asked = turbines.len();
        let outcome = without_failures(&mut turbines, asked, error);
        let mut months = vec![];
        let mut steps = vec![];
        for own in turbines {
            let id = turbine_id(&own.turbine);
            own.warnings.iter().for_each(|text| warn(format!("{id}: {text}")));
            months.extend(own.months.into_iter().map(|month| (id.clone(), month)));
            steps.extend(own.steps.into_iter().map(|step| (id.clone(), step)));
        }
        let parts =
            vec![("months", Table::of(&months, MONTHS)), ("steps", Table::of(&steps, STEPS))];
        print_parts(parts, self.part.as_deref(), session.format).and(outcome)
    }
}
