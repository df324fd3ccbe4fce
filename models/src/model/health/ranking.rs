//! Signals by how closely they go with power: a screen by p-value, Pearson's correlation, and the
//! kernel canonical correlation, which also finds a relation that is no straight line.
//!
//! With φ a Gaussian kernel's features of a standardised value and C their covariances, the last is
//! the largest singular value of (Cxx + κI)^−½·Cxy·(Cyy + κI)^−½.

use faer::{Mat, Scale};
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{absent, column_of, constant};
use crate::cleaning::Selection;
use crate::data::{Frame, Turbine, column};
use crate::error::{Error, Result};
use crate::math::gp::{
    Hyperparameters, Kernel, Points, Whitener, cholesky, choose_inducing, forward,
};
use crate::math::{gather, stats};
use crate::progress::Progress;

const SIGNIFICANT: f64 = 0.05;
/// κ.
const REGULARISATION: f64 = 1e-3;
const KERNEL_ROWS: usize = 10_000;
const MOST_FEATURES: usize = 40;
const FEWEST_ROWS: usize = 30;

/// How one signal goes with power. The figures are NaN for one that is constant or mostly missing.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Rank {
    /// Its column.
    pub signal: String,
    /// The clean rows that have it.
    pub rows: usize,
    /// From −1 to 1.
    pub pearson: f64,
    /// Of that, were the rows independent.
    pub p_value: f64,
    /// From 0 to 1.
    pub kernel_correlation: f64,
    /// Whether the p-value is under 0.05.
    pub passes_screen: bool,
}

/// Features, one in each row, whose covariance is the identity but for κ.
fn whitened(values: &[f64]) -> Result<Mat<f64>> {
    let moments: stats::Moments = values.iter().copied().collect();
    let points = Points { coordinates: vec![values.to_vec()] };
    let count = values.len() as f64;
    let hyper = Hyperparameters::initial(Kernel::SquaredExponential, vec![moments.sd().max(1e-12)]);
    let centres = choose_inducing(
        &hyper,
        &points.take(&stats::thinned(values.len(), 2000)),
        MOST_FEATURES,
        0,
    );
    let features = Whitener::new(&hyper, &centres)?.features(&points);
    let means: Vec<_> = features.row_iter().map(|row| row.sum() / count).collect();
    let centred =
        Mat::from_fn(means.len(), values.len(), |at, row| features[(at, row)] - means[at])
            * Scale(count.sqrt().recip());
    Ok(forward(cholesky(&centred * centred.transpose(), REGULARISATION)?.L(), centred))
}

fn relate(name: &str, values: &[f64], powers: &[f64]) -> Result<Rank> {
    let (xs, ys): (Vec<_>, Vec<_>) =
        values.iter().zip(powers).filter(|(value, _)| value.is_finite()).unzip();
    let (low, high) = stats::extent(xs.iter().copied());
    let (pearson, rows) = stats::correlation(xs.iter().copied().zip(ys.iter().copied()));
    let [mut p_value, mut kernel_correlation] = [f64::NAN; 2];
    let pearson = if low < high && rows >= FEWEST_ROWS { pearson } else { f64::NAN };
    if let Some(student) =
        StudentsT::new(0.0, 1.0, rows as f64 - 2.0).ok().filter(|_| pearson.is_finite())
    {
        p_value = 2.0
            * student
                .sf(pearson.abs()
                    * ((rows - 2) as f64 / (1.0 - pearson * pearson).max(1e-300)).sqrt());
        let some = stats::thinned(rows, KERNEL_ROWS);
        let shared = whitened(&gather(&xs, &some))? * whitened(&gather(&ys, &some))?.transpose();
        let singular = shared
            .singular_values()
            .map_err(|_| Error::Numerical("a decomposition did not converge"))?;
        kernel_correlation = stats::extent(singular).1;
    }
    Ok(Rank {
        signal: name.to_owned(),
        rows,
        pearson,
        p_value,
        kernel_correlation,
        passes_screen: p_value < SIGNIFICANT,
    })
}

/// Ranks `signals`, or with none every column, on the clean rows. Those that pass the screen come
/// first, by their kernel correlation.
pub fn rank(
    frame: &Frame,
    turbine: &Turbine,
    signals: &[String],
    progress: &dyn Progress,
) -> Result<Vec<Rank>> {
    let verdicts = crate::cleaning::clean(frame, turbine, &Selection::default())?;
    verdicts.require(FEWEST_ROWS, "a ranking")?;
    let kept = verdicts.kept();
    let columns = || frame.columns().map(|(name, _)| name);
    let powers = gather(&frame.readings(column::POWER), &kept);
    let names: Vec<_> = match signals {
        [] => columns().filter(|&name| name != column::POWER).collect(),
        _ => signals.iter().map(|name| column_of(name)).collect(),
    };
    let one = |&name: &&str| {
        progress.proceed()?;
        let values = gather(&frame.readings(name), &kept);
        match stats::extent(values.iter().copied()) {
            (low, high) if low > high && !signals.is_empty() => {
                Err(absent(name, columns().filter(|&own| own != name)))
            }
            (low, high) if low == high && !signals.is_empty() => Err(constant(name, low)),
            _ => relate(name, &values, &powers),
        }
    };
    let mut ranks: Vec<_> = names.par_iter().map(one).collect::<Result<_>>()?;
    let merit =
        |rank: &Rank| f64::from(rank.passes_screen) * 2.0 + rank.kernel_correlation.max(-1.0);
    ranks.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    Ok(ranks)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    #[test]
    fn the_figures_match_scipy_and_a_dense_kernel_analysis() {
        let case = case("ranking");
        for (values, wanted) in case.columns("x").iter().zip(case.columns("figures")) {
            let rank = relate("", values, &case.numbers("y")).unwrap();
            assert_close(&[rank.pearson, rank.p_value], &wanted[..2], 1e-8);
            assert_close(&[rank.kernel_correlation], &wanted[2..], 2e-3);
        }
    }
}
