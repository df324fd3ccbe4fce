//! Comparing two curves of one real turbine, trained on alternate weeks.

use gustline_models::column::POWER;
use gustline_models::{Change, Contender, DAY_MS, Family, Level, compare};

use crate::rows::{REAL, edited, train};

/// The change in annual energy, in percent, when the odd weeks' power is scaled by `factor`.
fn change_pct(family: &Family, factor: f64) -> Change {
    let [even, odd] =
        [0, 1].map(|parity| REAL.filter_times(|time| time / (7 * DAY_MS) % 2 == parity));
    let odd = edited(&odd, POWER, |_, kw| factor * kw);
    let [old, new] =
        [&even, &odd].map(|rows| train(rows, |spec| spec.family = family.clone()).curve);
    let baseline = Contender { curve: &old, trained_on: &even };
    let candidate = Contender { curve: &new, trained_on: &odd };
    let energy =
        compare(baseline, candidate, &REAL, None, Level::default()).unwrap().energy.unwrap();
    let [value, lower, upper] =
        [energy.change_mwh.value, energy.change_mwh.lower, energy.change_mwh.upper]
            .map(|mwh| 100.0 * mwh / energy.baseline_mwh);
    Change { value, lower, upper }
}

#[test]
fn no_change_is_found_between_alternate_weeks() {
    for family in [Family::default(), Family::Bins] {
        let found = change_pct(&family, 1.0);
        assert!(!found.is_significant(), "{found:?}");
    }
}

#[test]
fn a_loss_of_two_percent_written_into_the_rows_is_found() {
    for family in [Family::default(), Family::Bins] {
        let found = change_pct(&family, 0.98);
        assert!(found.upper < 0.0 && (found.lower..found.upper).contains(&-2.0), "{found:?}");
    }
}
