//! The flags that say which rows a training learns from.

use anyhow::{Context, Result};
use clap::Args;
use gustline_sdk::v1::{
    CleaningMethod, CleaningStep, Condition, Period, Recipe, Sector, TrainingSpec,
};

use crate::parse::{number, pair, range, setting, time};
use crate::words;

#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Cleaning")]
pub struct Cleaning {
    #[arg(long, value_name = "STEP[:NAME=VALUE,…]", value_parser = step, help = format!(
        "A step, from {}, as in lof:neighbours=50; may be repeated [default: standard]",
        words::listed::<CleaningMethod>()
    ))]
    clean: Vec<CleaningStep>,
    /// A published chain of steps
    #[arg(long, value_parser = words::parser::<Recipe>(), conflicts_with = "clean")]
    recipe: Option<Recipe>,
    /// Leave out a period, as in 2014-06-01..2014-06-15; may be repeated
    #[arg(long, value_name = "FROM..UNTIL", value_parser = period)]
    exclude_period: Vec<Period>,
    /// Leave out wind directions, clockwise, as in 350..10; may be repeated
    #[arg(long, value_name = "DEG..DEG", value_parser = sector)]
    exclude_sector: Vec<Sector>,
    /// Keep only these wind directions, clockwise, as in 180..270
    #[arg(long, value_name = "DEG..DEG", value_parser = sector)]
    sector: Option<Sector>,
    /// Keep only rows with this value or range, as in mode=2 or temperature_c=3..; may be repeated
    #[arg(long = "where", value_name = "COLUMN=MIN..MAX", value_parser = condition)]
    conditions: Vec<Condition>,
    /// Seeds every random draw
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn step(text: &str) -> Result<CleaningStep> {
    let (name, settings) = text.split_once(':').unwrap_or((text, ""));
    let method = words::parse::<CleaningMethod>(name)
        .with_context(|| format!("choose from {}", words::listed::<CleaningMethod>()))?;
    Ok(CleaningStep {
        method: method.into(),
        settings: settings.split_terminator(',').map(setting).collect::<Result<_>>()?,
    })
}

fn period(text: &str) -> Result<Period> {
    range(text, time).map(|(start_time, end_time)| Period { start_time, end_time })
}

fn sector(text: &str) -> Result<Sector> {
    let (start, end) = range(text, number)?;
    start
        .zip(end)
        .map(|(start_deg, end_deg)| Sector { start_deg, end_deg })
        .context("it needs both directions")
}

fn condition(text: &str) -> Result<Condition> {
    let (column, values) = pair(text)?;
    let (min, max) = if values.contains("..") {
        range(&values, number)?
    } else {
        number(&values).map(|only| (Some(only), Some(only)))?
    };
    Ok(Condition { column, min, max })
}

impl Cleaning {
    pub fn wire(self, period: Option<Period>) -> TrainingSpec {
        let rest =
            self.sector.map(|kept| Sector { start_deg: kept.end_deg, end_deg: kept.start_deg });
        TrainingSpec {
            period,
            cleaning: self.clean,
            recipe: self.recipe.map_or(0, i32::from),
            excluded_periods: self.exclude_period,
            excluded_sectors: self.exclude_sector.into_iter().chain(rest).collect(),
            conditions: self.conditions,
            seed: self.seed,
            ..TrainingSpec::default()
        }
    }
}
