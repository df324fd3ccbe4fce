//! Folding old entries into one object, so that they can be deleted.
//!
//! An archive holds the state that they came to, the few of them that are still needed, and a line
//! of history for each that did something which people care about. The newest archive's number is
//! the log's fence. An epoch begins between its writing and any deletion, which makes every
//! process look for it.

use std::collections::{BTreeMap, BTreeSet};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use object_store::path::Path;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Author, CONCURRENT_READS, Entry, Log, Replay, Stamp, State, last_of};
use crate::storage::{FORMAT, Kind, open, seal_as};
use crate::{Error, Reason, Result};

/// A page of history unpacks one chapter.
const LINES_PER_CHAPTER: usize = 4096;
/// The older one is what a listing finds while the newer one appears, and what a repair falls back on.
const ARCHIVES_KEPT: usize = 2;

/// An entry's number, time and author, and what it did.
type Line = (u64, i64, Author, String);

/// Each part is compressed by itself.
#[derive(Serialize, Deserialize)]
pub(super) struct Archive {
    pub entries: u64,
    replay: ByteBuf,
    /// Entries as they were stored, by number.
    kept: ByteBuf,
    /// Each with the number of its last line's entry.
    chapters: Vec<(u64, ByteBuf)>,
    #[serde(skip)]
    path: Path,
}

fn pack(value: &impl Serialize) -> Result<ByteBuf> {
    let mut plain = vec![];
    ciborium::into_writer(value, &mut plain).map_err(Error::internal)?;
    zstd::encode_all(&plain[..], zstd::DEFAULT_COMPRESSION_LEVEL)
        .map(ByteBuf::from)
        .map_err(Error::internal)
}

impl Archive {
    fn unpack<T: DeserializeOwned>(&self, packed: &[u8]) -> Result<T> {
        let plain = zstd::Decoder::new(packed).map_err(Error::internal)?;
        ciborium::from_reader(std::io::BufReader::new(plain))
            .map_err(|error| Error::damaged(&self.path, error))
    }

    pub fn replay<S: State>(&self) -> Result<Replay<S>> {
        let replay: Replay<S> = self.unpack(&self.replay)?;
        if replay.entries != self.entries {
            return Err(Error::damaged(&self.path, "it holds another state than its number says"));
        }
        Ok(replay)
    }

    pub fn kept(&self) -> Result<BTreeMap<u64, ByteBuf>> {
        self.unpack(&self.kept)
    }

    /// Up to `count` lines of history, and the entry to go on after.
    pub fn history(&self, after: u64, count: usize) -> Result<(Vec<(Stamp, String)>, u64)> {
        let Some((_, packed)) = self.chapters.iter().find(|&&(last, _)| last > after) else {
            return Ok((vec![], self.entries));
        };
        let lines = self.unpack::<Vec<Line>>(packed)?.into_iter().filter(|line| line.0 > after);
        let told: Vec<_> = lines
            .take(count)
            .map(|(entry, time_ms, by, text)| (Stamp { entry, time_ms, by }, text))
            .collect();
        let last = told.last().map_or(self.entries, |(stamp, _)| stamp.entry);
        Ok((told, last))
    }
}

/// An archive that is being made.
#[derive(Default)]
pub(super) struct Draft<S> {
    pub replay: Replay<S>,
    kept: BTreeMap<u64, ByteBuf>,
    chapters: Vec<(u64, ByteBuf)>,
    /// Those after the chapters.
    lines: Vec<Line>,
}

impl<S: State> Draft<S> {
    pub fn after(mut earlier: Archive) -> Result<Self> {
        let lines =
            earlier.chapters.pop().map(|(_, packed)| earlier.unpack(&packed)).transpose()?;
        Ok(Self {
            replay: earlier.replay()?,
            kept: earlier.kept()?,
            lines: lines.unwrap_or_default(),
            chapters: earlier.chapters,
        })
    }

    /// One that the state has taken in already only adds its history.
    pub fn add(&mut self, entry: &Entry<S::Change>) {
        if let Some(text) = S::describe(&entry.change) {
            self.note(entry.stamp.clone(), text);
        }
        if entry.stamp.entry > self.replay.entries {
            self.replay.apply(entry);
        }
    }

    pub fn note(&mut self, Stamp { entry, time_ms, by }: Stamp, text: String) {
        self.lines.push((entry, time_ms, by, text));
    }

    fn seal(mut self) -> Result<bytes::Bytes> {
        for lines in self.lines.chunks(LINES_PER_CHAPTER) {
            self.chapters.push((lines[lines.len() - 1].0, pack(&lines)?));
        }
        let archive = Archive {
            entries: self.replay.entries,
            replay: pack(&self.replay)?,
            kept: pack(&self.kept)?,
            chapters: self.chapters,
            path: Path::default(),
        };
        seal_as(FORMAT, Kind::Archive, &archive)
    }
}

pub(super) fn overtaken() -> Error {
    Error::new(Reason::Interrupted, "another process is folding this log; retry")
}

impl<S: State> Log<S> {
    pub(super) async fn archive(&self, number: u64) -> Result<Option<Archive>> {
        let path = self.files.archive(number);
        let Some(bytes) = self.files.store.read(&path).await? else { return Ok(None) };
        let archive: Archive = open(Kind::Archive, &path, &bytes)?;
        if archive.entries != number {
            return Err(Error::damaged(path, "it has another archive's number"));
        }
        Ok(Some(Archive { path, ..archive }))
    }

    /// That of `fence`, or a later one that has replaced it.
    pub(super) async fn newest_archive(&self, mut fence: u64) -> Result<Archive> {
        loop {
            if let Some(archive) = self.archive(fence).await? {
                return Ok(archive);
            }
            match last_of(&self.files.archives().await?) {
                newest if newest > fence => fence = newest,
                _ => return Err(Error::damaged(self.files.archive(fence), "it is gone")),
            }
        }
    }

    /// Takes in the entries after `fence` that are still needed, and gives the numbers of those that are lost.
    pub(super) async fn keep_needed(&self, draft: &mut Draft<S>, fence: u64) -> Result<Vec<u64>> {
        let needed: BTreeSet<_> =
            draft.replay.receipts.entries().chain(draft.replay.state.needed_entries()).collect();
        draft.kept.retain(|number, _| needed.contains(number));
        let read = |number| async move {
            let bytes = self.files.store.read(&self.files.entry(number)).await?;
            Ok::<_, Error>(
                bytes
                    .filter(|own| self.decode(number, own).is_ok())
                    .map(|own| (number, ByteBuf::from(own))),
            )
        };
        let reads: Vec<_> = needed.iter().copied().filter(|&own| own > fence).map(read).collect();
        let found: Vec<_> = stream::iter(reads).buffered(CONCURRENT_READS).try_collect().await?;
        draft.kept.extend(found.into_iter().flatten());
        Ok(needed.into_iter().filter(|number| !draft.kept.contains_key(number)).collect())
    }

    pub(super) async fn write_archive(&self, draft: Draft<S>) -> Result<()> {
        let path = self.files.archive(draft.replay.entries);
        let bytes = draft.seal()?;
        // One that is there already holds the same, but it is not known to be whole.
        match self.files.store.create(&path, bytes).await? {
            true => Ok(()),
            false => Err(overtaken()),
        }
    }

    async fn fold_entries(&self, fence: u64, last: u64) -> Result<()> {
        let gather = async {
            let mut draft = match fence {
                0 => Draft::default(),
                _ => Draft::after(self.newest_archive(fence).await?)?,
            };
            let mut entries = std::pin::pin!(self.existing_entries(fence + 1..=last));
            while let Some(entry) = entries.try_next().await? {
                draft.add(&entry);
            }
            Ok::<_, Error>((self.keep_needed(&mut draft, fence).await?, draft))
        };
        let gathered = gather.await;
        if self.files.fence().await? > fence {
            return Err(overtaken());
        }
        let (lost, draft) = gathered?;
        if let Some(&number) = lost.first() {
            return Err(self.gone(number));
        }
        self.write_archive(draft).await?;
        self.write_snapshot().await;
        Ok(())
    }

    /// Folds all but the last entry, if they are `fewest` or more, and gives what was deleted. The log must
    /// reach `expected`. `prepare` comes before any change.
    pub async fn fold(
        &self,
        expected: u64,
        fewest: u64,
        is_dry_run: bool,
        prepare: impl Future<Output = Result<()>>,
    ) -> Result<Vec<ObjectMeta>> {
        self.sync().await?;
        self.check_reaches(expected)?;
        let mut archives = self.files.archives().await?;
        let mut fence = last_of(&archives);
        let last = self.entries().saturating_sub(1);
        let is_due = last.saturating_sub(fence) >= fewest.max(1);
        if is_due && !is_dry_run {
            prepare.await?;
            self.fold_entries(fence, last).await?;
        }
        fence = if is_due { last } else { fence };
        if fence == 0 {
            return Ok(vec![]);
        }
        archives.truncate((archives.len() + usize::from(is_due)).saturating_sub(ARCHIVES_KEPT));
        let entries = self.files.entries_after(self.view(S::lasting_entries)).await?;
        let folded = entries.into_iter().filter(|&(number, _)| number <= fence);
        let garbage: Vec<_> = folded.chain(archives).map(|(_, object)| object).collect();
        if !garbage.is_empty() && !is_dry_run {
            self.files.store.begin_epoch().await?;
            self.files
                .store
                .delete_all(garbage.iter().map(|own| own.location.clone()).collect())
                .await?;
        }
        Ok(garbage)
    }
}
