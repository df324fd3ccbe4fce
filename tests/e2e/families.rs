//! The other families, recipes and neighbours, from the command line to the store and back.

use serde_json::Value;

use crate::harness::{Desk, sample_text};

/// Two weeks of a farm of two, of which the last two days are also in `later.csv`.
fn farm() -> Desk {
    let desk = Desk::serving();
    let between = |from: &str, until: &str| {
        sample_text(|line| {
            line.starts_with("R807")
                && &line[..6] <= "R80721"
                && (from..until).contains(&&line[7..])
        })
    };
    desk.write("farm.csv", between("2014-05-01", "2014-05-15"));
    desk.write("later.csv", between("2014-05-13", "2014-05-15"));
    for id in ["R80711", "R80721"] {
        desk.run(&format!("turbine add {id} --rated-power-kw 2050 --farm lhb"));
    }
    desk.run("upload farm.csv");
    desk
}

fn column<'a>(table: &'a Value, name: &str) -> Vec<&'a Value> {
    table.as_array().unwrap().iter().map(|row| &row[name]).collect()
}

#[test]
fn a_leaderboard_ranks_every_family_and_each_scores_the_same_after_a_restart() {
    let mut desk = farm();
    let board = desk.json("model leaderboard R80711 --train-until 2014-05-12");
    let errors: Vec<_> = column(&board, "rmse_kw").iter().map(|kw| kw.as_f64().unwrap()).collect();
    assert!(errors.len() == 8 && errors.is_sorted() && board[7]["model"] == "linear", "{board}");
    let answers = |desk: &Desk| {
        Vec::from_iter((1..=8).map(|number| {
            desk.run(&format!(
                "score R80711 later.csv --name leaderboard --version {number} --format csv"
            ))
        }))
    };
    let before = answers(&desk);
    desk.kill_server();
    assert!(before == answers(&desk) && before[7].contains("short_history"));

    desk.run("model promote R80711 --name leaderboard --version 8");
    assert!(desk.json("monitor R80711 --name leaderboard")[0]["rows"].as_i64() > Some(400));
    assert!(
        desk.refusal("train R80711 --model forest --setting trees=0").contains("--setting trees")
    );
    assert!(desk.refusal("train R80711 --clean lof:k=3").contains("choose from neighbours"));
}

#[test]
fn a_neighbour_comes_from_the_file_the_request_or_the_store_and_is_missed_aloud() {
    let desk = farm();
    desk.run("train --farm lhb --scope farm --model linear --until 2014-05-13");
    assert_eq!(desk.json("model show R80711")["summary"]["neighbours"], "R80721");
    assert!(!desk.run("predict R80711 later.csv --format csv").contains("fallback"));
    let [together, alone] = ["--all", "R80711"].map(|which| {
        desk.json(&format!("report {which} --out out"))["turbines"][0]["rmse_kw"].clone()
    });
    assert_eq!(together, alone);

    desk.write("own.csv", sample_text(|line| line.starts_with("R80711,2014-05-13")));
    let output = desk.output("predict R80711 own.csv");
    let [table, said] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(
        table.contains("fallback") && said.contains("without the wind speed of R80721"),
        "{said}"
    );

    let error =
        || desk.json("model evaluate R80711 --from 2014-05-13 --part metrics")[0]["rmse"].clone();
    let before = error();
    desk.run("turbine update R80721 --farm other");
    assert!(before.is_number() && before != error());
    assert!(desk.refusal("train R80711 --scope local").contains("no other turbine in its farm"));
}

#[test]
fn a_recipe_s_preview_gives_each_row_the_reason_that_its_training_does() {
    let desk = farm();
    let preview = desk.json("clean R80711 --recipe pchip-isolation-lowess --rows --out out");
    desk.run("train R80711 --recipe pchip-isolation-lowess");
    let shown = desk.json("model show R80711");
    assert!(
        shown["summary"]["model"] == "lowess"
            && column(&shown["dropped"], "reason").contains(&&"detached".into())
    );
    for dropped in shown["dropped"].as_array().unwrap() {
        let count = column(&preview, "reason")
            .iter()
            .filter(|reason| ***reason == dropped["reason"])
            .count();
        assert_eq!(dropped["rows"], count, "{dropped}");
    }
    assert!(
        std::fs::read_to_string(desk.path("out/cleaning.html")).unwrap().contains("Isolated (")
    );
}
