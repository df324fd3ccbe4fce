//! Adding, describing and deleting windows.

use std::sync::Arc;

use gustline_models::Frame;
use gustline_proto::names;

use super::ledger::{Change, Ledger};
use super::segment::{Contents, Segment, Window};
use super::{Numbers, StoredTurbine, retry_if_interrupted, unexpected};
use crate::compute::run_blocking;
use crate::storage::RequestId;
use crate::{Error, Result, clock};

impl StoredTurbine {
    /// The segment that holds a window.
    pub fn segment_of(&self, number: u64) -> Result<Arc<Segment>> {
        let found = self.ledger.view(|ledger| {
            let (_, segment) = ledger.segments.range(..=number).next_back()?;
            segment.windows.contains(number).then(|| segment.clone())
        });
        found.ok_or_else(|| self.no_window(number))
    }

    pub(super) fn no_window(&self, number: u64) -> Error {
        Error::not_found(&names::window(self.id(), number), "list the turbine's windows")
    }

    pub async fn window(&self, number: u64) -> Result<Window> {
        self.segment_of(number)?;
        let found = self.windows_after(number.saturating_sub(1), 1).await?.pop();
        found.filter(|window| window.number == number).ok_or_else(|| self.no_window(number))
    }

    /// Up to `most` windows, in order of upload.
    pub async fn windows_after(&self, after: u64, most: usize) -> Result<Vec<Window>> {
        retry_if_interrupted(|| async {
            let mut windows = vec![];
            for segment in self.segments() {
                let room = most - windows.len();
                if room == 0 || segment.windows.last() <= after {
                    continue;
                }
                if let Some(window) = segment.lone_window() {
                    windows.push(window);
                    continue;
                }
                let contents = self.contents(segment, Arc::default()).await?;
                let described = run_blocking(move || {
                    let members = contents.members.iter().filter(|member| member.number > after);
                    members
                        .take(room)
                        .map(|member| contents.window(member))
                        .collect::<Result<Vec<_>>>()
                });
                windows.extend(described.await?);
            }
            Ok(windows)
        })
        .await
    }

    pub async fn add_window(&self, frame: Frame, request_id: &str) -> Result<Window> {
        let author = self.registry.author().clone();
        let encode = move || {
            let (mut times_ms, mut columns) = frame.sorted_by_time().into_parts();
            gustline_proto::join_repeats(&mut times_ms, &mut columns);
            Contents::encode_windows(vec![Frame::new(times_ms, columns)?], 0, author)
        };
        let (segment, bytes) = run_blocking(encode).await?;
        let content = postcard::to_stdvec(&segment.summary).map_err(Error::internal)?;
        let request = RequestId::new(request_id, [&b"window"[..], &content]);
        let blob = segment.blob;
        self.registry.store.write(&self.segment_path(&blob), bytes).await?;
        let add = |ledger: &Ledger| {
            ledger.check_not_swept(&blob)?;
            let windows = Numbers::from_iter([ledger.last_window.saturating_add(1)]);
            Ok(Change::WindowAdded(Arc::new(Segment {
                windows,
                created_ms: clock::now_ms(),
                ..segment.clone()
            })))
        };
        let added = self.commit(request.as_ref(), add).await.and_then(|change| match change {
            // The id's own hash is of the summary alone, as format 1 has it.
            Change::WindowAdded(segment) if segment.blob.crc32 != blob.crc32 => {
                Err(RequestId::reused())
            }
            Change::WindowAdded(segment) => Ok(segment),
            _ => Err(unexpected()),
        });
        self.discard_unless(&added, |segment| segment.blob == blob, vec![self.segment_path(&blob)])
            .await;
        let window = added?.lone_window().ok_or_else(unexpected)?;
        self.compact().await;
        Ok(window)
    }

    pub async fn delete_window(&self, number: u64, request: Option<RequestId>) -> Result<()> {
        retry_if_interrupted(|| async {
            if self.ledger.recall(request.as_ref()).await?.is_some() {
                return Ok(());
            }
            self.repack(
                vec![self.segment_of(number)?],
                Numbers::from_iter([number]),
                request.as_ref(),
            )
            .await
        })
        .await
    }
}
