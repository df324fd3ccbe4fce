//! Every hour is accounted for: gaps, stops with their causes, and status logs. The faults are
//! written into La Haute Borne's rows.

use std::ops::Range;
use std::sync::Arc;

use gustline_models::assessment::{Assessor, Cursor, Horizon, Member, Model, TurbineAssessment};
use gustline_models::column::{self, POWER, TEMPERATURE, WIND_SPEED};
use gustline_models::{
    Cause, DAY_MS, Detection, Event, EventKind, Frame, Period, StatusCategory, StatusEntry,
};

use crate::assessment::{CURVES, END_MS, assess, events, made_kwh, monitor};
use crate::farm_map::{FAULT_MS, ROWS, SITES, SPLIT_MS, spoilt};
use crate::rows::{ROW_MS, edited};

/// A windy day.
const DAY: Range<i64> = FAULT_MS.start + DAY_MS..FAULT_MS.start + 2 * DAY_MS;

/// By the curves alone. The second turbine has `log`, and a turbine without rows is left out.
fn assess_with(rows: &[Frame], log: &[StatusEntry]) -> TurbineAssessment {
    let present: Vec<_> = (0..4).filter(|&turbine| !rows[turbine].is_empty()).collect();
    let member = |&turbine: &usize| {
        let times_ms = rows[turbine].time_ms().iter().copied().filter(|&ms| ms < END_MS);
        let mut member = Member::new(SITES[turbine].0.to_owned(), 2050.0, times_ms.max().unwrap());
        member.period = Some(Period { from_ms: Some(SPLIT_MS), until_ms: None });
        member.statuses = Arc::new(if turbine == 1 { log.to_vec() } else { vec![] });
        member
    };
    let mut assessor = Assessor::new(present.iter().map(member).collect(), Horizon::ALL);
    for (place, &turbine) in present.iter().enumerate() {
        let model = Model::Curve(CURVES[turbine].clone(), Detection::default());
        let cursor = Cursor::new(place, "power".to_owned(), SPLIT_MS..i64::MAX);
        assessor.watch(cursor, model, None).unwrap();
    }
    let span = SPLIT_MS..END_MS;
    let times_ms = assessor.needs(&span).times_ms;
    let read =
        |&turbine: &usize| rows[turbine].filter_times(|ms| times_ms.contains(&ms) && ms < END_MS);
    assessor.assess(&span, &Vec::from_iter(present.iter().map(read)), &()).unwrap();
    let place = present.iter().position(|&turbine| turbine == 1).unwrap();
    assessor.finish().remove(place).unwrap()
}

fn of_the_day(found: &TurbineAssessment, kind: EventKind) -> Vec<Event> {
    let mut events = events(&found.events);
    events.retain(|own| own.kind == kind && own.start_ms < DAY.end && own.end_ms >= DAY.start);
    events
}

fn the_one(found: &TurbineAssessment, kind: EventKind) -> Event {
    let mut events = of_the_day(found, kind);
    assert_eq!(events.len(), 1, "{:#?}", found.events);
    events.remove(0)
}

fn assert_near_the_day_s_energy(kwh: f64) {
    let truth_kwh = made_kwh(DAY);
    assert!((kwh / truth_kwh - 1.0).abs() < 0.12, "{kwh} is not {truth_kwh}");
}

fn without(times_ms: Range<i64>, turbines: &[usize]) -> Vec<Frame> {
    let mut rows = ROWS.clone();
    for &turbine in turbines {
        rows[turbine] = rows[turbine].filter_times(|ms| !times_ms.contains(&ms));
    }
    rows
}

fn stopped() -> Vec<Frame> {
    spoilt(&ROWS, POWER, DAY, |_| -2.0)
}

fn alone(mut rows: Vec<Frame>) -> Vec<Frame> {
    [0, 2, 3].into_iter().for_each(|turbine| rows[turbine] = Frame::default());
    rows
}

fn entry(start_ms: i64, end_ms: Option<i64>, code: &str, category: StatusCategory) -> StatusEntry {
    let mut entry = StatusEntry::default();
    entry.start_ms = start_ms;
    entry.end_ms = end_ms;
    entry.code = code.to_owned();
    entry.message = format!("text of {code}");
    entry.category = Some(category);
    entry
}

#[test]
fn a_silent_day_is_one_event_priced_by_the_neighbours_however_it_is_silent() {
    let whole = assess_with(&ROWS, &[]).energy;
    let mut zeros = ROWS.clone();
    for name in column::known() {
        if zeros[1].readings(name).iter().any(|value| value.is_finite()) {
            zeros = spoilt(&zeros, name, DAY, |_| 0.0);
        }
    }
    let no_power = spoilt(&ROWS, POWER, DAY, |_| f64::NAN);
    let blank = spoilt(&no_power, WIND_SPEED, DAY, |_| f64::NAN);
    for rows in [without(DAY, &[1]), blank, zeros, no_power] {
        let found = assess_with(&rows, &[]);
        let gap = the_one(&found, EventKind::NoData);
        assert_eq!((gap.start_ms, gap.end_ms, gap.lost_kwh), (DAY.start, DAY.end - ROW_MS, 0.0));
        assert_near_the_day_s_energy(gap.at_risk_kwh);
        assert_near_the_day_s_energy(found.energy.no_data_kwh - whole.no_data_kwh);
        assert!((found.energy.no_data_hours - whole.no_data_hours - 24.0).abs() < 1e-6);
    }
}

#[test]
fn a_gap_is_an_event_from_three_rows_on() {
    for (rows, events) in [(2, 0), (3, 1)] {
        let found = assess_with(&without(DAY.start..DAY.start + rows * ROW_MS, &[1]), &[]);
        assert_eq!(of_the_day(&found, EventKind::NoData).len(), events);
    }
}

#[test]
fn a_lone_turbine_and_a_silent_farm_get_the_event_and_no_invented_energy() {
    for rows in [alone(without(DAY, &[1])), without(DAY, &[0, 1, 2, 3])] {
        let found = assess_with(&rows, &[]);
        let gap = the_one(&found, EventKind::NoData);
        assert_eq!((gap.start_ms, gap.end_ms, gap.at_risk_kwh), (DAY.start, DAY.end - ROW_MS, 0.0));
        assert!(found.energy.no_data_hours > 23.99);
    }
}

#[test]
fn only_a_turbine_that_ends_before_its_farm_has_an_open_gap() {
    let rest_ms = DAY.start..i64::MAX;
    let all_end = assess_with(&without(rest_ms.clone(), &[0, 1, 2, 3]), &[]);
    assert_eq!(of_the_day(&all_end, EventKind::NoData), []);
    let gap = the_one(&assess_with(&without(rest_ms, &[1]), &[]), EventKind::NoData);
    assert!(gap.is_open && gap.end_ms >= END_MS - 2 * ROW_MS, "{gap:?}");
}

#[test]
fn a_stop_with_an_anemometer_that_reads_low_is_icing_only_in_the_cold() {
    let rows = spoilt(&stopped(), WIND_SPEED, DAY, |ms| 0.2 * ms);
    let cold = spoilt(&rows, TEMPERATURE, DAY, |_| -0.5);
    for (rows, cause) in [(rows, Cause::Unknown), (cold, Cause::Icing)] {
        let found = assess_with(&rows, &[]);
        let stop = the_one(&found, EventKind::Stop);
        assert_eq!(stop.cause, cause);
        assert_near_the_day_s_energy(stop.lost_kwh);
        assert_eq!(found.energy.icing_kwh > 0.9 * stop.lost_kwh, cause == Cause::Icing);
    }
}

#[test]
fn a_neighbour_that_stands_or_is_curtailed_does_not_lower_the_price_of_a_gap() {
    let mut rows = without(DAY, &[1]);
    for (turbine, limit_kw) in [(0, -2.0), (2, 300.0)] {
        let own = rows[turbine].clone();
        let limited = |row: usize, kw: f64| {
            if DAY.contains(&own.time_ms()[row]) { kw.min(limit_kw) } else { kw }
        };
        rows[turbine] = edited(&own, POWER, limited);
    }
    let gap = the_one(&assess_with(&rows, &[]), EventKind::NoData);
    let share = gap.at_risk_kwh / made_kwh(DAY);
    assert!((0.8..1.2).contains(&share), "{share}");
}

#[test]
fn a_farm_that_falls_at_once_has_lost_the_grid_and_one_turbine_has_not() {
    let noon_ms = DAY.start + DAY_MS / 2..DAY.start + 3 * DAY_MS / 4;
    let fall = |own: &Frame| {
        edited(own, POWER, |row, kw| if noon_ms.contains(&own.time_ms()[row]) { 0.0 } else { kw })
    };
    let all: Vec<_> = ROWS.iter().map(fall).collect();
    assert_eq!(the_one(&assess_with(&all, &[]), EventKind::Stop).cause, Cause::Grid);
    assert_eq!(the_one(&assess_with(&stopped(), &[]), EventKind::Stop).cause, Cause::Unknown);
}

#[test]
fn a_stop_in_a_storm_stays_one_while_the_wind_falls_and_counts_as_available() {
    let rows = alone(stopped());
    let own = &rows[1];
    let gale = |row: usize, ms: f64| match (own.time_ms()[row] - DAY.start) / ROW_MS {
        0..20 => 26.0 + 0.01 * row as f64 % 1.0,
        20..144 => 21.0 + 0.01 * row as f64 % 1.0,
        _ => ms,
    };
    let mut stormy = rows.clone();
    stormy[1] = edited(own, WIND_SPEED, gale);
    let [broken, held] = [rows, stormy].map(|rows| assess_with(&rows, &[]));
    assert_eq!(the_one(&held, EventKind::Stop).cause, Cause::Storm);
    assert!(broken.energy.unavailable_hours > held.energy.unavailable_hours + 20.0);
}

#[test]
fn a_frozen_power_reading_is_a_sensor_event_and_no_production() {
    let found = assess_with(&spoilt(&ROWS, POWER, DAY, |_| 812.3), &[]);
    assert!(the_one(&found, EventKind::Sensor).evidence.contains("ower"));
    assert_eq!(of_the_day(&found, EventKind::Curtailment), []);
    assert!(found.energy.no_data_hours > 22.0);
}

#[test]
fn a_logged_state_outranks_an_inferred_one_through_overlaps_and_open_ends() {
    use StatusCategory::{ForcedOutage, RequestedShutdown, ScheduledMaintenance};
    let iced = spoilt(&stopped(), WIND_SPEED, DAY, |ms| 0.2 * ms);
    let iced = spoilt(&iced, TEMPERATURE, DAY, |_| -0.5);
    let service = entry(DAY.start, Some(DAY.end), "20", ScheduledMaintenance);
    let cases = [
        (vec![service.clone()], Cause::Maintenance, "20"),
        (vec![service, entry(DAY.start + ROW_MS, None, "31", ForcedOutage)], Cause::Fault, "31"),
        (vec![entry(DAY.start, None, "8", RequestedShutdown)], Cause::PowerLimit, "8"),
    ];
    for (log, cause, code) in cases {
        let found = assess_with(&iced, &log);
        let stop = the_one(&found, EventKind::Stop);
        assert_eq!((stop.cause, stop.status_code.as_str()), (cause, code));
        assert_eq!(stop.status_message, format!("text of {code}"));
        assert_near_the_day_s_energy(stop.lost_kwh);
        // An open end does not reach past the restart, and an ordered stop is no unavailability.
        assert!(stop.end_ms < DAY.end);
        assert_eq!(found.energy.unavailable_hours > 20.0, cause != Cause::PowerLimit);
        assert!(found.energy.unavailable_hours < 30.0);
    }
}

#[test]
fn gaps_are_the_same_wherever_monitoring_is_cut() {
    let rows = without(DAY, &[1]);
    let cuts: Vec<_> = (0..20).map(|step| DAY.start - DAY_MS / 4 + step * 5_000_000).collect();
    let whole = assess(&rows);
    for (whole, stored) in whole.iter().zip(monitor(&rows, &cuts)) {
        assert_eq!(events(&stored), events(&whole.events));
    }
    assert_near_the_day_s_energy(the_one(&whole[1], EventKind::NoData).at_risk_kwh);
}

#[test]
fn downtime_also_holds_a_stop_too_short_for_an_event_and_the_rows_beside_it() {
    let from_ms = DAY.start + DAY_MS / 2;
    let halved = spoilt(&ROWS, POWER, from_ms..from_ms + 3 * ROW_MS, |kw| 0.5 * kw);
    let rows = spoilt(&halved, POWER, from_ms + ROW_MS..from_ms + 2 * ROW_MS, |_| 0.0);
    let found = assess_with(&rows, &[]);
    assert_eq!(of_the_day(&found, EventKind::Stop), []);
    let more_kwh = found.energy.downtime_kwh - assess_with(&ROWS, &[]).energy.downtime_kwh;
    let share = more_kwh / made_kwh(from_ms..from_ms + 3 * ROW_MS);
    assert!((0.55..0.8).contains(&share), "two thirds were lost, not {share}");
}

fn said(mut entry: StatusEntry, message: &str) -> StatusEntry {
    entry.message = message.to_owned();
    entry
}

#[test]
fn a_log_is_read_as_its_writer_meant_it() {
    use StatusCategory::{ForcedOutage, OutOfEnvironmentalSpecification};
    let fault = entry(DAY.start, Some(DAY.end), "31", ForcedOutage);
    let mut warning = entry(DAY.start + ROW_MS, None, "7", ForcedOutage);
    warning.category = None;
    let short = |from_ms| entry(from_ms, Some(from_ms + 240_000), "31", ForcedOutage);
    let calm = entry(DAY.start, Some(DAY.end), "10", OutOfEnvironmentalSpecification);
    let cases = [
        (vec![said(fault.clone(), "Ice detected")], Cause::Icing),
        (vec![said(fault.clone(), "Ice sensor communication failure")], Cause::Fault),
        (vec![said(fault, "Gearbox inspected, no ice")], Cause::Fault),
        (vec![entry(DAY.start, None, "31", ForcedOutage), warning], Cause::Fault),
        (DAY.step_by(240_000).map(short).collect(), Cause::Fault),
    ];
    for (log, cause) in cases {
        let found = assess_with(&stopped(), &log);
        let stop = the_one(&found, EventKind::Stop);
        assert_eq!(stop.cause, cause, "{:?}", log[0]);
        assert_near_the_day_s_energy(stop.lost_kwh);
    }
    // A logged calm excuses only the day's hours of light wind.
    let found = assess_with(&stopped(), &[said(calm, "Wind < start wind")]);
    let share = the_one(&found, EventKind::Stop).lost_kwh / made_kwh(DAY);
    assert!((0.7..0.95).contains(&share), "{share}");
}

#[test]
fn an_open_entry_from_long_ago_does_not_hold_where_the_watch_begins() {
    let first_day = SPLIT_MS..SPLIT_MS + DAY_MS;
    let rows = spoilt(&ROWS, POWER, first_day.clone(), |_| -2.0);
    let rows = alone(spoilt(&rows, WIND_SPEED, first_day, |ms| 0.05 * ms));
    let old = entry(SPLIT_MS - 20 * DAY_MS, None, "31", StatusCategory::ForcedOutage);
    let hours = |log: &[StatusEntry]| assess_with(&rows, log).energy.unavailable_hours;
    assert_eq!(hours(&[old]), hours(&[]));
}
