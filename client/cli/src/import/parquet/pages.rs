//! What a Parquet file's pages say that they unpack to.
//!
//! The reader claims memory by each page's own header, whatever the file's footer says. The parquet
//! crate does not show those headers, so they are skimmed here: they are in Thrift's compact protocol.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use parquet::file::metadata::ColumnChunkMetaData;

/// The encoding in which each text repeats the start of the one before, and so can be as long as its page.
const DELTA_BYTE_ARRAY: i64 = 7;
const DICTIONARY_PAGE: i64 = 2;
const DEEPEST: usize = 8;

/// Of one column in one group of rows, in bytes.
#[derive(Default)]
pub struct Claims {
    pub unpacked: u64,
    /// Its dictionary and its largest other page, which are held at once.
    pub held: u64,
    /// What one of its values may take at most.
    pub per_row: u64,
}

fn damaged() -> io::Error {
    io::ErrorKind::InvalidData.into()
}

struct Thrift<'a>(BufReader<&'a File>);

impl Thrift<'_> {
    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.0.read_exact(&mut byte).map(|()| byte[0])
    }

    fn unsigned(&mut self) -> io::Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(damaged())
    }

    fn signed(&mut self) -> io::Result<i64> {
        self.unsigned().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// Gives `take` each integer of a struct, with the numbers of the fields that lead to it.
    fn fields(
        &mut self,
        path: &mut Vec<i64>,
        take: &mut impl FnMut(&[i64], i64),
    ) -> io::Result<()> {
        let mut number = 0_i64;
        while let head @ 1.. = self.byte()? {
            number = if head >> 4 == 0 {
                self.signed()?
            } else {
                number.saturating_add((head >> 4).into())
            };
            path.push(number);
            match head & 0x0f {
                1 | 2 => {}
                4..=6 => take(path, self.signed()?),
                8 => {
                    let length = self.unsigned()?.try_into().map_err(|_| damaged())?;
                    self.0.seek_relative(length)?;
                }
                12 if path.len() < DEEPEST => self.fields(path, take)?,
                _ => return Err(damaged()),
            }
            path.pop();
        }
        Ok(())
    }
}

pub fn claims(file: &File, column: &ColumnChunkMetaData) -> io::Result<Claims> {
    let number = |value: i64| u64::try_from(value).map_err(|_| damaged());
    let mut at = number(column.dictionary_page_offset().unwrap_or(column.data_page_offset()))?;
    let end = at + number(column.compressed_size())?;
    if end > file.metadata()?.len() {
        return Err(damaged());
    }
    let mut thrift = Thrift(BufReader::with_capacity(1024, file));
    let mut claims = Claims::default();
    let mut dictionary = 0;
    while at < end {
        thrift.0.seek(SeekFrom::Start(at))?;
        let [mut kind, mut unpacked, mut packed, mut values, mut encoding] = [0; 5];
        thrift.fields(&mut vec![], &mut |path, value| match path {
            [1] => kind = value,
            [2] => unpacked = value,
            [3] => packed = value,
            [5 | 7 | 8, 1] => values = value,
            [5, 2] | [8, 4] => encoding = value,
            _ => {}
        })?;
        let unpacked = number(unpacked.max(packed))?.min(1 << 40);
        let values = number(values)?.min(1 << 40);
        at = thrift.0.stream_position()?.saturating_add(number(packed)?);
        // A value counts as one byte, the least that it would take as text.
        claims.unpacked = claims.unpacked.saturating_add(unpacked.max(values));
        if kind == DICTIONARY_PAGE {
            dictionary = dictionary.max(unpacked.max(16 * values));
        } else {
            claims.held = claims.held.max(unpacked);
            let sharing = if encoding == DELTA_BYTE_ARRAY { 1 } else { values.max(1) };
            claims.per_row = claims.per_row.max(unpacked / sharing);
        }
    }
    claims.held += dictionary;
    Ok(claims)
}
