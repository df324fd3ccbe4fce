//! Every family through the one path, and neighbours as inputs.

use std::sync::atomic::{AtomicBool, Ordering};

use gustline_models::column::{POWER, WIND_SPEED, wind_of};
use gustline_models::{
    Curve, Error, Family, Feature, Frame, Level, Progress, Scope, ScoringState, Settings, Spec,
    Status,
};

use crate::rows::{REAL, edited, simulated, train, turbine, worst_error_kw};

fn family(name: &str, settings: &[(&str, f64)]) -> Result<Family, Error> {
    Family::named(
        name,
        &Settings::from_iter(settings.iter().map(|&(name, value)| (name.to_owned(), value))),
    )
}

fn rows(frame: &Frame, rows: std::ops::Range<usize>) -> Frame {
    frame.take(&Vec::from_iter(rows))
}

fn rmse(curve: &Curve, frame: &Frame) -> f64 {
    curve.evaluate(frame, Level::default()).unwrap().evaluation.overall.rmse
}

#[test]
fn each_family_finds_a_simulated_curve_and_its_intervals_hold() {
    let past = simulated(4000, 1);
    let later = simulated(4000, 2);
    let wandered = crate::rows::wandered(&past, 4000, 2);
    for (name, most_kw) in [
        ("lowess", 45.0),
        ("svr", 90.0),
        ("forest", 45.0),
        ("mlp", 45.0),
        ("lstm", 150.0),
        ("linear", 600.0),
    ] {
        let curve = train(&past, |spec| spec.family = family(name, &[]).unwrap()).curve;
        // The allowance for wander goes by the turbine's slope, which a straight line does not have.
        let judged = if name == "linear" { &later } else { &wandered };
        let coverage =
            curve.evaluate(judged, Level::default()).unwrap().evaluation.overall.coverage;
        let error =
            if name == "lstm" { 3.0 * rmse(&curve, &later) } else { worst_error_kw(&curve) };
        assert!(
            error < most_kw && (0.93..0.975).contains(&coverage),
            "{name}: {error} kW, {coverage}"
        );
        assert_eq!(curve.check(), Ok(()));
    }
}

#[test]
fn a_seed_settles_a_forest_and_a_network() {
    for name in ["forest", "mlp"] {
        let trained = |seed| {
            train(&simulated(500, 1), |spec| {
                (spec.family, spec.seed) = (family(name, &[]).unwrap(), seed)
            })
            .report
            .table
        };
        assert!(trained(1) == trained(1) && trained(1) != trained(2), "{name}");
    }
}

#[test]
fn an_lstm_s_history_travels_in_its_state_and_a_row_without_it_says_so() {
    let curve = train(&rows(&REAL, 0..2000), |spec| {
        spec.family = family("lstm", &[("epochs", 3.0)]).unwrap()
    })
    .curve;
    let later = REAL.take(&Vec::from_iter((2000..2050).chain(2060..2100)));
    let whole =
        curve.score(&later, Level::default(), &mut ScoringState::default()).unwrap().predictions;
    let short: Vec<_> =
        (0..later.len()).filter(|&row| whole.status[row] == Status::ShortHistory).collect();
    assert_eq!(short, Vec::from_iter((0..19).chain(50..69)));

    let mut state = ScoringState::default();
    for row in 0..later.len() {
        let one = curve
            .score(&rows(&later, row..row + 1), Level::default(), &mut state)
            .unwrap()
            .predictions;
        assert!(
            (one.expected[0] - whole.expected[row]).abs() < 1e-6
                && one.status[0] == whole.status[row],
            "row {row}"
        );
    }
    let alone = curve.predict(&rows(&later, 30..31), Level::default()).unwrap();
    assert!((1e-3..200.0).contains(&(alone.expected[0] - whole.expected[30]).abs()));
}

#[test]
fn a_setting_that_makes_no_sense_is_refused_by_name() {
    for (name, setting, value, wanted) in [
        ("forest", "trees", 0.0, "settings.trees: must be from 1 to 500"),
        ("forest", "trees", 2.5, "whole number"),
        ("svr", "cost", f64::NAN, "settings.cost"),
        ("mlp", "trees", 5.0, "choose from units"),
        ("linear", "span", 0.1, "it has none"),
    ] {
        let message = family(name, &[(setting, value)]).unwrap_err().to_string();
        assert!(message.contains(wanted), "{message}");
    }
}

#[test]
fn a_family_that_learns_from_some_rows_says_so() {
    let report = train(&simulated(1000, 1), |spec| {
        spec.family = family("svr", &[("max_rows", 300.0)]).unwrap()
    })
    .report;
    assert!(report.notes.concat().contains("learns from 300 of"), "{:?}", report.notes);
}

struct CancelOnFitting(AtomicBool);

impl Progress for CancelOnFitting {
    fn report(&self, stage: &'static str, fraction: f64) {
        assert!(fraction <= 0.5, "a fit ran to its end");
        self.0.store(stage == "fitting", Ordering::Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        static POLLS: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
        self.0.load(Ordering::Relaxed) && POLLS.fetch_add(1, Ordering::Relaxed) > 10
    }
}

#[test]
fn a_network_stops_in_the_middle_of_its_fit() {
    let mut spec = Spec::default();
    spec.family = family("lstm", &[]).unwrap();
    let ended = gustline_models::train(
        &simulated(500, 1),
        &turbine(),
        &spec,
        &CancelOnFitting(false.into()),
    );
    assert_eq!(ended.err(), Some(Error::Cancelled));
}

/// The turbine's own anemometer is noisy; A's is true, and B stands in another wind.
fn farm(seed: u64) -> Frame {
    let own = simulated(3000, seed);
    let other = simulated(3000, seed + 100);
    let truth = own.readings(WIND_SPEED);
    let elsewhere = other.readings(WIND_SPEED);
    let noise = other.readings("wind_direction_deg");
    let frame =
        edited(&edited(&own, &wind_of("A"), |row, _| 1.1 * truth[row]), &wind_of("B"), |row, _| {
            elsewhere[row]
        });
    edited(&frame, WIND_SPEED, |row, wind| wind * (0.9 + noise[row] / 1800.0))
}

#[test]
fn a_neighbour_that_knows_the_wind_is_chosen_and_helps_and_without_it_the_fallback_answers() {
    let past = farm(1);
    let later = farm(2);
    for name in ["gp", "forest"] {
        let [own, local] = [Scope::Own, Scope::Local].map(|scope| {
            train(&past, |spec| {
                spec.family = family(name, &[]).unwrap();
                spec.scope = scope;
                spec.features = Some(vec![Feature::AirDensity]);
            })
        });
        assert_eq!(local.report.neighbours, ["A"]);
        let errors = [&own, &local].map(|trained| rmse(&trained.curve, &later));
        assert!(errors[1] < 0.7 * errors[0], "{name}: {errors:?}");

        let alone = edited(&later, &wind_of("A"), |_, _| f64::NAN);
        assert_eq!(
            local.curve.predict(&alone, Level::default()).unwrap().status[0],
            Status::Fallback
        );
        assert!(
            rmse(&local.curve, &alone) < 1.1 * errors[0]
                && local.curve.warnings(&alone)[0].contains("of A")
        );
    }
    let whole = train(&past, |spec| (spec.family, spec.scope) = (Family::Linear, Scope::Farm));
    assert!(whole.report.neighbours == ["A", "B"] && whole.curve.target() == POWER);
}
