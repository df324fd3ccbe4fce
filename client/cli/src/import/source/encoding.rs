//! From text as it was saved to UTF-8 with plain line ends.

use std::io::{self, Read};

use anyhow::{Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Bytes;
use crate::import::faults::NoTable;
use crate::import::headers::is_known;

/// An encoding is guessed from this much of a file's start.
pub const SAMPLE_BYTES: usize = 1 << 16;

/// The Chinese, Japanese or Korean code page of text that is not UTF-8, if it is in one.
pub fn east_asian(head: &[u8]) -> Option<&'static Encoding> {
    let lines = &head[..memchr::memrchr(b'\n', head).unwrap_or(head.len())];
    if str::from_utf8(lines).is_ok() || lines.contains(&0) || Encoding::for_bom(head).is_some() {
        return None;
    }
    let candidates = [GBK, SHIFT_JIS, EUC_KR, BIG5, EUC_JP];
    let text_in =
        |own: &'static Encoding| own.decode_without_bom_handling_and_without_replacement(lines);
    // A few headers are too little for statistics, but the right code page spells names that are known.
    let known_headers = |own| {
        let text = text_in(own).unwrap_or_default();
        let cells = text
            .lines()
            .take(100)
            .flat_map(|line| line.split([',', ';', '\t', '|', ' ']).take(200));
        cells.filter(|cell| cell.contains(|c| c >= '\u{3040}') && is_known(cell)).count()
    };
    let by_headers =
        candidates.into_iter().rev().map(|own| (known_headers(own), own)).max_by_key(|own| own.0);
    by_headers.filter(|&(known, _)| known > 0).map(|(_, own)| own).or_else(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(lines, true);
        // A degree sign before a letter is one character in most of them.
        let has_words = lines.windows(3).any(|three| three.iter().all(|byte| !byte.is_ascii()));
        let guess = detector.guess(None, Utf8Detection::Deny);
        (has_words && candidates.contains(&guess) && text_in(guess).is_some()).then_some(guess)
    })
}

/// `head` is how `bytes` begin. A byte-order mark overrides the `named` encoding.
pub fn decoded<'a>(
    head: &[u8],
    bytes: Bytes<'a>,
    named: Option<&'static Encoding>,
) -> Result<Bytes<'a>> {
    let refuse = |why: &str| NoTable(why.to_owned());
    let encoding = match head {
        [] => bail!(refuse("the file is empty")),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            bail!(refuse("this is UTF-32 or no text at all; save it as UTF-8"))
        }
        [0xff, 0xfe, ..] | [_, 0, _, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, _, 0, _, ..] => Some(UTF_16BE),
        _ if named.is_none() && head.iter().take(64).any(|&byte| byte == 0) => {
            bail!(refuse("this is no text, workbook or Parquet file"))
        }
        _ => named,
    };
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(encoding).bom_override(true).utf8_passthru(true).strip_bom(true);
    Ok(Box::new(PlainEnds { text: builder.build(bytes), after_return: false }))
}

/// Ends every line with a line feed, so that lines are counted as an editor counts them.
struct PlainEnds<R> {
    text: R,
    after_return: bool,
}

impl<R> PlainEnds<R> {
    /// Gives the number of bytes that are left.
    fn end_lines(&mut self, bytes: &mut [u8]) -> usize {
        let mut read = 0;
        let mut kept = 0;
        while read < bytes.len() {
            read += usize::from(std::mem::take(&mut self.after_return) && bytes[read] == b'\n');
            let until_return = memchr::memchr(b'\r', &bytes[read..]);
            let length = until_return.map_or(bytes.len() - read, |at| at + 1);
            bytes.copy_within(read..read + length, kept);
            read += length;
            kept += length;
            self.after_return = until_return.is_some();
            if self.after_return {
                bytes[kept - 1] = b'\n';
            }
        }
        kept
    }
}

impl<R: Read> Read for PlainEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.text.read(buffer)?;
            let kept = self.end_lines(&mut buffer[..read]);
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}
