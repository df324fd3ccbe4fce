//! Answering a call's batches a few at a time, so that it never holds a fleet's curves in memory.

use std::time::Instant;

use futures::{StreamExt, stream};
use gustline_models::Curve;
use gustline_models::column::WIND_SPEED_ERROR;
use gustline_proto::limits::{BATCHES_PER_REQUEST, ROWS_PER_REQUEST};
use gustline_proto::v1::{PredictBatch, Rows, ScoreBatch};

use super::{Api, names};
use crate::compute::run_blocking;
use crate::metrics::METRICS;
use crate::registry::{Served, VersionRef};
use crate::{Error, Result};

/// A wave has this many batches, and then the rest of its last farm's.
const WAVE: usize = 32;
const CONCURRENT_LOADS: usize = 32;
/// Work of up to this many operations, about a millisecond, is not worth a hop to another thread.
const INLINE_OPERATIONS: usize = 40_000_000;
/// What a batch costs beside its rows, in the same measure.
const OPERATIONS_PER_BATCH: usize = 200_000;

pub(super) trait Batch: Default + Send + 'static {
    fn name(&self) -> &str;
    fn rows(&self) -> usize;
    fn is_forecast(&self) -> bool;
}

macro_rules! batches {
    ($($batch:ty),*) => {$(
        impl Batch for $batch {
            fn name(&self) -> &str {
                &self.name
            }

            fn rows(&self) -> usize {
                self.rows.as_ref().map_or(0, Rows::len)
            }

            fn is_forecast(&self) -> bool {
                self.rows.as_ref().is_some_and(|rows| rows.column(WIND_SPEED_ERROR).is_some())
            }
        }
    )*};
}
batches!(PredictBatch, ScoreBatch);

pub(super) fn operations(served: &Served, rows: usize, is_forecast: bool) -> usize {
    let passes = if is_forecast { Curve::FORECAST_COST } else { 1 };
    OPERATIONS_PER_BATCH + passes * rows * served.model.operations_per_row()
}

pub(super) async fn work<T: Send + 'static>(
    operations: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    if operations <= INLINE_OPERATIONS { Ok(work()) } else { run_blocking(|| Ok(work())).await }
}

fn check_size(batches: &[impl Batch]) -> Result<()> {
    let count = batches.len();
    let rows = batches.iter().map(Batch::rows).sum::<usize>();
    if count > BATCHES_PER_REQUEST || rows > ROWS_PER_REQUEST {
        let problem = format!(
            "{count} batches of {rows} rows in all are over the limit of {BATCHES_PER_REQUEST} batches and {ROWS_PER_REQUEST} rows; split the request"
        );
        return Err(Error::invalid("batches", problem));
    }
    METRICS.rows.inc_by(rows as u64);
    Ok(())
}

impl Api {
    /// The places of each wave's batches. A farm's stay together, and in their order.
    async fn waves(&self, wanted: &[Result<VersionRef>], arrival: Instant) -> Vec<Vec<usize>> {
        let mut order: Vec<_> = (0..wanted.len()).collect();
        if order.len() <= WAVE {
            return vec![order];
        }
        let ids: Vec<_> = wanted
            .iter()
            .map(|wanted| wanted.as_ref().map_or("", |wanted| &wanted.turbine))
            .collect();
        let turbines = self.registry.registrations(&ids, arrival).await;
        let group = |&place: &usize| match &turbines[place] {
            Some(turbine) if !turbine.definition.farm.is_empty() => {
                (turbine.definition.farm.as_str(), "")
            }
            _ => ("", ids[place]),
        };
        order.sort_by_key(group);
        let mut waves: Vec<Vec<usize>> = vec![];
        for farm in order.chunk_by(|a, b| group(a) == group(b)) {
            match waves.last_mut() {
                Some(wave) if wave.len() < WAVE => wave.extend(farm),
                _ => waves.push(farm.to_vec()),
            }
        }
        waves
    }

    async fn curves(
        &self,
        wanted: Vec<Result<VersionRef>>,
        arrival: Instant,
    ) -> Vec<Result<Served>> {
        let load = |wanted: Result<VersionRef>| async move {
            self.registry.serve(&wanted?, arrival).await
        };
        match <[_; 1]>::try_from(wanted) {
            Ok([only]) => vec![load(only).await],
            Err(many) => {
                let loads: Vec<_> = many.into_iter().map(load).collect();
                stream::iter(loads).buffered(CONCURRENT_LOADS).collect().await
            }
        }
    }

    /// Gives `answer` each wave's batches with their curves, and hands `state` from one to the
    /// next. The results come in the order of the batches.
    pub(super) async fn in_waves<B: Batch, State: Send + 'static, T: Default + Send + 'static>(
        &self,
        mut batches: Vec<B>,
        mut state: State,
        answer: impl Fn(Vec<(Result<Served>, B)>, &mut State) -> Vec<T> + Copy + Send + 'static,
    ) -> Result<(Vec<T>, State)> {
        check_size(&batches)?;
        let arrival = Instant::now();
        let wanted: Vec<_> =
            batches.iter().map(|batch| names::version("name", batch.name())).collect();
        let mut results: Vec<_> = batches.iter().map(|_| T::default()).collect();
        for (index, places) in self.waves(&wanted, arrival).await.into_iter().enumerate() {
            if index > 0 {
                tokio::task::yield_now().await;
            }
            let curves = self
                .curves(places.iter().map(|&place| wanted[place].clone()).collect(), arrival)
                .await;
            let wave = places.iter().map(|&place| std::mem::take(&mut batches[place]));
            let wave: Vec<_> = curves.into_iter().zip(wave).collect();
            let cost = |(served, batch): &(Result<Served>, B)| {
                served
                    .as_ref()
                    .map_or(0, |served| operations(served, batch.rows(), batch.is_forecast()))
            };
            let found;
            (found, state) =
                work(wave.iter().map(cost).sum(), move || (answer(wave, &mut state), state))
                    .await?;
            places.into_iter().zip(found).for_each(|(place, found)| results[place] = found);
        }
        Ok((results, state))
    }
}
