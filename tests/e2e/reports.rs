//! `gustline report`, and the rows that it draws. A browser looks at it in `tests/python`.

use std::collections::BTreeMap;

use gustline_sdk::names;
use gustline_sdk::v1::{
    PreviewCleaningRequest, PreviewCleaningResponse, Rows, Sector, TrainingSpec,
};

use crate::harness::{Desk, ROWS_PER_DAY, mm82, ready, rows, sample_text};

fn counts(preview: &PreviewCleaningResponse) -> BTreeMap<String, i64> {
    let count = |number| preview.reason_numbers.iter().filter(|&&own| own == number).count() as i64;
    preview.reasons.iter().cloned().zip((1..).map(count)).collect()
}

#[tokio::test]
async fn a_version_s_preview_drops_the_rows_that_its_training_did_whatever_came_later() {
    let desk = Desk::serving();
    let client = desk.client().await;
    ready(&client, "T1").await;
    let later = Rows { wind_direction_deg: vec![5.0; ROWS_PER_DAY], ..rows(3..4) };
    client.upload("T1", &later).await.unwrap();
    let name = names::turbine("T1");
    let trained = client.version(&name).await.unwrap().report.unwrap();
    let preview = client
        .preview_cleaning(PreviewCleaningRequest { name: name.clone(), spec: None })
        .await
        .unwrap();
    assert_eq!(
        (counts(&preview), preview.rows.unwrap().len() as i64),
        (trained.rows_dropped, trained.rows_read)
    );

    let spec = Some(TrainingSpec {
        excluded_sectors: vec![Sector { start_deg: 0.0, end_deg: 10.0 }],
        ..Default::default()
    });
    let preview = client.preview_cleaning(PreviewCleaningRequest { name, spec }).await.unwrap();
    assert!(counts(&preview)["excluded_sector"] >= ROWS_PER_DAY as i64);
}

#[tokio::test]
async fn a_report_ranks_the_turbine_that_stood_still_first_and_names_one_without_a_curve() {
    let desk = Desk::serving();
    let client = desk.client().await;
    for id in ["sound", "still"] {
        ready(&client, id).await;
    }
    client.create_turbine("untrained", mm82()).await.unwrap();
    let page = || std::fs::read_to_string(desk.path("out/report.html")).unwrap();
    desk.run("report --all --out out");
    assert!(page().contains("what the curves were trained on"));

    let healthy = rows(30..40);
    let made_mwh: f64 = healthy.power_kw.iter().filter(|kw| kw.is_finite()).sum::<f64>() / 6000.0;
    client.upload("sound", &healthy).await.unwrap();
    client.upload("still", &Rows { power_kw: vec![0.0; healthy.len()], ..healthy }).await.unwrap();
    let lost_mwh = desk.json("report --all --out out")["turbines"][1]["lost_mwh"].as_f64().unwrap();
    assert!((0.85..1.15).contains(&(lost_mwh / made_mwh)), "{lost_mwh} of {made_mwh}");
    let page = page();
    assert!(page.find(">still<") < page.find(">sound<") && page.contains("<li>untrained: "));
    assert!(!page.contains("what the curves were trained on"));
}

#[test]
fn no_name_steers_a_spreadsheet_a_terminal_or_a_path() {
    let desk = Desk::new();
    let text = sample_text(|line| line[7..].starts_with("2014-03") && !line.starts_with("R80790"));
    desk.write(
        "farm.csv",
        text.replace("R80711", "=1+1")
            .replace("R80721", "../../up")
            .replace("R80736", "a\u{202e}b"),
    );
    let shown = desk.run("analyze farm.csv --rated-power-kw 2050 --model bins --out out/in");
    assert!(shown.contains("a\\u{202e}b") && !shown.contains('\u{202e}'));
    let scores = std::fs::read_to_string(desk.path("out/in/scores.csv")).unwrap();
    assert!(scores.contains("\n'=1+1,") && !scores.contains("\n="));
    let names = |folder| std::fs::read_dir(desk.path(folder)).unwrap().count();
    assert_eq!([names("."), names("out"), names("out/in")], [3, 1, 3]);
    assert!(desk.stored("").keys().all(|path| !path.to_str().unwrap().contains("/up")));
}
