//! Flags that several commands share, and the parsers of their values.

mod cleaning;
mod fleet;
mod line;
mod spec;
mod turbine;

use clap::Args;
use gustline_sdk::names;

use gustline_sdk::v1;
use prost_types::Timestamp;

pub use self::cleaning::Cleaning;
pub use self::fleet::Fleet;
pub use self::line::{AnyLine, Line, Version};
pub use self::spec::{Spec, is_curve};
pub use self::turbine::{Machine, Site};
use crate::parse::time;
use crate::words;

/// Which stored rows to read.
#[derive(Debug, Clone, Args)]
pub struct Period {
    /// The first time to read, in UTC unless it has an offset
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Option<Timestamp>,
    /// The first time not to read
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Timestamp>,
}

impl Period {
    pub fn wire(&self) -> Option<v1::Period> {
        Some(v1::Period { start_time: self.from, end_time: self.until })
    }
}

/// How alarms are raised.
#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Alarms")]
pub struct Detection {
    /// The detector [default: cusum]
    #[arg(long, value_parser = words::parser::<v1::Detector>())]
    detector: Option<v1::Detector>,
    /// Its threshold [default: what training made of its --alarm-budget]
    #[arg(long)]
    threshold: Option<f64>,
    /// Raise no alarm for more power than expected
    #[arg(long)]
    losses_only: bool,
}

impl Detection {
    /// `None` if no flag is given, which leaves the choice to the service.
    pub fn if_given(&self) -> Option<v1::Detection> {
        self.wire(false).filter(|asked| *asked != v1::Detection::default())
    }

    pub fn wire(&self, weather_only: bool) -> Option<v1::Detection> {
        Some(v1::Detection {
            detector: self.detector.map_or(0, i32::from),
            threshold: self.threshold,
            losses_only: self.losses_only,
            weather_only,
        })
    }
}

/// The filter that takes in these turbines; every turbine, if there are none.
pub fn turbine_filter(ids: &[impl AsRef<str>]) -> v1::TurbineFilter {
    let turbines = ids.iter().map(|id| names::turbine(id.as_ref())).collect();
    v1::TurbineFilter { turbines, ..Default::default() }
}

/// The id of the turbine that a resource belongs to.
pub fn turbine_id(name: &str) -> String {
    names::parse(name).unwrap_or_default().turbine
}

/// The id of the farm whose own model a resource is or belongs to; empty for a turbine's.
pub fn farm_id(name: &str) -> String {
    names::parse(name).and_then(|parts| parts.farm).unwrap_or_default()
}

/// Whichever of the two it has.
pub fn parent_id(name: &str) -> String {
    turbine_id(name) + &farm_id(name)
}

/// The line that a model's or a version's name is in.
pub fn line_id(name: &str) -> &str {
    names::parse(name).and_then(|parts| parts.model).unwrap_or_default()
}
