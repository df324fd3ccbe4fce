//! Webhooks: who is called, with what, and whatever happens to receivers and replicas.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::pin::pin;
use std::time::Duration;

use gustline_sdk::names;
use gustline_sdk::v1::{EventKind, IngestRequest, Rows, Turbine};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::feeds::{feed_rows, ingest, next, stored_rows, windy};
use crate::harness::{Desk, eventually, ready};
use crate::monitoring::events;
use crate::receiver::{Delivery, Receiver};

const ALLOW: &str = "--webhook-allow 127.0.0.1";

async fn farm(desk: &Desk, farm: &str, ids: &[&str]) {
    let client = desk.client().await;
    for id in ids {
        ready(&client, id).await;
        let turbine = Turbine { name: names::turbine(id), farm: farm.into(), ..Turbine::default() };
        client.update_turbine(turbine, vec![]).await.unwrap();
    }
}

/// Simulated: every 60 rows begin with a stop of six.
pub fn with_stops(count: usize) -> Rows {
    let mut rows = Rows::default();
    for start in (0..count).map(|stop| 60 * stop) {
        rows.append(windy(start..start + 6, false));
        rows.append(windy(start + 6..start + 60, true));
    }
    rows
}

fn types(receiver: &Receiver) -> Vec<String> {
    receiver.taken().iter().map(|own| own.json()["type"].as_str().unwrap().to_owned()).collect()
}

fn is_signed(delivery: &Delivery, secret: &str) -> bool {
    let headers = http::HeaderMap::try_from(&delivery.headers).unwrap();
    standardwebhooks::Webhook::new(secret)
        .unwrap()
        .verify(delivery.body.as_bytes(), &headers)
        .is_ok()
}

#[tokio::test]
async fn each_receiver_gets_its_farm_and_severity_signed_while_another_hangs() {
    let mut desk = Desk::new();
    desk.log_level = "trace";
    desk.start_server_with(ALLOW);
    farm(&desk, "north", &["N1"]).await;
    farm(&desk, "south", &["S1"]).await;
    let hanging = TcpListener::bind("127.0.0.1:0").unwrap();
    desk.run(&format!("webhook add http://{}/", hanging.local_addr().unwrap()));
    let [all, north, urgent] = [200; 3].map(Receiver::answering);
    let secret = desk.json(&format!("webhook add {}?token=hush-hush", all.url))["secret"]
        .as_str()
        .unwrap()
        .to_owned();
    desk.run(&format!("webhook add {} --farm north", north.url));
    desk.run(&format!("webhook add {} --min-severity high --style slack", urgent.url));

    let client = desk.client().await;
    ingest(&client, "N1", &with_stops(1)).await;
    eventually(async || all.taken().len() == 2).await;
    ingest(&client, "S1", &windy(0..60, false)).await;
    eventually(async || [&all, &north, &urgent].map(|own| own.taken().len()) == [3, 2, 1]).await;
    assert_eq!(types(&all), ["event.raised", "event.closed", "event.raised"]);
    assert_eq!(all.taken()[0].json()["data"]["name"], "turbines/N1/events/1");
    assert!(all.taken().iter().all(|own| is_signed(own, &secret)));
    assert!(!is_signed(&north.taken()[0], &secret));
    let text = urgent.taken()[0].json()["text"].to_string();
    assert!(text.contains("S1 (south): stop raised, high"), "{text}");

    eventually(async || {
        desk.json("webhook list")[0]["last_error"].to_string().contains("no answer")
    })
    .await;
    let shown = desk.run("webhook list --format json") + &desk.log();
    assert!(!shown.contains(&secret[6..]) && !shown.contains("hush-hush"));
}

#[tokio::test]
async fn a_failed_delivery_is_tried_again_under_its_id_after_a_restart() {
    let mut desk = Desk::new();
    desk.start_server_with(ALLOW);
    farm(&desk, "north", &["N1"]).await;
    let receiver = Receiver::answering(503);
    desk.run(&format!("webhook add {}", receiver.url));
    ingest(&desk.client().await, "N1", &with_stops(1)).await;
    eventually(async || desk.json("webhook list")[0]["last_error"].to_string().contains("503"))
        .await;
    desk.kill_server();
    receiver.answer(200);
    desk.start_server_with(ALLOW);
    eventually(async || desk.json("webhook list")[0]["delivered"] == 2).await;
    assert_eq!(types(&receiver), ["event.raised", "event.closed"]);
    assert_eq!(receiver.tries()[0].id(), receiver.taken()[0].id());
    assert_eq!(desk.json("webhook list")[0]["failures"], 0);
}

#[tokio::test]
async fn only_listed_hosts_are_called_and_no_redirect_is_followed() {
    let mut desk = Desk::serving();
    let receiver = Receiver::answering(307);
    let add = format!("webhook add {}", receiver.url);
    assert!(desk.refusal(&add).contains("--webhook-allow 127.0.0.1"));
    desk.kill_server();
    desk.start_server_with(ALLOW);
    desk.run(&add);
    assert!(desk.refusal("webhook test 1").contains("redirects are not followed"));
    desk.kill_server();
    desk.start_server();
    assert!(desk.refusal("webhook test 1").contains("not allowed"));
    assert!(desk.run("webhook list --format csv").contains("not allowed"));
    assert_eq!(receiver.tries().len(), 1);
    desk.run("webhook remove 1");
    assert_eq!(desk.json("webhook list"), Value::Array(vec![]));
}

#[tokio::test]
async fn uploaded_history_pages_nobody() {
    let mut desk = Desk::new();
    desk.start_server_with(ALLOW);
    farm(&desk, "north", &["N1"]).await;
    let receiver = Receiver::answering(200);
    desk.run(&format!("webhook add {}", receiver.url));
    let client = desk.client().await;
    client.upload("N1", &with_stops(3)).await.unwrap();
    desk.run("monitor N1");
    assert_eq!(events(&client).await.len(), 3);
    // Nor does the gap before a feed begins. Deliveries keep their order, so nothing older can follow this one.
    ingest(&client, "N1", &windy(200..206, false)).await;
    eventually(async || !receiver.taken().is_empty()).await;
    assert_eq!(receiver.taken()[0].json()["data"]["name"], "turbines/N1/events/5");
}

#[tokio::test]
async fn no_acknowledged_row_and_no_notification_is_lost_when_replicas_are_killed() {
    const IDS: [&str; 3] = ["T1", "T2", "T3"];
    const STOPS: usize = 8;
    let flags = format!("{ALLOW} --lease 1s");
    let first = Desk::new();
    let mut desks = [first.replica(), first.replica()];
    desks.iter_mut().for_each(|desk| desk.start_server_with(&flags));
    farm(&desks[0], "north", &IDS).await;
    let receiver = Receiver::answering(200);
    desks[0].run(&format!("webhook add {}", receiver.url));
    let start =
        next(&mut pin!(desks[0].client().await.follow_event_changes(Default::default()))).await;

    let rows = with_stops(STOPS);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for piece in (0..rows.len()).step_by(10).map(|start| rows.take(start..start + 10)) {
        let request = IngestRequest {
            rows: IDS.iter().flat_map(|id| feed_rows(id, &piece)).collect(),
            ..Default::default()
        };
        let mut is_acknowledged = false;
        // Lives grow longer, so that a slow machine gets through too.
        let mut longest_life_ms = 0;
        while !is_acknowledged {
            longest_life_ms += 300;
            let desk = &mut desks[random.random_range(0..2)];
            let client = desk.client().await;
            let life =
                tokio::time::sleep(Duration::from_millis(random.random_range(0..longest_life_ms)));
            let send = async {
                is_acknowledged = client.ingest(request.clone()).await.is_ok();
                std::future::pending().await
            };
            tokio::select! {
                () = life => {}
                () = send => {}
            }
            desk.kill_server();
            desk.start_server_with(&flags);
        }
    }

    let client = desks[0].client().await;
    for id in IDS {
        assert_eq!(stored_rows(&client, id, rows.time_unix_ms[0]).await.power_kw, rows.power_kw);
    }
    // A write that is killed leaves a file with `#` in its name, which is no object.
    eventually(async || {
        first.stored("due").keys().all(|path| path.to_string_lossy().contains('#'))
    })
    .await;
    let stops = events(&client).await;
    assert!(
        stops.len() == IDS.len() * STOPS
            && stops.iter().all(|own| own.kind() == EventKind::Stop && !own.open),
        "{stops:#?}"
    );
    let request = gustline_sdk::v1::FollowEventChangesRequest {
        resume_token: start.resume_token,
        ..Default::default()
    };
    let mut changes = pin!(client.follow_event_changes(request));
    let mut unclosed = BTreeSet::from_iter(stops.into_iter().map(|own| own.name));
    let mut ids = vec![];
    while !unclosed.is_empty() {
        let change = next(&mut changes).await;
        if let Some(event) = &change.event {
            unclosed.retain(|name| {
                *name != event.name || change.change() != gustline_sdk::v1::EventChange::Closed
            });
            ids.push(change.id);
        }
    }
    assert!(ids.len() >= 2 * IDS.len() * STOPS);
    eventually(async || ids.iter().all(|id| receiver.taken().iter().any(|own| own.id() == id)))
        .await;
}
