//! Lines of versions as a whole: reading and deleting them, and moving their aliases.

use gustline_proto::names::PRODUCTION;

use super::ledger::{Change, Ledger};
use super::line::Move;
use super::{Cause, Guard, Line, ModelStore, Selector};
use crate::{Error, Reason, Result};

const MOST_ALIASES: usize = 64;

impl ModelStore {
    pub fn line(&self, model: &str) -> Result<Line> {
        self.ledger.view(|ledger| self.line_in(ledger, model).cloned())
    }

    pub(super) fn line_in<'a>(&self, ledger: &'a Ledger, model: &str) -> Result<&'a Line> {
        ledger.model(model).ok_or_else(|| {
            Error::not_found(&self.model_name(model), "check the name, or train it first")
        })
    }

    /// Up to `most` lines, in order of name.
    pub fn lines_after(&self, after: &str, most: usize) -> Vec<(String, Line)> {
        self.ledger.view(|ledger| {
            let lines = ledger.models().filter(|(model, _)| model.as_str() > after).take(most);
            lines.map(|(model, line)| (model.clone(), line.clone())).collect()
        })
    }

    /// Commits a change to a line that exists, tells the replicas, and deletes what it freed.
    pub(super) async fn change_line(
        &self,
        model: &str,
        guard: Guard,
        decide: impl Fn(&Ledger, &Line) -> Result<Change>,
    ) -> Result<()> {
        let guarded = |ledger: &Ledger| {
            let line = self.line_in(ledger, model)?;
            guard.check_etag(&self.etag_at(line.changed))?;
            decide(ledger, line)
        };
        let freed = match self.commit(guard.request.as_ref(), guarded).await? {
            Change::VersionDeleted { version, .. } => vec![version],
            Change::ModelDeleted { versions, .. } => versions,
            _ => vec![],
        };
        self.announce().await?;
        for version in &freed {
            self.registry.artifacts.invalidate(&version.artifact.id).await;
        }
        let paths: Vec<_> = freed.iter().flat_map(|version| self.version_paths(version)).collect();
        self.registry.store.discard(paths).await;
        Ok(())
    }

    pub async fn promote(
        &self,
        model: &str,
        selector: &Selector,
        alias: &str,
        guard: Guard,
    ) -> Result<()> {
        self.change_line(model, guard, |ledger, line| {
            if line.target_of(alias).is_none() && line.aliases().count() >= MOST_ALIASES {
                return Err(Error::new(
                    Reason::WrongState,
                    format!("a model has at most {MOST_ALIASES} aliases; remove one first"),
                ));
            }
            Ok(moved(
                model,
                alias,
                self.version_in(ledger, model, selector)?.number,
                Cause::Promotion,
            ))
        })
        .await
    }

    pub async fn roll_back(&self, model: &str, alias: &str, guard: Guard) -> Result<()> {
        self.change_line(model, guard, |ledger, line| {
            let present = self.version_in(ledger, model, &Selector::of(alias))?.number;
            let problem = format!("{alias} has no earlier version than {present} to go back to; promote the one that you want");
            let previous = line.previous_target_of(alias).ok_or_else(|| Error::new(Reason::WrongState, problem))?;
            Ok(moved(model, alias, previous, Cause::Rollback))
        })
        .await
    }

    pub async fn delete_alias(&self, model: &str, alias: &str, guard: Guard) -> Result<()> {
        if alias == PRODUCTION {
            return Err(Error::invalid(
                "alias",
                "production answers every request that names no version, so it can be moved but not removed",
            ));
        }
        self.change_line(model, guard, |ledger, _| {
            self.version_in(ledger, model, &Selector::of(alias))
                .map(|_| moved(model, alias, 0, Cause::Removal))
        })
        .await
    }

    pub async fn delete_model(&self, model: &str, force: bool, guard: Guard) -> Result<()> {
        self.change_line(model, guard, |_, line| {
            if !force {
                let name = self.model_name(model);
                let count = line.versions.len();
                return Err(Error::new(Reason::InUse, format!("{name} is being served; force the deletion to remove it with its versions ({count})")));
            }
            Ok(Change::ModelDeleted { model: model.to_owned(), versions: line.versions.values().cloned().collect() })
        })
        .await
    }
}

fn moved(model: &str, alias: &str, version: u64, cause: Cause) -> Change {
    Change::AliasMoved {
        model: model.to_owned(),
        step: Move { alias: alias.to_owned(), version, cause },
    }
}
