//! The flags that describe a turbine.

use clap::Args;
use gustline_sdk::v1::{Regulation, Turbine};

use crate::parse::pair;
use crate::words;

/// What the models read.
#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Turbine")]
pub struct Machine {
    /// Rated power
    #[arg(long, value_name = "KW")]
    pub rated_power_kw: Option<f64>,
    /// The wind speed at which it starts
    #[arg(long, value_name = "M/S")]
    cut_in_ms: Option<f64>,
    /// The wind speed above which it shuts down
    #[arg(long, value_name = "M/S")]
    cut_out_ms: Option<f64>,
    /// Rotor diameter, for the power coefficient
    #[arg(long, value_name = "M")]
    rotor_diameter_m: Option<f64>,
    /// Hub height above the ground
    #[arg(long, value_name = "M")]
    hub_height_m: Option<f64>,
    /// Hub altitude above sea level, for air pressure where none is measured
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    hub_altitude_m: Option<f64>,
    /// How it limits its power [default: pitch]
    #[arg(long, value_parser = words::parser::<Regulation>())]
    regulation: Option<Regulation>,
    /// The farm that it belongs to
    #[arg(long)]
    pub farm: Option<String>,
}

impl Machine {
    /// `base` with what the flags set.
    pub fn over(&self, base: Turbine) -> Turbine {
        Turbine {
            rated_power_kw: self.rated_power_kw.unwrap_or(base.rated_power_kw),
            cut_in_ms: self.cut_in_ms.or(base.cut_in_ms),
            cut_out_ms: self.cut_out_ms.or(base.cut_out_ms),
            rotor_diameter_m: self.rotor_diameter_m.or(base.rotor_diameter_m),
            hub_height_m: self.hub_height_m.or(base.hub_height_m),
            hub_altitude_m: self.hub_altitude_m.or(base.hub_altitude_m),
            regulation: self.regulation.map_or(base.regulation, i32::from),
            farm: self.farm.clone().unwrap_or(base.farm),
            ..base
        }
    }
}

/// What differs from one turbine of a farm to the next.
#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Turbine")]
pub struct Site {
    /// Degrees north
    #[arg(long, value_name = "DEG", allow_negative_numbers = true)]
    latitude_deg: Option<f64>,
    /// Degrees east
    #[arg(long, value_name = "DEG", allow_negative_numbers = true)]
    longitude_deg: Option<f64>,
    /// Easting on the farm's own grid
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    x_m: Option<f64>,
    /// Northing on that grid
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    y_m: Option<f64>,
    /// A note of your own; may be repeated. An empty value removes it
    #[arg(long = "label", value_name = "KEY=VALUE", value_parser = pair)]
    labels: Vec<(String, String)>,
}

impl Site {
    /// `base` with what the flags set.
    pub fn over(&self, mut base: Turbine) -> Turbine {
        base.labels.extend(self.labels.iter().cloned());
        base.labels.retain(|key, _| !self.labels.contains(&(key.clone(), String::new())));
        Turbine {
            latitude_deg: self.latitude_deg.or(base.latitude_deg),
            longitude_deg: self.longitude_deg.or(base.longitude_deg),
            x_m: self.x_m.or(base.x_m),
            y_m: self.y_m.or(base.y_m),
            ..base
        }
    }
}
