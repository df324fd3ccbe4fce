//! `gustline analyze`.

use std::collections::HashMap;

use crate::harness::{Desk, SAMPLE, gustline, sample_text};

pub fn read_csv(path: &std::path::Path) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

#[test]
fn the_readme_s_run_scores_every_later_row_with_intervals_that_hold() {
    let desk = Desk::new();
    let output = gustline()
        .current_dir(&desk.folder)
        .args(["analyze", SAMPLE, "--rated-power-kw", "2050", "--out", "out"])
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let text = std::fs::read_to_string(desk.path("out/scores.csv")).unwrap();
    assert!(text.starts_with("turbine,time,wind_speed_ms,power_kw,expected_kw,lower_kw,upper_kw,p_value,anomaly_score,status"));

    let rows = read_csv(&desk.path("out/scores.csv"));
    let all = sample_text(|_| true).lines().count();
    assert!(rows.len().abs_diff(all / 3) < 50, "{} of {all}", rows.len());
    assert!(
        rows.iter().all(|row| row["wind_speed_ms"].is_empty() == row["expected_kw"].is_empty())
    );
    let value = |row: &HashMap<String, String>, name: &str| row[name].parse::<f64>().unwrap();
    let normal: Vec<_> = rows
        .iter()
        .filter(|row| row["operating_state"] == "normal" && value(row, "wind_speed_ms") >= 4.0)
        .collect();
    let inside = normal.iter().filter(|row| {
        (value(row, "lower_kw")..=value(row, "upper_kw")).contains(&value(row, "power_kw"))
    });
    let coverage = inside.count() as f64 / normal.len() as f64;
    assert!((0.93..0.97).contains(&coverage), "{coverage}");
}

#[test]
fn a_file_without_turbines_or_a_rating_is_one_turbine_named_after_it() {
    let desk = Desk::new();
    let text = sample_text(|line| line.starts_with("R80711,2014-03"));
    desk.write(
        "mill.7.csv",
        text.lines()
            .map(|line| format!("{}\n", line.split_once(',').unwrap().1))
            .collect::<String>(),
    );
    assert_eq!(
        desk.json("analyze mill.7.csv --model bins --out out")["turbines"][0]["turbine"],
        "mill.7"
    );
    let rating = desk.json("turbine show mill.7")["rated_power_kw"].as_f64().unwrap();
    assert!((1800.0..=2100.0).contains(&rating), "{rating}");
    assert!(
        desk.refusal("analyze mill.7.csv --train-until 2020-01-01 --out out")
            .contains("no rows are left to score")
    );
}

#[test]
fn a_mistyped_date_does_not_move_the_split_and_wrong_units_are_doubted() {
    let desk = Desk::new();
    let text = sample_text(|line| line.starts_with("R80711,2014-03"));
    desk.write("stray.csv", text.replacen("2014-03-05T00:00", "2041-03-05T00:00", 1));
    let turbine =
        &desk.json("analyze stray.csv --rated-power-kw 2050 --model bins --out out")["turbines"][0];
    assert!((1400..1600).contains(&turbine["scored_rows"].as_i64().unwrap()), "{turbine}");

    let output = Desk::new().output(&format!(
        "analyze {} --rated-power-kw 20500 --model bins --out out",
        desk.path("stray.csv").display()
    ));
    assert!(String::from_utf8_lossy(&output.stderr).contains("rated"), "{output:?}");
}

#[test]
fn a_turbine_that_cannot_be_trained_does_not_fail_the_rest() {
    let desk = Desk::new();
    desk.write(
        "farm.csv",
        sample_text(|line| {
            line.starts_with("R80711,2014-03") || line.starts_with("R80721,2014-03-01T02")
        }),
    );
    let output = desk.output("analyze farm.csv --rated-power-kw 2050 --model bins --out out");
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("error: R80721: only 6 rows"),
        "{output:?}"
    );
    assert!(read_csv(&desk.path("out/scores.csv")).iter().all(|row| row["turbine"] == "R80711"));
}
