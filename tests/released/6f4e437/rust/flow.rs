//! A turbine's life through the SDK, against a service on loopback. Its rows are simulated.

use std::collections::BTreeMap;

use gustline_sdk::v1::*;
use gustline_sdk::{Client, Code, Credentials, names, time};
use gustline_service::{Location, Security, Service, Settings};

const START_MS: i64 = 1_400_000_400_000;
const ROW_MS: i64 = 600_000;
const TRAINING_ROWS: i64 = 2500;

/// 2,000 kW from 12 m/s, and a cube below. So 8 m/s gives 593 kW.
fn ideal_kw(wind_ms: f64) -> f64 {
    2000.0 * (wind_ms / 12.0).powi(3).min(1.0)
}

fn rows(numbers: std::ops::Range<i64>, power_share: f64) -> Rows {
    let noise = |row: i64| ((row * row) as f64).sin();
    let wind_ms = |row: i64| 9.0 + 4.5 * (row as f64 / 23.0).sin() + 0.4 * noise(row + 1);
    let power_kw = |row: i64| power_share * (ideal_kw(wind_ms(row)) + 20.0 * noise(row));
    Rows {
        time_unix_ms: numbers.clone().map(|row| START_MS + row * ROW_MS).collect(),
        wind_speed_ms: numbers.clone().map(wind_ms).collect(),
        power_kw: numbers.map(power_kw).collect(),
        air_density_kgm3: vec![],
        temperature_c: vec![],
        pressure_hpa: vec![],
        humidity_pct: vec![],
        rotor_speed_rpm: vec![],
        generator_speed_rpm: vec![],
        pitch_deg: vec![],
        wind_direction_deg: vec![],
        nacelle_direction_deg: vec![],
        vane_deg: vec![],
        wind_speed_sd_ms: vec![],
        turbulence_intensity: vec![],
        shear_exponent: vec![],
        power_setpoint_kw: vec![],
        available: vec![],
        signals: vec![],
    }
}

async fn register_and_train(client: &Client) {
    let turbine = Turbine {
        name: String::new(),
        rated_power_kw: 2000.0,
        cut_in_ms: None,
        cut_out_ms: Some(25.0),
        rotor_diameter_m: None,
        hub_height_m: None,
        hub_altitude_m: None,
        regulation: Regulation::Pitch.into(),
        farm: "north".to_owned(),
        latitude_deg: None,
        longitude_deg: None,
        x_m: None,
        y_m: None,
        labels: BTreeMap::new(),
        create_time: None,
        update_time: None,
        etag: String::new(),
        updated_by: String::new(),
    };
    assert_eq!(client.create_turbine("T/1", turbine).await.unwrap().name, "turbines/T%2F1");
    let windows = client.upload("T/1", &rows(0..TRAINING_ROWS, 1.0)).await.unwrap();
    assert_eq!(windows[0].row_count, TRAINING_ROWS);

    let spec = TrainingSpec {
        curve: CurveKind::Power.into(),
        family: Family::Gp.into(),
        features: vec!["wind_speed".to_owned()],
        density_mode: DensityMode::Ignored.into(),
        wind_speed_corrected: false,
        reference_density_kgm3: None,
        noise: Noise::Varying.into(),
        gp: Some(GpSettings {
            kernel: Kernel::Matern52.into(),
            method: GpMethod::Sparse.into(),
            inducing_points: Some(16),
        }),
        period: Some(Period { start_time: Some(time::timestamp(START_MS)), end_time: None }),
        excluded_periods: vec![],
        excluded_sectors: vec![],
        conditions: vec![Condition { column: "power_kw".to_owned(), min: Some(0.0), max: None }],
        seed: 1,
        alarm_budget: None,
        excluded_events: vec![],
        settings: BTreeMap::new(),
        cleaning: vec![CleaningStep {
            method: CleaningMethod::Standard.into(),
            settings: BTreeMap::new(),
        }],
        recipe: Recipe::Unspecified.into(),
        scope: Scope::Own.into(),
        references: vec![],
    };
    let request = TrainModelRequest {
        name: names::turbine("T/1"),
        spec: Some(spec),
        challenge_period: None,
        request_id: String::new(),
    };
    let version = client.train(request).await.unwrap();
    assert_eq!(version.name, "turbines/T%2F1/models/power/versions/1");
    assert!(version.aliases.iter().any(|alias| alias == names::PRODUCTION));
}

async fn predict(client: &Client) {
    let rows = Rows { wind_speed_ms: vec![8.0, f64::NAN], ..Rows::default() };
    let batches = vec![PredictBatch { name: names::turbine("T/1"), rows: Some(rows) }];
    let mut results = client.predict(PredictRequest { batches, level: None }).await.unwrap();
    let predictions = results.remove(0).predictions.unwrap();
    assert!((predictions.expected[0] - ideal_kw(8.0)).abs() < 30.0, "{predictions:?}");
    assert_eq!(Vec::from_iter(predictions.status()), [RowStatus::Ok, RowStatus::Invalid]);
}

/// The turbine stands still from the end of its training, and the token carries that on.
async fn score_a_stop(client: &Client) {
    let mut state_token = vec![];
    for first in [TRAINING_ROWS, TRAINING_ROWS + 20] {
        let rows = Some(rows(first..first + 20, 0.0));
        let request = ScoreRequest {
            batches: vec![ScoreBatch { name: names::turbine("T/1"), rows, state_token }],
            level: Some(0.9),
            detection: Some(Detection {
                detector: Detector::Cusum.into(),
                threshold: None,
                losses_only: true,
                weather_only: false,
            }),
        };
        let result = client.score(request).await.unwrap().remove(0);
        let stop = result.events.iter().find(|event| event.kind() == EventKind::Stop).unwrap();
        assert_eq!(stop.start_time, Some(time::timestamp(START_MS + TRAINING_ROWS * ROW_MS)));
        assert!(stop.open && !result.state_restarted);
        state_token = result.state_token;
    }
}

async fn monitor_a_stop(client: &Client) {
    client.upload("T/1", &rows(TRAINING_ROWS..TRAINING_ROWS + 40, 0.0)).await.unwrap();
    let filter = Some(TurbineFilter { turbines: vec![], farm: "north".to_owned() });
    let request = MonitorRequest {
        filter: filter.clone(),
        model: String::new(),
        detection: None,
        start_time: None,
        neighbour_wait: None,
    };
    assert_eq!(client.monitor(request).await.unwrap()[0].row_count, 40);
    let request = ListEventsRequest {
        filter: filter.clone(),
        period: None,
        kinds: vec![EventKind::Stop.into()],
        unacknowledged: true,
        page_size: 0,
        page_token: String::new(),
    };
    let stop = client.events(request).await.unwrap().remove(0);
    assert_eq!(client.acknowledge(&stop.name, "seen").await.unwrap().note, "seen");
    let request = SummarizeFarmRequest { filter, period: None, model: String::new() };
    let summary = client.summarize_farm(request).await.unwrap().remove(0);
    assert!(summary.expected_kwh > summary.measured_kwh, "{summary:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_released_caller_trains_predicts_scores_and_monitors() {
    let objects = Location::new("memory:///").open().unwrap();
    let service = Service::open(objects, &Settings::default()).await.unwrap();
    let server = service.server(&Security::default()).await.unwrap();
    let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    tokio::spawn(server.serve(socket, std::future::pending()));

    let client = Client::connect_with(&url, Credentials::default()).await.unwrap();
    register_and_train(&client).await;
    predict(&client).await;
    score_a_stop(&client).await;
    monitor_a_stop(&client).await;

    let in_process = Client::new(service.channel("caller"));
    in_process.delete_turbine("T/1", true).await.unwrap();
    let error = client.turbine("T/1").await.unwrap_err();
    assert_eq!(error.code(), Code::NotFound);
    assert_eq!(error.reason().as_deref(), Some("NOT_FOUND"));
    service.stop().await;
}
