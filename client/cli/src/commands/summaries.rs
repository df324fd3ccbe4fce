//! What `analyze` and `report` print: a line for each turbine, and the costliest events.

use anyhow::Result;

use super::events;
use crate::output::{Cell, Column, Format, Table, print_parts};
use crate::report::TurbineResult;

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
];

pub fn print(results: &[TurbineResult], format: Format) -> Result<()> {
    let all = results.iter().flat_map(|result| &result.events);
    let mut events: Vec<_> = all.filter(|event| event.lost_kwh > 0.0).cloned().collect();
    events.sort_by(|a, b| b.lost_kwh.total_cmp(&a.lost_kwh));
    events.truncate(COSTLIEST);
    let shown = ["turbine", "start", "end", "kind", "cause", "lost_kwh"];
    let columns: Vec<_> =
        events::COLUMNS.iter().filter(|(header, _)| shown.contains(header)).copied().collect();
    let parts = vec![
        ("turbines", Table::of(results, COLUMNS)),
        ("costliest_events", Table::of(&events, &columns)),
    ];
    print_parts(parts, None, format)
}
