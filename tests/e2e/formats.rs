//! Stores and tokens that a release wrote open in this build, whole and with the same answers.

use std::collections::BTreeSet;

use gustline_sdk::names;
use gustline_sdk::v1::{ListEventsRequest, TrainingSpec};
use prost_reflect::DescriptorPool;
use serde_json::Value;

use crate::harness::Desk;
use crate::wire::http;

const FORMAT_1: &[u8] = include_bytes!("../data/store-format-1.tar.gz");
/// Every kind of model, with monitoring and scoring stopped in the middle of events.
const RELEASED: &[u8] = include_bytes!("../data/store-6f4e437.tar.gz");
const RELEASED_API: &[u8] = include_bytes!("../released/6f4e437/api.binpb");

fn unpack(archive: &[u8]) -> Desk {
    let desk = Desk::new();
    tar::Archive::new(flate2::read::GzDecoder::new(archive)).unpack(&desk.folder).unwrap();
    desk
}

fn read(desk: &Desk, name: &str) -> String {
    std::fs::read_to_string(desk.path(name)).unwrap()
}

/// A later build may add fields, and differ in the last digits by its processor.
fn holds(found: &Value, wanted: &Value) -> bool {
    match (found, wanted) {
        (Value::Object(found), Value::Object(wanted)) => {
            // Evidence may say more than it did.
            let goes_on = |found: &Value, own: &Value| {
                found.as_str().zip(own.as_str()).is_some_and(|(found, own)| found.starts_with(own))
            };
            wanted.iter().all(|(key, own)| {
                let is_same = |found| holds(found, own) || key == "evidence" && goes_on(found, own);
                found.get(key).is_some_and(is_same)
            })
        }
        (Value::Array(found), Value::Array(wanted)) => {
            found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| holds(a, b))
        }
        _ => match found.as_f64().zip(wanted.as_f64()) {
            Some((found, wanted)) => (found - wanted).abs() <= 1e-4 * wanted.abs().max(1.0),
            None => found == wanted,
        },
    }
}

/// Runs, in order, a file's lines of a command and its answer. Gives the commands.
fn repeat_answers(desk: &Desk, name: &str) -> Vec<String> {
    let answers = read(desk, name);
    assert!(answers.lines().count() > 15);
    let mut commands = vec![];
    for (words, wanted) in answers.lines().map(|line| line.split_once('\t').unwrap()) {
        let found = desk.json(words);
        assert!(holds(&found, &serde_json::from_str(wanted).unwrap()), "{words}: {found}");
        commands.push(words.to_owned());
    }
    commands
}

/// A CSV file as `--format json` would give it, so that [`holds`] can compare it.
fn read_table(desk: &Desk, name: &str) -> Value {
    let mut reader = csv::Reader::from_path(desk.path(name)).unwrap();
    let headers = reader.headers().unwrap().clone();
    let cell = |text: &str| text.parse::<f64>().map_or_else(|_| text.into(), Value::from);
    let row = |record: csv::StringRecord| -> Value {
        headers.iter().zip(record.iter().map(cell)).collect()
    };
    reader.records().map(Result::unwrap).map(row).collect()
}

/// The stored event of the same turbine and number.
fn same_event<'a>(events: &'a Value, event: &Value) -> &'a Value {
    let is_same = |own: &&Value| ["turbine", "event"].iter().all(|key| own[key] == event[key]);
    let found = events.as_array().unwrap().iter().find(is_same);
    found.unwrap_or_else(|| panic!("this event is gone: {event}"))
}

#[track_caller]
fn assert_has_every(enumeration: &str, found: impl IntoIterator<Item = i32>) {
    let found = BTreeSet::from_iter(found);
    let api = DescriptorPool::decode(RELEASED_API).unwrap();
    let released = api.get_enum_by_name(&format!("gustline.v1.{enumeration}")).unwrap();
    for value in released.values().filter(|value| value.number() != 0) {
        assert!(found.contains(&value.number()), "the store lacks {}", value.name());
    }
}

#[test]
fn the_first_format_gives_the_answers_that_it_gave() {
    let desk = unpack(FORMAT_1);
    repeat_answers(&desk, "answers.txt");
    desk.run("upload later.csv");
    assert_eq!(desk.json("monitor R80711")[0]["rows"], 72);
    desk.run("upload warm.csv");
    let watched = desk.json("monitor R80721 --name health");
    assert_eq!([&watched[0]["new_events"], &watched[0]["open_events"]], [0, 1]);
    assert_eq!(desk.json("monitor R80736")[0]["rows"], 36);
    desk.run("train R80711 --model bins");
    desk.run("store check");
}

#[tokio::test]
async fn the_released_store_holds_every_kind_of_model_and_an_open_event_of_every_watcher() {
    let mut desk = unpack(RELEASED);
    desk.start_server();
    let client = desk.client().await;
    let mut specs: Vec<TrainingSpec> = vec![];
    for parent in [names::turbine("sound"), names::turbine("hot"), names::farm("mapped")] {
        for model in client.models_of(&parent).await.unwrap() {
            specs.extend(client.version(&model.name).await.unwrap().spec);
        }
    }
    assert_has_every("Family", specs.iter().map(|spec| spec.family));
    assert_has_every("Scope", specs.iter().map(|spec| spec.scope));
    assert_has_every("CurveKind", specs.iter().map(|spec| spec.curve));
    assert_has_every("DensityMode", specs.iter().map(|spec| spec.density_mode));
    assert_has_every("Noise", specs.iter().map(|spec| spec.noise));
    let gps = specs.iter().filter_map(|spec| spec.gp);
    assert_has_every("Kernel", gps.clone().map(|gp| gp.kernel));
    assert_has_every("GpMethod", gps.map(|gp| gp.method));
    let steps = specs.iter().flat_map(|spec| &spec.cleaning);
    assert_has_every("CleaningMethod", steps.map(|step| step.method));
    assert!(specs.iter().any(|spec| !spec.excluded_periods.is_empty()));
    assert!(specs.iter().any(|spec| !spec.excluded_sectors.is_empty()));
    assert!(specs.iter().any(|spec| !spec.conditions.is_empty()));

    let mut open = client.events(ListEventsRequest::default()).await.unwrap();
    open.retain(|event| event.open);
    assert_has_every("Watcher", open.iter().map(|event| event.watcher));
    // Each of these turbines is named after the state that its checkpoint holds.
    for id in ["cusum", "fisher", "welch", "control-chart", "lstm", "twin"] {
        assert!(open.iter().any(|event| event.turbine == names::turbine(id)), "{id}");
    }
}

#[test]
fn released_models_give_the_answers_that_they_gave() {
    repeat_answers(&unpack(RELEASED), "answers.txt");
}

#[test]
fn released_tokens_go_on_with_the_same_scores_and_events() {
    let desk = unpack(RELEASED);
    // Each token is run twice, so the second run reads what this build made of the released one.
    for words in repeat_answers(&desk, "tokens.txt") {
        let (_, file) = words.split_once(" --events ").unwrap();
        let found = read_table(&desk, file);
        let wanted = read_table(&desk, &format!("{file}.released"));
        assert!(holds(&found, &wanted), "{words}: {found}, not {wanted}");
        // Only a token that was understood knows of a start before these rows.
        if file.ends_with("-1-events.csv") {
            assert!(found[0]["start"].as_str().unwrap() < "2014-05-11", "{words}: {found}");
        }
    }
}

#[tokio::test]
async fn released_tokens_of_weather_twins_go_on_too() {
    let mut desk = unpack(RELEASED);
    desk.start_server();
    let url = format!("{}/gustline.v1.PredictionService/Score", desk.url("listening"));
    let calls: [Value; 3] = serde_json::from_str(&read(&desk, "twins.json")).unwrap();
    for call in calls {
        let request = http().build().unwrap().post(&url).header("content-type", "application/json");
        let reply = request.body(call["request"].to_string()).send().await.unwrap();
        let reply: Value = serde_json::from_str(&reply.text().await.unwrap()).unwrap();
        assert!(holds(&reply["results"][0], &call["result"]), "{reply}");
    }
}

#[test]
fn events_that_the_release_left_open_go_on_and_end_when_they_did() {
    let desk = unpack(RELEASED);
    let stored = desk.json("events");
    for (stage, some_are_open) in [("middle", true), ("end", false)] {
        desk.run(&format!("upload {stage}.csv"));
        for words in read(&desk, "monitored.txt").lines() {
            desk.run(words);
        }
        let found = desk.json("events");
        let released = serde_json::from_str(&read(&desk, &format!("{stage}-events.json"))).unwrap();
        // Which new events are raised is free to change, so only the stored ones are followed.
        let mut open_count = 0;
        for event in stored.as_array().unwrap() {
            let found = same_event(&found, event);
            let mut wanted = same_event(&released, event).clone();
            // The curve and the map both see this stop, and how they share its loss may change.
            if event["turbine"] == "stopped" && event["open"] == true {
                let of_the_loss = ["lost_kwh", "severity", "evidence"];
                wanted.as_object_mut().unwrap().retain(|key, _| !of_the_loss.contains(&&**key));
            }
            // The release counted the rows that lead up to an alarm in a drift too.
            if event["kind"] == "drift" {
                let released_kwh = wanted.as_object_mut().unwrap().remove("lost_kwh").unwrap();
                let share = found["lost_kwh"].as_f64().unwrap() / released_kwh.as_f64().unwrap();
                assert!((0.9..1.1).contains(&share), "after {stage}.csv: {found}");
            }
            assert!(holds(found, &wanted), "after {stage}.csv: {found}, not {wanted}");
            open_count += usize::from(found["open"] == true);
        }
        assert_eq!(open_count > 0, some_are_open, "after {stage}.csv");
    }
    desk.run("store check");
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let desk = unpack(FORMAT_1);
    let (path, mut bytes) = desk.stored("catalog/log").pop_last().unwrap();
    bytes[8] = 200;
    let checksum = crc32fast::hash(&bytes[8..]).to_le_bytes();
    bytes[4..8].copy_from_slice(&checksum);
    std::fs::write(path, bytes).unwrap();
    let before = desk.stored("");
    assert!(desk.refusal("store gc --grace 0s").contains("is in format 200"));
    assert!(desk.stored("") == before);
}
