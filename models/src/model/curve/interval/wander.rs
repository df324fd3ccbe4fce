//! How far a power curve wanders from the period that it was trained on.
//!
//! Anemometers age, blades soil, and seasons differ. Held-out blocks lie between training blocks,
//! so they show little of that, and a year later their 95% intervals hold about 89%.

use crate::cleaning::Envelope;
use crate::math::profile::Profile;

/// The deviation of the wander, as a share of wind speed and of rated power.
const OF_WIND: f64 = 0.02;
const OF_RATED: f64 = 0.002;

/// Its deviation in kilowatts, along wind speed.
pub(crate) fn profile(envelope: &Envelope) -> Profile {
    let least_kw = OF_RATED * envelope.turbine().rated_power_kw;
    Profile::through((1..=40).map(|step| {
        let wind_ms = 0.5 * f64::from(step);
        // Over a metre a second, since the usual power bends sharply from bin to bin.
        let slope = envelope.usual_kw(wind_ms + 0.5) - envelope.usual_kw(wind_ms - 0.5);
        (wind_ms, (OF_WIND * wind_ms * slope).hypot(least_kw))
    }))
}
