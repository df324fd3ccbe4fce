//! The evidence that an episode gathers, and the cause that it points to.

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::rules::Rules;
use crate::alarm::{Cause, EventKind, Finding, Tuning};
use crate::cleaning::OperatingState;
use crate::detect::{AdjustedResidual, Observation, WIND_STEP};
use crate::inputs::CurveKind;

/// A limit or the pitch is the cause once it accounts for this share of the shortfall.
const TELLING_SHARE: f64 = 0.3;
const IMPOSSIBLE_EXCESS: f64 = 0.3;
/// Neighbours' anemometers differ by about 2% from one hour to the next, so less than this explains nothing.
const LEAST_WIND_ERROR: f64 = 0.04;
const LEAST_COARSE_WIND_ERROR: f64 = 0.025;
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
    /// As `wind`, over the rows that weigh most in `as_wind`.
    #[serde(default)]
    #[cbor(default)]
    #[n(8)]
    steep_wind: Mean,
    /// That and `as_wind` at the event's end. The healthy rows that close it would water them down.
    #[serde(default)]
    #[cbor(default)]
    #[n(9)]
    settled: Option<[Mean; 2]>,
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
        let steepness = weight * row.gain * row.gain;
        let unexplained = adjusted.unshared - adjusted.by_wind;
        self.as_wind.add(-WIND_STEP * unexplained / row.gain, steepness);
        self.steep_wind.add(adjusted.wind, steepness);
        self.wind.add(adjusted.wind, weight);
        self.held.add(f64::from(is_held), short);
        if row.state == OperatingState::Curtailed && !is_held {
            self.pitched += short as f32;
        }
        self.temperature_c.add(row.temperature_c, weight);
        self.yaw_error_deg.add(row.yaw_error_deg, weight);
        self.torque_shortfall.add(row.torque_shortfall, weight);
    }

    /// The rows so far belong to the event.
    pub fn settle(&mut self) {
        self.settled = Some([self.steep_wind, self.as_wind]);
    }

    /// The share by which the anemometer is off against the neighbours', if that explains the power.
    fn anemometer_error(&self, tuning: Tuning) -> Option<f64> {
        let ([wind, as_wind], least) = match (tuning, self.settled) {
            (Tuning::Fine, Some(settled)) => (settled.map(Mean::get), LEAST_WIND_ERROR),
            _ => ([self.wind, self.as_wind].map(Mean::get), LEAST_COARSE_WIND_ERROR),
        };
        let explains = wind / as_wind > 0.5 && STEEPEST * wind / self.shortfall.get() > 0.5;
        (wind.abs() >= least && explains).then_some(wind)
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
            CurveKind::Power => self.cause_of_power(is_excess, rules),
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
    fn cause_of_power(&self, is_excess: bool, rules: &Rules) -> (Cause, String) {
        let yaw = self.yaw_error_deg.get();
        let temperature = self.temperature_c.get();
        let torque = self.torque_shortfall.get();
        if is_excess && -self.shortfall.get() > IMPOSSIBLE_EXCESS && !rules.is_provisional {
            (Cause::Anemometer, "which no rotor could gain, so the anemometer reads low".to_owned())
        } else if f64::from(self.pitched / self.held.weight) > TELLING_SHARE && !is_excess {
            (
                Cause::Pitch,
                "with the blades pitched oddly for both the wind and the power".to_owned(),
            )
        } else if let Some(wind) = self.anemometer_error(rules.tuning) {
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
        } else if self.wind.get().is_finite() {
            (Cause::Aerodynamic, "in a wind that the neighbours confirm".to_owned())
        } else {
            (
                Cause::Unknown,
                "and without neighbours the rotor cannot be told from the anemometer".to_owned(),
            )
        }
    }
}
