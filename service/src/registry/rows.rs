//! Reading stored rows back, with each time counted once.

use std::collections::HashSet;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use gustline_models::{Frame, Period};
use gustline_proto::limits::VALUES_PER_READ;
use gustline_proto::names;

use super::segment::{Contents, Segment};
use super::{Numbers, StoredTurbine, retry_if_interrupted};
use crate::compute::run_blocking;
use crate::{Error, Reason, Result, clock};

const CONCURRENT_READS: usize = 4;

/// Which rows to read. By default, all.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    pub period: Period,
    pub windows: Option<Numbers>,
    pub columns: Option<Vec<String>>,
}

impl Reading {
    pub fn of<'a>(period: Period, columns: impl Iterator<Item = &'a str>) -> Self {
        Self { period, windows: None, columns: Some(columns.map(str::to_owned).collect()) }
    }
}

pub(crate) fn check_size(values: usize) -> Result<()> {
    if values <= VALUES_PER_READ {
        return Ok(());
    }
    Err(Error::new(
        Reason::UnfitData,
        format!("that period holds over {VALUES_PER_READ} values; choose a shorter one"),
    ))
}

/// Several turbines' rows, within the limit of one reading. A turbine that is not there has none.
pub(crate) async fn rows_of_each(
    readings: Vec<(Option<StoredTurbine>, Reading)>,
) -> Result<Vec<Frame>> {
    let read = |(asset, reading): (Option<StoredTurbine>, Reading)| async move {
        let Some(asset) = asset else { return Ok(Frame::default()) };
        asset.rows(reading).await.map(|(rows, _)| rows)
    };
    let mut reads =
        stream::iter(Vec::from_iter(readings.into_iter().map(read))).buffered(CONCURRENT_READS);
    let mut frames = vec![];
    let mut values = 0;
    while let Some(rows) = reads.try_next().await? {
        values += rows.len() * (rows.columns().count() + 1);
        check_size(values)?;
        frames.push(rows);
    }
    Ok(frames)
}

impl StoredTurbine {
    /// In order of upload.
    pub fn segments(&self) -> Vec<Arc<Segment>> {
        self.ledger.view(|ledger| ledger.segments.values().cloned().collect())
    }

    /// The segments that reach into a period, of which there must be some.
    pub fn segments_in(&self, period: Period) -> Result<Vec<Arc<Segment>>> {
        let (inside, outside): (Vec<_>, Vec<_>) =
            self.segments().into_iter().partition(|segment| segment.summary.reaches_into(period));
        if !inside.is_empty() {
            return Ok(inside);
        }
        let times = || {
            outside.iter().flat_map(|segment| [segment.summary.first_ms, segment.summary.last_ms])
        };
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

    /// The rows in order of time, and the windows that reach into the period. Where two windows
    /// have a time, the later one's rows count.
    pub async fn rows(&self, reading: Reading) -> Result<(Frame, Numbers)> {
        let reading = Arc::new(reading);
        retry_if_interrupted(|| self.merge(reading.clone())).await
    }

    /// One window's rows.
    pub async fn rows_of(&self, number: u64) -> Result<Frame> {
        let windows = Some(Numbers::from_iter([number]));
        let (frame, read) = self.rows(Reading { windows, ..Reading::default() }).await?;
        if read.is_empty() { Err(self.no_window(number)) } else { Ok(frame) }
    }

    async fn merge(&self, reading: Arc<Reading>) -> Result<(Frame, Numbers)> {
        let mut segments = self.segments();
        segments.retain(|segment| {
            segment.summary.reaches_into(reading.period)
                && reading
                    .windows
                    .as_ref()
                    .is_none_or(|wanted| segment.windows.shared_with(wanted) > 0)
        });
        let is_alone = matches!(&segments[..], [only] if only.windows.len() == 1);
        let newest_first: Vec<_> = segments
            .into_iter()
            .rev()
            .map(|segment| self.contents(segment, reading.clone()))
            .collect();
        let mut reads = stream::iter(newest_first).buffered(CONCURRENT_READS);
        let mut merged = Merged { is_alone, ..Merged::default() };
        while let Some(contents) = reads.try_next().await? {
            let reading = reading.clone();
            merged = run_blocking(move || merged.with_earlier(&contents, &reading)).await?;
        }
        run_blocking(|| Ok((merged.rows.sorted_by_time(), merged.windows.into_iter().collect())))
            .await
    }

    /// All of a segment's rows, with the columns of `reading`.
    pub(super) async fn contents(
        &self,
        segment: Arc<Segment>,
        reading: Arc<Reading>,
    ) -> Result<Contents> {
        let path = self.segment_path(&segment.blob);
        let bytes = self.read(&path, &segment.blob, |ledger| ledger.holds(&segment)).await?;
        let wanted = move |name: &str| {
            reading.columns.as_ref().is_none_or(|names| names.iter().any(|own| own == name))
        };
        run_blocking(move || segment.decode(&path, bytes, wanted)).await
    }
}

/// The rows of some windows, taken in from the newest to the oldest.
#[derive(Default)]
struct Merged {
    rows: Frame,
    windows: Vec<u64>,
    times: HashSet<i64>,
    /// There is one window, so no time needs remembering.
    is_alone: bool,
}

impl Merged {
    fn with_earlier(mut self, contents: &Contents, reading: &Reading) -> Result<Self> {
        let times = contents.frame.time_ms();
        let mut fresh = vec![];
        let mut read = vec![];
        for member in contents.members.iter().rev() {
            if !reading.period.overlaps(times[member.rows.start], times[member.rows.end - 1])
                || reading.windows.as_ref().is_some_and(|wanted| !wanted.contains(member.number))
            {
                continue;
            }
            let counts = |&row: &usize| {
                reading.period.contains(times[row]) && !self.times.contains(&times[row])
            };
            let before = fresh.len();
            fresh.extend(member.rows.clone().filter(counts));
            if !self.is_alone {
                self.times.extend(fresh[before..].iter().map(|&row| times[row]));
            }
            read.push(member);
        }
        self.windows.extend(read.iter().map(|member| member.number));
        // A pack's columns come from the windows that gave rows, as they would unpacked.
        fresh.sort_unstable();
        read.retain(|member| {
            let next = fresh.get(fresh.partition_point(|&row| row < member.rows.start));
            next.is_some_and(|row| member.rows.contains(row))
        });
        self.rows.append(contents.take(&fresh, read.into_iter())?)?;
        check_size(self.rows.len() * (self.rows.columns().count() + 1)).map(|()| self)
    }
}
