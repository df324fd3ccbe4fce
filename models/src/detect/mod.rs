//! From a curve's residuals to a detector's statistic. Training runs this to set thresholds.
//!
//! Each row becomes an [`Observation`]. The [`Baseline`] takes out what is normal lately and what
//! the neighbours share, and a [`statistic`] follows what is left.

mod baseline;
mod following;
mod observation;
mod shared;
mod statistic;
mod threshold;

pub(crate) use self::baseline::{AdjustedResidual, Baseline, Neighbours};
pub(crate) use self::following::follow;
pub(crate) use self::observation::{Observation, SECTORS, Sensor, WIND_STEP, Zeros};
pub(crate) use self::statistic::{CLIP, Input, Memory};
pub(crate) use self::threshold::thresholds;
