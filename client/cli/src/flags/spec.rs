//! The flags that shape a training.

use anyhow::{Context, Result};
use clap::Args;
use gustline_sdk::v1::{
    Condition, DensityMode, Family, GpMethod, GpSettings, Kernel, Noise, Period, Sector,
    TrainingSpec,
};

use super::{pair, range, time, words};

#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Model")]
pub struct Spec {
    /// The family [default: gp]
    #[arg(long, value_name = "FAMILY", value_parser = words::parser::<Family>())]
    model: Option<Family>,
    /// The inputs, from wind_speed, air_density, wind_direction, turbulence_intensity,
    /// shear_exponent, temperature, rotor_speed, generator_speed and pitch
    /// [default: the weather inputs that help]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    features: Vec<String>,
    /// How air density is used [default: chosen with the inputs]
    #[arg(long, value_name = "MODE", value_parser = words::parser::<DensityMode>())]
    density_mode: Option<DensityMode>,
    /// The wind speed is already corrected for density
    #[arg(long)]
    wind_speed_corrected: bool,
    /// The density that the curve is normalised to [default: the site's mean]
    #[arg(long, value_name = "KG/M³")]
    reference_density_kgm3: Option<f64>,
    /// Whether the scatter varies along the curve [default: varying]
    #[arg(long, value_parser = words::parser::<Noise>())]
    noise: Option<Noise>,
    /// The GP's covariance [default: matern52]
    #[arg(long, value_parser = words::parser::<Kernel>())]
    kernel: Option<Kernel>,
    /// How the GP is solved [default: sparse]
    #[arg(long, value_name = "METHOD", value_parser = words::parser::<GpMethod>())]
    gp_method: Option<GpMethod>,
    /// The sparse GP's size, from 2 to 1024 [default: chosen on held-out blocks]
    #[arg(long, value_name = "N")]
    inducing_points: Option<u16>,
    /// Leave out a period, as in 2014-06-01..2014-06-15; may be repeated
    #[arg(long, value_name = "FROM..UNTIL", value_parser = period)]
    exclude_period: Vec<Period>,
    /// Leave out wind directions, clockwise, as in 350..10; may be repeated
    #[arg(long, value_name = "DEG..DEG", value_parser = sector)]
    exclude_sector: Vec<Sector>,
    /// Keep only rows with this value or range, as in mode=2 or temperature_c=3..; may be repeated
    #[arg(long = "where", value_name = "COLUMN=MIN..MAX", value_parser = condition)]
    conditions: Vec<Condition>,
    /// False alarms per turbine-month, which set the detectors' thresholds [default: 1]
    #[arg(long, value_name = "N")]
    alarm_budget: Option<f64>,
    /// Seeds every random draw
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn number(text: &str) -> Result<f64> {
    text.parse().ok().with_context(|| format!("\"{text}\" is not a number"))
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

impl Spec {
    pub fn wire(self, period: Option<Period>) -> TrainingSpec {
        TrainingSpec {
            curve: 0,
            family: self.model.map_or(0, i32::from),
            features: self.features,
            density_mode: self.density_mode.map_or(0, i32::from),
            wind_speed_corrected: self.wind_speed_corrected,
            reference_density_kgm3: self.reference_density_kgm3,
            noise: self.noise.map_or(0, i32::from),
            gp: Some(GpSettings {
                kernel: self.kernel.map_or(0, i32::from),
                method: self.gp_method.map_or(0, i32::from),
                inducing_points: self.inducing_points.map(i32::from),
            }),
            period,
            excluded_periods: self.exclude_period,
            excluded_sectors: self.exclude_sector,
            conditions: self.conditions,
            seed: self.seed,
            alarm_budget: self.alarm_budget,
            excluded_events: vec![],
        }
    }
}
