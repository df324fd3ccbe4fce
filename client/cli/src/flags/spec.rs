//! The flags that shape a training.

use clap::Args;
use gustline_sdk::v1::{
    DensityMode, Family, GpMethod, GpSettings, Kernel, Noise, Period, Scope, TrainingSpec,
};

use super::Cleaning;
use crate::parse::setting;
use crate::words;

#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Model")]
pub struct Spec {
    /// The family [default: gp]
    #[arg(long, value_name = "FAMILY", value_parser = words::parser::<Family>())]
    model: Option<Family>,
    /// A setting of that family, as in trees=100; may be repeated
    #[arg(long = "setting", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = setting)]
    settings: Vec<(String, f64)>,
    /// Whose wind speeds it reads: its own, its best neighbours' too, or its whole farm's [default: own]
    #[arg(long, value_parser = words::parser::<Scope>())]
    scope: Option<Scope>,
    /// The inputs, from wind_speed, air_density, wind_direction, turbulence_intensity,
    /// shear_exponent, temperature, rotor_speed, generator_speed and pitch
    /// [default: the weather inputs that help]. For som, the signals to watch
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = crate::parse::item)]
    features: Vec<String>,
    /// For farm-map, the turbines whose wind it reads [default: ten, spread over the farm]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = crate::parse::item)]
    references: Vec<String>,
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
    /// False alarms per turbine-month, which set the detectors' thresholds [default: 1]
    #[arg(long, value_name = "N")]
    alarm_budget: Option<f64>,
    #[command(flatten)]
    cleaning: Cleaning,
}

/// The other families are models of a turbine's health, and of a whole farm.
pub fn is_curve(family: Family) -> bool {
    !matches!(family, Family::Som | Family::FarmMap)
}

impl Spec {
    pub fn wire(self, period: Option<Period>) -> TrainingSpec {
        TrainingSpec {
            family: self.model.map_or(0, i32::from),
            features: self.features,
            references: self.references,
            density_mode: self.density_mode.map_or(0, i32::from),
            wind_speed_corrected: self.wind_speed_corrected,
            reference_density_kgm3: self.reference_density_kgm3,
            noise: self.noise.map_or(0, i32::from),
            gp: Some(GpSettings {
                kernel: self.kernel.map_or(0, i32::from),
                method: self.gp_method.map_or(0, i32::from),
                inducing_points: self.inducing_points.map(i32::from),
            }),
            settings: self.settings.into_iter().collect(),
            scope: self.scope.map_or(0, i32::from),
            alarm_budget: self.alarm_budget,
            ..self.cleaning.wire(period)
        }
    }
}
