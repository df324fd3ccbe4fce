//! Packing small windows into larger blobs, which changes no row and no window's name.
//!
//! The newest segments are packed once none of them holds over a quarter of their windows. So a
//! window is written again only each time its pack grows fourfold, and few segments are ever left.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use gustline_proto::names;

use super::ledger::{Change, Ledger};
use super::segment::{Contents, Segment};
use super::{Numbers, StoredTurbine};
use crate::compute::run_blocking;
use crate::storage::RequestId;
use crate::{Error, Reason, Result};

const SEGMENTS_PER_PACK: usize = 16;
const GROWTH: u64 = 4;
/// Rows times columns: 8 MB in memory.
const VALUES_PER_PACK: usize = 1_000_000;

fn are_due(newest: &[Arc<Segment>]) -> bool {
    let counts = || newest.iter().map(|segment| segment.windows.len());
    let rows = newest.iter().map(|segment| segment.summary.rows).fold(0, usize::saturating_add);
    let columns = newest.iter().flat_map(|segment| &segment.summary.columns);
    let columns: BTreeSet<_> = columns.map(|column| &column.name).collect();
    newest.len() == SEGMENTS_PER_PACK
        && counts().max() <= Some(counts().fold(0, u64::saturating_add) / GROWTH)
        && rows.saturating_mul(columns.len() + 1) <= VALUES_PER_PACK
}

impl StoredTurbine {
    /// A failure loses nothing, and the next upload tries again.
    pub(super) async fn compact(&self) {
        let mut newest: Vec<_> = self.ledger.view(|ledger| {
            ledger.segments.values().rev().take(SEGMENTS_PER_PACK).cloned().collect()
        });
        newest.reverse();
        if are_due(&newest)
            && let Err(error) = self.repack(newest, Numbers::default(), None).await
            && error.reason() != Reason::Interrupted
        {
            tracing::warn!(turbine = self.id(), %error, "could not pack small windows");
        }
    }

    /// A fleet's feeds begin together, and would all pack in the same round ever after. So each
    /// turbine puts off its first pack by some rounds of its own.
    pub(super) async fn compact_in_turn(&self) {
        let delay = u64::from(self.incarnation.as_bytes()[0]) % SEGMENTS_PER_PACK as u64;
        let is_its_turn = |ledger: &Ledger| {
            ledger.segments.len() < ledger.last_window as usize
                || ledger.last_window >= SEGMENTS_PER_PACK as u64 + delay
        };
        if self.ledger.view(is_its_turn) {
            self.compact().await;
        }
    }

    /// Replaces `old`, which follow one another, by one pack of their windows but the `deleted`.
    /// It is [`Reason::Interrupted`] if another writer has replaced one first.
    pub(super) async fn repack(
        &self,
        old: Vec<Arc<Segment>>,
        deleted: Numbers,
        request: Option<&RequestId>,
    ) -> Result<()> {
        self.ledger.view(|ledger| self.check_unused(ledger, &deleted))?;
        let pack = self.pack_of(&old, &deleted).await?;
        let mut written = vec![];
        if let Some((pack, bytes)) = &pack {
            written.push(self.segment_path(&pack.blob));
            self.registry.store.write(&written[0], bytes.clone()).await?;
        }
        let pack = pack.map(|(pack, _)| Arc::new(pack));
        let replace = |ledger: &Ledger| {
            if !old.iter().all(|segment| ledger.holds(segment)) {
                return Err(Error::new(
                    Reason::Interrupted,
                    "the turbine's windows changed meanwhile; retry",
                ));
            }
            self.check_unused(ledger, &deleted)?;
            pack.iter().try_for_each(|pack| ledger.check_not_swept(&pack.blob))?;
            let replaced = old.iter().map(|segment| segment.windows.first()).collect();
            Ok(Change::Repacked { replaced, pack: pack.clone(), deleted: deleted.clone() })
        };
        let made = self.commit(request, replace).await;
        let is_ours = |change: &Change| matches!((change, &pack), (Change::Repacked { pack: Some(made), .. }, Some(own)) if made.blob == own.blob);
        self.discard_unless(&made, is_ours, written).await;
        made?;
        // What was merely packed is left to garbage collection, for a backup that is under way.
        if !deleted.is_empty() {
            let paths: Vec<_> =
                old.iter().map(|segment| self.segment_path(&segment.blob)).collect();
            self.registry.store.discard(paths).await;
        }
        Ok(())
    }

    async fn pack_of(
        &self,
        old: &[Arc<Segment>],
        deleted: &Numbers,
    ) -> Result<Option<(Segment, bytes::Bytes)>> {
        let left = old
            .iter()
            .filter(|segment| segment.windows.shared_with(deleted) < segment.windows.len());
        let reads: Vec<_> =
            left.map(|segment| self.contents(segment.clone(), Arc::default())).collect();
        let parts: Vec<_> = stream::iter(reads).buffered(SEGMENTS_PER_PACK).try_collect().await?;
        let deleted = deleted.clone();
        run_blocking(move || {
            let mut whole = Contents::default();
            for part in parts {
                whole.extend(&part, |member| !deleted.contains(member.number))?;
            }
            whole.pack()
        })
        .await
    }

    fn check_unused(&self, ledger: &Ledger, windows: &Numbers) -> Result<()> {
        let user = ledger.versions().find(|(_, version)| windows.shared_with(&version.windows) > 0);
        let Some((model, version)) = user else { return Ok(()) };
        let version = names::version(self.id(), model, version.number);
        let problem =
            format!("{version} was trained on window {windows:.80}; delete that version first");
        Err(Error::new(Reason::InUse, problem))
    }
}
