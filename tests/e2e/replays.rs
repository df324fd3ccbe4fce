//! Late and corrected rows, which must end as if they had come in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use gustline_sdk::v1::{
    Event, EventKind, Family, MonitorRequest, Rows, TrainModelRequest, TrainingSpec, Turbine,
};
use gustline_sdk::{Client, names};
use gustline_service::{Service, Settings};
use object_store::memory::InMemory;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::feeds::{ingest, windy};
use crate::harness::{Desk, ROWS_PER_DAY, bins, mm82, ready, rows, rows_of};
use crate::monitoring::{events, facts, monitor};

const SITES: [(&str, f64, f64); 4] = [
    ("R80711", 48.4569, 5.5847),
    ("R80721", 48.4497, 5.5869),
    ("R80736", 48.4461, 5.5925),
    ("R80790", 48.4536, 5.5875),
];
const DAYS: std::ops::Range<usize> = 35..45;
const SEEDS: u64 = 8;

async fn open(store: InMemory) -> (Service, Client) {
    let service = Service::open(Arc::new(store), &Settings::default()).await.unwrap();
    let client = Client::new(service.channel("test"));
    (service, client)
}

async fn trained_farm(has_map: bool) -> InMemory {
    let store = InMemory::new();
    let (_service, client) = open(store.clone()).await;
    for (id, latitude, longitude) in SITES {
        let turbine = Turbine {
            farm: "lhb".into(),
            latitude_deg: Some(latitude),
            longitude_deg: Some(longitude),
            ..mm82()
        };
        client.create_turbine(id, turbine).await.unwrap();
        client.upload(id, &rows_of(id, 0..DAYS.start)).await.unwrap();
        client.train(bins(id)).await.unwrap();
    }
    if has_map {
        let spec = TrainingSpec { family: Family::FarmMap.into(), ..Default::default() };
        client
            .train(TrainModelRequest {
                name: names::farm("lhb"),
                spec: Some(spec),
                ..Default::default()
            })
            .await
            .unwrap();
    }
    store
}

/// Simulated on real rows: a stop, a shortfall, blanks and absent rows, at random times.
fn with_faults(mut rows: Rows, random: &mut ChaCha8Rng) -> Rows {
    let count = rows.len();
    let mut stretch = || {
        let start = random.random_range(0..count);
        start..count.min(start + random.random_range(3..ROWS_PER_DAY))
    };
    rows.power_kw[stretch()].fill(-2.0);
    rows.power_kw[stretch()].iter_mut().for_each(|kw| *kw *= 0.6);
    rows.power_kw[stretch()].fill(f64::NAN);
    let absent = stretch();
    rows.take((0..count).filter(|row| !absent.contains(row)))
}

/// A turbine's rows in pieces, each under the moment at which it is sent. Some are late, some come
/// as two feeds, and some are wrong at first.
fn disordered(rows: &Rows, random: &mut ChaCha8Rng) -> Vec<(usize, Rows)> {
    let mut pieces = vec![];
    let mut start = 0;
    while start < rows.len() {
        let end = rows.len().min(start + random.random_range(1..ROWS_PER_DAY));
        let piece = rows.take(start..end);
        let later = end + random.random_range(1..4 * ROWS_PER_DAY);
        match random.random_range(0..8) {
            0 => pieces.push((later, piece)),
            1 => pieces.extend([
                (end, Rows { power_kw: vec![-1.0; piece.len()], ..piece.clone() }),
                (later, piece),
            ]),
            2 => {
                let power = Rows::from_columns(
                    piece.time_unix_ms.clone(),
                    [("power_kw", piece.power_kw.clone())],
                );
                pieces.extend([(end, Rows { power_kw: vec![], ..piece }), (later, power)]);
            }
            _ => pieces.push((end, piece)),
        }
        start = end;
    }
    pieces
}

async fn by_turbine(client: &Client) -> BTreeMap<String, Vec<Event>> {
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for event in events(client).await {
        let unseen = Event { acknowledge_time: None, acknowledged_by: String::new(), ..event };
        all.entry(unseen.turbine.clone()).or_default().push(unseen);
    }
    all.into_iter().map(|(turbine, own)| (turbine, facts(own))).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_in_any_order_give_the_events_of_rows_in_order() {
    let stores = [trained_farm(false).await, trained_farm(true).await];
    let mut withdrawn = 0;
    for seed in 0..SEEDS {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let store = &stores[seed as usize % 2];
        let (_tidy_service, tidy) = open(store.fork()).await;
        let (_service, client) = open(store.fork()).await;
        let mut pieces = vec![];
        for (id, ..) in SITES {
            let rows = with_faults(rows_of(id, DAYS), random);
            tidy.upload(id, &rows).await.unwrap();
            pieces.extend(
                disordered(&rows, random).into_iter().map(|(moment, piece)| (moment, id, piece)),
            );
        }
        monitor(&tidy).await;
        pieces.sort_by_key(|&(moment, ..)| moment);
        for (_, id, piece) in pieces {
            client.upload(id, &piece).await.unwrap();
            if random.random_bool(0.4) {
                let results = client.monitor(MonitorRequest::default()).await.unwrap();
                withdrawn += results.iter().map(|own| own.withdrawn_event_count).sum::<i64>();
            }
        }
        monitor(&client).await;
        let wanted = by_turbine(&tidy).await;
        let found = by_turbine(&client).await;
        assert_eq!(found.len(), SITES.len());
        for (found, wanted) in found.values().flatten().zip(wanted.values().flatten()) {
            assert_eq!(found, wanted, "seed {seed}");
        }
        assert_eq!(found, wanted, "seed {seed}");
    }
    assert!(withdrawn > SEEDS as i64, "the disorder raised only {withdrawn} false events");
}

#[tokio::test]
async fn a_backlog_is_judged_and_an_event_that_still_holds_keeps_its_number_and_its_note() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let kinds = async || Vec::from_iter(events(&client).await.iter().map(Event::kind));
    for rows in [windy(0..10, true), windy(60..70, false)] {
        ingest(&client, "T1", &rows).await;
    }
    crate::harness::eventually(async || kinds().await == [EventKind::NoData, EventKind::Stop])
        .await;
    let stop = events(&client).await.remove(1);
    let stop = client.acknowledge(&stop.name, "crew is on its way").await.unwrap();

    let mut backlog = windy(10..20, false);
    backlog.append(windy(20..60, true));
    ingest(&client, "T1", &backlog).await;
    crate::harness::eventually(async || kinds().await == [EventKind::Stop; 2]).await;
    assert!(events(&client).await.contains(&stop));
}

#[tokio::test]
async fn rows_past_the_horizon_get_a_warning_and_wait_for_a_replay() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    client.upload("T1", &rows(30..90)).await.unwrap();
    desk.run("monitor T1");
    let warnings = |words| String::from_utf8(desk.output(words).stderr).unwrap();
    assert!(warnings("monitor T1 --from 2014-05-01").contains("has no effect"));

    let has_stop = async || {
        events(&client)
            .await
            .iter()
            .any(|own| own.kind() == EventKind::Stop && own.lost_kwh > 7000.0)
    };
    client.upload("T1", &windy(144..180, false)).await.unwrap();
    assert!(warnings("monitor T1").contains("36 late or corrected rows were not judged"));
    assert!(!has_stop().await);
    desk.run("monitor T1 --replay-from 2014-05-02");
    assert!(has_stop().await);
}
