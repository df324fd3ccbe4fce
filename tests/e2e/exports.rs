//! Ordinary exports of one simulated history, each of which must give that history's figures.

use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::harness::Desk;

const START_S: usize = 1_577_836_800;
const DAY: usize = 144;
/// Rows are scored from here.
const SCORED: usize = 31 * DAY;
const STOP: std::ops::Range<usize> = 35 * DAY..36 * DAY;

#[derive(Clone, Copy)]
struct Row {
    place: usize,
    wind_ms: f64,
    /// What it would have made, and what it made.
    free_kw: f64,
    kw: f64,
}

impl Row {
    fn time(self) -> usize {
        START_S + 600 * self.place
    }

    fn line(self) -> String {
        format!("{},{:.2},{:.1}\n", self.time(), self.wind_ms, self.kw)
    }
}

/// 45 days of a healthy 2 MW turbine.
fn healthy(seed: u64) -> Vec<Row> {
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
    let mut parts = [5.0, 5.0];
    let row = |place| {
        parts = parts.map(|part: f64| 0.985 * part + random.random_range(-1.7..1.7));
        let wind_ms = parts[0].hypot(parts[1]).min(22.0);
        let share = ((wind_ms.powi(3) - 27.0) / (1728.0 - 27.0)).clamp(0.0, 1.0);
        let scatter_kw = 160.0 * share * (1.0 - share) + 6.0 * share.sqrt();
        let kw = 2000.0 * share + scatter_kw * random.random_range(-1.0..1.0);
        Row { place, wind_ms, free_kw: kw, kw }
    };
    (0..45 * DAY).map(row).collect()
}

fn limited(rows: Vec<Row>, limit_kw: impl Fn(usize) -> Option<f64>) -> Vec<Row> {
    let limit = |row: Row| {
        let wobble = |kw: f64| kw * (1.0 + (row.place * 7 % 11) as f64 / 5000.0);
        Row { kw: limit_kw(row.place).map_or(row.kw, |kw| row.kw.min(wobble(kw))), ..row }
    };
    rows.into_iter().map(limit).collect()
}

fn stopping() -> Vec<Row> {
    limited(healthy(1), |place| STOP.contains(&place).then_some(0.0))
}

fn means(rows: &[Row], count: usize) -> Vec<Row> {
    let of = |own: &[Row]| {
        let mean = |of: fn(&Row) -> f64| own.iter().map(of).sum::<f64>() / own.len() as f64;
        Row { wind_ms: mean(|row| row.wind_ms), kw: mean(|row| row.kw), ..own[0] }
    };
    rows.chunks(count).map(of).collect()
}

/// A meter's reading in kWh as each row's period starts, in place of its power.
fn metered(rows: &[Row]) -> Vec<Row> {
    let read = |meter_kwh: &mut f64, &row: &Row| {
        Some(Row { kw: std::mem::replace(meter_kwh, *meter_kwh + row.kw / 6.0), ..row })
    };
    rows.iter().scan(5e6, read).collect()
}

/// Of the scored rows, each of ten minutes.
fn mwh(rows: &[Row], kw: impl Fn(&Row) -> f64) -> f64 {
    rows.iter().filter(|row| row.place >= SCORED).map(kw).sum::<f64>() / 6000.0
}

fn lost_mwh(rows: &[Row]) -> f64 {
    mwh(rows, |row| row.free_kw - row.kw)
}

fn table(header: &str, rows: &[Row], line: impl FnMut(Row) -> String) -> String {
    format!("{header}\n") + &rows.iter().copied().map(line).collect::<String>()
}

const PLAIN: &str = "time,wind_speed_ms,power_kw";

struct Analysis {
    summary: Vec<Value>,
    /// Each one's kind, and its loss in MWh.
    events: Vec<(String, f64)>,
    said: String,
}

impl Analysis {
    fn of(text: &str) -> Self {
        Self::of_tables(&[text], "")
    }

    fn of_tables(texts: &[&str], flags: &str) -> Self {
        let desk = Desk::new();
        let names = &["a.csv", "b.csv"][..texts.len()];
        names.iter().zip(texts).for_each(|(name, text)| desk.write(name, text));
        let command = format!(
            "analyze {} --rated-power-kw 2000 --train-until 2020-02-01 --model bins --out out --format csv {flags}",
            names.join(" ")
        );
        let output = desk.output(command.trim());
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{said}");
        let records = |bytes: &[u8]| -> Vec<Value> {
            csv::Reader::from_reader(bytes)
                .deserialize::<serde_json::Map<_, _>>()
                .map(|record| record.unwrap().into())
                .collect()
        };
        let event = |event: Value| {
            (event["kind"].as_str().unwrap().to_owned(), event["lost_kwh"].as_f64().unwrap() / 1e3)
        };
        let events = records(&std::fs::read(desk.path("out/events.csv")).unwrap());
        Self {
            summary: records(&output.stdout),
            events: events.into_iter().map(event).collect(),
            said,
        }
    }

    #[track_caller]
    fn has(&self, column: &str, wanted: f64, tolerance: f64) -> &Self {
        let found = self.summary[0][column].as_f64().unwrap();
        assert!((found - wanted).abs() <= tolerance * wanted, "{column}: {found}, not {wanted}");
        self
    }

    /// In the summary, and in events of one kind.
    #[track_caller]
    fn lost(&self, kind: &str, wanted_mwh: f64, tolerance: f64) {
        let of_kind = self.events.iter().filter(|event| event.0 == kind);
        let found: f64 = of_kind.map(|event| event.1).sum();
        assert!((found / wanted_mwh - 1.0).abs() < tolerance, "{wanted_mwh}: {:?}", self.events);
        self.has("lost_mwh", found, 0.02);
    }
}

#[test]
fn blank_rows_beside_a_filled_one_change_nothing() {
    let rows = stopping();
    let padded = |row: Row| {
        let blanks = |count: usize| format!("{},,\n", row.time()).repeat(count);
        blanks(row.place % 3) + &row.line() + &blanks(row.place % 2)
    };
    let plain = Analysis::of(&table(PLAIN, &rows, Row::line));
    plain.has("measured_mwh", mwh(&rows, |row| row.kw), 1e-4).lost("stop", lost_mwh(&rows), 0.03);
    assert_eq!(Analysis::of(&table(PLAIN, &rows, padded)).summary, plain.summary);
}

#[test]
fn a_derating_of_nearly_all_training_rows_does_not_become_the_curve() {
    let is_free = |place: usize| place % (10 * DAY) < DAY && place < SCORED;
    let rows = limited(healthy(1), |place| (!is_free(place)).then_some(900.0));
    let found = Analysis::of(&table(PLAIN, &rows, Row::line));
    assert!(found.said.contains("held at about 90"), "{}", found.said);
    found.lost("curtailment", lost_mwh(&rows), 0.15);
}

#[test]
fn a_derating_that_never_ends_is_not_passed_over_in_silence() {
    let found = Analysis::of(&table(PLAIN, &limited(healthy(1), |_| Some(900.0)), Row::line));
    assert!(found.said.contains("levels off at 90"), "{}", found.said);
}

#[test]
fn a_cap_that_wobbles_does_not_become_the_curve() {
    let is_free = |place: usize| place % (10 * DAY) < DAY && place < SCORED;
    let wobble_kw = |place: usize| if place.is_multiple_of(6) { 45.0 } else { 0.0 };
    let rows = limited(healthy(1), |place| (!is_free(place)).then_some(900.0 + wobble_kw(place)));
    Analysis::of(&table(PLAIN, &rows, Row::line)).has("lost_mwh", lost_mwh(&rows), 0.15);
}

#[test]
fn a_set_point_that_limits_nothing_gets_a_note_and_costs_nothing() {
    let rows = healthy(1);
    type SetPoint = fn(Row) -> f64;
    let set_points: [(SetPoint, _); _] =
        [(|_| 100.0, "percentage"), (|row| row.kw + 5.0, "follows"), (|_| 2000.0, "constant")];
    for (set_point, note) in set_points {
        let line = |row: Row| format!("{},{}", set_point(row).round(), row.line());
        let found = Analysis::of(&table(&format!("power_setpoint_kw,{PLAIN}"), &rows, line));
        assert!(found.said.contains(note), "{}", found.said);
        assert_eq!(found.events, []);
    }
}

#[test]
fn energy_for_each_row_or_on_a_meter_serves_as_power() {
    let rows = stopping();
    let each = |row: Row| format!("{},{:.2},{}\n", row.time(), row.wind_ms, row.kw / 6.0);
    let rising = |row: Row| format!("{},{:.2},{}\n", row.time(), row.wind_ms, row.kw / 1e3);
    let falling = |row: Row| Row { kw: -row.kw, ..row }.line();
    for text in [
        table("time,wind_speed_ms,Energy (kWh)", &rows, each),
        table("time,wind_speed_ms,Total production (MWh)", &metered(&rows), rising),
        table("time,wind_speed_ms,Energy meter", &metered(&rows), falling),
    ] {
        let found = Analysis::of(&text);
        found.has("measured_mwh", mwh(&rows, |row| row.kw), 0.003);
        found.lost("stop", lost_mwh(&rows), 0.03);
    }
}

#[test]
fn energy_is_of_the_period_that_its_logger_had_at_the_time() {
    let rows = healthy(1);
    let (early, late) = rows.split_at(40 * DAY);
    let line = |hours: f64| move |row: Row| Row { kw: row.kw * hours, ..row }.line();
    let text = table("time,wind_speed_ms,Tuotanto", early, line(1.0 / 6.0))
        + &table("", &means(late, 6), line(1.0))[1..];
    let found = Analysis::of_tables(&[&text], "--column energy_kwh=Tuotanto");
    assert!(found.said.contains("where the rows are that far apart"), "{}", found.said);
    found.has("measured_mwh", mwh(&rows, |row| row.kw), 0.01);
}

#[test]
fn tables_and_tags_of_different_steps_are_joined_as_means_of_the_longer() {
    let rows = stopping();
    let hourly = means(&rows, 6);
    let wind = |own| table("time,ws", own, |row| format!("{},{:.2}\n", row.time(), row.wind_ms));
    let other = |header: &str, own: &[Row], factor: f64| {
        table(&format!("time,{header}"), own, |row| format!("{},{}\n", row.time(), row.kw * factor))
    };
    let readings: Vec<_> = metered(&rows).into_iter().step_by(6).collect();
    let tags = |tag: &str, text: String| {
        String::from_iter(text.lines().skip(1).map(|line| format!("{tag},{line}\n")))
    };
    let tagged = "Tag,Time,Value\n".to_owned()
        + &tags("WindSpeed", wind(&rows))
        + &tags("Energy (kWh)", other("", &hourly, 1.0));
    for texts in [
        vec![wind(&rows), other("power", &hourly, 1.0)],
        vec![wind(&hourly), other("power", &rows, 1.0)],
        vec![wind(&hourly), other("Energy (kWh)", &rows, 1.0 / 6.0)],
        vec![wind(&rows), other("Energy (kWh)", &hourly, 1.0)],
        vec![wind(&rows), other("Energy meter", &readings, 1.0)],
        vec![tagged],
    ] {
        let found = Analysis::of_tables(&Vec::from_iter(texts.iter().map(String::as_str)), "");
        assert!(found.said.contains("means of 60 min"), "{}", found.said);
        found.has("measured_mwh", mwh(&rows, |row| row.kw), 0.01);
        found.lost("stop", lost_mwh(&rows), 0.05);
    }
}

#[test]
fn a_meter_that_moves_in_jumps_is_refused_until_its_rows_are_averaged() {
    let rows = healthy(1);
    let readings = metered(&rows);
    let rounded = |row: Row| Row { kw: (row.kw / 100.0).floor() * 100.0, ..row }.line();
    let hourly = |row: Row| Row { kw: readings[row.place / 6 * 6].kw, ..row }.line();
    let header = "time,wind_speed_ms,Energy meter";
    for text in [table(header, &readings, rounded), table(header, &readings, hourly)] {
        let desk = Desk::new();
        desk.write("rows.csv", &text);
        let said = desk.refusal("analyze rows.csv --rated-power-kw 2000 --out out");
        assert!(said.contains("moves in jumps"), "{said}");
        let found = Analysis::of_tables(&[&text], "--interval 3h");
        found.has("measured_mwh", mwh(&rows, |row| row.kw), 0.01);
    }
}

#[test]
fn thinned_rows_stand_for_their_own_ten_minutes() {
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(3);
    let mut rows = healthy(1);
    rows.retain(|_| random.random_bool(0.3));
    let found = Analysis::of(&table(PLAIN, &rows, Row::line));
    found.has("measured_mwh", mwh(&rows, |row| row.kw), 0.01);
    found.has("no_data_hours", 0.7 * 14.0 * 24.0, 0.05);
}

#[test]
fn rows_that_are_logged_on_change_or_hours_apart_hold_the_same_energy() {
    let rows = stopping();
    // The more it makes, the oftener it is logged.
    let on_change = |row: Row| {
        let count = 1 + row.kw as usize / 500 + row.place % 2;
        let line = |part: usize| {
            let time = row.time() + 600 * part / count + (row.place * 13 + part) % 40;
            let nudge = 1.0 + part as f64 / 1000.0;
            format!("{time},{:.3},{:.1}\n", row.wind_ms * nudge, row.kw * nudge)
        };
        (0..count).map(line).collect()
    };
    let sparse = means(&rows, 18);
    for text in [table(PLAIN, &rows, on_change), table(PLAIN, &sparse, Row::line)] {
        let found = Analysis::of(&text);
        found.has("measured_mwh", mwh(&rows, |row| row.kw), 0.01);
        found.lost("stop", lost_mwh(&rows), 0.1);
    }
}

#[test]
fn production_with_a_negative_sign_is_turned_with_a_note() {
    let rows = stopping();
    let found = Analysis::of(&table(PLAIN, &rows, |row| Row { kw: -row.kw, ..row }.line()));
    assert!(found.said.contains("negative sign"), "{}", found.said);
    found.has("measured_mwh", mwh(&rows, |row| row.kw), 1e-4);
}

#[test]
fn a_calm_at_one_turbine_is_no_stop_though_the_wind_blows_at_an_unrelated_one() {
    let of =
        |seed: u64| healthy(seed).into_iter().map(move |row| format!("T{seed},{}", row.line()));
    let found =
        Analysis::of(&(format!("turbine,{PLAIN}\n") + &of(1).chain(of(2)).collect::<String>()));
    assert_eq!((found.summary.len(), found.events), (2, vec![]));
}
