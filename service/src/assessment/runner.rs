//! Feeding stored rows to an assessor, a span of time after another.

use std::ops::Range;

use futures::{StreamExt, stream};
use gustline_models::Frame;
use gustline_models::assessment::{Advance, Assessor};

use super::farm::LoadedTurbine;
use crate::compute::Compute;
use crate::registry::{Reading, check_size};
use crate::{Error, Result};

/// A backlog is worked through in spans of time that hold about this many of a farm's rows.
pub(crate) const ROWS_PER_SPAN: usize = 1_000_000;
const CONCURRENT_READS: usize = 4;

/// What one span came to.
pub(super) struct Step {
    pub advances: Vec<Advance>,
    /// The turbines whose rows are damaged. The others have gone on without them.
    pub unreadable: Vec<(usize, Error)>,
}

/// The assessor's backlog, in order.
pub(super) fn spans(
    assessor: &Assessor,
    turbines: &[LoadedTurbine],
    rows_per_span: usize,
) -> Vec<Range<i64>> {
    let Some(backlog) = assessor.backlog() else { return vec![] };
    let segments = turbines.iter().flat_map(|turbine| &turbine.segments);
    let summaries = segments
        .map(|segment| &segment.summary)
        .filter(|own| own.reaches_into(backlog.clone().into()));
    let first_ms = summaries.clone().map(|own| own.first_ms).min().unwrap_or(0).max(backlog.start);
    // A long window of which little is left must not be read once for every million of its rows.
    let rows_due = summaries.map(|own| {
        let due_ms = own.last_ms.min(backlog.end) - own.first_ms.max(backlog.start) + 1;
        own.rows as f64 * due_ms as f64 / (own.last_ms - own.first_ms + 1) as f64
    });
    let count = (rows_due.sum::<f64>() / rows_per_span as f64).ceil().max(1.0) as i64;
    let edge = |span: i64| match span {
        0 => backlog.start,
        _ => first_ms + ((backlog.end - first_ms) as i128 * span as i128 / count as i128) as i64,
    };
    (0..count).map(|span| edge(span)..edge(span + 1)).collect()
}

/// Reads a span's rows, and assesses them on the compute pool.
pub(super) async fn step(
    mut assessor: Assessor,
    turbines: &[LoadedTurbine],
    span: Range<i64>,
    compute: &Compute,
) -> Result<(Assessor, Step)> {
    let permit = compute.admit()?.permit().await?;
    let needs = assessor.needs(&span);
    let mut reads = vec![];
    for (turbine, columns) in turbines.iter().zip(&needs.columns) {
        let reading =
            Reading::of(needs.times_ms.clone().into(), columns.iter().map(String::as_str));
        reads.push(async move {
            match columns.is_empty() {
                true => Ok(Frame::default()),
                false => turbine.stored.rows(reading).await.map(|(rows, _)| rows),
            }
        });
    }
    let mut reads = stream::iter(reads).buffered(CONCURRENT_READS);
    let mut frames = vec![];
    let mut unreadable = vec![];
    let mut values = 0;
    while let Some(read) = reads.next().await {
        let frame = match read {
            Ok(frame) => frame,
            Err(error) if error.is_retryable() => return Err(error),
            Err(error) => {
                assessor.demote(frames.len());
                unreadable.push((frames.len(), error));
                Frame::default()
            }
        };
        values += frame.len() * (frame.columns().count() + 1);
        check_size(values)?;
        frames.push(frame);
    }
    permit
        .run_cancellable(move |progress| {
            let advances = assessor.assess(&span, &frames, progress)?;
            Ok((assessor, Step { advances, unreadable }))
        })
        .await
}

/// Each span may repeat what an earlier one has said.
pub(super) fn add_warnings(all: &mut Vec<String>, more: &[String]) {
    for warning in more {
        if !all.contains(warning) {
            all.push(warning.clone());
        }
    }
}
