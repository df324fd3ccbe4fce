//! Adding, reading and deleting versions.

use std::sync::Arc;

use gustline_models::{Curve, CurveKind, Period, Report, Spec};
use gustline_proto::names::{self, PRODUCTION};
use object_store::path::Path;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::ledger::{Change, Ledger};
use super::{Asset, Challenge, Guard, Line, Numbers, Selector, Version, unexpected};
use crate::storage::{Blob, Kind, RequestId, open, seal};
use crate::{Error, Reason, Result, clock};

/// A version's account of itself, which serving never needs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    /// `None` for an imported curve.
    pub spec: Option<Spec>,
    /// The rows that it was trained on. It ends before a challenge's.
    pub period: Period,
    pub report: Report,
    pub software: String,
}

/// A version that has no number yet.
pub(crate) struct Draft {
    pub curve: Curve,
    pub record: Record,
    pub windows: Numbers,
    pub operation: Option<Uuid>,
    pub challenge: Option<Challenge>,
}

/// A version, with its place in its line as that stood.
#[derive(Clone)]
pub(crate) struct Found {
    pub name: String,
    pub version: Arc<Version>,
    pub aliases: Vec<String>,
}

impl Asset {
    pub(super) fn version_paths(&self, version: &Version) -> [Path; 2] {
        self.blob_paths([&version.curve, &version.record])
    }

    fn blob_paths(&self, [curve, record]: [&Blob; 2]) -> [Path; 2] {
        [self.path("versions", curve, "curve"), self.path("versions", record, "record")]
    }

    fn found(&self, model: &str, line: Option<&Line>, version: &Arc<Version>) -> Found {
        let aliases = line.map(|line| line.aliases_of(version.number)).unwrap_or_default();
        Found {
            name: names::version(self.id(), model, version.number),
            version: version.clone(),
            aliases,
        }
    }

    pub fn version(&self, model: &str, selector: &Selector) -> Result<Found> {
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
        let absent = || {
            Error::not_found(
                &names::version(self.id(), model, selector),
                "list the model's versions",
            )
        };
        self.line_in(ledger, model)?.find(selector).ok_or_else(absent)
    }

    /// Up to `most` versions, oldest first.
    pub fn versions_after(&self, model: &str, after: u64, most: usize) -> Result<Vec<Found>> {
        self.ledger.view(|ledger| {
            let line = self.line_in(ledger, model)?;
            let versions = line.versions.range(after.saturating_add(1)..).take(most);
            Ok(versions.map(|(_, version)| self.found(model, Some(line), version)).collect())
        })
    }

    async fn read_part(&self, version: &Version, path: &Path, blob: &Blob) -> Result<bytes::Bytes> {
        self.read(path, blob, |ledger| ledger.versions().any(|(_, own)| own.curve == version.curve))
            .await
    }

    pub async fn record(&self, version: &Version) -> Result<Record> {
        let [_, path] = self.version_paths(version);
        open(Kind::Record, &path, &self.read_part(version, &path, &version.record).await?)
    }

    /// From the cache. Callers that miss together share one load.
    pub async fn curve(&self, version: &Version) -> Result<Arc<Curve>> {
        if let Some((curve, _)) = self.registry.curves.get(&version.curve.id).await {
            return Ok(curve);
        }
        Box::pin(self.load_curve(version)).await
    }

    async fn load_curve(&self, version: &Version) -> Result<Arc<Curve>> {
        let loaded = self.registry.curves.try_get_with(version.curve.id, self.read_curve(version));
        loaded.await.map(|(curve, _)| curve).map_err(Arc::unwrap_or_clone)
    }

    /// From the store, with its weight in bytes.
    pub(super) async fn read_curve(&self, version: &Version) -> Result<(Arc<Curve>, u32)> {
        let [path, _] = self.version_paths(version);
        let bytes = self.read_part(version, &path, &version.curve).await?;
        let curve: Curve = open(Kind::Curve, &path, &bytes)?;
        curve.check().map_err(|error| Error::damaged(&path, error))?;
        let weight = curve.memory_bytes().max(bytes.len());
        Ok((Arc::new(curve), u32::try_from(weight).unwrap_or(u32::MAX)))
    }

    /// Refuses a curve of another kind than the line's: an alias must not change what it answers.
    pub fn check_kind(&self, model: &str, kind: CurveKind) -> Result<()> {
        self.ledger.view(|ledger| self.check_kind_in(ledger, model, kind))
    }

    fn check_kind_in(&self, ledger: &Ledger, model: &str, kind: CurveKind) -> Result<()> {
        if ledger.model(model).and_then(Line::kind).is_none_or(|own| own == kind) {
            return Ok(());
        }
        let problem = format!(
            "{} holds another kind of curve; give this one a name of its own",
            names::model(self.id(), model)
        );
        Err(Error::new(Reason::WrongState, problem))
    }

    pub async fn add_version(
        &self,
        model: &str,
        draft: Draft,
        request: Option<RequestId>,
    ) -> Result<Found> {
        let bytes = [seal(Kind::Curve, &draft.curve)?, seal(Kind::Record, &draft.record)?];
        let [curve, record] = [Blob::of(&bytes[0]), Blob::of(&bytes[1])];
        let paths = self.blob_paths([&curve, &record]);
        for (path, bytes) in paths.iter().zip(bytes) {
            self.registry.store.write(path, bytes).await?;
        }
        let add = |ledger: &Ledger| {
            self.check_kind_in(ledger, model, draft.curve.kind())?;
            if draft.operation.is_some_and(|operation| ledger.settled.contains_key(&operation)) {
                return Err(gustline_models::Error::Cancelled.into());
            }
            ledger.check_not_swept(&curve)?;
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
                kind: draft.curve.kind(),
                curve,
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
        self.discard_unless(&added, |version| version.curve == curve, paths.into()).await;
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
                let name = names::version(self.id(), model, version.number);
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
