//! Making a damaged store sound again, by giving up what cannot be read.

use gustline_models::{Turbine, column};
use uuid::Uuid;

use super::{Folder, FolderOwner, Tally};
use crate::registry::catalog::{self, Catalog, Defined, Listing};
use crate::registry::logbook::EventLogState;
use crate::registry::{Definition, Parent, Registry};
use crate::storage::{Log, Salvage, State};
use crate::{Error, Reason, Result};

/// For a recovered turbine without a reading of power.
const GUESSED_KW: f64 = 2000.0;

#[derive(Debug)]
pub(crate) struct Repair {
    pub turbine: Option<String>,
    pub damage: String,
    pub loss: String,
}

/// A log that may be damaged.
pub(crate) struct SuspectLog<'a, S> {
    pub log: &'a Log<S>,
    /// An entry that is known to have been written.
    pub expected: u64,
    pub turbine: Option<&'a str>,
    /// What its entries are of, and what to do about lost ones.
    pub subject: &'a str,
}

impl<'a, S: State> SuspectLog<'a, S> {
    pub fn new(log: &'a Log<S>, subject: &'a str) -> Self {
        Self { log, expected: log.entries(), turbine: None, subject }
    }
}

impl Tally {
    pub(super) fn give_up(&mut self, turbine: Option<&str>, damage: &Error, loss: String) {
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

pub(super) fn loss_of<S>(salvage: &Salvage<S>, what: &str) -> String {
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
        SuspectLog { log, expected, turbine, subject }: SuspectLog<'_, S>,
        mend: impl FnOnce(&mut Salvage<S>),
        applies: bool,
        tally: &mut Tally,
    ) -> Result<bool> {
        let Some(damage) = damage_of(log.verify(expected).await)? else { return Ok(false) };
        let mut salvage = log.salvage(expected, |_, _| ()).await?;
        let loss = loss_of(&salvage, subject);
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
        let webhooks = SuspectLog::new(&self.webhooks, "the webhooks; check `webhook list`");
        self.repair_log(webhooks, |_| (), applies, tally).await?;
        damage_of(self.webhooks.sync().await)?;
        let sent = self.known_webhooks().iter().map(|own| own.place).max().unwrap_or(0);
        let mend = |salvage: &mut Salvage<Catalog>| salvage.state().skip_places_to(sent);
        let catalog =
            SuspectLog::new(&self.catalog, "the register of turbines; check `turbine list`");
        let is_damaged = self.repair_log(catalog, mend, applies, tally).await?;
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
        let statuses = SuspectLog {
            turbine: id,
            ..SuspectLog::new(&statuses, "its status log; upload that again")
        };
        self.repair_log(statuses, |_| (), applies, tally).await?;
        let logbook = self.new_logbook(turbine.incarnation);
        let subject =
            "its events; `monitor --replay-from` raises them again, without their acknowledgements";
        let events =
            SuspectLog { log: &logbook, expected: listing.logbook_entry, turbine: id, subject };
        let mend = |salvage: &mut Salvage<EventLogState>| {
            let entry = salvage.entry();
            salvage.state().skip_announced(listing, entry);
        };
        if self.repair_log(events, mend, applies, tally).await? && applies {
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
        let unlisted = self.uncached_models(Parent::Turbine(String::new()), incarnation);
        let Some(damage) = damage_of(unlisted.check_deleted().await)? else { return Ok(()) };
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
