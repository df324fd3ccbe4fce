//! One family's fit, or one cleaning step, alone: the work that its counterpart in Python does.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use gustline_models::bench::{clean_by, fit_and_predict};
use gustline_models::{Family, Frame, Settings, Step, Turbine};
use serde_json::{Value, json};

use crate::table::Table;

/// The best of up to five runs, and the last one's result.
fn best_of<T>(work: impl Fn() -> gustline_models::Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let mut best = f64::INFINITY;
    let mut runs = 0;
    loop {
        runs += 1;
        let began = Instant::now();
        let result = work()?;
        best = best.min(began.elapsed().as_secs_f64());
        if runs == 5 || start.elapsed() > Duration::from_secs(3) {
            return Ok((best, result));
        }
    }
}

#[derive(Args)]
pub struct Fit {
    family: String,
    /// Standardised rows to learn from
    training: PathBuf,
    /// The same, to predict
    later: PathBuf,
    #[arg(long, value_delimiter = ',')]
    inputs: Vec<String>,
    /// As JSON
    #[arg(long, default_value = "{}")]
    settings: String,
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

impl Fit {
    pub fn run(&self) -> Result<Value> {
        let family = Family::named(&self.family, &serde_json::from_str(&self.settings)?)?;
        let training = Table::read(&self.training)?;
        let later = Table::read(&self.later)?;
        let columns = |table: &Table| {
            self.inputs
                .iter()
                .map(|name| Ok(table.column(name)?.to_vec()))
                .collect::<Result<Vec<_>>>()
        };
        let inputs = columns(&training)?;
        let targets = training.column("power_kw")?;
        let later = columns(&later)?;
        let (seconds, predicted) = best_of(|| {
            fit_and_predict(&family, inputs.clone(), targets, later.clone(), self.seed)
        })?;
        Ok(json!({"seconds": seconds, "predicted": predicted}))
    }
}

#[derive(Args)]
pub struct Clean {
    step: String,
    table: PathBuf,
    rated_power_kw: f64,
}

impl Clean {
    pub fn run(&self) -> Result<Value> {
        let (times, columns) = Table::read(&self.table)?.all().clone().into_columns();
        let frame = Frame::new(times, columns)?;
        let step = Step::named(&self.step, &Settings::new())?;
        let (seconds, (rows, verdicts)) =
            best_of(|| clean_by(step, &frame, &Turbine::rated(self.rated_power_kw)))?;
        let kept = rows.take(&verdicts.kept());
        Ok(
            json!({"seconds": seconds, "wind_speed_ms": kept.column("wind_speed_ms"), "power_kw": kept.column("power_kw")}),
        )
    }
}
