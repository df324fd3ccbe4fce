//! A store that fails, stalls, lies or hangs, and processes that stop at any moment.

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures::future::join_all;
use gustline_sdk::Code;
use gustline_sdk::v1::DeleteWindowRequest;
use gustline_sdk::v1::window_service_client::WindowServiceClient;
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
    /// The times of ingested rows.
    ingested_ms: Vec<i64>,
    versions: Vec<(u64, uuid::Uuid)>,
    promotions: Vec<(String, u64)>,
}

thread_local! {
    /// The writes that the fence has stopped.
    static FENCED: Cell<usize> = const { Cell::new(0) };
}

const EVERYTHING: Collection = Collection {
    blobs_before_ms: i64::MAX,
    windows_before_ms: None,
    fewest_entries: 2,
    is_dry_run: false,
};
const ROUNDS_PER_LIFE: usize = 25;

/// Tries as a client would, under one request id.
async fn retried<T>(work: impl AsyncFn() -> Result<T>) -> T {
    loop {
        match work().await {
            Ok(done) => return done,
            Err(error) => {
                assert!(error.is_retryable(), "{error}");
                FENCED
                    .set(FENCED.get() + usize::from(error.problem().contains("was folded while")));
            }
        }
    }
}

/// One process, which works until it is dropped.
async fn writer(store: &Arc<Unreliable>, first_place: usize, told: &RefCell<Acknowledged>) {
    let registry = retried(async || Registry::open(Store::new(store.clone()), 1 << 20).await).await;
    let asset = retried(async || registry.stored_turbine("T1").await).await;
    for place in first_place.. {
        let id = place.to_string();
        if place % 3 == 1 {
            let time_ms = frame(place..place + 1).time_ms()[0] + 1;
            retried(async || {
                asset.ingest([(time_ms, [("fed".to_owned(), 1.0)].into())].into()).await
            })
            .await;
            told.borrow_mut().ingested_ms.push(time_ms);
        }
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
        let mut tally = Tally::default();
        assert!(
            registry
                .collect_catalog(EVERYTHING, &mut tally)
                .await
                .err()
                .is_none_or(|error| error.is_retryable())
        );
        for folder in retried(async || registry.folders().await).await {
            assert!(
                registry
                    .collect(folder, EVERYTHING, &mut tally)
                    .await
                    .err()
                    .is_none_or(|error| error.is_retryable())
            );
        }
        assert!(tally.problems.iter().all(|(_, error)| error.is_retryable()), "{tally:?}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn every_acknowledged_write_outlives_faults_crashes_and_collection_without_grace() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut totals = [0; 5];
    let rounds = std::env::var("FAULT_ROUNDS").map_or(250, |own| own.parse().unwrap());
    // Short lives of a store keep each opening quick.
    for life in 0..(rounds / ROUNDS_PER_LIFE) as u64 {
        let store = Arc::<Unreliable>::default();
        let told = RefCell::default();
        registered(&registry(&store).await).await;
        *store.chaos.lock().unwrap() = Some(ChaCha8Rng::seed_from_u64(life));
        for round in 0..ROUNDS_PER_LIFE {
            let writers =
                join_all((0..3).map(|index| writer(&store, 1000 * (3 * round + index), &told)));
            let crash = Duration::from_millis(random.random_range(1..250));
            drop(
                tokio::time::timeout(crash, async { tokio::join!(writers, collector(&store)) })
                    .await,
            );
        }
        *store.chaos.lock().unwrap() = None;
        tokio::time::sleep(Duration::from_secs(1)).await;

        let told: Acknowledged = told.take();
        let asset = registry(&store).await.stored_turbine("T1").await.unwrap();
        let mut windows = asset.windows_after(0, usize::MAX).await.unwrap();
        let stored = asset.rows(Default::default()).await.unwrap().0;
        assert!(told.ingested_ms.iter().all(|time_ms| stored.time_ms().contains(time_ms)));
        windows.retain(|window| window.summary.columns[0].name != "fed");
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
        let (_service, client) = replica(&store).await;
        assert_eq!(client.check_store().await.unwrap().problems, []);
        let history = client.changes(Some("T1")).await.unwrap();
        let is_told = |number| {
            history
                .iter()
                .filter(|own| own.description == format!("uploaded window {number}"))
                .count()
                == 1
        };
        assert!(told.windows.iter().all(|&(number, _)| is_told(number)));
        let counts = [
            told.ingested_ms.len(),
            told.windows.len(),
            told.deleted.len(),
            told.versions.len(),
            told.promotions.len(),
        ];
        totals = std::array::from_fn(|kind| totals[kind] + counts[kind]);
    }
    assert!(totals.iter().all(|&count| count > 50), "too little was written: {totals:?}");
    assert!(FENCED.get() > 0, "no writer stalled through a fold");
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
async fn a_backup_beside_writers_and_collection_is_sound_and_has_all_that_came_before() {
    let store = Arc::<Unreliable>::default();
    let told = RefCell::<Acknowledged>::default();
    registered(&registry(&store).await).await;
    *store.read_time.lock().unwrap() = Duration::from_millis(1);
    let backups = async {
        for count in [20, 40, 60] {
            while told.borrow().windows.len() < count {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            let before = told.borrow().windows.clone();
            let copy = Arc::<Unreliable>::default();
            crate::back_up(store.clone(), copy.clone()).await.unwrap();
            let (_service, client) = replica(&copy).await;
            assert_eq!(client.check_store().await.unwrap().problems, []);
            for (number, place) in before {
                assert_eq!(
                    client.download(&names::window("T1", number)).await.unwrap(),
                    rows(place..place + 1)
                );
            }
        }
    };
    tokio::select! {
        () = backups => {}
        _ = async { tokio::join!(writer(&store, 0, &told), collector(&store)) } => {}
    }
}
