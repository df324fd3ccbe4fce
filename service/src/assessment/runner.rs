//! Feeding stored rows to an assessor, a span of time after another.

use std::ops::Range;

use futures::{StreamExt, stream};
use gustline_models::assessment::{Advance, Assessor};
use gustline_models::{Frame, Progress};

use super::farm::LoadedTurbine;
use crate::compute::{Compute, Lane, run_blocking};
use crate::registry::{Reading, check_size};
use crate::{Error, Result};

/// A backlog is worked through in spans of time that hold about this many of a farm's rows.
pub(crate) const ROWS_PER_SPAN: usize = 1_000_000;
const CONCURRENT_READS: usize = 4;

/// A span whose segments hold no more values than this takes milliseconds, as a live feed's does.
/// Monitoring does not queue for it.
const FEW_VALUES: usize = 4_000_000;
const CONCURRENT_SMALL_READS: usize = 64;

/// What one span came to.
pub(super) struct Step<T> {
    pub advances: Vec<Advance>,
    /// What was noted at each cut, and at the end.
    pub notes: Vec<T>,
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

/// Reads a span's rows and assesses them. At each of `cuts_ms` that lies inside, and at its end,
/// `note` gets the assessor and the last time that it has been given.
pub(super) async fn step<T: Send + 'static>(
    mut assessor: Assessor,
    turbines: &[LoadedTurbine],
    span: Range<i64>,
    cuts_ms: &[i64],
    note: fn(&Assessor, i64) -> Result<T>,
    compute: &Compute,
) -> Result<(Assessor, Step<T>)> {
    let needs = assessor.needs(&span);
    let segments = turbines.iter().flat_map(|turbine| &turbine.segments);
    let touched = segments.filter(|own| own.summary.reaches_into(needs.times_ms.clone().into()));
    let permit = match touched.map(|own| own.summary.values()).fold(0, usize::saturating_add) {
        ..=FEW_VALUES if compute.lane() == Lane::Monitoring => None,
        _ => Some(compute.admit()?.permit().await?),
    };
    let mut reads = vec![];
    for (turbine, columns) in turbines.iter().zip(&needs.columns) {
        let times_ms =
            needs.times_ms.start.max(turbine.first_ms)..needs.times_ms.end.min(turbine.last_ms + 1);
        reads.push(async move {
            if columns.is_empty() || times_ms.is_empty() {
                return Ok(Frame::default());
            }
            let reading = Reading::of(times_ms.into(), columns.iter().map(String::as_str));
            turbine.stored.rows(reading).await.map(|(rows, _)| rows)
        });
    }
    let at_once = if permit.is_some() { CONCURRENT_READS } else { CONCURRENT_SMALL_READS };
    let mut reads = stream::iter(reads).buffered(at_once);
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
    let mut edges_ms = vec![span.start];
    edges_ms
        .extend(cuts_ms.iter().filter(|&&ms| span.start < ms && ms < span.end).chain([&span.end]));
    let work = move |progress: &dyn Progress| {
        let mut step = Step { advances: vec![], notes: vec![], unreadable };
        for edges_ms in edges_ms.windows(2) {
            step.advances.extend(assessor.assess(
                &(edges_ms[0]..edges_ms[1]),
                &frames,
                progress,
            )?);
            step.notes.push(note(&assessor, edges_ms[1] - 1)?);
        }
        Ok((assessor, step))
    };
    match permit {
        Some(permit) => permit.run_cancellable(work).await,
        None => run_blocking(move || work(&())).await,
    }
}

/// Each span may repeat what an earlier one has said.
pub(super) fn add_warnings(all: &mut Vec<String>, more: &[String]) {
    for warning in more {
        if !all.contains(warning) {
            all.push(warning.clone());
        }
    }
}
