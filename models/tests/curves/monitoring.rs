//! Events: faults written into La Haute Borne's rows, and simulated ones.

use std::ops::Range;
use std::sync::LazyLock;

use gustline_models::column::{PITCH, POWER, ROTOR_SPEED, TEMPERATURE, VANE, WIND_SPEED};
use gustline_models::{
    Cause, Curve, DAY_MS, Detection, Detector, Event, EventKind, Family, Feature, Frame, Level,
    OperatingState, Scores, ScoringState, score_together,
};

use crate::rows::{ROW_MS, edited, real, simulated, train};

/// 1 June 2014.
pub const SPLIT_MS: i64 = 1_401_580_800_000;

/// Each turbine's curve of the spring, and its later rows.
pub static FARM: LazyLock<[(Curve, Frame); 4]> = LazyLock::new(|| {
    ["R80736", "R80711", "R80721", "R80790"].map(real).map(|rows| {
        (
            train(&rows.filter_times(|time| time < SPLIT_MS), |_| {}).curve,
            rows.filter_times(|time| time >= SPLIT_MS),
        )
    })
});
/// Of the simulated turbine.
static CURVE: LazyLock<Curve> =
    LazyLock::new(|| train(&simulated(10_000, 4), |spec| spec.family = Family::Bins).curve);

/// Scores the farm with the first turbine's rows replaced, cut at the given times.
fn farm_events(first: &Frame, detector: Detector, cuts_ms: &[i64]) -> Vec<Vec<Event>> {
    let mut states = vec![ScoringState::default(); 4];
    let mut events = vec![Vec::<Event>::new(); 4];
    let mut detection = Detection::default();
    detection.detector = detector;
    for edges in [&[0], cuts_ms, &[i64::MAX]].concat().windows(2) {
        let frames = [first, &FARM[1].1, &FARM[2].1, &FARM[3].1]
            .map(|rows| rows.filter_times(|time| (edges[0]..edges[1]).contains(&time)));
        let scorings =
            FARM.iter().zip(&frames).zip(&mut states).map(|(((curve, _), frame), state)| {
                curve.scoring(frame, Level::default(), detection, state).unwrap()
            });
        for (all, scores) in events.iter_mut().zip(score_together(scorings.collect())) {
            all.retain(|event| !event.is_open);
            all.extend(scores.events);
            all.sort_by_key(|event| (event.raised_ms, event.watcher));
        }
    }
    events
}

/// Days on which the first turbine ran throughout in a moderate wind, as ranges of its rows.
fn windy_days() -> Vec<Range<usize>> {
    let speeds = FARM[0].1.column(WIND_SPEED).unwrap();
    let powers = FARM[0].1.column(POWER).unwrap();
    let is_windy = |day: &Range<usize>| {
        powers[day.clone()].iter().all(|&kw| kw > 20.0)
            && speeds[day.clone()].iter().sum::<f64>() > 6.0 * 108.0
    };
    let mut days = Vec::<Range<usize>>::new();
    for day in (1000..speeds.len() - 108).map(|first| first..first + 108).filter(is_windy) {
        if days.last().is_none_or(|last| day.start > last.end + 288) {
            days.push(day);
        }
    }
    assert!(days.len() >= 4, "{days:?}");
    days
}

/// For each windy day, the first event raised in it once `column` is scaled then.
fn injected(column: &str, factor: f64) -> Vec<(Range<usize>, Event)> {
    let days = windy_days();
    let rows = &FARM[0].1;
    let faulty = edited(rows, column, |row, value| {
        if days.iter().any(|day| day.contains(&row)) { factor * value } else { value }
    });
    let events = farm_events(&faulty, Detector::Cusum, &[]).swap_remove(0);
    let raised = |day: &Range<usize>| {
        events
            .iter()
            .find(|event| rows.time_ms()[day.clone()].contains(&event.raised_ms))
            .unwrap()
            .clone()
    };
    days.iter().map(|day| (day.clone(), raised(day))).collect()
}

#[test]
fn a_loss_is_found_with_its_energy_to_within_fifteen_percent() {
    let mut found = injected(POWER, 0.75);
    let powers = FARM[0].1.column(POWER).unwrap();
    let injected = found.len();
    found.retain(|(_, event)| {
        (event.kind, event.cause) == (EventKind::Underperformance, Cause::Aerodynamic)
    });
    assert!(found.len() * 4 >= injected * 3, "{} of {injected} have the right cause", found.len());
    let taken: f64 =
        found.iter().flat_map(|(day, _)| &powers[day.clone()]).map(|kw| 0.25 * kw / 6.0).sum();
    let reported: f64 = found.iter().map(|(_, event)| event.lost_kwh).sum();
    assert!((reported / taken - 1.0).abs() < 0.15, "{reported} of {taken} kWh: {found:?}");
}

#[test]
fn an_anemometer_that_reads_high_is_told_from_a_loss_and_costs_nothing() {
    let found = injected(WIND_SPEED, 1.15);
    assert!(
        found.iter().all(|(_, event)| (event.kind, event.cause, event.lost_kwh)
            == (EventKind::Sensor, Cause::Anemometer, 0.0)),
        "{found:?}"
    );
}

#[test]
fn the_thermometer_of_r80721_fails_in_june_and_little_else_is_raised() {
    let events = farm_events(&FARM[0].1, Detector::Cusum, &[]);
    let failure = events[2].iter().find(|event| event.evidence.contains("thermometer")).unwrap();
    let hours = [failure.start_ms, failure.end_ms]
        .map(|time| (time - SPLIT_MS - 7 * DAY_MS) as f64 / 3.6e6);
    assert!((hours[0] - 20.67).abs() < 0.5 && (hours[1] - 26.17).abs() < 0.5, "{hours:?}");
    assert!(
        events.iter().flatten().filter(|event| event.kind != EventKind::Stop).count() <= 4 * 4,
        "{events:?}"
    );
}

#[test]
fn cutting_a_farm_s_rows_changes_no_event_of_any_detector() {
    let lowered =
        edited(&FARM[0].1, POWER, |row, kw| if row / 200 % 9 == 4 { 0.7 * kw } else { kw });
    let cuts: Vec<_> = (1..40).map(|cut| SPLIT_MS + cut * 431 * ROW_MS).collect();
    for &detector in Detector::ALL {
        let whole = farm_events(&lowered, detector, &[]);
        assert!(
            whole[0].iter().any(|event| event.kind == EventKind::Underperformance),
            "{detector:?} finds nothing"
        );
        assert!(whole == farm_events(&lowered, detector, &cuts), "{detector:?}");
    }
}

#[test]
fn p_values_of_normal_rows_are_close_to_uniform() {
    let (curve, rows) = &FARM[0];
    let scores = curve.score(rows, Level::default(), &mut ScoringState::default()).unwrap();
    let runs = |&row: &usize| {
        scores.operating_state[row] == OperatingState::Normal
            && rows.column(WIND_SPEED).unwrap()[row] >= 4.0
    };
    let p_values: Vec<_> = (0..rows.len()).filter(runs).map(|row| scores.p_value[row]).collect();
    for (level, tolerance) in [(0.01, 0.007), (0.05, 0.01), (0.25, 0.04), (0.5, 0.04), (0.75, 0.04)]
    {
        let share = p_values.iter().filter(|&&p| p < level).count() as f64 / p_values.len() as f64;
        assert!((share - level).abs() < tolerance, "{share} are under {level}");
    }
}

fn score(curve: &Curve, frame: &Frame) -> Scores {
    curve.score(frame, Level::default(), &mut ScoringState::default()).unwrap()
}

/// The simulated turbine, with `column` changed in rows 1,000 to 1,200.
fn with_fault(frame: &Frame, column: &str, fault: impl Fn(f64) -> f64) -> Frame {
    edited(
        frame,
        column,
        |row, value| if (1000..1200).contains(&row) { fault(value) } else { value },
    )
}

#[test]
fn each_kind_of_fault_gets_its_own_cause() {
    let healthy = simulated(2000, 5);
    let lowered = with_fault(&healthy, POWER, |kw| 0.8 * kw);
    let with = |frame: &Frame, name, value| edited(frame, name, |_, _| value);
    let no_rotor = with(&lowered, ROTOR_SPEED, f64::NAN);
    for (frame, kind, cause) in [
        (with_fault(&healthy, POWER, |_| -3.0), EventKind::Stop, Cause::Unknown),
        (
            with_fault(
                &with_fault(&healthy, WIND_SPEED, |speed| 11.0 + speed / 9.0),
                POWER,
                |_| 900.0,
            ),
            EventKind::Curtailment,
            Cause::PowerLimit,
        ),
        (with_fault(&healthy, WIND_SPEED, |_| 7.3), EventKind::Sensor, Cause::Anemometer),
        (with(&no_rotor, VANE, 20.0), EventKind::Underperformance, Cause::Yaw),
        (with(&no_rotor, TEMPERATURE, -3.0), EventKind::Underperformance, Cause::Icing),
        (lowered.clone(), EventKind::Underperformance, Cause::Drivetrain),
        (no_rotor.clone(), EventKind::Underperformance, Cause::Unknown),
    ] {
        let events = score(&CURVE, &frame).events;
        assert_eq!(
            events.iter().map(|event| (event.kind, event.cause)).collect::<Vec<_>>(),
            [(kind, cause)]
        );
        assert!(
            (events[0].start_ms / ROW_MS - 1000).abs() < 10
                && (events[0].end_ms / ROW_MS - 1200).abs() < 10,
            "{events:?}"
        );
    }
}

#[test]
fn blades_that_are_pitched_too_far_are_named() {
    let day = windy_days().remove(0);
    let (curve, rows) = &FARM[0];
    let pitched = edited(rows, PITCH, |row, deg| if day.contains(&row) { deg + 6.0 } else { deg });
    let faulty = edited(&pitched, POWER, |row, kw| if day.contains(&row) { 0.7 * kw } else { kw });
    let events = score(curve, &faulty).events;
    assert!(
        events.iter().any(|event| event.cause == Cause::Pitch
            && rows.time_ms()[day.clone()].contains(&event.raised_ms)),
        "{events:?}"
    );
}

#[test]
fn a_plateau_is_curtailment_even_if_a_short_training_saw_nothing_higher() {
    let capped = |frame: &Frame| edited(frame, POWER, |row, kw| kw.min(1200.0 + (row % 3) as f64));
    let curve = train(&capped(&simulated(200, 4)), |spec| spec.family = Family::Bins).curve;
    let windy = with_fault(
        &with_fault(&simulated(1200, 5), WIND_SPEED, |speed| 11.0 + speed / 9.0),
        POWER,
        |_| 2000.0,
    );
    assert!(
        score(&curve, &capped(&windy))
            .events
            .iter()
            .any(|event| event.kind == EventKind::Curtailment && event.is_open)
    );
}

#[test]
fn slow_drift_is_reported_once() {
    let fading = edited(&simulated(30_000, 5), WIND_SPEED, |row, speed| {
        speed * (1.0 + 0.035 * (row as f64 / 20_000.0).min(1.0))
    });
    let events = score(&CURVE, &fading).events;
    assert_eq!(
        events.iter().map(|event| (event.kind, event.is_open)).collect::<Vec<_>>(),
        [(EventKind::Drift, true)]
    );
}

#[test]
fn lost_energy_follows_the_real_interval_and_ignores_gaps_and_repeats() {
    let lowered = with_fault(&simulated(2000, 5), POWER, |kw| 0.8 * kw);
    let lost =
        |frame: &Frame| score(&CURVE, frame).events.iter().map(|event| event.lost_kwh).sum::<f64>();
    let spaced = |frame: &Frame, row_ms: i64| {
        Frame::new(
            (0..frame.len() as i64).map(|row| row * row_ms).collect(),
            frame.clone().into_parts().1,
        )
        .unwrap()
    };
    let usual = lost(&lowered);
    assert!((lost(&spaced(&lowered, 6 * ROW_MS)) / usual - 6.0).abs() < 0.1);
    assert_eq!(lost(&lowered.take(&Vec::from_iter((0..4000).map(|row| row / 2)))), usual);
    assert!(
        (0.8..0.95)
            .contains(&(lost(&lowered.take(&Vec::from_iter((0..1080).chain(1105..2000)))) / usual))
    );

    // At one row a second, 200 rows are too short to be a fault, and four hours are one.
    assert_eq!(score(&CURVE, &spaced(&lowered, 1000)).events, []);
    let healthy = simulated(4 * 3600, 6);
    let taken = 0.2 * healthy.column(POWER).unwrap().iter().sum::<f64>() / 3600.0;
    assert!(
        (lost(&spaced(&edited(&healthy, POWER, |_, kw| 0.8 * kw), 1000)) / taken - 1.0).abs()
            < 0.15
    );
}

#[test]
fn a_start_before_the_first_row_adds_only_the_gap() {
    let stopped =
        with_fault(&simulated(2000, 5), POWER, |_| -3.0).take(&Vec::from_iter(1000..1300));
    for lead_ms in [1, DAY_MS] {
        let mut state = ScoringState::starting_after(1000 * ROW_MS - lead_ms);
        let events = CURVE.score(&stopped, Level::default(), &mut state).unwrap().events;
        let (gaps, rest): (Vec<_>, Vec<_>) =
            events.into_iter().partition(|own| own.kind == EventKind::NoData);
        assert_eq!(gaps.len(), usize::from(lead_ms == DAY_MS));
        assert_eq!(rest, score(&CURVE, &stopped).events);
    }
}

#[test]
fn two_bad_rows_with_a_good_one_between_are_no_event() {
    let windy = with_fault(
        &with_fault(&simulated(1300, 5), WIND_SPEED, |speed| 15.0 + speed / 9.0),
        POWER,
        |_| 2050.0,
    );
    for (column, value) in [(POWER, -3.0), (TEMPERATURE, -273.2)] {
        assert_eq!(
            score(
                &CURVE,
                &edited(&windy, column, |row, old| if [1100, 1102].contains(&row) {
                    value
                } else {
                    old
                })
            )
            .events,
            []
        );
    }
}

#[test]
fn a_period_s_energy_follows_a_change_of_interval() {
    let times: Vec<_> = (0..144)
        .map(|row| row * ROW_MS)
        .chain((0..1440).map(|row| DAY_MS + row * 60_000))
        .collect();
    let frame = Frame::new(
        times,
        [(WIND_SPEED.to_owned(), vec![9.0; 1584]), (POWER.to_owned(), vec![1000.0; 1584])],
    )
    .unwrap();
    assert!((CURVE.energy(&frame, &[]).unwrap().measured_kwh - 48_000.0).abs() < 1.0);
}

#[test]
fn a_smaller_budget_raises_every_threshold() {
    let [strict, loose] = [0.2, 5.0].map(|budget| {
        train(&crate::rows::REAL, |spec| {
            (spec.family, spec.alarm_budget) = (Family::Bins, Some(budget))
        })
        .report
        .thresholds
    });
    assert!(
        Detector::ALL.iter().all(|detector| strict[detector] > loose[detector]),
        "{strict:?} {loose:?}"
    );
}

#[test]
fn a_fault_that_the_rotor_shares_is_seen_only_by_the_weather_twin() {
    let with_rotor = |frame: &Frame| {
        edited(frame, ROTOR_SPEED, |row, _| frame.column(POWER).unwrap()[row].max(0.0).cbrt())
    };
    let curve = train(&with_rotor(&simulated(5000, 4)), |spec| {
        spec.features = Some(vec![Feature::AirDensity, Feature::RotorSpeed])
    })
    .curve;
    let rows = with_rotor(&with_fault(&simulated(2000, 5), POWER, |kw| 0.85 * kw));
    let mut detection = Detection::default();
    let mut state = ScoringState::default();
    detection.weather_only = true;
    let by_twin = score_together(vec![
        curve.scoring(&rows, Level::default(), detection, &mut state).unwrap(),
    ])
    .remove(0);
    let lost = |scores: Scores| scores.events.iter().map(|event| event.lost_kwh).sum::<f64>();
    assert!(lost(by_twin) > 2.0 * lost(score(&curve, &rows)).max(1000.0));
}
