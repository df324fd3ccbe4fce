//! One table's rows as they are read, whatever its form.

mod finish;
mod tags;

use std::borrow::Cow;
use std::collections::HashMap;

use anyhow::{Context, Result, ensure};

pub use self::finish::ColumnQuality;
use self::tags::Tag;
use super::dates::Dates;
use super::faults::Faults;
use super::headers::{Layout, Mapped};
use super::options::Settings;
use super::series::begin_row;
use super::spool::Spool;
use crate::output::unguarded;
use crate::parse::stamp::Stamp;

const MOST_SERIES: usize = 100_000;
const LONGEST_NAME: usize = 1000;
const USUAL_INTERVAL_MS: i64 = 600_000;

/// A line of text, or a row of Parquet.
pub trait Record {
    fn line(&self) -> u64;

    fn text(&self, index: usize) -> Cow<'_, str>;

    /// Of the table's column of times.
    fn stamp(&self, index: usize) -> Option<Stamp>;

    /// NaN for a missing value; `None` for anything else that is no number.
    fn number(&mut self, index: usize) -> Result<Option<f64>>;
}

/// What one column has held so far.
#[derive(Clone)]
struct Tally {
    faults: Faults,
    readings: usize,
    sum: f64,
    least: f64,
    most: f64,
}

impl Tally {
    fn new() -> Self {
        Self { faults: Faults::default(), readings: 0, sum: 0.0, least: f64::NAN, most: f64::NAN }
    }

    fn read(&mut self, column: &Mapped, record: &mut impl Record) -> Result<f64> {
        let Some(value) = record.number(column.index)? else {
            self.faults.add(|| {
                let line = record.line();
                let cell = record.text(column.index);
                format!("line {line}, \"{}\": \"{cell:.40}\" is not a number", column.header)
            });
            return Ok(f64::NAN);
        };
        let value = column.convert(value);
        if value.is_finite() {
            self.readings += 1;
            self.sum += value;
            self.least = self.least.min(value);
            self.most = self.most.max(value);
        }
        Ok(value)
    }
}

/// One turbine's place in the spool.
struct Lane {
    turbine: String,
    group: usize,
    number: usize,
    rows: usize,
    /// The factor and the offset that its one column has yet to be converted by.
    scale: Option<(f64, f64)>,
}

pub struct Table<'a> {
    pub layout: Layout,
    /// Whose rows come next, if no column says.
    pub turbine: String,
    /// Lines that were left out.
    pub skipped: Faults,
    pub warnings: Vec<String>,
    settings: &'a Settings,
    /// For each column of each group.
    tallies: Vec<Vec<Tally>>,
    lanes: Vec<Lane>,
    lane_of: HashMap<String, usize>,
    /// Of a historian's table, one for each lane.
    tags: Vec<Tag>,
    dates: Dates,
    lacks_offsets: bool,
    /// A bit for each hour of the day that a row has.
    hours: u32,
    row: Vec<u8>,
}

impl<'a> Table<'a> {
    pub fn new(layout: Layout, settings: &'a Settings) -> Self {
        let tallies = layout.groups.iter().map(|group| group.columns.iter().map(|_| Tally::new()));
        Self {
            tallies: tallies.map(Iterator::collect).collect(),
            layout,
            turbine: String::new(),
            skipped: Faults::default(),
            warnings: vec![],
            settings,
            lanes: vec![],
            lane_of: HashMap::new(),
            dates: Dates::default(),
            tags: vec![],
            lacks_offsets: false,
            hours: 0,
            row: vec![],
        }
    }

    /// `None` in a table without times. On failure, what is wrong.
    pub fn stamp_of(&self, record: &impl Record) -> Result<Option<Stamp>, String> {
        let Some(timing) = &self.layout.timing else { return Ok(None) };
        timing.read(|index| record.stamp(index), |index| record.text(index)).map(Some).map_err(
            |column| {
                let line = record.line();
                let cell = record.text(column.index);
                format!("line {line}, \"{}\": \"{cell:.40}\" is no date and time", column.header)
            },
        )
    }

    pub fn add(
        &mut self,
        record: &mut impl Record,
        stamp: Option<Stamp>,
        spool: &mut Spool,
    ) -> Result<()> {
        let line = record.line();
        self.add_tagged(record, stamp, spool)?;
        for group in 0..self.layout.groups.len() {
            let Some(lane) = self.lane(group, record, spool)? else {
                self.skipped.add(|| format!("line {line}: the turbine's name is missing"));
                return Ok(());
            };
            let Lane { number, rows, .. } = &mut self.lanes[lane];
            let step_ms = self.settings.interval_ms.unwrap_or(USUAL_INTERVAL_MS);
            let counted =
                self.settings.first_ms.map(|ms| Stamp::Instant(ms + *rows as i64 * step_ms));
            begin_row(&mut self.row, stamp.or(counted), line);
            for (column, tally) in
                self.layout.groups[group].columns.iter().zip(&mut self.tallies[group])
            {
                let value = tally.read(column, record).with_context(|| format!("line {line}"))?;
                self.row.extend(value.to_ne_bytes());
            }
            *rows += 1;
            spool.push(*number, &self.row)?;
        }
        if let Some(stamp) = stamp {
            self.dates.add(stamp, line);
            self.lacks_offsets |= stamp.lacks_offset();
            self.hours |= 1 << stamp.hour();
        }
        Ok(())
    }

    /// `None` if the row should name its turbine, and does not.
    fn lane(
        &mut self,
        group: usize,
        record: &impl Record,
        spool: &mut Spool,
    ) -> Result<Option<usize>> {
        let cell = self.layout.turbine.as_ref().map(|column| record.text(column.index));
        let name = match (&self.layout.groups[group].turbine, &cell) {
            (Some(label), _) => label,
            (_, Some(cell)) if cell.is_empty() => return Ok(None),
            (_, Some(cell)) => unguarded(cell),
            _ => &self.turbine,
        };
        if let Some(&lane) = self.lane_of.get(name) {
            return Ok(Some(lane));
        }
        let name = name.to_owned();
        self.add_lane(name.clone(), name, group, record.line(), spool).map(Some)
    }

    /// Gives its place. It is found again by `key`.
    fn add_lane(
        &mut self,
        key: String,
        turbine: String,
        group: usize,
        line: u64,
        spool: &mut Spool,
    ) -> Result<usize> {
        ensure!(
            spool.lanes() < MOST_SERIES,
            "line {line}: there are over {MOST_SERIES} turbines or tags, which is the limit; is the right column the turbine's?"
        );
        ensure!(
            key.len() <= LONGEST_NAME,
            "line {line}: a turbine's name or a tag is over {LONGEST_NAME} bytes long"
        );
        self.lane_of.insert(key, self.lanes.len());
        self.lanes.push(Lane { turbine, group, number: spool.add_lane(), rows: 0, scale: None });
        Ok(self.lanes.len() - 1)
    }
}
