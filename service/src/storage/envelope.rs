//! The wrapping of every stored object but a window:
//! `GUST`, a CRC-32 of the rest, the format (both little-endian), the kind, and a CBOR value.
//!
//! Every format keeps this header, so that damage is never mistaken for a newer format.

use bytes::Bytes;
use object_store::path::Path;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{FIRST_FORMAT, check_format};
use crate::{Error, Result};

const MAGIC: &[u8; 4] = b"GUST";

/// What an envelope holds.
#[derive(Debug, Clone, Copy)]
#[repr(u8)]
pub(crate) enum Kind {
    Entry = b'E',
    Snapshot = b'S',
    Curve = b'C',
    Health = b'H',
    FarmMap = b'M',
    Record = b'R',
    Index = b'I',
    Archive = b'A',
    Head = b'N',
}

pub(crate) fn seal(kind: Kind, value: &impl Serialize) -> Result<Bytes> {
    seal_as(FIRST_FORMAT, kind, value)
}

pub(super) fn seal_as(format: u16, kind: Kind, value: &impl Serialize) -> Result<Bytes> {
    let mut body = [&format.to_le_bytes()[..], &[kind as u8]].concat();
    ciborium::into_writer(value, &mut body).map_err(Error::internal)?;
    Ok([MAGIC, &crc32fast::hash(&body).to_le_bytes(), &body[..]].concat().into())
}

/// `path` only names the object in errors.
pub(crate) fn open<T: DeserializeOwned>(kind: Kind, path: &Path, bytes: &[u8]) -> Result<T> {
    let parts = bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk);
    let Some((checksum, body @ [low, high, found, value @ ..])) = parts else {
        return Err(Error::damaged(path, "it has no Gustline header"));
    };
    if crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
        return Err(Error::damaged(path, "its checksum does not match"));
    }
    check_format(path, u16::from_le_bytes([*low, *high]))?;
    if *found != kind as u8 {
        return Err(Error::damaged(path, format!("it is not of kind {kind:?}")));
    }
    ciborium::from_reader(value).map_err(|error| Error::damaged(path, error))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Reason;
    use crate::storage::FORMAT;

    fn opened(bytes: &[u8]) -> Result<Vec<f64>> {
        open(Kind::Curve, &"a/b".into(), bytes)
    }

    #[test]
    fn numbers_come_back_bit_for_bit() {
        let numbers = vec![0.1 + 0.2, -0.0, f64::MIN_POSITIVE, f64::INFINITY, f64::NAN];
        let found = opened(&seal(Kind::Curve, &numbers).unwrap()).unwrap();
        assert_eq!(format!("{found:?}"), format!("{numbers:?}"));
    }

    #[test]
    fn any_flipped_bit_or_cut_is_damage_that_names_the_object() {
        let sound = seal(Kind::Curve, &vec![1.5, 2.25]).unwrap();
        for bit in 0..sound.len() * 8 {
            let mut bytes = sound.to_vec();
            bytes[bit / 8] ^= 1 << (bit % 8);
            for error in [opened(&bytes).unwrap_err(), opened(&sound[..bit / 8]).unwrap_err()] {
                assert_eq!(error.reason(), Reason::Damaged);
                assert!(error.to_string().contains("a/b"));
            }
        }
    }

    #[test]
    fn a_newer_format_is_refused_as_such() {
        let error = opened(&seal_as(FORMAT + 1, Kind::Curve, &vec![1.0]).unwrap()).unwrap_err();
        assert_eq!(error.reason(), Reason::NewerFormat);
    }
}
