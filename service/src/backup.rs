//! A copy of a store, made while it is in use.

use std::sync::Arc;

use object_store::ObjectStore;

use crate::Result;
use crate::registry;
use crate::storage::{Copier, Store};

/// What [`back_up`] copied.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Backup {
    /// The objects.
    pub objects: u64,
    /// Their size.
    pub bytes: u64,
}

/// Copies all that is in use to an empty store, with every change that was acknowledged before the
/// call. Others may write and collect garbage meanwhile. Damage is copied as it is, so check the copy.
///
/// A copy that was cut short cannot be opened.
pub async fn back_up(from: Arc<dyn ObjectStore>, to: Arc<dyn ObjectStore>) -> Result<Backup> {
    let copier = Copier::new(Store::new(from), Store::new(to));
    registry::back_up(&copier).await?;
    Ok(Backup { objects: copier.objects.into_inner(), bytes: copier.bytes.into_inner() })
}
