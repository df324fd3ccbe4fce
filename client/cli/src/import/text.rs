//! The rows of delimited text.

use anyhow::{Result, bail};

use super::faults::Faults;
use super::headers::Mapped;
use super::numbers::{Mark, is_missing, unless_marker};
use super::sheet::{Line, Sheet};
use super::stamp::Stamp;
use super::table::RawTable;

/// The lines that are searched for proof of the decimal mark.
const SAMPLE_LINES: usize = 2000;

/// The mark that most of the sample's numbers prove.
pub fn decimal_mark(sample: &[Line], columns: &[usize], separator: u8) -> Result<Mark> {
    let cells = || {
        sample
            .iter()
            .flat_map(|line| columns.iter().map(move |&index| (line.number, line.cell(index))))
    };
    let proofs = |mark| cells().filter(|(_, cell)| Mark::proved_by(cell) == Some(mark)).count();
    match (proofs(Mark::Point), proofs(Mark::Comma)) {
        (0, 0) if separator != b',' => {
            match cells().find(|(_, cell)| cell.contains(',') && Mark::Comma.read(cell).is_some()) {
                Some((line, cell)) => bail!(
                    "line {line}: in \"{cell}\" the comma could mark decimals or thousands, and no other number settles it; save the file with decimal points"
                ),
                None => Ok(Mark::Point),
            }
        }
        (points, commas) => Ok(if commas > points { Mark::Comma } else { Mark::Point }),
    }
}

pub fn read(mut sheet: Sheet, table: &mut RawTable) -> Result<()> {
    let (mut sample, mut line) = (vec![], Line::default());
    while sample.len() < SAMPLE_LINES && sheet.next(&mut line)? {
        sample.push(line.clone());
    }
    let numeric: Vec<_> = table.columns.iter().map(|column| column.mapped.index).collect();
    let mark = decimal_mark(&sample, &numeric, sheet.separator)?;
    let mut reader =
        Reader { table, mark, width: sheet.headers.len(), short: Faults::default(), legacy: None };
    sample.iter().try_for_each(|line| reader.take(line))?;
    while sheet.next(&mut line)? {
        reader.take(&line)?;
    }
    let Reader { short, legacy, .. } = reader;
    table.warnings.extend(short.warning("the last columns are taken as missing"));
    table.warnings.extend(legacy.map(|name| format!("the file is not UTF-8, so Windows-1252 is assumed; if \"{name}\" is misspelt, save it as UTF-8")));
    Ok(())
}

struct Reader<'a> {
    table: &'a mut RawTable,
    mark: Mark,
    width: usize,
    short: Faults,
    /// A turbine's name that was not UTF-8.
    legacy: Option<String>,
}

impl Reader<'_> {
    fn take(&mut self, line: &Line) -> Result<()> {
        let Self { table, mark, width, .. } = self;
        let miscount =
            || format!("line {} has {} cells, but the header has {width}", line.number, line.len());
        if !line.is_blank_from(*width) {
            table.skipped.add(miscount);
            return Ok(());
        }
        let index =
            |column: &Option<Mapped>| column.as_ref().map_or(usize::MAX, |column| column.index);
        let (turbine, time) = (line.cell(index(&table.turbine)), line.cell(index(&table.time)));
        let stamp = table.time.as_ref().and_then(|_| Stamp::parse(&time)).ok_or(&*time);
        if !table.start_row(line.number, &turbine, stamp)? {
            return Ok(());
        }
        if line.len() < *width {
            self.short.add(miscount);
        }
        if self.legacy.is_none() && line.is_legacy(index(&table.turbine)) {
            self.legacy = Some(turbine.into_owned());
        }
        for column in &mut table.columns {
            let cell = line.cell(column.mapped.index);
            let value = number(&cell, *mark).unwrap_or_else(|| {
                column.faults.add(|| {
                    format!(
                        "line {}, \"{}\": \"{cell:.40}\" is not a number",
                        line.number, column.mapped.header
                    )
                });
                f64::NAN
            });
            column.values.push(column.mapped.convert(value));
        }
        Ok(())
    }
}

/// NaN for a missing value; `None` for anything else that is no number.
pub fn number(cell: &str, mark: Mark) -> Option<f64> {
    // Nearly every cell is a plain number.
    if let Some(value) = cell.parse().ok().filter(|_| mark == Mark::Point) {
        return Some(unless_marker(value));
    }
    let flag = || {
        ["false", "true"]
            .iter()
            .position(|word| cell.eq_ignore_ascii_case(word))
            .map(|flag| flag as f64)
    };
    if is_missing(cell) { Some(f64::NAN) } else { mark.read(cell).map(unless_marker).or_else(flag) }
}
