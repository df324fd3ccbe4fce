//! Bad input names its cause, and changes nothing.

use futures::stream;
use gustline_sdk::v1::window_service_client::WindowServiceClient;
use gustline_sdk::v1::{Rows, TrainModelRequest, TrainingSpec, Turbine, UploadWindowRequest};
use gustline_sdk::{Code, Error, names};

use crate::harness::{Desk, bins, mm82, ready, rows};

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(
    result: Result<T, Error>,
    code: Code,
    field: Option<&str>,
    words: &str,
) {
    let error = result.unwrap_err();
    assert_eq!((error.code(), error.field().as_deref()), (code, field), "{error}");
    assert!(error.to_string().contains(words), "{error}");
}

fn with_features(features: &[&str]) -> TrainModelRequest {
    let spec = TrainingSpec {
        features: features.iter().map(|&name| name.to_owned()).collect(),
        ..Default::default()
    };
    TrainModelRequest { spec: Some(spec), ..bins("T1") }
}

#[tokio::test]
async fn a_bad_request_is_refused_by_field_and_stores_nothing() {
    let desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    let month = rows(0..30);
    client.upload("T1", &Rows { rotor_speed_rpm: vec![12.0; month.len()], ..month }).await.unwrap();
    let before = desk.stored("");

    let upload = async |rows: Rows, row_count| {
        let message = UploadWindowRequest {
            parent: names::turbine("T1"),
            rows: Some(rows),
            row_count,
            ..Default::default()
        };
        WindowServiceClient::new(client.channel())
            .upload_window(stream::iter([message]))
            .await
            .map_err(Error::from)
    };
    let invalid = Code::InvalidArgument;
    assert_refused(
        upload(Rows { power_kw: vec![1.0], ..rows(0..1) }, 0).await,
        invalid,
        Some("rows.power_kw"),
        "has 1 values",
    );
    assert_refused(
        upload(Rows { time_unix_ms: vec![], ..rows(0..1) }, 0).await,
        invalid,
        Some("rows.time_unix_ms"),
        "a time",
    );
    assert_refused(
        upload(Rows { pressure_hpa: vec![101_325.0; 144], ..rows(0..1) }, 0).await,
        invalid,
        Some("rows.pressure_hpa"),
        "in Pa?",
    );
    assert_refused(upload(rows(0..1), 288).await, invalid, Some("row_count"), "144 rows");
    assert_refused(
        client.upload("T1", &Rows::default()).await,
        invalid,
        Some("rows"),
        "no readings",
    );
    assert_refused(
        client.create_turbine("T2", Turbine::default()).await,
        invalid,
        Some("turbine.rated_power_kw"),
        "but is 0",
    );
    assert_refused(
        client.create_turbine("T1", mm82()).await,
        Code::AlreadyExists,
        None,
        "update it",
    );
    assert_refused(
        client.train(with_features(&["wind_sped"])).await,
        invalid,
        Some("spec.features"),
        "choose from wind_speed",
    );
    assert_refused(
        client.train(with_features(&["rotor_speed"])).await,
        Code::FailedPrecondition,
        None,
        "constant at 12",
    );
    assert_refused(
        client.train(with_features(&["shear"])).await,
        Code::FailedPrecondition,
        None,
        "no usable shear_exponent",
    );
    assert_refused(client.train(bins("T9")).await, Code::NotFound, None, "turbines/T9");
    assert_refused(client.upload("T9", &rows(0..1)).await, Code::NotFound, None, "register");
    assert_refused(client.version("T1").await, invalid, Some("name"), "turbines/ID");
    assert!(before == desk.stored(""));
}

#[tokio::test]
async fn too_few_clean_rows_fail_the_training_and_say_where_the_rest_went() {
    let desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    let mut day = rows(0..1);
    day.wind_speed_ms[10..].fill(f64::INFINITY);
    client.upload("T1", &day).await.unwrap();
    assert_refused(client.train(bins("T1")).await, Code::FailedPrecondition, None, "134 missing");
    assert_eq!(client.models("T1").await.unwrap(), []);
}

#[tokio::test]
async fn a_damaged_curve_is_named_and_harms_no_other_turbine() {
    let mut desk = Desk::serving();
    ready(&desk.client().await, "T1").await;
    let (path, mut bytes) = desk
        .stored("turbines")
        .into_iter()
        .find(|(path, _)| path.extension() == Some("model".as_ref()))
        .unwrap();
    ready(&desk.client().await, "T2").await;
    desk.kill_server();
    bytes[100] ^= 1;
    std::fs::write(&path, bytes).unwrap();
    desk.write("wind.csv", "wind_speed_ms\n8\n");
    assert!(
        desk.refusal("predict T1 wind.csv").contains(path.file_name().unwrap().to_str().unwrap())
    );
    desk.run("predict T2 wind.csv");
}

#[test]
fn a_check_of_a_mistyped_backup_does_not_pass() {
    assert!(Desk::new().refusal("store check").contains("empty"));
}

#[test]
fn an_upload_with_one_unknown_turbine_stores_none() {
    let desk = Desk::new();
    desk.run("turbine add A --rated-power-kw 2050");
    desk.write("rows.csv", "turbine,time,power_kw\nA,2020-01-01,1\nB,2020-01-01,1\n");
    assert!(desk.refusal("upload rows.csv").contains("turbines/B does not exist"));
    assert_eq!(desk.run("window list A --format json"), "[]\n");
}

#[test]
fn a_workbook_that_its_reader_panics_on_is_called_damaged() {
    let desk = Desk::new();
    desk.write("rows.xls", include_bytes!("../data/cut-short.xls"));
    let said = desk.refusal("upload rows.xls --dry-run");
    assert_eq!(said.trim(), "error: rows.xls: the file is damaged");
}
