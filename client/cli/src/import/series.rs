//! One turbine's rows of one table, as they lie in the spool.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use gustline_sdk::Repeat;
use gustline_sdk::v1::Rows;
use jiff::tz::TimeZone;

use super::dates::DateOrder;
use super::faults::Faults;
use super::headers::{Energy, POWER, WIND_SPEED};
use super::spool::Spool;
use super::times::{Calendar, usual_step};
use crate::parse::stamp::Stamp;

/// The values that are held at once, and that make one window.
pub const PIECE_VALUES: usize = 1_000_000;
/// Those of which the times are known without reading them again.
const BLOCK_VALUES: usize = 1 << 15;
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
    /// The rows that repeat a time with readings of their own; those of them that differ.
    pub repeats: usize,
    pub conflicts: usize,
    /// The rows that repeat a time only to be blank, or to fill another's blanks.
    pub padding: usize,
    /// The rows that are moved to their minute.
    pub snapped: usize,
    /// The rows that have both a wind speed and a power.
    pub whole: usize,
    /// The rows whose time is no multiple of the step.
    pub off_grid: usize,
}

/// Some consecutive rows, which can be read without those before them.
#[derive(Clone)]
pub(super) struct Block {
    rows: Range<usize>,
    /// As it stood before them.
    calendar: Option<Calendar>,
    /// The first row's time, the least and the greatest.
    pub times_ms: Option<[i64; 3]>,
}

/// The least time and the greatest.
fn span_of(blocks: &[Block]) -> Option<(i64, i64)> {
    let spans = blocks.iter().filter_map(|own| own.times_ms).map(|[_, least, most]| (least, most));
    spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

#[derive(Clone)]
pub struct Series {
    /// Empty if the table names none.
    pub turbine: String,
    /// The table that it is from, and that table's name without folders and endings.
    pub origin: String,
    pub stem: String,
    pub quality: Quality,
    /// What to tell the user if no other table has the needed columns that its own lacks.
    pub(super) lack: Option<Arc<str>>,
    pub(super) energy: Option<Energy>,
    /// It is one tag of a historian.
    pub(super) is_tag: bool,
    /// Places among `names`, each with a factor and an offset that its values have yet to be given.
    pub(super) scales: Vec<(usize, (f64, f64))>,
    pub(super) blocks: Vec<Block>,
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

    pub fn overlaps(&self, other: &Self) -> bool {
        let spans = self.quality.span_ms.zip(other.quality.span_ms);
        spans.is_some_and(|(own, other)| own.0 <= other.1 && other.0 <= own.1)
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = &str> {
        self.names.iter().flatten().map(String::as_str)
    }

    pub(super) fn slot_of(&self, column: &str) -> Option<usize> {
        self.names.iter().position(|name| name.as_deref() == Some(column))
    }

    pub(super) fn values_in(&self, block: &Block) -> usize {
        block.rows.len() * self.width()
    }

    fn spooled(&self, spool: &Spool, rows: Range<usize>) -> Result<Vec<u8>> {
        let row_bytes = self.width() * size_of::<Word>();
        spool.read(self.lane, rows.start * row_bytes..rows.end.min(self.spooled_rows) * row_bytes)
    }

    fn rows_in<'a>(&self, bytes: &'a [u8]) -> impl Iterator<Item = &'a [Word]> + use<'a> {
        bytes.as_chunks().0.chunks_exact(self.width())
    }

    /// The rows of a block, and the blocks of a piece.
    fn sizes(&self) -> (usize, usize) {
        let block_rows = (BLOCK_VALUES / self.width()).max(1);
        (block_rows, (PIECE_VALUES / self.width() / block_rows).max(1))
    }

    /// Learns the rows' rhythm, and gives their usual step.
    pub(super) fn learn(&mut self, spool: &Spool) -> Result<Option<i64>> {
        let first = self.spooled(spool, 0..RHYTHM_ROWS.min(PIECE_VALUES / self.width()))?;
        let stamps = self.rows_in(&first).map(stamp_of);
        self.quality.step_ms = self.calendar.as_mut().and_then(|calendar| calendar.learn(stamps));
        Ok(self.quality.step_ms)
    }

    /// Goes through the rows once, adding those whose time cannot be to `skipped`.
    pub(super) fn survey(&mut self, spool: &Spool, skipped: &mut Faults) -> Result<()> {
        let mut calendar = self.calendar.clone();
        let mut quality = Quality { step_ms: self.quality.step_ms, ..Quality::default() };
        let slots = [WIND_SPEED, POWER].map(|column| self.slot_of(column));
        let (block_rows, blocks) = self.sizes();
        for first in (0..self.spooled_rows).step_by(block_rows * blocks) {
            let bytes = self.spooled(spool, first..first + block_rows * blocks)?;
            let mut timed = vec![];
            for (number, row) in (first..).zip(self.rows_in(&bytes)) {
                if number % block_rows == 0 {
                    let rows = number..self.spooled_rows.min(number + block_rows);
                    self.blocks.push(Block { rows, calendar: calendar.clone(), times_ms: None });
                }
                if let Some((calendar, block)) = calendar.as_mut().zip(self.blocks.last_mut()) {
                    let ms = match calendar.instant(stamp_of(row)) {
                        Ok(ms) => ms,
                        Err(fault) => {
                            let line = u64::from_ne_bytes(row[1]) >> 8;
                            skipped.add(|| format!("line {line}: the time {fault}"));
                            continue;
                        }
                    };
                    timed.push((ms, &row[HEAD_WORDS..]));
                    let [first, least, most] = block.times_ms.unwrap_or([ms; 3]);
                    block.times_ms = Some([first, least.min(ms), most.max(ms)]);
                    quality.snapped += usize::from(calendar.moves(stamp_of(row)));
                    quality.off_grid += usize::from(
                        self.is_tag && quality.step_ms.is_some_and(|step| ms % step != 0),
                    );
                }
                let is_read = |slot: usize| f64::from_ne_bytes(row[HEAD_WORDS + slot]).is_finite();
                quality.whole += usize::from(slots.iter().all(|slot| slot.is_some_and(is_read)));
                quality.rows += 1;
            }
            // The stable sort is the quick one on rows that are in order already.
            timed.sort_by_key(|&(ms, _)| ms);
            timed
                .chunk_by(|a, b| a.0 == b.0)
                .filter(|run| run.len() > 1)
                .for_each(|run| quality.add_repeats(run));
        }
        quality.span_ms = span_of(&self.blocks);
        self.quality = quality;
        Ok(())
    }

    /// Whether rows of one time may have blanks to fill: in one piece, or in two.
    pub(super) fn may_have_padding(&self) -> bool {
        let mut spans: Vec<_> = self.blocks.chunks(self.sizes().1).filter_map(span_of).collect();
        spans.sort_unstable();
        self.quality.padding > 0 || spans.windows(2).any(|pair| pair[0].1 >= pair[1].0)
    }

    /// The rows of some consecutive blocks whose time is `wanted`, in the file's order.
    pub(super) fn rows_of(
        &self,
        spool: &Spool,
        blocks: &[Block],
        wanted: &Range<i64>,
    ) -> Result<Rows> {
        let Some((first, last)) = blocks.first().zip(blocks.last()) else {
            return Ok(Rows::default());
        };
        let bytes = self.spooled(spool, first.rows.start..last.rows.end)?;
        let mut calendar = first.calendar.clone();
        let mut times = vec![];
        let mut is_wanted = |row: &&[Word]| {
            let Some(calendar) = &mut calendar else { return true };
            let instant = calendar.instant(stamp_of(row)).ok().filter(|ms| wanted.contains(ms));
            times.extend(instant);
            instant.is_some()
        };
        let rows: Vec<_> = self.rows_in(&bytes).filter(&mut is_wanted).collect();
        let columns = self.names.iter().enumerate().filter_map(|(slot, name)| {
            let mut values: Vec<_> =
                rows.iter().map(|row| f64::from_ne_bytes(row[HEAD_WORDS + slot])).collect();
            for (_, (factor, offset)) in self.scales.iter().filter(|(own, _)| *own == slot) {
                values.iter_mut().for_each(|value| *value = *value * factor + offset);
            }
            Some((name.as_ref()?, values))
        });
        Ok(Rows::from_columns(times, columns))
    }

    /// In the file's order.
    pub(super) fn pieces<'a>(
        &'a self,
        spool: &'a Spool,
    ) -> impl Iterator<Item = Result<Rows>> + 'a {
        let pieces =
            self.blocks.chunks(self.sizes().1).map(|own| self.rows_of(spool, own, &(0..i64::MAX)));
        pieces.filter(|piece| !piece.as_ref().is_ok_and(Rows::is_empty))
    }

    /// One of the same turbine and table with no rows yet, to [`push`](Self::push) them to.
    pub(super) fn with_columns(
        &self,
        names: impl IntoIterator<Item = String>,
        spool: &mut Spool,
    ) -> Self {
        Self {
            quality: Quality::default(),
            scales: vec![],
            blocks: vec![],
            lane: spool.add_lane(),
            spooled_rows: 0,
            names: names.into_iter().map(Some).collect(),
            calendar: Some(Calendar::new(DateOrder::Ymd, TimeZone::UTC)),
            ..self.clone()
        }
    }

    /// A column that the rows lack is blank.
    pub(super) fn push(&mut self, rows: &Rows, spool: &mut Spool) -> Result<()> {
        let columns: Vec<_> = self.columns().map(|name| rows.column(name)).collect();
        let mut bytes = vec![];
        for (row, &ms) in rows.time_unix_ms.iter().enumerate() {
            begin_row(&mut bytes, Some(Stamp::Instant(ms)), 0);
            bytes.extend(
                columns.iter().flat_map(|own| own.map_or(f64::NAN, |own| own[row]).to_ne_bytes()),
            );
            spool.push(self.lane, &bytes)?;
        }
        self.spooled_rows += rows.time_unix_ms.len();
        self.quality.step_ms = self.quality.step_ms.or_else(|| usual_step(&rows.time_unix_ms));
        Ok(())
    }
}

impl Quality {
    /// `run` has the values of rows of one time.
    fn add_repeats(&mut self, run: &[(i64, &[Word])]) {
        let mut known = vec![f64::NAN; run[0].1.len()];
        for (place, (_, row)) in run.iter().enumerate() {
            let cells =
                || row.iter().map(|&word| f64::from_ne_bytes(word)).zip(known.iter().copied());
            let repeat = Repeat::of(cells());
            self.conflicts += usize::from(repeat == Repeat::Conflict);
            self.repeats += usize::from(repeat != Repeat::Padding);
            self.padding += usize::from(place > 0 && repeat == Repeat::Padding);
            known = cells().map(|(own, known)| if known.is_nan() { own } else { known }).collect();
        }
    }
}
