//! Farm maps and health models, from the command line and the client to the store and back.

use gustline_sdk::v1::{Rows, ScoreFarmRequest, ScoreHealthRequest};
use gustline_sdk::{Code, names};
use serde_json::Value;

use crate::access::{client_with, key};
use crate::harness::{Desk, assert_same, rows, sample_text};

pub const SITES: &str = "Wind_turbine_name,Latitude,Longitude,Rated_power
R80711,48.4569,5.5847,2050\nR80721,48.4497,5.5869,2050\nR80736,48.4461,5.5925,2050\nR80790,48.4536,5.5875,2050\n";

/// Simulated.
fn bearing_c(power_kw: f64, outdoors_c: f64, row: usize) -> f64 {
    20.0 + 0.7 * outdoors_c + power_kw.max(0.0) / 60.0 + (row * 37 % 11) as f64 / 5.0
}

/// From 1 April to 15 May. From 8 May, R80721 makes half of what it did, with an anemometer that
/// follows, and R80711's bearing runs hot.
pub fn farm_text() -> String {
    let text =
        sample_text(|line| ("2014-04".."2014-05-15").contains(&line.get(7..).unwrap_or_default()));
    let mut lines = text.lines();
    let header = format!("{},bearing\n", lines.next().unwrap());
    let edited = |(row, line): (usize, &str)| {
        let mut cells: Vec<_> = line.split(',').map(str::to_owned).collect();
        let [power, wind, outdoors] = [3, 4, 6].map(|at| cells[at].parse().unwrap_or(f64::NAN));
        let is_late = |id| line.starts_with(id) && &line[7..] >= "2014-05-08";
        if is_late("R80721") {
            cells[3] = (0.5 * power).to_string();
            cells[4] = (0.8 * wind).to_string();
        }
        format!(
            "{},{:.1}\n",
            cells.join(","),
            bearing_c(power, outdoors, row) + 8.0 * f64::from(is_late("R80711"))
        )
    };
    header + &lines.enumerate().map(edited).collect::<String>()
}

fn farm(desk: &Desk) {
    desk.write("sites.csv", SITES);
    desk.write("farm.csv", farm_text());
    desk.run("turbine import sites.csv --farm lhb");
    desk.run("upload farm.csv");
}

pub fn column<'a>(table: &'a Value, name: &str) -> Vec<&'a Value> {
    table.as_array().unwrap().iter().map(|row| &row[name]).collect()
}

#[test]
fn a_map_is_versioned_like_a_curve_and_gives_the_same_after_a_restart() {
    let mut desk = Desk::serving();
    farm(&desk);
    desk.run("train --all --model farm-map --until 2014-05-01");
    desk.run("train --farm lhb --model farm-map --until 2014-05-01 --references R80711,R80736 --sector 150..300");
    assert_eq!(column(&desk.json("model list --farm lhb"), "aliases"), ["production", "latest"]);
    let first = desk.json("farm-map lhb --from 2014-05-08");
    assert_eq!((&first[0]["turbine"], &first[0]["version"]), (&"R80721".into(), &1.into()));

    desk.run("model promote --farm lhb --version 2");
    assert_eq!(desk.json("model show --farm lhb")["summary"]["references"], "R80711, R80736");
    assert_eq!(desk.json("farm-map lhb")[0]["version"], 2);
    desk.run("model rollback --farm lhb");
    desk.run("model remove --farm lhb --version 2");
    desk.run("store gc --grace 0s");
    desk.kill_server();
    desk.start_server();
    desk.run("store check");
    assert_eq!(desk.json("farm-map lhb --from 2014-05-08"), first);
    assert_eq!(
        column(
            &desk.json("farm-map lhb --from 2014-05-08 --until 2014-05-09 --part windows"),
            "rows"
        ),
        [18; 32]
    );
}

#[test]
fn monitoring_stores_each_event_of_a_map_and_of_a_health_model_once() {
    let desk = Desk::serving();
    farm(&desk);
    desk.run("train --farm lhb --model bins --until 2014-05-01");
    desk.run("train --farm lhb --model farm-map --until 2014-05-01");
    desk.run("train R80711 --model som --features bearing,pitch --until 2014-05-01");
    let results = desk.json("monitor --farm lhb");
    assert_eq!(
        ["power", "farm-map", "health"]
            .map(|line| column(&results, "name").iter().filter(|own| **own == line).count()),
        [4, 4, 1]
    );
    let events = desk.json("events");
    assert_eq!(column(&desk.json("monitor --farm lhb"), "new_events"), [0; 9]);
    assert_eq!(desk.json("events"), events);

    let of = |line: &str| {
        Value::from_iter(
            events.as_array().unwrap().iter().filter(|own| own["name"] == line).cloned(),
        )
    };
    assert_eq!([&of("health")[0]["kind"], &of("health")[0]["signals"]], ["component", "bearing"]);
    let afresh = desk.json("farm-map lhb --from 2014-05-01 --part events");
    assert!(column(&of("farm-map"), "turbine").contains(&&"R80721".into()));
    assert!(column(&afresh, "turbine").contains(&&"R80721".into()));

    desk.write("plain.csv", sample_text(|line| line.starts_with("R80711,2014-05-16")));
    desk.run("upload plain.csv");
    let said = String::from_utf8(desk.output("monitor R80711").stderr).unwrap();
    assert!(said.contains("R80711: the new rows have no \"bearing\""), "{said}");
}

#[test]
fn a_late_turbine_is_judged_when_its_rows_come_and_its_event_closes_when_it_leaves_the_map() {
    let desk = Desk::serving();
    let text = farm_text();
    let is_late = |line: &str| line.starts_with("R80721") && &line[7..] >= "2014-05-05";
    let lines = |late: bool| {
        text.split_inclusive('\n')
            .filter(move |line| line.starts_with("Wind") || is_late(line) == late)
    };
    desk.write("sites.csv", SITES);
    desk.write("early.csv", lines(false).collect::<String>());
    desk.write("late.csv", lines(true).collect::<String>());
    desk.run("turbine import sites.csv --farm lhb");
    desk.run("upload early.csv");
    desk.run("train --farm lhb --model farm-map --until 2014-05-01");
    assert_eq!(desk.json("monitor --farm lhb")[1]["open_events"], 0);
    desk.run("upload late.csv");
    assert_eq!(desk.json("monitor --farm lhb")[1]["open_events"], 1);

    desk.run("turbine update R80721 --farm other");
    desk.run("train --farm lhb --model farm-map --until 2014-05-01");
    desk.run("model promote --farm lhb --version 2");
    desk.run("turbine update R80721 --farm lhb");
    desk.output("monitor --farm lhb");
    assert!(column(&desk.json("events R80721"), "open").iter().all(|open| **open == false));
}

#[test]
fn the_maps_of_a_farm_whose_log_is_lost_are_no_garbage() {
    let desk = Desk::new();
    farm(&desk);
    desk.run("train --farm lhb --model farm-map --until 2014-04-15");
    for path in desk.stored("farms").into_keys().filter(|path| path.extension().is_none()) {
        std::fs::remove_file(path).unwrap();
    }
    desk.refusal("store gc --grace 0s");
    assert_eq!(desk.stored("farms").len(), 2);
}

#[test]
fn analyze_takes_a_table_of_turbines_and_signals_to_watch() {
    let desk = Desk::new();
    desk.write("sites.csv", SITES);
    desk.write("farm.csv", farm_text());
    let flags = "--train-until 2014-05-01 --model bins --out out";
    desk.run(&format!("analyze farm.csv --turbines sites.csv --signals bearing {flags}"));
    let [events, report] = ["out/events.csv", "out/report.html"]
        .map(|name| std::fs::read_to_string(desk.path(name)).unwrap());
    assert!(
        events
            .lines()
            .any(|line| line.starts_with("R80711,2014-05-0") && line.contains("component")),
        "{events}"
    );
    assert_eq!(["Residual bias", "Wear curve</h4>"].map(|text| report.contains(text)), [true; 2]);

    desk.write("few.csv", SITES.replace("R80790", "R8"));
    assert!(
        desk.refusal(&format!("analyze farm.csv --turbines few.csv {flags}"))
            .contains("does not list R80790")
    );
    assert!(
        desk.refusal(&format!("analyze farm.csv --signals oil {flags}"))
            .contains("no signal \"oil\"; they have \"bearing\"")
    );
}

#[test]
fn what_cannot_be_done_is_refused_with_its_cause() {
    let desk = Desk::serving();
    farm(&desk);
    desk.run("train R80711 --model som --features bearing");
    desk.run("turbine update R80790 --clear latitude_deg,longitude_deg");
    desk.run("turbine add alone --rated-power-kw 1 --farm small");
    for (words, cause) in [
        ("train --farm lhb --model farm-map", "R80790"),
        ("train --farm small --model farm-map", "this farm has 1"),
        ("train R80711 --model farm-map", "give --farm"),
        ("train R80711 --model som", "must name from 1 to 16 signals"),
        ("train R80711 --model som --features bearing --kernel matern32", "--kernel:"),
        ("train R80711 --references R80721,R80736", "references"),
        ("train R80711 --name health", "health model"),
        ("train R80721 --name health", "is for a health model"),
        ("train R80721 --model som --signals bearing --name power", "is for a curve"),
        ("predict R80711 farm.csv --name health", "use `gustline score`"),
        ("model evaluate R80711 --name health", "is a health model"),
        ("model leaderboard R80711 --models som", "no family of curves"),
        ("signals R80711 --signals oil", "no signal \"oil\""),
        ("farm-map lhb", "farm-map"),
    ] {
        let said = desk.refusal(words);
        assert!(said.contains(cause), "{words}: {said}");
    }
}

#[tokio::test]
async fn the_client_cuts_many_rows_and_gives_the_answers_in_their_order() {
    let desk = Desk::serving();
    farm(&desk);
    desk.run(
        "train R80711 --model som --features bearing --until 2014-05-01 --setting quantile=0.5",
    );
    let client = desk.client().await;
    let mut all = rows(0..80);
    *all.column_mut("bearing") = (0..all.len())
        .map(|row| bearing_c(all.power_kw[row], all.temperature_c[row], row / 2))
        .collect();
    let score = async |rows: Rows, state_token| {
        client
            .score_health(ScoreHealthRequest {
                name: names::turbine("R80711"),
                rows: Some(rows),
                state_token,
            })
            .await
            .unwrap()
    };
    let whole = score(all.clone(), vec![]).await;
    let mut backwards = score(all.take((0..all.len()).rev()), vec![]).await;
    backwards.running_sum.reverse();
    assert_same((&backwards.running_sum, &backwards.events), (&whole.running_sum, &whole.events));

    // The client's cut then falls just after an onset.
    let onset = (5000..).find(|&row| whole.onset[row]).unwrap();
    let first = score(all.take(0..onset - 4999), vec![]).await;
    let rest = score(all.take(onset - 4999..all.len()), first.state_token).await;
    assert_eq!(rest.onset, whole.onset[onset - 4999..]);
}

#[tokio::test]
async fn a_farm_s_map_is_for_those_who_have_a_role_on_that_farm() {
    let mut desk = Desk::new();
    farm(&desk);
    desk.run("train --farm lhb --model farm-map");
    let own = key(&desk, "own", "reader:lhb");
    let other = key(&desk, "other", "admin:south");
    desk.start_server_with("--access access.toml");
    let own = client_with(&desk, &own).await;
    let other = client_with(&desk, &other).await;
    let name = names::farm("lhb");
    let version = "farms/lhb/models/farm-map/versions/1";
    let request = ScoreFarmRequest { name: name.clone(), ..Default::default() };
    assert_eq!(own.score_farm(request.clone()).await.unwrap().len(), 4);
    assert!(other.operations().await.unwrap().is_empty());
    for refusal in [
        own.promote(version, "good").await.err(),
        other.score_farm(request).await.err(),
        other.models_of(&name).await.err(),
        other.version(version).await.err(),
        other.promote(version, "good").await.err(),
        other.delete_model("farms/lhb/models/farm-map", true).await.err(),
    ] {
        assert_eq!(refusal.map(|error| error.code()), Some(Code::PermissionDenied));
    }
}
