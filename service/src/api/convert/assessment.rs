//! An assessment's rows, events and balance.

use std::ops::Range;

use gustline_models::assessment::{Model, RowScores};
use gustline_models::{Energy, Frame, Scores, column};
use gustline_proto::limits::HEALTH_ROWS;
use gustline_proto::{names, v1};

use super::enums::KINDS;
use super::events::logged;
use super::{health, rows};
use crate::Result;
use crate::api::status::embedded;
use crate::assessment::{Reviewed, ScoredRows};

/// With these, a message stays under 3 MiB.
const ROWS_PER_MESSAGE: usize = 10_000;
const EVENTS_PER_MESSAGE: usize = 500;
const PARTS_PER_MESSAGE: usize = 2000;

fn pieces(len: usize, most: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(most).map(move |first| first..len.min(first + most))
}

/// A message with some consecutive entries of each list.
macro_rules! piece_of {
    ($whole:ident[$piece:ident] as $message:ident { $($list:ident),* }) => {
        v1::$message { $($list: $whole.$list[$piece.clone()].to_vec(),)* ..Default::default() }
    };
}

pub fn row_messages(
    ScoredRows { turbine, version, model, scores }: ScoredRows,
) -> Vec<v1::AssessFarmResponse> {
    let messages = match (scores, model) {
        (RowScores::Curve { rows, scores }, _) => curve_messages(rows, *scores),
        (RowScores::Health { time_ms, scores }, Model::Health(model)) => {
            health_messages(&time_ms, &health::scores(&turbine, version, &model, *scores))
        }
        _ => vec![],
    };
    let turbine = names::turbine(&turbine);
    messages
        .into_iter()
        .map(|message| v1::AssessFarmResponse { turbine: turbine.clone(), ..message })
        .collect()
}

// Every list is named, and the defaults are there for fields to come.
#[allow(clippy::needless_update)]
fn curve_messages(frame: Frame, mut scores: Scores) -> Vec<v1::AssessFarmResponse> {
    let (times, mut columns) = frame.into_parts();
    // The other columns were read for a health model, or are the neighbours'.
    columns.retain(|(name, _)| column::known().any(|known| known == name));
    let whole = v1::Rows::from_columns(times, columns);
    let predictions = rows::predictions(column::POWER, std::mem::take(&mut scores.predictions));
    let scores = rows::scores(scores);
    let message = |piece: Range<usize>| v1::AssessFarmResponse {
        rows: Some(whole.take(piece.clone())),
        predictions: Some(v1::Predictions {
            target: predictions.target.clone(),
            ..piece_of!(predictions[piece] as Predictions { expected, lower, upper, curve_lower, curve_upper, status })
        }),
        scores: Some(
            piece_of!(scores[piece] as Scores { residual, z_score, p_value, anomaly_score, operating_state, potential_kw, potential_source }),
        ),
        ..Default::default()
    };
    pieces(whole.len(), ROWS_PER_MESSAGE).map(message).collect()
}

fn health_messages(
    time_ms: &[i64],
    whole: &v1::ScoreHealthResponse,
) -> Vec<v1::AssessFarmResponse> {
    let message = |piece: Range<usize>| {
        let share = |own: &v1::Signal| v1::Signal {
            name: own.name.clone(),
            values: own.values[piece.clone()].to_vec(),
        };
        let scores = v1::ScoreHealthResponse {
            version: whole.version.clone(),
            threshold: whole.threshold,
            shares: whole.shares.iter().map(share).collect(),
            ..piece_of!(whole[piece] as ScoreHealthResponse { deviation, anomaly_score, onset, running_sum })
        };
        let health = v1::HealthRows { time_unix_ms: time_ms[piece].to_vec(), scores: Some(scores) };
        v1::AssessFarmResponse { health: Some(health), ..Default::default() }
    };
    pieces(time_ms.len(), HEALTH_ROWS).map(message).collect()
}

/// A turbine's events, the parts of its balance, and last its summary.
pub fn ending(
    turbine: &str,
    reviewed: &Result<Reviewed>,
    with_events: bool,
) -> Vec<v1::AssessFarmResponse> {
    let empty =
        || v1::AssessFarmResponse { turbine: names::turbine(turbine), ..Default::default() };
    let events = reviewed
        .iter()
        .filter(|_| with_events)
        .flat_map(|own| own.events.chunks(EVENTS_PER_MESSAGE));
    let events = events.map(|some| v1::AssessFarmResponse {
        events: some.iter().map(|event| logged(turbine, event)).collect(),
        ..empty()
    });
    let parts = parts(turbine, reviewed);
    let parts = parts
        .chunks(PARTS_PER_MESSAGE)
        .map(|some| v1::AssessFarmResponse { parts: some.to_vec(), ..empty() });
    events
        .chain(parts)
        .chain([v1::AssessFarmResponse { summary: Some(summary(turbine, reviewed)), ..empty() }])
        .collect()
}

pub fn summary(turbine: &str, reviewed: &Result<Reviewed>) -> v1::TurbineSummary {
    let turbine = names::turbine(turbine);
    let Reviewed { version, assessment, warnings, .. } = match reviewed {
        Ok(reviewed) => reviewed,
        Err(error) => {
            return v1::TurbineSummary {
                turbine,
                error: Some(embedded(error.clone())),
                ..Default::default()
            };
        }
    };
    v1::TurbineSummary {
        turbine,
        version: version.clone(),
        row_count: assessment.rows as i64,
        normal_rmse_kw: known(assessment.normal_rmse_kw),
        normal_coverage: known(assessment.normal_coverage),
        warnings: warnings.clone(),
        ..balance(&assessment.energy)
    }
}

/// None, unless the balance was to be split.
pub fn parts(turbine: &str, reviewed: &Result<Reviewed>) -> Vec<v1::TurbineSummary> {
    let Ok(Reviewed { version, parts, .. }) = reviewed else { return vec![] };
    let part = |(period, energy): &(String, Energy)| v1::TurbineSummary {
        turbine: names::turbine(turbine),
        version: version.clone(),
        period: period.clone(),
        ..balance(energy)
    };
    parts.iter().map(part).collect()
}

fn known(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

fn balance(energy: &Energy) -> v1::TurbineSummary {
    let loss = |(&kind, &energy_kwh)| v1::Loss { kind: KINDS.wire(kind), energy_kwh };
    v1::TurbineSummary {
        hours: energy.hours,
        measured_kwh: energy.measured_kwh,
        expected_kwh: energy.expected_kwh,
        losses: energy.lost_kwh.iter().map(loss).collect(),
        potential_kwh: Some(energy.potential_kwh),
        other_kwh: Some(energy.other_kwh()),
        lost_kwh: Some(energy.total_lost_kwh()),
        shortfall_pct: known(energy.shortfall_pct()),
        no_data_hours: energy.no_data_hours,
        no_data_kwh: energy.no_data_kwh,
        icing_kwh: energy.icing_kwh,
        downtime_kwh: energy.downtime_kwh,
        time_availability: known(energy.time_availability()),
        energy_availability: known(energy.energy_availability()),
        data_availability: known(energy.data_availability()),
        ..Default::default()
    }
}
