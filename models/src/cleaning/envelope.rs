//! What normal operation looks like, and the state of a single row judged against it.
//!
//! A version keeps its envelope, so scoring tells stops and curtailment as training did.

use serde::{Deserialize, Serialize};

use super::{Reason, Verdicts, reference};
use crate::data::{Frame, Turbine, column};
use crate::error::Result;
use crate::math::profile::{Profile, groups, mean_of};
use crate::math::{gather, stats};

/// Up to this share of rated power, a turbine is producing nothing.
pub(crate) const IDLE: f64 = 0.001;
/// Producing nothing is a stop in wind at which nearly every producing row is over this share.
const SHOULD_PRODUCE: f64 = 0.015;
const PITCH_MARGIN_DEG: f64 = 2.5;

/// What a turbine was doing in one row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray)]
#[non_exhaustive]
pub enum OperatingState {
    /// Running freely, or waiting for wind.
    Normal,
    /// Producing nothing in wind that it usually produces in.
    Stopped,
    /// Held down by a set-point or by pitching.
    Curtailed,
    /// Reported as unavailable.
    Unavailable,
    /// Wind speed or power is missing or impossible.
    Unknown,
}

/// The readings that tell a row's state, NaN where missing or impossible.
pub(crate) struct Signals {
    pub wind: Vec<f64>,
    pub power: Vec<f64>,
    pub pitch: Vec<f64>,
    pub setpoint: Vec<f64>,
    pub available: Vec<f64>,
}

impl Signals {
    pub fn of(frame: &Frame, turbine: &Turbine) -> Self {
        Self {
            wind: frame.readings(column::WIND_SPEED),
            power: turbine.readings(frame, column::POWER),
            pitch: frame.readings(column::PITCH),
            setpoint: frame.readings(column::SETPOINT),
            available: frame.readings(column::AVAILABLE),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Envelope {
    turbine: Turbine,
    /// A set-point under this curtails.
    limit_kw: f64,
    /// Usual power against measured wind speed.
    usual_kw: Profile,
    /// In less wind than this, producing nothing is normal.
    running_from_ms: f64,
    /// Usual pitch against wind speed, then against power.
    pitch: Option<[PitchRange; 2]>,
    /// Training showed that the set-point is no limit.
    #[serde(default)]
    pub(super) ignores_setpoint: bool,
}

impl Envelope {
    /// From rows that still hold stops and curtailment: the upper quartile of those that produce.
    pub(super) fn generous(
        signals: &Signals,
        rows: &[usize],
        turbine: &Turbine,
        limit_kw: f64,
    ) -> Self {
        let [least_kw, usual_kw] = [0.1, 0.75].map(|probability| {
            reference::curve(&reference::levels(signals, rows, turbine, |powers| {
                let producing =
                    &powers[powers.partition_point(|&p| p <= IDLE * turbine.rated_power_kw)..];
                if producing.len() * 5 < powers.len() {
                    0.0
                } else {
                    stats::quantile(producing, probability)
                }
            }))
        });
        Self { limit_kw, usual_kw, ..Self::of_table(turbine, least_kw) }
    }

    /// From rows that are mostly normal: their median, and the pitch of those that reach it.
    pub(super) fn refined(&self, signals: &Signals, rows: &[usize]) -> Self {
        let turbine = &self.turbine;
        let levels =
            reference::levels(signals, rows, turbine, |powers| stats::quantile(powers, 0.5));
        let usual_kw = reference::curve(&levels);
        let free = |&row: &usize| {
            signals.pitch[row].is_finite() && signals.power[row] >= usual_kw.at(signals.wind[row])
        };
        let free: Vec<_> = rows.iter().copied().filter(free).collect();
        let pitch = (free.len() >= 50).then(|| {
            [(&signals.wind, 0.5), (&signals.power, 0.05 * turbine.rated_power_kw)].map(
                |(along, width)| {
                    PitchRange::learn(&gather(along, &free), width, &gather(&signals.pitch, &free))
                },
            )
        });
        Self { usual_kw, pitch, ..self.clone() }
    }

    /// For a curve that comes without rows.
    pub fn of_table(turbine: &Turbine, usual_kw: Profile) -> Self {
        let limit_kw = turbine.rated_power_kw;
        let running = usual_kw.points().find(|(_, kw)| *kw > SHOULD_PRODUCE * limit_kw);
        // Rows that hardly ever ran must not make standing still in any wind look normal.
        let surely_ms = turbine.cut_in_ms.unwrap_or(4.0) + 3.0;
        let running_from_ms = running.map_or(surely_ms, |(wind, _)| wind.min(surely_ms));
        Self {
            turbine: turbine.clone(),
            limit_kw,
            usual_kw,
            running_from_ms,
            pitch: None,
            ignores_setpoint: false,
        }
    }

    pub fn turbine(&self) -> &Turbine {
        &self.turbine
    }

    #[inline(always)]
    pub fn usual_kw(&self, wind_ms: f64) -> f64 {
        self.usual_kw.at(wind_ms)
    }

    /// The least wind in which it usually makes this power.
    pub fn wind_for_ms(&self, power_kw: f64) -> f64 {
        self.usual_kw.first_reaching(power_kw)
    }

    /// Whether the turbine usually produces in this wind.
    pub fn should_run(&self, wind_ms: f64) -> bool {
        wind_ms >= self.running_from_ms && !self.turbine.is_cut_out(wind_ms)
    }

    /// A set-point binds only if the turbine is at it. One that merely follows the available
    /// power from above does not.
    #[inline(always)]
    pub fn is_at_setpoint(&self, signals: &Signals, row: usize, usual_kw: f64) -> bool {
        let setpoint = signals.setpoint[row];
        setpoint < 0.98 * self.limit_kw
            && !self.ignores_setpoint
            && (signals.power[row] - setpoint).abs()
                < super::setpoint::NEAR * self.turbine.rated_power_kw
            && setpoint < usual_kw
    }

    /// `usual_kw` is that of the row's wind.
    #[inline(always)]
    pub fn state(&self, signals: &Signals, row: usize, usual_kw: f64) -> OperatingState {
        let wind = signals.wind[row];
        let power = signals.power[row];
        let rated = self.turbine.rated_power_kw;
        if signals.available[row] < 0.99 {
            return OperatingState::Unavailable;
        }
        if wind.is_nan() || power.is_nan() {
            return OperatingState::Unknown;
        }
        if !self.should_run(wind) {
            return OperatingState::Normal;
        }
        // Gusts pitch the blades at a given power, and strong air at a given wind speed, so only
        // a pitch that is odd for both is deliberate.
        let pitched = !signals.pitch[row].is_nan()
            && power < usual_kw - 0.02 * rated
            && self.pitch.as_ref().is_some_and(|[by_wind, by_power]| {
                by_wind.excludes(wind, signals.pitch[row])
                    && by_power.excludes(power, signals.pitch[row])
            });
        if power <= IDLE * rated {
            OperatingState::Stopped
        } else if self.is_at_setpoint(signals, row, usual_kw) || pitched {
            OperatingState::Curtailed
        } else {
            OperatingState::Normal
        }
    }

    pub(super) fn apply(&self, signals: &Signals, verdicts: &mut Verdicts) {
        for (row, verdict) in verdicts.0.iter_mut().enumerate().filter(|(_, v)| v.is_none()) {
            *verdict = match self.state(signals, row, self.usual_kw(signals.wind[row])) {
                OperatingState::Unavailable => Some(Reason::Unavailable),
                _ if self.turbine.is_cut_out(signals.wind[row]) => Some(Reason::AboveCutOut),
                OperatingState::Stopped => Some(Reason::Stopped),
                OperatingState::Curtailed => Some(Reason::Curtailed),
                OperatingState::Normal | OperatingState::Unknown => None,
            };
        }
    }

    pub fn check(&self) -> Result<()> {
        let ranges = self.pitch.iter().flatten().flat_map(|range| [&range.low, &range.high]);
        ranges.chain([&self.usual_kw]).try_for_each(Profile::check)
    }
}

/// Two-sided, because an active-stall machine sheds power by pitching negative.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct PitchRange {
    low: Profile,
    high: Profile,
}

impl PitchRange {
    fn learn(along: &[f64], width: f64, pitch: &[f64]) -> Self {
        let bins: Vec<_> = groups(along, width, 20)
            .iter()
            .map(|rows| (mean_of(along, rows), stats::sorted(gather(pitch, rows))))
            .collect();
        let side = |probability| {
            Profile::through(
                bins.iter().map(|(x, pitches)| (*x, stats::quantile(pitches, probability))),
            )
        };
        Self { low: side(0.02), high: side(0.98) }
    }

    fn excludes(&self, x: f64, pitch_deg: f64) -> bool {
        pitch_deg < self.low.at(x) - PITCH_MARGIN_DEG
            || pitch_deg > self.high.at(x) + PITCH_MARGIN_DEG
    }
}
