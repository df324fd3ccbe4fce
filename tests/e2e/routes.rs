//! Resources over HTTP, as someone with only `curl` meets them.

use serde_json::json;

use crate::harness::Desk;
use crate::wire::{Wire, http};

#[tokio::test]
async fn a_turbine_of_any_id_is_made_changed_and_deleted_at_its_name() {
    let mut desk = Desk::new();
    desk.start_server_with("");
    let wire = Wire::to(desk.url("listening")).await;
    let sheet = json!({"rated_power_kw": 2050, "cutOutMs": 25, "farm": "north"});
    let (_, made) =
        wire.fetch("POST /v1/turbines?turbine_id=%C3%89ole+1/2", None, Some(&sheet)).await;
    assert_eq!(made["name"], "turbines/Éole 1%2F2");
    let path = format!("/v1/{}", made["name"].as_str().unwrap());
    assert_eq!(wire.fetch(&format!("GET {path}"), None, None).await, (200, made.clone()));

    let change = json!({"farm": "south", "cut_out_ms": 22});
    let line = format!("PATCH {path}?update_mask=cut_out_ms");
    let (_, changed) = wire.fetch(&line, None, Some(&change)).await;
    assert_eq!((&changed["farm"], &changed["cutOutMs"]), (&json!("north"), &json!(22.0)));
    let (_, listed) = wire.fetch("GET /v1/turbines?farm=north", None, None).await;
    assert_eq!(listed["turbines"], json!([changed]));

    let stale = format!("DELETE {path}?etag={}", made["etag"].as_str().unwrap());
    assert_eq!(wire.fetch(&stale, None, None).await.0, 409);
    assert_eq!(wire.fetch(&format!("DELETE {path}"), None, None).await, (200, json!({})));
    assert_eq!(wire.fetch(&format!("GET {path}"), None, None).await.0, 404);
}

#[tokio::test]
async fn a_wrong_path_verb_or_host_is_refused_in_the_shape_that_its_caller_expects() {
    let mut desk = Desk::new();
    desk.start_server_with("--status-listen 127.0.0.1:0");
    let url = desk.url("listening");
    let wire = Wire::to(url).await;
    let (status, reply) = wire.fetch("GET /v1/turbine", None, None).await;
    assert_eq!((status, &reply["error"]["status"]), (404, &json!("NOT_FOUND")));
    for line in ["POST /v2/repository/index", "GET /v2/models/T1/config", "GET /v2/models/T1"] {
        let (status, reply) = wire.fetch(line, None, None).await;
        assert!(status == 404 && reply["error"].is_string(), "{line}: {reply}");
    }

    let narrowed = "POST /gustline.v1.TurbineService/ListTurbines?farm=north";
    let (status, reply) = wire.fetch(narrowed, None, Some(&json!({}))).await;
    assert!(status == 400 && reply.to_string().contains("in the body"), "{reply}");
    assert_eq!(wire.fetch("GET /v1/events:search?severities=0", None, None).await.0, 400);

    let client = http().build().unwrap();
    let put = client.put(format!("{url}/v1/turbines")).send().await.unwrap();
    assert_eq!(
        (put.status().as_u16(), put.headers()["allow"].to_str().unwrap()),
        (405, "POST, GET")
    );
    for port in [url, desk.url("status")] {
        assert_eq!(client.head(format!("{port}/healthz")).send().await.unwrap().status(), 200);
    }
    for (host, wanted) in [("localhost:1", 200), ("[::1]:1", 200), ("rebound.example", 401)] {
        let reply = client.get(format!("{url}/v1/turbines")).header("host", host).send().await;
        assert_eq!(reply.unwrap().status(), wanted, "{host}");
    }
}
