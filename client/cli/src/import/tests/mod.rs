mod layouts;
mod writings;

use std::io::{Cursor, Write};

use clap::Parser;
use zip::write::SimpleFileOptions;

use super::*;

const CLEAN: &str = "turbine,time,wind_speed_ms,power_kw\nÉole,2020-03-13T00:00:00Z,8.5,1234.5\nÉole,2020-03-13T00:10:00Z,,-3\n";
const MIDNIGHT_MS: i64 = 1_584_057_600_000;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
}

impl Imported {
    /// One turbine's rows, with those of tables that name none.
    fn only(&self, id: &str) -> Result<Rows> {
        let mut rows = self.rows_of(id)?;
        rows.append(self.rows_of("")?);
        anyhow::ensure!(!rows.is_empty(), "there are no rows of {id}");
        Ok(rows)
    }
}

/// The flags have no spaces.
fn read(bytes: impl AsRef<[u8]>, flags: &str) -> Result<Imported> {
    read_as(bytes, flags, &[TIME, POWER], &Naming::AsWritten)
}

fn read_as(
    bytes: impl AsRef<[u8]>,
    flags: &str,
    needed: &[&str],
    naming: &Naming,
) -> Result<Imported> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    let options =
        Flags::try_parse_from(["test"].into_iter().chain(flags.split_whitespace()))?.options;
    Imported::of(&[file.path().to_owned()], &options.mapping()?.check(needed)?, naming)
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    format!("{:#}", read(bytes, "").err().unwrap())
}

fn rows(bytes: impl AsRef<[u8]>, flags: &str) -> Rows {
    read(bytes, flags).unwrap().only("Éole").unwrap()
}

fn times(stamps: &str, flags: &str) -> Vec<String> {
    let lines: String = stamps.split('|').map(|stamp| format!("{stamp},1\n")).collect();
    let times = rows(format!("time,power_kw\n{lines}"), flags).time_unix_ms;
    times.into_iter().map(|ms| jiff::Timestamp::from_millisecond(ms).unwrap().to_string()).collect()
}

fn remarks(imported: &Imported) -> String {
    imported.notes.iter().chain(&imported.warnings).map(|(_, text)| format!("{text}\n")).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(vec![], flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(vec![]));
    for (name, bytes) in members {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn workbook() -> Vec<u8> {
    let mut book = rust_xlsxwriter::Workbook::new();
    book.add_worksheet().write(0, 0, "Notes").unwrap();
    let sheet = book.add_worksheet();
    let as_time = rust_xlsxwriter::Format::new().set_num_format("dd.mm.yyyy hh:mm");
    sheet.write(0, 1, "Monthly export").unwrap();
    sheet.write_row(2, 1, ["WTG", "Time", "Power\n(kW)", "Wind speed"]).unwrap();
    sheet.write_column(3, 1, ["Éole"; 2]).unwrap().write_column(3, 3, [1234.5, -3.0]).unwrap();
    sheet.write(3, 4, 8.5).unwrap().write_with_format(3, 2, 43_903, &as_time).unwrap();
    sheet.write_with_format(4, 2, 43_903.0 + 1.0 / 144.0, &as_time).unwrap();
    book.save_to_buffer().unwrap()
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let wanted = Rows::from_columns(
        vec![MIDNIGHT_MS, MIDNIGHT_MS + 600_000],
        [("wind_speed_ms", vec![8.5, f64::NAN]), ("power_kw", vec![1234.5, -3.0])],
    );
    let german = "Bericht\r\n\r\nAnlage;Datum;Uhrzeit;Windgeschwindigkeit;Leistung;\r\n;;;[m/s];[kW];\r\nÉole;13.03.2020;00:00;8,5;1.234,5;\r\n;;;;\r\nÉole;13.03.2020;00:10;N/A;-3;\r\n";
    let (first, second) = CLEAN.trim_end().rsplit_once('\n').unwrap();
    let joined = format!("{first}\n{}\n{second}\n", CLEAN.lines().next().unwrap());
    let saved: [Vec<u8>; _] = [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace(',', "\t").replace("\t\t", "\t-9999\t").into(),
        CLEAN.replace(',', ", ").replace("1234.5", "1 234.5").into(),
        CLEAN.replace("1234.5", "\"1,234.5\"").replace(",,", ",-99.99,").into(),
        CLEAN.replace("10:00Z", "09:59Z").into(),
        format!("# Exported\n# {CLEAN}Total,,,1231.5\n").into(),
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        CLEAN.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(german).0.into(),
        joined.into(),
        "epoch,Power (W),WS\n1584057600,1234500,8.5\n1584058200,-3000,\n".into(),
        ",Power (MW),WS\n2020-03-13 00:00,1.2345,8.5\n2020-03-13 00:10,-0.003,\n".into(),
        "Period end (UTC+1),Power,WS\n2020-03-13 01:10,1234.5,8.5\n2020-03-13 01:20,-3,\n".into(),
        gzip(CLEAN.as_bytes()),
        zip(&[
            ("read me.txt", b"Hello"),
            ("__MACOSX/._a", b"\0\0"),
            ("a/b.csv.gz", &gzip(CLEAN.as_bytes())),
        ]),
        workbook(),
        include_bytes!("../../../../../tests/data/two-rows.xls").into(),
        zip(&[("book.xlsx", &workbook())]),
    ];
    for (index, bytes) in saved.iter().enumerate() {
        let found = read(bytes, "").and_then(|imported| imported.only("Éole"));
        assert_eq!(format!("{found:?}"), format!("Ok({wanted:?})"), "file {index}");
    }
}

#[test]
fn greenbyte_s_export_gives_its_turbine_its_zone_and_its_means() {
    let export = |turbine: &str| {
        format!(
            "# This file was exported.\n#\n# Turbine: {turbine}\n# Turbine type: MM92\n# Time zone: Europe/Paris\n#\n\
             # Date and time,\"Wind speed, Standard deviation (m/s)\",Wind speed (m/s),\"Power, Maximum (kW)\",Power (kW),Rotor speed (RPM)\n\
             2020-03-13 01:00:00,0.7,8.5,1500,1234.5,14.2\n"
        )
    };
    let status = b"Timestamp start,Timestamp end,Status,Code\n2020-03-13 01:00:00,-,Stop,7\n";
    let both = export("Hill 1") + &export("Hill 2");
    let imported =
        read(zip(&[("Status.csv", status), ("Turbine_Data.csv", both.as_bytes())]), "").unwrap();
    assert_eq!((imported.logs.len(), imported.series.len()), (1, 2));
    let columns = [
        ("wind_speed_sd_ms", 0.7),
        (WIND_SPEED, 8.5),
        ("Power, Maximum (kW)", 1500.0),
        (POWER, 1234.5),
        ("rotor_speed_rpm", 14.2),
    ];
    let wanted =
        Rows::from_columns(vec![MIDNIGHT_MS], columns.map(|(name, value)| (name, vec![value])));
    assert_eq!(imported.only("Hill 2").unwrap(), wanted);
}

#[test]
fn a_wide_table_gives_each_turbine_its_own_columns_and_the_shared_ones() {
    for headers in [
        "time,T1_WindSpeed,T1_Power,T10_WindSpeed,T10_Power,Air temperature",
        "time,Wind speed T1 (m/s),Power T1 (kW),Wind speed T10 (m/s),Power T10 (kW),Air temperature",
        "time,T1_Ambient WindSpeed Avg. (1),T1_Grid Production Power Avg. (2),T10_Ambient WindSpeed Avg. (3),T10_Grid Production Power Avg. (4),Air temperature",
        "time;('WS', 'T1');('Power', 'T1');('WS', 'T10');('Power', 'T10');Air temperature",
        ",T1,,T10,,Mast\ntime,Wind speed,Power,Wind speed,Power,Air temperature",
        "time,Wind speed,Power,Wind speed,Power,Air temperature\n,T1,T1,T10,T10,",
    ] {
        let row = ["2020-03-13", "5", "100", "6", "200", "12"].join(if headers.contains(';') {
            ";"
        } else {
            ","
        });
        let found = read(format!("{headers}\n{row}\n"), "").unwrap().only("T10").unwrap();
        let columns: Vec<_> = found.columns().collect();
        assert_eq!(
            columns,
            [(WIND_SPEED, &[6.0][..]), (POWER, &[200.0]), ("temperature_c", &[12.0])],
            "{headers}"
        );
    }
}

#[test]
fn a_header_that_is_merged_over_turbines_or_statistics_belongs_to_each() {
    for headers in [
        ",WS,,Power,\nturbine,T1,Éole,T1,Éole\ntime,,,,",
        ",WS,,Power,\n,max,mean,max,mean\nTime,,,,",
    ] {
        let found = rows(format!("{headers}\n2020-03-13,7,6,300,200\n"), "");
        assert_eq!([found.wind_speed_ms, found.power_kw], [[6.0], [200.0]], "{headers}");
    }
}

#[test]
fn no_table_takes_another_s_place_in_silence() {
    let table = |header: &str, value: u32| {
        format!("time,{header}\n2020-01-01,{value}\n2020-01-02,{value}\n").into_bytes()
    };
    let upload = |bytes: Vec<u8>, id: &str| {
        read_as(bytes, "", &[TIME], &Naming::Only(id.to_owned()))?
            .rows_of(id)
            .map(|rows| rows.power_kw)
    };
    let beside =
        |name: &str, other: Vec<u8>| zip(&[("T1.csv", &table("power_kw", 1)), (name, &other)]);
    assert_eq!(upload(beside("T2.csv", table("power_kw", 2)), "T2").unwrap(), [2.0; 2]);
    assert_eq!(upload(beside("status.csv", table("Code", 7)), "A").unwrap(), [1.0; 2]);
    let joined =
        [&b"Turbine: A\n"[..], &table("power_kw", 1), b"Turbine: B\n", &table("power_kw", 2)];
    assert_eq!(upload(joined.concat(), "B").unwrap(), [2.0; 2]);
}

#[test]
fn a_unit_is_converted_whether_the_header_or_a_flag_gives_it() {
    for (header, flags, name, value, wanted) in [
        ("Pressure (Pa)", "", "pressure_hpa", 101_325.0, 1013.25),
        ("Pressure", "--unit pressure=Pa", "pressure_hpa", 101_325.0, 1013.25),
        ("Temperature [K]", "", "temperature_c", 288.15, 15.0),
        ("temp_°F", "", "temperature_c", 212.0, 100.0),
        ("Wind Speed km/h", "", WIND_SPEED, 36.0, 10.0),
        ("Mast (knots)", "--column wind_speed_ms=mast", WIND_SPEED, 36.0, 18.52),
        ("Air density (kg/m³)", "", "air_density_kgm3", 1.2, 1.2),
    ] {
        let found = rows(format!("time,power_kw,{header}\n2020-01-01,1,{value}\n"), flags);
        assert!((found.column(name).unwrap()[0] - wanted).abs() < 1e-9, "{header}");
    }
}

#[test]
fn rows_without_times_and_with_power_in_percent_take_two_flags() {
    let text = "Sequence No.,V,D,air density,I,S_b,y (% relative to rated power)\n1,8,140,1.1,0.1,0.2,50\n2,9,141,1.1,0.1,0.2,75\n";
    assert!(refusal(text).contains("--power-percent-of"));
    let found = rows(text, "--first-time 2020-03-13 --power-percent-of 2000");
    assert_eq!(found.time_unix_ms, [MIDNIGHT_MS, MIDNIGHT_MS + 600_000]);
    assert_eq!([found.power_kw, found.wind_speed_ms], [[1000.0, 1500.0], [8.0, 9.0]]);
}

#[test]
fn the_repeated_hour_of_autumn_keeps_both_rows_an_hour_apart() {
    let twice = "2020-10-25 02:30|2020-10-25 02:30";
    let paris = "--time-zone Europe/Paris";
    assert_eq!(times(twice, paris), ["2020-10-25T00:30:00Z", "2020-10-25T01:30:00Z"]);
    assert_eq!(
        times(&format!("2020-10-25 03:00|{twice}"), paris)[1..],
        ["2020-10-25T01:30:00Z", "2020-10-25T00:30:00Z"]
    );
    let said =
        remarks(&read("time,power_kw\n2020-10-25 02:30,1\n2020-10-25 02:30,2\n", "").unwrap());
    assert!(said.contains("taken as UTC") && said.contains("1 rows repeat"), "{said}");
}

#[test]
fn the_skipped_hour_of_spring_is_reported_by_line_and_the_rest_is_kept() {
    let text = "time,power_kw\n2020-03-29 01:50,1\n\n2020-03-29 02:30,2\n2020-03-29 03:00,3\n";
    let imported = read(text, "--time-zone Europe/Paris").unwrap();
    assert!(remarks(&imported).contains("line 4: the time is in the hour"));
    assert_eq!(imported.only("any").unwrap().power_kw, [1.0, 3.0]);
    // A stamp one second early must not be lost in that hour.
    let jittering = times("2020-03-29 01:50:01|2020-03-29 02:59:59", "--time-zone Europe/Paris");
    assert_eq!(jittering, ["2020-03-29T00:50:00Z", "2020-03-29T01:00:00Z"]);
}

#[test]
fn the_date_order_is_decided_only_by_proof() {
    assert!(
        refusal("time,power_kw\n03/04/2020 00:10,1\n03/04/2020 00:20,1\n").contains("--date-order")
    );
    for (stamps, flags, first) in [
        ("03/04/2020 23:50|04/04/2020 00:00", "", "2020-04-03T23:50:00Z"),
        ("03/04/2020 23:50|03/05/2020 00:00", "", "2020-03-04T23:50:00Z"),
        ("20-03-04 23:50|20-03-05 00:00", "", "2020-03-04T23:50:00Z"),
        ("03/04/20 23:50", "--date-order mdy", "2020-03-04T23:50:00Z"),
        ("2020-03-05 00:00|2020-03-05 00:10", "--stamped end", "2020-03-04T23:50:00Z"),
    ] {
        assert_eq!(times(stamps, flags)[0], first, "{stamps}");
    }
}

#[test]
fn rows_a_second_apart_are_not_taken_for_jitter() {
    assert_eq!(
        times("2020-03-04 00:00:59|2020-03-04 00:01:00|2020-03-04 00:01:01", "")[2],
        "2020-03-04T00:01:01Z"
    );
}

#[test]
fn what_cannot_be_read_is_named_with_its_line_and_the_flag_that_settles_it() {
    let mixed: String =
        (0..40).map(|row| format!("2020-01-01 00:{:02},{row}\n", row / 2)).collect();
    for (text, wanted) in [
        ("time;power_kw\n2020-01-01;1,234\n", "line 2: in \"1,234\" the comma"),
        ("time,power_kw\n2020-01-01,high\n", "line 2, \"power_kw\": \"high\" is not a number"),
        ("time,power_kw\nyesterday,1\n", "line 2, \"time\": \"yesterday\" is no date"),
        ("time,power_kw\n2020-01-01,1,5\n", "line 2 has 3 cells"),
        ("time,power_kw\n\"2020-01-01,1\n2020-01-02,1\n", "line 2: a quote"),
        ("time,Power,P_avg\n", "both \"Power\" and \"P_avg\" could be power_kw"),
        ("time,Power,Power\n2020-01-01,1,2\n", "--column power_kw=#3"),
        ("time,Teho\n", "--column power_kw=HEADER, choosing from \"time\", \"Teho\""),
        ("time,power_kw,ws\n2020-01-01,1,2\ntime,ws,power_kw\n", "line 3: a header with other"),
        ("# Time zone: Moon\ntime,power_kw\n", "--time-zone"),
        (&format!("time,power_kw\n{mixed}"), "--column turbine=HEADER"),
        ("2020-01-01,1\n2020-01-02,1\n", "line of headers"),
        ("time,power_kw,Availability (%)\n2020-01-01,1,1\n", "--unit available=fraction"),
        ("time,power_kw\n2014-12-01 23:50,1\n13/01/2014 00:00,1\n", "swapped day and month"),
        ("time,power_kw\n", "no rows"),
        ("", "empty"),
        ("PK\u{3}\u{4}", "damaged"),
    ] {
        assert!(refusal(text).contains(wanted), "{}", refusal(text));
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let endless = gzip(&vec![b'0'; 1 << 20]).repeat(64);
    let padded =
        format!("time,power_kw\n{}", format!("2020-01-01,1{}\n", " ".repeat(100_000)).repeat(10));
    for (bytes, wanted) in [
        ("x".repeat(3 << 20).into_bytes(), "1 MiB"),
        (
            format!("time,power_kw\n\"{}", "a\n".repeat(1 << 20)).into_bytes(),
            "line 2 is over the limit",
        ),
        (format!("time,power_kw{}\n", ",x".repeat(20_000)).into_bytes(), "the limit is 16384"),
        (endless, "1 MiB"),
        (gzip(padded.as_bytes()).repeat(64), "250 times"),
        ((0..5).fold(CLEAN.as_bytes().to_vec(), |bytes, _| gzip(&bytes)), "packed over"),
    ] {
        assert!(refusal(&bytes).contains(wanted), "{}", refusal(&bytes));
    }
}

#[test]
fn other_numeric_columns_become_signals_and_text_is_left_out() {
    let found = rows(
        "time,power_kw,Gear oil (°C),Remark\n2020-01-01,1,61.5,fine\n2020-01-02,2,down,\n",
        "--missing down",
    );
    assert_eq!(
        format!("{:?}", Vec::from_iter(found.columns())),
        r#"[("power_kw", [1.0, 2.0]), ("Gear oil (°C)", [61.5, NaN])]"#
    );
}

#[test]
fn a_named_code_page_spells_a_turbine_rightly() {
    let text = encoding_rs::WINDOWS_1251.encode("turbine,time,power_kw\nВЭУ-1,2020-01-01,1\n").0;
    assert!(remarks(&read(&text, "").unwrap()).contains("--encoding"));
    assert_eq!(read(&text, "--encoding windows-1251").unwrap().series[0].turbine, "ВЭУ-1");
}

#[test]
fn no_damage_to_a_file_causes_a_panic() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(7);
    let wide = "Date;Time;T1 Power (MW);T1 WS;T2 Power;T2 WS\n;;kW;m/s;;\n3.4.20;1:10 PM +01;1,5;2;3;4\n13.4.20;0,5;1;2;3;4\n";
    for sound in [CLEAN.into(), wide.into(), workbook(), gzip(CLEAN.as_bytes())] {
        let refused = (0..100).filter(|_| {
            let mut bytes: Vec<u8> = sound.clone();
            for _ in 0..3 {
                let at = random.random_range(0..bytes.len());
                let from = random.random_range(0..bytes.len());
                bytes[at] = if random.random() { bytes[from] } else { random.random() };
            }
            read(bytes, "").and_then(|imported| imported.only("T1")).is_err()
        });
        assert!(refused.count() > 0);
    }
}
