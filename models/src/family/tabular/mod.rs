//! The families that learn from a table of standardised inputs, with no physics of their own.
//!
//! A new one is a module that fits and predicts a [`Table`], and a line in each `match` here.

mod forest;
mod linear;
mod network;
mod svr;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use faer::Mat;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::forest::ForestSettings;
pub use self::network::{LstmSettings, MlpSettings};
pub use self::svr::SvrSettings;
use super::embedding::Embedding;
use super::gp::GpLearner;
use super::{Estimate, Family, Fit, Learner, Regressor};
use crate::error::{Error, Result, ensure_valid};
use crate::family::Spec;
use crate::inputs::history::History;
use crate::inputs::{Design, FOLDS, Inputs, Sample};
use crate::math::profile::Profile;
use crate::math::{gather, stats};
use crate::progress::Progress;

/// A neighbour's wind speed is held within this of the turbine's own, and counts in units of it.
const FURTHEST_NEIGHBOUR_MS: f64 = 5.0;

pub(crate) type Columns = Vec<Vec<f64>>;

/// Standardised inputs.
pub(crate) struct Table {
    pub columns: Columns,
    pub history: Option<History<Columns>>,
}

impl Table {
    fn of(embedding: &Embedding, design: &Design) -> Self {
        let columns = |design: &Design| {
            let scaled = |own: &Vec<f64>| {
                own.iter().map(|ms| (ms / FURTHEST_NEIGHBOUR_MS).clamp(-1.0, 1.0)).collect()
            };
            let mut columns = embedding.points(&design.along, design).coordinates;
            columns.extend(design.neighbours.iter().map(scaled));
            columns
        };
        Self {
            columns: columns(design),
            history: design.history.as_ref().map(|history| history.map(columns)),
        }
    }

    /// Some rows, with a last column of ones.
    fn matrix(&self, rows: &[usize]) -> Mat<f64> {
        Mat::from_fn(rows.len(), self.columns.len() + 1, |row, at| {
            self.columns.get(at).map_or(1.0, |own| own[rows[row]])
        })
    }
}

/// What a family is given to fit.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub table: &'a Table,
    /// Standardised, for every row of the table.
    pub targets: &'a [f64],
    /// Those to learn from, in order of time.
    pub rows: &'a [usize],
    pub seed: u64,
    pub progress: &'a dyn Progress,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Model {
    Linear(linear::Linear),
    Svr(svr::Svr),
    Forest(forest::Forest),
    Network(network::Network),
}

/// The most rows that a family learns from. Of more, it takes some that are evenly spaced.
fn most_rows(family: &Family) -> usize {
    match family {
        Family::Svr(settings) => settings.max_rows,
        Family::Forest(settings) => settings.max_rows,
        Family::Mlp(settings) => settings.max_rows,
        Family::Lstm(settings) => settings.max_rows,
        Family::Linear | Family::Gp(_) | Family::Bins | Family::Lowess(_) => usize::MAX,
    }
}

impl Model {
    pub fn fit(family: &Family, task: Task) -> Result<Self> {
        let rows = &gather(task.rows, &stats::thinned(task.rows.len(), most_rows(family)));
        let task = Task { rows, ..task };
        match family {
            Family::Svr(settings) => svr::Svr::fit(settings, task).map(Self::Svr),
            Family::Forest(settings) => forest::Forest::fit(settings, task).map(Self::Forest),
            Family::Mlp(settings) => network::Network::mlp(settings, task).map(Self::Network),
            Family::Lstm(settings) => network::Network::lstm(settings, task).map(Self::Network),
            Family::Linear => linear::Linear::fit(task).map(Self::Linear),
            Family::Gp(_) | Family::Bins | Family::Lowess(_) => {
                Err(Error::invalid("family", "does not fit a table of numbers"))
            }
        }
    }

    pub fn predict(&self, table: &Table, rows: &[usize]) -> Vec<f64> {
        let some = |rows| match self {
            Self::Linear(own) => own.predict(table, rows),
            Self::Svr(own) => own.predict(table, rows),
            Self::Forest(own) => own.predict(table, rows),
            Self::Network(own) => own.predict(table, rows),
        };
        rows.chunks(if matches!(self, Self::Forest(_)) { 8192 } else { 256 })
            .flat_map(some)
            .collect()
    }

    /// A rough measure of a row's time, in arithmetic operations.
    pub fn operations(&self) -> usize {
        match self {
            Self::Linear(_) => 0,
            Self::Svr(own) => own.operations(),
            Self::Forest(own) => own.operations(),
            Self::Network(own) => own.operations(),
        }
    }

    pub fn memory_bytes(&self) -> usize {
        match self {
            Self::Linear(_) => 0,
            Self::Svr(own) => own.memory_bytes(),
            Self::Forest(own) => own.memory_bytes(),
            Self::Network(own) => own.memory_bytes(),
        }
    }

    fn is_valid(&self, columns: usize, earlier_rows: Option<usize>) -> bool {
        match self {
            Self::Linear(own) => own.is_valid(columns),
            Self::Svr(own) => own.is_valid(columns),
            Self::Forest(own) => own.is_valid(columns),
            Self::Network(own) => own.is_valid(columns, earlier_rows),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TabularCurve {
    embedding: Embedding,
    /// The mean and the deviation by which the targets were standardised.
    scale: (f64, f64),
    pub model: Model,
    level_error: Profile,
}

impl TabularCurve {
    pub(super) fn estimate(&self, design: &Design) -> Estimate {
        let found = self
            .model
            .predict(&Table::of(&self.embedding, design), &Vec::from_iter(0..design.len()));
        Estimate {
            places: design.along.clone(),
            means: found.into_iter().map(|value| self.scale.0 + self.scale.1 * value).collect(),
            variances: design.along.iter().map(|&x| self.level_error.at(x).powi(2)).collect(),
        }
    }

    pub(super) fn check(&self, inputs: &Inputs) -> Result<()> {
        self.embedding.check(&inputs.extras).and(self.level_error.check())?;
        let columns = self.embedding.owners().len() + inputs.neighbours.len();
        ensure_valid(self.model.is_valid(columns, inputs.memory.map(|memory| memory.rows)), "model")
    }
}

pub(super) struct TabularLearner<'a> {
    spec: Spec,
    widest: Sample,
    progress: &'a dyn Progress,
    /// Inputs are ranked by the GP, which is quick and sure at it. So all families get the same.
    screener: OnceLock<Result<GpLearner<'a>>>,
}

impl<'a> TabularLearner<'a> {
    pub fn new(spec: &Spec, widest: &Sample, progress: &'a dyn Progress) -> Self {
        Self { spec: spec.clone(), widest: widest.clone(), progress, screener: OnceLock::new() }
    }
}

impl Learner for TabularLearner<'_> {
    fn screen(&self, sample: &Sample) -> Result<Vec<f64>> {
        let start = || GpLearner::new(Default::default(), &self.spec, &self.widest, self.progress);
        self.screener.get_or_init(start).as_ref().map_err(Error::clone)?.screen(sample)
    }

    fn fit(&self, sample: &Sample) -> Result<Fit> {
        let Spec { family, seed, .. } = &self.spec;
        let progress = self.progress;
        let places = sample.design.along.clone();
        let embedding = Embedding::of(&sample.design.along, &sample.design);
        let moments: stats::Moments = sample.targets.iter().copied().collect();
        let mean = moments.mean();
        let sd = moments.sd().max(1e-9);
        let targets: Vec<_> = sample.targets.iter().map(|target| (target - mean) / sd).collect();
        let table = &Table::of(&embedding, &sample.design);
        let done = AtomicUsize::new(0);
        // The fold after the last holds nothing out.
        let fit = |fold: usize| {
            let model = Model::fit(
                family,
                Task {
                    table,
                    targets: &targets,
                    rows: &sample.inside(fold),
                    seed: *seed,
                    progress,
                },
            )?;
            let found = model
                .predict(table, &sample.held_out(fold))
                .into_iter()
                .map(|value| mean + sd * value);
            let share = (done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / (FOLDS + 1) as f64;
            progress.enter("fitting", 0.5 + 0.35 * share)?;
            Ok((found.collect(), (fold == FOLDS).then_some(model)))
        };
        let (folds, models): (Vec<Vec<f64>>, Vec<_>) =
            (0..=FOLDS).into_par_iter().map(fit).collect::<Result<_>>()?;
        let held_out = sample.merge(folds);
        let model = models
            .into_iter()
            .flatten()
            .next()
            .filter(|_| held_out.iter().all(|value| value.is_finite()));
        let model = model.ok_or(Error::Numerical("held-out predictions are not finite"))?;
        let most = most_rows(family);
        let all = sample.len();
        let note =
            format!("The model learns from {most} of the {all} clean rows, evenly spaced in time.");
        let curve = TabularCurve {
            embedding,
            scale: (mean, sd),
            model,
            level_error: sample.level_error(&places, &held_out),
        };
        let notes = Vec::from_iter((all > most).then_some(note));
        Ok(Fit {
            by_fold: vec![],
            regressor: Regressor::Tabular(Box::new(curve)),
            held_out,
            places,
            trials: vec![],
            notes,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    #[test]
    fn each_family_predicts_a_small_case_as_scikit_learn_does() {
        let svr = [("cost", 2.0), ("epsilon", 0.1), ("gamma", 0.7), ("tolerance", 1e-12)];
        let tree = [("trees", 1.0), ("bootstrap", 0.0), ("min_leaf_rows", 4.0)];
        for (name, settings, tolerance) in
            [("linear", &[][..], 1e-6), ("svr", &svr, 2e-3), ("forest", &tree, 1e-5)]
        {
            let case = case(name);
            let settings = settings.iter().map(|&(name, value)| (name.to_owned(), value));
            let [table, later] =
                ["x", "later"].map(|key| Table { columns: case.columns(key), history: None });
            let targets = case.numbers("y");
            let wanted = case.numbers("predicted");
            let task = Task {
                table: &table,
                targets: &targets,
                rows: &Vec::from_iter(0..targets.len()),
                seed: 0,
                progress: &(),
            };
            let model =
                Model::fit(&Family::named(name, &settings.collect()).unwrap(), task).unwrap();
            assert_close(
                &model.predict(&later, &Vec::from_iter(0..wanted.len())),
                &wanted,
                tolerance,
            );
        }
    }
}
