//! Reading stored rows back, with each time counted once.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use gustline_models::{Frame, Period};
use gustline_proto::limits::VALUES_PER_READ;
use gustline_proto::names;

use super::merging::Merged;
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
    /// Also reads the rows that are [misdated](StoredTurbine::dated_period).
    pub keeps_misdated: bool,
    /// A later window hides the whole of an earlier one's row, as versions of format 1 read them.
    pub replaces_rows: bool,
}

impl Reading {
    pub fn of<'a>(period: Period, columns: impl Iterator<Item = &'a str>) -> Self {
        Self { period, columns: Some(columns.map(str::to_owned).collect()), ..Self::default() }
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
    /// have a time and a column, the later one's reading counts.
    pub async fn rows(&self, mut reading: Reading) -> Result<(Frame, Numbers)> {
        if !reading.keeps_misdated {
            reading.period = self.dated_period(reading.period, clock::now_ms());
        }
        let reading = Arc::new(reading);
        retry_if_interrupted(|| self.merge(reading.clone())).await
    }

    /// One window's rows.
    pub async fn rows_of(&self, number: u64) -> Result<Frame> {
        let windows = Some(Numbers::from_iter([number]));
        let (frame, read) =
            self.rows(Reading { windows, keeps_misdated: true, ..Reading::default() }).await?;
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
        let mut merged = Merged::new(is_alone);
        while let Some(contents) = reads.try_next().await? {
            let reading = reading.clone();
            merged = run_blocking(move || merged.with_earlier(&contents, &reading)).await?;
        }
        let windows = std::mem::take(&mut merged.windows).into_iter().collect();
        Ok((run_blocking(|| merged.into_frame()).await?, windows))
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
