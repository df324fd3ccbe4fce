//! Copying a store that is in use.
//!
//! Whatever refers to something else is copied before it: trainings and webhooks, then the catalog,
//! then each turbine's events, its ledger and its blobs. So nothing in the copy refers to what it lacks.

use std::collections::HashSet;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;

use super::repair::damage_of;
use super::repair_ledger::RESCUED;
use crate::registry::model_store::FARMS;
use crate::registry::{Parent, Registry, TURBINES, folder};
use crate::storage::{Copier, Store};
use crate::{Error, Reason, Result};

/// It lies in a copy until that is whole.
const UNFINISHED: &str = "unfinished-backup";
const CONCURRENT_FOLDERS: usize = 8;
/// A blob can be packed and collected between the copying of its ledger and its own.
const TRIES: usize = 5;

pub(crate) async fn check_finished(store: &Store) -> Result<()> {
    match store.read(&UNFINISHED.into()).await? {
        Some(_) => Err(Error::new(
            Reason::WrongState,
            "this store is a backup that was not finished; delete it, and make another",
        )),
        None => Ok(()),
    }
}

pub(crate) async fn back_up(copier: &Copier) -> Result<()> {
    let Copier { from, to, .. } = copier;
    check_finished(from).await?;
    if !from.folders(&Path::default()).await?.contains(&"catalog".into()) {
        return Err(Error::invalid("store", "is empty; is its name right?"));
    }
    if !to.list(&Path::default(), None).await?.is_empty() {
        return Err(Error::invalid(
            "the backup's place",
            "is not empty; give a new folder or prefix",
        ));
    }
    to.write(&UNFINISHED.into(), Bytes::new()).await?;
    let done = &mut HashSet::new();
    for marks in ["due", "unfinished"] {
        copier.folder(&marks.into(), done).await?;
    }
    let trainings = from.folders(&"operations".into()).await?;
    each(trainings, async |root| copier.log(&root, &mut HashSet::new()).await).await?;
    copier.log(&"webhooks".into(), done).await?;

    // Listed before the catalog is copied, so that it knows of them all.
    let mut roots: HashSet<_> = from.folders(&TURBINES.into()).await?.into_iter().collect();
    copier.log(&"catalog".into(), done).await?;
    let copy = Registry::new(to.clone(), 0);
    // A damaged store is copied as it is.
    damage_of(copy.sync().await)?;
    copy.catalog.view(|catalog| {
        roots.extend(catalog.turbines.values().map(|own| folder(own.registration.incarnation)))
    });
    roots.extend(from.folders(&FARMS.into()).await?);
    each(Vec::from_iter(roots), async |root| copy_folder(copier, &copy, root).await).await?;
    copier.folder(&"due".into(), done).await?;
    to.delete(&UNFINISHED.into()).await
}

async fn each(roots: Vec<Path>, copy: impl AsyncFn(Path) -> Result<()>) -> Result<()> {
    stream::iter(roots)
        .map(|root| copy(root))
        .buffer_unordered(CONCURRENT_FOLDERS)
        .try_collect()
        .await
}

async fn copy_folder(copier: &Copier, copy: &Registry, root: Path) -> Result<()> {
    let Some(incarnation) = root.filename().and_then(|own| own.parse().ok()) else { return Ok(()) };
    let done = &mut HashSet::new();
    for log in ["events", "statuses"] {
        copier.log(&root.clone().join(log), done).await?;
    }
    copier.folder(&root.clone().join(RESCUED), done).await?;
    let parent = if root == folder(incarnation) { Parent::Turbine } else { Parent::Farm };
    for _ in 0..TRIES {
        copier.log(&root, done).await?;
        let models = copy.uncached_models(parent(String::new()), incarnation);
        if damage_of(models.ledger.sync().await)?.is_some() {
            return copier.folder(&root, done).await;
        }
        let blobs = models
            .ledger
            .view(|ledger| if ledger.retired { vec![] } else { models.paths_in_use(ledger) });
        if copier.objects(blobs, done).await? {
            break;
        }
    }
    Ok(())
}
