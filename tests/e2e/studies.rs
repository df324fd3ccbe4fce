//! Studying versions at the command line: evaluation, comparison, IEC outputs and challenges.

use serde_json::Value;

use crate::harness::{Desk, sample_text};

/// R80711 with its rows, and a first version on the spring.
fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("rows.csv", sample_text(|line| line.starts_with("R80711")));
    desk.run("turbine add R80711 --rated-power-kw 2050 --rotor-diameter-m 82 --hub-altitude-m 491");
    desk.run("upload rows.csv");
    desk.run("train R80711 --model bins --until 2014-06-01");
    desk
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_iec_table_adds_up_and_its_cp_is_under_the_betz_limit() {
    let desk = desk();
    let report = desk.json("model iec R80711");
    let version = desk.json("model show R80711");
    let bins = report["bins"].as_array().unwrap();
    assert_eq!(
        bins.iter().map(|bin| number(&bin["rows"])).sum::<f64>(),
        number(&version["summary"]["rows_used"])
    );
    let peak = bins.iter().filter_map(|bin| bin["cp"].as_f64()).fold(0.0, f64::max);
    assert!((0.4..16.0 / 27.0).contains(&peak), "{peak}");
    assert!(
        report["aep"]
            .as_array()
            .unwrap()
            .iter()
            .map(|wind| number(&wind["extrapolated_mwh"]))
            .is_sorted()
    );
}

#[test]
fn an_exported_curve_imports_as_a_baseline_to_compare_with() {
    let desk = desk();
    let curve = desk.json("model export R80711");
    let points = curve.as_array().unwrap().iter();
    let lower = points.map(|point| {
        format!(
            "{},{},{}\n",
            point["wind_speed_ms"],
            0.9 * number(&point["power_kw"]),
            point["air_density_kgm3"]
        )
    });
    desk.write(
        "warranted.csv",
        format!("wind_speed_ms,power_kw,air_density_kgm3\n{}", lower.collect::<String>()),
    );
    desk.run("model import R80711 warranted.csv");
    let found = &desk.json("model compare R80711 --against-name warranted")["summary"];
    assert!(
        (number(&found["aep_change_pct"]) - 100.0 / 9.0).abs() < 0.5
            && found["significant"] == true,
        "{found}"
    );
}

#[test]
fn a_challenger_is_promoted_only_if_it_wins() {
    let desk = desk();
    let loser = desk.json("train R80711 --model bins --where wind_speed_ms=..30 --exclude-period 2014-03-02..2014-09-01 --challenge 1w --until 2014-09-08");
    assert_eq!(loser[0]["aliases"], "latest");
    let winner = desk.json("train R80711 --challenge 30d");
    assert_eq!(winner[0]["aliases"], "production, latest");
    assert!(
        desk.json("model show R80711")["summary"]["last_time"].as_str().unwrap() < "2014-09-01"
    );
}

#[test]
fn any_operational_curve_is_trained_served_and_evaluated_in_its_own_unit() {
    let desk = desk();
    assert_eq!(desk.json("train R80711 --curve pitch --until 2014-06-01")[0]["name"], "pitch");
    desk.write("wind.csv", "wind_speed_ms,temperature_c\n7,10\n");
    assert!(
        number(&desk.json("predict R80711 wind.csv --name pitch")[0]["expected_deg"]).abs() < 1.5
    );
    let found = desk.json("model evaluate R80711 --name pitch --from 2014-06-01");
    assert_eq!(
        (&found["summary"]["target"], &found["metrics"][0]["band"]),
        (&"pitch_deg".into(), &"all".into())
    );
    assert!(desk.refusal("train R80711 --curve pitch --name power").contains("another kind"));
}
