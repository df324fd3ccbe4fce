//! A line of versions, and the aliases that point into it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use gustline_proto::names::{LATEST, PRODUCTION};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{ModelKind, Numbers, Selector};
use crate::storage::{Author, Blob, Stamp};

/// The moves that a line remembers, and the promotions that an alias can be rolled back through.
const HISTORY: usize = 100;

/// What the ledger knows of a version. The rest is in its two blobs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Version {
    pub number: u64,
    pub created_ms: i64,
    pub created_by: Author,
    pub form: ModelKind,
    pub artifact: Blob,
    pub record: Blob,
    /// The windows that it read.
    pub windows: Numbers,
    /// The training that made it.
    pub operation: Option<Uuid>,
    pub challenge: Option<Challenge>,
}

/// A new version against the served one, on a trailing period.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Challenge {
    pub from_ms: i64,
    pub rows: usize,
    pub rmse: f64,
    /// The served version's number and error.
    pub served: Option<(u64, f64)>,
    pub promoted: bool,
    pub reason: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cause {
    FirstVersion,
    Promotion,
    Rollback,
    Removal,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Move {
    pub alias: String,
    /// Where it went; 0 on removal.
    pub version: u64,
    pub cause: Cause,
}

/// A line exists while it has versions. A deleted one keeps only its last number.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Line {
    pub last_number: u64,
    pub versions: BTreeMap<u64, Arc<Version>>,
    /// Where each alias has pointed, the present place last.
    trails: BTreeMap<String, Vec<u64>>,
    pub history: VecDeque<(Move, Stamp)>,
    /// The entry that last changed it.
    pub changed: u64,
}

impl Line {
    pub fn form(&self) -> Option<ModelKind> {
        self.versions.values().next().map(|version| version.form)
    }

    pub fn find(&self, selector: &Selector) -> Option<&Arc<Version>> {
        match selector {
            Selector::Number(number) => self.versions.get(number),
            Selector::Latest => self.versions.values().next_back(),
            Selector::Alias(alias) => self.versions.get(&self.target_of(alias)?),
        }
    }

    pub fn target_of(&self, alias: &str) -> Option<u64> {
        self.trails.get(alias)?.last().copied()
    }

    /// Where a rollback would take the alias.
    pub fn previous_target_of(&self, alias: &str) -> Option<u64> {
        self.trails.get(alias)?.iter().nth_back(1).copied()
    }

    /// The aliases that can be moved, each with its version.
    pub fn aliases(&self) -> impl Iterator<Item = (&str, u64)> {
        self.trails.iter().filter_map(|(alias, trail)| Some((alias.as_str(), *trail.last()?)))
    }

    /// The versions that an alias has moved on from, and that none points at now.
    pub fn superseded(&self) -> impl Iterator<Item = &Arc<Version>> {
        let left = self.history.iter().map(|(step, _)| step.version);
        left.filter(|&number| self.aliases().all(|(_, own)| own != number))
            .filter_map(|number| self.versions.get(&number))
    }

    /// Those that point at a version, with `latest` if it does.
    pub fn aliases_of(&self, number: u64) -> Vec<String> {
        let latest = self.find(&Selector::Latest).map(|version| (LATEST, version.number));
        self.aliases()
            .chain(latest)
            .filter(|&(_, own)| own == number)
            .map(|(alias, _)| alias.to_owned())
            .collect()
    }

    pub(super) fn add(&mut self, version: &Arc<Version>, stamp: &Stamp) {
        let won = version.challenge.as_ref().is_some_and(|challenge| challenge.promoted);
        let cause = if self.versions.is_empty() {
            Some(Cause::FirstVersion)
        } else {
            won.then_some(Cause::Promotion)
        };
        self.last_number = version.number;
        self.versions.insert(version.number, version.clone());
        if let Some(cause) = cause {
            self.move_alias(
                &Move { alias: PRODUCTION.to_owned(), version: version.number, cause },
                stamp,
            );
        }
    }

    pub(super) fn move_alias(&mut self, step: &Move, stamp: &Stamp) {
        if self.target_of(&step.alias) == Some(step.version) {
            return;
        }
        let trail = self.trails.entry(step.alias.clone()).or_default();
        match step.cause {
            Cause::FirstVersion | Cause::Promotion => trail.push(step.version),
            Cause::Rollback => trail.truncate(trail.len().saturating_sub(1)),
            Cause::Removal => trail.clear(),
        }
        trail.drain(..trail.len().saturating_sub(HISTORY));
        self.trails.retain(|_, trail| !trail.is_empty());
        self.history.push_back((step.clone(), stamp.clone()));
        self.history.drain(..self.history.len().saturating_sub(HISTORY));
    }

    pub(super) fn remove(&mut self, number: u64) {
        self.versions.remove(&number);
        for trail in self.trails.values_mut() {
            trail.retain(|&own| own != number);
            trail.dedup();
        }
    }

    /// An alias of a version that is lost goes back to where it was before.
    pub(super) fn skip_lost(&mut self, lost: u64) {
        self.last_number = self.last_number.saturating_add(lost);
        let targets = self.trails.values().flatten().copied();
        for number in Vec::from_iter(targets.filter(|own| !self.versions.contains_key(own))) {
            self.remove(number);
        }
    }

    pub(super) fn clear(&mut self) {
        *self = Self { last_number: self.last_number, ..Self::default() };
    }
}
