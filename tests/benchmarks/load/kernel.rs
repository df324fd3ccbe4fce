//! The prediction kernel against the limit that its operations and faer's rates set.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use gustline_models::bench::{Work, matrix_products, prediction_kernel};
use gustline_models::{Frame, Spec, Turbine, train};
use serde_json::{Value, json};

use crate::table::Table;

const ROWS: usize = 1000;
/// Large enough for faer's best rate, and small enough for the second-level cache.
const MATRIX_SIZE: usize = 192;
const ROUNDS: usize = 100;
const ROUND: Duration = Duration::from_millis(5);

#[derive(Args)]
pub struct Kernel {
    /// The rows to train on
    training: PathBuf,
    /// The rows to predict
    table: PathBuf,
    #[arg(long)]
    rated_power_kw: f64,
    #[arg(long)]
    hub_altitude_m: Option<f64>,
}

fn seconds(work: &mut Work<'_>) -> f64 {
    let start = Instant::now();
    let mut runs = 0.0;
    while start.elapsed() < ROUND {
        (work.run)();
        runs += 1.0;
    }
    start.elapsed().as_secs_f64() / runs
}

impl Kernel {
    pub fn run(&self) -> Result<Value> {
        let frame = |path, most: usize| {
            let table = Table::read(path)?;
            let (times, columns) = table.all().take(0..most.min(table.all().len())).into_columns();
            anyhow::Ok(Frame::new(times, columns)?)
        };
        let turbine =
            Turbine { hub_altitude_m: self.hub_altitude_m, ..Turbine::rated(self.rated_power_kw) };
        let curve =
            train(&frame(&self.training, usize::MAX)?, &turbine, &Spec::default(), &())?.curve;
        let kernel =
            prediction_kernel(&curve, &frame(&self.table, ROWS)?).context("not a process")?;
        let [double, single] = matrix_products(MATRIX_SIZE);

        // The three take turns, and each keeps its best, so that a busy moment favours none.
        let mut works = [double, single, kernel].map(|work| (work, f64::INFINITY));
        for _ in 0..ROUNDS {
            works.iter_mut().for_each(|(work, best)| *best = best.min(seconds(work)));
        }
        let rates = [0, 1].map(|index| works[index].0.operations[index] as f64 / works[index].1);
        let [_, _, (Work { operations, .. }, taken)] = works;
        let limit = operations[0] as f64 / rates[0] + operations[1] as f64 / rates[1];
        Ok(json!({
            "rows_per_s": ROWS as f64 / taken,
            "share_of_limit": limit / taken,
            "operations": operations.map(|count| count / ROWS),
            "faer_gflops": rates.map(|rate| rate / 1e9),
        }))
    }
}
