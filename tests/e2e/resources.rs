//! Turbines, windows and versions through the API: paging, etags, request ids and deletion.

use futures::stream;
use gustline_sdk::v1::model_service_client::ModelServiceClient;
use gustline_sdk::v1::turbine_service_client::TurbineServiceClient;
use gustline_sdk::v1::window_service_client::WindowServiceClient;
use gustline_sdk::v1::{
    CreateTurbineRequest, ListTurbinesRequest, PromoteVersionRequest, RollbackModelRequest, Rows,
    TrainModelRequest, Turbine, UploadWindowRequest,
};
use gustline_sdk::{Code, names};

use crate::harness::{Desk, ROWS_PER_DAY, assert_same, bins, mm82, ready, rows};

#[tokio::test]
async fn real_tags_work_as_typed_and_list_in_pages() {
    let desk = Desk::serving();
    let client = desk.client().await;
    let ids = ["../up", "Penmanshiel 01", "WTG_01", "wtg_01", "Éole-3"];
    for id in ids {
        client.create_turbine(id, mm82()).await.unwrap();
    }
    let mut request = ListTurbinesRequest { page_size: 2, ..Default::default() };
    let mut pages = vec![];
    while pages.is_empty() || !request.page_token.is_empty() {
        let page = TurbineServiceClient::new(client.channel())
            .list_turbines(request.clone())
            .await
            .unwrap()
            .into_inner();
        pages.push(page.turbines.into_iter().map(|turbine| turbine.name).collect::<Vec<_>>());
        request.page_token = page.next_page_token;
    }
    assert_eq!(pages, ids.map(names::turbine).chunks(2).collect::<Vec<_>>());
}

#[tokio::test]
async fn an_update_changes_what_its_mask_says_unless_its_etag_is_stale() {
    let desk = Desk::serving();
    let client = desk.client().await;
    let first = client.create_turbine("T1", mm82()).await.unwrap();
    let change = Turbine {
        name: first.name.clone(),
        etag: first.etag,
        farm: "north".into(),
        ..Default::default()
    };
    let second = client
        .update_turbine(change.clone(), vec!["farm".into(), "cut_out_ms".into()])
        .await
        .unwrap();
    assert_eq!(
        (second.rated_power_kw, second.cut_out_ms, second.farm.as_str()),
        (2050.0, None, "north")
    );
    assert_eq!(client.update_turbine(change, vec![]).await.unwrap_err().code(), Code::Aborted);

    ready(&client, "T2").await;
    let etag = client.model("turbines/T2/models/power").await.unwrap().etag;
    client.train(bins("T2")).await.unwrap();
    let promote = PromoteVersionRequest {
        name: names::version("T2", "power", 2),
        etag,
        ..Default::default()
    };
    assert_eq!(
        ModelServiceClient::new(client.channel())
            .promote_version(promote)
            .await
            .unwrap_err()
            .code(),
        Code::Aborted
    );
}

#[tokio::test]
async fn a_repeated_request_acts_once() {
    let desk = Desk::serving();
    let client = desk.client().await;
    let name = names::turbine("T1");
    let channel = || client.channel();
    for _ in 0..2 {
        let create = CreateTurbineRequest {
            turbine_id: "T1".into(),
            turbine: Some(mm82()),
            request_id: "a".into(),
        };
        TurbineServiceClient::new(channel()).create_turbine(create).await.unwrap();
        let upload = UploadWindowRequest {
            parent: name.clone(),
            rows: Some(rows(0..30)),
            request_id: "b".into(),
            row_count: 0,
            validate_only: false,
        };
        WindowServiceClient::new(channel()).upload_window(stream::iter([upload])).await.unwrap();
        client.train(TrainModelRequest { request_id: "c".into(), ..bins("T1") }).await.unwrap();
    }
    let blobs = desk.stored("turbines").into_keys().filter(|path| path.extension().is_some());
    assert_eq!(blobs.count(), 1 + 2, "one window and one version");

    for number in [2, 3] {
        client.train(bins("T1")).await.unwrap();
        client.promote(&names::version("T1", "power", number), "production").await.unwrap();
    }
    for _ in 0..2 {
        let back = RollbackModelRequest {
            name: names::model("T1", "power"),
            request_id: "d".into(),
            ..Default::default()
        };
        assert_eq!(
            ModelServiceClient::new(channel())
                .rollback_model(back)
                .await
                .unwrap()
                .get_ref()
                .aliases["production"],
            2
        );
    }
}

#[tokio::test]
async fn what_a_version_or_an_alias_needs_cannot_be_deleted() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let window = names::window("T1", 1);
    let version = names::version("T1", "power", 1);
    for (refused, needed_by) in [
        (client.delete_window(&window).await, version.as_str()),
        (client.delete_version(&version).await, "production"),
        (client.delete_model(&names::model("T1", "power"), false).await, "force"),
        (client.delete_turbine("T1", false).await, "windows (1)"),
    ] {
        let error = refused.unwrap_err();
        assert_eq!(
            (error.code(), error.reason().as_deref()),
            (Code::FailedPrecondition, Some("IN_USE"))
        );
        assert!(error.to_string().contains(needed_by), "{error}");
    }

    let second = client.train(bins("T1")).await.unwrap().name;
    client.promote(&second, "production").await.unwrap();
    client.delete_version(&version).await.unwrap();
    assert_eq!(
        client.roll_back(&names::model("T1", "power"), "production").await.unwrap_err().code(),
        Code::FailedPrecondition
    );
    client.delete_model(&names::model("T1", "power"), true).await.unwrap();
    assert_eq!(
        client.train(bins("T1")).await.unwrap().name,
        names::version("T1", "power", 3),
        "numbers are never used again"
    );

    client.delete_turbine("T1", true).await.unwrap();
    assert!(
        desk.stored("turbines").keys().all(|path| path.extension().is_none()),
        "its blobs go with it"
    );
    client.create_turbine("T1", mm82()).await.unwrap();
    assert_eq!(
        (client.windows("T1").await.unwrap().len(), client.models("T1").await.unwrap().len()),
        (0, 0)
    );
}

#[tokio::test]
async fn overlapping_windows_count_a_row_once_and_the_later_wins() {
    let desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    let wrong = rows(0..30);
    client.upload("T1", &Rows { power_kw: vec![f64::NAN; wrong.len()], ..wrong }).await.unwrap();
    client.upload("T1", &rows(10..40)).await.unwrap();
    let report = client.train(bins("T1")).await.unwrap().report.unwrap();
    let missing = 10 * ROWS_PER_DAY + rows(10..40).power_kw.iter().filter(|kw| kw.is_nan()).count();
    assert_eq!(
        (report.rows_read, report.rows_dropped["missing"]),
        (40 * ROWS_PER_DAY as i64, missing as i64)
    );
}

#[tokio::test]
async fn a_window_of_many_messages_comes_back_exactly() {
    let desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    let mut wide = rows(0..150);
    for signal in 0..30 {
        *wide.column_mut(&format!("Bearing {signal} (°C)")) = wide.temperature_c.clone();
    }
    let window = client.upload("T1", &wide).await.unwrap().remove(0);
    assert_same(client.download(&window.name).await.unwrap(), wide);
}

#[test]
fn a_list_of_turbines_can_be_imported_and_read_back() {
    let desk = Desk::new();
    desk.write("turbines.csv", "Wind_turbine_name,Latitude,elevation_m,Rated_power,Hub_height_m,Model\n=1+1,48.4569,411,2050,80,MM82\n");
    let first = desk.json("turbine import turbines.csv --farm lhb");
    assert_eq!(
        (&first[0]["hub_altitude_m"], &first[0]["labels"]),
        (&491.0.into(), &"model=MM82".into())
    );

    let listed = desk.run("turbine list --format csv");
    let other = Desk::new();
    assert!(listed.contains("\n'=1+1,"), "{listed}");
    other.write("listed.csv", listed);
    assert_eq!(other.json("turbine import listed.csv"), first);
    let changed = other.json("turbine update =1+1 --cut-in-ms 3.5 --clear farm --label model=");
    assert_eq!(
        (&changed["cut_in_ms"], &changed["farm"], &changed["labels"]),
        (&3.5.into(), &"".into(), &"".into())
    );
}
