//! Files on their way into a store: dry runs, mappings, and rows that come back as they went.

use gustline_sdk::names;
use gustline_sdk::time::timestamp;
use gustline_sdk::v1::{DownloadRowsRequest, Period, Rows};
use serde_json::json;

use crate::harness::{Desk, ROWS_PER_DAY, assert_same, mm82, rows};

const ODD: &str = "Mill;When;Teho;Pressure\nA;03.04.2020 02:00;1,5;101325\nA;03.04.2020 02:10;;101300\nA;03.04.2020 02:30;0,5;101275\n";
const FLAGS: &str = "--column turbine=Mill --column power_kw=Teho --unit power_kw=MW --date-order dmy --time-zone Europe/Paris";

#[test]
fn a_dry_run_shows_the_mapping_and_the_quality_and_its_saved_mapping_stores_the_file() {
    let desk = Desk::new();
    desk.write("odd.csv", ODD);
    desk.run("turbine add A --rated-power-kw 2050");
    let before = desk.stored("");
    assert!(desk.refusal(&format!("upload odd.csv {FLAGS}")).contains("--unit pressure_hpa=UNIT"));
    let seen = desk.json(&format!(
        "upload odd.csv {FLAGS} --unit pressure_hpa=Pa --dry-run --save-mapping odd.toml"
    ));
    let power = &seen["columns"][0];
    let turbine = &seen["turbines"][0];
    assert_eq!(
        [
            &power["header"],
            &power["converted_from"],
            &power["values"],
            &power["mean"],
            &turbine["gaps_pct"]
        ],
        [&json!("Teho"), &json!("MW"), &json!(2), &json!(1000.0), &json!(25.0)]
    );
    assert!(before == desk.stored(""));

    desk.run("upload odd.csv --mapping odd.toml");
    let stored = desk.run("window download A 1 --format csv");
    assert_eq!(stored.lines().nth(1), Some("A,2020-04-03T00:00:00Z,1500,1013.25"));
}

#[test]
fn a_table_of_more_values_than_are_held_at_once_arrives_whole() {
    let desk = Desk::new();
    let signals = |text: &dyn Fn(usize) -> String| (0..400).map(text).collect::<String>();
    let line = |row: usize| {
        format!("{},{row}{}\n", 1_600_000_000 + 600 * row, signals(&|_| ",1".to_owned()))
    };
    let header = format!("time,power_kw{}\n", signals(&|signal| format!(",s{signal}")));
    desk.write("long.csv", header + &(0..6000).map(line).collect::<String>());
    desk.run("turbine add A --rated-power-kw 6000");
    let windows = desk.json("upload long.csv --turbine A");
    let counts: Vec<_> =
        windows.as_array().unwrap().iter().map(|window| window["rows"].as_i64().unwrap()).collect();
    assert!(counts.len() > 1 && counts.iter().sum::<i64>() == 6000, "{counts:?}");
    assert_eq!(
        desk.json(&format!("window show A {} --part columns", counts.len()))[0]["max"],
        5999.0
    );
}

#[tokio::test]
async fn a_period_s_rows_come_back_with_the_later_window_s_where_two_overlap() {
    let desk = Desk::serving();
    let client = desk.client().await;
    let sent = rows(0..3);
    client.create_turbine("T1", mm82()).await.unwrap();
    client.upload("T1", &sent).await.unwrap();
    client.upload("T1", &Rows { power_kw: vec![7.0; ROWS_PER_DAY], ..rows(2..3) }).await.unwrap();
    let period = Some(Period {
        start_time: Some(timestamp(sent.time_unix_ms[ROWS_PER_DAY])),
        end_time: None,
    });
    let request = DownloadRowsRequest {
        parent: names::turbine("T1"),
        period,
        columns: vec!["power_kw".into()],
    };
    let power_kw = [rows(1..2).power_kw, vec![7.0; ROWS_PER_DAY]].concat();
    assert_same(
        client.rows(request).await.unwrap(),
        Rows { time_unix_ms: rows(1..3).time_unix_ms, power_kw, ..Rows::default() },
    );
}

/// One text of 100 kB in each of 30,000 rows: 3 GB, in a file of a few kB.
fn parquet_bomb() -> Vec<u8> {
    use std::sync::Arc;

    use arrow_array::{
        ArrayRef, DictionaryArray, Int32Array, Int64Array, RecordBatch, StringArray,
    };

    let text = StringArray::from(vec!["x".repeat(100_000)]);
    let columns: [(_, ArrayRef); _] = [
        (
            "time",
            Arc::new(Int64Array::from_iter_values(
                (0..30_000).map(|row| 1_600_000_200 + 600 * row),
            )),
        ),
        ("power_kw", Arc::new(Int32Array::from(vec![5; 30_000]))),
        (
            "remark",
            Arc::new(DictionaryArray::new(Int32Array::from(vec![0; 30_000]), Arc::new(text))),
        ),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    // Without Arrow's own schema, a reader takes the column for plain text.
    let options =
        parquet::arrow::arrow_writer::ArrowWriterOptions::new().with_skip_arrow_metadata(true);
    let mut writer =
        parquet::arrow::ArrowWriter::try_new_with_options(vec![], batch.schema(), options).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_file_that_unpacks_to_gigabytes_is_read_under_a_cap_on_memory() {
    let desk = Desk::new();
    desk.write("bomb.parquet", parquet_bomb());
    let capped =
        "ulimit -d 500000; exec \"$0\" upload bomb.parquet --turbine A --dry-run --store store";
    let mut command = std::process::Command::new("sh");
    command.args(["-c", capped, env!("CARGO_BIN_EXE_gustline")]).current_dir(desk.path(""));
    let output = command.output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && said.contains("30000 rows"), "{said}");
}
