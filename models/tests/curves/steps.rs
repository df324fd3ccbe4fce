//! The cleaning steps that a training can list.

use gustline_models::column::{GAP_FILLED, POWER, WIND_SPEED};
use gustline_models::{Family, Frame, Reason, Recipe, Selection, Step};

use crate::rows::{REAL, edited, simulated, train, turbine};

fn reasons(frame: &Frame, steps: &[Step]) -> Vec<Option<Reason>> {
    let selection = Selection { steps: steps.to_vec(), ..Selection::default() };
    selection.preview(frame, &turbine(), 0, &()).unwrap().1.reasons().to_vec()
}

#[test]
fn each_recipe_drops_outliers_that_were_written_into_real_rows_and_keeps_the_curve() {
    let wind = REAL.readings(WIND_SPEED);
    let power = REAL.readings(POWER);
    let is_written = |row: usize| {
        row.is_multiple_of(100) && (6.0..10.0).contains(&wind[row]) && power[row] > 100.0
    };
    let frame = edited(&REAL, POWER, |row, kw| {
        if is_written(row) { kw + 500.0 + (row % 37) as f64 * 12.0 } else { kw }
    });
    for recipe in [Recipe::LyonsGocmen, Recipe::PchipIsolationLowess] {
        let found = reasons(&frame, &recipe.steps()[1..]);
        let dropped = |rows: Vec<usize>| {
            rows.iter().filter(|&&row| found[row].is_some()).count() as f64 / rows.len() as f64
        };
        let (written, others) = (0..frame.len())
            .filter(|&row| wind[row] > 4.0 && power[row] > 0.0)
            .partition(|&row| is_written(row));
        let shares = [dropped(written), dropped(others)];
        assert!(shares[0] > 0.9 && shares[1] < 0.04, "{recipe:?}: {shares:?}");
    }
}

#[test]
fn thousands_of_identical_rows_are_neither_outliers_nor_a_burden() {
    let is_heaped = |row: usize| row.is_multiple_of(2);
    let frame = edited(
        &simulated(60_000, 1),
        WIND_SPEED,
        |row, wind| if is_heaped(row) { 3.5 } else { wind },
    );
    let frame = edited(&frame, POWER, |row, kw| if is_heaped(row) { 24.0 } else { kw });
    let found = reasons(
        &frame,
        &[Step::Lof(Default::default()), Step::IsolationDbscan(Default::default())],
    );
    assert!((0..frame.len()).filter(|&row| is_heaped(row)).all(|row| found[row].is_none()));
    assert!(found.contains(&Some(Reason::LocalOutlier)) && found.contains(&Some(Reason::Isolated)));
}

#[test]
fn the_operating_range_keeps_only_what_a_running_turbine_does() {
    let columns = [
        (WIND_SPEED, [8.0, 2.9, 26.0, 9.0, 14.0, 10.0]),
        (POWER, [800.0, 1.0, 5.0, -1.0, 2061.0, 300.0]),
        ("pitch_deg", [0.0, 0.0, 0.0, 0.0, 9.0, 31.0]),
    ];
    let frame = Frame::new(
        (0..6).collect(),
        columns.map(|(name, values)| (name.to_owned(), values.to_vec())),
    )
    .unwrap();
    let found = reasons(&frame, &[Step::OperatingRange(Default::default())]);
    assert_eq!((found[0], &found[1..]), (None, &[Some(Reason::OutOfRange); 5][..]));
}

#[test]
fn filled_rows_teach_a_curve_but_are_not_judged() {
    let month = REAL.take(&Vec::from_iter((0..4000).filter(|row| row % 10 != 5)));
    let steps = vec![Step::Standard, Step::PchipFill(Default::default())];
    let trained = train(&month, |spec| (spec.family, spec.selection.steps) = (Family::Bins, steps));
    let report = &trained.report;
    let (rows, verdicts) = trained.curve.review(&month, &()).unwrap();
    assert_eq!(
        (rows.len(), rows.readings(GAP_FILLED)[5], verdicts.counts()),
        (4000, 1.0, report.dropped.clone())
    );
    assert!((390..=420).contains(&report.rows_filled), "{}", report.rows_filled);
    assert_eq!(
        report.held_out.as_ref().unwrap().overall.rows as u64,
        report.rows_used - report.rows_filled
    );
}
