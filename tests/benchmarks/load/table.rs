//! The rows to send, and the answers that they must get.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use gustline_sdk::limits::HISTORY_ROWS;
use gustline_sdk::v1::Rows;

/// Replies are held to this share of the expected value, and to as many kilowatts.
const TOLERANCE: f64 = 1e-5;

/// A CSV file of numbers, with times under `time_unix_ms`.
pub struct Table(Rows);

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        let mut reader = csv::Reader::from_path(path)?;
        let headers = reader.headers()?.clone();
        let mut rows = Rows::default();
        for line in reader.records() {
            for (name, cell) in headers.iter().zip(&line?) {
                match name {
                    "time_unix_ms" => rows.time_unix_ms.push(cell.parse()?),
                    _ => rows.column_mut(name).push(cell.parse().unwrap_or(f64::NAN)),
                }
            }
        }
        Ok(Self(rows))
    }

    pub fn all(&self) -> &Rows {
        &self.0
    }

    pub fn column(&self, name: &str) -> Result<&[f64]> {
        self.0.column(name).with_context(|| format!("the table has no {name}"))
    }

    /// Some rows of the `inputs`, with their times; for scoring, with their power too.
    pub fn rows(&self, inputs: &[String], rows: Range<usize>, scored: bool) -> Result<Rows> {
        let names = inputs.iter().map(String::as_str).chain(scored.then_some("power_kw"));
        let columns = names.map(|name| Ok((name, self.column(name)?[rows.clone()].to_vec())));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        Ok(Rows::from_columns(self.0.time_unix_ms[rows].to_vec(), columns))
    }

    /// As [`check`](Self::check), of a call that carries no state. Its first rows lack their history.
    pub fn check_prediction(&self, name: &str, rows: Range<usize>, found: &[f64]) -> Result<()> {
        let (first, rest) = found.split_at(HISTORY_ROWS.min(found.len()));
        let middle = (rows.start + HISTORY_ROWS).min(rows.end);
        self.check(&format!("untimed_{name}"), rows.start..middle, first.iter().copied())?;
        self.check(name, middle..rows.end, rest.iter().copied())
    }

    /// Fails unless `found` is what the column `name` holds for those rows.
    pub fn check(
        &self,
        name: &str,
        rows: Range<usize>,
        found: impl ExactSizeIterator<Item = f64>,
    ) -> Result<()> {
        let wanted = &self.column(name)?[rows.clone()];
        let is_whole = found.len() == wanted.len();
        let is_close = |(found, wanted): (f64, &f64)| {
            (found - wanted).abs() <= TOLERANCE * (1.0 + wanted.abs())
        };
        let close = found.zip(wanted).map(is_close).filter(|&is_close| is_close).count();
        ensure!(is_whole && close == wanted.len(), "a wrong {name} for rows {rows:?}");
        Ok(())
    }
}
