//! One turbine's rows of one table, as they lie in the spool.

use std::sync::Arc;

use anyhow::Result;
use gustline_sdk::v1::Rows;

use super::faults::Faults;
use super::headers::{POWER, WIND_SPEED};
use super::spool::Spool;
use super::times::Calendar;
use crate::parse::stamp::Stamp;

/// The values that are held at once, and that make one window.
const PIECE_VALUES: usize = 1_000_000;
/// The rows from which a turbine's rhythm is learnt.
const RHYTHM_ROWS: usize = 5000;

/// A spooled row is its stamp, then its line's number with the stamp's kind, then its values.
type Word = [u8; 8];
const HEAD_WORDS: usize = 2;

pub fn begin_row(row: &mut Vec<u8>, stamp: Option<Stamp>, line: u64) {
    let (kind, value) = stamp.map_or((0, 0), Stamp::pack);
    row.clear();
    row.extend(value.to_ne_bytes());
    row.extend((line << 8 | u64::from(kind)).to_ne_bytes());
}

fn stamp_of(row: &[Word]) -> Stamp {
    Stamp::unpack(u64::from_ne_bytes(row[1]) as u8, i64::from_ne_bytes(row[0]))
}

/// What a turbine's rows are like.
#[derive(Debug, Clone, Default)]
pub struct Quality {
    pub rows: usize,
    /// The first time and the last.
    pub span_ms: Option<(i64, i64)>,
    pub step_ms: Option<i64>,
    /// The rows that repeat a time; those of them that differ; those moved to their minute.
    pub repeats: usize,
    pub conflicts: usize,
    pub snapped: usize,
    /// The rows that have both a wind speed and a power.
    pub whole: usize,
}

pub struct Series {
    /// Empty if the table names none.
    pub turbine: String,
    /// The table that it is from, and that table's name without folders and endings.
    pub origin: String,
    pub stem: String,
    pub quality: Quality,
    pub(super) lane: usize,
    pub(super) spooled_rows: usize,
    /// The column of each spooled value; `None` for one that turned out to be no signal.
    pub(super) names: Arc<[Option<String>]>,
    /// `None` for rows without times.
    pub(super) calendar: Option<Calendar>,
}

impl Series {
    fn width(&self) -> usize {
        HEAD_WORDS + self.names.len()
    }

    pub fn values(&self) -> usize {
        self.spooled_rows * self.width()
    }

    pub fn has(&self, column: &str) -> bool {
        self.names.iter().any(|name| name.as_deref() == Some(column))
    }

    /// Whether it has more than signals.
    pub fn has_readings(&self) -> bool {
        gustline_sdk::COLUMNS.iter().any(|column| self.has(column))
    }

    /// By more than the one row that exports often repeat at their ends.
    pub fn overlaps(&self, other: &Self) -> bool {
        let spans = self.quality.span_ms.zip(other.quality.span_ms);
        spans.is_some_and(|(own, other)| own.0 < other.1 && other.0 < own.1)
    }

    fn spooled<'a>(&'a self, spool: &'a Spool) -> impl Iterator<Item = Result<Vec<u8>>> + 'a {
        let step = (PIECE_VALUES / self.width()).max(1);
        let row_bytes = self.width() * size_of::<Word>();
        (0..self.spooled_rows).step_by(step).map(move |first| {
            spool
                .read(self.lane, first * row_bytes..self.spooled_rows.min(first + step) * row_bytes)
        })
    }

    fn rows_in<'a>(&self, bytes: &'a [u8]) -> impl Iterator<Item = &'a [Word]> + use<'a> {
        bytes.as_chunks().0.chunks_exact(self.width())
    }

    /// Learns the rows' rhythm, and gives their usual step.
    pub(super) fn learn(&mut self, spool: &Spool) -> Result<Option<i64>> {
        let first = self.spooled(spool).next().transpose()?.unwrap_or_default();
        let stamps = self.rows_in(&first).take(RHYTHM_ROWS).map(stamp_of);
        Ok(self.calendar.as_mut().and_then(|calendar| calendar.learn(stamps)))
    }

    /// Goes through the rows once, adding those whose time cannot be to `skipped`.
    pub(super) fn survey(&self, spool: &Spool, skipped: &mut Faults) -> Result<Quality> {
        let mut calendar = self.calendar.clone();
        let mut quality = Quality::default();
        let slots = [WIND_SPEED, POWER]
            .map(|wanted| self.names.iter().position(|name| name.as_deref() == Some(wanted)));
        for bytes in self.spooled(spool) {
            let bytes = bytes?;
            let mut timed = vec![];
            for row in self.rows_in(&bytes) {
                if let Some(calendar) = &mut calendar {
                    match calendar.instant(stamp_of(row)) {
                        Ok(ms) => timed.push((ms, &row[HEAD_WORDS..])),
                        Err(fault) => {
                            let line = u64::from_ne_bytes(row[1]) >> 8;
                            skipped.add(|| format!("line {line}: the time {fault}"));
                            continue;
                        }
                    }
                    quality.snapped += usize::from(calendar.moves(stamp_of(row)));
                }
                let is_read = |slot: usize| f64::from_ne_bytes(row[HEAD_WORDS + slot]).is_finite();
                quality.whole += usize::from(slots.iter().all(|slot| slot.is_some_and(is_read)));
                quality.rows += 1;
            }
            // The stable sort is the quick one on rows that are in order already.
            timed.sort_by_key(|&(ms, _)| ms);
            for pair in timed.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
                quality.repeats += 1;
                quality.conflicts += usize::from(pair[0].1 != pair[1].1);
            }
            if let Some((&(first, _), &(last, _))) = timed.first().zip(timed.last()) {
                let (from, until) = quality.span_ms.unwrap_or((first, last));
                quality.span_ms = Some((from.min(first), until.max(last)));
            }
        }
        Ok(quality)
    }

    /// In the file's order.
    pub(super) fn pieces<'a>(
        &'a self,
        spool: &'a Spool,
    ) -> impl Iterator<Item = Result<Rows>> + 'a {
        let mut calendar = self.calendar.clone();
        let pieces = self.spooled(spool).map(move |bytes| {
            let bytes = bytes?;
            let mut times = vec![];
            let mut has_time = |row: &&[Word]| {
                let instant = calendar.as_mut().map(|calendar| calendar.instant(stamp_of(row)));
                instant.is_none_or(|instant| instant.map(|ms| times.push(ms)).is_ok())
            };
            let rows: Vec<_> = self.rows_in(&bytes).filter(&mut has_time).collect();
            let columns = self.names.iter().enumerate().filter_map(|(slot, name)| {
                let values = rows.iter().map(|row| f64::from_ne_bytes(row[HEAD_WORDS + slot]));
                Some((name.as_ref()?, values.collect()))
            });
            Ok(Rows::from_columns(times, columns))
        });
        pieces.filter(|piece| !piece.as_ref().is_ok_and(Rows::is_empty))
    }
}
