//! Live feeds: rows in by every door, and changes of events out.

use std::io::Write;
use std::pin::pin;
use std::process::Stdio;
use std::time::Duration;

use futures::{Stream, TryStreamExt};
use gustline_sdk::time::{timestamp, unix_ms};
use gustline_sdk::v1::{
    DownloadRowsRequest, EventChange, EventKind, FeedRow, FollowEventChangesRequest,
    FollowEventChangesResponse, IngestRequest, MonitorRequest, Period, PreviewCleaningRequest,
    Rows, Severity,
};
use gustline_sdk::{Client, Code, names};
use serde_json::Value;

use crate::harness::{Desk, assert_same, eventually, gustline, mm82, ready, rows, sample_text};
use crate::monitoring::events;
use crate::operating::metrics;
use crate::wire::http;

pub const ROW_MS: i64 = 600_000;

pub fn feed_rows(id: &str, rows: &Rows) -> Vec<FeedRow> {
    let row = |(place, &time_ms): (usize, &i64)| FeedRow {
        turbine: id.to_owned(),
        time: Some(timestamp(time_ms)),
        readings: rows.columns().map(|(name, values)| (name.to_owned(), values[place])).collect(),
    };
    rows.time_unix_ms.iter().enumerate().map(row).collect()
}

pub async fn ingest(client: &Client, id: &str, rows: &Rows) {
    let request = IngestRequest { rows: feed_rows(id, rows), ..Default::default() };
    assert_eq!(client.ingest(request).await.unwrap().accepted_count, rows.len() as i64);
}

/// Simulated: rows in a steady wind of 10 m/s from 1 May on, with or without their power.
pub fn windy(places: std::ops::Range<usize>, is_running: bool) -> Rows {
    let first_ms = rows(30..31).time_unix_ms[0];
    let wobble = |level: f64, step: f64| {
        places.clone().map(|place| level + step * (place % 3) as f64).collect()
    };
    Rows {
        time_unix_ms: places.clone().map(|place| first_ms + place as i64 * ROW_MS).collect(),
        wind_speed_ms: wobble(10.0, 0.01),
        power_kw: wobble(if is_running { 1330.0 } else { -3.0 }, 0.5),
        temperature_c: wobble(12.0, 0.1),
        ..Rows::default()
    }
}

pub async fn stored_rows(client: &Client, id: &str, from_ms: i64) -> Rows {
    let request = DownloadRowsRequest {
        parent: names::turbine(id),
        period: Some(Period { start_time: Some(timestamp(from_ms)), ..Default::default() }),
        ..Default::default()
    };
    client.rows(request).await.unwrap()
}

type Change = FollowEventChangesResponse;

pub async fn next(
    changes: &mut (impl Stream<Item = gustline_sdk::Result<Change>> + Unpin),
) -> Change {
    let next = tokio::time::timeout(Duration::from_secs(90), changes.try_next());
    next.await.expect("no change came").unwrap().unwrap()
}

#[tokio::test]
async fn a_stop_is_raised_escalated_and_closed_and_a_correction_withdraws_it() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let mut changes = pin!(client.follow_event_changes(Default::default()));
    assert_eq!(next(&mut changes).await.event, None);
    let mut seen = vec![];
    for rows in [windy(0..5, false), windy(5..60, false), windy(60..70, true), windy(0..60, true)] {
        ingest(&client, "T1", &rows).await;
        seen.push(next(&mut changes).await);
    }
    let told = |own: &Change| {
        let event = own.event.as_ref().unwrap();
        assert_eq!((event.name.as_str(), event.kind()), ("turbines/T1/events/1", EventKind::Stop));
        (own.change(), event.severity(), event.open)
    };
    assert_eq!(
        Vec::from_iter(seen.iter().map(told)),
        [
            (EventChange::Raised, Severity::Low, true),
            (EventChange::Escalated, Severity::High, true),
            (EventChange::Closed, Severity::High, false),
            (EventChange::Withdrawn, Severity::High, false),
        ]
    );
    assert_eq!(events(&client).await, []);
    assert_eq!(client.event("turbines/T1/events/1").await.unwrap_err().code(), Code::NotFound);

    let mut other = desk.replica();
    other.start_server();
    let other = other.client().await;
    let resume_token = seen[0].resume_token.clone();
    let mut resumed =
        pin!(other.follow_event_changes(FollowEventChangesRequest {
            resume_token,
            ..Default::default()
        }));
    next(&mut resumed).await;
    for change in &seen[1..] {
        let again = next(&mut resumed).await;
        assert_eq!((&again.id, told(&again)), (&change.id, told(change)));
    }
}

#[tokio::test]
async fn a_live_feed_that_stops_is_noticed_by_the_clock_and_a_load_of_history_is_not() {
    let mut desk = Desk::serving();
    let client = desk.client().await;
    let now_ms = jiff::Timestamp::now().as_millisecond();
    for (id, age_ms) in [("history", 150 * ROW_MS), ("live", 3 * ROW_MS)] {
        ready(&client, id).await;
        let mut rows = windy(0..6, true);
        let last_ms = rows.time_unix_ms[5];
        rows.time_unix_ms.iter_mut().for_each(|ms| *ms += now_ms - age_ms - last_ms);
        let start_time = Some(timestamp(rows.time_unix_ms[0]));
        client.upload(id, &rows.take(0..3)).await.unwrap();
        client.monitor(MonitorRequest { start_time, ..Default::default() }).await.unwrap();
        ingest(&client, id, &rows).await;
    }
    // The replica that took the rows need not be the one that notices.
    desk.kill_server();
    desk.start_server_with("--lease 2s");
    let client = desk.client().await;
    eventually(async || !events(&client).await.is_empty()).await;
    let [event] = &events(&client).await[..] else { panic!("more than one event") };
    assert_eq!(
        (event.turbine.as_str(), event.kind(), event.open),
        ("turbines/live", EventKind::NoData, true)
    );
    assert_eq!(unix_ms(&event.start_time.unwrap()), now_ms - 2 * ROW_MS);
}

#[tokio::test]
async fn a_bad_row_over_http_is_named_and_sending_twice_changes_nothing() {
    let mut desk = Desk::new();
    desk.start_server_with("--status-listen 127.0.0.1:0");
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    let body = r#"{"turbine": "T1", "time": "2021-03-02T10:10:00Z", "power_kw": 905, "bearing_c": null}
{"turbine": "T9", "time": "2021-03-02T10:00:00Z", "power_kw": 905}
{"turbine": "T1", "time": 1614679200, "power_kw": 905}
{"turbine": "T1", "time": "2138-01-19T00:00:00Z", "power_kw": 905}
{"turbine": "T1", "time": 1614679200000, "wind_speed_ms": 8.5}"#;
    let post = async || -> Value {
        let request = http().build().unwrap().post(format!("{}/v1/rows", desk.url("listening")));
        let reply =
            request.header("content-type", "application/x-ndjson").body(body).send().await.unwrap();
        serde_json::from_str(&reply.error_for_status().unwrap().text().await.unwrap()).unwrap()
    };
    let reply = post().await;
    assert_eq!([&reply["acceptedCount"], &reply["refusedCount"]], ["2", "3"]);
    for (row, (line, cause)) in
        [("2", "T9"), ("3", "seconds"), ("4", "two days ahead")].into_iter().enumerate()
    {
        let refused = &reply["refused"][row];
        assert!(
            refused["position"] == line && refused["reason"].as_str().unwrap().contains(cause),
            "{refused}"
        );
    }
    assert!(reply["warnings"].to_string().contains("no curve"), "{reply}");

    let before = desk.stored("turbines");
    assert_eq!(post().await["unchangedCount"], "2");
    assert!(desk.stored("turbines") == before);
    let stored = stored_rows(&client, "T1", 0).await;
    assert_same((stored.wind_speed_ms, stored.power_kw), ([8.5, f64::NAN], [f64::NAN, 905.0]));
    let counted = metrics(desk.url("status")).await;
    assert!(counted.contains("gustline_ingested_rows_total{outcome=\"refused\"} 6"), "{counted}");
}

#[tokio::test]
async fn a_pipe_s_rows_are_monitored_while_it_is_still_open() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let mut command = gustline();
    command.args([
        "ingest",
        "-",
        "--turbine",
        "T1",
        "--format",
        "json",
        "--server",
        desk.url("listening"),
    ]);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut pipe = child.stdin.take().unwrap();
    writeln!(pipe, "time;wind_speed_ms;power_kw\r\nsoon;10;0\r").unwrap();
    for minute in 0..6 {
        writeln!(pipe, "2014-05-01T00:{minute}0:00+02:00;10,{minute};-2,{minute}\r").unwrap();
    }
    eventually(async || events(&client).await.iter().any(|own| own.kind() == EventKind::Stop))
        .await;
    // As a supervisor stops it, with a row just written and the pipe still open.
    writeln!(pipe, "2014-05-01T01:00:00+02:00;10;-2\r").unwrap();
    crate::harness::terminate(&child);
    let output = child.wait_with_output().unwrap();
    let counts: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (output.status.code(), &counts["accepted"], &counts["refused"]),
        (Some(1), &7.into(), &1.into())
    );
    assert!(String::from_utf8_lossy(&output.stderr).contains("refused line 2"), "{output:?}");
}

#[test]
fn ingest_without_a_server_stores_what_upload_would_and_monitors_it() {
    let text = |from: &'static str, until| {
        sample_text(|line| (from..until).contains(&line.get(7..).unwrap_or_default()))
    };
    let [fed, uploaded] =
        [["ingest july.csv", "store check"], ["upload july.csv", "monitor --all"]].map(
            |commands| {
                let desk = Desk::new();
                desk.write("sites.csv", crate::farms::SITES);
                desk.write("spring.csv", text("2014-05", "2014-07"));
                desk.write("july.csv", text("2014-07", "2014-08"));
                let set_up = [
                    "turbine import sites.csv --farm lhb",
                    "upload spring.csv",
                    "train --all --model bins",
                ];
                set_up.into_iter().chain(commands).for_each(|words| drop(desk.run(words)));
                desk.run("events --format csv")
            },
        );
    assert!(fed.contains("underperformance"), "{fed}");
    assert_eq!(fed, uploaded);
}

#[tokio::test]
async fn a_second_feed_adds_its_columns_and_a_version_keeps_the_rows_it_was_trained_on() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let name = "turbines/T1/models/power/versions/1".to_owned();
    let training_rows =
        || client.preview_cleaning(PreviewCleaningRequest { name: name.clone(), spec: None });
    let trained_on = training_rows().await.unwrap();
    let stop = windy(0..36, false);
    let from_ms = stop.time_unix_ms[0];
    client.upload("T1", &stop).await.unwrap();
    let other = [("bearing_c", vec![41.0; 36]), ("temperature_c", vec![f64::NAN; 36])];
    client.upload("T1", &Rows::from_columns(stop.time_unix_ms.clone(), other)).await.unwrap();
    client
        .upload(
            "T1",
            &Rows::from_columns(rows(0..30).time_unix_ms, [("power_kw", vec![0.0; 4320])]),
        )
        .await
        .unwrap();

    let merged = stored_rows(&client, "T1", from_ms).await;
    assert_eq!(
        (&merged.power_kw, merged.column("bearing_c")),
        (&stop.power_kw, Some(&[41.0; 36][..]))
    );
    assert!(merged.temperature_c.iter().all(|value| value.is_nan()));
    desk.run("monitor T1");
    assert_eq!(
        Vec::from_iter(events(&client).await.iter().map(|own| own.kind())),
        [EventKind::Stop]
    );
    assert_same(training_rows().await.unwrap(), trained_on);
}

#[tokio::test]
async fn uploaded_rows_of_2138_and_1970_get_a_warning_and_harm_nothing() {
    let [clean, misdated] = [Desk::serving(), Desk::serving()];
    let mut results = vec![];
    for (desk, times_ms) in [(&clean, vec![]), (&misdated, vec![5_303_000_000_000, 1_398_902_400])]
    {
        let client = desk.client().await;
        client.create_turbine("T1", mm82()).await.unwrap();
        client.upload("T1", &rows(0..30)).await.unwrap();
        for time_ms in times_ms {
            let stored = client
                .upload("T1", &Rows { time_unix_ms: vec![time_ms], ..rows(0..1).take(0..1) })
                .await;
            assert_eq!(stored.unwrap()[0].warnings.len(), 1);
        }
        desk.run("train T1 --model bins");
        client.upload("T1", &rows(30..60)).await.unwrap();
        let monitored = desk.json("monitor T1");
        assert_eq!(monitored[0]["rows"], 4320);
        desk.run("train T1 --model bins --challenge 7d");
        let versions = desk.json("model list T1");
        results.push((
            monitored,
            versions[1]["rows_used"].as_i64().unwrap(),
            desk.run("summary T1 --format csv"),
        ));
    }
    assert_eq!(results[0], results[1]);
}

#[tokio::test]
async fn a_turbine_that_cannot_be_monitored_counts_as_failed() {
    let mut desk = Desk::new();
    desk.start_server_with("--status-listen 127.0.0.1:0");
    let client = desk.client().await;
    ready(&client, "T1").await;
    let before = desk.stored("turbines");
    client.upload("T1", &rows(30..31)).await.unwrap();
    let is_new_window = |path: &std::path::PathBuf| {
        !before.contains_key(path) && path.extension().is_some_and(|own| own == "parquet")
    };
    std::fs::write(desk.stored("turbines").into_keys().find(is_new_window).unwrap(), "damaged")
        .unwrap();
    desk.refusal("monitor T1");
    let counted = metrics(desk.url("status")).await;
    assert!(
        counted.contains("gustline_monitored_turbines_total{outcome=\"failed\"} 1"),
        "{counted}"
    );
}
