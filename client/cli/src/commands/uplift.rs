//! `gustline uplift`.

use anyhow::Result;
use clap::Args;
use gustline_sdk::names;
use gustline_sdk::v1::{GetUpliftRequest, PairUplift};
use prost_types::Timestamp;

use crate::flags::{Period, turbine_id};
use crate::output::progress::warn;
use crate::output::{Cell, Column, Table};
use crate::parse;
use crate::session::Session;

struct Row {
    role: &'static str,
    references: Vec<String>,
    found: PairUplift,
    change_kwh: Option<f64>,
}

const ROWS: &[Column<Row>] = &[
    ("turbine", |r| Cell::Text(turbine_id(&r.found.turbine))),
    ("role", |r| r.role.into()),
    ("references", |r| Cell::list(r.references.iter().map(|name| turbine_id(name)))),
    ("uplift_pct", |r| Cell::maybe(r.found.change_pct.map(|own| own.value), 2)),
    ("lower_pct", |r| Cell::maybe(r.found.change_pct.map(|own| own.lower), 2)),
    ("upper_pct", |r| Cell::maybe(r.found.change_pct.map(|own| own.upper), 2)),
    ("significant", |r| Cell::Flag(r.found.change_pct.is_some_and(|own| own.significant))),
    ("uplift_mwh", |r| Cell::maybe(r.change_kwh.map(|kwh| kwh / 1000.0), 1)),
    ("hours_before", |r| Cell::Number(r.found.hours_before, 0)),
    ("hours_after", |r| Cell::Number(r.found.hours_after, 0)),
];

#[derive(Args)]
#[command(
    after_help = "The first row is the answer. Then come each reference alone, and the placebos.

Example:
  gustline uplift WTG_01 --at 2015-06-01"
)]
pub struct Uplift {
    /// The turbine's id
    turbine: String,
    /// When the change was made, in UTC unless it has an offset
    #[arg(long, value_name = "TIME", value_parser = parse::time)]
    at: Timestamp,
    #[command(flatten)]
    period: Period,
    /// Turbines that did not change [default: up to six of its farm]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    references: Vec<String>,
}

impl Uplift {
    pub async fn run(self, session: &Session) -> Result<()> {
        let turbine = names::turbine(&self.turbine);
        let request = GetUpliftRequest {
            name: turbine.clone(),
            change_time: Some(self.at),
            period: self.period.wire(),
            references: self.references.iter().map(|id| names::turbine(id.trim())).collect(),
        };
        let found = session.client.uplift(request).await?;
        found.warnings.iter().for_each(warn);
        let mut rows = vec![Row {
            role: "answer",
            references: found.references.iter().map(|own| own.reference.clone()).collect(),
            found: PairUplift {
                turbine,
                reference: String::new(),
                change_pct: found.change_pct,
                hours_before: found.hours_before,
                hours_after: found.hours_after,
            },
            change_kwh: Some(found.change_kwh),
        }];
        for (role, pairs) in [("reference", found.references), ("placebo", found.placebos)] {
            let row = |found: PairUplift| Row {
                role,
                references: vec![found.reference.clone()],
                found,
                change_kwh: None,
            };
            rows.extend(pairs.into_iter().map(row));
        }
        Table::of(&rows, ROWS).print(session.format)
    }
}
