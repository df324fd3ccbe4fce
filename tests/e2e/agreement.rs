//! `analyze`, `monitor`, `events`, `summary` and the report are views of one assessment.

use std::collections::HashMap;
use std::ops::Add;

use serde_json::Value;

use crate::analyze::read_csv;
use crate::farms::{SITES, column, farm_text};
use crate::harness::{Desk, ready, rows};

const LATER: &str = "--farm farm --from 2014-05-01";
const KINDS: [&str; 5] = ["stop", "curtailment", "underperformance", "overperformance", "drift"];

/// The faults of [`farm_text`], and R80736 stands still with its blades feathered on 9 and 10 May.
fn analyzed() -> (Desk, Value) {
    let stop = |line: &str| {
        let mut cells: Vec<_> = line.split(',').collect();
        if cells[0] == "R80736" && ("2014-05-09".."2014-05-11").contains(&cells[1]) {
            cells[2..4].copy_from_slice(&["90", "-3"]);
        }
        cells.join(",") + "\n"
    };
    let desk = Desk::new();
    desk.write("sites.csv", SITES);
    desk.write("farm.csv", farm_text().lines().map(stop).collect::<String>());
    let printed = desk.json(
        "analyze farm.csv --turbines sites.csv --signals bearing --features wind_speed,pitch \
         --train-until 2014-05-01 --out out",
    );
    (desk, printed)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn rows_of(table: &Value) -> &[Value] {
    table.as_array().unwrap()
}

#[test]
fn every_view_has_the_same_events_and_the_same_energy() {
    let (desk, printed) = analyzed();
    let before = desk.json(&format!("summary {LATER}"));
    desk.run("monitor --farm farm");
    assert_eq!(desk.json(&format!("summary {LATER}")), before);

    // The stored events have numbers, which those of the file have not got yet.
    desk.write("stored.csv", desk.run(&format!("events {LATER} --format csv")));
    let [written, stored] = ["out/events.csv", "stored.csv"].map(|name| {
        let unnumbered = |mut event: HashMap<_, _>| event.remove("event").map(|_| event).unwrap();
        Vec::from_iter(read_csv(&desk.path(name)).into_iter().map(unnumbered))
    });
    assert_eq!(written, stored);
    for line in ["power", "health", "farm-map"] {
        assert!(stored.iter().any(|event| event["name"] == line), "{line}");
    }

    let events = desk.json(&format!("events {LATER}"));
    let page = std::fs::read_to_string(desk.path("out/report.html")).unwrap();
    let mut all_lost_mwh = 0.0;
    for summary in rows_of(&before) {
        let turbine = &summary["turbine"];
        let own = || rows_of(&events).iter().filter(|event| event["turbine"] == *turbine);
        let lost_mwh = |kind: &str| {
            own()
                .filter(|event| event["kind"] == kind)
                .map(|event| number(&event["lost_kwh"]) / 1000.0)
                .sum::<f64>()
        };
        for kind in KINDS {
            assert!(
                (number(&summary[format!("{kind}_mwh")]) - lost_mwh(kind)).abs() < 0.001,
                "{kind}: {summary}"
            );
        }
        let line =
            rows_of(&printed["turbines"]).iter().find(|own| own["turbine"] == *turbine).unwrap();
        let losses: f64 =
            KINDS.into_iter().map(lost_mwh).filter(|&mwh| mwh > 0.0).fold(0.0, Add::add);
        assert!((number(&line["lost_mwh"]) - losses).abs() < 0.001, "{line}");
        assert_eq!(line["events"], own().count());
        assert_eq!(line["expected_mwh"], summary["expected_mwh"]);
        assert!(page.contains(&format!("<td><b>{losses:.1}</b></td>")), "{turbine}");
        all_lost_mwh += losses;
    }
    assert!(page.contains(&format!("<b>{all_lost_mwh:.1} MWh</b>")));
    assert_eq!(desk.json(&format!("report {LATER} --out again"))["turbines"], printed["turbines"]);

    // A curve that reads the pitch expects nothing of feathered blades, and the map sees them too.
    let stops = desk.json("events R80736 --kind stop --from 2014-05-09 --until 2014-05-11");
    let was_made = |line: &&str| {
        line.starts_with("R80736,2014-05-09") || line.starts_with("R80736,2014-05-10")
    };
    let made_kwh: f64 = farm_text()
        .lines()
        .filter(was_made)
        .map(|line| line.split(',').nth(3).unwrap().parse::<f64>().unwrap() / 6.0)
        .sum();
    let [lost_kwh] = column(&stops, "lost_kwh")[..] else { panic!("{stops}") };
    assert!((number(lost_kwh) / made_kwh - 1.0).abs() < 0.1, "{stops}: {made_kwh}");
}

#[test]
fn one_turbine_and_one_week_are_parts_of_the_farm_s_whole() {
    let (desk, _) = analyzed();
    let whole = desk.json(&format!("summary {LATER}"));
    for summary in rows_of(&whole) {
        let turbine = summary["turbine"].as_str().unwrap();
        let parts = ["--from 2014-05-01 --until 2014-05-10", "--from 2014-05-10"]
            .map(|period| desk.json(&format!("summary {turbine} {period}")));
        for name in ["potential", "measured", "other"]
            .iter()
            .chain(&KINDS)
            .map(|name| format!("{name}_mwh"))
        {
            let sum: f64 = parts.iter().map(|part| number(&part[0][&name])).sum();
            assert!((sum - number(&summary[&name])).abs() < 0.001, "{turbine} {name}");
        }
    }
}

#[tokio::test]
async fn a_summary_follows_how_monitoring_was_run_and_says_where_it_cannot() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let mut later = rows(30..50);
    later.power_kw[6 * 144..11 * 144].iter_mut().for_each(|kw| *kw *= 0.67);
    client.upload("T1", &later).await.unwrap();
    desk.run("monitor T1 --detector control-chart --from 2014-05-04");
    let summary = |flags: &str| {
        let output = desk.output(&format!("summary T1 --from 2014-05-04 --format json{flags}"));
        let table: Value = serde_json::from_slice(&output.stdout).unwrap();
        (table[0].clone(), String::from_utf8(output.stderr).unwrap())
    };
    let events = desk.json("events --kind underperformance");
    let lost_mwh: f64 =
        column(&events, "lost_kwh").into_iter().map(|kwh| number(kwh) / 1000.0).sum();
    let (own, said) = summary("");
    assert!(
        lost_mwh > 5.0 && (number(&own["underperformance_mwh"]) - lost_mwh).abs() < 0.001,
        "{own}"
    );
    assert!(!said.contains("stored"), "{said}");

    // Against a warranted curve the events stay, and the rest of the difference is `other`.
    desk.write("table.csv", "wind_speed_ms,power_kw\n3,0\n8,1200\n12,2050\n");
    desk.run("model import T1 table.csv");
    let (warranted, _) = summary(" --name warranted");
    assert_eq!(warranted["underperformance_mwh"], own["underperformance_mwh"]);
    assert!(number(&warranted["other_mwh"]) > number(&own["other_mwh"]) + 10.0, "{warranted}");

    client.upload("T1", &rows(30..50)).await.unwrap();
    let (_, said) = summary("");
    assert!(said.contains("of the events stored for this period are not counted"), "{said}");
}
