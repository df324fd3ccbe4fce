//! `trend`, `uplift` and `yaw` at the command line and in the report, on the sample farm.

use std::fmt::Write;

use serde_json::Value;

use crate::harness::{Desk, sample_text};

/// As the farm `farm`. From 1 July on, R80736 makes a tenth less, and R80721's direction is 30° off.
fn desk() -> Desk {
    let mut text = String::new();
    for line in sample_text(|_| true).lines() {
        let mut cells: Vec<_> = line.split(',').map(str::to_owned).collect();
        let (at, factor, added) = match &*cells[0] {
            _ if *cells[1] < *"2014-07-01" => (0, 1.0, 0.0),
            "R80736" => (3, 0.9, 0.0),
            "R80721" => (8, 1.0, 30.0),
            _ => (0, 1.0, 0.0),
        };
        if let Ok(value) = cells[at].parse::<f64>() {
            cells[at] = format!("{:.2}", value * factor + added);
        }
        writeln!(text, "{}", cells.join(",")).unwrap();
    }
    let desk = Desk::new();
    desk.write("farm.csv", text);
    desk.run(
        "analyze farm.csv --rated-power-kw 2050 --model bins --train-until 2014-06-01 --out out",
    );
    desk
}

fn rows(table: &Value) -> &[Value] {
    table.as_array().unwrap()
}

#[test]
fn a_weaker_rotor_and_a_turned_sensor_show_in_every_view() {
    let desk = desk();
    desk.run("monitor --farm farm");
    let events = desk.json("events --farm farm");
    let has = |id: &str, kind: &str, cause: &str| {
        rows(&events)
            .iter()
            .any(|own| own["turbine"] == id && own["kind"] == kind && own["cause"] == cause)
    };
    assert!(
        has("R80736", "drift", "aerodynamic") && has("R80721", "sensor", "direction"),
        "{events}"
    );

    let trend = desk.json("trend --farm farm --from 2014-06-01");
    let steps: Vec<_> = rows(&trend["steps"])
        .iter()
        .map(|own| format!("{} {}", own["turbine"], own["quantity"]))
        .collect();
    assert_eq!(steps, [r#""R80721" "direction""#, r#""R80736" "performance""#]);
    let august = |trend: &Value| {
        let is_it = |own: &&Value| own["turbine"] == "R80736" && own["period"] == "2014-08";
        rows(&trend["months"]).iter().find(is_it).unwrap()["performance_pct"].as_f64().unwrap()
    };
    assert!((august(&trend) + 10.0).abs() < 2.5, "{trend}");
    assert!((august(&desk.json("trend R80736 --from 2014-08-01")) - august(&trend)).abs() < 0.01);

    let uplift = &desk.json("uplift R80736 --at 2014-07-01 --references R80711,R80790")[0];
    assert!((uplift["uplift_pct"].as_f64().unwrap() + 10.0).abs() < 3.0, "{uplift}");
    assert_eq!(uplift["references"], "R80711, R80790");
    assert!(desk.json("yaw R80711")[0]["misalignment_deg"].as_f64().unwrap().abs() < 8.0);

    desk.run("report --farm farm --out again --uplift R80736=2014-07-01");
    let page = std::fs::read_to_string(desk.path("again/report.html")).unwrap();
    for words in [
        "Performance by month",
        "its direction sensor turned by +",
        "Static yaw",
        "Uplift from 1 Jul 2014",
    ] {
        assert!(page.contains(words), "{words}");
    }

    assert!(desk.refusal("uplift R80736 --at 2014-09-25").contains("too few rows"));
    assert!(
        desk.refusal("uplift R80736 --at 2014-07-01 --references R80736")
            .contains("other turbines")
    );
    assert!(desk.refusal("trend R80736 --from 2020-01-01").contains("no rows in that period"));
    assert!(desk.run("yaw R80711 --from 2014-09-20").contains("The rows cannot tell"));
    desk.run("train R80711 --model bins --from 2014-06-01");
    let compared = desk.output("model compare R80711 --version 2 --against 1");
    assert!(String::from_utf8_lossy(&compared.stderr).contains("different seasons"));
}
