//! What each role may do: every method, on every protocol.

use std::pin::pin;

use futures::TryStreamExt;
use gustline_sdk::v1::{
    CreateWebhookRequest, FollowEventsRequest, ListEventsRequest, MonitorRequest, Rows, Turbine,
};
use gustline_sdk::{Client, Code, Credentials, names};
use prost_reflect::{Kind, MethodDescriptor};
use serde_json::{Value, json};

use crate::harness::{Desk, bins, mm82, ready, rows};
use crate::wire::{Protocol, Wire, methods};

pub fn key(desk: &Desk, name: &str, role: &str) -> String {
    let made = desk.json(&format!("key create {name} --role {role} --access access.toml"));
    made["key"].as_str().unwrap().to_owned()
}

pub async fn client_with(desk: &Desk, token: &str) -> Client {
    Client::connect_with(desk.url("listening"), Credentials::default().token(token)).await.unwrap()
}

/// The place of a method's role among none, reader, writer and admin, as the manual gives it.
fn documented_rank(method: &MethodDescriptor) -> usize {
    let manual = include_str!("../../docs/security.md");
    let row =
        |role: &str| manual.lines().find(|line| line.starts_with(&format!("| {role} |"))).unwrap();
    let ranks = ["Anyone", "`reader`", "`writer`", "`admin`"]
        .map(|role| row(role).contains(&format!("`{}`", method.name())));
    assert_eq!(ranks.iter().filter(|&&is_listed| is_listed).count(), 1, "{}", method.name());
    ranks.iter().position(|&is_listed| is_listed).unwrap()
}

#[tokio::test]
async fn every_method_on_every_protocol_takes_the_role_that_the_manual_says() {
    let mut desk = Desk::new();
    let keys = ["reader", "writer", "admin"].map(|role| key(&desk, role, role));
    desk.log_level = "trace";
    desk.start_server_with("--access access.toml");
    let wire = Wire::to(desk.url("listening")).await;
    let wrong = format!("{}0", keys[2]);
    let tokens = [
        (0, None),
        (0, Some(&wrong)),
        (1, Some(&keys[0])),
        (2, Some(&keys[1])),
        (3, Some(&keys[2])),
    ];
    for method in methods() {
        for (protocol, (rank, token)) in
            tokens.into_iter().flat_map(|token| [(Protocol::Grpc, token), (Protocol::Json, token)])
        {
            let (code, _) =
                wire.call(protocol, &method, token.map(String::as_str), &json!({})).await;
            let is_right = match rank {
                _ if rank >= documented_rank(&method)
                    && protocol == Protocol::Json
                    && method.is_server_streaming() =>
                {
                    code == "UNIMPLEMENTED"
                }
                _ if rank >= documented_rank(&method) => {
                    ["OK", "INVALID_ARGUMENT"].contains(&code.as_str())
                }
                0 => code == "UNAUTHENTICATED",
                _ => code == "PERMISSION_DENIED",
            };
            assert!(is_right, "{} over {protocol:?} at rank {rank}: {code}", method.full_name());
        }
    }
    let log = desk.log();
    assert!(log.contains("key:writer") && keys.iter().all(|key| !log.contains(&key[20..])));
}

/// Every `VERB /PATH` of the server's own description and of the inference protocol, with `id` for
/// each turbine and farm, and the name of the method that it stands for.
async fn routes(wire: &Wire, token: &str, id: &str) -> Vec<(String, String)> {
    let (_, described) = wire.fetch("GET /openapi.json", Some(token), None).await;
    let mut routes = vec![];
    for (path, verbs) in described["paths"].as_object().unwrap() {
        let path = path.replace("{turbine}", id).replace("{farm}", id).replace("{model}", "power");
        let path = path.split(['{', '}']).step_by(2).collect::<Vec<_>>().join("1");
        for (verb, operation) in verbs.as_object().unwrap() {
            let method = match operation["operationId"].as_str().unwrap() {
                "CheckReadiness" => "ServerReady",
                "IngestFlatRows" => "Ingest",
                name => name.split("Of").next().unwrap(),
            };
            routes.push((format!("{} {path}", verb.to_uppercase()), method.to_owned()));
        }
    }
    let others = [
        ("GET /openapi.json", "ServerReflectionInfo"),
        ("GET /v2", "ServerMetadata"),
        ("GET /v2/health/live", "ServerLive"),
        ("GET /v2/health/ready", "ServerReady"),
        ("GET /v2/models/ID", "ModelMetadata"),
        ("GET /v2/models/ID/versions/1/ready", "ModelReady"),
        ("POST /v2/models/ID/infer", "ModelInfer"),
    ];
    routes.extend(others.map(|(line, method)| (line.replace("ID", id), method.to_owned())));
    routes
}

#[tokio::test]
async fn every_route_takes_the_role_of_its_method() {
    let mut desk = Desk::new();
    let keys = ["reader", "writer", "admin"].map(|role| key(&desk, role, role));
    let northern = key(&desk, "local", "admin:north");
    desk.start_server_with("--access access.toml");
    let wire = Wire::to(desk.url("listening")).await;
    let methods = methods();
    let tokens = [None, Some(&keys[0]), Some(&keys[1]), Some(&keys[2])];
    let ask = async |line: &str, token: Option<&String>| {
        let body = json!({});
        let has_body = line.starts_with('P');
        wire.fetch(line, token.map(String::as_str), has_body.then_some(&body)).await
    };
    let unknown = routes(&wire, &keys[0], "T9").await;
    assert!(unknown.len() > 80);
    for (line, name) in &unknown {
        let needed = documented_rank(methods.iter().find(|own| own.name() == name).unwrap());
        for (rank, token) in tokens.into_iter().enumerate() {
            let (status, reply) = ask(line, token).await;
            let wanted = match rank {
                _ if rank >= needed => &[200, 400, 404][..],
                0 => &[401],
                _ => &[403],
            };
            let is_routed = !reply.to_string().contains("no such route");
            assert!(wanted.contains(&status) && is_routed, "{line} at rank {rank}: {reply}");
        }
    }
    for path in ["/healthz", "/v2/health/ready"] {
        assert_eq!(ask(&format!("GET {path}"), None).await, (200, json!({"ready": true})));
    }

    let admin = client_with(&desk, &keys[2]).await;
    ready(&admin, "S1").await;
    let before = desk.stored("");
    for (line, _) in
        routes(&wire, &keys[0], "S1").await.iter().filter(|(line, _)| line.contains("s/S1"))
    {
        let (status, reply) = ask(line, Some(&northern)).await;
        assert!([400, 403].contains(&status), "{line}: {reply}");
    }
    assert!(desk.stored("") == before);
}

/// A request with `name` in every field that can name a resource.
fn aimed_at(method: &MethodDescriptor, name: &str) -> Value {
    let fields = method.input().fields().filter_map(|field| {
        let value = match (field.name(), field.kind()) {
            ("name" | "parent" | "baseline" | "candidate" | "model_name", _) => json!(name),
            ("turbine", Kind::Message(_)) => json!({"name": name, "rated_power_kw": 1, "farm": if method.name() == "CreateTurbine" { "south" } else { "north" }}),
            ("filter", Kind::Message(_)) => json!({"turbines": [name]}),
            ("batches", _) => json!([{"name": name, "rows": {"wind_speed_ms": [8], "power_kw": [800]}}]),
            ("inputs", _) => json!([{"name": "wind_speed_ms", "datatype": "FP64", "shape": [1], "contents": {"fp64_contents": [8]}}]),
            ("rows", _) if method.name() == "Ingest" => json!([{"turbine": name, "time": "2021-03-02T10:00:00Z", "readings": {"power_kw": 800}}]),
            ("monitor", _) => json!({"filter": {"turbines": [name]}}),
            ("replay_time" | "change_time", _) => json!("2014-05-01T00:00:00Z"),
            ("length", _) => json!("86400s"),
            ("url", _) => json!("http://127.0.0.1:1/"),
            ("turbine_id" | "alias", _) => json!("fresh"),
            ("farm", _) => json!("south"),
            ("force", _) => json!(true),
            _ => return None,
        };
        Some((field.name().to_owned(), value))
    }).collect();
    Value::Object(fields)
}

#[tokio::test]
async fn an_admin_of_one_farm_can_neither_see_nor_change_another() {
    let mut desk = Desk::new();
    let northern = key(&desk, "local", "admin:north");
    let admin = key(&desk, "root", "admin");
    desk.start_server_with("--access access.toml --webhook-allow 127.0.0.1");
    let admin = client_with(&desk, &admin).await;
    let north = client_with(&desk, &northern).await;
    let mut followed = pin!(north.follow_events(FollowEventsRequest::default()));
    followed.try_next().await.unwrap();
    for (id, farm) in [("S1", "south"), ("N1", "north")] {
        ready(&admin, id).await;
        admin
            .update_turbine(
                Turbine { name: names::turbine(id), farm: farm.into(), ..Turbine::default() },
                vec![],
            )
            .await
            .unwrap();
        admin.upload(id, &Rows { power_kw: vec![0.0; 5 * 144], ..rows(30..35) }).await.unwrap();
        admin.monitor(MonitorRequest::default()).await.unwrap();
    }
    let operation = admin.operations().await.unwrap().pop().unwrap().name;
    let webhook = CreateWebhookRequest {
        url: "http://127.0.0.1:1/".into(),
        farm: "south".into(),
        ..Default::default()
    };
    let webhook = admin.create_webhook(webhook).await.unwrap().name;
    let wire = Wire::to(desk.url("listening")).await;
    let before = desk.stored("");
    let names = [
        "S1",
        "turbines/S1",
        "turbines/S1/windows/2",
        "turbines/S1/events/1",
        "turbines/S1/models/power",
        "turbines/S1/models/power/versions/1",
        &operation,
        &webhook,
    ];
    let about_no_farm = |method: &MethodDescriptor| {
        method.name().starts_with("Server")
            || ["Check", "Watch", "ListOperations", "ListWebhooks"].contains(&method.name())
    };
    for method in methods().iter().filter(|method| !about_no_farm(method)) {
        for protocol in [Protocol::Grpc, Protocol::Json]
            .into_iter()
            .take(if method.is_server_streaming() { 1 } else { 2 })
        {
            let mut denials = 0;
            // The inference protocol names a turbine by its id alone.
            let is_inference = method.full_name().starts_with("inference.");
            for name in names.into_iter().take(if is_inference { 1 } else { names.len() }) {
                let (code, reply) =
                    wire.call(protocol, method, Some(&northern), &aimed_at(method, name)).await;
                // Ingest names each refused row in its reply, and another farm's webhook does not show.
                let is_denied = code == "PERMISSION_DENIED"
                    || ["PERMISSION_DENIED", "may not do this"]
                        .iter()
                        .any(|own| reply.contains(own))
                    || (code == "NOT_FOUND" && name == webhook);
                assert!(
                    is_denied
                        || code == "INVALID_ARGUMENT"
                        || ["INVALID_FIELD", "register the turbine"]
                            .iter()
                            .any(|own| reply.contains(own)),
                    "{} {name}: {code} {reply}",
                    method.name()
                );
                denials += usize::from(is_denied);
            }
            assert!(denials > 0, "{} over {protocol:?} was never put to the test", method.name());
        }
    }
    assert!(desk.stored("") == before);

    let seen = format!(
        "{:?}",
        (
            north.turbines(None).await.unwrap(),
            north.webhooks().await.unwrap(),
            north
                .operations()
                .await
                .unwrap()
                .iter()
                .map(|own| String::from_utf8_lossy(&own.metadata.as_ref().unwrap().value)
                    .contains("/N1/"))
                .collect::<Vec<_>>(),
            north.events(ListEventsRequest::default()).await.unwrap(),
            north.monitor(MonitorRequest::default()).await.unwrap(),
            north.summarize_farm(Default::default()).await.unwrap(),
            followed.try_next().await.unwrap(),
        )
    );
    assert!(
        seen.contains("[true]")
            && seen.contains("turbines/N1/events/1")
            && !seen.contains("S1")
            && !seen.contains("south"),
        "{seen}"
    );
    let leaving =
        Turbine { name: names::turbine("N1"), farm: "south".into(), ..Turbine::default() };
    let borrowing = gustline_sdk::v1::EvaluateVersionRequest {
        name: names::turbine("N1"),
        turbine: names::turbine("S1"),
        ..Default::default()
    };
    for refusal in [
        north.update_turbine(leaving, vec![]).await.err(),
        north.create_turbine("N2", mm82()).await.err(),
        north.evaluate(borrowing).await.err(),
        north.changes(None).await.err(),
    ] {
        assert_eq!(refusal.map(|error| error.code()), Some(Code::PermissionDenied));
    }
}

#[tokio::test]
async fn each_change_says_who_made_it() {
    let mut desk = Desk::new();
    let admin = key(&desk, "ops", "admin");
    let writer = key(&desk, "feed", "writer");
    desk.start_server_with("--access access.toml");
    let admin = client_with(&desk, &admin).await;
    let writer = client_with(&desk, &writer).await;
    assert_eq!(admin.create_turbine("T1", mm82()).await.unwrap().updated_by, "key:ops");
    assert_eq!(writer.upload("T1", &rows(0..30)).await.unwrap()[0].created_by, "key:feed");
    let version = writer.train(bins("T1")).await.unwrap();
    assert_eq!(version.created_by, "key:feed");
    assert_eq!(admin.promote(&version.name, "good").await.unwrap().history[1].moved_by, "key:ops");
    writer.upload("T1", &Rows { power_kw: vec![0.0; 5 * 144], ..rows(30..35) }).await.unwrap();
    writer.monitor(MonitorRequest::default()).await.unwrap();
    assert_eq!(
        writer.acknowledge("turbines/T1/events/1", "").await.unwrap().acknowledged_by,
        "key:feed"
    );
    admin.delete_window("turbines/T1/windows/2").await.unwrap();
    let last = admin.changes(Some("T1")).await.unwrap().pop().unwrap();
    assert_eq!([last.changed_by, last.description], ["key:ops", "deleted window 2"]);
    admin.delete_turbine("T1", true).await.unwrap();
    let last = admin.changes(None).await.unwrap().pop().unwrap();
    assert_eq!([last.changed_by, last.description], ["key:ops", "deleted T1"]);
}
