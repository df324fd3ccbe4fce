//! Questions about versions that need stored rows.

use std::sync::Arc;

use gustline_models::iec::Wind;
use gustline_models::{
    Assessment, Comparison, Contender, Curve, Frame, Level, Period, Spec, Verdicts, compare,
};

use crate::Result;
use crate::compute::Compute;
use crate::registry::{NamedVersion, Reading, Registry, StoredTurbine, VersionRef};
use crate::training::reading;

/// A version, loaded.
pub(crate) struct Subject {
    pub asset: StoredTurbine,
    pub found: NamedVersion,
    pub curve: Arc<Curve>,
}

/// The rows that a question is about.
pub(crate) struct Scope {
    /// By default, the version's own.
    pub turbine: Option<StoredTurbine>,
    pub period: Period,
    pub level: Level,
}

impl Subject {
    pub async fn load(registry: &Registry, wanted: &VersionRef) -> Result<Self> {
        let asset = registry.stored_turbine(&wanted.turbine).await?;
        let found = asset.version(&wanted.model, &wanted.selector)?;
        Ok(Self { curve: asset.load(&found.version).await?, asset, found })
    }

    async fn rows_in(&self, scope: &Scope) -> Result<Frame> {
        let asset = scope.turbine.as_ref().unwrap_or(&self.asset);
        asset.segments_in(scope.period)?;
        let frame = asset.rows(reading(scope.period, Some(self.curve.selection()))).await?.0;
        asset.with_neighbours(frame, &self.curve.neighbours()).await
    }

    async fn training_rows(&self) -> Result<Frame> {
        let version = &self.found.version;
        let record = self.asset.record(version).await?;
        let as_trained = Reading {
            windows: Some(version.windows.clone()),
            keeps_misdated: true,
            replaces_rows: record.dated.is_none(),
            ..reading(record.dated.unwrap_or(record.period), Some(self.curve.selection()))
        };
        let frame = self.asset.rows(as_trained).await?.0;
        self.asset.with_neighbours(frame, &self.curve.neighbours()).await
    }

    pub async fn evaluate(&self, scope: &Scope, compute: &Compute) -> Result<Assessment> {
        let permit = compute.admit()?.permit().await?;
        let frame = self.rows_in(scope).await?;
        let curve = self.curve.clone();
        let level = scope.level;
        permit.run(move || Ok(curve.evaluate(&frame, level)?)).await
    }

    /// The rows that the version read, and what its training made of each.
    pub async fn cleaning(&self, compute: &Compute) -> Result<(Frame, Verdicts)> {
        let permit = compute.admit()?.permit().await?;
        let frame = self.training_rows().await?;
        let curve = self.curve.clone();
        permit.run_cancellable(move |progress| Ok(curve.review(&frame, progress)?)).await
    }

    /// This version as the candidate.
    pub async fn compare_with(
        &self,
        baseline: &Self,
        scope: &Scope,
        wind: Option<Wind>,
        compute: &Compute,
    ) -> Result<Comparison> {
        let permit = compute.admit()?.permit().await?;
        let frame = self.rows_in(scope).await?;
        let old_rows = baseline.training_rows().await?;
        let new_rows = self.training_rows().await?;
        let whose = scope.turbine.as_ref().unwrap_or(&self.asset);
        let frame = whose.with_neighbours(frame, &baseline.curve.neighbours()).await?;
        let old = baseline.curve.clone();
        let new = self.curve.clone();
        let level = scope.level;
        permit
            .run(move || {
                let old = Contender { curve: &old, trained_on: &old_rows };
                let new = Contender { curve: &new, trained_on: &new_rows };
                Ok(compare(old, new, &frame, wind, level)?)
            })
            .await
    }
}

/// A period's rows, and what a training would make of each.
pub(crate) async fn try_cleaning(
    asset: &StoredTurbine,
    spec: Spec,
    period: Period,
    compute: &Compute,
) -> Result<(Frame, Verdicts)> {
    asset.segments_in(period)?;
    let permit = compute.admit()?.permit().await?;
    let frame = asset.rows(reading(period, Some(&spec.selection))).await?.0;
    let turbine = asset.registration.definition.machine.clone();
    permit
        .run_cancellable(move |progress| {
            Ok(spec.selection.preview(&frame, &turbine, spec.seed, progress)?)
        })
        .await
}
