//! The farm map on La Haute Borne's rows, with faults written into them.

use std::sync::LazyLock;

use gustline_models::column::{POWER, WIND_SPEED};
use gustline_models::farm_map::{self, FarmMap, MapSpec, MapState, Member, Position, Predicted};
use gustline_models::{DAY_MS, Event, EventKind, Frame, Period, Report, Sector};

use crate::rows::{edited, real, turbine};

pub const SITES: [(&str, [f64; 2]); 4] = [
    ("R80711", [48.4569, 5.5847]),
    ("R80721", [48.4497, 5.5869]),
    ("R80736", [48.4461, 5.5925]),
    ("R80790", [48.4536, 5.5875]),
];
/// 1 August 2014.
pub const SPLIT_MS: i64 = 1_406_851_200_000;
/// Ten days that have wind.
pub const FAULT_MS: std::ops::Range<i64> = SPLIT_MS + 8 * DAY_MS..SPLIT_MS + 18 * DAY_MS;

pub static ROWS: LazyLock<Vec<Frame>> =
    LazyLock::new(|| SITES.iter().map(|(id, _)| real(id)).collect());
pub static MAP: LazyLock<FarmMap> = LazyLock::new(|| train(&ROWS, &MapSpec::default()).unwrap().0);

fn members(rows: &[Frame]) -> Vec<Member> {
    let member = |((id, place), rows): (&(&str, [f64; 2]), &Frame)| Member {
        id: (*id).to_owned(),
        turbine: turbine(),
        position: Position { grid_m: None, globe_deg: Some(*place) },
        rows: rows.filter_times(|ms| ms < SPLIT_MS),
    };
    SITES.iter().zip(rows).map(member).collect()
}

fn train(rows: &[Frame], spec: &MapSpec) -> gustline_models::Result<(FarmMap, Report)> {
    farm_map::train(members(rows), spec, &())
}

fn later<'a>(map: &'a FarmMap, rows: &[Frame]) -> Predicted<'a> {
    map.predict(rows, Period { from_ms: Some(SPLIT_MS), until_ms: None }, &()).unwrap()
}

fn fresh() -> Vec<(i64, MapState)> {
    vec![(i64::MIN, MapState::default()); SITES.len()]
}

/// With a column of the second turbine's rewritten in `times`.
pub fn spoilt(
    rows: &[Frame],
    name: &str,
    times: std::ops::Range<i64>,
    edit: fn(f64) -> f64,
) -> Vec<Frame> {
    let mut rows = rows.to_vec();
    rows[1] = edited(&rows[1], name, |row, old| {
        if times.contains(&rows[1].time_ms()[row]) { edit(old) } else { old }
    });
    rows
}

fn nmse(predicted: &Predicted) -> [f64; 4] {
    [0, 1, 2, 3].map(|turbine| predicted.normal(turbine).nmse)
}

#[test]
fn the_others_wind_explains_most_of_each_turbine_s_power_within_the_budget() {
    let predicted = later(&MAP, &ROWS);
    assert!(nmse(&predicted).iter().all(|&own| own < 15.0), "{:?}", nmse(&predicted));
    assert!((0..4).all(|turbine| predicted.normal(turbine).msll < -1.0));
    let events = predicted.events(&mut fresh()).concat();
    let alarms = events.iter().filter(|event| event.kind != EventKind::Stop).count();
    assert!(alarms <= 8, "in eight turbine-months: {events:?}");
}

#[test]
fn a_loss_that_the_anemometer_follows_is_an_event_of_that_turbine_alone() {
    let rows = spoilt(&spoilt(&ROWS, POWER, FAULT_MS, |kw| 0.7 * kw), WIND_SPEED, FAULT_MS, |ms| {
        0.89 * ms
    });
    let in_fault = |events: Vec<Event>| {
        events
            .iter()
            .filter(|own| FAULT_MS.contains(&own.raised_ms))
            .map(|own| own.lost_kwh)
            .sum::<f64>()
    };
    let [before, after] = [&*ROWS, &rows].map(|rows| {
        Vec::from_iter(later(&MAP, rows).events(&mut fresh()).into_iter().map(in_fault))
    });
    let made_kwh = ROWS[1]
        .filter_times(|ms| FAULT_MS.contains(&ms))
        .readings(POWER)
        .iter()
        .map(|kw| kw.max(0.0) / 6.0)
        .sum::<f64>();
    assert!((0.15..0.4).contains(&(after[1] / made_kwh)), "{after:?} of {made_kwh}");
    assert!(
        [0, 2, 3].iter().all(|&other| after[other] <= 1.2 * before[other]),
        "{before:?} {after:?}"
    );
}

#[test]
fn a_missing_frozen_or_wild_anemometer_changes_nothing_for_its_turbine_and_little_for_the_others() {
    let sound = later(&MAP, &ROWS);
    let faults: [fn(f64) -> f64; 3] = [|_| f64::NAN, |_| 0.0, |ms| 2.0 * ms];
    for (at, fault) in faults.into_iter().enumerate() {
        let predicted = later(&MAP, &spoilt(&ROWS, WIND_SPEED, SPLIT_MS..i64::MAX, fault));
        assert_eq!(predicted.distrusted(1) > 6000, at > 0, "{}", predicted.distrusted(1));
        let ratios = [0, 1, 2, 3].map(|own| predicted.overall(own).nmse / sound.overall(own).nmse);
        assert!(ratios[1] < 1.05 && ratios.iter().all(|&ratio| ratio < 1.6), "{at}: {ratios:?}");
    }
}

#[test]
fn a_turbine_whose_anemometer_never_worked_is_mapped_and_is_no_reference() {
    let rows = spoilt(&ROWS, WIND_SPEED, 0..i64::MAX, |_| f64::NAN);
    let (map, report) = train(&rows, &MapSpec::default()).unwrap();
    let references: Vec<_> =
        report.farm_map.unwrap().turbines.iter().map(|own| own.is_reference).collect();
    assert_eq!(references, [true, false, true, true]);
    assert!(later(&map, &rows).overall(1).nmse < 1.1 * later(&MAP, &ROWS).overall(1).nmse);
}

#[test]
fn a_turbine_that_joined_in_the_last_weeks_of_training_is_watched_too() {
    let mut rows = spoilt(&ROWS, POWER, FAULT_MS, |kw| 0.5 * kw);
    rows[1] = rows[1].filter_times(|ms| ms > SPLIT_MS - 12 * DAY_MS);
    let (map, report) = train(&rows, &MapSpec::default()).unwrap();
    assert!(report.farm_map.unwrap().turbines[1].held_out.nmse < 50.0);
    let events = later(&map, &rows).events(&mut fresh()).remove(1);
    assert!(events.iter().any(|event| FAULT_MS.contains(&event.raised_ms)), "{events:?}");
}

#[test]
fn a_clock_that_is_an_hour_and_some_seconds_ahead_is_found_and_allowed_for() {
    let mut rows = ROWS.clone();
    let (times, columns) = rows[2].clone().into_parts();
    rows[2] = Frame::new(times.iter().map(|ms| ms + 3_607_000).collect(), columns).unwrap();
    let (map, report) = train(&rows, &MapSpec::default()).unwrap();
    let offsets: Vec<_> =
        report.farm_map.unwrap().turbines.iter().map(|own| own.clock_offset_ms / 60_000).collect();
    assert_eq!(offsets, [0, 0, 60, 0]);
    let found = nmse(&later(&map, &rows));
    let sound = nmse(&later(&MAP, &ROWS));
    assert!(
        found.iter().zip(sound).all(|(found, sound)| *found < 1.05 * sound),
        "{found:?} {sound:?}"
    );
}

#[test]
fn watching_window_by_window_gives_the_same_events() {
    let rows = spoilt(&ROWS, POWER, FAULT_MS, |kw| 0.6 * kw);
    let whole = later(&MAP, &rows).events(&mut fresh()).remove(1);
    let mut states = fresh();
    let mut cut = vec![];
    for day in 0..62 {
        let [from_ms, until_ms] = [day, day + 1].map(|day| Some(SPLIT_MS + day * DAY_MS));
        let predicted = MAP.predict(&rows, Period { from_ms, until_ms }, &()).unwrap();
        cut.retain(|event: &Event| !event.is_open);
        cut.extend(predicted.events(&mut states).remove(1));
    }
    assert!(!whole.is_empty());
    assert_eq!(cut, whole);
}

#[test]
fn a_map_of_one_sector_judges_no_other_wind() {
    let mut spec = MapSpec::default();
    spec.selection.excluded_sectors = vec![Sector { from_deg: 270.0, until_deg: 180.0 }];
    let map = train(&ROWS, &spec).unwrap().0;
    let some = later(&map, &ROWS).overall(0).rows;
    let all = later(&MAP, &ROWS).overall(0).rows;
    assert!((all / 5..all * 2 / 3).contains(&some), "{some} of {all}");
}

#[test]
fn too_few_turbines_a_missing_position_and_an_unknown_reference_are_named() {
    let refusal =
        |members, spec: &MapSpec| farm_map::train(members, spec, &()).unwrap_err().to_string();
    let mut unplaced = members(&ROWS);
    let mut spec = MapSpec::default();
    unplaced[3].position = Position { grid_m: None, globe_deg: None };
    assert!(refusal(unplaced, &spec).contains("R80790"));
    assert!(refusal(members(&ROWS[..2]), &spec).contains("this farm has 2"));
    spec.references = vec!["R80711".to_owned(), "T9".to_owned()];
    assert!(refusal(members(&ROWS), &spec).contains("T9"));
}
