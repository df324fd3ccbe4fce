//! The limit on what a packed file may unpack to.

use std::cell::Cell;
use std::io::{self, Read};

const ALWAYS_ALLOWED_BYTES: u64 = 32 << 20;
/// Real exports shrink to between a third and a fortieth.
const MOST_RATIO: u64 = 250;

/// One file's account, over all its layers and members.
#[derive(Default)]
pub struct Inflation {
    packed: Cell<u64>,
    unpacked: Cell<u64>,
}

impl Inflation {
    pub fn add_packed(&self, bytes: u64) {
        self.packed.set(self.packed.get() + bytes);
    }

    pub fn add_unpacked(&self, bytes: u64) -> io::Result<()> {
        self.foresee(bytes).map(|()| self.unpacked.set(self.unpacked.get() + bytes))
    }

    /// Fails if so many more bytes would pass the limit.
    pub fn foresee(&self, bytes: u64) -> io::Result<()> {
        let allowed = ALWAYS_ALLOWED_BYTES + MOST_RATIO * self.packed.get();
        if self.unpacked.get().saturating_add(bytes) > allowed {
            return Err(io::Error::other(format!(
                "it unpacks to over {MOST_RATIO} times its size, which is the limit; if it is sound, unpack it or save it as CSV"
            )));
        }
        Ok(())
    }

    pub fn packed<R: Read>(&self, reader: R) -> impl Read + use<'_, R> {
        Counted(reader, |bytes| {
            self.add_packed(bytes);
            Ok(())
        })
    }

    pub fn unpacked<R: Read>(&self, reader: R) -> impl Read + use<'_, R> {
        Counted(reader, |bytes| self.add_unpacked(bytes))
    }
}

/// Tells its function of each read, which may then fail it.
pub struct Counted<R, F>(pub R, pub F);

impl<R: Read, F: Fn(u64) -> io::Result<()>> Read for Counted<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1(read as u64).map(|()| read)
    }
}
