//! An Excel workbook's sheets as delimited text, so that they are read as any other table is.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, Write};

use anyhow::{Context, Result, ensure};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::inflation::Inflation;

/// Not a comma, beside which a typed `1,234` would pass for thousands without a question.
const SEPARATOR: &str = ";";

pub struct Workbook<'a>(Xlsx<BufReader<&'a File>>);

/// Whether a spreadsheet made the name up.
pub fn is_default_name(sheet: &str) -> bool {
    let word = sheet.trim_end_matches(|c: char| c.is_ascii_digit()).trim();
    ["sheet", "tabelle", "feuil", "hoja", "foglio", "blad", "ark", "data"]
        .iter()
        .any(|usual| word.eq_ignore_ascii_case(usual))
}

impl<'a> Workbook<'a> {
    pub fn open(mut file: &'a File) -> Result<Self> {
        file.rewind()?;
        Ok(Self(Xlsx::new(BufReader::new(file)).context("the workbook is damaged")?))
    }

    /// Those that show cells.
    pub fn sheets(&self) -> Vec<String> {
        let sheets = self.0.sheets_metadata().iter().filter(|sheet| {
            sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
        });
        sheets.map(|sheet| sheet.name.clone()).collect()
    }

    /// Each row is on the line of its own number.
    pub fn as_text(&mut self, sheet: &str, inflation: &Inflation) -> Result<File> {
        let mut cells = self.0.worksheet_cells_reader(sheet)?;
        let mut out = BufWriter::new(super::spool::temporary_file()?);
        let mut at = (0, 0);
        let mut widest = 0;
        while let Some(cell) = cells.next_cell()? {
            let text = written(cell.get_value());
            let (row, column) = cell.get_position();
            if text.is_empty() {
                continue;
            }
            ensure!((row, column) >= at, "the workbook is damaged: its cells are out of order");
            // A workbook has no empty cells at a row's end, but a line cut short is a fault.
            let (padding, down, across) = match row - at.0 {
                0 => (0, 0, column - at.1),
                down => (widest - at.1, down, column),
            };
            let gap = [padding, down, across].map(|count| count as usize);
            inflation.add_unpacked((gap.iter().sum::<usize>() + text.len()) as u64)?;
            write!(
                out,
                "{}{}{}{text}",
                SEPARATOR.repeat(gap[0]),
                "\n".repeat(gap[1]),
                SEPARATOR.repeat(gap[2])
            )?;
            at = (row, column);
            widest = widest.max(column);
        }
        writeln!(out, "{}", SEPARATOR.repeat((widest - at.1) as usize))?;
        let mut file = out.into_inner()?;
        file.rewind()?;
        Ok(file)
    }
}

fn written(value: &DataRef) -> String {
    let quoted =
        |text: &str| format!("\"{}\"", text.replace(['\r', '\n'], " ").replace('"', "\"\""));
    match value {
        DataRef::Int(number) => number.to_string(),
        // With an exponent, no number can be taken for one in groups of thousands.
        DataRef::Float(number) if number.fract() != 0.0 => format!("{number:e}"),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            let seconds = (time.as_f64() * 86_400.0).round() as u64;
            format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        DataRef::DateTime(time) if time.as_f64() < 1e6 => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::DateTime(time) => time.as_f64().to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::Error(_) => "#N/A".to_owned(),
        DataRef::Empty => String::new(),
    }
}
