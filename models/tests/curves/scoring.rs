//! Intervals hold, and scoring never looks ahead.

use gustline_models::column::{POWER, WIND_SPEED};
use gustline_models::{Curve, Family, Frame, Level, Scores, ScoringState};

use crate::rows::{REAL, both_families, edited, simulated, train, wandered};

fn score(curve: &Curve, frame: &Frame) -> Scores {
    curve.score(frame, Level::default(), &mut ScoringState::default()).unwrap()
}

#[test]
fn intervals_hold_at_any_level_on_rows_of_later_years() {
    let past = simulated(10_000, 4);
    let fresh = wandered(&past, 20_000, 5);
    for curve in both_families(&past) {
        for level in [0.5, 0.8, 0.95, 0.99] {
            let coverage = curve
                .evaluate(&fresh, Level::new(level).unwrap())
                .unwrap()
                .evaluation
                .overall
                .coverage;
            assert!(
                (coverage - level).abs() < 0.005 + 0.05 * (1.0 - level),
                "{coverage} at {level}"
            );
        }
    }
}

#[test]
fn tracking_restores_coverage_after_the_anemometer_drifts() {
    let curve = train(&simulated(10_000, 4), |spec| spec.family = Family::Bins).curve;
    let drifted = edited(&simulated(20_000, 5), WIND_SPEED, |_, speed| speed * 1.035);
    let found = curve.evaluate(&drifted, Level::default()).unwrap();
    assert!(
        found.evaluation.overall.coverage < 0.92 && (found.tracked_coverage - 0.95).abs() < 0.01,
        "{found:?}"
    );
}

#[test]
fn scoring_learns_that_a_turbine_can_do_more_than_training_saw() {
    let capped = edited(&simulated(5000, 4), POWER, |row, kw| kw.min(2040.0 - (row % 20) as f64));
    let curve = train(&capped, |spec| spec.family = Family::Bins).curve;
    let later = simulated(5000, 5);
    let highest = |upper: Vec<f64>| upper.into_iter().fold(0.0, f64::max);
    assert_eq!(highest(curve.predict(&later, Level::default()).unwrap().upper), 2040.0);
    assert!((2050.0..2065.0).contains(&highest(score(&curve, &later).predictions.upper)));
}

#[test]
fn cutting_a_series_anywhere_changes_nothing() {
    let curve = train(&REAL.take(&Vec::from_iter(0..10_000)), |_| {}).curve;
    let whole = score(&curve, &REAL.take(&Vec::from_iter(10_000..14_000)));
    let mut state = ScoringState::default();
    for cut in [10_000, 10_001, 10_008, 11_111, 14_000].windows(2) {
        let part = curve
            .score(&REAL.take(&Vec::from_iter(cut[0]..cut[1])), Level::default(), &mut state)
            .unwrap();
        for (a, b) in part.z_score.iter().zip(&whole.z_score[cut[0] - 10_000..]) {
            assert!((a - b).abs() < 1e-6 || (a.is_nan() && b.is_nan()), "{a} and {b}");
        }
    }
}

#[test]
fn no_answer_depends_on_its_own_row_s_power_or_a_later_one_s() {
    let curve = train(&simulated(3000, 4), |_| {}).curve;
    let rows = simulated(1000, 5);
    let lowered = edited(&rows, POWER, |row, kw| if row >= 500 { 0.8 * kw } else { kw });
    let [before, after] = [&rows, &lowered].map(|frame| score(&curve, frame).predictions);
    assert_eq!(before.expected, after.expected);
    assert_eq!(
        (&before.lower[..=500], &before.upper[..=500]),
        (&after.lower[..=500], &after.upper[..=500])
    );
}
