//! What `analyze` and `report` print: a line for each turbine, and the costliest events.

use anyhow::Result;

use super::events;
use crate::output::{Cell, Column, Format, Table, print_parts};
use crate::report::TurbineResult;

const COSTLIEST: usize = 10;

const COLUMNS: &[Column<TurbineResult>] = &[
    ("turbine", |s| Cell::from(&s.id)),
    ("trained_rows", |s| Cell::Count(s.training.rows_used)),
    ("scored_rows", |s| Cell::Count(s.answered.rows.len() as i64)),
    ("rmse_kw", |s| Cell::Number(s.account.rmse_kw(), 1)),
    ("coverage", |s| Cell::Number(s.account.coverage(), 3)),
    ("expected_mwh", |s| Cell::Number(s.account.expected_mwh, 1)),
    ("measured_mwh", |s| Cell::Number(s.account.measured_mwh, 1)),
    ("shortfall_pct", |s| Cell::Number(s.account.shortfall_pct(), 2)),
    ("lost_mwh", |s| Cell::Number(s.account.lost_mwh(), 1)),
    ("events", |s| Cell::Count(s.answered.events.len() as i64)),
    ("features", |s| Cell::list(&s.training.features)),
];

pub fn print(studies: &[TurbineResult], format: Format) -> Result<()> {
    let all = studies.iter().flat_map(|study| &study.answered.events);
    let mut events: Vec<_> = all.filter(|event| event.lost_kwh > 0.0).cloned().collect();
    events.sort_by(|a, b| b.lost_kwh.total_cmp(&a.lost_kwh));
    events.truncate(COSTLIEST);
    let shown = ["turbine", "start", "end", "kind", "cause", "lost_kwh"];
    let columns: Vec<_> =
        events::COLUMNS.iter().filter(|(header, _)| shown.contains(header)).copied().collect();
    let parts = vec![
        ("turbines", Table::of(studies, COLUMNS)),
        ("costliest_events", Table::of(&events, &columns)),
    ];
    print_parts(parts, None, format)
}
