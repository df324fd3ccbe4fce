//! Every option of a training does what it says.

use gustline_models::column::{AIR_DENSITY, POWER, ROTOR_SPEED, WIND_DIRECTION, WIND_SPEED};
use gustline_models::{
    Condition, CurveKind, DensityMode, Family, Feature, GpMethod, GpSettings, Kernel, Noise,
    Period, Reason, Regulation, Sector, Spec, Turbine,
};

use crate::rows::{
    ROW_MS, edited, predict, simulated, train, true_power_kw, turbine, worst_error_kw,
};

#[test]
fn every_kernel_finds_the_curve_by_either_method() {
    let frame = simulated(1500, 6);
    for kernel in [
        Kernel::SquaredExponential,
        Kernel::Exponential,
        Kernel::Matern32,
        Kernel::Matern52,
        Kernel::RationalQuadratic,
    ] {
        for method in [GpMethod::Sparse, GpMethod::Exact] {
            let trained = train(&frame, |spec| {
                spec.family = Family::Gp(GpSettings { kernel, method, inducing_points: None })
            });
            assert_eq!(trained.report.gp.unwrap().kernel, kernel);
            assert!(
                worst_error_kw(&trained.curve) < 30.0,
                "{kernel:?}, {method:?}: {}",
                worst_error_kw(&trained.curve)
            );
        }
    }
}

#[test]
fn a_density_mode_that_is_asked_for_is_used() {
    let frame = simulated(3000, 6);
    for mode in
        [DensityMode::Ignored, DensityMode::Correction, DensityMode::Input, DensityMode::Both]
    {
        let trained = train(&frame, |spec| spec.density_mode = Some(mode));
        let found = predict(
            &trained.curve,
            &[(WIND_SPEED, &[8.0; 2]), (AIR_DENSITY, &[1.1, 1.3]), (WIND_DIRECTION, &[0.0; 2])],
        )
        .expected;
        let wanted = if mode == DensityMode::Ignored {
            0.0
        } else {
            true_power_kw(8.0, 1.3) - true_power_kw(8.0, 1.1)
        };
        assert_eq!(trained.report.density_mode, Some(mode));
        assert!((found[1] - found[0] - wanted).abs() < 20.0, "{mode:?}: {found:?}");
    }
}

#[test]
fn under_stall_regulation_power_is_in_proportion_to_density() {
    let mut spec = Spec::default();
    spec.family = Family::Bins;
    let stall = Turbine { regulation: Regulation::Stall, ..turbine() };
    let curve = gustline_models::train(&simulated(3000, 6), &stall, &spec, &()).unwrap().curve;
    let found = predict(&curve, &[(WIND_SPEED, &[8.0; 2]), (AIR_DENSITY, &[1.1, 1.3])]).expected;
    assert!((found[1] / found[0] - 1.3 / 1.1).abs() < 1e-9, "{found:?}");
}

#[test]
fn an_input_is_taken_up_only_where_it_helps() {
    let plain = simulated(6000, 7);
    let wake = |row: usize| {
        1.0 - 0.1 * (-((plain.column(WIND_DIRECTION).unwrap()[row] - 180.0) / 40.0).powi(2)).exp()
    };
    for (frame, helps) in
        [(&plain, false), (&edited(&plain, POWER, |row, kw| kw * wake(row)), true)]
    {
        let report = train(frame, |_| {}).report;
        assert_eq!(report.features.contains(&Feature::WindDirection), helps, "{:?}", report.trials);
        assert!(report.trials.iter().any(|trial| trial.option.contains("wind_direction")));
    }
}

#[test]
fn density_is_not_tried_as_an_input_within_one_season() {
    let tries = |rows| {
        train(&simulated(rows, 7), |_| {})
            .report
            .trials
            .iter()
            .any(|trial| trial.option.contains("air_density"))
    };
    assert!(!tries(20 * 144) && tries(100 * 144));
}

#[test]
fn constant_noise_gives_one_width_and_varying_noise_does_not() {
    let frame = simulated(3000, 6);
    let ratio = |noise| {
        let found = predict(
            &train(&frame, |spec| spec.noise = noise).curve,
            &[(WIND_SPEED, &[5.5, 9.0]), (AIR_DENSITY, &[1.2; 2])],
        );
        (found.upper[1] - found.lower[1]) / (found.upper[0] - found.lower[0])
    };
    assert!((ratio(Noise::Constant) - 1.0).abs() < 0.05 && ratio(Noise::Varying) > 2.0);
}

#[test]
fn the_rotor_s_curves_follow_the_simulation_in_either_family() {
    let frame = simulated(3000, 6);
    for family in [Family::default(), Family::Bins] {
        let curve = |kind| {
            train(&frame, |spec| {
                (spec.kind, spec.family, spec.features) = (kind, family.clone(), Some(vec![]))
            })
            .curve
        };
        let rpm = predict(&curve(CurveKind::RotorSpeed), &[(WIND_SPEED, &[7.5])]).expected[0];
        let kw =
            predict(&curve(CurveKind::PowerByRotorSpeed), &[(ROTOR_SPEED, &[12.0])]).expected[0];
        assert!(
            (rpm - 12.0).abs() < 0.1 && (kw - true_power_kw(7.5, 1.2)).abs() < 20.0,
            "{rpm} rpm, {kw} kW"
        );
    }
}

#[test]
fn a_noise_reduced_mode_gets_a_curve_of_its_own() {
    let frame = edited(&simulated(6000, 8), "mode", |row, _| f64::from(row % 144 < 48));
    let frame = edited(&frame, POWER, |row, kw| if row % 144 < 48 { 0.7 * kw } else { kw });
    for (mode, share) in [(0.0, 1.0), (1.0, 0.7)] {
        let trained = train(&frame, |spec| {
            spec.selection.conditions =
                vec![Condition { column: "mode".into(), min: Some(mode), max: Some(mode) }]
        });
        let kw =
            predict(&trained.curve, &[(WIND_SPEED, &[15.0]), (AIR_DENSITY, &[1.2])]).expected[0];
        assert!((kw - share * 2050.0).abs() < 20.0, "{kw}");
    }
}

#[test]
fn excluded_periods_and_sectors_are_counted() {
    let frame = simulated(2000, 9);
    let report = train(&frame, |spec| {
        spec.selection.excluded_periods =
            vec![Period { from_ms: None, until_ms: Some(100 * ROW_MS) }];
        spec.selection.excluded_sectors = vec![Sector { from_deg: 350.0, until_deg: 10.0 }];
    })
    .report;
    let northerly = frame.column(WIND_DIRECTION).unwrap()[100..]
        .iter()
        .filter(|deg| !(10.0..350.0).contains(*deg))
        .count();
    assert_eq!(
        [Reason::ExcludedPeriod, Reason::ExcludedSector].map(|reason| report.dropped[&reason]),
        [100, northerly as u64]
    );
}

#[test]
fn a_curve_is_the_same_on_any_number_of_threads() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| train(&simulated(3000, 6), |_| {}).curve)
    };
    assert!(format!("{:?}", on(1)) == format!("{:?}", on(3)));
}
