//! Running for years: a store that moves, backups, repairs, retraining and the system's limits.

use std::process::Command;

use gustline_sdk::Code;
use gustline_sdk::v1::turbine_service_client::TurbineServiceClient;
use gustline_sdk::v1::{
    CreateTurbineRequest, ListEventsRequest, event_service_client::EventServiceClient,
};

use crate::harness::{Desk, ROWS_PER_DAY, eventually, gustline, mm82, ready, rows};
use crate::operating::{is_serving, metrics};

#[tokio::test]
async fn a_server_writes_nothing_while_its_store_is_gone_or_replaced() {
    let mut desk = Desk::new();
    desk.start_server_with("--status-listen 127.0.0.1:0");
    let client = desk.client().await;
    let add = async |id: &str| {
        let request = CreateTurbineRequest {
            turbine_id: id.into(),
            turbine: Some(mm82()),
            request_id: String::new(),
        };
        TurbineServiceClient::new(client.channel()).create_turbine(request).await.map(drop)
    };
    let rename = |from, to| std::fs::rename(desk.path(from), desk.path(to)).unwrap();
    let is_up = async |value| {
        metrics(desk.url("status")).await.contains(&format!("gustline_store_up {value}"))
    };
    add("T1").await.unwrap();
    desk.run("store backup other --store store");
    assert!(
        Command::new("cp")
            .args(["-r", "store", "older"])
            .current_dir(&desk.folder)
            .status()
            .unwrap()
            .success()
    );
    add("T2").await.unwrap();

    rename("store", "away");
    let refusal = add("T3").await.unwrap_err();
    assert!(
        refusal.code() == Code::Unavailable && refusal.message().contains("has gone"),
        "{refusal}"
    );
    eventually(async || is_up(0).await).await;
    assert!(!desk.path("store").exists());
    for (stranger, cause) in [("other", "replaced by another"), ("older", "older copy")] {
        rename(stranger, "store");
        assert!(add("T3").await.unwrap_err().message().contains(cause));
        rename("store", stranger);
    }
    rename("away", "store");
    eventually(async || is_up(1).await).await;
    add("T3").await.unwrap();
    desk.kill_server();
    assert_eq!(desk.json("turbine list").as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn a_backup_is_checked_and_a_damaged_pack_is_given_up_only_when_told() {
    let mut desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    for day in 0..17 {
        client.upload("T1", &rows(day..day + 1)).await.unwrap();
    }
    assert!(desk.refusal("store backup copy").contains("give --store"));
    desk.kill_server();
    desk.run("store backup copy");
    assert_eq!(desk.run("window list T1 --store copy"), desk.run("window list T1"));
    assert!(desk.refusal("store backup copy").contains("is not empty"));

    let (pack, bytes) =
        desk.stored("turbines").into_iter().max_by_key(|(_, bytes)| bytes.len()).unwrap();
    std::fs::write(pack, &bytes[..100]).unwrap();
    assert!(desk.refusal("store backup second").contains("checksum"));
    let planned = desk.output("store repair --format csv");
    assert!(
        !planned.status.success()
            && String::from_utf8_lossy(&planned.stdout).contains("window 1-16: 2304 rows"),
        "{planned:?}"
    );
    assert!(desk.refusal("window list T1").contains("store repair"));
    desk.run("store repair --apply");
    assert_eq!(desk.json("window list T1")[0]["window"], 17);
    desk.run("store check");
}

#[tokio::test]
async fn retraining_keeps_the_settings_and_lets_retention_free_old_rows() {
    let desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    client.upload("T1", &rows(0..30)).await.unwrap();
    desk.run("train T1 --model bins --alarm-budget 3 --exclude-period 2014-04-02..2014-04-03");
    client.upload("T1", &rows(30..70)).await.unwrap();
    assert!(desk.refusal("train T1 --retrain 30d --model gp").contains("give none"));
    desk.run("train T1 --retrain 30d");
    let [old, new] = &client.versions("turbines/T1/models/power").await.unwrap()[..] else {
        panic!()
    };
    let [old_spec, spec] = [old, new].map(|own| own.spec.clone().unwrap());
    assert_eq!(
        (spec.family, spec.alarm_budget, spec.excluded_periods.len()),
        (old_spec.family, Some(3.0), 0)
    );
    assert_eq!(
        (new.report.as_ref().unwrap().rows_read, &new.windows[..]),
        (30 * ROWS_PER_DAY as i64, &[2][..])
    );

    assert_eq!(desk.run("model prune --all --keep 1 --format json").trim(), "[]");
    desk.run("model promote T1 --version 2");
    desk.run("model prune --all --keep 1");
    assert_eq!(desk.json("store gc --retention 0s")["windows"], 1);
}

#[tokio::test]
async fn pages_of_events_follow_one_another_through_equal_times() {
    let desk = Desk::serving();
    let client = desk.client().await;
    for id in ["T1", "T1 b", "T10"] {
        ready(&client, id).await;
        client.upload(id, &crate::webhooks::with_stops(3)).await.unwrap();
    }
    desk.run("monitor --all");
    let mut request = ListEventsRequest { page_size: 2, ..Default::default() };
    let mut events = vec![];
    while events.is_empty() || !request.page_token.is_empty() {
        let page = EventServiceClient::new(client.channel())
            .list_events(request.clone())
            .await
            .unwrap()
            .into_inner();
        events.extend(page.events.into_iter().map(|own| own.name));
        request.page_token = page.next_page_token;
    }
    let wanted = (1..=3).flat_map(|number| {
        ["T1", "T1 b", "T10"].map(|id| format!("turbines/{id}/events/{number}"))
    });
    assert_eq!(events, Vec::from_iter(wanted));
}

#[tokio::test]
async fn idle_connections_leave_files_for_the_health_probe_and_the_store() {
    let mut desk = Desk::new();
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -n 128; exec "$0" "$@""#, env!("CARGO_BIN_EXE_gustline")]);
    desk.start_server_as(limited, "--status-listen 127.0.0.1:0");
    let client = desk.client().await;
    let address = desk.url("listening").trim_start_matches("http://");
    let _idle = Vec::from_iter((0..150).map(|_| std::net::TcpStream::connect(address).unwrap()));
    eventually(async || desk.log().contains("past the limit")).await;
    assert!(is_serving(desk.url("status")).await);
    client.create_turbine("T1", mm82()).await.unwrap();
}

#[tokio::test]
async fn open_telemetry_s_variables_are_followed_and_a_failed_export_is_logged() {
    let collector = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", collector.local_addr().unwrap());
    collector.set_nonblocking(true).unwrap();
    for (name, value, exports) in [
        ("OTEL_SDK_DISABLED", "TRUE", false),
        ("OTEL_TRACES_EXPORTER", "none", false),
        ("OTEL_BSP_SCHEDULE_DELAY", "10", true),
    ] {
        let mut desk = Desk::new();
        let mut command = gustline();
        command.env("OTEL_EXPORTER_OTLP_ENDPOINT", &endpoint).env(name, value);
        desk.start_server_as(command, "");
        desk.run("turbine list");
        if exports {
            // Each connection is closed at once.
            eventually(async || {
                (collector.accept().map(drop), desk.log().contains("ExportError")).1
            })
            .await;
        } else {
            desk.terminate_server().wait().unwrap();
            assert!(collector.accept().is_err(), "{name}");
        }
    }
}
