//! What else a healthy turbine does, which a version keeps in order to tell causes apart.

use serde::{Deserialize, Serialize};

use crate::data::feature::on_compass;
use crate::data::{Frame, Turbine, column};
use crate::error::Result;
use crate::inputs::CurveKind;
use crate::math::profile::{Profile, groups, mean_of};
use crate::math::{gather, stats};

/// Power against shaft speed says something only where the speed is free to vary.
const FREE_SPEEDS: (f64, f64) = (0.15, 0.85);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct OperationalCurves {
    /// The usual angle between the wind and the nacelle.
    vane_deg: f64,
    torque: Option<Torque>,
}

/// The operational curve of power against the speed of the rotor or the generator.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Torque {
    column: String,
    from_rpm: f64,
    until_rpm: f64,
    power_kw: Profile,
}

/// The vane's reading, or else the wind's direction less the nacelle's, from −180° to 180°.
pub(crate) fn misalignments(frame: &Frame) -> Vec<f64> {
    let [vane, wind, nacelle] = [column::VANE, column::WIND_DIRECTION, column::NACELLE_DIRECTION]
        .map(|name| frame.readings(name));
    let angle = |row: usize| if vane[row].is_nan() { wind[row] - nacelle[row] } else { vane[row] };
    (0..frame.len()).map(|row| on_compass(angle(row) + 180.0) - 180.0).collect()
}

impl OperationalCurves {
    /// From clean rows.
    pub fn learn(frame: &Frame, turbine: &Turbine) -> Self {
        let power = turbine.readings(frame, column::POWER);
        let running: Vec<_> =
            (0..frame.len()).filter(|&row| power[row] > 0.02 * turbine.rated_power_kw).collect();
        let column = CurveKind::PowerByRotorSpeed
            .axis_and_target(|name| frame.column(name).is_some())
            .0
            .column();
        let speeds = gather(&frame.readings(column), &running);
        let power = gather(&power, &running);
        let sorted = stats::sorted(speeds.iter().copied());
        let [slowest, fastest] =
            [0.02, 0.98].map(|probability| stats::quantile(&sorted, probability));
        let torque = (fastest > 1.2 * slowest && slowest > 0.0).then(|| {
            let point =
                |rows: &Vec<usize>| (mean_of(&speeds, rows), stats::median(gather(&power, rows)));
            Torque {
                column: column.to_owned(),
                from_rpm: stats::lerp(slowest, fastest, FREE_SPEEDS.0),
                until_rpm: stats::lerp(slowest, fastest, FREE_SPEEDS.1),
                power_kw: Profile::through(groups(&speeds, fastest / 50.0, 20).iter().map(point)),
            }
        });
        let vane_deg = stats::median(gather(&misalignments(frame), &running));
        Self { vane_deg: if vane_deg.is_nan() { 0.0 } else { vane_deg }, torque }
    }

    /// How far each row's nacelle is off the wind, beyond the usual; NaN where unknown.
    pub fn yaw_errors_deg(&self, frame: &Frame) -> Vec<f64> {
        misalignments(frame).into_iter().map(|angle| angle - self.vane_deg).collect()
    }

    /// The share by which each row's power is short for its shaft speed; NaN where unknown.
    pub fn torque_shortfalls(&self, frame: &Frame, power_kw: &[f64]) -> Vec<f64> {
        let Some(torque) = &self.torque else { return vec![f64::NAN; frame.len()] };
        let shortfall =
            |(rpm, kw): (f64, &f64)| match (torque.from_rpm..=torque.until_rpm).contains(&rpm) {
                true => (1.0 - kw / torque.power_kw.at(rpm)).clamp(-0.5, 0.5),
                false => f64::NAN,
            };
        frame.readings(&torque.column).into_iter().zip(power_kw).map(shortfall).collect()
    }

    pub fn check(&self) -> Result<()> {
        self.torque.iter().try_for_each(|torque| torque.power_kw.check())
    }
}
