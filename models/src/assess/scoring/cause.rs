//! The evidence that an episode gathers, and the cause that it points to.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::rules::Rules;
use crate::alarm::{Cause, EventKind, Finding};
use crate::cleaning::OperatingState;
use crate::detect::{AdjustedResidual, Observation, WIND_STEP};
use crate::inputs::CurveKind;

/// A limit or the pitch is the cause once it accounts for this share of the shortfall.
const TELLING_SHARE: f64 = 0.3;
const IMPOSSIBLE_EXCESS: f64 = 0.3;
/// Neighbours' anemometers differ by this share from one hour to the next, so less explains nothing.
const LEAST_WIND_ERROR: f64 = 0.025;
/// Power grows with the cube of the wind, which bounds the loss that a wrong wind can explain.
const STEEPEST: f64 = 3.0;
const FREEZING_C: f64 = 1.0;
const YAW_ERROR_DEG: f64 = 8.0;

/// A weighted mean that passes over NaN.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
struct Mean {
    #[n(0)]
    sum: f32,
    #[n(1)]
    weight: f32,
}

impl Mean {
    fn add(&mut self, value: f64, weight: f64) {
        if (value * weight).is_finite() {
            self.sum += (value * weight) as f32;
            self.weight += weight as f32;
        }
    }

    /// NaN if nothing was added.
    fn get(self) -> f64 {
        f64::from(self.sum) / f64::from(self.weight)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, Encode, Decode)]
pub(super) struct Evidence {
    /// The share by which power is under what is expected.
    #[n(0)]
    shortfall: Mean,
    /// The error in wind speed that would explain that.
    #[n(1)]
    as_wind: Mean,
    /// The share by which the wind speed is over what the neighbours' suggests.
    #[n(2)]
    wind: Mean,
    /// Of the deviations by which rows fell short, the share under a limit.
    #[n(3)]
    held: Mean,
    /// The same deviations, in rows that were pitched oddly but not held.
    #[n(4)]
    pitched: f32,
    #[n(5)]
    temperature_c: Mean,
    #[n(6)]
    yaw_error_deg: Mean,
    #[n(7)]
    torque_shortfall: Mean,
}

impl Evidence {
    pub fn add(
        &mut self,
        row: &Observation,
        adjusted: AdjustedResidual,
        is_held: bool,
        weight: f64,
    ) {
        let short = (-adjusted.own).max(if is_held { 2.0 } else { 0.0 }) * weight;
        self.shortfall
            .add(-adjusted.own * row.deviation / row.expected_kw, weight * row.expected_kw);
        self.as_wind.add(-WIND_STEP * adjusted.unshared / row.gain, weight * row.gain * row.gain);
        self.wind.add(adjusted.wind, weight);
        self.held.add(f64::from(is_held), short);
        if row.state == OperatingState::Curtailed && !is_held {
            self.pitched += short as f32;
        }
        self.temperature_c.add(row.temperature_c, weight);
        self.yaw_error_deg.add(row.yaw_error_deg, weight);
        self.torque_shortfall.add(row.torque_shortfall, weight);
    }

    pub fn find(&self, is_excess: bool, rules: &Rules) -> Finding {
        let curve = rules.curve;
        let shortfall = self.shortfall.get();
        let side = if is_excess { "over" } else { "under" };
        let what = match curve {
            CurveKind::RotorSpeed => format!("Rotor speed is {side} its curve"),
            CurveKind::Pitch => format!("Pitch is {side} its curve"),
            _ => format!("Power is {:.0}% {side} its curve", 100.0 * shortfall.abs()),
        };
        if self.held.get() > TELLING_SHARE && !is_excess {
            let evidence = match shortfall > 0.0 {
                true => format!("{what}, and is held at a limit."),
                false => "Power is held at a limit, and the curve knows too little to say what that costs.".to_owned(),
            };
            return Finding { kind: EventKind::Curtailment, cause: Cause::PowerLimit, evidence };
        }
        let (cause, why) = match curve {
            CurveKind::Power => self.cause_of_power(is_excess, rules.is_provisional),
            CurveKind::Pitch => (Cause::Pitch, "for this wind".to_owned()),
            CurveKind::PowerByRotorSpeed if !is_excess => {
                (Cause::Drivetrain, "for the rotor's speed".to_owned())
            }
            _ => (Cause::Unknown, "and this curve cannot show why".to_owned()),
        };
        let kind = match cause {
            Cause::Anemometer => EventKind::Sensor,
            _ if is_excess => EventKind::Overperformance,
            _ => EventKind::Underperformance,
        };
        Finding { kind, cause, evidence: format!("{what}, {why}.") }
    }

    /// Any comparison with evidence that is missing, and so NaN, is false.
    fn cause_of_power(&self, is_excess: bool, is_provisional: bool) -> (Cause, String) {
        let wind = self.wind.get();
        let yaw = self.yaw_error_deg.get();
        let temperature = self.temperature_c.get();
        let torque = self.torque_shortfall.get();
        if is_excess && -self.shortfall.get() > IMPOSSIBLE_EXCESS && !is_provisional {
            (Cause::Anemometer, "which no rotor could gain, so the anemometer reads low".to_owned())
        } else if f64::from(self.pitched / self.held.weight) > TELLING_SHARE && !is_excess {
            (
                Cause::Pitch,
                "with the blades pitched oddly for both the wind and the power".to_owned(),
            )
        } else if wind.abs() >= LEAST_WIND_ERROR
            && wind / self.as_wind.get() > 0.5
            && STEEPEST * wind / self.shortfall.get() > 0.5
        {
            let side = if wind > 0.0 { "high" } else { "low" };
            (
                Cause::Anemometer,
                format!(
                    "but the anemometer reads {:.0}% {side} against the neighbours', which explains it",
                    100.0 * wind.abs()
                ),
            )
        } else if is_excess {
            (Cause::Unknown, "and no signal shows why".to_owned())
        } else if torque > (0.5 * self.shortfall.get()).max(0.03) {
            (Cause::Drivetrain, format!("and {:.0}% low for the rotor's speed", 100.0 * torque))
        } else if yaw.abs() > YAW_ERROR_DEG {
            (Cause::Yaw, format!("with the nacelle {:.0}° off the wind", yaw.abs()))
        } else if temperature < FREEZING_C {
            (Cause::Icing, format!("at {temperature:.1} °C"))
        } else if wind.is_finite() {
            (Cause::Aerodynamic, "in a wind that the neighbours confirm".to_owned())
        } else {
            (
                Cause::Unknown,
                "and without neighbours the rotor cannot be told from the anemometer".to_owned(),
            )
        }
    }
}
