//! Stored bytes that are wrong under a right checksum give an error, never a panic.

use bytes::Bytes;
use ciborium::Value;
use gustline_models::farm_map::{self, FarmMap, Member, Position};
use gustline_models::health::{self, HealthModel, HealthSpec};
use gustline_models::{Curve, Detection, Level, ScoringState, Spec, score_together, train};
use gustline_sdk::Code;
use gustline_sdk::v1::{ListEventsRequest, MonitorRequest};
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::storage::{Kind, open, seal};

/// Changes one part of a value, at any depth, into something of its type that is likely to hurt.
fn spoil(value: &mut Value, random: &mut ChaCha8Rng) {
    let mut pick = |count: usize| random.random_range(0..count);
    match value {
        Value::Map(fields) if !fields.is_empty() => {
            let field = pick(fields.len());
            spoil(&mut fields[field].1, random)
        }
        Value::Array(items) if !items.is_empty() => match (pick(8), pick(items.len())) {
            (0, item) => items.truncate(item),
            (1, item) => items.push(items[item].clone()),
            (2, _) => items.reverse(),
            (_, item) => spoil(&mut items[item], random),
        },
        Value::Integer(own) => {
            *own = [
                0.into(),
                1.into(),
                (-1).into(),
                (1_u64 << 32).into(),
                i64::MIN.into(),
                i64::MAX.into(),
                u64::MAX.into(),
            ][pick(7)]
        }
        Value::Float(own) => {
            *own = [0.0, -1.0, 1e-300, 1e300, -1e300, f64::INFINITY, f64::NAN][pick(7)]
        }
        Value::Bytes(own) => own.truncate(pick(own.len() + 1)),
        Value::Bool(own) => *own = !*own,
        Value::Text(own) => own.clear(),
        other => *other = Value::Null,
    }
}

fn forged(kind: Kind, sound: &[u8], random: &mut ChaCha8Rng) -> Bytes {
    let mut value: Value = open(kind, &Path::default(), sound).unwrap();
    spoil(&mut value, random);
    seal(kind, &value).unwrap()
}

#[test]
fn any_bytes_in_a_sound_envelope_are_an_error_and_claim_no_memory() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let path = Path::default();
    // A list, a map, a text and a string of bytes of 2⁶³ items; and lists within lists.
    let boasts = [0x9b, 0xbb, 0x7b, 0x5b].map(|kind| [&[kind, 0x7f][..], &[0xff; 7]].concat());
    let noise =
        (0..2000).map(|_| (0..random.random_range(0..60)).map(|_| random.random()).collect());
    for value in noise.chain(boasts).chain([vec![0x81; 100_000]]) {
        let body = [&[1, 0, Kind::Curve as u8][..], &value].concat();
        let bytes = [b"GUST", &crc32fast::hash(&body).to_le_bytes(), &body[..]].concat();
        assert!(open::<Curve>(Kind::Curve, &path, &bytes).is_err());
        assert!(open::<Curve>(Kind::Curve, &path, &value).is_err());
    }
}

#[test]
fn a_forged_curve_is_refused_or_answers() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let turbine = gustline_models::Turbine::rated(1000.0);
    let trained = train(&frame(0..1500), &turbine, &Spec::default(), &()).unwrap();
    let sound = seal(Kind::Curve, &trained.curve).unwrap();
    let later = frame(1500..1560);
    let mut answered = 0;
    for _ in 0..1500 {
        let opened =
            open::<Curve>(Kind::Curve, &Path::default(), &forged(Kind::Curve, &sound, &mut random));
        let Some(curve) = opened.ok().filter(|curve| curve.check().is_ok()) else { continue };
        answered += usize::from(curve.predict(&later, Level::default()).is_ok());
        let mut state = ScoringState::default();
        score_together(
            curve
                .scoring(&later, Level::default(), Detection::default(), &mut state)
                .into_iter()
                .collect(),
        );
        drop((curve.evaluate(&later, Level::default()), curve.energy(&later, &[])));
    }
    assert!((200..1400).contains(&answered), "{answered}");
}

#[test]
fn a_forged_health_model_or_farm_map_is_refused_or_answers() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let turbine = gustline_models::Turbine::rated(1000.0);
    let warm = |places| {
        let (times, mut columns) = frame(places).into_parts();
        columns
            .push(("bearing".to_owned(), (0..times.len()).map(|row| (row % 23) as f64).collect()));
        Frame::new(times, columns).unwrap()
    };
    let spec = HealthSpec::new(
        &["bearing".into(), "power".into()],
        &Default::default(),
        Default::default(),
        None,
    )
    .unwrap();
    let health =
        seal(Kind::Health, &health::train(&warm(0..600), &turbine, &spec, &()).unwrap().0).unwrap();
    let member = |at: u8| Member {
        id: at.to_string(),
        turbine: turbine.clone(),
        position: Position { grid_m: Some([500.0 * f64::from(at), 0.0]), globe_deg: None },
        rows: frame(0..600),
    };
    let map = farm_map::train((0..3).map(member).collect(), &Default::default(), &()).unwrap().0;
    let map = seal(Kind::FarmMap, &map).unwrap();
    let later = vec![warm(600..660); 3];
    let mut answered = [0, 0];
    for _ in 0..800 {
        let opened = open::<HealthModel>(
            Kind::Health,
            &Path::default(),
            &forged(Kind::Health, &health, &mut random),
        );
        if let Some(model) = opened.ok().filter(|model| model.check().is_ok()) {
            answered[0] += usize::from(model.score(&later[0], &mut Default::default()).is_ok());
        }
        let opened = open::<FarmMap>(
            Kind::FarmMap,
            &Path::default(),
            &forged(Kind::FarmMap, &map, &mut random),
        );
        let Some(map) = opened.ok().filter(|map| map.check().is_ok()) else { continue };
        let Ok(predicted) = map.predict(&later, Default::default(), &()) else { continue };
        drop((
            predicted.events(&mut vec![(0, Default::default()); 3]),
            predicted.normal(0),
            predicted.windows(2),
        ));
        answered[1] += 1;
    }
    assert!(answered.iter().all(|count| (100..750).contains(count)), "{answered:?}");
}

#[tokio::test]
async fn a_forged_log_entry_is_refused_or_answered() {
    let sound = Arc::new(InMemory::new());
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let (_service, client) = replica(&sound).await;
    ready(&client, "T1").await;
    for first in (500..660).step_by(10) {
        client
            .upload("T1", &Rows { power_kw: vec![0.0; 10], ..rows(first..first + 10) })
            .await
            .unwrap();
    }
    assert!(client.monitor(MonitorRequest::default()).await.unwrap()[0].new_event_count > 0);
    client.promote("turbines/T1/models/power/versions/1", "good").await.unwrap();
    let entries = stored(&sound, "/log/").await;
    let mut refused = 0;
    let settings = Settings { is_replica: false, ..Settings::default() };
    for path in entries.iter().cycle().take(12 * entries.len()) {
        let store = sound.fork();
        let bytes = sound.get(path).await.unwrap().bytes().await.unwrap();
        store.put(path, forged(Kind::Entry, &bytes, &mut random).into()).await.unwrap();
        let Ok(service) = Service::open(Arc::new(store), &settings).await else { continue };
        let client = Client::new(service.channel("test"));
        let errors = [
            client.windows("T1").await.err(),
            client.download("turbines/T1/windows/3").await.err(),
            client.versions("turbines/T1/models/power").await.err(),
            client.events(ListEventsRequest::default()).await.err(),
            client.operations().await.err(),
            client.upload("T1", &rows(700..701)).await.err(),
            client.monitor(MonitorRequest::default()).await.err(),
            client.check_store().await.err(),
        ];
        assert!(
            errors.iter().flatten().all(|error| error.code() != Code::Internal),
            "{path}: {errors:?}"
        );
        refused += usize::from(errors.iter().any(Option::is_some));
    }
    assert!(refused > 20, "{refused}");
}
