//! Reading all that is in use, to find what is damaged.

use std::sync::Arc;

use super::{Folder, FolderOwner, Tally};
use crate::registry::{ModelStore, Parent, Registry};
use crate::{Error, Reason, Result};

const PROBLEMS_PER_TURBINE: usize = 1000;

impl Registry {
    pub async fn check_catalog(&self, tally: &mut Tally) -> Result<()> {
        tally.entries += tally.note(None, self.catalog.verify(self.catalog.entries()).await)?;
        tally.entries += tally.note(None, self.webhooks.verify(self.webhooks.entries()).await)?;
        Ok(())
    }

    pub async fn check(&self, folder: Folder, tally: &mut Tally) -> Result<()> {
        let most = tally.problems.len() + PROBLEMS_PER_TURBINE;
        match folder.owner {
            FolderOwner::DeletedTurbine => {
                let deleted =
                    self.uncached_models(Parent::Turbine(String::new()), folder.incarnation);
                tally.note(None, deleted.check_deleted().await)?
            }
            FolderOwner::Farm => self.uncached_farm(folder.incarnation).check(0, tally).await?,
            FolderOwner::Turbine(listing) => {
                let turbine = self.uncached_turbine(&listing);
                let id = turbine.turbine_id();
                turbine.check(listing.announced, tally).await?;
                let logbook = self.new_logbook(folder.incarnation);
                tally.entries += tally.note(id, logbook.verify(listing.logbook_entry).await)?;
                tally.entries +=
                    tally.note(id, self.new_status_log(folder.incarnation).verify(0).await)?;
                for segment in turbine.segments() {
                    tally.note(id, turbine.contents(segment, Arc::default()).await.map(drop))?;
                    tally.blobs += 1;
                }
            }
        }
        tally.problems.truncate(most);
        Ok(())
    }
}

impl ModelStore {
    /// For a folder that the catalog does not list.
    pub(super) async fn check_deleted(&self) -> Result<()> {
        self.ledger.sync().await?;
        if self.ledger.view(|ledger| ledger.retired) {
            return Ok(());
        }
        let problem = format!(
            "{} is no deleted turbine's, but the catalog does not know it; restore the catalog from a later backup, or see `gustline store repair`",
            self.folder()
        );
        Err(Error::new(Reason::Damaged, problem))
    }

    /// Reads the ledger, which must have `entries` or more, and every version.
    async fn check(&self, entries: u64, tally: &mut Tally) -> Result<()> {
        let id = self.turbine_id();
        tally.entries += tally.note(id, self.ledger.verify(entries).await)?;
        match self.ledger.sync().await {
            Err(error) if error.is_retryable() => return Err(error),
            // Damage has been noted, and the blobs that come before it are still worth reading.
            _ => {}
        }
        let versions: Vec<_> =
            self.ledger.view(|ledger| ledger.versions().map(|(_, own)| own.clone()).collect());
        for version in versions {
            tally.note(id, self.read_artifact(&version).await.map(drop))?;
            tally.note(id, self.record(&version).await.map(drop))?;
            tally.blobs += 2;
        }
        Ok(())
    }
}
