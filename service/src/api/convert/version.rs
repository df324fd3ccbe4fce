//! Models, versions and their reports.

use gustline_models::{Feature, GpSummary, Report, Trial};
use gustline_proto::time::timestamp;
use gustline_proto::v1;
use gustline_proto::v1::alias_move;

use super::enums::{DENSITY_MODES, DETECTORS, KERNELS};
use super::metrics::{dropped, evaluation};
use super::spec::{self};
use crate::registry::{Cause, Challenge, Line, ModelStore, NamedVersion, Record, Selector};

/// More would not fit a message.
const LISTED_WINDOWS: usize = 500_000;

pub fn model(parent: &ModelStore, name: &str, line: &Line) -> v1::Model {
    let history = line.history.iter().map(|(step, stamp)| {
        let cause = match step.cause {
            Cause::FirstVersion => alias_move::Cause::FirstVersion,
            Cause::Promotion => alias_move::Cause::Promotion,
            Cause::Rollback => alias_move::Cause::Rollback,
            Cause::Removal => alias_move::Cause::Removal,
        };
        v1::AliasMove {
            alias: step.alias.clone(),
            version: step.version as i64,
            cause: cause.into(),
            move_time: Some(timestamp(stamp.time_ms)),
            moved_by: stamp.by.to_string(),
        }
    });
    v1::Model {
        name: parent.model_name(name),
        aliases: line.aliases().map(|(alias, number)| (alias.to_owned(), number as i64)).collect(),
        latest_version: line.find(&Selector::Latest).map_or(0, |version| version.number as i64),
        history: history.collect(),
        etag: parent.etag_at(line.changed),
    }
}

pub fn version(found: NamedVersion, record: Record) -> v1::Version {
    v1::Version {
        name: found.name,
        create_time: Some(timestamp(found.version.created_ms)),
        aliases: found.aliases,
        spec: Some(spec::wire(record.plan, record.period)),
        report: Some(report(record.report)),
        windows: found
            .version
            .windows
            .iter()
            .take(LISTED_WINDOWS)
            .map(|number| number as i64)
            .collect(),
        created_by: found.version.created_by.to_string(),
        size_bytes: found.version.artifact.bytes as i64,
        software_version: record.software,
        challenge: found.version.challenge.clone().map(challenge),
    }
}

fn challenge(
    Challenge { from_ms, rows, rmse, served, promoted, reason }: Challenge,
) -> v1::Challenge {
    let (number, served_rmse) = served.unzip();
    let served_version = number.unwrap_or(0) as i64;
    v1::Challenge {
        start_time: Some(timestamp(from_ms)),
        row_count: rows as i64,
        rmse,
        served_version,
        served_rmse,
        promoted,
        reason,
    }
}

fn report(report: Report) -> v1::TrainingReport {
    let trial = |Trial { question, option, rmse, chosen, reason }| v1::Trial {
        question,
        option,
        rmse,
        chosen,
        reason,
    };
    let gp = |GpSummary {
                  kernel,
                  inducing_points,
                  length_scales,
                  signal_variance,
                  noise_variance,
                  tempering,
              }| v1::GpSummary {
        kernel: KERNELS.wire(kernel),
        inducing_points: inducing_points as i32,
        length_scales,
        signal_variance,
        noise_variance,
        tempering,
    };
    let (first_ms, last_ms) = report.times_ms.unzip();
    v1::TrainingReport {
        target: report.target,
        features: match &report.health {
            Some(health) => health.columns.clone(),
            None => report.features.iter().map(Feature::to_string).collect(),
        },
        health: report.health.map(super::health::summary),
        farm_map: report.farm_map.map(super::farms::summary),
        density_mode: report.density_mode.map_or(0, |mode| DENSITY_MODES.wire(mode)),
        reference_density_kgm3: report.reference_density_kgm3,
        rows_read: report.rows_read as i64,
        rows_used: report.rows_used as i64,
        rows_filled: report.rows_filled as i64,
        neighbours: report.neighbours,
        rows_dropped: dropped(&report.dropped),
        first_time: first_ms.map(timestamp),
        last_time: last_ms.map(timestamp),
        trials: report.trials.into_iter().map(trial).collect(),
        gp: report.gp.map(gp),
        held_out: report.held_out.as_ref().map(evaluation),
        notes: report.notes,
        thresholds: report
            .thresholds
            .into_iter()
            .map(|(detector, value)| v1::Threshold { detector: DETECTORS.wire(detector), value })
            .collect(),
    }
}
