//! The main job at the command line, and what survives a crash.

use futures::{StreamExt, stream};
use gustline_sdk::v1::window_service_client::WindowServiceClient;
use gustline_sdk::v1::{GpSettings, TrainModelRequest, TrainingSpec, UploadWindowRequest};
use gustline_sdk::{Code, names};

use crate::harness::{Desk, mm82, rows, sample_text};

#[test]
fn a_killed_server_comes_back_with_the_same_answers() {
    let mut desk = Desk::serving();
    desk.write(
        "spring.csv",
        sample_text(|line| {
            line.starts_with("R80711,2014-04") || line.starts_with("R80711,2014-05")
        }),
    );
    desk.write("july.csv", sample_text(|line| line.contains(",2014-07-0")));
    desk.run("turbine add R80711 --rated-power-kw 2050 --hub-altitude-m 491");
    assert_eq!(desk.json("upload spring.csv")[0]["rows"], 61 * 144);
    desk.run("train R80711 --model bins");
    desk.run("train R80711");
    assert_eq!(desk.json("predict R80711 july.csv")[0]["version"], 1);
    desk.run("model promote R80711 --version 2");
    assert_eq!(desk.json("predict R80711 july.csv")[0]["version"], 2);

    let questions = [
        "predict R80711 july.csv",
        "score R80711 july.csv",
        "model list R80711",
        "model show R80711",
        "window download R80711 1",
    ];
    let before = questions.map(|question| desk.json(question));
    assert_eq!(before[1].as_array().unwrap().len(), 9 * 144);
    desk.kill_server();
    assert!(before == questions.map(|question| desk.json(question)), "without a server");
    desk.start_server();
    assert!(before == questions.map(|question| desk.json(question)), "after a restart");

    assert_eq!(desk.json("model rollback R80711")["version"], 1);
    assert_eq!(desk.json("predict R80711 july.csv")[0]["version"], 1);
}

/// Takes far longer than any test waits.
pub fn long_training() -> TrainModelRequest {
    let gp = GpSettings {
        inducing_points: Some(1024),
        kernel: gustline_sdk::v1::Kernel::Exponential.into(),
        ..Default::default()
    };
    TrainModelRequest {
        name: names::turbine("T1"),
        spec: Some(TrainingSpec { gp: Some(gp), ..Default::default() }),
        ..Default::default()
    }
}

#[tokio::test]
async fn an_interrupted_upload_or_training_leaves_nothing_visible() {
    let mut desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    client.upload("T1", &rows(0..150)).await.unwrap();

    let first = UploadWindowRequest {
        parent: names::turbine("T1"),
        rows: Some(rows(0..1)),
        ..Default::default()
    };
    let mut windows = WindowServiceClient::new(client.channel());
    let upload = tokio::spawn(async move {
        windows.upload_window(stream::iter([first]).chain(stream::pending())).await
    });
    client.start_training(long_training()).await.unwrap();
    desk.kill_server();
    assert!(upload.await.unwrap().is_err());

    desk.start_server();
    let client = desk.client().await;
    assert_eq!(
        (client.windows("T1").await.unwrap().len(), client.models("T1").await.unwrap().len()),
        (1, 0)
    );
}

#[tokio::test]
async fn a_cancelled_training_makes_no_version() {
    let desk = Desk::serving();
    let client = desk.client().await;
    client.create_turbine("T1", mm82()).await.unwrap();
    client.upload("T1", &rows(0..150)).await.unwrap();
    let operation = client.start_training(long_training()).await.unwrap();
    client.cancel(&operation.name).await.unwrap();
    assert_eq!(
        client.finish_training(operation, |_| {}).await.unwrap_err().code(),
        Code::Cancelled
    );
    assert_eq!(client.models("T1").await.unwrap(), []);
    assert_eq!(desk.json("operation list")[0]["result"], "cancelled on request");
}

#[test]
fn the_server_stays_on_loopback_unless_told_otherwise() {
    assert!(Desk::new().refusal("serve --listen 0.0.0.0:0").contains("--allow-unauthenticated"));
}
