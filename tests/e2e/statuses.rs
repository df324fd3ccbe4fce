//! Status logs and the balance by calendar, from files to the report. The logs are made up.

use std::io::Write;

use serde_json::Value;

use crate::analyze::read_csv;
use crate::farms::column;
use crate::harness::{Desk, sample_text};

const MESSAGE: &str = "=1+1 <b>pitch</b>";

fn greenbyte(lines: &str) -> String {
    format!(
        "# This file was exported by Greenbyte\n#\n# Turbine: R80736\n# Time zone: UTC\n#\n\
         # Timestamp start,Timestamp end,Duration,Status,Code,Message,Comment,Service contract category,IEC category\n{lines}"
    )
}

fn log() -> String {
    greenbyte(&format!(
        "2014-05-08 22:00:00,2014-05-10 22:00:00,48:00:00,Stop,3110,{MESSAGE},,Electrical,Forced outage\n\
         2014-05-10 22:00:00,-,-,Informational,0,System OK,,,Full Performance\n"
    ))
}

/// April to early June. R80736 stands still on 9 and 10 May, and R80790 is silent on 31 May and 1 June.
fn rows_text() -> String {
    let keep = |line: &str| {
        let time = line.get(7..).unwrap_or_default();
        let is_silent = line.starts_with("R80790") && ("2014-05-31".."2014-06-02").contains(&time);
        ("2014-04".."2014-06-05").contains(&time) && !is_silent
    };
    let stop = |line: &str| {
        let mut cells: Vec<_> = line.split(',').collect();
        if cells[0] == "R80736" && ("2014-05-09".."2014-05-11").contains(&cells[1]) {
            cells[3] = "-3";
        }
        cells.join(",") + "\n"
    };
    sample_text(keep).lines().map(stop).collect()
}

fn analyzed() -> Desk {
    let desk = Desk::new();
    let mut archive = zip::ZipWriter::new(std::fs::File::create(desk.path("farm.zip")).unwrap());
    for (name, text) in [("Status_R80736.csv", log()), ("rows.csv", rows_text())] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap();
    desk.run("analyze farm.zip --rated-power-kw 2050 --train-until 2014-05-01 --out out");
    desk
}

fn number(row: &Value, name: &str) -> f64 {
    row[name].as_f64().unwrap()
}

#[test]
fn a_log_in_a_zip_names_the_stop_and_its_text_stays_text() {
    let desk = analyzed();
    let events = read_csv(&desk.path("out/events.csv"));
    let stop = events.iter().find(|own| own["status_code"] == "3110").unwrap();
    assert_eq!([&stop["turbine"], &stop["kind"], &stop["cause"]], ["R80736", "stop", "fault"]);
    assert_eq!(stop["status_message"], format!("'{MESSAGE}"));
    let page = std::fs::read_to_string(desk.path("out/report.html")).unwrap();
    assert!(page.contains("&lt;b&gt;pitch") && !page.contains("<b>pitch"));

    desk.write("log.csv", log());
    let again = &desk.json("status upload log.csv")[0];
    assert_eq!([&again["entries"], &again["added"], &again["changed"]], [2, 0, 0]);
}

#[test]
fn a_faulty_log_is_refused_with_its_line_and_none_of_it_is_stored() {
    let desk = Desk::new();
    desk.run("turbine add T1 --rated-power-kw 2050");
    let faults = [
        ("T1,2020-01-03 10:00,2020-01-03 09:00,2,b", "end is before its start"),
        ("T9,2020-01-03 10:00,2020-01-03 11:00,2,b", "\"T9\" is unknown"),
        ("T1,yesterday,2020-01-03 11:00,2,b", "is not a time"),
    ];
    for (line, why) in faults {
        desk.write(
            "log.csv",
            format!(
                "turbine,start,end,code,message\nT1,2020-01-01 10:00,2020-01-01 11:00,1,a\n{line}\n"
            ),
        );
        let said = desk.refusal("status upload log.csv");
        assert!(said.contains("line 3") && said.contains(why), "{said}");
        assert_eq!(desk.json("status list T1"), Value::Array(vec![]));
    }
}

#[test]
fn another_layout_is_read_by_its_columns_and_a_table_of_codes() {
    let desk = Desk::new();
    desk.run("turbine add T1 --rated-power-kw 2050");
    desk.write("codes.csv", "code,category\n7,Scheduled Maintenance\n");
    let upload = "status upload log.csv --turbine T1 --categories codes.csv \
                  --column start=Raised --column end=Cleared --column code=No";
    desk.write("log.csv", "Raised;Cleared;No;Text\n13.01.2020 10:00;;7;Öl\n");
    desk.run(upload);
    desk.write("log.csv", "Raised;Cleared;No;Text\n13.01.2020 10:00;13.01.2020 12:00;7;Öl\n");
    assert_eq!(desk.json(upload)[0]["changed"], 1);
    let listed = desk.json("status list T1");
    assert_eq!(column(&listed, "end"), ["2020-01-13T12:00:00Z"]);
    assert_eq!(column(&listed, "category"), ["scheduled_maintenance"]);
    let advice = desk.refusal("status remove T1");
    assert!(["--from", "--until", "--all"].iter().all(|flag| advice.contains(flag)), "{advice}");
    desk.run("status remove T1 --from 2021-01-01 --until 2022-01-01");
    assert_eq!(desk.json("status list T1"), listed);
    desk.run("status remove T1 --all");
    assert_eq!(desk.json("status list T1"), Value::Array(vec![]));
}

#[test]
fn the_classes_add_up_to_the_shortfall_and_the_days_to_the_months() {
    let desk = analyzed();
    let summary = |by: &str| {
        let table = desk
            .json(&format!("summary --all --from 2014-05-01 --time-zone Europe/Paris --by {by}"));
        table.as_array().unwrap().clone()
    };
    let [days, months] = ["day", "month"].map(summary);
    assert_eq!((days.len(), months.len()), (4 * 35, 4 * 2));
    let classes =
        ["stop", "curtailment", "underperformance", "overperformance", "sensor", "drift", "other"];
    for month in &months {
        let lost: f64 = classes.iter().map(|class| number(month, &format!("{class}_mwh"))).sum();
        assert!(
            (number(month, "potential_mwh") - number(month, "measured_mwh") - lost).abs() < 0.01
        );
        let own = |day: &&Value| {
            day["turbine"] == month["turbine"]
                && day["period"].as_str().unwrap().starts_with(month["period"].as_str().unwrap())
        };
        for name in ["hours", "potential_mwh", "stop_mwh", "no_data_hours", "no_data_mwh"] {
            let sum: f64 = days.iter().filter(own).map(|day| number(day, name)).sum();
            assert!((sum - number(month, name)).abs() < 0.02, "{name} of {month}");
        }
    }
    // The sample's times are those of Paris, so the faults fill its days exactly.
    let day = |turbine: &str, period: &str| {
        days.iter().find(|day| day["turbine"] == turbine && day["period"] == period).unwrap()
    };
    let silent = day("R80790", "2014-06-01");
    assert_eq!(
        ["no_data_hours", "data_availability"].map(|name| number(silent, name)),
        [24.0, 0.0]
    );
    assert!(silent["time_availability"].is_null());
    assert_eq!(number(day("R80736", "2014-05-09"), "time_availability"), 0.0);
}
