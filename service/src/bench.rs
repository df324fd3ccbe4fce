//! What the speed benchmark needs of this crate's inside. It is no part of the API.

use std::sync::Arc;

use gustline_proto::names::{DEFAULT_MODEL, PRODUCTION};
use object_store::local::LocalFileSystem;

use crate::registry::{Artifact, Definition, Draft, Registry, Selector};
use crate::storage::Store;
use crate::{Error, Result};

/// Registers `copies`, each an id with its farm, and gives each a version of its own that equals
/// the served one of the turbine `original`. Nothing is synced to disk.
pub async fn copy_turbine(
    folder: &str,
    original: &str,
    copies: impl IntoIterator<Item = (String, String)>,
) -> Result<()> {
    let objects = LocalFileSystem::new_with_prefix(folder).map_err(Error::internal)?;
    let registry = Registry::open(Store::new(Arc::new(objects)), 1 << 20).await?;
    let original = registry.stored_turbine(original).await?;
    let version = original.version(DEFAULT_MODEL, &Selector::of(PRODUCTION))?.version;
    let curve = original.load(&version).await?;
    let record = original.record(&version).await?;
    for (id, farm) in copies {
        let definition = Definition { farm, ..original.registration.definition.clone() };
        registry.register(&id, definition, None).await?;
        let artifact = Artifact::Curve(Arc::clone(&curve));
        let record = record.clone();
        let draft = Draft {
            artifact,
            record,
            windows: Default::default(),
            operation: None,
            challenge: None,
        };
        registry.stored_turbine(&id).await?.add_version(DEFAULT_MODEL, draft, None).await?;
    }
    Ok(())
}
