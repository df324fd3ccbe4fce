//! What an admin and an integrator meet: settings, JSON, logs, metrics, traces and shards.

use std::collections::BTreeSet;
use std::io::Read;

use gustline_sdk::Client;
use gustline_sdk::v1::Turbine;
use serde_json::{Value, json};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{Desk, eventually, gustline, mm82, ready, rows};
use crate::wire::http;

pub async fn metrics(status: &str) -> String {
    http()
        .build()
        .unwrap()
        .get(format!("{status}/metrics"))
        .send()
        .await
        .unwrap()
        .text()
        .await
        .unwrap()
}

pub async fn is_serving(url: &str) -> bool {
    let mut health = HealthClient::new(Client::connect(url).await.unwrap().channel());
    health.check(HealthCheckRequest::default()).await.unwrap().get_ref().status()
        == ServingStatus::Serving
}

fn post(url: &str, method: &str, body: &Value) -> reqwest::RequestBuilder {
    let request = http().build().unwrap().post(format!("{url}/gustline.v1.{method}"));
    request.header("content-type", "application/json; charset=utf-8").body(body.to_string())
}

async fn answer(request: reqwest::RequestBuilder) -> (u16, Value) {
    let reply = request.send().await.unwrap();
    (reply.status().as_u16(), serde_json::from_str(&reply.text().await.unwrap()).unwrap())
}

#[tokio::test]
async fn json_alone_takes_a_turbine_from_nothing_to_a_prediction() {
    let desk = Desk::serving();
    let month = rows(0..30);
    let call =
        async |method: &str, body: Value| answer(post(desk.url("listening"), method, &body)).await;
    call(
        "TurbineService/CreateTurbine",
        json!({"turbine_id": "T1", "turbine": {"ratedPowerKw": 2050}}),
    )
    .await;
    let columns = json!({"time_unix_ms": month.time_unix_ms, "wind_speed_ms": month.wind_speed_ms, "power_kw": month.power_kw});
    let (_, window) =
        call("WindowService/UploadWindow", json!({"parent": "turbines/T1", "rows": columns})).await;
    assert_eq!(window["rowCount"], "4320");
    let (_, operation) = call(
        "ModelService/TrainModel",
        json!({"name": "turbines/T1", "spec": {"family": "FAMILY_BINS"}}),
    )
    .await;
    let wait = format!("{}/google.longrunning.Operations/WaitOperation", desk.url("listening"));
    let wait = http().build().unwrap().post(wait).header("content-type", "application/json");
    let (_, ended) = answer(wait.body(json!({"name": operation["name"]}).to_string())).await;
    assert_eq!(ended["response"]["name"], "turbines/T1/models/power/versions/1");

    let batches = json!([{"name": "turbines/T1", "rows": {"wind_speed_ms": [8, null]}}, {"name": "turbines/T9"}]);
    let (_, reply) = call("PredictionService/Predict", json!({"batches": batches})).await;
    desk.write("wind.csv", "wind_speed_ms\n8\n");
    let found = &reply["results"][0]["predictions"];
    let wanted = &desk.json("predict T1 wind.csv")[0]["expected_kw"];
    assert!((found["expected"][0].as_f64().unwrap() - wanted.as_f64().unwrap()).abs() < 0.001);
    assert_eq!(
        [&found["status"][1], &reply["results"][1]["error"]["details"][0]["reason"]],
        ["ROW_STATUS_INVALID", "NOT_FOUND"]
    );

    let (code, refusal) = call("TurbineService/GetTurbine", json!({"name": "T1"})).await;
    assert_eq!(
        (code, &refusal["error"]["details"][1]["fieldViolations"][0]["field"]),
        (400, &json!("name"))
    );
    assert_eq!(call("TurbineService/GetTurbine", json!({"name": "turbines/T9"})).await.0, 404);
    assert_eq!(call("TurbineService/Nothing", json!({})).await.0, 501);
    let list = || post(desk.url("listening"), "TurbineService/ListTurbines", &json!({}));
    assert_eq!(answer(list().header("origin", "http://127.0.0.1:1")).await.0, 401);
    assert_eq!(
        answer(list().header("grpc-timeout", "0n")).await.1["error"]["status"],
        "DEADLINE_EXCEEDED"
    );
    assert_eq!(
        answer(list().body(" ".repeat((4 << 20) + 1))).await.1["error"]["status"],
        "OUT_OF_RANGE"
    );
}

#[tokio::test]
async fn a_call_shows_in_the_log_the_metrics_and_the_trace_of_its_caller() {
    const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
    let mut desk = Desk::new();
    let collector = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    desk.start_server_with(&format!(
        "--log-format json --status-listen 127.0.0.1:0 --otlp-endpoint http://{}",
        collector.local_addr().unwrap()
    ));
    let request =
        post(desk.url("listening"), "TurbineService/GetTurbine", &json!({"name": "turbines/T9"}));
    let request = request
        .header("x-request-id", "ticket-7")
        .header("traceparent", format!("00-{TRACE}-b7ad6b7169203331-01"));
    assert_eq!(request.send().await.unwrap().headers()["x-request-id"], "ticket-7");
    for path in ["Made/Up", "Another/One"] {
        answer(post(desk.url("listening"), path, &json!({}))).await;
    }
    let line = r#"gustline_calls_total{method="unknown",protocol="json",code="UNIMPLEMENTED"} 2"#;
    eventually(async || metrics(desk.url("status")).await.contains(line)).await;
    assert!(is_serving(desk.url("status")).await);
    let on_status_port =
        post(desk.url("status"), "TurbineService/ListTurbines", &json!({})).send().await;
    assert_eq!(on_status_port.unwrap().status(), 404);

    let lines: Vec<Value> =
        desk.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["span"]["request_id"] == "ticket-7").unwrap();
    assert_eq!([&line["code"], &line["span"]["caller"]], ["NOT_FOUND", "anonymous"]);

    // An export is not compressed, so its span can be found in the bytes that a collector gets.
    let mut server = desk.terminate_server();
    let mut socket = collector.accept().unwrap().0;
    let mut received = vec![];
    drop(socket.read_to_end(&mut received));
    let trace = u128::from_str_radix(TRACE, 16).unwrap().to_be_bytes();
    for part in [&trace[..], b"gustline.v1.TurbineService/GetTurbine", b"ticket-7"] {
        assert!(received.windows(part.len()).any(|window| window == part));
    }
    assert!(server.wait().unwrap().success());
}

#[test]
fn a_flag_overrides_a_variable_and_that_the_settings_file() {
    let desk = Desk::new();
    desk.write("settings.toml", "store = 'filed'\nformat = 'json'\nlisten = '192.0.2.1:1'\nmax_calls = 3\nambient-credentials = false");
    let add = |variables: &[(&str, &str)], flags: &str| {
        let mut command = gustline();
        command
            .current_dir(&desk.folder)
            .env("GUSTLINE_CONFIG", "settings.toml")
            .envs(variables.iter().copied());
        let output = command
            .args("turbine add T1 --rated-power-kw 1".split(' '))
            .args(flags.split_whitespace())
            .output();
        assert_eq!(
            serde_json::from_slice::<Value>(&output.unwrap().stdout).unwrap()["turbine"],
            "T1"
        );
    };
    add(&[], "");
    add(&[("GUSTLINE_STORE", "varied")], "");
    add(&[("GUSTLINE_STORE", "varied")], "--store flagged");
    assert!(
        ["filed", "varied", "flagged"]
            .iter()
            .all(|store| desk.path(store).join("catalog").exists())
    );
    assert!(desk.refusal("serve --config settings.toml").contains("192.0.2.1:1 is reachable"));
    for (text, cause) in [
        ("lisen = 'a'", "no setting \"lisen\""),
        ("max-calls = 'many'", "--max-calls"),
        ("\nstore-option = hush", "line 2"),
    ] {
        desk.write("settings.toml", text);
        let message = desk.refusal("serve --listen 127.0.0.1:0 --config settings.toml");
        assert!(message.contains(cause) && !message.contains("hush"), "{message}");
    }
}

#[tokio::test]
async fn shards_cover_the_fleet_once_and_keep_farms_whole() {
    let desk = Desk::serving();
    let client = desk.client().await;
    for (id, farm) in [("A1", "a"), ("B1", "b"), ("A2", "a"), ("C", ""), ("D", "")] {
        ready(&client, id).await;
        client
            .update_turbine(
                Turbine { name: format!("turbines/{id}"), farm: farm.into(), ..mm82() },
                vec![],
            )
            .await
            .unwrap();
    }
    for command in ["monitor", "train --model bins"] {
        let ids = |index| {
            let results = desk.json(&format!("{command} --all --shard {index}/5"));
            results
                .as_array()
                .unwrap()
                .iter()
                .map(|row| row["turbine"].as_str().unwrap().to_owned())
                .collect::<Vec<_>>()
                .join(" ")
        };
        let shards: Vec<_> = (0..5).map(ids).collect();
        let all: Vec<_> = shards.iter().flat_map(|shard| shard.split_whitespace()).collect();
        assert_eq!((all.len(), BTreeSet::from_iter(&all).len()), (5, 5), "{shards:?}");
        assert!(
            shards.iter().any(|shard| shard.contains("A1 A2"))
                && !shards.iter().any(|shard| shard.len() > 11)
        );
    }
    assert!(desk.refusal("monitor --all --shard 4/4").contains("from 0 to N-1"));
}
