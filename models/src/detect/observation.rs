//! What monitoring needs of one row. It follows from the row and the curve alone.

use minicbor::{Decode, Encode};

use crate::cleaning::{Envelope, IDLE, OperatingState, Signals};
use crate::data::feature::on_compass;
use crate::data::{Frame, column};
use crate::inputs::CurveKind;
use crate::model::curve::{Curve, Forecast};

/// The sectors of wind direction that a turbine's recent level is followed in.
pub(crate) const SECTORS: usize = 12;
/// Those that its wind is set against its neighbours' in.
pub(super) const NARROW_SECTORS: usize = 3 * SECTORS;
/// The error in wind speed that [`Observation::gain`] is the effect of.
pub(crate) const WIND_STEP: f64 = 0.05;
/// No deviation counts as less than this share of the curve's range. At rated power readings
/// scatter by a kilowatt, and a loss of five is no fault.
const LEAST_DEVIATION: f64 = 0.005;

/// A number that is unknown is NaN.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Observation {
    pub state: OperatingState,
    pub wind_ms: f64,
    pub power_kw: f64,
    /// Whether the row has one at all, possible or not.
    pub has_power_reading: bool,
    /// Only on a curve of power.
    pub expected_kw: f64,
    /// The usual power in this wind, which stops and curtailment in training cannot have lowered.
    pub usual_kw: f64,
    /// What it would make in this wind if it ran freely.
    pub free_kw: f64,
    /// Half the width of the central 68% of readings, in the target's unit.
    pub deviation: f64,
    /// The reading less the middle of those, in deviations. Known only while the turbine runs.
    pub residual: f64,
    /// How many deviations 5% more wind would add.
    pub gain: f64,
    /// The place on the curve's axis, in bins.
    pub bins: f64,
    /// As read, whatever is known of the sensor.
    pub direction_deg: f64,
    pub sector: usize,
    pub narrow_sector: usize,
    pub zeros: Zeros,
    pub at_setpoint: bool,
    pub temperature_c: f64,
    pub yaw_error_deg: f64,
    pub torque_shortfall: f64,
    /// A column that holds what no working sensor reads.
    pub impossible: Option<Sensor>,
}

/// Whether a row looks like a logger's filler for missing data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Zeros {
    No,
    /// Every reading is exactly zero, but a calm could be so too.
    Perhaps,
    /// Also the air's temperature and the wind's direction, or its pressure or density.
    Surely,
}

/// The first, for a missing direction.
#[inline(always)]
fn sector_of<const COUNT: usize>(direction_deg: f64) -> usize {
    (on_compass(direction_deg) * (COUNT as f64 / 360.0)) as u32 as usize % COUNT
}

impl Observation {
    /// With its sector taken from a direction that reads `error_deg` too high.
    pub fn turned_back(self, error_deg: f64) -> Self {
        let true_deg = self.direction_deg - error_deg;
        Self {
            sector: sector_of::<SECTORS>(true_deg),
            narrow_sector: sector_of::<NARROW_SECTORS>(true_deg),
            ..self
        }
    }

    /// As it would be if the anemometer did not read `factor` times the wind. The curve's own
    /// answer moves as far as the usual power does, which is close enough for some percent.
    pub fn in_true_wind(&self, factor: f64, envelope: &Envelope) -> Self {
        let wind_ms = self.wind_ms / factor;
        let usual_kw = envelope.usual_kw(wind_ms);
        let excess_kw = self.usual_kw - usual_kw;
        Self {
            wind_ms,
            usual_kw,
            expected_kw: self.expected_kw - excess_kw,
            free_kw: self.free_kw - excess_kw,
            residual: self.residual + excess_kw / self.deviation,
            bins: self.bins / factor,
            ..*self
        }
    }

    /// Whether the turbine is stopped or unavailable, in wind that it usually produces in.
    #[inline(always)]
    pub fn is_down(&self) -> bool {
        self.state == OperatingState::Stopped
            || (self.state == OperatingState::Unavailable && self.power_kw < self.usual_kw)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize, Encode, Decode)]
#[serde(rename_all = "snake_case")]
#[cbor(index_only)]
pub(crate) enum Sensor {
    #[n(0)]
    Anemometer,
    #[n(1)]
    FrozenAnemometer,
    #[n(2)]
    Meter,
    #[n(3)]
    Thermometer,
    #[n(4)]
    FrozenMeter,
}

impl Curve {
    /// The curve by which energy is reckoned. Rotor speed and pitch follow a fault, so a curve that
    /// reads them would expect nothing of a turbine that stands still.
    pub(crate) fn by_weather(&self) -> &Self {
        self.weather_twin.as_deref().unwrap_or(self)
    }

    /// `measured` is each row's target, NaN where impossible.
    pub(crate) fn observe(
        &self,
        frame: &Frame,
        measured: &[f64],
        forecasts: &[Forecast<'_>],
    ) -> Vec<Observation> {
        let signals = Signals::of(frame, self.turbine());
        let rated = self.turbine().rated_power_kw;
        let [directions, temperatures] =
            [column::WIND_DIRECTION, column::TEMPERATURE].map(|name| frame.readings(name));
        let yaw_errors = self.habits.yaw_errors_deg(frame);
        let torque_shortfalls = self.habits.torque_shortfalls(frame, &signals.power);
        let sensors = [
            (column::WIND_SPEED, &signals.wind, Sensor::Anemometer),
            (column::POWER, &signals.power, Sensor::Meter),
            (column::TEMPERATURE, &temperatures, Sensor::Thermometer),
        ];
        let sensors = sensors.map(|(name, believed, sensor)| {
            (frame.column(name).unwrap_or_default(), believed, sensor)
        });
        let least = LEAST_DEVIATION * (self.seen.high - self.seen.low);
        let predicts_power = self.target == column::POWER;
        let raw_power = frame.column(column::POWER).unwrap_or_default();
        let zeros = |row: usize| {
            if signals.wind[row] != 0.0 || signals.power[row] != 0.0 {
                return Zeros::No;
            }
            let value = |name: &str| frame.column(name).map_or(f64::NAN, |values| values[row]);
            let is_zero = |name: &str| value(name) == 0.0;
            if column::known().any(|name| value(name).abs() > 0.0) {
                Zeros::No
            } else if is_zero(column::TEMPERATURE) && is_zero(column::WIND_DIRECTION)
                || is_zero(column::PRESSURE)
                || is_zero(column::AIR_DENSITY)
            {
                Zeros::Surely
            } else {
                Zeros::Perhaps
            }
        };
        let observe = |(row, forecast): (usize, &Forecast<'_>)| {
            let wind_ms = signals.wind[row];
            let power_kw = signals.power[row];
            let usual_kw = self.envelope.usual_kw(wind_ms);
            let state = self.envelope.state(&signals, row, usual_kw);
            let (low, high) = forecast.quantiles.map_or((f64::NAN, f64::NAN), |quantiles| {
                (forecast.sd * quantiles.at_whole(-1), forecast.sd * quantiles.at_whole(1))
            });
            let deviation = (((high - low) / 2.0).powi(2) + least * least).sqrt();
            let runs = matches!(state, OperatingState::Normal | OperatingState::Curtailed)
                && self.envelope.should_run(wind_ms);
            let usual = |share: f64| self.envelope.usual_kw(wind_ms * (1.0 + share * WIND_STEP));
            // No turbine makes a tenth of its rating in a calm.
            let becalmed = (wind_ms < 1.0 && power_kw > 0.1 * rated).then_some(Sensor::Anemometer);
            // A turbine that runs on has shown that the assumption was wrong, and gained nothing.
            let outruns_cut_out =
                self.assumed_cut_out_ms.is_some_and(|ms| wind_ms > ms) && power_kw > IDLE * rated;
            let disbelieved = sensors.iter().find(|(raw, believed, _)| {
                believed[row].is_nan() && raw.get(row).is_some_and(|raw| !raw.is_nan())
            });
            Observation {
                state,
                wind_ms,
                power_kw,
                expected_kw: if predicts_power { forecast.expected } else { f64::NAN },
                usual_kw,
                // A curve of rotor speed, or along it, expects nothing of a turbine that stands still.
                free_kw: if outruns_cut_out {
                    power_kw
                } else if self.kind == CurveKind::Power && forecast.expected.is_finite() {
                    forecast.expected
                } else {
                    usual_kw
                },
                deviation,
                residual: if runs {
                    (measured[row] - forecast.expected - (low + high) / 2.0) / deviation
                } else {
                    f64::NAN
                },
                gain: if self.kind == CurveKind::Power {
                    ((usual(0.5) - usual(-0.5)) / deviation).max(0.0)
                } else {
                    0.0
                },
                bins: forecast.along / self.inputs.bin_width,
                sector: sector_of::<SECTORS>(directions[row]),
                narrow_sector: sector_of::<NARROW_SECTORS>(directions[row]),
                has_power_reading: raw_power.get(row).is_some_and(|kw| !kw.is_nan()),
                direction_deg: directions[row],
                zeros: zeros(row),
                at_setpoint: self.envelope.is_at_setpoint(&signals, row, usual_kw),
                temperature_c: temperatures[row],
                yaw_error_deg: yaw_errors[row],
                torque_shortfall: torque_shortfalls[row],
                impossible: becalmed.or(disbelieved.map(|&(.., sensor)| sensor)),
            }
        };
        forecasts.iter().enumerate().map(observe).collect()
    }
}
