//! Inputs that have tripped other wind tools.

use gustline_models::column::{
    AIR_DENSITY, HUMIDITY, POWER, TEMPERATURE, WIND_DIRECTION, WIND_SPEED,
};
use gustline_models::{DensityMode, Family, Feature, Reason, Status, extent};

use crate::rows::{REAL, both_families, edited, predict, simulated, train, true_power_kw};

#[test]
fn above_cut_out_nothing_is_expected_and_the_status_says_why() {
    for curve in both_families(&simulated(3000, 1)) {
        let found = predict(&curve, &[(WIND_SPEED, &[25.1, 30.0]), (AIR_DENSITY, &[1.2; 2])]);
        assert_eq!((found.expected, found.status), (vec![0.0; 2], vec![Status::AboveCutOut; 2]));
    }
}

#[test]
fn a_gap_in_the_training_rows_is_interpolated_and_marked() {
    let frame =
        edited(&simulated(500, 1), WIND_SPEED, |row, _| [6.0, 6.5, 7.5, 8.0, 15.0][row % 5]);
    let frame = edited(&frame, AIR_DENSITY, |_, _| f64::NAN);
    let frame = edited(&frame, POWER, |row, _| {
        true_power_kw(frame.column(WIND_SPEED).unwrap()[row], 1.225) + (row % 7) as f64
    });
    for curve in both_families(&frame) {
        let found = predict(&curve, &[(WIND_SPEED, &[6.5, 7.0, 7.5])]);
        assert!(found.expected.is_sorted_by(|a, b| a + 50.0 < *b), "{found:?}");
        assert_eq!(found.status, [Status::Ok, Status::Interpolated, Status::Ok]);
    }
}

#[test]
fn a_missing_density_gets_a_stated_fallback_and_never_zero() {
    for curve in both_families(&simulated(3000, 1)) {
        let found = predict(&curve, &[(WIND_SPEED, &[8.0]), (AIR_DENSITY, &[f64::NAN])]);
        assert_eq!(found.status, [Status::Fallback]);
        assert!((found.expected[0] - true_power_kw(8.0, 1.2)).abs() < 20.0, "{found:?}");
    }
}

#[test]
fn wind_speeds_that_are_not_finite_are_dropped_and_counted() {
    let frame = edited(&simulated(1000, 1), WIND_SPEED, |row, speed| {
        [f64::NAN, f64::INFINITY].get(row % 100).copied().unwrap_or(speed)
    });
    assert_eq!(
        train(&frame, |spec| spec.family = Family::Bins).report.dropped[&Reason::Missing],
        20
    );
}

#[test]
fn a_wind_speed_declared_as_corrected_is_not_corrected_twice() {
    let raw = simulated(3000, 1);
    let frame = edited(&raw, WIND_SPEED, |row, speed| {
        speed * (raw.column(AIR_DENSITY).unwrap()[row] / 1.225).cbrt()
    });
    let trained = train(&frame, |spec| spec.wind_speed_corrected = true);
    assert_eq!(trained.report.density_mode, Some(DensityMode::Ignored));
    let found =
        predict(&trained.curve, &[(WIND_SPEED, &[8.0; 2]), (AIR_DENSITY, &[1.1, 1.3])]).expected;
    assert!(found.iter().all(|kw| (kw - true_power_kw(8.0, 1.225)).abs() < 15.0), "{found:?}");
}

#[test]
fn humidity_that_is_left_out_is_fifty_percent() {
    let curve = train(&REAL, |spec| spec.family = Family::Bins).curve;
    let at = |humidity: &[f64]| {
        predict(&curve, &[(WIND_SPEED, &[8.0]), (TEMPERATURE, &[30.0]), (HUMIDITY, humidity)])
            .expected[0]
    };
    assert!(at(&[]) == at(&[50.0]) && at(&[50.0]) < at(&[2.0]));
}

#[test]
fn thinner_air_gives_less_power() {
    for curve in both_families(&REAL) {
        let found = predict(
            &curve,
            &[(WIND_SPEED, &[8.0; 2]), (AIR_DENSITY, &[1.10, 1.30]), (WIND_DIRECTION, &[200.0; 2])],
        )
        .expected;
        assert!(found[0] < 0.95 * found[1], "{found:?}");
    }
}

#[test]
fn one_icy_week_is_not_learnt_as_an_effect_of_density() {
    let mild = simulated(15_000, 1);
    let is_icy = |row| (7000..7600).contains(&row);
    let cold = edited(&mild, AIR_DENSITY, |row, density| if is_icy(row) { 1.36 } else { density });
    let iced = |row: usize| 0.9 * true_power_kw(mild.column(WIND_SPEED).unwrap()[row], 1.36);
    let frame = edited(&cold, POWER, |row, kw| if is_icy(row) { iced(row) } else { kw });
    let curve = train(&frame, |spec| spec.density_mode = Some(DensityMode::Both)).curve;
    let found = predict(
        &curve,
        &[(WIND_SPEED, &[8.0; 2]), (AIR_DENSITY, &[1.29, 1.36]), (WIND_DIRECTION, &[0.0; 2])],
    )
    .expected;
    assert!(found[0] < found[1], "{found:?}");
}

#[test]
fn directions_either_side_of_north_give_nearly_the_same() {
    let curve = train(&REAL, |spec| spec.features = Some(vec![Feature::WindDirection])).curve;
    let found =
        predict(&curve, &[(WIND_SPEED, &[8.0; 2]), (WIND_DIRECTION, &[359.9, 0.1])]).expected;
    assert!((found[0] - found[1]).abs() < 1.0, "{found:?}");
}

#[test]
fn every_answer_stays_within_what_the_turbine_was_seen_to_do() {
    let (low, high) = extent(REAL.column(POWER).unwrap().iter().copied());
    let speeds: Vec<_> = (0..400).map(|step| f64::from(step) / 10.0).collect();
    for curve in both_families(&REAL) {
        for density in [0.6, 0.9, 1.15, 1.4, 1.7] {
            let found = predict(
                &curve,
                &[
                    (WIND_SPEED, &speeds),
                    (AIR_DENSITY, &[density; 400]),
                    (WIND_DIRECTION, &[200.0; 400]),
                ],
            );
            for (row, speed) in speeds.iter().enumerate() {
                assert!(
                    [low, found.lower[row], found.expected[row], found.upper[row], high]
                        .is_sorted(),
                    "{speed} m/s at {density}"
                );
                assert!(
                    [
                        low,
                        found.curve_lower[row],
                        found.expected[row],
                        found.curve_upper[row],
                        high
                    ]
                    .is_sorted()
                );
            }
            assert!(
                found.expected[10].abs() < 10.0 && found.expected[240] > 0.8 * high,
                "{density}: {:?}",
                found.expected
            );
        }
    }
}
