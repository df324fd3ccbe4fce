//! A farm as the holder of models.
//!
//! Nobody registers a farm: it is whatever its turbines name. So it has no place in the catalog,
//! and its ledger lies under a hash of its id.

use std::sync::Arc;

use gustline_proto::names;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{Asset, Definition, Parent, Registration, Registry};
use crate::storage::Stamp;
use crate::{Error, Reason, Result};

pub(super) const FARMS: &str = "farms";

impl Registration {
    pub(super) fn of_farm(id: &str, incarnation: Uuid) -> Arc<Self> {
        let definition = Definition { farm: id.to_owned(), ..Definition::default() };
        Arc::new(Self {
            id: id.to_owned(),
            incarnation,
            definition,
            created_ms: 0,
            updated: Stamp::default(),
            is_farm: true,
        })
    }
}

impl Registry {
    /// A farm as it stands now. It exists while it has turbines, or has had models.
    pub async fn farm(&self, id: &str) -> Result<Asset> {
        self.caller.check_farm(id)?;
        let hash = Sha256::digest(id);
        let farm = self
            .attach(Registration::of_farm(
                id,
                Uuid::from_bytes(std::array::from_fn(|byte| hash[byte])),
            ))
            .await;
        farm.ledger.sync().await?;
        if farm.ledger.entries() == 0 && self.turbines(id, "", 1).await?.is_empty() {
            return Err(Error::not_found(
                &names::farm(id),
                "check its id, or give a turbine that farm",
            ));
        }
        Ok(farm)
    }

    pub async fn parent(&self, parent: &Parent) -> Result<Asset> {
        match parent {
            Parent::Turbine(id) => self.asset(id).await,
            Parent::Farm(id) => self.farm(id).await,
        }
    }
}

impl Asset {
    /// Up to `most` of the turbines that are in this farm now.
    pub async fn members(&self, most: usize) -> Result<Vec<Arc<Registration>>> {
        self.registry.turbines(self.id(), "", most).await
    }

    /// A turbine of this farm; `None` if it has left, or is another than it was at `known_ms`.
    pub async fn member(&self, id: &str, known_ms: i64) -> Result<Option<Asset>> {
        let is_it = |own: &Asset| {
            own.registration.definition.farm == self.id() && own.registration.created_ms <= known_ms
        };
        match self.registry.asset(id).await {
            Err(error) if matches!(error.reason(), Reason::NotFound | Reason::PermissionDenied) => {
                Ok(None)
            }
            found => Ok(Some(found?).filter(is_it)),
        }
    }
}
