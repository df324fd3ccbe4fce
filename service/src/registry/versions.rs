//! Adding, reading and deleting versions.

use std::sync::Arc;

use gustline_proto::names::PRODUCTION;
use object_store::path::Path;

use tokio::task::JoinHandle;
use uuid::Uuid;

use super::ledger::{Change, Ledger};
use super::{
    Artifact, Challenge, Draft, Guard, Line, Model, ModelKind, ModelStore, Numbers, Record,
    Selector, Version, unexpected,
};
use crate::storage::{Blob, Kind, RequestId, open, seal};

use crate::{Error, Reason, Result, clock};

/// A version, with its place in its line as that stood.
#[derive(Clone)]
pub(crate) struct NamedVersion {
    pub name: String,
    pub version: Arc<Version>,
    pub aliases: Vec<String>,
}

impl ModelStore {
    pub(super) fn version_paths(&self, version: &Version) -> [Path; 2] {
        self.blob_paths([&version.artifact, &version.record])
    }

    fn blob_paths(&self, [artifact, record]: [&Blob; 2]) -> [Path; 2] {
        [self.path("versions", artifact, "model"), self.path("versions", record, "record")]
    }

    fn found(&self, model: &str, line: Option<&Line>, version: &Arc<Version>) -> NamedVersion {
        let aliases = line.map(|line| line.aliases_of(version.number)).unwrap_or_default();
        NamedVersion {
            name: self.version_name(model, version.number),
            version: version.clone(),
            aliases,
        }
    }

    pub fn version(&self, model: &str, selector: &Selector) -> Result<NamedVersion> {
        self.ledger.view(|ledger| {
            Ok(self.found(model, ledger.model(model), self.version_in(ledger, model, selector)?))
        })
    }

    pub(super) fn version_in<'a>(
        &self,
        ledger: &'a Ledger,
        model: &str,
        selector: &Selector,
    ) -> Result<&'a Arc<Version>> {
        let absent =
            || Error::not_found(&self.version_name(model, selector), "list the model's versions");
        self.line_in(ledger, model)?.find(selector).ok_or_else(absent)
    }

    /// Up to `most` versions, oldest first.
    pub fn versions_after(
        &self,
        model: &str,
        after: u64,
        most: usize,
    ) -> Result<Vec<NamedVersion>> {
        self.ledger.view(|ledger| {
            let line = self.line_in(ledger, model)?;
            let versions = line.versions.range(after.saturating_add(1)..).take(most);
            Ok(versions.map(|(_, version)| self.found(model, Some(line), version)).collect())
        })
    }

    async fn read_part(&self, version: &Version, path: &Path, blob: &Blob) -> Result<bytes::Bytes> {
        self.read(path, blob, |ledger| {
            ledger.versions().any(|(_, own)| own.artifact == version.artifact)
        })
        .await
    }

    pub async fn record(&self, version: &Version) -> Result<Record> {
        let [_, path] = self.version_paths(version);
        open(Kind::Record, &path, &self.read_part(version, &path, &version.record).await?)
    }

    /// The time of the last row that a version was trained on.
    pub async fn trained_ms(&self, version: &Version) -> Result<i64> {
        Ok(self.record(version).await?.report.times_ms.map_or(-1, |(_, last_ms)| last_ms))
    }

    /// From the cache. Callers that miss together share one load.
    pub async fn load<M: Model>(&self, version: &Version) -> Result<Arc<M>> {
        match self.registry.artifacts.get(&version.artifact.id).await {
            Some((artifact, _)) => artifact.into_model(),
            None => self.begin_load(version).await.map_err(Error::internal)??.into_model(),
        }
    }

    /// It is finished and kept even if nobody waits for it any longer.
    pub(super) fn begin_load(&self, version: &Version) -> JoinHandle<Result<Artifact>> {
        let own = self.clone();
        let version = version.clone();
        tokio::spawn(async move {
            let is_current =
                |line: &Line| line.superseded().all(|own| own.artifact != version.artifact);
            if own.ledger.view(|ledger| ledger.models().all(|(_, line)| is_current(line))) {
                own.evict_superseded().await;
            }
            let loaded = own
                .registry
                .artifacts
                .try_get_with(version.artifact.id, own.read_artifact(&version));
            loaded.await.map(|(artifact, _)| artifact).map_err(Arc::unwrap_or_clone)
        })
    }

    /// From the store, with its weight in bytes.
    pub(super) async fn read_artifact(&self, version: &Version) -> Result<(Artifact, u32)> {
        let [path, _] = self.version_paths(version);
        let bytes = self.read_part(version, &path, &version.artifact).await?;
        let artifact = Artifact::open(version.form, &path, &bytes)?;
        let weight = artifact.memory_bytes().max(bytes.len());
        Ok((artifact, u32::try_from(weight).unwrap_or(u32::MAX)))
    }

    /// That of a line's versions, if it has any.
    pub fn kind_of(&self, model: &str) -> Option<ModelKind> {
        self.ledger.view(|ledger| ledger.model(model).and_then(Line::form))
    }

    /// Refuses another form than the line's.
    pub fn check_kind(&self, model: &str, form: ModelKind) -> Result<()> {
        self.ledger.view(|ledger| self.check_kind_in(ledger, model, form))
    }

    fn check_kind_in(&self, ledger: &Ledger, model: &str, form: ModelKind) -> Result<()> {
        let held = match (ledger.model(model).and_then(Line::form).filter(|&own| own != form), form)
        {
            (None, _) => return Ok(()),
            (Some(ModelKind::Curve(_)), ModelKind::Curve(_)) => "another kind of curve",
            (Some(own), _) => own.describe(),
        };
        let name = self.model_name(model);
        Err(Error::new(
            Reason::WrongState,
            format!("{name} holds {held}; give this one a name of its own"),
        ))
    }

    pub async fn add_version(
        &self,
        model: &str,
        draft: Draft,
        request: Option<RequestId>,
    ) -> Result<NamedVersion> {
        let bytes = [draft.artifact.seal()?, seal(Kind::Record, &draft.record)?];
        let [artifact, record] = [Blob::of(&bytes[0]), Blob::of(&bytes[1])];
        let paths = self.blob_paths([&artifact, &record]);
        for (path, bytes) in paths.iter().zip(bytes) {
            self.registry.store.write(path, bytes).await?;
        }
        let add = |ledger: &Ledger| {
            self.check_kind_in(ledger, model, draft.artifact.form())?;
            if draft.operation.is_some_and(|operation| ledger.settled.contains_key(&operation)) {
                return Err(gustline_models::Error::Cancelled.into());
            }
            ledger.check_not_swept(&artifact)?;
            let kept = Numbers::union(ledger.segments.values().map(|segment| &segment.windows));
            if draft.windows.shared_with(&kept) < draft.windows.len() {
                return Err(Error::new(
                    Reason::Interrupted,
                    "a window was deleted during the training; train again",
                ));
            }
            let served = ledger.model(model).and_then(|line| line.target_of(PRODUCTION));
            let version = Version {
                number: ledger
                    .lines
                    .get(model)
                    .map_or(0, |line| line.last_number)
                    .saturating_add(1),
                created_by: self.registry.author().clone(),
                created_ms: clock::now_ms(),
                form: draft.artifact.form(),
                artifact,
                record,
                windows: draft.windows.clone(),
                operation: draft.operation,
                challenge: draft.challenge.clone().map(|challenge| upheld(challenge, served)),
            };
            Ok(Change::VersionAdded { model: model.to_owned(), version: Arc::new(version) })
        };
        let added = self.commit(request.as_ref(), add).await.and_then(|change| match change {
            Change::VersionAdded { version, .. } => Ok(version),
            _ => Err(unexpected()),
        });
        self.discard_unless(&added, |version| version.artifact == artifact, paths.into()).await;
        let version = added?;
        self.announce().await?;
        Ok(self.ledger.view(|ledger| self.found(model, ledger.model(model), &version)))
    }

    pub async fn delete_version(
        &self,
        model: &str,
        selector: &Selector,
        guard: Guard,
    ) -> Result<()> {
        self.change_line(model, guard, |ledger, line| {
            let version = self.version_in(ledger, model, selector)?.clone();
            if let Some((alias, _)) = line.aliases().find(|&(_, number)| number == version.number) {
                let name = self.version_name(model, version.number);
                return Err(Error::new(
                    Reason::InUse,
                    format!(
                        "the alias {alias} points at {name}; promote another version to it first"
                    ),
                ));
            }
            Ok(Change::VersionDeleted { model: model.to_owned(), version })
        })
        .await
    }

    /// The operation that `request` started before, if it did.
    pub async fn recall_training(&self, request: Option<&RequestId>) -> Result<Option<Uuid>> {
        self.ledger.recall(request).await?.map(|(change, _)| accepted(&change)).transpose()
    }

    /// Ties `request` to `operation`, or gives the operation that it is tied to already.
    pub async fn accept_training(&self, operation: Uuid, request: &RequestId) -> Result<Uuid> {
        accepted(&self.commit(Some(request), |_| Ok(Change::TrainingAccepted(operation))).await?)
    }

    /// Whether a training has made its version, or been barred from it.
    pub fn has_settled(&self, operation: Uuid) -> bool {
        self.ledger.view(|ledger| ledger.settled.contains_key(&operation))
    }

    /// Makes sure that a training commits no more, and gives the version that it did commit.
    pub async fn abandon_training(&self, operation: Uuid) -> Result<Option<u64>> {
        if !self.has_settled(operation) {
            let abandoned = |_: &Ledger| Ok(Change::TrainingAbandoned(operation));
            self.ledger.append(self.registry.author(), None, abandoned).await?;
        }
        let made = self.ledger.view(|ledger| ledger.settled.get(&operation).copied().flatten());
        if made.is_some() {
            self.announce().await?;
        }
        Ok(made)
    }
}

fn accepted(change: &Change) -> Result<Uuid> {
    if let Change::TrainingAccepted(operation) = change {
        Ok(*operation)
    } else {
        Err(unexpected())
    }
}

/// A win counts only against the version that is still being served.
fn upheld(challenge: Challenge, served: Option<u64>) -> Challenge {
    let (promoted, reason) = match served {
        _ if served == challenge.served.map(|(number, _)| number) => return challenge,
        Some(number) => (
            false,
            format!(
                "version {number} was promoted during the training, so production is left alone"
            ),
        ),
        None => (true, "no version is served any more".to_owned()),
    };
    Challenge { promoted, reason, ..challenge }
}
