//! Servers that are killed, or told to stop, in the middle of their work.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::Duration;

use futures::{StreamExt, stream};
use gustline_sdk::v1::window_service_client::WindowServiceClient;
use gustline_sdk::v1::{TrainModelRequest, UploadWindowRequest};
use gustline_sdk::{Code, names};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::harness::{Desk, assert_same, bins, eventually, mm82, ready, rows};
use crate::lifecycle::long_training;

#[tokio::test]
async fn every_acknowledged_write_is_there_after_two_hundred_kills() {
    let mut desk = Desk::serving();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let later = rows(30..200);
    let windows = RefCell::new(vec![]);
    let versions = RefCell::new(vec![]);
    let operations = RefCell::new(vec![]);
    let mut places = 0..later.len();
    for turbine in 0..10 {
        ready(&desk.client().await, &format!("T{turbine}")).await;
    }
    for round in 0..200 {
        let client = desk.client().await;
        let id = format!("T{}", round / 20);
        // The first call reads the turbine's log, which is no time to write.
        client.models(&id).await.unwrap();
        let upload = async {
            for place in places.by_ref() {
                let name =
                    client.upload(&id, &later.take(place..place + 1)).await.unwrap().remove(0).name;
                windows.borrow_mut().push((name, place));
            }
        };
        let train = async {
            let operation = client.start_training(bins(&id)).await.unwrap();
            operations.borrow_mut().push(operation.name.clone());
            let version = client.finish_training(operation, |_| {}).await.unwrap();
            client.promote(&version.name, &format!("round-{round}")).await.unwrap();
            versions
                .borrow_mut()
                .push((names::version(&id, "power", format!("round-{round}")), version.name));
        };
        let life =
            Duration::from_millis(random.random_range(0..if round % 10 == 0 { 600 } else { 80 }));
        drop(tokio::time::timeout(life, async { tokio::join!(upload, train) }).await);
        desk.kill_server();
        desk.start_server_with("--lease 2s");
    }
    let client = desk.client().await;
    assert!(
        windows.borrow().len() > 50 && operations.borrow().len() > 10,
        "too little was written"
    );
    for (name, place) in windows.take() {
        let found = client.download(&name).await.unwrap();
        let sent = later.take(place..place + 1);
        assert_same(found, sent);
    }
    for (alias, name) in versions.take() {
        assert_eq!(client.version(&alias).await.unwrap().name, name);
    }
    eventually(async || client.operations().await.unwrap().iter().all(|operation| operation.done))
        .await;
    let all = client.operations().await.unwrap();
    let mut made = vec![];
    let mut stored = vec![];
    assert!(
        operations.take().iter().all(|name| all.iter().any(|operation| operation.name == *name))
    );
    for operation in all {
        match client.finish_training(operation, |_| {}).await {
            Ok(version) => made.push(version.name),
            Err(error) => assert_eq!(error.code(), Code::Aborted, "{error}"),
        }
    }
    for id in (0..10).map(|turbine| format!("T{turbine}")) {
        let count = client.versions(&names::model(&id, "power")).await.unwrap().len();
        stored.extend((1..=count).map(|number| names::version(&id, "power", number)));
    }
    assert_eq!(
        (made.len(), BTreeSet::from_iter(made)),
        (stored.len(), BTreeSet::from_iter(stored))
    );
    desk.run("store gc --grace 0s");
    assert_eq!(desk.json("store check")["problems"], 0);
}

#[tokio::test]
async fn a_dead_or_stopped_replicas_training_is_finished_by_the_next() {
    for is_killed in [true, false] {
        let mut desk = Desk::new();
        desk.start_server_with(if is_killed {
            "--lease 1s --training-threads 1"
        } else {
            "--lease 1h --training-threads 1 --drain 1ms"
        });
        let client = desk.client().await;
        client.create_turbine("T1", mm82()).await.unwrap();
        client.upload("T1", &rows(0..150)).await.unwrap();
        // The second waits behind the first for as long as this server lives.
        let blocking = client.start_training(long_training()).await.unwrap();
        let waiting = client
            .start_training(TrainModelRequest { name: names::model("T1", "next"), ..bins("T1") })
            .await
            .unwrap();
        if is_killed {
            desk.kill_server();
        } else {
            assert!(desk.terminate_server().wait().unwrap().success());
        }
        desk.run(&format!("operation cancel {}", blocking.name));
        desk.start_server_with("--lease 1s");
        let version = desk.client().await.finish_training(waiting, |_| {}).await.unwrap();
        assert_eq!(version.name, "turbines/T1/models/next/versions/1");
        assert!(desk.log().contains("took over a training"));
    }
}

#[tokio::test]
async fn sigterm_lets_a_call_finish_ends_streams_and_cuts_off_what_outlasts_the_drain() {
    let mut desk = Desk::new();
    desk.start_server_with("--drain 5s --status-listen 127.0.0.1:0");
    let client = desk.client().await;
    let status = desk.url("status").to_owned();
    client.create_turbine("T1", mm82()).await.unwrap();
    let [(finishing, finished), (_stalling, stalled)] = [0; 2].map(|_| {
        let (sender, rest) = futures::channel::mpsc::unbounded();
        let first = UploadWindowRequest {
            parent: names::turbine("T1"),
            rows: Some(rows(0..1)),
            ..Default::default()
        };
        let mut windows = WindowServiceClient::new(client.channel());
        (
            sender,
            tokio::spawn(
                async move { windows.upload_window(stream::iter([first]).chain(rest)).await },
            ),
        )
    });
    let mut events =
        gustline_sdk::v1::event_service_client::EventServiceClient::new(client.channel());
    let mut followed = events
        .follow_events(gustline_sdk::v1::FollowEventsRequest::default())
        .await
        .unwrap()
        .into_inner();
    followed.message().await.unwrap();
    eventually(async || {
        crate::operating::metrics(&status).await.contains("gustline_calls_in_flight 3")
    })
    .await;

    let mut server = desk.terminate_server();
    assert_eq!(followed.message().await.unwrap_err().code(), Code::Unavailable);
    assert!(!crate::operating::is_serving(&status).await);
    drop(finishing);
    assert_eq!(finished.await.unwrap().unwrap().into_inner().row_count, 144);
    assert!(stalled.await.unwrap().is_err() && server.wait().unwrap().success());
}
