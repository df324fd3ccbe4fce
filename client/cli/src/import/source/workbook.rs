//! An Excel workbook's sheets as delimited text, so that they are read as any other table is.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};

use anyhow::{Context, Result, ensure};
use calamine::{Data, DataRef, Reader, SheetType, SheetVisible, Xls, Xlsx};

use super::{Inflation, old_workbook};
use crate::import::spool::temporary_file;

/// Not a comma, beside which a typed `1,234` would pass for thousands without a question.
const SEPARATOR: &str = ";";

/// The reader holds every member but the sheets in memory, and of those one tag or text at a time.
const HELD_MEMBER_BYTES: usize = 64 << 20;
const LONGEST_TEXT_BYTES: usize = 4 << 20;

pub enum Workbook<'a> {
    New(Box<Xlsx<BufReader<&'a File>>>),
    Old(Box<Xls<BufReader<File>>>),
}

/// Reads a member of an xlsx workbook through, and refuses one that its reader could not hold.
pub fn check_member(name: &str, member: impl Read) -> Result<()> {
    let is_held = ["sharedstrings", "styles", "workbook", ".rels"]
        .iter()
        .any(|own| name.to_lowercase().contains(own));
    let is_markup = is_held || name.to_lowercase().contains("sheet");
    let mut member = BufReader::with_capacity(1 << 16, member);
    let mut size = 0;
    let mut since_cell = 0;
    while let bytes @ [_, ..] = member.fill_buf()? {
        let read = bytes.len();
        size += read;
        // A cell's text may come in any number of runs, so in a sheet only another cell ends it.
        let has_cell = is_held
            || [&b"<c "[..], b"<c>", b":c ", b"row"]
                .iter()
                .any(|tag| memchr::memmem::find(bytes, tag).is_some());
        since_cell = if has_cell { 0 } else { since_cell + read };
        ensure!(
            !(is_held && size > HELD_MEMBER_BYTES
                || is_markup && name.ends_with(".xml") && since_cell > LONGEST_TEXT_BYTES),
            "the workbook holds more text than can be kept in memory; save it as CSV"
        );
        member.consume(read);
    }
    Ok(())
}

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
        Ok(Self::New(Box::new(Xlsx::new(BufReader::new(file)).context("the workbook is damaged")?)))
    }

    pub fn open_old(file: &File) -> Result<Self> {
        Ok(Self::Old(Box::new(old_workbook::open(file.try_clone()?)?)))
    }

    /// Those that show cells.
    pub fn sheets(&self) -> Vec<String> {
        let all = match self {
            Self::New(book) => book.sheets_metadata(),
            Self::Old(book) => book.sheets_metadata(),
        };
        let sheets = all.iter().filter(|sheet| {
            sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
        });
        sheets.map(|sheet| sheet.name.clone()).collect()
    }

    /// Each row is on the line of its own number.
    pub fn as_text(&mut self, sheet: &str, inflation: &Inflation) -> Result<File> {
        let mut text =
            SheetText { out: BufWriter::new(temporary_file()?), at: (0, 0), widest: 0, inflation };
        match self {
            Self::New(book) => {
                let mut cells = book.worksheet_cells_reader(sheet)?;
                while let Some(cell) = cells.next_cell()? {
                    text.add(cell.get_position(), cell.get_value())?;
                }
            }
            Self::Old(book) => {
                let range = book.worksheet_range(sheet)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, value) in range.used_cells() {
                    text.add((top + row as u32, left + column as u32), &borrowed(value))?;
                }
            }
        }
        writeln!(text.out, "{}", SEPARATOR.repeat((text.widest - text.at.1) as usize))?;
        let mut file = text.out.into_inner()?;
        file.rewind()?;
        Ok(file)
    }
}

struct SheetText<'a> {
    out: BufWriter<File>,
    /// The row and the column of the last cell.
    at: (u32, u32),
    widest: u32,
    inflation: &'a Inflation,
}

impl SheetText<'_> {
    fn add(&mut self, (row, column): (u32, u32), value: &DataRef) -> Result<()> {
        let text = written(value);
        if text.is_empty() {
            return Ok(());
        }
        let is_inside = row < 1 << 20 && column < 1 << 14;
        ensure!(
            is_inside && (row, column) >= self.at,
            "the workbook is damaged: its cells are out of order"
        );
        // A workbook has no empty cells at a row's end, but a line cut short is a fault.
        let gap = match row - self.at.0 {
            0 => [0, 0, column - self.at.1],
            down => [self.widest - self.at.1, down, column],
        };
        let [padding, down, across] = gap.map(|count| count as usize);
        self.inflation.add_unpacked((padding + down + across + text.len()) as u64)?;
        write!(
            self.out,
            "{}{}{}{text}",
            SEPARATOR.repeat(padding),
            "\n".repeat(down),
            SEPARATOR.repeat(across)
        )?;
        self.at = (row, column);
        self.widest = self.widest.max(column);
        Ok(())
    }
}

fn borrowed(value: &Data) -> DataRef<'_> {
    match value {
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::Bool(flag) => DataRef::Bool(*flag),
        Data::DateTime(time) => DataRef::DateTime(*time),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => {
            DataRef::SharedString(text)
        }
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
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
