//! From a budget of false alarms to a threshold.

use crate::data::DAY_MS;
use crate::error::{Error, Result};
use crate::math::stats;

/// Alarms per turbine-month, unless a spec says otherwise.
pub(crate) const USUAL_BUDGET: f64 = 1.0;
/// The usual threshold counts for as much as this many alarms seen.
const PRIOR_ALARMS: f64 = 2.0;
const MONTH_MS: f64 = 30.44 * DAY_MS as f64;

pub(crate) fn check_budget(budget: Option<f64>) -> Result<()> {
    match budget.filter(|budget| !(0.01..=100.0).contains(budget)) {
        Some(budget) => Err(Error::invalid(
            "alarm_budget",
            format!("must be from 0.01 to 100 a month, but is {budget}"),
        )),
        None => Ok(()),
    }
}

/// The least threshold at which `alarms` keeps to a budget. The `usual` one gives about one a month.
pub(crate) fn within(
    budget: f64,
    watched_ms: f64,
    usual: f64,
    mut alarms: impl FnMut(f64) -> f64,
) -> f64 {
    let allowed = budget * watched_ms / MONTH_MS;
    let mut low = usual / 8.0;
    let mut high = usual * 8.0;
    for _ in 0..8 {
        let middle = (low * high).sqrt();
        *(if alarms(middle) > allowed { &mut low } else { &mut high }) = middle;
    }
    // A short training cannot show how rare an alarm is. It can only show that one is too easy.
    let prior = usual * budget.powf(-0.2);
    high.max(stats::lerp(prior, high, allowed / (allowed + PRIOR_ALARMS)))
}
