//! `Monitor` and its events.

use std::pin::pin;

use futures::TryStreamExt;
use gustline_sdk::v1::{
    Event, EventKind, FollowEventsRequest, ListEventsRequest, MonitorRequest, Rows, ScoreBatch,
    ScoreRequest, Turbine,
};
use gustline_sdk::{Client, names};

use crate::harness::{Desk, ROWS_PER_DAY, bins, mm82, ready, rows};

/// Later rows, in which the turbine loses a third on days 36 to 40 and stands still on 70 to 73.
fn faulty(days: std::ops::Range<usize>) -> Rows {
    let mut rows = rows(days.clone());
    for (row, kw) in rows.power_kw.iter_mut().enumerate() {
        match days.start + row / ROWS_PER_DAY {
            36..41 => *kw *= 0.67,
            70..74 => *kw = -2.0,
            _ => {}
        }
    }
    rows
}

pub async fn monitor(client: &Client) -> i64 {
    let results = client.monitor(MonitorRequest::default()).await.unwrap();
    assert!(results.iter().all(|result| result.error.is_none()), "{results:?}");
    results[0].row_count
}

pub async fn events(client: &Client) -> Vec<Event> {
    client.events(ListEventsRequest::default()).await.unwrap()
}

/// What does not depend on where or when an event was stored.
pub fn facts(events: Vec<Event>) -> Vec<Event> {
    let mut events: Vec<_> = events
        .into_iter()
        .map(|event| Event {
            name: String::new(),
            version: String::new(),
            turbine: String::new(),
            ..event
        })
        .collect();
    events.sort_by_key(|event| (event.raise_time.unwrap().seconds, event.watcher));
    events
}

#[tokio::test]
async fn runs_on_two_replicas_and_across_a_crash_give_the_events_of_one_score() {
    let mut desk = Desk::serving();
    ready(&desk.client().await, "T1").await;
    for days in [30..38, 38..72, 72..90] {
        let client = desk.client().await;
        client.upload("T1", &faulty(days)).await.unwrap();
        let mut rival = crate::harness::gustline()
            .args(["monitor", "T1", "--store"])
            .arg(desk.path("store"))
            .stdout(std::process::Stdio::null())
            .spawn()
            .unwrap();
        tokio::join!(monitor(&client), monitor(&client));
        assert!(rival.wait().unwrap().success());
        assert_eq!(monitor(&client).await, 0);
        desk.kill_server();
        desk.start_server();
    }
    let client = desk.client().await;
    let batch =
        ScoreBatch { name: names::turbine("T1"), rows: Some(faulty(30..90)), ..Default::default() };
    let scored = client
        .score(ScoreRequest { batches: vec![batch], ..Default::default() })
        .await
        .unwrap()
        .remove(0);
    assert!(
        [EventKind::Underperformance, EventKind::Stop]
            .iter()
            .all(|&kind| scored.events.iter().any(|event| event.kind() == kind))
    );
    assert!(scored.state_token.len() < 600);
    assert_eq!(facts(events(&client).await), facts(scored.events));
}

#[tokio::test]
async fn a_follower_gets_each_new_event_once_and_can_resume() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let mut live = pin!(client.follow_events(FollowEventsRequest::default()));
    assert_eq!(live.try_next().await.unwrap().unwrap().event, None);
    client.upload("T1", &faulty(30..90)).await.unwrap();
    monitor(&client).await;

    let first = live.try_next().await.unwrap().unwrap();
    assert_eq!(first.event.unwrap().name, "turbines/T1/events/1");
    let mut resumed = pin!(client.follow_events(FollowEventsRequest {
        resume_token: first.resume_token,
        ..Default::default()
    }));
    resumed.try_next().await.unwrap();
    assert_eq!(
        resumed.try_next().await.unwrap().unwrap().event.unwrap().name,
        "turbines/T1/events/2"
    );
}

#[tokio::test]
async fn each_line_of_versions_has_its_own_checkpoint() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    desk.run("train T1 --curve pitch --model bins");
    client.upload("T1", &faulty(30..38)).await.unwrap();
    assert_eq!(monitor(&client).await, 8 * 144);
    let before = events(&client).await;
    assert_eq!(desk.json("monitor T1 --name pitch")[0]["rows"], 8 * 144);
    let after = events(&client).await;
    assert!(
        before.iter().any(|event| event.open) && before.iter().all(|event| after.contains(event))
    );
}

#[tokio::test]
async fn a_promotion_closes_what_is_open_and_starts_afresh() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    client.upload("T1", &faulty(30..38)).await.unwrap();
    monitor(&client).await;
    let open = events(&client).await.into_iter().find(|event| event.open).unwrap();
    let second = client.train(bins("T1")).await.unwrap().name;
    client.promote(&second, "production").await.unwrap();
    client.upload("T1", &rows(38..39).take(0..3)).await.unwrap();
    assert_eq!(monitor(&client).await, 3);
    assert_eq!(client.event(&open.name).await.unwrap(), Event { open: false, ..open });
}

#[tokio::test]
async fn a_fresh_row_waits_for_its_neighbour_and_a_future_one_for_its_time() {
    let desk = Desk::serving();
    let client = desk.client().await;
    for id in ["T1", "T2"] {
        ready(&client, id).await;
        client
            .update_turbine(
                Turbine { name: names::turbine(id), farm: "north".into(), ..mm82() },
                vec![],
            )
            .await
            .unwrap();
    }
    let now_ms = jiff::Timestamp::now().as_millisecond();
    let at = |minutes: &[i64]| Rows {
        time_unix_ms: minutes.iter().map(|minute| now_ms + minute * 60_000).collect(),
        ..rows(36..37).take(60..60 + minutes.len())
    };
    client.upload("T1", &at(&[-50, -40, -20, -10, 1_000_000])).await.unwrap();
    assert_eq!(monitor(&client).await, 2);
    client.upload("T2", &at(&[-20, -10, 1_000_000])).await.unwrap();
    let result = client.monitor(MonitorRequest::default()).await.unwrap().remove(0);
    assert_eq!((result.row_count, result.neighbour_count), (2, 1));
}

#[tokio::test]
async fn an_operator_lists_acknowledges_sums_up_and_retrains_without_the_faults() {
    let desk = Desk::serving();
    let client = desk.client().await;
    for (id, later) in [("A", rows(30..90)), ("B", faulty(30..90))] {
        ready(&client, id).await;
        client.upload(id, &later).await.unwrap();
    }
    desk.run("monitor --all");
    let listed = desk.json("events B --kind underperformance --from 2014-05-07 --until 2014-05-12");
    let number = &listed[0]["event"];
    let count = desk.json("events --unacknowledged").as_array().unwrap().len();
    assert_eq!(desk.json(&format!("acknowledge B {number} --note seen"))[0]["note"], "seen");
    assert_eq!(desk.json("events --unacknowledged").as_array().unwrap().len(), count - 1);

    let worst = &desk.json("summary --all --from 2014-05-01")[0];
    let taken: f64 =
        rows(36..41).power_kw.iter().filter(|kw| kw.is_finite()).map(|kw| 0.33 * kw / 6000.0).sum();
    assert!(
        worst["turbine"] == "B"
            && (worst["underperformance_mwh"].as_f64().unwrap() / taken - 1.0).abs() < 0.15,
        "{worst} {taken}"
    );

    desk.run("train B --model bins --exclude-events underperformance");
    let dropped = desk.json("model show B --version latest --part dropped");
    assert!(
        dropped
            .as_array()
            .unwrap()
            .iter()
            .any(|reason| reason["reason"] == "excluded_period"
                && reason["rows"].as_i64() > Some(500)),
        "{dropped}"
    );
}
