//! A sheet's lines on two threads: one splits them and parses their times, and one takes them in.

use std::sync::mpsc;

use anyhow::Result;

use super::sheet::{Line, Sheet};
use crate::parse::stamp::Stamp;

const BATCH_LINES: usize = 2048;
const BATCH_BYTES: usize = 1 << 19;
/// A longer line's buffer is not kept for another.
const KEPT_BYTES: usize = 1 << 13;

type Batch = Vec<(Line, Option<Stamp>)>;

/// Fills a batch, using its buffers again. On failure, it holds the lines before the fault.
fn refill(sheet: &mut Sheet, batch: &mut Batch, stamp_at: Option<usize>) -> Result<()> {
    let mut spare = std::mem::take(batch);
    let mut bytes = 0;
    while batch.len() < BATCH_LINES && bytes < BATCH_BYTES {
        let mut line = spare
            .pop()
            .map(|(line, _)| line)
            .filter(|line| line.size() < KEPT_BYTES)
            .unwrap_or_default();
        if !sheet.next(&mut line)? {
            break;
        }
        let stamp = stamp_at.and_then(|index| Stamp::parse(&line.cell(index)));
        bytes += line.size();
        batch.push((line, stamp));
    }
    Ok(())
}

/// Gives `take` each line in order, with the time in its cell at `stamp_at`.
pub fn for_each(
    mut sheet: Sheet,
    stamp_at: Option<usize>,
    mut take: impl FnMut(&Line, Option<Stamp>) -> Result<()> + Send,
) -> Result<()> {
    let (send, full) = mpsc::sync_channel::<Batch>(2);
    let (give_back, used) = mpsc::channel();
    std::thread::scope(|scope| {
        let taker = scope.spawn(move || {
            for batch in full {
                batch.iter().try_for_each(|(line, stamp)| take(line, *stamp))?;
                drop(give_back.send(batch));
            }
            anyhow::Ok(())
        });
        let read = loop {
            let mut batch = used.try_recv().unwrap_or_default();
            let read = refill(&mut sheet, &mut batch, stamp_at);
            if batch.is_empty() || send.send(batch).is_err() || read.is_err() {
                break read;
            }
        };
        drop(send);
        // The taker's fault is on the earlier line.
        taker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(read)
    })
}
