//! Bytes that are sorted into lanes as they come, and kept on disk once they are many.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};

const HELD_BYTES: usize = 16 << 20;

/// It has no name, so it goes with the process however that ends.
pub fn temporary_file() -> Result<File> {
    tempfile::tempfile().with_context(no_room)
}

fn no_room() -> String {
    format!("cannot write in {}; set TMPDIR to a folder with room", std::env::temp_dir().display())
}

#[derive(Default)]
struct Lane {
    /// Where its first bytes lie in the file, and how many are there.
    blocks: Vec<(u64, usize)>,
    tail: Vec<u8>,
}

#[derive(Default)]
pub struct Spool {
    lanes: Vec<Lane>,
    held: usize,
    file: Option<Mutex<File>>,
}

impl Spool {
    pub fn lanes(&self) -> usize {
        self.lanes.len()
    }

    pub fn add_lane(&mut self) -> usize {
        self.lanes.push(Lane::default());
        self.lanes.len() - 1
    }

    pub fn push(&mut self, lane: usize, bytes: &[u8]) -> Result<()> {
        self.lanes[lane].tail.extend_from_slice(bytes);
        self.held += bytes.len();
        if self.held > HELD_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(temporary_file()?)),
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut end = file.seek(SeekFrom::End(0))?;
        for lane in self.lanes.iter_mut().filter(|lane| !lane.tail.is_empty()) {
            let tail = std::mem::take(&mut lane.tail);
            file.write_all(&tail).with_context(no_room)?;
            lane.blocks.push((end, tail.len()));
            end += tail.len() as u64;
        }
        self.held = 0;
        Ok(())
    }

    /// Those of the wanted bytes that the lane has.
    pub fn read(&self, lane: usize, wanted: Range<usize>) -> Result<Vec<u8>> {
        let Lane { blocks, tail } = &self.lanes[lane];
        let mut start = 0;
        let within = |start: usize, length: usize| {
            let [from, until] = [wanted.start, wanted.end].map(|at| at.saturating_sub(start));
            from.min(length)..until.min(length)
        };
        let mut bytes = Vec::with_capacity(wanted.len());
        for &(place, length) in blocks {
            let part = within(start, length);
            if let Some(file) = self.file.as_ref().filter(|_| !part.is_empty()) {
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(place + part.start as u64))?;
                Read::by_ref(&mut *file).take(part.len() as u64).read_to_end(&mut bytes)?;
            }
            start += length;
        }
        bytes.extend_from_slice(&tail[within(start, tail.len())]);
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lane_reads_back_across_blocks_on_disk_and_its_tail() {
        let mut spool = Spool::default();
        let lanes = [spool.add_lane(), spool.add_lane()];
        for step in 0..40 {
            spool.push(lanes[usize::from(step % 2)], &vec![step; 1 << 20]).unwrap();
        }
        let bytes = spool.read(lanes[1], (1 << 20) - 1..21 << 20).unwrap();
        let runs: Vec<_> = bytes.chunk_by(u8::eq).map(|run| run[0]).collect();
        assert!(spool.file.is_some());
        assert_eq!((bytes.len(), runs), ((19 << 20) + 1, (1..40).step_by(2).collect()));
    }
}
