//! The second stage: it helps where rows have a history, and changes nothing where they have none.

use std::sync::LazyLock;

use gustline_models::column::{POWER, WIND_DIRECTION, WIND_SPEED};
use gustline_models::{Curve, Feature, Frame, Level, Predictions, ScoringState, Trained};

use crate::rows::{edited, simulated, train};

/// Simulated: in partial load, a rising wind finds the rotor 40 kW behind.
fn lagging(rows: usize, seed: u64) -> Frame {
    let frame = simulated(rows, seed);
    let winds = frame.column(WIND_SPEED).unwrap();
    let lags =
        |row: usize| row > 0 && (6.0..10.0).contains(&winds[row]) && winds[row] > winds[row - 1];
    edited(&frame, POWER, |row, kw| if lags(row) { kw - 40.0 } else { kw })
}

static TRAINED: LazyLock<Trained> = LazyLock::new(|| train(&lagging(10_000, 4), |_| {}));

fn predict(curve: &Curve, frame: &Frame) -> Predictions {
    curve.predict(frame, Level::default()).unwrap()
}

fn untimed(frame: &Frame) -> Frame {
    Frame::new(vec![], frame.clone().into_parts().1).unwrap()
}

fn is_staged(trained: &Trained) -> bool {
    let mut trials = trained.report.trials.iter();
    trials.any(|own| own.question == "gustiness_and_hour" && own.option == "with" && own.chosen)
}

#[test]
fn what_the_rows_before_say_lowers_the_error() {
    let later = lagging(5000, 5);
    let rmse = |frame: &Frame| {
        let expected = predict(&TRAINED.curve, frame).expected;
        let errors =
            expected.iter().zip(later.column(POWER).unwrap()).map(|(a, b)| (a - b).powi(2));
        (errors.sum::<f64>() / 5000.0).sqrt()
    };
    let [with, without] = [&later, &untimed(&later)].map(rmse);
    assert!(is_staged(&TRAINED) && with < 0.97 * without, "{with} against {without}");
}

#[test]
fn it_is_left_out_where_it_does_not_help_or_the_features_are_listed() {
    assert!(!is_staged(&train(&simulated(10_000, 4), |_| {})));
    let listed = train(&lagging(10_000, 4), |spec| spec.features = Some(vec![Feature::WindSpeed]));
    assert!(!is_staged(&listed));
}

#[test]
fn a_row_without_a_whole_history_is_answered_as_one_without_a_time() {
    let later = lagging(40, 5).take(&Vec::from_iter((0..20).chain(21..40)));
    let [timed, bare] = [&later, &untimed(&later)].map(|own| predict(&TRAINED.curve, own));
    assert_eq!(timed.status, bare.status);
    let same: Vec<_> = (0..39).filter(|&row| timed.upper[row] == bare.upper[row]).collect();
    let starts = (0..6).chain(20..26);
    assert!(
        starts.clone().all(|row| same.contains(&row) && timed.expected[row] == bare.expected[row])
    );
    assert!(same.len() < starts.count() + 5, "{same:?}");
}

#[test]
fn neither_earlier_power_nor_the_order_of_rows_nor_a_cut_changes_what_is_expected() {
    let curve = &TRAINED.curve;
    let later =
        edited(&lagging(300, 5), WIND_DIRECTION, |row, deg| if row == 50 { f64::NAN } else { deg });
    let whole = predict(curve, &later).expected;
    assert_eq!(predict(curve, &edited(&later, POWER, |_, _| 0.0)).expected, whole);
    let mut backwards = predict(curve, &later.take(&Vec::from_iter((0..300).rev()))).expected;
    backwards.reverse();
    assert_eq!(backwards, whole);

    let mut state = ScoringState::default();
    let mut scored = vec![];
    for cut in [0, 1, 4, 53, 300].windows(2) {
        let part = later.take(&Vec::from_iter(cut[0]..cut[1]));
        scored
            .extend(curve.score(&part, Level::default(), &mut state).unwrap().predictions.expected);
    }
    assert_eq!(scored, whole);
}
