//! The states of format 1, which postcard wrote by position alone. These layouts never change.
//!
//! A field's position here is its number now, so writing one of these as CBOR carries it over.

use minicbor::Encode;
use serde::Deserialize;

/// The last time, the watch, the tracker, how far readings went past training, and the histories.
pub(super) type ScoringState = (Option<i64>, Watch, [[f32; 3]; 7], [f32; 2], [History; 2]);
/// The last time, the recent load and weather, the run over the threshold, the sum, and the alarm.
pub(super) type HealthState =
    (Option<i64>, (Option<i64>, [[f32; 4]; 4], f32), Option<(i64, bool)>, f64, Alarm);
pub(super) type MapState = Alarm;

type Watch = (Previous, Baseline, Option<Memory>, Option<Excursion>, Stops, Sensors, Drift);
type Previous = (Option<u32>, f32, f32, u32, u32, u32);
type Baseline = (f32, f32, [i16; 12], [[i16; 2]; 6], [i16; 12], f32, [f32; 2], f32, f32);
type Excursion = (bool, Candidate, f32, Evidence);
type Evidence = (Mean, Mean, Mean, Mean, f32, Mean, Mean, Mean);
type Mean = (f32, f32);
type Stops = Option<Candidate>;
type Sensors = Option<(Candidate, Sensor)>;
type Drift = (f32, f32, f32, Option<Candidate>);
type Candidate = (i64, Option<i64>, i64, f32);
type History = (Option<i64>, Vec<Vec<f32>>);
type Alarm = (f32, i64, Option<(Candidate, Vec<f32>, Vec<f32>)>);

#[derive(Deserialize, Encode)]
pub(super) enum Memory {
    #[n(0)]
    Cusum(#[n(0)] [f32; 2]),
    #[n(1)]
    Fisher(#[n(0)] f32),
    #[n(2)]
    Welch(#[n(0)] Vec<[f32; 3]>),
    #[n(3)]
    ControlChart(#[n(0)] f32),
}

#[derive(Deserialize, Encode)]
#[cbor(index_only)]
pub(super) enum Sensor {
    #[n(0)]
    Anemometer,
    #[n(1)]
    FrozenAnemometer,
    #[n(2)]
    Meter,
    #[n(3)]
    Thermometer,
}
