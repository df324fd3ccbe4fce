//! Tests that cut across the service's layers.

mod damage;
mod faults;
mod forgery;
mod limits;
mod packing;
mod stores;

use std::ops::Range;
use std::sync::Arc;

use futures::TryStreamExt;
use gustline_models::Frame;
use gustline_sdk::v1::{
    CollectGarbageRequest, Family, PredictBatch, PredictRequest, PredictResult, Rows,
    TrainModelRequest, TrainingSpec, Turbine,
};
use gustline_sdk::{Client, names};
use object_store::ObjectStore;
use object_store::path::Path;
use proptest::test_runner::{Config, RngSeed};

use crate::{Service, Settings};

pub(crate) fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Simulated ten-minute rows of a 1,000 kW turbine, by their place in its life.
fn rows(places: Range<usize>) -> Rows {
    let wind = |place: usize| 2.0 + (place * 37 % 140) as f64 / 10.0;
    let power = |place| 1000.0 * (wind(place) / 12.0).powi(3).min(1.0) + (place * 13 % 17) as f64;
    Rows {
        time_unix_ms: places
            .clone()
            .map(|place| 1_400_000_000_000 + 600_000 * place as i64)
            .collect(),
        wind_speed_ms: places.clone().map(wind).collect(),
        power_kw: places.map(power).collect(),
        ..Rows::default()
    }
}

pub(crate) fn frame(places: Range<usize>) -> Frame {
    let (times, columns) = rows(places).into_columns();
    Frame::new(times, columns).unwrap()
}

/// It lives for as long as its service is kept.
async fn replica(store: &(impl ObjectStore + Clone)) -> (Service, Client) {
    replica_with(Arc::new(store.clone()), &Settings::default()).await
}

async fn replica_with(store: Arc<dyn ObjectStore>, settings: &Settings) -> (Service, Client) {
    let service = Service::open(store, settings).await.unwrap();
    let client = Client::new(service.channel("test"));
    (service, client)
}

fn bins(id: &str) -> TrainModelRequest {
    let spec = TrainingSpec { family: Family::Bins.into(), ..TrainingSpec::default() };
    TrainModelRequest { name: names::turbine(id), spec: Some(spec), ..Default::default() }
}

/// Registers a turbine, and gives it a window and a version.
async fn ready(client: &Client, id: &str) {
    client
        .create_turbine(id, Turbine { rated_power_kw: 1000.0, ..Turbine::default() })
        .await
        .unwrap();
    client.upload(id, &rows(0..500)).await.unwrap();
    client.train(bins(id)).await.unwrap();
}

async fn predict(client: &Client, id: &str) -> PredictResult {
    let batch = PredictBatch { name: names::turbine(id), rows: Some(rows(0..3)) };
    client.predict(PredictRequest { batches: vec![batch], level: None }).await.unwrap().remove(0)
}

fn without_grace() -> CollectGarbageRequest {
    CollectGarbageRequest { grace: Some(Default::default()), ..Default::default() }
}

/// The objects whose paths contain `part`, in order.
async fn stored(store: &dyn ObjectStore, part: &str) -> Vec<Path> {
    let mut all: Vec<_> =
        store.list(None).map_ok(|object| object.location).try_collect().await.unwrap();
    all.retain(|path| path.as_ref().contains(part));
    all.sort();
    all
}
