//! The winds at which a turbine shuts down in a storm, and starts again.

use serde::{Deserialize, Serialize};

use crate::cleaning::IDLE;
use crate::data::{Frame, Turbine, column};
use crate::math::stats;

/// No common turbine cuts out in less, so a stop in less wind is something else.
const LEAST_CUT_OUT_MS: f64 = 18.0;
/// The ten-minute mean at which a turbine with the usual 25 m/s can trip on a gust.
const ASSUMED_TRIP_MS: f64 = 21.0;
const USUAL_CUT_OUT_MS: f64 = 25.0;
const USUAL_HYSTERESIS_MS: f64 = 5.0;
/// One stop in a gale may be a fault.
const FEWEST_STOPS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct StormControl {
    /// Infinite if it is neither given nor learnt.
    pub cut_out_ms: f64,
    pub restart_ms: f64,
}

impl StormControl {
    /// For a turbine that training saw in no storm.
    pub fn assumed(turbine: &Turbine) -> Self {
        let restart_ms = turbine.cut_out_ms.unwrap_or(USUAL_CUT_OUT_MS) - USUAL_HYSTERESIS_MS;
        Self { cut_out_ms: turbine.cut_out_ms.unwrap_or(f64::INFINITY), restart_ms }
    }

    /// For a turbine whose cut-out nobody gave: where it stopped in storms, or else where most
    /// turbines do; but above `ran_ms`, the strongest wind that it is known to run in.
    pub fn assumed_cut_out_ms(learnt: Option<Self>, ran_ms: f64) -> f64 {
        learnt.map_or(USUAL_CUT_OUT_MS, |own| own.cut_out_ms).max(ran_ms)
    }

    /// From raw rows in order of time, if they hold a few storms.
    pub fn learn(frame: &Frame, turbine: &Turbine) -> Option<Self> {
        let wind = frame.readings(column::WIND_SPEED);
        let power = turbine.readings(frame, column::POWER);
        let is_idle = |row: usize| power[row] <= IDLE * turbine.rated_power_kw;
        let known: Vec<_> =
            (0..frame.len()).filter(|&row| (wind[row] + power[row]).is_finite()).collect();
        let mut stopped_ms = None;
        let mut stops = vec![];
        let mut restarts = vec![];
        for pair in known.windows(2) {
            let [before, row] = [pair[0], pair[1]];
            if is_idle(row) && !is_idle(before) {
                // It may have tripped in either row.
                stopped_ms = Some(wind[row].max(wind[before])).filter(|&ms| ms >= LEAST_CUT_OUT_MS);
            } else if !is_idle(row)
                && let Some(cut_out_ms) = stopped_ms.take()
            {
                // A turbine that starts again in the same wind had stopped for another reason.
                if wind[row].min(wind[before]) < cut_out_ms {
                    stops.push(cut_out_ms);
                    restarts.push(wind[row].min(wind[before]));
                }
            }
        }
        if stops.len() < FEWEST_STOPS {
            return None;
        }
        // The wind has overshot by the time that a row shows it, at both ends.
        let learnt_ms = stats::quantile(&stats::sorted(stops), 0.25);
        let cut_out_ms = turbine.cut_out_ms.unwrap_or(learnt_ms);
        let above = || known.iter().filter(|&&row| wind[row] > cut_out_ms);
        if 2 * above().filter(|&&row| is_idle(row)).count() < above().count() {
            return None;
        }
        let restart_ms = stats::quantile(&stats::sorted(restarts), 0.75);
        Some(Self { cut_out_ms, restart_ms: restart_ms.clamp(cut_out_ms - 10.0, cut_out_ms) })
    }

    /// The least mean wind in which a gust can shut it down.
    pub fn trip_ms(self) -> f64 {
        if self.cut_out_ms.is_finite() { 0.88 * self.cut_out_ms } else { ASSUMED_TRIP_MS }
    }
}
