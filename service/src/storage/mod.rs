//! Object storage, the service's only state.

mod cloud;
mod copier;
mod envelope;
mod location;
mod log;
mod parquet;
mod store;
#[cfg(test)]
pub(crate) mod unreliable;
mod watch;

use object_store::path::Path;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub(crate) use self::copier::Copier;
use self::envelope::seal_as;
pub(crate) use self::envelope::{Kind, open, seal};
pub use self::location::Location;
pub(crate) use self::log::{Author, Log, RequestId, Salvage, Stamp, State};
pub(crate) use self::parquet::{decode_rows, encode_rows};
pub(crate) use self::store::Store;
use crate::{Error, Reason, Result};

/// The newest format that this build reads.
const FORMAT: u16 = 2;
/// An object is written in the oldest format that holds it, so that replicas of an earlier release
/// can go on with all that they still understand.
pub(crate) const FIRST_FORMAT: u16 = 1;

/// What a log entry knows of an immutable object that was written before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Blob {
    pub id: Uuid,
    pub bytes: u64,
    pub crc32: u32,
}

impl Blob {
    pub fn of(bytes: &[u8]) -> Self {
        Self { id: Uuid::now_v7(), bytes: bytes.len() as u64, crc32: crc32fast::hash(bytes) }
    }
}

fn check_format(path: &Path, format: u16) -> Result<()> {
    if format <= FORMAT {
        return Ok(());
    }
    let problem = format!(
        "{path} is in format {format}, and this build reads up to {FORMAT}; upgrade Gustline"
    );
    Err(Error::new(Reason::NewerFormat, problem))
}
