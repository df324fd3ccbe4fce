//! Cleaning takes out the faults, and nothing else.

use gustline_models::column::{POWER, WIND_SPEED};
use gustline_models::{Frame, Reason, Selection, clean};

use crate::rows::{REAL, both_families, edited, simulated, turbine, worst_error_kw};

fn reasons(frame: &Frame) -> Vec<Option<Reason>> {
    clean(frame, &turbine(), &Selection::default()).unwrap().reasons().to_vec()
}

#[test]
fn clean_rows_lose_under_two_percent_as_outliers_in_any_band() {
    for frame in [&simulated(20_000, 2), &*REAL] {
        let reasons = reasons(frame);
        let speeds = frame.column(WIND_SPEED).unwrap();
        for band in 0..12 {
            let inside: Vec<_> = (0..frame.len())
                .filter(|&row| (speeds[row] / 2.0).floor() == f64::from(band))
                .collect();
            let outliers =
                inside.iter().filter(|&&row| reasons[row] == Some(Reason::Outlier)).count();
            // Under fifty rows, a single one is over two percent.
            assert!(
                outliers * 50 <= inside.len().max(50),
                "{outliers} of {} from {} m/s",
                inside.len(),
                2 * band
            );
        }
    }
}

#[test]
fn a_turbine_that_never_ran_gets_no_curve() {
    let idle =
        edited(
            &simulated(2000, 3),
            POWER,
            |row, _| if row % 50 == 0 { 15.0 } else { -((row % 9) as f64) },
        );
    let error = gustline_models::train(&idle, &turbine(), &Default::default(), &()).unwrap_err();
    assert!(error.to_string().contains("the turbine ran"), "{error}");
}

#[test]
fn stops_curtailment_and_spikes_are_counted_and_leave_the_right_curve() {
    // Real wind persists, and a plateau shows only then. Here it rises through each day.
    let independent = simulated(10_000, 3);
    let mut order = Vec::from_iter(0..10_000);
    let speeds = independent.column(WIND_SPEED).unwrap();
    order.sort_by_key(|&row| (row / 144, speeds[row] as i64));
    let healthy =
        Frame::new(independent.time_ms().to_vec(), independent.take(&order).into_parts().1)
            .unwrap();
    let raw = edited(&healthy, POWER, |row, kw| match row {
        1000..2000 => -2.0 - (row % 5) as f64 / 10.0,
        4000..6000 => kw.min(900.0 + (row % 7) as f64),
        _ if row % 211 == 0 => 1e6,
        _ if row % 97 == 0 => 2050.0 - kw,
        _ => kw,
    });
    let reasons = reasons(&raw);
    let before = healthy.column(POWER).unwrap();
    for (rows, least_kw, reason) in
        [(1000..2000, 200.0, Reason::Stopped), (4000..6000, 1300.0, Reason::Curtailed)]
    {
        let hit: Vec<_> = rows.filter(|&row| before[row] > least_kw).collect();
        let named = hit.iter().filter(|&&row| reasons[row] == Some(reason)).count();
        assert!(named * 10 >= hit.len() * 9, "{named} of {} are {reason:?}", hit.len());
    }
    assert_eq!(reasons[211], Some(Reason::Impossible));
    for curve in both_families(&raw) {
        assert!(worst_error_kw(&curve) < 25.0, "{}", worst_error_kw(&curve));
    }
}
