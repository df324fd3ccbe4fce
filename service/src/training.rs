//! One training: from a turbine's stored rows to a committed version.

use std::sync::Arc;

use gustline_models::{
    Curve, FEWEST_ROWS, Feature, Frame, Period, Progress, Scope, Selection, Spec, Trained, Turbine,
    column, train,
};
use gustline_proto::COLUMNS;
use gustline_proto::names::PRODUCTION;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::compute::Turn;
use crate::registry::{Asset, Challenge, Draft, Numbers, Reading, Record, Segment, Selector};
use crate::{Error, Reason, Result};

/// What a caller asks for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Training {
    pub model: String,
    pub spec: Spec,
    pub period: Period,
    /// How much of the end to hold out, for a contest with the served version.
    pub challenge_ms: Option<i64>,
}

/// The version that a challenge is against.
struct Holder {
    number: u64,
    curve: Arc<Curve>,
    last_trained_ms: Option<i64>,
}

/// A period's rows, with the columns that any curve may read and the signals that `selection` does.
pub(crate) fn reading(period: Period, selection: Option<&Selection>) -> Reading {
    let selected = selection.into_iter().flat_map(Selection::columns);
    let columns = COLUMNS.iter().copied().chain(selected).map(str::to_owned).collect();
    Reading { period, windows: None, columns: Some(columns) }
}

/// A version's record, as this release makes it.
pub(crate) fn draft(trained: Trained, spec: Option<Spec>, period: Period) -> Draft {
    let record = Record {
        spec,
        period,
        report: trained.report,
        software: env!("CARGO_PKG_VERSION").to_owned(),
    };
    Draft {
        curve: trained.curve,
        record,
        windows: Numbers::default(),
        operation: None,
        challenge: None,
    }
}

impl Training {
    /// Refuses what the windows' summaries alone show to be hopeless, before anything is stored.
    pub fn check(&self, asset: &Asset) -> Result<()> {
        asset.check_kind(&self.model, self.spec.kind)?;
        let segments = asset.segments_in(self.period)?;
        let rows =
            segments.iter().map(|segment| segment.summary.rows).fold(0, usize::saturating_add);
        if rows < FEWEST_ROWS {
            return Err(Error::new(
                Reason::UnfitData,
                format!(
                    "only {rows} rows are stored, and a curve needs {FEWEST_ROWS} clean ones; upload more rows"
                ),
            ));
        }
        let has = |name: &str| extent_of(&segments, name).is_some();
        let (axis, target) = self.spec.kind.axis_and_target(has);
        self.spec
            .check_features(axis, target)
            .map_err(|error| Error::from(error).within("spec"))?;
        if let Some(name) =
            [column::WIND_SPEED, column::POWER, target].into_iter().find(|name| !has(name))
        {
            return Err(Error::new(
                Reason::UnfitData,
                format!("the rows have no {name}; upload it with them"),
            ));
        }
        for feature in self.spec.demanded().into_iter().chain([axis]) {
            match extent_of(&segments, feature.column()) {
                _ if feature.substitute_column().is_some_and(has) => {}
                None => return Err(feature.absent().into()),
                // A constant density still serves as a correction.
                Some((low, high)) if low == high && feature != Feature::AirDensity => {
                    return Err(feature.constant(low, feature == axis).into());
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// Gives the number of the version made.
    pub async fn run(
        self,
        asset: &Asset,
        operation: Uuid,
        turn: Turn,
        progress: Arc<dyn Progress + Send>,
    ) -> Result<u64> {
        progress.report("reading rows", 0.0);
        let (frame, windows) = asset.rows(reading(self.period, Some(&self.spec.selection))).await?;
        let holder = if self.challenge_ms.is_some() { self.holder(asset).await? } else { None };
        let frame = match (self.spec.scope, &holder) {
            (Scope::Own, None) => frame,
            (Scope::Own, Some(holder)) => {
                asset.with_neighbours(frame, &holder.curve.neighbours()).await?
            }
            _ => asset.with_neighbours(frame, &asset.neighbours().await?).await?,
        };
        let (model, turbine) = (self.model.clone(), asset.registration.definition.machine.clone());
        let watcher = progress.clone();
        let draft = turn.run(move || self.fit(&frame, &turbine, holder, &*watcher)).await?;

        progress.report("storing", 0.98);
        let found = asset
            .add_version(&model, Draft { windows, operation: Some(operation), ..draft }, None)
            .await?;
        Ok(found.version.number)
    }

    async fn holder(&self, asset: &Asset) -> Result<Option<Holder>> {
        let Ok(found) = asset.version(&self.model, &Selector::of(PRODUCTION)) else {
            return Ok(None);
        };
        let (curve, record) =
            tokio::try_join!(asset.curve(&found.version), asset.record(&found.version))?;
        Ok(Some(Holder {
            number: found.version.number,
            curve,
            last_trained_ms: record.report.times_ms.map(|(_, last)| last),
        }))
    }

    fn fit(
        self,
        frame: &Frame,
        turbine: &Turbine,
        holder: Option<Holder>,
        progress: &dyn Progress,
    ) -> Result<Draft> {
        let Some(from_ms) = self
            .challenge_ms
            .zip(frame.time_ms().last())
            .map(|(length, last)| last.saturating_sub(length) + 1)
        else {
            return Ok(draft(
                train(frame, turbine, &self.spec, progress)?,
                Some(self.spec),
                self.period,
            ));
        };
        let earlier = frame.filter_times(|time| time < from_ms);
        if earlier.is_empty() {
            return Err(Error::new(
                Reason::UnfitData,
                "the challenge period takes in every row, which leaves none to train on; shorten it",
            ));
        }
        let trained = train(&earlier, turbine, &self.spec, progress)?;
        let challenge = Some(challenge(&trained.curve, holder, frame, from_ms)?);
        Ok(Draft {
            challenge,
            ..draft(trained, Some(self.spec), Period { until_ms: Some(from_ms), ..self.period })
        })
    }
}

fn challenge(
    curve: &Curve,
    holder: Option<Holder>,
    frame: &Frame,
    from_ms: i64,
) -> Result<Challenge> {
    let contest = curve.contest(holder.as_ref().map(|holder| &*holder.curve), frame, from_ms)?;
    let (rows, rmse) = (contest.rows, contest.rmse);
    let Some((holder, served_rmse)) = holder.zip(contest.holder_rmse) else {
        return Ok(Challenge {
            from_ms,
            rows,
            rmse,
            served: None,
            promoted: true,
            reason: "no version was being served".to_owned(),
        });
    };
    let (promoted, number) = (rmse < served_rmse, holder.number);
    let verdict = if promoted { "is under" } else { "is not under" };
    let mut reason =
        format!("its error of {rmse:.2} {verdict} version {number}'s {served_rmse:.2}");
    if holder.last_trained_ms >= Some(from_ms) {
        reason +=
            &format!("; version {number} was trained on rows of that period, which favours it");
    }
    Ok(Challenge { from_ms, rows, rmse, served: Some((number, served_rmse)), promoted, reason })
}

fn extent_of(segments: &[Arc<Segment>], name: &str) -> Option<(f64, f64)> {
    let columns = segments
        .iter()
        .flat_map(|segment| &segment.summary.columns)
        .filter(|column| column.name == name);
    columns.filter_map(|column| column.extent).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}
