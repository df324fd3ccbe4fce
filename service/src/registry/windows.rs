//! Storing rows, and reading them back with each time counted once.

use std::collections::HashSet;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use gustline_models::{Frame, Period, extent};
use gustline_proto::limits::VALUES_PER_READ;
use gustline_proto::names;
use object_store::path::Path;
use serde::{Deserialize, Serialize};

use super::ledger::{Change, Ledger};
use super::{Asset, unexpected};
use crate::compute::aside;
use crate::storage::{Blob, RequestId, decode_rows, encode_rows};
use crate::{Error, Reason, Result, clock};

const CONCURRENT_READS: usize = 4;

/// What one column of a window holds.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ColumnSummary {
    pub name: String,
    /// How many values are finite.
    pub values: usize,
    /// The least and the greatest of those.
    pub extent: Option<(f64, f64)>,
}

/// What a window holds.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub rows: usize,
    pub first_ms: i64,
    pub last_ms: i64,
    pub columns: Vec<ColumnSummary>,
}

impl Summary {
    /// `None` unless the rows, which are in order, have times.
    fn of(frame: &Frame) -> Option<Self> {
        let column = |(name, values): (&str, &[f64])| {
            let finite = || values.iter().copied().filter(|value| value.is_finite());
            let values = finite().count();
            ColumnSummary {
                name: name.to_owned(),
                values,
                extent: (values > 0).then(|| extent(finite())),
            }
        };
        let (first_ms, last_ms) = (*frame.time_ms().first()?, *frame.time_ms().last()?);
        Some(Self {
            rows: frame.len(),
            first_ms,
            last_ms,
            columns: frame.columns().map(column).collect(),
        })
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Window {
    pub number: u64,
    pub created_ms: i64,
    pub blob: Blob,
    pub summary: Summary,
}

impl Asset {
    pub(super) fn window_path(&self, blob: &Blob) -> Path {
        self.path("windows", blob, "parquet")
    }

    pub fn window(&self, number: u64) -> Result<Arc<Window>> {
        self.ledger.view(|ledger| self.window_in(ledger, number))
    }

    pub(super) fn window_in(&self, ledger: &Ledger, number: u64) -> Result<Arc<Window>> {
        let absent =
            || Error::not_found(&names::window(self.id(), number), "list the turbine's windows");
        ledger.windows.get(&number).cloned().ok_or_else(absent)
    }

    /// Up to `most` windows, in order of upload.
    pub fn windows_after(&self, after: u64, most: usize) -> Vec<Arc<Window>> {
        self.ledger.view(|ledger| {
            ledger
                .windows
                .range(after.saturating_add(1)..)
                .map(|(_, window)| window.clone())
                .take(most)
                .collect()
        })
    }

    /// The windows that reach into a period, of which there must be some.
    pub fn windows_in(&self, period: Period) -> Result<Vec<Arc<Window>>> {
        let (inside, outside): (Vec<_>, Vec<_>) = (self.windows_after(0, usize::MAX).into_iter())
            .partition(|window| period.overlaps(window.summary.first_ms, window.summary.last_ms));
        if !inside.is_empty() {
            return Ok(inside);
        }
        let times =
            || outside.iter().flat_map(|window| [window.summary.first_ms, window.summary.last_ms]);
        let problem = match times().min().zip(times().max()) {
            Some((first, last)) => format!(
                "has no rows in that period; its rows run from {} to {}",
                clock::describe(first),
                clock::describe(last)
            ),
            None => "has no rows; upload some first".to_owned(),
        };
        Err(Error::new(Reason::UnfitData, format!("{} {problem}", names::turbine(self.id()))))
    }

    pub async fn add_window(&self, frame: Frame, request_id: &str) -> Result<Arc<Window>> {
        let (summary, bytes) = aside(|| {
            let frame = frame.sorted_by_time();
            let summary = Summary::of(&frame).ok_or_else(|| {
                Error::invalid("rows.time_unix_ms", "is empty; give every row a time")
            })?;
            Ok((summary, encode_rows(frame)?))
        })
        .await?;
        let content = postcard::to_stdvec(&summary).map_err(Error::internal)?;
        let (request, blob) =
            (RequestId::new(request_id, [&b"window"[..], &content]), Blob::of(&bytes));
        self.registry.store.write(&self.window_path(&blob), bytes).await?;
        let add = |ledger: &Ledger| {
            let window = Window {
                number: ledger.last_window + 1,
                created_ms: clock::now_ms(),
                blob,
                summary: summary.clone(),
            };
            Ok(Change::WindowAdded(Arc::new(window)))
        };
        let added = self.commit(request.as_ref(), add).await.and_then(|change| match change {
            Change::WindowAdded(window) => Ok(window),
            _ => Err(unexpected()),
        });
        self.discard_unless(&added, |window| window.blob == blob, vec![self.window_path(&blob)])
            .await;
        added
    }

    pub async fn delete_window(&self, number: u64, request: Option<RequestId>) -> Result<()> {
        let delete = |ledger: &Ledger| {
            let window = self.window_in(ledger, number)?;
            match ledger
                .versions()
                .find(|(_, version)| version.windows.iter().any(|run| run.contains(&number)))
            {
                Some((model, version)) => {
                    let version = names::version(self.id(), model, version.number);
                    Err(Error::new(
                        Reason::InUse,
                        format!(
                            "{version} was trained on window {number}; delete that version first"
                        ),
                    ))
                }
                None => Ok(Change::WindowDeleted(window)),
            }
        };
        if let Change::WindowDeleted(window) = self.commit(request.as_ref(), delete).await? {
            self.registry.store.discard([self.window_path(&window.blob)]).await;
        }
        Ok(())
    }

    /// The rows of `windows` inside `period`, in order of time. Where two windows have a time,
    /// the later one's rows count. `columns` limits what is read; `None` reads all.
    pub async fn rows(
        &self,
        windows: &[Arc<Window>],
        period: Period,
        columns: Option<Vec<String>>,
    ) -> Result<Frame> {
        let columns = Arc::new(columns);
        let newest_first: Vec<_> = windows
            .iter()
            .rev()
            .map(|window| self.decode(window.clone(), columns.clone()))
            .collect();
        let mut frames = stream::iter(newest_first).buffered(CONCURRENT_READS);
        let mut merged = Merged { is_alone: windows.len() == 1, ..Merged::default() };
        while let Some(frame) = frames.try_next().await? {
            merged = aside(move || merged.with_earlier(&frame, period)).await?;
        }
        aside(|| Ok(merged.rows.sorted_by_time())).await
    }

    async fn decode(
        &self,
        window: Arc<Window>,
        columns: Arc<Option<Vec<String>>>,
    ) -> Result<Frame> {
        let path = self.window_path(&window.blob);
        let bytes = self
            .read(&path, &window.blob, |ledger| ledger.windows.contains_key(&window.number))
            .await?;
        let wanted = move |name: &str| {
            Option::as_ref(&columns).is_none_or(|names| names.iter().any(|own| own == name))
        };
        aside(move || decode_rows(&path, bytes, wanted)).await
    }
}

/// The rows of some windows, taken in from the newest to the oldest.
#[derive(Default)]
struct Merged {
    rows: Frame,
    times: HashSet<i64>,
    /// There is one window, so no time needs remembering.
    is_alone: bool,
}

impl Merged {
    fn with_earlier(mut self, frame: &Frame, period: Period) -> Result<Self> {
        let fresh = frame.filter_times(|time| period.contains(time) && !self.times.contains(&time));
        if !self.is_alone {
            self.times.extend(fresh.time_ms());
        }
        self.rows.append(fresh)?;
        if self.rows.len() * (self.rows.columns().count() + 1) > VALUES_PER_READ {
            return Err(Error::new(
                Reason::UnfitData,
                format!("that period holds over {VALUES_PER_READ} values; choose a shorter one"),
            ));
        }
        Ok(self)
    }
}
