//! A blob of rows: one window as it was uploaded, or a pack of many, one after another.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use gustline_models::{Frame, Period, extent};
use object_store::path::Path;
use serde::{Deserialize, Serialize};

use super::Numbers;
use crate::storage::{Author, Blob, Kind, decode_rows, encode_rows, open, seal};
use crate::{Error, Result, clock};

/// What one column of a window holds.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ColumnSummary {
    pub name: String,
    /// How many values are finite.
    pub values: usize,
    /// The least and the greatest of those.
    pub extent: Option<(f64, f64)>,
}

/// What a window or a segment holds.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub rows: usize,
    pub first_ms: i64,
    pub last_ms: i64,
    pub columns: Vec<ColumnSummary>,
}

impl Summary {
    /// `None` unless the rows have times.
    pub(super) fn of(frame: &Frame) -> Option<Self> {
        let column = |(name, values): (&str, &[f64])| {
            let finite = || values.iter().copied().filter(|value| value.is_finite());
            let values = finite().count();
            ColumnSummary {
                name: name.to_owned(),
                values,
                extent: (values > 0).then(|| extent(finite())),
            }
        };
        let times = || frame.time_ms().iter().copied();
        let first_ms = times().min()?;
        let last_ms = times().max()?;
        Some(Self {
            rows: frame.len(),
            first_ms,
            last_ms,
            columns: frame.columns().map(column).collect(),
        })
    }

    pub fn reaches_into(&self, period: Period) -> bool {
        period.overlaps(self.first_ms, self.last_ms)
    }

    /// Rows times columns, counting time.
    pub fn values(&self) -> usize {
        self.rows.saturating_mul(self.columns.len() + 1)
    }
}

/// An upload, as a caller sees it wherever its rows are kept.
#[derive(Debug, Clone)]
pub(crate) struct Window {
    pub number: u64,
    pub created_ms: i64,
    pub created_by: Author,
    pub bytes: u64,
    pub summary: Summary,
}

/// What the ledger knows of a blob of rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub blob: Blob,
    pub windows: Numbers,
    pub summary: Summary,
    /// When the oldest of its windows was uploaded.
    pub created_ms: i64,
    /// `None` for a pack, whose index says.
    pub created_by: Option<Author>,
}

/// In a pack's index, windows in a row that have the same author and the same columns.
#[derive(Serialize, Deserialize)]
struct Run {
    created_by: Author,
    columns: Arc<[String]>,
    /// Each one's number, time of upload, bytes and rows.
    windows: Vec<(u64, i64, u64, usize)>,
}

/// One window of a segment.
#[derive(Clone)]
pub(super) struct Member {
    pub number: u64,
    pub created_ms: i64,
    created_by: Author,
    bytes: u64,
    pub columns: Arc<[String]>,
    /// Its place among the segment's rows, which is never empty.
    pub rows: Range<usize>,
}

/// A segment's blob, decoded. Members are in order of number.
#[derive(Default)]
pub(super) struct Contents {
    pub frame: Frame,
    pub members: Vec<Member>,
}

impl Segment {
    /// Its window, unless it is a pack.
    pub fn lone_window(&self) -> Option<Window> {
        Some(Window {
            number: self.windows.first(),
            created_ms: self.created_ms,
            created_by: self.created_by.clone()?,
            bytes: self.blob.bytes,
            summary: self.summary.clone(),
        })
    }

    /// Reads the `wanted` columns. `path` only names the object in errors.
    pub(super) fn decode(
        &self,
        path: &Path,
        bytes: Bytes,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Contents> {
        let (frame, index) = decode_rows(path, bytes, wanted)?;
        let runs = match &self.created_by {
            Some(author) => vec![Run {
                created_by: author.clone(),
                columns: self.summary.columns.iter().map(|column| column.name.clone()).collect(),
                windows: vec![(
                    self.windows.first(),
                    self.created_ms,
                    self.blob.bytes,
                    self.summary.rows,
                )],
            }],
            None => open(Kind::Index, path, &index.unwrap_or_default())?,
        };
        let mut members = vec![];
        let mut end = 0_usize;
        for Run { created_by, columns, windows } in runs {
            for (number, created_ms, bytes, rows) in windows {
                let created_by = created_by.clone();
                let columns = columns.clone();
                let rows = end..end.saturating_add(rows);
                end = rows.end;
                members.push(Member { number, created_ms, created_by, bytes, columns, rows });
            }
        }
        if end != frame.len()
            || members.iter().any(|member| member.rows.is_empty())
            || !members.iter().map(|member| member.number).eq(self.windows.iter())
        {
            return Err(Error::damaged(path, "it holds other windows than the log says"));
        }
        Ok(Contents { frame, members })
    }
}

impl Contents {
    /// One blob of new windows, which are numbered from `first`.
    pub fn encode_windows(
        mut frames: Vec<Frame>,
        first: u64,
        author: Author,
    ) -> Result<(Segment, Bytes)> {
        let is_alone = frames.len() == 1;
        if let Some(frame) = frames.pop_if(|_| is_alone) {
            let summary = Summary::of(&frame).ok_or_else(|| {
                Error::invalid("rows.time_unix_ms", "is empty; give every row a time")
            })?;
            let bytes = encode_rows(frame, None)?;
            let segment = Segment {
                blob: Blob::of(&bytes),
                windows: Numbers::from_iter([first]),
                summary,
                created_ms: clock::now_ms(),
                created_by: Some(author),
            };
            return Ok((segment, bytes));
        }
        let mut whole = Self::default();
        for (frame, number) in frames.into_iter().zip(first..) {
            whole.members.push(Member {
                number,
                created_ms: clock::now_ms(),
                created_by: author.clone(),
                // It never has a blob of its own, so this is its size in memory.
                bytes: (size_of::<f64>() * frame.len() * (frame.columns().count() + 1)) as u64,
                columns: frame.columns().map(|(name, _)| name.to_owned()).collect(),
                rows: whole.frame.len()..whole.frame.len() + frame.len(),
            });
            whole.frame.append(frame)?;
        }
        whole.pack()?.ok_or_else(|| Error::internal("there are no windows to store"))
    }

    /// The given rows, with only the columns that one of `members` has.
    pub fn take<'a>(
        &self,
        rows: &[usize],
        members: impl Iterator<Item = &'a Member>,
    ) -> Result<Frame> {
        let mut layouts: Vec<_> = members.map(|member| &member.columns).collect();
        layouts.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let (times, mut columns) = self.frame.take(rows).into_parts();
        columns.retain(|(name, _)| layouts.iter().any(|layout| layout.contains(name)));
        Ok(Frame::new(times, columns)?)
    }

    pub fn window(&self, member: &Member) -> Result<Window> {
        let rows = self.take(&Vec::from_iter(member.rows.clone()), [member].into_iter())?;
        let mut summary =
            Summary::of(&rows).ok_or_else(|| Error::internal("a window has no rows"))?;
        summary
            .columns
            .sort_by_key(|column| member.columns.iter().position(|name| *name == column.name));
        let Member { number, created_ms, created_by, bytes, .. } = member.clone();
        Ok(Window { number, created_ms, created_by, bytes, summary })
    }

    /// Adds those of `other`'s windows that pass `keep`, after these.
    pub fn extend(&mut self, other: &Self, keep: impl Fn(&Member) -> bool) -> Result<()> {
        let kept = || other.members.iter().filter(|member| keep(member));
        let mut end = self.frame.len();
        for member in kept() {
            let rows = end..end + member.rows.len();
            end = rows.end;
            self.members.push(Member { rows, ..member.clone() });
        }
        let rows: Vec<_> = kept().flat_map(|member| member.rows.clone()).collect();
        Ok(self.frame.append(other.take(&rows, kept())?)?)
    }

    /// `None` if there are no windows.
    pub fn pack(self) -> Result<Option<(Segment, Bytes)>> {
        let oldest_ms = self.members.iter().map(|member| member.created_ms).min();
        let Some((summary, created_ms)) = Summary::of(&self.frame).zip(oldest_ms) else {
            return Ok(None);
        };
        let alike =
            |a: &Member, b: &Member| (&a.created_by, &a.columns) == (&b.created_by, &b.columns);
        let runs = self.members.chunk_by(alike).map(|run| Run {
            created_by: run[0].created_by.clone(),
            columns: run[0].columns.clone(),
            windows: run.iter().map(|m| (m.number, m.created_ms, m.bytes, m.rows.len())).collect(),
        });
        let index = seal(Kind::Index, &runs.collect::<Vec<_>>())?;
        let bytes = encode_rows(self.frame, Some(index))?;
        let windows = self.members.iter().map(|member| member.number).collect();
        Ok(Some((
            Segment { blob: Blob::of(&bytes), windows, summary, created_ms, created_by: None },
            bytes,
        )))
    }
}
