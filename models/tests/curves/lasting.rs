//! Lasting changes, written into La Haute Borne's rows: their events, trend, uplift and yaw.

use std::sync::{Arc, LazyLock};

use gustline_models::column::{POWER, VANE, WIND_DIRECTION, WIND_SPEED};
use gustline_models::performance::{FarmRecord, Quantity, Record, Trend};
use gustline_models::{
    Cause, DAY_MS, Detection, Event, EventKind, Family, Frame, Level, Scores, ScoringState,
    Watcher, score_together,
};

use crate::monitoring::{FARM, SPLIT_MS};
use crate::rows::{edited, real, train, turbine};

const IDS: [&str; 4] = ["R80736", "R80711", "R80721", "R80790"];
/// 1 July 2014.
const ONSET_MS: i64 = SPLIT_MS + 30 * DAY_MS;
static WHOLE: LazyLock<[Frame; 4]> = LazyLock::new(|| IDS.map(real));

/// With one column changed from the onset on.
fn changed(rows: &Frame, column: &str, change: impl Fn(f64) -> f64) -> Frame {
    edited(rows, column, |row, old| if rows.time_ms()[row] >= ONSET_MS { change(old) } else { old })
}

fn weaker(rows: &Frame, share: f64) -> Frame {
    changed(rows, POWER, |kw| kw * (1.0 - share * ((2050.0 - kw) / 400.0).clamp(0.0, 1.0)))
}

fn with_first(first: Frame) -> [Frame; 4] {
    let mut all = WHOLE.clone();
    all[0] = first;
    all
}

/// The scores of the last batch, with the events of them all.
fn score(farm: &[Frame], cuts_ms: &[i64]) -> Vec<Scores> {
    let mut states = vec![ScoringState::default(); farm.len()];
    let mut all = vec![Scores::default(); farm.len()];
    for edges in [&[SPLIT_MS], cuts_ms, &[i64::MAX]].concat().windows(2) {
        let frames: Vec<_> = farm
            .iter()
            .map(|rows| rows.filter_times(|ms| (edges[0]..edges[1]).contains(&ms)))
            .collect();
        let scorings =
            FARM.iter().zip(&frames).zip(&mut states).map(|(((curve, _), frame), state)| {
                curve.scoring(frame, Level::default(), Detection::default(), state).unwrap()
            });
        for (all, mut scores) in all.iter_mut().zip(score_together(scorings.collect())) {
            scores.events.extend(all.events.drain(..).filter(|event| !event.is_open));
            scores.events.sort_by_key(|event| (event.raised_ms, event.watcher));
            *all = scores;
        }
        states.iter().for_each(|state| state.check().unwrap());
    }
    all
}

fn lasting(scores: &Scores) -> Vec<&Event> {
    let is_lasting = |event: &&Event| matches!(event.watcher, Watcher::Drift | Watcher::Direction);
    scores.events.iter().filter(is_lasting).collect()
}

/// The one lasting event of the farm, which must be the first turbine's.
fn only_event(farm: &[Scores]) -> &Event {
    let all: Vec<_> = farm.iter().map(lasting).collect();
    assert_eq!(all.iter().map(Vec::len).collect::<Vec<_>>(), [1, 0, 0, 0], "{all:#?}");
    all[0][0]
}

fn total(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().filter(|value| value.is_finite()).sum()
}

#[test]
fn a_rotor_that_loses_is_one_open_drift_with_its_cost() {
    let rows = weaker(&WHOLE[0], 0.08);
    let taken_kwh = (total(WHOLE[0].readings(POWER)) - total(rows.readings(POWER))) / 6.0;
    let scores = score(&with_first(rows), &[]);
    let event = only_event(&scores);
    assert_eq!(
        (event.kind, event.cause, event.is_open),
        (EventKind::Drift, Cause::Aerodynamic, true)
    );
    assert!((ONSET_MS..ONSET_MS + 30 * DAY_MS).contains(&event.raised_ms), "{event:?}");
    assert!((event.lost_kwh / taken_kwh - 1.0).abs() < 0.25, "{event:?} of {taken_kwh}");
}

#[test]
fn a_loss_that_the_whole_farm_shares_is_weather_but_a_lone_turbine_cannot_know() {
    let farm = WHOLE.each_ref().map(|rows| weaker(rows, 0.08));
    assert!(score(&farm, &[]).iter().all(|scores| lasting(scores).is_empty()));
    let alone = score(&farm[..1], &[]);
    assert!(
        lasting(&alone[0])[0]
            .evidence
            .contains("the season and the anemometer cannot be ruled out")
    );
}

#[test]
fn an_anemometer_that_reads_high_for_good_costs_nothing_and_is_taken_out_of_the_potential() {
    let scores = score(
        &with_first(changed(&WHOLE[0], WIND_SPEED, |ms| 1.05 * ms)),
        &[ONSET_MS + 40 * DAY_MS],
    );
    let event = only_event(&scores);
    assert_eq!(
        (event.kind, event.cause, event.lost_kwh),
        (EventKind::Sensor, Cause::Anemometer, 0.0)
    );
    let sound = &score(&*WHOLE, &[ONSET_MS + 40 * DAY_MS])[0];
    let of_truth =
        |of: fn(&Scores) -> &Vec<f64>| total(of(&scores[0]).clone()) / total(of(sound).clone());
    assert!(of_truth(|own| &own.predictions.expected) > 1.12);
    assert!(
        (of_truth(|own| &own.potential) - 1.0).abs() < 0.04,
        "{}",
        of_truth(|own| &own.potential)
    );
}

/// Wind and power, as means over so many hours.
fn means(rows: &Frame, hours: usize) -> Frame {
    let count = 6 * hours;
    let column = |name: &str| {
        let mean = |own: &[f64]| own.iter().sum::<f64>() / own.len() as f64;
        (name.to_owned(), rows.readings(name).chunks(count).map(mean).collect())
    };
    let times = rows.time_ms().iter().step_by(count).copied().collect();
    Frame::new(times, [WIND_SPEED, POWER].map(column)).unwrap()
}

/// The first turbine's lasting events, with the curves trained on such means too.
fn lasting_in_means(farm: &[Frame], hours: usize) -> Vec<Event> {
    let split = |rows: &Frame| {
        let rows = means(rows, hours);
        let past = rows.filter_times(|ms| ms < SPLIT_MS);
        let curve = train(&past, |spec| spec.family = Family::Bins).curve;
        (curve, rows.filter_times(|ms| ms >= SPLIT_MS))
    };
    let farm: Vec<_> = farm.iter().map(split).collect();
    let mut states = vec![ScoringState::default(); farm.len()];
    let scorings = farm.iter().zip(&mut states).map(|((curve, rows), state)| {
        curve.scoring(rows, Level::default(), Detection::default(), state).unwrap()
    });
    lasting(&score_together(scorings.collect())[0]).into_iter().cloned().collect()
}

#[test]
fn means_of_hours_show_a_lone_drift_within_weeks_and_name_an_anemometer_in_a_farm() {
    let weak = [weaker(&WHOLE[0], 0.08)];
    let misread = with_first(changed(&WHOLE[0], WIND_SPEED, |ms| 1.05 * ms));
    for hours in [1, 3] {
        let alone = lasting_in_means(&weak, hours);
        let is_soon = |event: &Event| event.raised_ms < ONSET_MS + 30 * DAY_MS;
        assert!(alone.first().is_some_and(is_soon), "{hours}: {alone:?}");
        let found = lasting_in_means(&misread, hours);
        let causes: Vec<_> = found.iter().map(|event| event.cause).collect();
        assert_eq!(causes, [Cause::Anemometer], "{hours}: {found:?}");
    }
}

#[test]
fn a_direction_that_turns_is_found_in_days_no_longer_misleads_the_curve_and_ends_when_mended() {
    let mended_ms = ONSET_MS + 50 * DAY_MS;
    let rows = &WHOLE[0];
    let turned = edited(rows, WIND_DIRECTION, |row, deg| {
        deg + if (ONSET_MS..mended_ms).contains(&rows.time_ms()[row]) { 120.0 } else { 0.0 }
    });
    let farm = with_first(turned);
    let scores = score(&farm, &[]);
    let event = only_event(&scores);
    assert_eq!(
        (event.kind, event.cause, event.is_open),
        (EventKind::Sensor, Cause::Direction, false)
    );
    assert!((ONSET_MS..ONSET_MS + 5 * DAY_MS).contains(&event.raised_ms), "{event:?}");
    assert!((event.end_ms - mended_ms).abs() < 2 * DAY_MS, "{event:?}");

    let sound = score(&*WHOLE, &[]).swap_remove(0);
    let known = FARM[0]
        .1
        .time_ms()
        .iter()
        .enumerate()
        .filter(|(_, ms)| (event.raised_ms..mended_ms).contains(ms));
    let error = |found: &[f64]| {
        total(known.clone().map(|(row, _)| (found[row] - sound.potential[row]).abs()))
    };
    assert!(error(&scores[0].potential) < 0.25 * error(&scores[0].predictions.expected));
}

#[test]
fn a_frozen_direction_is_one_event() {
    let scores = score(&with_first(changed(&WHOLE[0], WIND_DIRECTION, |_| 77.0)), &[]);
    assert!(only_event(&scores).evidence.contains("frozen"));
}

#[test]
fn between_two_turbines_a_turned_direction_says_that_either_may_be_off() {
    let farm = with_first(changed(&WHOLE[0], WIND_DIRECTION, |deg| deg + 30.0));
    for scores in score(&farm[..2], &[]) {
        let events: Vec<_> =
            scores.events.iter().filter(|own| own.cause == Cause::Direction).collect();
        assert!(
            matches!(events[..], [event] if event.evidence.contains("either sensor")),
            "{events:?}"
        );
    }
}

#[test]
fn cutting_the_rows_changes_no_lasting_event() {
    let rows =
        changed(&changed(&WHOLE[0], WIND_SPEED, |ms| 1.05 * ms), WIND_DIRECTION, |deg| deg + 40.0);
    let farm = with_first(rows);
    let cuts_ms: Vec<_> = (1..90).map(|cut| SPLIT_MS + cut * (DAY_MS + 4_200_000)).collect();
    let [whole, cut] = [&[][..], &cuts_ms].map(|cuts_ms| score(&farm, cuts_ms).swap_remove(0));
    assert_eq!(lasting(&whole).len(), 2);
    assert_eq!(whole.events, cut.events);
}

fn record(farm: &[Frame]) -> FarmRecord {
    let one = |((id, rows), (curve, _)): ((&str, &Frame), &(gustline_models::Curve, _))| {
        let mut record = Record::new(id.to_owned(), turbine(), rows.clone());
        record.curve = Some((Arc::new(curve.clone()), (0..SPLIT_MS).into()));
        record
    };
    FarmRecord::new(IDS.into_iter().zip(farm).zip(&*FARM).map(one).collect(), &()).unwrap()
}

/// Of the time before the onset, and after it.
fn trends(farm: &[Frame]) -> Vec<Trend> {
    let found = record(farm).trends(&[0..ONSET_MS, ONSET_MS..i64::MAX], &()).unwrap();
    found.into_iter().map(Result::unwrap).collect()
}

#[test]
fn a_trend_tells_the_rotor_from_each_sensor_and_dates_the_step() {
    let sound = trends(&*WHOLE);
    let cases = [
        (weaker(&WHOLE[0], 0.06), Quantity::Performance, [-6.0, 0.0, 0.0]),
        (changed(&WHOLE[0], WIND_SPEED, |ms| 1.04 * ms), Quantity::Anemometer, [0.0, 4.0, 0.0]),
        (
            changed(&WHOLE[0], WIND_DIRECTION, |deg| deg + 20.0),
            Quantity::Direction,
            [0.0, 0.0, 20.0],
        ),
    ];
    for (rows, quantity, moves) in cases {
        for (place, (found, sound)) in trends(&with_first(rows)).iter().zip(&sound).enumerate() {
            let rise = |own: &Trend| {
                let [before, after] = [0, 1].map(|at| own.months[at]);
                [
                    after.performance_pct - before.performance_pct,
                    after.anemometer_pct - before.anemometer_pct,
                    after.direction_offset_deg - before.direction_offset_deg,
                ]
            };
            for (at, tolerance) in [1.5, 0.7, 2.5].into_iter().enumerate() {
                let error =
                    rise(found)[at] - rise(sound)[at] - if place == 0 { moves[at] } else { 0.0 };
                assert!(
                    error.abs() < tolerance,
                    "{quantity:?}, {place}, {at}: {error} in {found:?}"
                );
            }
            let is_it = |step: &&gustline_models::performance::TrendStep| {
                (step.time_ms - ONSET_MS).abs() <= 7 * DAY_MS
            };
            let steps: Vec<_> =
                found.steps.iter().filter(is_it).map(|step| step.quantity).collect();
            assert_eq!(steps, Vec::from_iter((place == 0).then_some(quantity)), "{found:?}");
        }
    }
}

#[test]
fn an_uplift_follows_the_power_and_not_the_anemometer() {
    let uplift =
        |first: &Frame| record(&with_first(first.clone())).uplift(0, &[], ONSET_MS).unwrap();
    let sound = uplift(&WHOLE[0]);
    assert!(!sound.change_pct.is_significant(), "{sound:?}");
    assert_eq!((sound.references.len(), sound.placebos.len()), (3, 3));
    let better = uplift(&changed(&WHOLE[0], POWER, |kw| (1.1 * kw).min(2050.0)));
    assert!((better.change_pct.value - sound.change_pct.value - 9.9).abs() < 0.7, "{better:?}");
    assert!(better.change_pct.is_significant(), "{better:?}");
    let misread = uplift(&changed(&WHOLE[0], WIND_SPEED, |ms| 1.04 * ms));
    assert!((misread.change_pct.value - sound.change_pct.value).abs() < 0.2);
}

#[test]
fn an_uplift_without_a_reference_or_with_too_few_rows_is_refused_with_the_reason() {
    let refusal =
        |farm: &[Frame], at_ms| record(farm).uplift(0, &[], at_ms).unwrap_err().to_string();
    assert!(refusal(&WHOLE[..1], ONSET_MS).contains("no reference turbine"));
    let last_ms = *WHOLE[0].time_ms().last().unwrap();
    assert!(refusal(&*WHOLE, last_ms - 5 * DAY_MS).contains("weeks after that date"));
    assert!(refusal(&*WHOLE, 0).contains("0 hours in 0 weeks before"));
}

#[test]
fn a_static_yaw_of_eight_degrees_is_recovered_and_rows_that_cannot_tell_say_why() {
    let yaw = |farm: &[Frame]| record(farm).yaw(0, &()).unwrap();
    let rows = crate::rows::real_with_vane(IDS[0]);
    let vane = rows.readings(VANE);
    let kept = |deg: f64| ((deg - 8.0).to_radians().cos() / deg.to_radians().cos()).powf(2.5);
    let off = edited(&rows, POWER, |row, kw| {
        if kw < 1800.0 { kw * kept(vane[row].clamp(-40.0, 40.0)) } else { kw }
    });
    let [sound, off] = [&rows, &off].map(|own| yaw(&with_first(own.clone())).unwrap());
    assert!((off.angle_deg.value - sound.angle_deg.value - 8.0).abs() < 2.0, "{off:?}");
    assert!(off.angle_deg.is_significant() && off.annual_loss_mwh > 5.0, "{off:?}");

    assert!(yaw(&*WHOLE).unwrap_err().contains("no vane_deg"));
    assert!(yaw(std::slice::from_ref(&rows)).unwrap_err().contains("no neighbour"));
    let shuffled = edited(&rows, VANE, |row, _| (row * 7919 % 31) as f64 - 15.0);
    assert!(yaw(&with_first(shuffled)).unwrap_err().contains("does not fall"));
}
