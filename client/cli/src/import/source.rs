//! From a file's bytes to UTF-8 text or Parquet, whatever its name says.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Result, bail};
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::output::progress;

const LINE_BYTES: usize = 1 << 20;

pub enum Source {
    /// UTF-8 without a byte-order mark, unless the file is in a legacy code page.
    Text(Box<dyn Read>),
    Parquet(File),
}

/// The first bytes, and a reader that still gives them.
pub fn peek(mut reader: Box<dyn Read>, bytes: usize) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut head = vec![];
    reader.by_ref().take(bytes as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

/// `-` is standard input.
pub fn open(path: &Path) -> Result<Source> {
    let raw: Box<dyn Read> = if path == "-" {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        Box::new(progress::bar("reading", file.metadata()?.len()).wrap_read(file))
    };
    let (mut head, mut reader) = peek(raw, 4)?;
    if head == b"PAR1" && path != "-" {
        return Ok(Source::Parquet(File::open(path)?));
    }
    if head.starts_with(&[0x1f, 0x8b]) {
        (head, reader) = peek(Box::new(MultiGzDecoder::new(reader)), 4)?;
    }
    let unmarked = match head[..] {
        [] => bail!("the file is empty"),
        [b'P', b'A', b'R', b'1'] => bail!("Parquet must be a plain file; unpack or save it first"),
        [b'P', b'K', 3, 4] | [0xd0, 0xcf, 0x11, 0xe0] => {
            bail!("this is a zip archive or an Excel workbook; unpack it, or save it as CSV")
        }
        [0xff, 0xfe, 0, 0] | [0, 0, ..] | [_, 0, 0, 0] => {
            bail!("this is UTF-32 or no text at all; save it as UTF-8")
        }
        [_, 0, _, 0] => Some(UTF_16LE),
        [0, _, 0, _] => Some(UTF_16BE),
        _ => None,
    };
    let text = DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(reader);
    Ok(Source::Text(Box::new(ShortLines { text, line_bytes: 0, after_return: false })))
}

/// Ends every line with a plain line feed, so that lines are counted as an editor counts them,
/// and refuses one that would fill the memory.
struct ShortLines<R> {
    text: R,
    line_bytes: usize,
    after_return: bool,
}

impl<R> ShortLines<R> {
    /// Gives the number of bytes that are left.
    fn end_lines_plainly(&mut self, bytes: &mut [u8]) -> usize {
        let (mut read, mut kept) = (0, 0);
        while read < bytes.len() {
            read += usize::from(std::mem::take(&mut self.after_return) && bytes[read] == b'\n');
            let until_return = memchr::memchr(b'\r', &bytes[read..]);
            let length = until_return.map_or(bytes.len() - read, |at| at + 1);
            bytes.copy_within(read..read + length, kept);
            (read, kept, self.after_return) =
                (read + length, kept + length, until_return.is_some());
            if self.after_return {
                bytes[kept - 1] = b'\n';
            }
        }
        kept
    }
}

impl<R: Read> Read for ShortLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.text.read(buffer)?;
            let kept = self.end_lines_plainly(&mut buffer[..read]);
            self.line_bytes = match memchr::memrchr(b'\n', &buffer[..kept]) {
                Some(end) => kept - end - 1,
                None => self.line_bytes + kept,
            };
            if self.line_bytes > LINE_BYTES {
                return Err(io::Error::other(
                    "a line is over the limit of 1 MiB; is this a table?",
                ));
            }
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}
