//! A store that the first format wrote opens in this build, whole and with the same answers.

use serde_json::Value;

use crate::harness::Desk;

fn desk() -> Desk {
    let (desk, archive) = (Desk::new(), include_bytes!("../data/store-format-1.tar.gz"));
    tar::Archive::new(flate2::read::GzDecoder::new(&archive[..])).unpack(&desk.folder).unwrap();
    desk
}

/// A later build may add fields, and differ in the last digits by its processor.
fn holds(found: &Value, wanted: &Value) -> bool {
    match (found, wanted) {
        (Value::Object(found), Value::Object(wanted)) => {
            wanted.iter().all(|(key, own)| found.get(key).is_some_and(|found| holds(found, own)))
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

#[test]
fn the_first_format_gives_the_answers_that_it_gave() {
    let desk = desk();
    let answers = std::fs::read_to_string(desk.path("answers.txt")).unwrap();
    assert!(answers.lines().count() > 15);
    for (words, wanted) in answers.lines().map(|line| line.split_once('\t').unwrap()) {
        let found = desk.json(words);
        assert!(holds(&found, &serde_json::from_str(wanted).unwrap()), "{words}: {found}");
    }
    desk.run("upload later.csv");
    assert_eq!(desk.json("monitor R80711")[0]["rows"], 72);
    desk.run("upload warm.csv");
    let watched = desk.json("monitor R80721 --name health");
    assert_eq!([&watched[0]["new_events"], &watched[0]["open_events"]], [0, 1]);
    assert_eq!(desk.json("monitor R80736")[0]["rows"], 36);
    desk.run("train R80711 --model bins");
    desk.run("store check");
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let desk = desk();
    let (path, mut bytes) = desk.stored("catalog/log").pop_last().unwrap();
    bytes[8] = 200;
    let checksum = crc32fast::hash(&bytes[8..]).to_le_bytes();
    bytes[4..8].copy_from_slice(&checksum);
    std::fs::write(path, bytes).unwrap();
    let before = desk.stored("");
    assert!(desk.refusal("store gc --grace 0s").contains("is in format 200"));
    assert!(desk.stored("") == before);
}
