//! Whether a lasting change against the neighbours is the rotor's or the anemometer's.
//!
//! Power against the turbine's own curve shows either sharply: it falls if the rotor loses, and if
//! the anemometer reads high. Only the anemometer also moves its wind against the neighbours'.

use crate::alarm::Cause;

/// Between these shares of rated power, a change of either shows in full.
pub(super) const PARTIAL_LOAD: std::ops::Range<f64> = 0.05..0.78;
/// No row's power counts as further off its curve than this share.
pub(super) const FURTHEST_SHARE: f64 = 0.5;
/// In less wind than this, neighbours' anemometers have little to do with each other, m/s.
pub(super) const LEAST_WIND_MS: f64 = 4.0;
/// Healthy anemometers differ by up to this share from one month to the next.
const WIND_WANDER: f64 = 0.02;

/// A change of one turbine, less what its neighbours share.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shift {
    /// The share by which power in partial load is over the curve.
    pub power: f64,
    /// The share by which its wind is over the neighbours'; NaN if unknown.
    pub wind: f64,
    /// The exponent with which the curve grows with the wind there.
    pub exponent: f64,
}

impl Shift {
    /// The share by which an anemometer would have to read high to explain the power.
    pub fn as_wind(self) -> f64 {
        (1.0 + self.power).powf(-1.0 / self.exponent.clamp(1.5, 4.0)) - 1.0
    }

    /// An anemometer that `was_blamed` is cleared on less, so that an event does not flicker.
    pub fn cause(self, was_blamed: bool) -> Cause {
        let explained = self.wind / self.as_wind();
        let leniency = if was_blamed { 0.75 } else { 1.0 };
        if explained > 0.5 * leniency && self.wind.abs() >= WIND_WANDER * leniency {
            Cause::Anemometer
        } else if explained <= 0.5 {
            Cause::Aerodynamic
        } else {
            Cause::Unknown
        }
    }
}
