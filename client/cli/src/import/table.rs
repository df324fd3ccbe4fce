//! A file's rows as they are read, and their sorting into turbines.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Result, ensure};
use gustline_sdk::limits::ID_BYTES;
use gustline_sdk::v1::Rows;
use jiff::tz::TimeZone;

use super::Options;
use super::faults::Faults;
use super::headers::{Mapped, TIME, TURBINE};
use super::numbers::is_missing;
use super::stamp::Stamp;
use super::times::{Clock, DateOrder};
use crate::output::unguarded;

/// Past this, a file would take more memory than a laptop has to spare.
const MOST_VALUES: usize = 250_000_000;

/// Where a row came from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub line: u64,
    turbine: u32,
}

pub struct Numeric {
    pub mapped: Mapped,
    pub values: Vec<f64>,
    pub faults: Faults,
}

#[derive(Default)]
pub struct RawTable {
    pub turbine: Option<Mapped>,
    pub time: Option<Mapped>,
    pub columns: Vec<Numeric>,
    /// Lines that were left out.
    pub skipped: Faults,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    turbines: HashMap<String, u32>,
    origins: Vec<Origin>,
    stamps: Vec<Stamp>,
}

impl RawTable {
    pub fn new(mapping: Vec<Mapped>) -> Self {
        let mut table = Self::default();
        for mapped in mapping {
            match mapped.name.as_str() {
                TURBINE => table.turbine = Some(mapped),
                TIME => table.time = Some(mapped),
                _ => table.columns.push(Numeric {
                    mapped,
                    values: vec![],
                    faults: Faults::default(),
                }),
            }
        }
        table
    }

    pub fn len(&self) -> usize {
        self.origins.len()
    }

    /// Starts a row, whose values the caller must then add; false if the line is left out.
    /// A time that could not be read comes as its text.
    pub fn start_row(
        &mut self,
        line: u64,
        turbine: &str,
        stamp: Result<Stamp, &str>,
    ) -> Result<bool> {
        ensure!(
            self.len() * (self.columns.len() + 4) < MOST_VALUES,
            "the file holds over {MOST_VALUES} values; split it"
        );
        let fault = match (&self.time, stamp, &self.turbine) {
            (Some(time), Err(text), _) => {
                Some((time, format!("\"{text:.40}\" is no date and time")))
            }
            (.., Some(column)) if turbine.is_empty() => {
                Some((column, "the turbine's name is missing".to_owned()))
            }
            _ => None,
        };
        if let Some((column, fault)) = fault {
            self.skipped.add(|| format!("line {line}, \"{}\": {fault}", column.header));
            return Ok(false);
        }
        let name = unguarded(turbine);
        let turbine = self.turbines.get(name).copied().unwrap_or(self.turbines.len() as u32);
        if turbine as usize == self.turbines.len() {
            self.turbines.insert(name.to_owned(), turbine);
        }
        self.origins.push(Origin { line, turbine });
        self.stamps.extend(stamp.ok().filter(|_| self.time.is_some()));
        Ok(true)
    }

    /// Each turbine's rows in the file's order, under an empty name if the file names none.
    pub fn split(&mut self, options: &Options) -> Result<BTreeMap<String, Rows>> {
        let times = self.instants(options)?;
        let mut rows = vec![vec![]; self.turbines.len()];
        for (row, origin) in self
            .origins
            .iter()
            .enumerate()
            .filter(|(row, _)| times.get(*row).is_none_or(Option::is_some))
        {
            rows[origin.turbine as usize].push(row);
        }
        let sound = rows.iter().map(Vec::len).sum();
        let remedy = "correct the file, or name the right columns with --column NAME=HEADER";
        self.warnings.extend(self.skipped.judge(sound, "left out", remedy)?);
        ensure!(sound > 0, "the file has a header but no rows");

        let times_of =
            |rows: &Vec<usize>| rows.iter().filter_map(|&row| *times.get(row)?).collect();
        let mut split: Vec<_> = rows
            .iter()
            .map(|rows| Rows { time_unix_ms: times_of(rows), ..Rows::default() })
            .collect();
        let mut ignored = vec![];
        for Numeric { mapped, values, faults } in std::mem::take(&mut self.columns) {
            let readings = values.iter().filter(|value| !value.is_nan()).count();
            if mapped.is_signal()
                && (readings <= faults.count
                    || mapped.name.len() > ID_BYTES
                    || is_missing(&mapped.name))
            {
                ignored.push(mapped.header);
                continue;
            }
            let judged = faults.judge(readings, "taken as missing", remedy);
            self.warnings.extend(if mapped.is_signal() {
                judged.unwrap_or_else(|error| Some(error.to_string()))
            } else {
                judged?
            });
            for (own, rows) in split.iter_mut().zip(&rows) {
                *own.column_mut(&mapped.name) = rows.iter().map(|&row| values[row]).collect();
            }
        }
        if !ignored.is_empty() {
            self.notes
                .push(format!("not numeric, so left out: {}", super::headers::quoted(&ignored)));
        }
        let named = self
            .turbines
            .iter()
            .map(|(name, &index)| (name.clone(), std::mem::take(&mut split[index as usize])));
        Ok(named.filter(|(_, rows)| !rows.is_empty()).collect())
    }

    /// `None` for a time that does not exist.
    fn instants(&mut self, options: &Options) -> Result<Vec<Option<i64>>> {
        let order =
            options.date_order.map_or_else(|| DateOrder::of(&self.stamps, &self.origins), Ok)?;
        let zone = options.time_zone.clone().unwrap_or(TimeZone::UTC);
        let mut clock = Clock { order, zone, is_reversed: false, repeated: HashSet::new() };
        clock.is_reversed = clock.roughly(self.stamps.first()) > clock.roughly(self.stamps.last());
        let instant = |(&stamp, origin): (&Stamp, &Origin)| {
            let instant = clock.instant(stamp, origin.turbine);
            instant
                .map_err(|fault| {
                    self.skipped.add(|| format!("line {}: the time {fault}", origin.line))
                })
                .ok()
        };
        let times: Vec<_> = self.stamps.iter().zip(&self.origins).map(instant).collect();

        let is_local = |stamp: &Stamp| {
            matches!(stamp, Stamp::Local(_) | Stamp::Unordered { offset: None, .. })
        };
        if options.time_zone.is_none() && self.stamps.iter().any(is_local) {
            self.notes.push(
                "times without an offset are taken as UTC; give --time-zone if they are local"
                    .to_owned(),
            );
        }
        let mut keys: Vec<_> = self
            .origins
            .iter()
            .zip(&times)
            .filter_map(|(origin, time)| Some((origin.turbine, (*time)?)))
            .collect();
        // The stable sort is the quick one on runs that are in order already.
        keys.sort();
        let repeats = keys.windows(2).filter(|pair| pair[0] == pair[1]).count();
        if repeats > 0 {
            let hint = if self.turbine.is_none() {
                "; if the file holds several turbines, give --column turbine=HEADER"
            } else {
                ""
            };
            self.notes.push(format!("{repeats} rows repeat an earlier row's time; all are kept, but training drops them{hint}"));
        }
        Ok(times)
    }
}
