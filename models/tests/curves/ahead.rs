//! What `predict` allows for: a forecast wind, and a cut-out that nobody gave.

use std::sync::LazyLock;

use gustline_models::column::{AIR_DENSITY, POWER, WIND_SPEED, WIND_SPEED_ERROR};
use gustline_models::{Curve, Family, Frame, Level, ScoringState, Spec, Status, Turbine};

use crate::rows::{ROW_MS, normals, predict, simulated, train, true_power_kw};

static CURVE: LazyLock<Curve> = LazyLock::new(|| train(&simulated(10_000, 4), |_| {}).curve);

#[test]
fn a_forecasts_error_moves_the_expected_power_and_both_ends() {
    let errors = normals(20_000, 1);
    for forecast_ms in [4.0, 8.0, 12.0] {
        let mut powers: Vec<_> =
            errors.iter().map(|z| true_power_kw(forecast_ms + 1.5 * z, 1.2)).collect();
        powers.sort_by(f64::total_cmp);
        let columns: [(_, &[f64]); 3] =
            [(WIND_SPEED, &[forecast_ms]), (AIR_DENSITY, &[1.2]), (WIND_SPEED_ERROR, &[1.5])];
        let found = predict(&CURVE, &columns);
        let mean = powers.iter().sum::<f64>() / 20_000.0;
        assert!((found.expected[0] - mean).abs() < 12.0, "{found:?} against {mean}");
        for (found, wanted) in [(found.lower[0], powers[500]), (found.upper[0], powers[19_500])] {
            assert!((found - wanted).abs() < 50.0, "{found} against {wanted} at {forecast_ms}");
        }
    }
}

#[test]
fn no_error_changes_nothing_and_an_impossible_or_misspelt_one_is_named() {
    let with = |name: &str, error_ms: f64| {
        let columns = [(WIND_SPEED, 8.0), (AIR_DENSITY, 1.2), (name, error_ms)];
        Frame::new(vec![], columns.map(|(name, value)| (name.to_owned(), vec![value]))).unwrap()
    };
    let answer = |error_ms| CURVE.predict(&with(WIND_SPEED_ERROR, error_ms), Level::default());
    let plain = predict(&CURVE, &[(WIND_SPEED, &[8.0]), (AIR_DENSITY, &[1.2])]);
    assert_eq!([answer(0.0).unwrap(), answer(f64::NAN).unwrap()], [plain.clone(), plain]);
    for error_ms in [-1.0, 15.0, f64::INFINITY] {
        assert!(answer(error_ms).unwrap_err().to_string().contains(WIND_SPEED_ERROR));
    }
    assert_eq!(CURVE.warnings(&with(WIND_SPEED_ERROR, 1.5)), [""; 0]);
    assert!(CURVE.warnings(&with("Wind speed error (m/s)", 1.5))[0].contains(WIND_SPEED_ERROR));
}

#[test]
fn without_a_given_cut_out_no_power_is_expected_in_a_hurricane() {
    let rows = simulated(5000, 4);
    let mut spec = Spec::default();
    spec.family = Family::Bins;
    let curve = gustline_models::train(&rows, &Turbine::rated(2050.0), &spec, &()).unwrap().curve;
    let columns = [(WIND_SPEED, vec![20.0, 70.0, 30.0]), (POWER, vec![2050.0, 0.0, 2050.0])];
    let storm = Frame::new(
        vec![ROW_MS, 2 * ROW_MS, 3 * ROW_MS],
        columns.map(|(name, values)| (name.to_owned(), values)),
    )
    .unwrap();
    let found = curve.predict(&storm, Level::default()).unwrap();
    assert!(found.expected[0] > 2000.0 && found.expected[1] == 0.0);
    assert_eq!(found.status[1], Status::AboveCutOut);
    assert!(curve.warnings(&storm).iter().any(|own| own.contains("assumed cut-out")));
    // One that runs on has gained nothing.
    let scores = curve.score(&storm, Level::default(), &mut ScoringState::default()).unwrap();
    assert_eq!(scores.potential[2], 2050.0);
    // Nor is that an error of the curve.
    let with_storm =
        crate::rows::edited(&rows, WIND_SPEED, |row, ms| if row % 50 == 0 { 40.0 } else { ms });
    let with_storm =
        crate::rows::edited(&with_storm, POWER, |row, kw| if row % 50 == 0 { 2050.0 } else { kw });
    let rmse = |frame| curve.evaluate(frame, Level::default()).unwrap().evaluation.overall.rmse;
    assert!((rmse(&with_storm) / rmse(&rows) - 1.0).abs() < 0.02);
}
