//! Delimited text: finding its header and separator, and giving its lines as cells.

use std::borrow::Cow;
use std::collections::{HashSet, VecDeque};
use std::io::{self, Read};

use anyhow::{Result, bail, ensure};
use csv::{ByteRecord, ReaderBuilder};
use encoding_rs::WINDOWS_1252;

use super::faults::NoTable;
use super::headers::is_qualifier;
use super::numbers::is_missing;
use super::source::{Bytes, peek};
use super::spaces;
use crate::parse::stamp::Stamp;

pub const MOST_COLUMNS: usize = 16_384;
const LINE_BYTES: usize = 1 << 20;
const BUFFER_BYTES: usize = 1 << 16;
const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header must lie within this many lines of the start.
const HEAD_LINES: usize = 100;
/// What is searched for proof of what a column holds.
const SAMPLE_LINES: usize = 2000;
const SAMPLE_CELLS: usize = 500_000;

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
        Ok(text) => text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.trim().to_owned().into(),
    }
}

impl Line {
    /// Empty past the line's end.
    pub fn bytes(&self, index: usize) -> &[u8] {
        self.cells.get(index).unwrap_or_default()
    }

    pub fn cell(&self, index: usize) -> Cow<'_, str> {
        match decode(self.bytes(index)) {
            // The parser takes no quote after a space, nor after the `=` that keeps a cell as text.
            Cow::Borrowed(text) => (text.strip_prefix("=\"").or(text.strip_prefix('"')))
                .and_then(|text| text.strip_suffix('"'))
                .unwrap_or(text)
                .into(),
            owned => owned,
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// In bytes, with its separators.
    pub fn size(&self) -> usize {
        self.cells.as_slice().len() + self.len()
    }

    #[inline]
    pub fn is_blank_from(&self, first: usize) -> bool {
        let is_plain = |index| self.bytes(index).first().is_some_and(u8::is_ascii_alphanumeric);
        (first..self.len()).all(|index| !is_plain(index) && self.cell(index).is_empty())
    }

    /// The cells as headers, without the empty ones at the end.
    pub fn texts(&self) -> Vec<String> {
        let text =
            |index| self.cell(index).trim_start_matches(['#', ' ']).replace(char::is_control, " ");
        let mut texts: Vec<_> = (0..self.len().min(MOST_COLUMNS + 1)).map(text).collect();
        texts.truncate(texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1));
        texts
    }
}

/// Refuses a line, or a quote that never closes, before it fills the memory.
struct LimitedReader<'a> {
    text: Bytes<'a>,
    since_line: usize,
}

impl Read for LimitedReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.since_line > LINE_BYTES + BUFFER_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.text.read(buffer).inspect(|read| self.since_line += read)
    }
}

fn reader<R: Read>(text: R, separator: u8) -> csv::Reader<R> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).buffer_capacity(BUFFER_BYTES);
    builder.from_reader(text)
}

fn first_texts(text: &[u8], separator: u8) -> Vec<String> {
    let cells = reader(text, separator).into_byte_records().next().and_then(Result::ok);
    Line { number: 0, cells: cells.unwrap_or_default() }.texts()
}

/// Neither a reading nor a time.
fn is_word(cell: &str) -> bool {
    cell.contains(char::is_alphabetic)
        && !is_missing(cell)
        && Stamp::parse(cell).is_none()
        && cell.parse::<f64>().is_err()
}

pub struct Sheet<'a> {
    pub headers: Vec<String>,
    pub separator: u8,
    /// Its cells are parted by spaces, so a blank one cannot be seen.
    pub is_spaced: bool,
    /// The lines above the header.
    pub preamble: Vec<String>,
    /// The header's lines as they were written, by which a repeat of them is known.
    pub header_lines: HashSet<Vec<String>>,
    /// The next lines, until they are taken.
    pub sample: VecDeque<Line>,
    reader: csv::Reader<LimitedReader<'a>>,
}

impl<'a> Sheet<'a> {
    /// The header is the first line whose cells have the most `merit` in all.
    pub fn open(text: Bytes<'a>, merit: impl Fn(&str) -> usize) -> Result<Self> {
        let (head, mut text) = peek(text, LINE_BYTES)?;
        let lines: Vec<_> = head.split_inclusive(|&byte| byte == b'\n').take(HEAD_LINES).collect();
        let rank_of = |headers: &[String]| {
            let known: usize = headers.iter().map(|header| merit(header)).sum();
            // With nothing known, the widest line is the best guess at what to show the user.
            (known, if known == 0 { headers.len() } else { 0 })
        };
        let offset_of = |above: usize| lines[..above].iter().map(|line| line.len()).sum::<usize>();
        let filled = || (0..lines.len()).filter(|&above| !lines[above].trim_ascii().is_empty());
        let mut best = ((0, 0), 0, b',', 0);
        // Without a separator or a quote, a line is the same one cell by any of them.
        let may_part = |&(above, own): &(usize, u8)| {
            own == SEPARATORS[0] || memchr::memchr2(own, b'"', lines[above]).is_some()
        };
        for (above, separator) in
            filled().flat_map(|above| SEPARATORS.map(|own| (above, own))).filter(may_part)
        {
            let headers = first_texts(&head[offset_of(above)..], separator);
            let rank = rank_of(&headers);
            if rank > best.0 {
                best = (rank, above, separator, headers.len());
            }
        }
        let (mut rank, mut above, mut separator, width) = best;
        // Spaces come last, or the words of a title would pass for headers.
        let has_separator = |at: usize| lines[at].contains(&separator);
        let is_parted = width > 1
            && (rank.0 > 0 || filled().take_while(|&at| at < above + 2).all(has_separator));
        let mut gap = None;
        for (at, own) in
            filled().filter(|_| !is_parted).flat_map(|at| spaces::GAPS.map(|own| (at, own)))
        {
            let headers = first_texts(&spaces::header(lines[at], own), b'\t');
            let own_rank = (rank_of(&headers).0, usize::from(headers.len() > 1));
            // A header has a row of numbers under it, or else its units and then that.
            let has_numbers = |at: usize| {
                lines[at].iter().filter(|byte| byte.is_ascii_digit()).count() * 3
                    > lines[at].trim_ascii().len() / 3
            };
            let row = filled().filter(|&below| below > at).take(2).find(|&own| has_numbers(own));
            let suits = |row| own > 1 || !spaces::are_aligned(lines[at], lines[row]);
            if headers.len() > 1
                && row.is_some_and(suits)
                && (own_rank > rank || gap.is_none() && rank.0 == 0)
            {
                rank = own_rank;
                above = at;
                separator = b'\t';
                gap = Some(own);
            }
        }
        io::copy(&mut text.by_ref().take(offset_of(above) as u64), &mut io::sink())?;
        if let Some(gap) = gap {
            text = Box::new(spaces::Tabbed::new(text, gap));
        }
        let mut sheet = Self {
            headers: vec![],
            separator,
            is_spaced: gap.is_some(),
            preamble: lines[..above].iter().map(|line| decode(line).into_owned()).collect(),
            header_lines: HashSet::new(),
            sample: VecDeque::new(),
            reader: reader(LimitedReader { text, since_line: 0 }, separator),
        };
        sheet.read_head()?;
        Ok(sheet)
    }

    fn read_head(&mut self) -> Result<()> {
        let mut line = Line::default();
        let mut size = 0;
        ensure!(self.read(&mut line)?, NoTable("the file is empty".to_owned()));
        ensure!(
            line.is_blank_from(MOST_COLUMNS),
            "line {} has {} columns; the limit is {MOST_COLUMNS}",
            line.number,
            line.len()
        );
        self.headers = line.texts();
        self.header_lines.insert(self.headers.clone());
        while self.sample.len() < SAMPLE_LINES && size < SAMPLE_CELLS && self.read(&mut line)? {
            size += line.len() + line.cells.as_slice().len() / 32;
            self.sample.push_back(line.clone());
        }
        self.spread_merged();
        self.take_in_labels();
        while self.take_in_qualifiers() {}
        self.take_in_index_name();
        Ok(())
    }

    /// A header that is merged over several words below it is written once, at their left.
    fn spread_merged(&mut self) {
        let below = self.sample.front().map(Line::texts).unwrap_or_default();
        if below.iter().all(|cell| cell.is_empty() || is_word(cell)) && below.len() <= MOST_COLUMNS
        {
            self.headers.resize(below.len().max(self.headers.len()), String::new());
            for index in (1..below.len()).filter(|&index| !below[index].is_empty()) {
                if self.headers[index].is_empty() && !below[index - 1].is_empty() && index > 1 {
                    self.headers[index] = self.headers[index - 1].clone();
                }
            }
        }
    }

    /// Under headers of several rows, pandas gives the first column's a row of its own.
    fn take_in_index_name(&mut self) {
        let below = self.sample.front().map(Line::texts).unwrap_or_default();
        if let ([name], [first, _, ..]) = (&below[..], &mut self.headers[..])
            && self.header_lines.len() > 1
            && is_word(name)
        {
            name.clone_into(first);
            self.sample.pop_front();
        }
    }

    /// Where headers repeat, a row of turbines above or below them may tell them apart.
    fn take_in_labels(&mut self) {
        let mut seen = HashSet::new();
        let repeated: HashSet<_> = self
            .headers
            .iter()
            .filter(|own| !own.is_empty() && !seen.insert(*own))
            .cloned()
            .collect();
        let labelled = |labels: Vec<String>| {
            let mut headers = self.headers.clone();
            let mut label = "";
            for (index, header) in headers.iter_mut().enumerate() {
                // A merged cell is written once, at its left.
                label = labels.get(index).filter(|own| !own.is_empty()).map_or(label, |own| own);
                if repeated.contains(header) {
                    *header = format!("{label} {header}");
                }
            }
            let mut seen = HashSet::new();
            let are_apart = headers.iter().all(|own| own.is_empty() || seen.insert(own.clone()));
            (are_apart && !repeated.is_empty()).then_some(headers)
        };
        let above = self.preamble.last().map(|line| first_texts(line.as_bytes(), self.separator));
        let is_words = |cells: &Vec<String>| {
            cells.iter().all(|cell| cell.is_empty() || is_word(cell))
                && !cells.iter().any(|cell| is_qualifier(cell))
        };
        let below = self.sample.front().map(Line::texts).filter(is_words);
        if let Some(headers) = above.and_then(labelled) {
            self.headers = headers;
        } else if let Some(headers) = below.and_then(labelled) {
            self.headers = headers;
            self.header_lines.extend(self.sample.pop_front().as_ref().map(Line::texts));
        }
    }

    /// A row of units, or of statistics such as `Avg`, becomes part of the headers.
    fn take_in_qualifiers(&mut self) -> bool {
        let cells = self.sample.front().map(Line::texts).unwrap_or_default();
        let is_reading = |cell: &String| {
            cell.starts_with(|c: char| c.is_ascii_digit() || c == '-' && cell.len() > 2)
                && !is_qualifier(cell)
        };
        if !cells.iter().any(|cell| is_qualifier(cell)) || cells.iter().any(is_reading) {
            return false;
        }
        for (header, cell) in self.headers.iter_mut().zip(&cells) {
            let cell = cell.trim_matches(['(', ')', '[', ']']);
            if !header.is_empty() && !is_missing(cell) {
                *header = format!("{header} ({cell})");
            }
        }
        self.sample.pop_front();
        self.header_lines.insert(cells);
        self.header_lines.len() < 4
    }

    /// Gives the next line that is not blank in `line`; false at the end.
    pub fn next(&mut self, line: &mut Line) -> Result<bool> {
        match self.sample.pop_front() {
            Some(sampled) => *line = sampled,
            None => return self.read(line),
        }
        Ok(true)
    }

    fn read(&mut self, line: &mut Line) -> Result<bool> {
        loop {
            self.reader.get_mut().since_line = 0;
            let start = self.preamble.len() as u64 + self.reader.position().line();
            let is_too_long = match self.reader.read_byte_record(&mut line.cells) {
                Ok(false) => return Ok(false),
                Ok(true) => line.size() > LINE_BYTES,
                Err(error) => match error.into_kind() {
                    csv::ErrorKind::Io(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                        true
                    }
                    csv::ErrorKind::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                        bail!("the file is cut short after line {start}")
                    }
                    csv::ErrorKind::Io(error) => return Err(error.into()),
                    other => bail!("line {start}: {other:?}"),
                },
            };
            ensure!(
                !is_too_long,
                "line {start} is over the limit of 1 MiB, or opens a quote that does not close"
            );
            // The parser's own start lies before any blank lines that it passed over.
            let end = self.preamble.len() as u64 + self.reader.position().line();
            let breaks = match end - start {
                1 if !line.cells.as_slice().ends_with(b"\n") => 0,
                _ => memchr::memchr_iter(b'\n', line.cells.as_slice()).count() as u64,
            };
            line.number = start.max(end.saturating_sub(1 + breaks));
            if breaks > 0 && self.swallows_rows(line) {
                bail!("line {}: a quote opens here and does not close; remove it", line.number);
            }
            if !line.is_blank_from(0) {
                return Ok(true);
            }
        }
    }

    /// Whether a line break in a cell is followed by what looks like a whole row.
    fn swallows_rows(&self, line: &Line) -> bool {
        let separators = |text: &[u8]| memchr::memchr_iter(self.separator, text).count();
        let is_row = |text: &[u8]| separators(text) + 1 >= self.headers.len().max(2);
        let rows =
            line.cells.as_slice().split(|&byte| byte == b'\n').skip(1).filter(|text| is_row(text));
        !self.headers.is_empty() && rows.count() > usize::from(line.len() == self.headers.len())
    }
}
