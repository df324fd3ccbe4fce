//! Overload, deadlines and panics, as a caller meets them.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures::{StreamExt, stream};
use gustline_sdk::Code;
use gustline_sdk::v1::prediction_service_client::PredictionServiceClient;
use gustline_sdk::v1::turbine_service_client::TurbineServiceClient;
use gustline_sdk::v1::window_service_client::WindowServiceClient;
use gustline_sdk::v1::{ListTurbinesRequest, UploadWindowRequest};
use tonic::codec::CompressionEncoding::{Gzip, Zstd};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::*;
use crate::storage::unreliable::Unreliable;

async fn code_of_a_listing(client: &Client) -> Code {
    let listed = TurbineServiceClient::new(client.channel())
        .list_turbines(ListTurbinesRequest::default())
        .await;
    listed.map_or_else(|status| status.code(), |_| Code::Ok)
}

/// On a paused clock, this returns once nothing else can go on.
async fn settle() {
    tokio::time::sleep(Duration::from_millis(10)).await;
}

/// An upload that sends some rows and then nothing.
fn stalled_upload(client: &Client, count: usize) -> tokio::task::JoinHandle<Code> {
    let first = UploadWindowRequest {
        parent: "turbines/T1".into(),
        rows: Some(rows(0..count)),
        ..Default::default()
    };
    let mut windows = WindowServiceClient::new(client.channel());
    let messages = stream::iter([first]).chain(stream::pending());
    tokio::spawn(async move { windows.upload_window(messages).await.unwrap_err().code() })
}

#[tokio::test(start_paused = true)]
async fn a_full_replica_sheds_calls_and_streams_but_answers_health_checks() {
    let settings = Settings {
        max_calls: 2,
        max_streams: 1,
        transfer_bytes: 3 * 8 * 100,
        ..Settings::default()
    };
    let (_service, client) = replica_with(Arc::new(Unreliable::default()), &settings).await;
    client
        .create_turbine("T1", Turbine { rated_power_kw: 1.0, ..Turbine::default() })
        .await
        .unwrap();
    let first = stalled_upload(&client, 60);
    settle().await;
    assert_eq!(stalled_upload(&client, 60).await.unwrap(), Code::ResourceExhausted);
    assert_eq!(stalled_upload(&client, 101).await.unwrap(), Code::InvalidArgument);
    let second = stalled_upload(&client, 40);
    settle().await;
    assert_eq!(code_of_a_listing(&client).await, Code::ResourceExhausted);
    HealthClient::new(client.channel()).check(HealthCheckRequest::default()).await.unwrap();

    let open = async || {
        PredictionServiceClient::new(client.channel()).stream_predict(stream::pending()).await
    };
    let _held = open().await.unwrap();
    assert_eq!(open().await.unwrap_err().code(), Code::ResourceExhausted);

    assert_eq!([first.await.unwrap(), second.await.unwrap()], [Code::DeadlineExceeded; 2]);
    client.upload("T1", &rows(0..100)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_deadline_or_a_panic_ends_its_call_and_frees_its_place() {
    let store = Arc::<Unreliable>::default();
    let settings = Settings { max_calls: 1, ..Settings::default() };
    let (_service, client) = replica_with(store.clone(), &settings).await;
    store.hangs.store(true, SeqCst);
    let mut request = tonic::Request::new(ListTurbinesRequest::default());
    request.set_timeout(Duration::from_millis(100));
    let status =
        TurbineServiceClient::new(client.channel()).list_turbines(request).await.unwrap_err();
    // tonic's client has a timer of its own, which may fire first.
    assert!(matches!(status.code(), Code::DeadlineExceeded | Code::Cancelled), "{status}");
    settle().await;
    store.hangs.store(false, SeqCst);
    assert_eq!(code_of_a_listing(&client).await, Code::Ok);

    store.panics.store(true, SeqCst);
    assert_eq!(code_of_a_listing(&client).await, Code::Internal);
    store.panics.store(false, SeqCst);
    assert_eq!(code_of_a_listing(&client).await, Code::Ok);
}

#[tokio::test]
async fn a_small_request_that_would_take_much_memory_is_refused() {
    let (_service, client) = replica(&Arc::new(Unreliable::default())).await;
    let rows = Rows { wind_speed_ms: vec![0.0; 600_000], ..Rows::default() };
    let large = PredictRequest {
        batches: vec![PredictBatch { name: String::new(), rows: Some(rows) }],
        level: None,
    };
    let service = || PredictionServiceClient::new(client.channel());
    for mut service in [service(), service().send_compressed(Gzip), service().send_compressed(Zstd)]
    {
        let status = service.predict(large.clone()).await.unwrap_err();
        assert!(status.message().contains("4194304"), "{status}");
    }
    let many = PredictRequest { batches: vec![PredictBatch::default(); 20_000], level: None };
    assert!(service().predict(many).await.unwrap_err().message().contains("items in a list"));
}

#[tokio::test(start_paused = true)]
async fn idle_uploads_leave_room_for_predictions() {
    let (_service, client) = replica(&Arc::new(Unreliable::default())).await;
    client
        .create_turbine("T1", Turbine { rated_power_kw: 1.0, ..Turbine::default() })
        .await
        .unwrap();
    let uploads = Vec::from_iter((0..300).map(|_| stalled_upload(&client, 1)));
    settle().await;
    assert_eq!(uploads.iter().filter(|own| !own.is_finished()).count(), 192);
    let batches = vec![PredictBatch { name: names::turbine("T1"), rows: Some(rows(0..3)) }];
    PredictionServiceClient::new(client.channel())
        .predict(PredictRequest { batches, level: None })
        .await
        .unwrap();
}

#[tokio::test]
async fn a_load_goes_on_after_the_deadline_of_the_call_that_began_it() {
    let store = Arc::<Unreliable>::default();
    ready(&replica(&store).await.1, "T1").await;
    let (_service, client) = replica(&store).await;
    *store.read_time.lock().unwrap() = Duration::from_millis(40);
    tokio::time::pause();
    let predict = async || {
        let batches = vec![PredictBatch { name: names::turbine("T1"), rows: Some(rows(0..3)) }];
        let mut request = tonic::Request::new(PredictRequest { batches, level: None });
        request.set_timeout(Duration::from_millis(30));
        PredictionServiceClient::new(client.channel()).predict(request).await
    };
    predict().await.unwrap_err();
    tokio::time::sleep(Duration::from_millis(200)).await;
    assert_eq!(predict().await.unwrap().get_ref().results[0].error, None);
}
