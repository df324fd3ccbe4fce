//! `Predict` and `Score`: batches, streams, tokens and limits.

use futures::{TryStreamExt, stream};
use gustline_sdk::limits::{BATCHES_PER_REQUEST, ROWS_PER_REQUEST};
use gustline_sdk::v1::prediction_service_client::PredictionServiceClient;
use gustline_sdk::v1::{
    PredictBatch, PredictRequest, RowStatus, Rows, ScoreBatch, ScoreRequest, ScoreResult, Turbine,
};
use gustline_sdk::{Client, Code, names};
use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus};

use crate::harness::{Desk, assert_same, bins, ready, rows};

fn batch(id: &str, rows: Rows, state_token: &[u8]) -> ScoreBatch {
    ScoreBatch { name: names::turbine(id), rows: Some(rows), state_token: state_token.to_vec() }
}

async fn score(client: &Client, batch: ScoreBatch) -> ScoreResult {
    client
        .score(ScoreRequest { batches: vec![batch], ..Default::default() })
        .await
        .unwrap()
        .remove(0)
}

#[tokio::test]
async fn a_bad_row_or_a_bad_turbine_fails_nothing_else() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let rows = Rows {
        wind_speed_ms: vec![7.0, f64::NAN, 7.0, 25.1],
        temperature_c: vec![10.0, 10.0, f64::NAN, 10.0],
        ..Rows::default()
    };
    let batches =
        ["T9", "T1"].map(|id| PredictBatch { name: names::turbine(id), rows: Some(rows.clone()) });
    let request = PredictRequest { batches: batches.into(), level: Some(0.8) };
    let mut service = PredictionServiceClient::new(client.channel());
    let reply = service.predict(request.clone()).await.unwrap().into_inner();

    assert_eq!(reply.results[0].error.as_ref().unwrap().code, Code::NotFound as i32);
    assert_eq!(reply.results[1].version, "turbines/T1/models/power/versions/1");
    let found = reply.results[1].predictions.as_ref().unwrap();
    assert_eq!(
        found.status().collect::<Vec<_>>(),
        [RowStatus::Ok, RowStatus::Invalid, RowStatus::Fallback, RowStatus::AboveCutOut]
    );
    assert!(
        [
            found.lower[0],
            found.curve_lower[0],
            found.expected[0],
            found.curve_upper[0],
            found.upper[0]
        ]
        .is_sorted_by(|a, b| a < b)
    );

    let streamed: Vec<_> = service
        .stream_predict(stream::iter([request]))
        .await
        .unwrap()
        .into_inner()
        .try_collect()
        .await
        .unwrap();
    assert_same(streamed, [reply]);
}

#[tokio::test]
async fn tokens_and_streams_give_what_one_call_does() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let whole = score(&client, batch("T1", rows(30..60), &[])).await;
    let first = score(&client, batch("T1", rows(30..41), &[])).await;
    let second = score(&client, batch("T1", rows(41..60), &first.state_token)).await;
    let p_values = |result: &ScoreResult| result.scores.clone().unwrap().p_value;
    assert_same([p_values(&first), p_values(&second)].concat(), p_values(&whole));
    assert!(whole.state_token.len() < 600 && whole.state_token == second.state_token);

    let requests = [30..41, 41..60].map(|days| ScoreRequest {
        batches: vec![batch("T1", rows(days), &[])],
        ..Default::default()
    });
    let replies = PredictionServiceClient::new(client.channel())
        .stream_score(stream::iter(requests))
        .await
        .unwrap()
        .into_inner();
    assert_same(replies.map_ok(|reply| reply.results).try_concat().await.unwrap(), [first, second]);
}

#[tokio::test]
async fn a_token_of_another_turbine_is_refused_and_one_of_another_version_restarts() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let token = score(&client, batch("T1", rows(30..31), &[])).await.state_token;
    let second = client.train(bins("T1")).await.unwrap().name;
    client.promote(&second, "production").await.unwrap();
    assert!(score(&client, batch("T1", rows(31..32), &token)).await.state_restarted);

    client.delete_turbine("T1", true).await.unwrap();
    ready(&client, "T1").await;
    let error = score(&client, batch("T1", rows(31..32), &token)).await.error.unwrap();
    assert!(error.message.contains("another turbine"), "{error:?}");
}

#[tokio::test]
async fn the_largest_request_fits_a_stock_client_and_the_library_splits_a_larger_one() {
    let desk = Desk::serving();
    let client = desk.client().await;
    let id = "%".repeat(128);
    ready(&client, &id).await;
    let few = rows(30..31).take(0..ROWS_PER_REQUEST / BATCHES_PER_REQUEST);
    let mut request = ScoreRequest {
        batches: vec![batch(&id, few.clone(), &[]); BATCHES_PER_REQUEST],
        ..Default::default()
    };
    request.batches[0].rows =
        Some(rows(30..40).take(0..few.len() + ROWS_PER_REQUEST % BATCHES_PER_REQUEST));
    let mut service = PredictionServiceClient::new(client.channel());
    assert!(
        service
            .score(request.clone())
            .await
            .unwrap()
            .get_ref()
            .results
            .iter()
            .all(|result| result.error.is_none())
    );
    request.batches.push(batch(&id, few, &[]));
    assert_eq!(service.score(request).await.unwrap_err().code(), Code::InvalidArgument);

    // Backwards, so that it must be put in order before it is cut.
    let long = rows(30..130);
    let backwards = batch(&id, long.take((0..long.len()).rev()), &[]);
    let uncut = service
        .score(ScoreRequest { batches: vec![backwards.clone()], ..Default::default() })
        .await
        .unwrap()
        .into_inner();
    assert_same(
        &client
            .score(ScoreRequest { batches: vec![backwards; 3], ..Default::default() })
            .await
            .unwrap()[2],
        &uncut.results[0],
    );
}

#[tokio::test]
async fn a_farm_that_is_scattered_through_a_long_request_is_still_scored_together() {
    let desk = Desk::serving();
    let client = desk.client().await;
    for id in ["A", "B", "alone"] {
        ready(&client, id).await;
    }
    for id in ["A", "B"] {
        let turbine =
            Turbine { name: names::turbine(id), farm: "north".into(), ..Turbine::default() };
        client.update_turbine(turbine, vec![]).await.unwrap();
    }
    let ids = [vec!["B"], vec!["alone"; 80], vec!["T9", "A"]].concat();
    let score_all = async |ids: &[&str]| {
        let batches = ids.iter().map(|id| batch(id, rows(30..31), &[])).collect();
        client.score(ScoreRequest { batches, ..Default::default() }).await.unwrap()
    };
    let long = score_all(&ids).await;
    let short = score_all(&["B", "A"]).await;
    assert_same([&long[0], &long[82]], &short);
    assert_eq!((long[0].neighbour_count, long[40].neighbour_count), (1, 0));
    assert_eq!(long[81].error.as_ref().unwrap().code, Code::NotFound as i32);
}

#[tokio::test]
async fn health_answers_for_the_server_and_for_each_service() {
    let desk = Desk::serving();
    let mut health = HealthClient::new(desk.client().await.channel());
    for service in ["", "gustline.v1.PredictionService"] {
        let reply = health.check(HealthCheckRequest { service: service.into() }).await.unwrap();
        assert_eq!(reply.get_ref().status(), ServingStatus::Serving);
    }
}
