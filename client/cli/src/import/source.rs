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

impl<R: Read> Read for ShortLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (read, mut kept) = (self.text.read(buffer)?, 0);
            for index in 0..read {
                let byte = buffer[index];
                let repeats_an_end = self.after_return && byte == b'\n';
                self.after_return = byte == b'\r';
                if !repeats_an_end {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    self.line_bytes = if buffer[kept] == b'\n' { 0 } else { self.line_bytes + 1 };
                    kept += 1;
                }
            }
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
