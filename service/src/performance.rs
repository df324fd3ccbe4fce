//! Reading a farm's stored rows, to set its turbines against each other.

use std::ops::Range;
use std::sync::Arc;

use gustline_models::performance::{FarmRecord, Misalignment, Record, Trend, Uplift};
use gustline_models::{Curve, CurveKind, Period, Progress};
use gustline_proto::names::PRODUCTION;
use jiff::tz::TimeZone;

use crate::assessment::{Calendar, FarmGroup, Unit};
use crate::compute::Compute;
use crate::registry::{Registry, Selector, StoredTurbine, check_size};
use crate::training::reading;
use crate::{Error, Reason, Result};

/// A turbine's trend, with the name and the times of each month.
pub(crate) type NamedTrend = (Vec<(String, Range<i64>)>, Trend);

/// For each asked turbine, by id.
pub(crate) type Answers<T> = Vec<(String, Result<T>)>;

pub(crate) struct Comparer<'a> {
    pub registry: &'a Registry,
    pub compute: &'a Compute,
    pub period: Period,
}

/// The turbines that could be read, and why the others could not.
#[derive(Default)]
struct Loaded {
    records: Vec<Record>,
    failures: Vec<(String, Error)>,
}

impl Loaded {
    /// Keeps a failure that will last. One that may pass fails the call.
    fn unless_failed<T>(&mut self, id: &str, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Ok(found) => Ok(Some(found)),
            Err(error) if error.is_retryable() => Err(error),
            Err(error) => {
                self.failures.push((id.to_owned(), error));
                Ok(None)
            }
        }
    }

    fn place_of(&self, id: &str) -> Result<usize> {
        let failure =
            self.failures.iter().find(|(own, _)| own == id).map(|(_, error)| error.clone());
        let place = self.records.iter().position(|record| record.id == id);
        failure.map_or(place.ok_or_else(|| Error::internal("a turbine was not loaded")), Err)
    }

    /// Says which turbines are missing from the comparison, and why.
    fn warnings(&self) -> Vec<String> {
        let missing = |(id, _): &&(String, Error)| self.records.iter().all(|own| own.id != *id);
        let failures = self.failures.iter().filter(missing);
        failures.map(|(id, error)| format!("the neighbour {id} is left out: {error}")).collect()
    }
}

/// The served curve of a line, and the period that it was trained on.
async fn served_curve(turbine: &StoredTurbine, line: &str) -> Result<(Arc<Curve>, Period)> {
    let found = turbine.version(line, &Selector::of(PRODUCTION))?;
    let curve: Arc<Curve> = turbine.load(&found.version).await?;
    if curve.kind() != CurveKind::Power {
        return Err(Error::new(
            Reason::UnfitData,
            "a trend needs a curve of power against wind speed",
        ));
    }
    let times_ms = turbine.record(&found.version).await?.report.times_ms;
    Ok((curve, times_ms.map(|(first, last)| (first..last + 1).into()).unwrap_or_default()))
}

impl Comparer<'_> {
    /// With a `line`, each has its curve, and the rows reach back to where training began.
    async fn load(&self, ids: impl Iterator<Item = &String>, line: Option<&str>) -> Result<Loaded> {
        let mut loaded = Loaded::default();
        let mut turbines = vec![];
        let mut period = self.period;
        for id in ids {
            let stored = self.registry.stored_turbine(id).await;
            let Some(stored) = loaded.unless_failed(id, stored)? else { continue };
            let curve = match line {
                Some(line) => loaded.unless_failed(id, served_curve(&stored, line).await)?,
                None => None,
            };
            let trained_ms = curve.as_ref().and_then(|(_, trained)| trained.from_ms);
            period.from_ms = period.from_ms.min(trained_ms.or(period.from_ms));
            turbines.push((stored, curve));
        }
        let mut values = 0;
        for (stored, curve) in turbines {
            let read = async {
                let (rows, _) = stored.rows(reading(period, None)).await?;
                let neighbours = curve.as_ref().map(|(curve, _)| curve.neighbours());
                stored.with_neighbours(rows, &neighbours.unwrap_or_default()).await
            };
            let Some(rows) = loaded.unless_failed(stored.id(), read.await)? else { continue };
            values += rows.len() * (rows.columns().count() + 1);
            check_size(values)?;
            let machine = stored.registration.definition.machine.clone();
            let mut record = Record::new(stored.id().to_owned(), machine, rows);
            record.curve = curve;
            loaded.records.push(record);
        }
        Ok(loaded)
    }

    pub async fn trends(&self, group: &FarmGroup, line: &str) -> Result<Answers<NamedTrend>> {
        let permit = self.compute.admit()?.permit().await?;
        let loaded = self.load(group.asked.iter().chain(&group.others), Some(line)).await?;
        let places: Vec<_> =
            group.asked.iter().map(|id| (id.clone(), loaded.place_of(id))).collect();
        let warnings = loaded.warnings();
        let times = || {
            loaded
                .records
                .iter()
                .flat_map(|own| own.rows.time_ms().first().zip(own.rows.time_ms().last()))
        };
        let first_ms = times().map(|own| *own.0).min().max(self.period.from_ms).unwrap_or(0);
        let last_ms =
            times().map(|own| *own.1).max().filter(|&ms| ms >= first_ms).unwrap_or(i64::MIN);
        let calendar = Calendar { unit: Unit::Month, zone: TimeZone::UTC };
        let months: Vec<_> =
            calendar.starting_at(first_ms).take_while(|(_, own)| own.start <= last_ms).collect();
        let work = move |progress: &dyn Progress| {
            let times_ms: Vec<_> = months
                .iter()
                .map(|(_, own)| {
                    own.start.max(first_ms - first_ms % gustline_models::DAY_MS)..own.end
                })
                .collect();
            let trends = FarmRecord::new(loaded.records, progress)?.trends(&times_ms, progress)?;
            let answer = |place: Result<usize>| {
                let place = place?;
                if months.is_empty() {
                    return Err(Error::new(
                        Reason::UnfitData,
                        "its farm has no rows in that period",
                    ));
                }
                let mut trend = trends[place].clone()?;
                trend.warnings.extend_from_slice(&warnings);
                Ok((months.clone(), trend))
            };
            Ok(places.into_iter().map(|(id, place)| (id, answer(place))).collect())
        };
        permit.run_cancellable(work).await
    }

    /// With `references`, the rest of the farm is not read.
    pub async fn uplift(
        &self,
        id: &String,
        farm: &[String],
        references: &[String],
        at_ms: i64,
    ) -> Result<Uplift> {
        let permit = self.compute.admit()?.permit().await?;
        let others = if references.is_empty() { farm } else { references };
        let loaded = self.load([id].into_iter().chain(others), None).await?;
        let place = loaded.place_of(id)?;
        let references: Vec<_> =
            references.iter().map(|id| loaded.place_of(id)).collect::<Result<_>>()?;
        let warnings = loaded.warnings();
        let work = move |progress: &dyn Progress| {
            let mut uplift =
                FarmRecord::new(loaded.records, progress)?.uplift(place, &references, at_ms)?;
            uplift.warnings.extend(warnings);
            Ok(uplift)
        };
        permit.run_cancellable(work).await
    }

    /// Each has its misalignment, or why the rows cannot tell.
    pub async fn yaws(&self, group: &FarmGroup) -> Result<Answers<Result<Misalignment, String>>> {
        let permit = self.compute.admit()?.permit().await?;
        let loaded = self.load(group.asked.iter().chain(&group.others), None).await?;
        let places: Vec<_> =
            group.asked.iter().map(|id| (id.clone(), loaded.place_of(id))).collect();
        let work = move |progress: &dyn Progress| {
            let farm = FarmRecord::new(loaded.records, progress)?;
            let answer = |place: Result<usize>| Ok(farm.yaw(place?, progress)?);
            Ok(places.into_iter().map(|(id, place)| (id, answer(place))).collect())
        };
        permit.run_cancellable(work).await
    }
}
