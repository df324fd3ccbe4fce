//! What `analyze` and `report` print: a line for each turbine, and the costliest events.

use anyhow::Result;

use super::events;
use crate::output::{Cell, Column, Format, Table, print_parts};
use crate::report::{TurbineResult, cost_kwh};

const COSTLIEST: usize = 10;

const COLUMNS: &[Column<TurbineResult>] = &[
    ("turbine", |s| Cell::from(&s.id)),
    ("trained_rows", |s| Cell::Count(s.training.rows_used)),
    ("scored_rows", |s| Cell::Count(s.summary.row_count)),
    ("rmse_kw", |s| Cell::maybe(s.summary.normal_rmse_kw, 1)),
    ("coverage", |s| Cell::maybe(s.summary.normal_coverage, 3)),
    ("expected_mwh", |s| Cell::Number(s.summary.expected_kwh / 1000.0, 1)),
    ("measured_mwh", |s| Cell::Number(s.measured_mwh(), 1)),
    ("shortfall_pct", |s| Cell::maybe(s.summary.shortfall_pct, 2)),
    ("lost_mwh", |s| Cell::Number(s.lost_mwh(), 1)),
    ("events", |s| Cell::Count(s.events.len() as i64)),
    ("features", |s| Cell::list(&s.training.features)),
    ("no_data_hours", |s| Cell::Number(s.summary.no_data_hours, 0)),
    ("no_data_mwh", |s| Cell::Number(s.summary.no_data_kwh / 1000.0, 1)),
];

pub fn print(results: &[TurbineResult], format: Format) -> Result<()> {
    let all = results.iter().flat_map(|result| &result.events);
    let mut events: Vec<_> = all.filter(|event| cost_kwh(event) > 0.0).cloned().collect();
    events.sort_by(|a, b| cost_kwh(b).total_cmp(&cost_kwh(a)));
    events.truncate(COSTLIEST);
    let shown = ["turbine", "start", "end", "kind", "cause", "lost_kwh", "at_risk_kwh"];
    let columns: Vec<_> =
        events::COLUMNS.iter().filter(|(header, _)| shown.contains(header)).copied().collect();
    let parts = vec![
        ("turbines", Table::of(results, COLUMNS)),
        ("costliest_events", Table::of(&events, &columns)),
    ];
    print_parts(parts, None, format)
}
