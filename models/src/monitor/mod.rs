//! From scored rows to events.
//!
//! Each row becomes an [`observation`]. The [`baseline`] takes out what is normal lately and what
//! the neighbours share, a [`detector`] watches what is left, and [`cause`] weighs the evidence.

mod alarm;
mod baseline;
mod cause;
mod conditions;
mod detector;
mod energy;
mod event;
mod farm;
mod habits;
mod observation;
mod threshold;
mod watch;

use serde::{Deserialize, Serialize};

pub(crate) use self::alarm::{Alarm, Reading, Rule, TalliedCandidate};
pub use self::detector::Detector;
pub use self::energy::Energy;
pub(crate) use self::event::Finding;
pub use self::event::{Cause, Event, EventKind, Severity, Watcher};
pub use self::farm::{Scoring, score_together};
pub(crate) use self::habits::OperationalCurves;
pub(crate) use self::threshold::{USUAL_BUDGET, check_budget, thresholds};
pub(crate) use self::watch::{Watch, weight_of};
use crate::{Error, Result};

/// How alarms are raised. A state belongs to one of these.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Detection {
    /// By what.
    pub detector: Detector,
    /// In place of the threshold that training set from its budget.
    pub threshold: Option<f64>,
    /// Raise no alarm for an excess.
    pub losses_only: bool,
    /// If the curve reads rotor speed or pitch, which follow a fault, watch its twin that does not.
    pub weather_only: bool,
}

impl Detection {
    /// Refuses a threshold that is not positive.
    pub fn check(&self) -> Result<()> {
        match self.threshold {
            Some(threshold) if !(1e-3..=1e6).contains(&threshold) => Err(Error::invalid(
                "threshold",
                format!("must be from 0.001 to a million, but is {threshold}"),
            )),
            _ => Ok(()),
        }
    }
}
