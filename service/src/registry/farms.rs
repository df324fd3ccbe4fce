//! A farm as the holder of models.
//!
//! Nobody registers a farm: it is whatever its turbines name. So it has no place in the catalog,
//! and its ledger lies under a hash of its id.

use std::ops::Deref;
use std::sync::Arc;

use gustline_proto::names;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{ModelStore, Parent, Registration, Registry, StoredTurbine};
use crate::{Error, Reason, Result};

/// A farm, with its maps.
#[derive(Clone)]
pub(crate) struct StoredFarm {
    models: ModelStore,
}

impl Deref for StoredFarm {
    type Target = ModelStore;

    fn deref(&self) -> &ModelStore {
        &self.models
    }
}

/// What a farm is filed under.
pub(crate) fn farm_key(id: &str) -> Uuid {
    let hash = Sha256::digest(id);
    Uuid::from_bytes(std::array::from_fn(|byte| hash[byte]))
}

impl Registry {
    /// A farm as it stands now. It exists while it has turbines, or has had models.
    pub async fn farm(&self, id: &str) -> Result<StoredFarm> {
        self.caller.check_farm(id)?;
        let models = self.cached_models(Parent::Farm(id.to_owned()), farm_key(id)).await;
        models.ledger.sync().await?;
        if models.ledger.entries() == 0 && self.turbines(id, "", 1).await?.is_empty() {
            return Err(Error::not_found(
                &names::farm(id),
                "check its id, or give a turbine that farm",
            ));
        }
        Ok(StoredFarm { models })
    }
}

impl StoredFarm {
    /// Up to `most` of the turbines that are in this farm now.
    pub async fn members(&self, most: usize) -> Result<Vec<Arc<Registration>>> {
        self.registry.turbines(self.id(), "", most).await
    }

    /// A turbine of this farm; `None` if it has left, or is another than it was at `known_ms`.
    pub async fn member(&self, id: &str, known_ms: i64) -> Result<Option<StoredTurbine>> {
        let is_it = |own: &StoredTurbine| {
            own.registration.definition.farm == self.id() && own.registration.created_ms <= known_ms
        };
        match self.registry.stored_turbine(id).await {
            Err(error) if matches!(error.reason(), Reason::NotFound | Reason::PermissionDenied) => {
                Ok(None)
            }
            found => Ok(Some(found?).filter(is_it)),
        }
    }
}
