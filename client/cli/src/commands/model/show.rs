//! A version, as a row of a list and in full.

use std::collections::BTreeMap;

use anyhow::Result;
use gustline_sdk::v1::{
    CleaningStep, CurveKind, DensityMode, Detector, Family, GpMethod, Kernel, Metrics, Noise,
    Period, Scope, TrainingReport, Trial, Version,
};

use super::evaluate::bands;
use crate::commands::window::number;
use crate::commands::{farm_map, health};
use crate::flags::{farm_id, line_id, turbine_id};
use crate::output::{Cell, Column, Format, Table, print_parts};
use crate::words::{self, Worded};

/// The fields and the tables that only one form of version has.
pub type Description<'a> = (Vec<(&'static str, Cell)>, Vec<(&'static str, Table<'a>)>);

fn reported(version: &Version, cell: fn(&TrainingReport) -> Cell) -> Cell {
    version.report.as_ref().map_or(Cell::Empty, cell)
}

fn held_out(version: &Version) -> Option<Metrics> {
    version.report.as_ref()?.held_out.as_ref()?.overall
}

pub const VERSION_COLUMNS: &[Column<Version>] = &[
    ("turbine", |v| Cell::Text(turbine_id(&v.name))),
    ("farm", |v| Cell::Text(farm_id(&v.name))),
    ("name", |v| line_id(&v.name).into()),
    ("version", |v| number(&v.name)),
    ("aliases", |v| Cell::list(&v.aliases)),
    ("model", |v| words::cell::<Family>(v.spec.as_ref().map_or(0, |spec| spec.family))),
    ("features", |v| reported(v, |report| Cell::list(&report.features))),
    ("rows_used", |v| reported(v, |report| Cell::Count(report.rows_used))),
    ("rmse", |v| Cell::maybe(held_out(v).map(|metrics| metrics.rmse), 2)),
    ("coverage", |v| Cell::maybe(held_out(v).map(|metrics| metrics.coverage), 3)),
    ("created", |v| v.create_time.into()),
];

const TRIALS: &[Column<Trial>] = &[
    ("question", |t| Cell::from(&t.question)),
    ("option", |t| Cell::from(&t.option)),
    ("rmse", |t| Cell::Number(t.rmse, 2)),
    ("chosen", |t| Cell::Flag(t.chosen)),
    ("reason", |t| Cell::from(&t.reason)),
];

pub fn dropped(counts: &BTreeMap<String, i64>) -> Table<'_> {
    Table::new(
        vec!["reason".to_owned(), "rows".to_owned()],
        counts.iter().map(|(reason, &rows)| vec![reason.into(), Cell::Count(rows)]),
    )
}

/// As a flag takes it.
fn range(low: impl Into<Cell>, high: impl Into<Cell>) -> String {
    format!("{}..{}", low.into().for_people(), high.into().for_people())
}

fn settings(values: &BTreeMap<String, f64>) -> Vec<String> {
    values.iter().map(|(name, value)| format!("{name}={value}")).collect()
}

/// As `--clean` takes it.
fn step(step: &CleaningStep) -> String {
    format!("{}:{}", step.method().word(), settings(&step.settings).join(","))
        .trim_end_matches(':')
        .to_owned()
}

fn run(numbers: &[i64]) -> String {
    match numbers {
        [first, _, .., last] => format!("{first}-{last}"),
        few => few.iter().map(i64::to_string).collect::<Vec<_>>().join(", "),
    }
}

pub fn print(version: &Version, part: Option<&str>, format: Format) -> Result<()> {
    let spec = version.spec.clone().unwrap_or_default();
    let report = version.report.clone().unwrap_or_default();
    let gp = report.gp.as_ref();
    let period = |period: &Period| range(period.start_time, period.end_time);
    let of_a_curve = vec![
        ("curve", words::cell::<CurveKind>(spec.curve)),
        ("target", Cell::from(&report.target)),
        ("density_mode", words::cell::<DensityMode>(report.density_mode)),
        ("reference_density_kgm3", Cell::Number(report.reference_density_kgm3, 3)),
        ("wind_speed_corrected", Cell::Flag(spec.wind_speed_corrected)),
        ("noise", words::cell::<Noise>(spec.noise)),
        ("kernel", words::cell::<Kernel>(gp.map_or(0, |gp| gp.kernel))),
        ("gp_method", words::cell::<GpMethod>(spec.gp.map_or(0, |gp| gp.method))),
        ("inducing_points", gp.map_or(Cell::Empty, |gp| Cell::Count(gp.inducing_points.into()))),
        (
            "length_scales",
            Cell::list(
                gp.iter().flat_map(|gp| &gp.length_scales).map(|scale| format!("{scale:.3}")),
            ),
        ),
        ("scope", words::cell::<Scope>(spec.scope)),
        ("neighbours", Cell::list(&report.neighbours)),
        (
            "thresholds",
            Cell::list(report.thresholds.iter().map(|at| {
                format!("{}={:.1}", words::cell::<Detector>(at.detector).for_people(), at.value)
            })),
        ),
    ];
    let (own_details, own_parts) = match (&report.health, &report.farm_map) {
        (Some(found), _) => health::described(found),
        (_, Some(found)) => farm_map::described(found),
        _ => (
            of_a_curve,
            vec![
                ("trials", Table::of(&report.trials, TRIALS)),
                ("held_out", bands(report.held_out.as_ref())),
            ],
        ),
    };
    let details = [
        ("settings", Cell::list(settings(&spec.settings))),
        ("cleaning", Cell::Text(spec.cleaning.iter().map(step).collect::<Vec<_>>().join(" "))),
        ("size_bytes", Cell::Count(version.size_bytes)),
        ("first_time", report.first_time.into()),
        ("last_time", report.last_time.into()),
        ("rows_read", Cell::Count(report.rows_read)),
        ("rows_filled", Cell::Count(report.rows_filled)),
        ("windows", Cell::list(version.windows.chunk_by(|a, b| a + 1 == *b).map(run))),
        ("excluded_periods", Cell::list(spec.excluded_periods.iter().map(period))),
        (
            "excluded_sectors",
            Cell::list(
                spec.excluded_sectors
                    .iter()
                    .map(|sector| range(Some(sector.start_deg), Some(sector.end_deg))),
            ),
        ),
        (
            "conditions",
            Cell::list(spec.conditions.iter().map(|condition| {
                format!("{}={}", condition.column, range(condition.min, condition.max))
            })),
        ),
        ("alarm_budget", spec.alarm_budget.into()),
        ("seed", Cell::Text(spec.seed.to_string())),
        ("challenge", Cell::list(version.challenge.iter().map(|challenge| &challenge.reason))),
        ("created_by", Cell::from(&version.created_by)),
        ("software_version", Cell::from(&version.software_version)),
        ("notes", Cell::Text(report.notes.join(" "))),
    ];
    let parts = [
        (
            "summary",
            Table::record(
                VERSION_COLUMNS
                    .iter()
                    .map(|(header, cell)| (*header, cell(version)))
                    .chain(own_details)
                    .chain(details),
            ),
        ),
        ("dropped", dropped(&report.rows_dropped)),
    ];
    print_parts(parts.into_iter().chain(own_parts).collect(), part, format)
}
