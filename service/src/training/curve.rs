//! Training a curve, and its contest with the served one.

use std::sync::Arc;

use gustline_models::{
    Curve, FEWEST_ROWS, Feature, Frame, Period, Progress, Scope, Spec, Turbine, column, train,
};
use gustline_proto::names::PRODUCTION;

use super::{Plan, Training, extent_of, reading};
use crate::compute::ComputePermit;
use crate::registry::{Artifact, Challenge, Draft, Selector, StoredTurbine};
use crate::{Error, Reason, Result, clock};

/// The version that a challenge is against.
struct Incumbent {
    number: u64,
    curve: Arc<Curve>,
    last_trained_ms: Option<i64>,
}

impl Training {
    pub(super) fn check_curve(&self, spec: &Spec, asset: &StoredTurbine) -> Result<()> {
        let segments = asset.segments_in(self.period)?;
        let rows =
            segments.iter().map(|segment| segment.summary.rows).fold(0, usize::saturating_add);
        if rows < FEWEST_ROWS {
            return Err(Error::new(
                Reason::UnfitData,
                format!(
                    "only {rows} rows are stored for the period, and a curve needs {FEWEST_ROWS} clean ones; upload more rows or widen the period"
                ),
            ));
        }
        let has = |name: &str| extent_of(&segments, name).is_some();
        let (axis, target) = spec.kind.axis_and_target(has);
        spec.check_features(axis, target).map_err(|error| Error::from(error).within("spec"))?;
        if let Some(name) =
            [column::WIND_SPEED, column::POWER, target].into_iter().find(|name| !has(name))
        {
            return Err(Error::new(
                Reason::UnfitData,
                format!("the rows have no {name}; upload it with them"),
            ));
        }
        for feature in spec.demanded().into_iter().chain([axis]) {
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

    pub(super) async fn train_curve(
        self,
        spec: Spec,
        asset: &StoredTurbine,
        permit: ComputePermit,
        progress: Arc<dyn Progress + Send>,
    ) -> Result<Draft> {
        let dated = asset.dated_period(self.period, clock::now_ms());
        let misdated = asset.misdated_warning(self.period);
        let (frame, windows) = asset.rows(reading(dated, Some(&spec.selection))).await?;
        let incumbent =
            if self.challenge_ms.is_some() { self.incumbent(asset).await? } else { None };
        let frame = match (spec.scope, &incumbent) {
            (Scope::Own, None) => frame,
            (Scope::Own, Some(incumbent)) => {
                asset.with_neighbours(frame, &incumbent.curve.neighbours()).await?
            }
            _ => asset.with_neighbours(frame, &asset.neighbours().await?).await?,
        };
        let turbine = asset.registration.definition.machine.clone();
        let mut draft =
            permit.run(move || self.fit(spec, &frame, &turbine, incumbent, &*progress)).await?;
        // A challenge has ended the period earlier.
        let until_ms = dated.until_ms.into_iter().chain(draft.record.period.until_ms).min();
        draft.record.dated = Some(Period { until_ms, ..dated });
        draft.record.report.notes.extend(misdated);
        Ok(Draft { windows, ..draft })
    }

    async fn incumbent(&self, asset: &StoredTurbine) -> Result<Option<Incumbent>> {
        let Ok(found) = asset.version(&self.model, &Selector::of(PRODUCTION)) else {
            return Ok(None);
        };
        let (curve, record) =
            tokio::try_join!(asset.load(&found.version), asset.record(&found.version))?;
        Ok(Some(Incumbent {
            number: found.version.number,
            curve,
            last_trained_ms: record.report.times_ms.map(|(_, last)| last),
        }))
    }

    fn fit(
        self,
        spec: Spec,
        frame: &Frame,
        turbine: &Turbine,
        incumbent: Option<Incumbent>,
        progress: &dyn Progress,
    ) -> Result<Draft> {
        let Some(from_ms) = self
            .challenge_ms
            .zip(frame.time_ms().last())
            .map(|(length, last)| last.saturating_sub(length) + 1)
        else {
            let trained = train(frame, turbine, &spec, progress)?;
            return Ok(Draft::new(
                Artifact::Curve(trained.curve.into()),
                trained.report,
                Some(Plan::Curve(spec)),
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
        let trained = train(&earlier, turbine, &spec, progress)?;
        let challenge = Some(challenge(&trained.curve, incumbent, frame, from_ms)?);
        let period = Period { until_ms: Some(from_ms), ..self.period };
        Ok(Draft {
            challenge,
            ..Draft::new(
                Artifact::Curve(trained.curve.into()),
                trained.report,
                Some(Plan::Curve(spec)),
                period,
            )
        })
    }
}

fn challenge(
    curve: &Curve,
    incumbent: Option<Incumbent>,
    frame: &Frame,
    from_ms: i64,
) -> Result<Challenge> {
    let contest =
        curve.contest(incumbent.as_ref().map(|incumbent| &*incumbent.curve), frame, from_ms)?;
    let rows = contest.rows;
    let rmse = contest.rmse;
    let Some((incumbent, served_rmse)) = incumbent.zip(contest.holder_rmse) else {
        return Ok(Challenge {
            from_ms,
            rows,
            rmse,
            served: None,
            promoted: true,
            reason: "no version was being served".to_owned(),
        });
    };
    let promoted = rmse < served_rmse;
    let number = incumbent.number;
    let verdict = if promoted { "is under" } else { "is not under" };
    let mut reason =
        format!("its error of {rmse:.2} {verdict} version {number}'s {served_rmse:.2}");
    if incumbent.last_trained_ms >= Some(from_ms) {
        reason +=
            &format!("; version {number} was trained on rows of that period, which favours it");
    }
    Ok(Challenge { from_ms, rows, rmse, served: Some((number, served_rmse)), promoted, reason })
}
