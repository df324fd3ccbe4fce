//! The ledger and the blobs of one turbine or one farm, which hold its versions in the same way.

use std::ops::Deref;
use std::sync::Arc;

use gustline_proto::names;
use object_store::path::Path;
use uuid::Uuid;

use super::ledger::{self, Ledger};
use super::{Parent, Registry, StoredFarm, StoredTurbine, TURBINES, catalog, no_turbine};
use crate::storage::{Blob, Log, RequestId};
use crate::{Error, Reason, Result};

pub(super) const FARMS: &str = "farms";

#[derive(Clone)]
pub(crate) struct ModelStore {
    pub(super) registry: Registry,
    pub parent: Parent,
    /// A turbine's, or the hash of a farm's id.
    pub incarnation: Uuid,
    pub(super) ledger: Arc<Log<Ledger>>,
}

/// Whatever a model's name starts with.
#[derive(Clone)]
pub(crate) enum ModelOwner {
    Turbine(StoredTurbine),
    Farm(StoredFarm),
}

impl Deref for ModelOwner {
    type Target = ModelStore;

    fn deref(&self) -> &ModelStore {
        match self {
            Self::Turbine(turbine) => turbine,
            Self::Farm(farm) => farm,
        }
    }
}

impl ModelOwner {
    /// The farm on which a caller needs its role.
    pub fn farm_id(&self) -> &str {
        match self {
            Self::Turbine(turbine) => &turbine.registration.definition.farm,
            Self::Farm(farm) => farm.id(),
        }
    }
}

fn folder_of(parent: &Parent, incarnation: Uuid) -> Path {
    let root = match parent {
        Parent::Turbine(_) => TURBINES,
        Parent::Farm(_) => FARMS,
    };
    Path::from(root).join(incarnation.to_string())
}

impl Registry {
    /// A turbine or a farm as it stands now.
    pub async fn parent(&self, parent: &Parent) -> Result<ModelOwner> {
        match parent {
            Parent::Turbine(id) => self.stored_turbine(id).await.map(ModelOwner::Turbine),
            Parent::Farm(id) => self.farm(id).await.map(ModelOwner::Farm),
        }
    }

    /// With the view of the ledger that this process shares, which may be behind.
    pub(super) async fn cached_models(&self, parent: Parent, incarnation: Uuid) -> ModelStore {
        let fresh =
            async { Arc::new(Log::new(self.store.clone(), folder_of(&parent, incarnation))) };
        let ledger = match self.ledgers.get(&incarnation).await {
            Some(ledger) => ledger,
            // Boxed, so that serving's usual path does not carry this one's state around.
            None => Box::pin(self.ledgers.get_with(incarnation, fresh)).await,
        };
        ModelStore { registry: self.clone(), parent, incarnation, ledger }
    }

    /// With a view of its own, so that a walk of the fleet leaves the caches as they were.
    pub(super) fn uncached_models(&self, parent: Parent, incarnation: Uuid) -> ModelStore {
        let ledger = Arc::new(Log::new(self.store.clone(), folder_of(&parent, incarnation)));
        ModelStore { registry: self.clone(), parent, incarnation, ledger }
    }
}

impl ModelStore {
    /// The turbine's, or the farm's.
    pub fn id(&self) -> &str {
        let (Parent::Turbine(id) | Parent::Farm(id)) = &self.parent;
        id
    }

    pub fn model_name(&self, model: &str) -> String {
        names::model_of(&self.parent.name(), model)
    }

    pub fn version_name(&self, model: &str, version: impl std::fmt::Display) -> String {
        names::version_of(&self.model_name(model), version)
    }

    /// The etag of a model that the ledger's `entry` last changed.
    pub fn etag_at(&self, entry: u64) -> String {
        catalog::etag(self.incarnation, entry)
    }

    pub(super) fn folder(&self) -> Path {
        folder_of(&self.parent, self.incarnation)
    }

    pub(super) fn segment_path(&self, blob: &Blob) -> Path {
        self.path("windows", blob, "parquet")
    }

    pub(super) fn paths_in_use(&self, ledger: &Ledger) -> Vec<Path> {
        let windows = ledger.segments.values().map(|segment| self.segment_path(&segment.blob));
        let versions = ledger.versions().flat_map(|(_, version)| self.version_paths(version));
        windows.chain(versions).collect()
    }

    pub(super) fn path(&self, kind: &str, blob: &Blob, extension: &str) -> Path {
        self.folder().join(kind).join(format!("{}.{extension}", blob.id))
    }

    /// Commits to the ledger, unless the turbine has been deleted meanwhile.
    pub(super) async fn commit(
        &self,
        request: Option<&RequestId>,
        decide: impl Fn(&Ledger) -> Result<ledger::Change>,
    ) -> Result<ledger::Change> {
        let guarded = |ledger: &Ledger| {
            if ledger.retired { Err(no_turbine(self.id())) } else { decide(ledger) }
        };
        Ok(self.ledger.append(self.registry.author(), request, guarded).await?.0)
    }

    /// Deletes the blobs of a commit that certainly did not take them in.
    pub(super) async fn discard_unless<T>(
        &self,
        outcome: &Result<T>,
        is_ours: impl Fn(&T) -> bool,
        paths: Vec<Path>,
    ) {
        if !outcome
            .as_ref()
            .map_or_else(|error| error.reason() == Reason::StoreUnavailable, is_ours)
        {
            self.registry.store.discard(paths).await;
        }
    }

    /// Reads a blob. One that has gone because its owner was just deleted is not damage.
    pub(super) async fn read(
        &self,
        path: &Path,
        blob: &Blob,
        is_needed: impl Fn(&Ledger) -> bool,
    ) -> Result<bytes::Bytes> {
        let read = self.registry.store.read_blob(path, blob).await;
        if read.as_ref().is_err_and(|error| error.reason() == Reason::Damaged) {
            self.ledger.sync().await?;
            if self.ledger.view(|ledger| ledger.retired || !is_needed(ledger)) {
                return Err(Error::new(
                    Reason::Interrupted,
                    "something that this call read was deleted meanwhile; retry",
                ));
            }
        }
        read
    }
}
