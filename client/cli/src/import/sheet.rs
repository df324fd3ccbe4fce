//! Delimited text: finding its header and separator, and giving its lines as cells.

use std::borrow::Cow;
use std::io::Read;

use anyhow::{Result, bail, ensure};
use csv::{ByteRecord, ReaderBuilder};
use encoding_rs::WINDOWS_1252;

use super::source::peek;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header must lie within this many bytes, and this many lines, of the start.
const HEAD_BYTES: usize = 1 << 20;
const HEAD_LINES: usize = 100;
const MOST_COLUMNS: usize = 4096;

pub struct Sheet {
    pub headers: Vec<String>,
    pub separator: u8,
    lines_above: u64,
    reader: csv::Reader<Box<dyn Read>>,
}

/// One line's cells.
#[derive(Default, Clone)]
pub struct Line {
    /// From 1, as an editor shows it.
    pub number: u64,
    cells: ByteRecord,
}

/// UTF-8 where the bytes are that, else Windows-1252; without outer spaces.
fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => text.trim().into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.trim().to_owned().into(),
    }
}

impl Line {
    /// Empty past the line's end.
    pub fn cell(&self, index: usize) -> Cow<'_, str> {
        match decode(self.cells.get(index).unwrap_or_default()) {
            // After a space, a quote does not open a quoted cell for the parser.
            Cow::Borrowed(text) => text
                .strip_prefix('"')
                .and_then(|text| text.strip_suffix('"'))
                .unwrap_or(text)
                .into(),
            owned => owned,
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Whether the cell's bytes had to be taken for Windows-1252.
    pub fn is_legacy(&self, index: usize) -> bool {
        self.cells.get(index).is_some_and(|bytes| str::from_utf8(bytes).is_err())
    }

    pub fn is_blank_from(&self, first: usize) -> bool {
        (first..self.len()).all(|index| self.cell(index).is_empty())
    }

    fn texts(&self) -> Vec<String> {
        (0..self.len())
            .map(|index| self.cell(index).trim_start_matches(['#', ' ', '\u{feff}']).to_owned())
            .collect()
    }
}

fn reader<R: Read>(text: R, separator: u8) -> csv::Reader<R> {
    ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 16)
        .from_reader(text)
}

impl Sheet {
    /// The header is the first line with the most cells that `is_known` accepts.
    pub fn open(text: Box<dyn Read>, is_known: impl Fn(&str) -> bool) -> Result<Self> {
        let (head, mut text) = peek(text, HEAD_BYTES)?;
        let (mut best, mut offset) = (None::<((usize, usize), u64, u64, u8)>, 0);
        for (above, line) in
            head.split_inclusive(|&byte| byte == b'\n').take(HEAD_LINES).enumerate()
        {
            for separator in SEPARATORS {
                let Some(Ok(cells)) = reader(line, separator).byte_records().next() else {
                    continue;
                };
                let headers = Line { number: 0, cells }.texts();
                let known = headers.iter().filter(|header| is_known(header)).count();
                // With nothing known, the widest line is the best guess at what to show the user.
                let merit = (known, if known == 0 { headers.len() } else { 0 });
                if best.as_ref().is_none_or(|(best, ..)| merit > *best) {
                    best = Some((merit, offset, above as u64, separator));
                }
            }
            offset += line.len() as u64;
        }
        let Some((_, offset, lines_above, separator)) = best else {
            bail!("the file has no header line")
        };
        std::io::copy(&mut text.by_ref().take(offset), &mut std::io::sink())?;
        let (mut reader, mut header) = (reader(text, separator), Line::default());
        reader.read_byte_record(&mut header.cells)?;
        ensure!(
            header.len() <= MOST_COLUMNS,
            "the file has {} columns; the limit is {MOST_COLUMNS}",
            header.len()
        );
        let mut headers = header.texts();
        headers.truncate(
            headers.iter().rposition(|header| !header.is_empty()).map_or(0, |last| last + 1),
        );
        Ok(Self { headers, separator, lines_above, reader })
    }

    /// Reads the next line that is not blank into `line`; false at the end.
    pub fn next(&mut self, line: &mut Line) -> Result<bool> {
        while self.reader.read_byte_record(&mut line.cells)? {
            let breaks = memchr::memchr_iter(b'\n', line.cells.as_slice()).count() as u64;
            let start = line.cells.position().map_or(0, csv::Position::line);
            // The parser's own start lies before any blank lines that it passed over.
            line.number = self.lines_above
                + start.max(self.reader.position().line().saturating_sub(1 + breaks));
            let separators =
                || line.cells.as_slice().iter().filter(|&&byte| byte == self.separator).count();
            if breaks > 0
                && separators() + 1 >= self.headers.len().max(2)
                && line.len() != self.headers.len()
                || breaks > HEAD_LINES as u64
            {
                bail!("line {}: a quote opens here and does not close; remove it", line.number);
            }
            if !line.is_blank_from(0) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
