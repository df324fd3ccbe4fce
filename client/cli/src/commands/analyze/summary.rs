//! What an analysis prints: a line for each turbine, and the costliest events.

use anyhow::Result;
use gustline_sdk::v1::{Event, OperatingState, Version};

use crate::commands::answers::Answered;
use crate::commands::events;
use crate::flags::turbine_id;
use crate::output::{Cell, Column, Format, Table, print_parts};

const COSTLIEST: usize = 10;

/// Energy is over the rows that have both a measured and an expected value. Error and coverage
/// are over those of them in normal operation.
#[derive(Default)]
struct Summary {
    turbine: String,
    features: Vec<String>,
    trained_rows: i64,
    scored_rows: i64,
    events: i64,
    measured_mwh: f64,
    expected_mwh: f64,
    normal_rows: f64,
    squared_errors: f64,
    covered_rows: f64,
}

const COLUMNS: &[Column<Summary>] = &[
    ("turbine", |s| Cell::from(&s.turbine)),
    ("trained_rows", |s| Cell::Count(s.trained_rows)),
    ("scored_rows", |s| Cell::Count(s.scored_rows)),
    ("rmse_kw", |s| Cell::Number((s.squared_errors / s.normal_rows).sqrt(), 1)),
    ("coverage", |s| Cell::Number(s.covered_rows / s.normal_rows, 3)),
    ("expected_mwh", |s| Cell::Number(s.expected_mwh, 1)),
    ("measured_mwh", |s| Cell::Number(s.measured_mwh, 1)),
    ("shortfall_pct", |s| Cell::Number(100.0 * (1.0 - s.measured_mwh / s.expected_mwh), 2)),
    ("events", |s| Cell::Count(s.events)),
    ("features", |s| Cell::list(&s.features)),
];

/// The time that each of some rows in order stands for, as in `gustline summary`: the shorter of
/// the steps on either side, or the usual step between two gaps.
fn row_hours(times_ms: &[i64]) -> Vec<f64> {
    const HOUR_MS: i64 = 3_600_000;
    let moments: Vec<_> = times_ms.chunk_by(i64::eq).collect();
    let steps: Vec<_> = moments.windows(2).map(|pair| pair[1][0] - pair[0][0]).collect();
    let mut sorted = steps.clone();
    sorted.sort_unstable();
    let Some(&usual) = sorted.get(sorted.len().saturating_sub(1) / 2) else {
        return vec![f64::NAN; times_ms.len()];
    };
    let hours = |(index, rows): (usize, &&[i64])| {
        let beside = steps[index.saturating_sub(1)..steps.len().min(index + 1)].iter().copied();
        let step = beside.filter(|&step| step <= usual.max(HOUR_MS)).min().unwrap_or(usual);
        std::iter::repeat_n(step as f64 / HOUR_MS as f64, rows.len())
    };
    moments.iter().enumerate().flat_map(hours).collect()
}

fn summarise(
    (version, Answered { rows, predictions, scores, events, .. }): (&Version, &Answered),
) -> Summary {
    let (report, times) = (version.report.clone().unwrap_or_default(), &rows.time_unix_ms);
    let mut summary = Summary {
        turbine: turbine_id(&version.name),
        features: report.features,
        trained_rows: report.rows_used,
        scored_rows: rows.len() as i64,
        events: events.len() as i64,
        ..Summary::default()
    };
    let hours = row_hours(times);
    for (row, (&residual, &state)) in
        scores.residual.iter().zip(&scores.operating_state).enumerate()
    {
        let repeats = row > 0 && times[row - 1] == times[row];
        if residual.is_nan() || repeats || state == i32::from(OperatingState::Unknown) {
            continue;
        }
        summary.measured_mwh += rows.power_kw[row] * hours[row] / 1000.0;
        summary.expected_mwh += predictions.expected[row] * hours[row] / 1000.0;
        if state == i32::from(OperatingState::Normal) {
            summary.normal_rows += 1.0;
            summary.squared_errors += residual * residual;
            summary.covered_rows += f64::from(
                (predictions.lower[row]..=predictions.upper[row]).contains(&rows.power_kw[row]),
            );
        }
    }
    summary
}

pub fn print(
    versions: &[Version],
    answers: &[Answered],
    mut events: Vec<Event>,
    format: Format,
) -> Result<()> {
    let turbines: Vec<_> = versions.iter().zip(answers).map(summarise).collect();
    events.retain(|event| event.lost_kwh > 0.0);
    events.sort_by(|a, b| b.lost_kwh.total_cmp(&a.lost_kwh));
    events.truncate(COSTLIEST);
    let shown = ["turbine", "start", "end", "kind", "cause", "lost_kwh"];
    let columns: Vec<_> =
        events::COLUMNS.iter().filter(|(header, _)| shown.contains(header)).copied().collect();
    print_parts(
        vec![
            ("turbines", Table::of(&turbines, COLUMNS)),
            ("costliest_events", Table::of(&events, &columns)),
        ],
        None,
        format,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_stands_for_its_own_step_when_the_interval_changes() {
        let minutes = [0, 1, 2, 3, 4, 4, 14, 24, 600, 1200].map(|minute| minute * 60_000);
        let found: Vec<_> =
            row_hours(&minutes).iter().map(|hours| (hours * 60.0).round()).collect();
        assert_eq!(found, [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 10.0, 10.0, 1.0, 1.0]);
    }
}
