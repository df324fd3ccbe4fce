//! Repairing the ledger of a turbine or a farm, and giving up its blobs that are damaged.

use std::collections::HashSet;
use std::sync::Arc;

use gustline_proto::names;
use object_store::path::Path;
use uuid::Uuid;

use super::Tally;
use super::repair::{damage_of, loss_of};
use crate::registry::ledger::{Change, Ledger};
use crate::registry::{ModelStore, Segment, Version};
use crate::storage::Blob;
use crate::{Error, Reason, Result, clock};

pub(super) const RESCUED: &str = "rescued";

type Contents = (Vec<Arc<Segment>>, Vec<(String, Arc<Version>)>);

fn contents_of(ledger: &Ledger) -> Contents {
    let versions = ledger.versions().map(|(model, version)| (model.clone(), version.clone()));
    let all = (ledger.segments.values().cloned().collect(), versions.collect());
    if ledger.retired { Contents::default() } else { all }
}

impl ModelStore {
    /// The ledger is known to have had `entries` or more.
    pub(super) async fn repair(
        &self,
        entries: u64,
        applies: bool,
        tally: &mut Tally,
    ) -> Result<()> {
        let found = tally.repairs.len();
        let (segments, versions) = match damage_of(self.ledger.verify(entries).await)? {
            Some(damage) => self.repair_ledger(&damage, entries, applies, tally).await?,
            None => self.ledger.sync().await.map(|()| self.ledger.view(contents_of))?,
        };
        for segment in segments {
            let is_needed = |ledger: &Ledger| ledger.holds(&segment);
            let Some(damage) =
                self.damage_to(&self.segment_path(&segment.blob), &segment.blob, is_needed).await?
            else {
                continue;
            };
            if applies {
                let dropped = || Change::Repacked {
                    replaced: vec![segment.windows.first()],
                    pack: None,
                    deleted: segment.windows.clone(),
                };
                self.commit(None, |ledger| is_needed(ledger).then(dropped).ok_or_else(moved_on))
                    .await?;
            }
            let [first, last] =
                [segment.summary.first_ms, segment.summary.last_ms].map(clock::describe);
            let loss = format!(
                "window {:.200}: {} rows from {first} to {last}; upload them again",
                segment.windows, segment.summary.rows
            );
            tally.give_up(self.turbine_id(), &damage, loss);
        }
        for (model, version) in versions {
            let is_needed = |ledger: &Ledger| {
                ledger.versions().any(|(_, own)| own.artifact == version.artifact)
            };
            let [artifact, record] = self.version_paths(&version);
            let damage = self.damage_to(&artifact, &version.artifact, is_needed).await?;
            let Some(damage) =
                damage.or(self.damage_to(&record, &version.record, is_needed).await?)
            else {
                continue;
            };
            if applies {
                self.commit(None, |_| {
                    Ok(Change::VersionDeleted { model: model.clone(), version: version.clone() })
                })
                .await?;
            }
            let loss = format!(
                "version {} of {model}; its aliases go back to where they were before, so check {}",
                version.number,
                names::PRODUCTION
            );
            tally.give_up(self.turbine_id(), &damage, loss);
        }
        if applies && tally.repairs.len() > found {
            self.announce().await?;
        }
        Ok(())
    }

    async fn damage_to(
        &self,
        path: &Path,
        blob: &Blob,
        is_needed: impl Fn(&Ledger) -> bool,
    ) -> Result<Option<Error>> {
        let Some(damage) = damage_of(self.registry.store.read_blob(path, blob).await)? else {
            return Ok(None);
        };
        // It may only have been packed or deleted meanwhile.
        let is_sound = damage_of(self.ledger.sync().await)?.is_none();
        Ok((!is_sound || self.ledger.view(is_needed)).then_some(damage))
    }

    /// The rows of a lost entry may have outlived it. They are set aside, out of collection's reach.
    async fn repair_ledger(
        &self,
        damage: &Error,
        entries: u64,
        applies: bool,
        tally: &mut Tally,
    ) -> Result<Contents> {
        let store = &self.registry.store;
        let mut known = HashSet::new();
        // No blob up to this can be a lost entry's, since that came after it had been barred.
        let mut barred = Uuid::nil();
        let mut is_swept_later = false;
        let see = |change: &Change, is_after_loss| match change {
            Change::Swept(_) if is_after_loss => is_swept_later = true,
            Change::Swept(newest) => barred = *newest,
            _ => known.extend(change.segment().map(|own| own.blob.id)),
        };
        let mut salvage = self.ledger.salvage(entries, see).await?;
        barred = if is_swept_later { barred } else { salvage.state().swept };
        let contents = contents_of(salvage.state());
        known.extend(contents.0.iter().map(|own| own.blob.id));
        let lost = salvage.lost;
        let mut strays = self.registry.blobs_before(self.folder(), i64::MAX).await?;
        strays.retain(|own| {
            lost > 0
                && own.id > barred
                && own.path.extension() == Some("parquet")
                && !known.contains(&own.id)
        });
        let mut loss = loss_of(&salvage, "its windows, versions and aliases, so check those");
        let rescued = self.folder().join(RESCUED);
        if !strays.is_empty() {
            loss += &format!(
                "; {} files that may hold those rows are kept in {rescued}, to upload again",
                strays.len()
            );
        }
        if applies {
            for stray in strays {
                if let Some(bytes) = store.read(&stray.path).await? {
                    store
                        .write(&rescued.clone().join(format!("{}.parquet", stray.id)), bytes)
                        .await?;
                }
            }
            salvage.state().skip_lost(lost);
            self.registry.shut_out_format_1().await?;
            self.ledger.go_on_from(salvage, self.registry.author()).await?;
        }
        tally.give_up(self.turbine_id(), damage, loss);
        Ok(contents)
    }
}

fn moved_on() -> Error {
    Error::new(Reason::Interrupted, "the turbine's windows changed during the repair; retry")
}
