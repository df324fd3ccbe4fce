//! Text whose cells are parted by spaces, rewritten with tabs so that it is read as any other is.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::source::Bytes;
use crate::parse::stamp::{Clock, Stamp};

/// The fewest spaces that part two cells. Headers of several words need more than one.
pub const GAPS: [usize; 2] = [2, 1];
/// A longer line goes on as it is, for the sheet to refuse.
const LINE_BYTES: u64 = 2 << 20;

fn cells(line: &[u8], gap: usize) -> Vec<Vec<u8>> {
    let mut cells = Vec::<Vec<u8>>::new();
    let mut spaces = 0;
    let mut is_quoted = false;
    for &byte in line.trim_ascii() {
        if byte == b' ' && !is_quoted {
            spaces += 1;
            continue;
        }
        is_quoted ^= byte == b'"';
        // A unit in brackets belongs to the header before it.
        let is_unit = spaces == 1 && matches!(byte, b'(' | b'[');
        match cells.last_mut().filter(|_| spaces < gap || is_unit) {
            Some(cell) => cell.extend((spaces > 0).then_some(b' ').into_iter().chain([byte])),
            None => cells.push(vec![byte]),
        }
        spaces = 0;
    }
    cells
}

pub fn header(line: &[u8], gap: usize) -> Vec<u8> {
    cells(line.strip_prefix(b"#").unwrap_or(line), gap).join(&b'\t')
}

/// Whether wide gaps part both lines alike. Single spaces are then inside cells, even if the words
/// of a header would pass for headers themselves.
pub fn are_aligned(header: &[u8], row: &[u8]) -> bool {
    let width = cells(header, GAPS[0]).len();
    width > 2 && width == cells(row, GAPS[0]).len()
}

/// A row under a header of `width` cells. Its date and its time of day may be one cell or two.
/// Once most rows show that they are one, they are in a short row too, whose cells would else shift.
/// `lead` counts the rows that had a cell too many for it, less the others.
fn row(line: &[u8], gap: usize, width: usize, lead: &mut i64) -> Vec<u8> {
    let mut cells = match cells(line, gap) {
        // Numbers that fill their columns stand one space apart, whatever the headers do.
        found if found.len() < width => cells(line, 1),
        found => found,
    };
    let is_time = |cell: &[u8], next: &[u8]| {
        let [cell, next] = [cell, next].map(String::from_utf8_lossy);
        let both = format!("{cell} {next}");
        let is_word = next.starts_with(|c: char| c.is_alphabetic() || c == '+');
        (next.contains(':') || is_word && cell.contains(':'))
            && (Stamp::parse(&both).is_some() || Clock::parse(&both).is_some())
    };
    // One stray cell in the first row shows nothing yet.
    let joins_time = *lead > 1;
    let mut has_joined = false;
    // From the right, so that `PM` joins its clock before that joins its date.
    for at in (1..cells.len()).rev().filter(|&at| at <= width + 3) {
        if (joins_time || cells.len() > width) && is_time(&cells[at - 1], &cells[at]) {
            has_joined |= cells.len() > width && !cells[at - 1].contains(&b':');
            let next = cells.remove(at);
            cells[at - 1].extend([b' '].into_iter().chain(next));
        }
    }
    *lead += if has_joined { 1 } else { -1 };
    cells.join(&b'\t')
}

pub struct Tabbed<'a> {
    text: BufReader<Bytes<'a>>,
    gap: usize,
    /// The header's line, and its number of cells.
    header: Option<(Vec<u8>, usize)>,
    joined_lead: i64,
    line: Cursor<Vec<u8>>,
}

impl<'a> Tabbed<'a> {
    /// `text` starts with its header.
    pub fn new(text: Bytes<'a>, gap: usize) -> Self {
        Self {
            text: BufReader::new(text),
            gap,
            header: None,
            joined_lead: 0,
            line: Cursor::default(),
        }
    }
}

impl Read for Tabbed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.fill_buf()?.is_empty() {
            let mut line = vec![];
            let size = self.text.by_ref().take(LINE_BYTES).read_until(b'\n', &mut line)?;
            if (1..LINE_BYTES as usize).contains(&size) {
                let (first, width) = self.header.get_or_insert_with(|| {
                    (line.clone(), header(&line, self.gap).split(|&byte| byte == b'\t').count())
                });
                line = if line == *first {
                    header(&line, self.gap)
                } else {
                    row(&line, self.gap, *width, &mut self.joined_lead)
                };
                line.push(b'\n');
            }
            self.line = Cursor::new(line);
        }
        self.line.read(buffer)
    }
}
