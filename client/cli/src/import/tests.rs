use std::io::Write;

use super::*;

const CLEAN: &str = "turbine,time,wind_speed_ms,power_kw\nÉole,2020-03-13T00:00:00Z,8.5,1234.5\nÉole,2020-03-13T00:10:00Z,,-3\n";

fn read_with(options: Options, bytes: impl AsRef<[u8]>) -> Result<Imported> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    options.read_rows(file.path(), &[TIME.to_owned(), "power_kw".to_owned()])
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Imported> {
    read_with(Options::default(), bytes)
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    format!("{:#}", read(bytes).err().unwrap())
}

fn in_paris(rows: &str) -> Imported {
    let options =
        Options { time_zone: Some(time_zone("Europe/Paris").unwrap()), ..Options::default() };
    read_with(options, format!("time,power_kw\n{rows}")).unwrap()
}

fn times(imported: &Imported) -> Vec<String> {
    imported.turbines[""]
        .time_unix_ms
        .iter()
        .map(|&ms| jiff::Timestamp::from_millisecond(ms).unwrap().to_string())
        .collect()
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let wanted = Rows::from_columns(
        vec![1_584_057_600_000, 1_584_058_200_000],
        [("wind_speed_ms", vec![8.5, f64::NAN]), ("power_kw", vec![1234.5, -3.0])],
    );
    let mut gzip = flate2::write::GzEncoder::new(vec![], flate2::Compression::fast());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    let german = "Bericht\r\n\r\nTurbine;Time;Wind speed (m/s);Power (kW);\r\nÉole;13.03.2020 00:00;8,5;1.234,5;\r\n;;;;\r\nÉole;13.03.2020 00:10;N/A;-3;\r\n";
    let saved: [Vec<u8>; _] = [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace(',', "\t").replace("\t\t", "\t-9999\t").into(),
        CLEAN.replace(',', ", ").replace("1234.5", "1 234.5").into(),
        format!("# Exported\n# {CLEAN}Total,,,1231.5\n").into(),
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        CLEAN.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(german).0.into(),
        gzip.finish().unwrap(),
    ];
    for (index, bytes) in saved.iter().enumerate() {
        assert_eq!(
            format!("{:?}", read(bytes).unwrap().turbines),
            format!("{{\"Éole\": {wanted:?}}}"),
            "file {index}"
        );
    }
}

#[test]
fn the_repeated_hour_of_autumn_keeps_both_rows_an_hour_apart() {
    let rows = "2020-10-25 02:30,1\n2020-10-25 02:30,2\n";
    assert_eq!(times(&in_paris(rows)), ["2020-10-25T00:30:00Z", "2020-10-25T01:30:00Z"]);
    let backwards = in_paris(&format!("2020-10-25 03:00,0\n{rows}"));
    assert_eq!(times(&backwards)[1..], ["2020-10-25T01:30:00Z", "2020-10-25T00:30:00Z"]);
    let notes = read(format!("time,power_kw\n{rows}")).unwrap().notes.concat();
    assert!(notes.contains("taken as UTC") && notes.contains("1 rows repeat"), "{notes}");
}

#[test]
fn the_skipped_hour_of_spring_is_reported_by_line_and_the_rest_is_kept() {
    let imported = in_paris("2020-03-29 01:50,1\n\n2020-03-29 02:30,2\n2020-03-29 03:00,3\n");
    assert_eq!(times(&imported), ["2020-03-29T00:50:00Z", "2020-03-29T01:00:00Z"]);
    assert!(imported.warnings[0].starts_with("line 4: "), "{:?}", imported.warnings);
}

#[test]
fn the_date_order_is_decided_only_by_proof() {
    assert!(
        refusal("time,power_kw\n03/04/2020 00:10,1\n03/04/2020 00:20,1\n").contains("--date-order")
    );
    let day_first = read("time,power_kw\n03/04/2020 23:50,1\n04/04/2020 00:00,1\n").unwrap();
    let month_first = read("time,power_kw\n03/04/2020 23:50,1\n03/05/2020 00:00,1\n").unwrap();
    assert_eq!(
        [&times(&day_first)[0], &times(&month_first)[0]],
        ["2020-04-03T23:50:00Z", "2020-03-04T23:50:00Z"]
    );
}

#[test]
fn what_cannot_be_read_is_named_with_its_line() {
    for (text, wanted) in [
        ("time;power_kw\n2020-01-01;1,234\n", "line 2: in \"1,234\" the comma"),
        ("time,power_kw\n2020-01-01,high\n", "line 2, \"power_kw\": \"high\" is not a number"),
        ("time,power_kw\nyesterday,1\n", "line 2, \"time\": \"yesterday\" is no date"),
        ("time,power_kw\n2020-01-01,1,5\n", "line 2 has 3 cells"),
        ("time,power_kw\n\"2020-01-01,1\n2020-01-02,1\n", "line 2: a quote"),
        ("time,Leistung\n", "--column power_kw=HEADER, choosing from \"time\", \"Leistung\""),
        ("time,power_kw\n", "no rows"),
        ("", "empty"),
        ("PK\u{3}\u{4}", "Excel"),
        (&"x".repeat(3 << 20), "1 MiB"),
    ] {
        assert!(refusal(text).contains(wanted), "{}", refusal(text));
    }
}

#[test]
fn other_numeric_columns_become_signals_and_text_is_left_out() {
    let imported = read("time,power_kw,Gear oil (°C),Remark\n2020-01-01,1,61.5,fine\n").unwrap();
    let columns: Vec<_> = imported.turbines[""].columns().collect();
    assert_eq!(columns, [("power_kw", &[1.0][..]), ("Gear oil (°C)", &[61.5])]);
}
