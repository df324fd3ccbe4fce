//! The process against scikit-learn, finite differences and the scalar path.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde::Deserialize;

use super::hyper::Evidence;
use super::posterior::Prediction;
use super::*;
use crate::math::vector::on_every_instruction_set;

/// Single precision moves a variance by less than this share of σ².
const ROUNDING: f64 = 2e-5;

#[derive(Deserialize)]
struct Case {
    points: Points,
    targets: Vec<f64>,
    queries: Points,
    solutions: Vec<Solution>,
}

#[derive(Deserialize)]
struct Solution {
    hyper: Hyperparameters,
    evidence: f64,
    means: Vec<f64>,
    variances: Vec<f64>,
}

fn case() -> Case {
    let case: Case =
        serde_json::from_str(include_str!("../../../tests/reference/gp.json")).unwrap();
    assert_eq!(case.solutions.len(), Kernel::ALL.len());
    case
}

#[track_caller]
fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64) {
    assert_eq!(found.len(), wanted.len());
    let close = found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= tolerance);
    assert!(close, "{found:?} is not {wanted:?}");
}

fn sparse_posterior(
    case: &Case,
    hyper: &Hyperparameters,
    inducing: &Points,
    size: usize,
) -> Posterior {
    let whitener = Whitener::new(hyper, inducing).unwrap();
    let sums = whitener.whitened(&whitener.sums(&case.points, column(&case.targets)));
    whitener.posterior(&sums, 0, 1.0, size).unwrap()
}

#[test]
fn the_exact_process_agrees_with_scikit_learn() {
    let case = case();
    for Solution { hyper, evidence, means, variances } in &case.solutions {
        let found =
            exact_posterior(hyper, &case.points, &case.targets).unwrap().predict(&case.queries);
        assert_close(&found.0, means, 1e-10);
        assert_close(&found.1, variances, ROUNDING * hyper.signal_variance);
        let found = exact_evidence(hyper, &case.points, &case.targets).unwrap();
        assert_close(&[found.value], &[*evidence], 1e-9);
    }
}

#[test]
fn the_sparse_process_agrees_with_scikit_learn_when_every_row_induces() {
    let case = case();
    for Solution { hyper, evidence, means, variances } in &case.solutions {
        let found = sparse_posterior(&case, hyper, &case.points, 19).predict(&case.queries);
        assert_close(&found.0, means, 1e-4);
        assert_close(&found.1, variances, 1e-4);
        let found = sparse_evidence(hyper, &case.points, &case.points, &case.targets).unwrap();
        assert_close(&[found.value], &[*evidence], 1e-3);
    }
}

#[test]
fn the_bound_rises_with_each_inducing_point_and_stays_under_the_evidence() {
    let case = case();
    for Solution { hyper, evidence, .. } in &case.solutions {
        let bounds = [3, 7, 14].map(|size| {
            let inducing = choose_inducing(hyper, &case.points, size, 1);
            sparse_evidence(hyper, &inducing, &case.points, &case.targets).unwrap().value
        });
        assert!(bounds.is_sorted() && bounds[2] < *evidence, "{bounds:?}");
    }
}

#[test]
fn leading_inducing_points_give_what_they_would_alone() {
    let case = case();
    let hyper = &case.solutions[3].hyper;
    let alone = sparse_posterior(&case, hyper, &case.points.take(&[0, 1, 2, 3, 4]), 5);
    let leading = sparse_posterior(&case, hyper, &case.points, 5);
    let alone = alone.predict(&case.queries);
    let leading = leading.predict(&case.queries);
    assert_close(&leading.0, &alone.0, 1e-10);
    assert_close(&leading.1, &alone.1, ROUNDING);
}

#[test]
fn gradients_agree_with_finite_differences() {
    let case = case();
    let inducing = case.points.take(&[0, 3, 4, 9, 12, 15, 18]);
    let objectives: [&dyn Fn(&Hyperparameters) -> Evidence; 2] =
        [&|hyper| exact_evidence(hyper, &case.points, &case.targets).unwrap(), &|hyper| {
            sparse_evidence(hyper, &inducing, &case.points, &case.targets).unwrap()
        }];
    for Solution { hyper, .. } in &case.solutions {
        for evidence in objectives {
            let moved = |index: usize, step: f64| {
                let mut logs = hyper.logs();
                logs[index] += step;
                evidence(&hyper.with_logs(&logs)).value
            };
            let slopes: Vec<_> =
                (0..5).map(|i| (moved(i, 1e-4) - moved(i, -1e-4)) / 2e-4).collect();
            assert_close(&evidence(hyper).gradient, &slopes, 1e-5);
        }
    }
}

#[test]
fn the_search_finds_the_input_that_matters_and_keeps_ties() {
    let mut points = case().points;
    points.coordinates.push(points.coordinates[1].iter().map(|x| x.cos()).collect());
    let targets: Vec<_> = points.coordinates[0].iter().map(|x| (2.0 * x).sin()).collect();
    let start = Hyperparameters::initial(Kernel::SquaredExponential, vec![1.0; 3]);
    let evidence = |hyper: &Hyperparameters| exact_evidence(hyper, &points, &targets);
    let found = maximise(&start, &[0, 1, 1], 19, &(), &evidence).unwrap().length_scales;
    assert!(found[1] > 5.0 * found[0], "{found:?}");
    assert_eq!(found[1], found[2]);
}

#[test]
fn a_failed_factorisation_is_an_error() {
    let case = case();
    let hyper = Hyperparameters { noise_variance: -5.0, ..case.solutions[0].hyper.clone() };
    let error = exact_posterior(&hyper, &case.points, &case.targets).unwrap_err();
    assert!(matches!(error, Error::Numerical(_)));
}

#[test]
fn every_instruction_set_matches_the_formulas() {
    let distances: Vec<_> = (0..203).map(|step| f64::from(step).powi(2) / 400.0).collect();
    let points = Points { coordinates: vec![distances.clone()] };
    let root3 = 3f64.sqrt();
    let root5 = 5f64.sqrt();
    for kernel in Kernel::ALL {
        let formula = |&r: &f64| match kernel {
            Kernel::SquaredExponential => (-r * r / 2.0).exp(),
            Kernel::Exponential => (-r).exp(),
            Kernel::Matern32 => (1.0 + root3 * r) * (-root3 * r).exp(),
            Kernel::Matern52 => (1.0 + root5 * r + 5.0 * r * r / 3.0) * (-root5 * r).exp(),
            Kernel::RationalQuadratic => (1.0 + r * r / 1.4).powf(-0.7),
        };
        let wanted: Vec<_> = distances.iter().map(formula).collect();
        let mut hyper = Hyperparameters::initial(kernel, vec![1.0]);
        hyper.correlation.alpha = 0.7;
        let origin = Points { coordinates: vec![vec![0.0]] };
        assert_close(hyper.correlation.matrix(&points, &origin).col_as_slice(0), &wanted, 2e-13);
        // With one centre of unit weight, the mean is the correlation.
        let posterior = &Posterior::new(hyper, origin, &[1.0], Default::default());
        for (found, _) in on_every_instruction_set!(Prediction { posterior, points: &points }) {
            assert_close(&found, &wanted, 2e-13);
        }
    }
}

fn scattered(rows: usize, dimensions: usize, seed: u64) -> Points {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let coordinate = |_| (0..rows).map(|_| random.random_range(-2.0..2.0)).collect();
    Points { coordinates: (0..dimensions).map(coordinate).collect() }
}

/// Many rows and little noise leave a tiny variance as the difference of two large numbers, and
/// smooth kernels make the factors as ill-conditioned as they get.
#[test]
fn the_cheap_variance_stays_within_its_bound_on_every_instruction_set() {
    for kernel in Kernel::ALL {
        for (dimensions, most, noise_variance) in [(1, 30, 1e-3), (2, 130, 0.01), (5, 257, 30.0)] {
            let start = Hyperparameters::initial(kernel, vec![1.5; dimensions]);
            let hyper = Hyperparameters { signal_variance: 1.0, noise_variance, ..start };
            let points = scattered(3000, dimensions, 1);
            let inducing = choose_inducing(&hyper, &points, most, 1);
            let case = Case {
                targets: points.coordinates[0].iter().map(|x| x.sin()).collect(),
                queries: scattered(101, dimensions, 2),
                solutions: vec![],
                points,
            };
            let posterior = &sparse_posterior(&case, &hyper, &inducing, inducing.len());

            // Titsias's variance in double precision: 1 − ‖v‖² + vᵀ·B⁻¹·v, for v = L⁻¹·c.
            let between = |points: &Points| {
                let [left, right] = [&inducing, points].map(|p| p.scaled(&hyper.length_scales));
                hyper.correlation.matrix(&left, &right)
            };
            let factor = cholesky(between(&inducing), 1e-6).unwrap();
            let [rows, v] = [&case.points, &case.queries].map(|p| forward(factor.L(), between(p)));
            let b = cholesky(&rows * rows.transpose() * faer::Scale(1.0 / noise_variance), 1.0);
            let left = forward(b.unwrap().L(), v.clone());
            let wanted = |row| 1.0 - v.col(row).squared_norm_l2() + left.col(row).squared_norm_l2();

            let all = on_every_instruction_set!(Prediction { posterior, points: &case.queries });
            for (means, variances) in &all {
                assert_close(means, &all[0].0, 1e-9);
                assert_close(variances, &all[0].1, ROUNDING);
                for (row, variance) in variances.iter().enumerate() {
                    let excess = variance - wanted(row);
                    assert!((-ROUNDING..1e-4 + ROUNDING).contains(&excess), "{kernel:?}: {excess}");
                }
            }
        }
    }
}

#[test]
fn a_row_gets_the_same_answer_in_any_batch() {
    let case = case();
    let posterior = sparse_posterior(&case, &case.solutions[3].hyper, &case.points, 19);
    let points = scattered(75, 2, 3);
    let (means, variances) = posterior.predict(&points);
    for row in 0..points.len() {
        assert_eq!(
            posterior.predict(&points.take(&[row])),
            (vec![means[row]], vec![variances[row]])
        );
    }
}
