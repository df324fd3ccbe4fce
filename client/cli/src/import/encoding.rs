//! From text as it was saved to UTF-8 with plain line ends.

use std::io::{self, Read};

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::faults::NoTable;
use super::source::Bytes;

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
