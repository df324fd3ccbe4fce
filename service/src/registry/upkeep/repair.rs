//! Making a damaged store sound again, by giving up what cannot be read.

use std::collections::HashSet;
use std::sync::Arc;

use gustline_models::{Turbine, column};
use gustline_proto::names;
use object_store::path::Path;
use uuid::Uuid;

use super::{Folder, FolderOwner, Tally};
use crate::registry::catalog::{self, Catalog, Defined, Listing};
use crate::registry::ledger::{Change, Ledger};
use crate::registry::logbook::EventLogState;
use crate::registry::{Definition, ModelStore, Parent, Registry, Segment, Version};
use crate::storage::{Blob, Log, Salvage, State};
use crate::{Error, Reason, Result, clock};

pub(super) const RESCUED: &str = "rescued";
/// For a recovered turbine without a reading of power.
const GUESSED_KW: f64 = 2000.0;

#[derive(Debug)]
pub(crate) struct Repair {
    pub turbine: Option<String>,
    pub damage: String,
    pub loss: String,
}

impl Tally {
    fn give_up(&mut self, turbine: Option<&str>, damage: &Error, loss: String) {
        // What follows is the advice to repair.
        let damage = damage.problem().split("; restore").next().unwrap_or_default().to_owned();
        self.repairs.push(Repair { turbine: turbine.map(str::to_owned), damage, loss });
    }
}

/// The damage, if that is what `read` failed of.
pub(super) fn damage_of<T>(read: Result<T>) -> Result<Option<Error>> {
    match read {
        Err(error) if error.reason() == Reason::Damaged => Ok(Some(error)),
        read => read.map(|_| None),
    }
}

fn loss_of<S>(salvage: &Salvage<S>, what: &str) -> String {
    match salvage.lost {
        0 => "nothing but history".to_owned(),
        1 => format!("one entry of {what}"),
        count => format!("{count} entries of {what}"),
    }
}

impl Registry {
    /// Gives whether the log was damaged.
    pub async fn repair_log<S: State>(
        &self,
        (log, expected): (&Log<S>, u64),
        (turbine, what): (Option<&str>, &str),
        mend: impl FnOnce(&mut Salvage<S>),
        applies: bool,
        tally: &mut Tally,
    ) -> Result<bool> {
        let Some(damage) = damage_of(log.verify(expected).await)? else { return Ok(false) };
        let mut salvage = log.salvage(expected, |_, _| ()).await?;
        let loss = loss_of(&salvage, what);
        if applies {
            mend(&mut salvage);
            // A damaged catalog takes no entry, and an older build cannot read it either.
            damage_of(self.shut_out_format_1().await)?;
            log.go_on_from(salvage, self.author()).await?;
        }
        tally.give_up(turbine, &damage, loss);
        Ok(true)
    }

    /// Gives whether the catalog was damaged.
    pub async fn repair_catalog(&self, applies: bool, tally: &mut Tally) -> Result<bool> {
        self.repair_log(
            (&self.webhooks, self.webhooks.entries()),
            (None, "the webhooks; check `webhook list`"),
            |_| (),
            applies,
            tally,
        )
        .await?;
        damage_of(self.webhooks.sync().await)?;
        let sent = self.known_webhooks().iter().map(|own| own.place).max().unwrap_or(0);
        let mend = |salvage: &mut Salvage<Catalog>| salvage.state().skip_places_to(sent);
        let what = "the register of turbines; check `turbine list`";
        let is_damaged = self
            .repair_log((&self.catalog, self.catalog.entries()), (None, what), mend, applies, tally)
            .await?;
        if !is_damaged && self.catalog.sync().await.is_ok() && self.catalog.entries() == 0 {
            tally.problems.push((
                None,
                Error::new(Reason::WrongState, "the store is empty; is its name right?"),
            ));
        }
        if is_damaged && applies {
            self.shut_out_format_1().await?;
        }
        Ok(is_damaged)
    }

    pub async fn repair(&self, folder: Folder, applies: bool, tally: &mut Tally) -> Result<()> {
        let repaired = match &folder.owner {
            FolderOwner::Farm => {
                self.uncached_farm(folder.incarnation).repair(0, applies, tally).await
            }
            FolderOwner::Turbine(listing) => self.repair_turbine(listing, applies, tally).await,
            FolderOwner::DeletedTurbine => {
                self.repair_unlisted(folder.incarnation, applies, tally).await
            }
        };
        match repaired {
            // Unlike a check, this must not pass over what it could not finish.
            Err(error) if error.is_retryable() => Err(error),
            repaired => tally.note(folder.turbine_id(), repaired),
        }
    }

    async fn repair_turbine(
        &self,
        listing: &Listing,
        applies: bool,
        tally: &mut Tally,
    ) -> Result<()> {
        let turbine = self.uncached_turbine(listing);
        let id = turbine.turbine_id();
        turbine.repair(listing.announced, applies, tally).await?;
        let statuses = self.new_status_log(turbine.incarnation);
        self.repair_log(
            (&statuses, 0),
            (id, "its status log; upload that again"),
            |_| (),
            applies,
            tally,
        )
        .await?;
        let logbook = self.new_logbook(turbine.incarnation);
        let what =
            "its events; `monitor --replay-from` raises them again, without their acknowledgements";
        let mend = |salvage: &mut Salvage<EventLogState>| {
            let entry = salvage.entry();
            salvage.state().skip_announced(listing, entry);
        };
        if self
            .repair_log((&logbook, listing.logbook_entry), (id, what), mend, applies, tally)
            .await?
            && applies
        {
            self.announce([&turbine.logbook().await?]).await?;
        }
        Ok(())
    }

    /// A turbine whose registration is lost gets a new one, so that its rows and models are not.
    async fn repair_unlisted(
        &self,
        incarnation: Uuid,
        applies: bool,
        tally: &mut Tally,
    ) -> Result<()> {
        let Some(damage) = damage_of(self.check_deleted(incarnation).await)? else { return Ok(()) };
        let id = format!("recovered-{:08x}", incarnation.as_fields().0);
        let models = self.uncached_models(Parent::Turbine(id.clone()), incarnation);
        models.repair(0, applies, tally).await?;
        if models.ledger.view(|ledger| ledger.retired) {
            return Ok(());
        }
        if applies {
            let rated_kw = models.ledger.view(|ledger| {
                let columns = ledger.segments.values().flat_map(|own| &own.summary.columns);
                columns
                    .filter(|own| own.name == column::POWER)
                    .filter_map(|own| Some(own.extent?.1))
                    .reduce(f64::max)
            });
            let machine = rated_kw.map(Turbine::rated).filter(|own| own.check().is_ok());
            let definition = Definition {
                machine: machine.unwrap_or(Turbine::rated(GUESSED_KW)),
                ..Definition::default()
            };
            let defined = Defined { id: id.clone(), incarnation, definition, created_ms: None };
            self.catalog
                .append(self.author(), None, |_| {
                    Ok(catalog::Change::Defined(Box::new(defined.clone())))
                })
                .await?;
        }
        tally.give_up(
            None,
            &damage,
            format!(
                "its id and its data sheet; it is registered as {id}, with a guessed rated power"
            ),
        );
        Ok(())
    }
}

type Contents = (Vec<Arc<Segment>>, Vec<(String, Arc<Version>)>);

fn contents_of(ledger: &Ledger) -> Contents {
    let versions = ledger.versions().map(|(model, version)| (model.clone(), version.clone()));
    let all = (ledger.segments.values().cloned().collect(), versions.collect());
    if ledger.retired { Contents::default() } else { all }
}

impl ModelStore {
    /// The ledger is known to have had `entries` or more.
    async fn repair(&self, entries: u64, applies: bool, tally: &mut Tally) -> Result<()> {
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
