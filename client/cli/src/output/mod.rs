//! Results on standard output, as a table, CSV or JSON; everything else on standard error.

mod cell;
pub mod fields;
pub mod progress;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use serde_json::{Map, Value};

pub use self::cell::{Cell, inert, length, unguarded};

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

/// A header, and how an item gives its cell.
pub type Column<T> = (&'static str, fn(&T) -> Cell);

/// Rows are made as they are written, so that a year of scores is never held as text.
pub struct Table<'a> {
    headers: Vec<String>,
    rows: Box<dyn Iterator<Item = Vec<Cell>> + 'a>,
    /// One item rather than a list: a JSON object, and a line for each field in a table.
    is_record: bool,
}

impl<'a> Table<'a> {
    pub fn new(headers: Vec<String>, rows: impl Iterator<Item = Vec<Cell>> + 'a) -> Self {
        Self { headers, rows: Box::new(rows), is_record: false }
    }

    pub fn of<T>(items: &'a [T], columns: &[Column<T>]) -> Self {
        let (headers, cells): (Vec<_>, Vec<_>) =
            columns.iter().map(|&(header, cell)| (header.to_owned(), cell)).unzip();
        Self::new(
            headers,
            items.iter().map(move |item| cells.iter().map(|cell| cell(item)).collect()),
        )
    }

    pub fn record(fields: impl IntoIterator<Item = (&'static str, Cell)>) -> Self {
        let (headers, cells) =
            fields.into_iter().map(|(header, cell)| (header.to_owned(), cell)).unzip();
        Self { is_record: true, ..Self::new(headers, std::iter::once(cells)) }
    }

    pub fn record_of<T>(item: &T, columns: &[Column<T>]) -> Self {
        Self::record(columns.iter().map(|(header, cell)| (*header, cell(item))))
    }

    pub fn print(self, format: Format) -> Result<()> {
        self.deliver(format).map(drop)
    }

    /// Prints, and says whether anyone read to the end.
    pub fn deliver(self, format: Format) -> Result<bool> {
        to_stdout(|out| {
            self.write(format, out)
                .and_then(|()| if format == Format::Json { writeln!(out) } else { Ok(()) })
        })
    }

    /// Prints one record of a stream, and says whether anyone is still reading.
    pub fn print_next(self, format: Format, is_first: bool) -> Result<bool> {
        let mut text = vec![];
        self.write(format, &mut text)?;
        let is_header = |_: &&[u8]| format == Format::Csv && !is_first;
        let header = text
            .split_inclusive(|&byte| byte == b'\n')
            .next()
            .filter(is_header)
            .map_or(0, <[u8]>::len);
        text.extend((format != Format::Csv).then_some(b'\n'));
        to_stdout(|out| out.write_all(&text[header..]))
    }

    pub fn save_csv(self, path: &Path) -> Result<()> {
        let save = || self.write_csv(&mut File::create(path)?);
        save().with_context(|| format!("cannot write {}", path.display()))
    }

    fn write(self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Table => self.write_aligned(out),
            Format::Csv => self.write_csv(out),
            Format::Json => self.write_json(out),
        }
    }

    fn write_csv(self, out: &mut dyn Write) -> io::Result<()> {
        let mut writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(out);
        let mut text = String::new();
        // csv's own conversion would hide that a pipe was closed.
        let cause = |error: csv::Error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        };
        for row in std::iter::once(self.headers.iter().map(Cell::from).collect()).chain(self.rows) {
            for cell in row {
                text.clear();
                cell.write_csv(&mut text);
                writer.write_field(&text).map_err(cause)?;
            }
            writer.write_record(None::<&[u8]>).map_err(cause)?;
        }
        writer.flush()
    }

    fn write_json(self, out: &mut dyn Write) -> io::Result<()> {
        let [open, close] = if self.is_record { ["", ""] } else { ["[", "]"] };
        write!(out, "{open}")?;
        for (index, row) in self.rows.enumerate() {
            let object: Map<_, _> =
                self.headers.iter().cloned().zip(row.iter().map(Cell::json)).collect();
            write!(out, "{}{}", if index == 0 { "" } else { ",\n " }, Value::Object(object))?;
        }
        write!(out, "{close}")
    }

    fn write_aligned(self, out: &mut dyn Write) -> io::Result<()> {
        let mut rows: Vec<Vec<Cell>> =
            std::iter::once(self.headers.iter().map(Cell::from).collect())
                .chain(self.rows)
                .collect();
        if let ([headers, cells], true) = (&rows[..], self.is_record) {
            let given = headers.iter().zip(cells).filter(|(_, cell)| !cell.for_people().is_empty());
            rows = given
                .map(|(header, cell)| vec![header.clone(), Cell::Text(cell.for_people())])
                .collect();
        }
        let texts: Vec<Vec<_>> =
            rows.iter().map(|row| row.iter().map(Cell::for_people).collect()).collect();
        // A column with nothing in it is left out.
        let is_used = |&column: &usize| {
            self.is_record
                || texts.len() == 1
                || texts[1..].iter().any(|row| !row[column].is_empty())
        };
        let layout = |column: usize| {
            let width = texts.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
            (column, width, rows.iter().any(|row| row[column].is_numeric()))
        };
        let layouts: Vec<_> =
            (0..texts.first().map_or(0, Vec::len)).filter(is_used).map(layout).collect();
        for row in &texts {
            let pad = |&(column, width, right): &(usize, usize, bool)| {
                let text = &row[column];
                if right { format!("{text:>width$}") } else { format!("{text:width$}") }
            };
            writeln!(out, "{}", layouts.iter().map(pad).collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

/// Prints a result of several named parts, or only the one `wanted`. CSV holds one: the first.
pub fn print_parts(
    parts: Vec<(&str, Table<'_>)>,
    wanted: Option<&str>,
    format: Format,
) -> Result<()> {
    let names: Vec<_> = parts.iter().map(|(name, _)| *name).collect();
    if let Some(wanted) = wanted.or(names.first().copied().filter(|_| format == Format::Csv)) {
        let Some((_, table)) = parts.into_iter().find(|(name, _)| *name == wanted) else {
            bail!("--part: there is no \"{wanted}\"; choose from {}", names.join(", "));
        };
        return table.print(format);
    }
    to_stdout(|out| {
        for (index, (name, table)) in parts.into_iter().enumerate() {
            match (format, index) {
                (Format::Json, _) => {
                    write!(out, "{}\"{name}\": ", if index == 0 { "{" } else { ",\n" })?
                }
                (_, 0) => {}
                _ => writeln!(out, "\n{name}:")?,
            }
            table.write(format, out)?;
        }
        if format == Format::Json { writeln!(out, "}}") } else { Ok(()) }
    })
    .map(drop)
}

/// False if the reader left before the end, as `head` does, which is no error.
pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<bool> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        written => written.map(|()| true).context("cannot write the result"),
    }
}
