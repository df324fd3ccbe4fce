//! A store that fails, stalls, lies or hangs, and processes that stop at any moment.

use std::cell::RefCell;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures::future::join_all;
use gustline_sdk::Code;
use gustline_sdk::v1::DeleteWindowRequest;
use gustline_sdk::v1::window_service_client::WindowServiceClient;
use object_store::ObjectStoreExt;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::Result;
use crate::registry::tests::{registered, replica as registry, table};
use crate::registry::{Collection, Guard, Registry, Selector, Tally};
use crate::storage::RequestId;
use crate::storage::Store;
use crate::storage::unreliable::Unreliable;

/// What callers were told had been done.
#[derive(Default)]
struct Acknowledged {
    /// Each window's number, with the place of its one row.
    windows: Vec<(u64, usize)>,
    deleted: Vec<u64>,
    versions: Vec<(u64, uuid::Uuid)>,
    promotions: Vec<(String, u64)>,
}

/// Tries as a client would, under one request id.
async fn retried<T>(work: impl AsyncFn() -> Result<T>) -> T {
    loop {
        match work().await {
            Ok(done) => return done,
            Err(error) => assert!(error.is_retryable(), "{error}"),
        }
    }
}

/// One process, which works until it is dropped.
async fn writer(store: &Arc<Unreliable>, first_place: usize, told: &RefCell<Acknowledged>) {
    let registry = retried(async || Registry::open(Store::new(store.clone()), 1 << 20).await).await;
    let asset = retried(async || registry.stored_turbine("T1").await).await;
    for place in first_place.. {
        let id = place.to_string();
        let window =
            retried(async || asset.add_window(frame(place..place + 1), &id).await).await.number;
        let request = |kind: &str| RequestId::new(&format!("{kind} {id}"), []);
        if place % 7 == 0 {
            retried(async || asset.delete_window(window, request("delete")).await).await;
            told.borrow_mut().deleted.push(window);
            continue;
        }
        told.borrow_mut().windows.push((window, place));
        if place % 5 == 0 {
            let model = format!("line-{}", place / 20_000);
            let version =
                retried(async || asset.add_version("power", table(), request("add")).await)
                    .await
                    .version;
            told.borrow_mut().versions.push((version.number, version.artifact.id));
            let selector = Selector::Number(version.number);
            let alias = format!("{model}-{}", place / 1000 % 3);
            let guard = Guard { request: request("promote"), ..Guard::default() };
            retried(async || asset.promote("power", &selector, &alias, guard.clone()).await).await;
            told.borrow_mut().promotions.push((alias, version.number));
        }
    }
}

async fn collector(store: &Arc<Unreliable>) {
    let registry = retried(async || Registry::open(Store::new(store.clone()), 1 << 20).await).await;
    loop {
        let everything =
            Collection { blobs_before_ms: i64::MAX, windows_before_ms: None, is_dry_run: false };
        let mut tally = Tally::default();
        for folder in retried(async || registry.folders().await).await {
            assert!(
                registry
                    .collect(folder, everything, &mut tally)
                    .await
                    .err()
                    .is_none_or(|error| error.is_retryable())
            );
        }
        assert!(tally.problems.is_empty(), "{tally:?}");
        tokio::time::sleep(Duration::from_millis(40)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn every_acknowledged_write_outlives_faults_crashes_and_collection_without_grace() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut totals = [0; 4];
    // Ten short lives of a store keep each opening quick.
    for life in 0..10 {
        let store = Arc::<Unreliable>::default();
        let told = RefCell::default();
        registered(&registry(&store).await).await;
        *store.chaos.lock().unwrap() = Some(ChaCha8Rng::seed_from_u64(life));
        for round in 0..25 {
            let writers =
                join_all((0..3).map(|index| writer(&store, 1000 * (3 * round + index), &told)));
            let crash = Duration::from_millis(random.random_range(1..150));
            drop(
                tokio::time::timeout(crash, async { tokio::join!(writers, collector(&store)) })
                    .await,
            );
        }
        *store.chaos.lock().unwrap() = None;
        tokio::time::sleep(Duration::from_secs(1)).await;

        let told: Acknowledged = told.take();
        let asset = registry(&store).await.stored_turbine("T1").await.unwrap();
        let windows = asset.windows_after(0, usize::MAX).await.unwrap();
        let times: std::collections::HashSet<_> =
            windows.iter().map(|window| window.summary.first_ms).collect();
        assert_eq!(times.len(), windows.len(), "an upload was stored twice");
        for &(number, place) in &told.windows {
            let window = windows.iter().find(|window| window.number == number).unwrap();
            assert_eq!([window.summary.first_ms], frame(place..place + 1).time_ms());
        }
        assert!(windows.iter().all(|window| !told.deleted.contains(&window.number)));
        let line = asset.line("power").unwrap();
        assert!(line.versions.keys().copied().eq(1..=line.last_number));
        assert!(
            told.versions.iter().all(|(number, curve)| line.versions[number].artifact.id == *curve)
        );
        assert!(
            told.promotions.iter().all(|(alias, number)| line.target_of(alias) >= Some(*number))
        );
        assert_eq!(replica(&store).await.1.check_store().await.unwrap().problems, []);
        let counts =
            [told.windows.len(), told.deleted.len(), told.versions.len(), told.promotions.len()];
        totals = std::array::from_fn(|kind| totals[kind] + counts[kind]);
    }
    assert!(totals.iter().all(|&count| count > 50), "too little was written: {totals:?}");
}

#[tokio::test]
async fn with_the_store_down_or_hanging_curves_serve_and_writes_are_unavailable() {
    let store = Arc::<Unreliable>::default();
    let (_service, client) = replica(&store).await;
    ready(&client, "T1").await;
    let before = predict(&client, "T1").await;
    tokio::time::pause();
    for fault in [&store.down, &store.hangs] {
        fault.store(true, SeqCst);
        let started = tokio::time::Instant::now();
        let write = async |_| {
            let request =
                DeleteWindowRequest { name: "turbines/T1/windows/1".into(), ..Default::default() };
            WindowServiceClient::new(client.channel())
                .delete_window(request)
                .await
                .unwrap_err()
                .code()
        };
        assert_eq!(join_all((0..20).map(write)).await, [Code::Unavailable; 20]);
        assert!(
            started.elapsed() < Duration::from_secs(7),
            "on a paused clock, twenty waited in turn"
        );
        assert_eq!(predict(&client, "T1").await, before);
        fault.store(false, SeqCst);
    }
    tokio::time::sleep(Duration::from_secs(10)).await;
    client.upload("T1", &rows(500..501)).await.unwrap();
}

#[tokio::test]
async fn a_promotion_reaches_another_replica_in_two_seconds() {
    let store = Arc::<Unreliable>::default();
    let (_first, writer) = replica(&store).await;
    let (_second, reader) = replica(&store).await;
    ready(&writer, "T1").await;
    let second = writer.train(bins("T1")).await.unwrap().name;
    assert_ne!(predict(&reader, "T1").await.version, second);
    tokio::time::pause();
    writer.promote(&second, "production").await.unwrap();
    tokio::time::sleep(Duration::from_millis(2010)).await;
    assert_eq!(predict(&reader, "T1").await.version, second);
}

#[tokio::test]
async fn a_backup_that_lacks_the_end_of_a_log_is_found_out_and_not_collected() {
    let store = Arc::<Unreliable>::default();
    ready(&replica(&store).await.1, "T1").await;
    let last = stored(&store, "/log/").await.pop().unwrap();
    store.delete(&last).await.unwrap();
    let (_service, client) = replica(&store).await;
    let checked = client.check_store().await.unwrap();
    let collected = client.collect_garbage(without_grace()).await.unwrap();
    assert!(checked.problems[0].description.contains(last.as_ref()), "{checked:?}");
    assert_eq!((collected.problems, collected.blob_count), (checked.problems, 0));
}
