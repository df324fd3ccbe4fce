//! From a spec and the signals at hand to what is settled and what is left to choose.

use crate::data::density::Air;
use crate::data::{Feature, Regulation, Turbine, WIND_BIN_MS};
use crate::error::Result;
use crate::family::Spec;
use crate::inputs::neighbours::Neighbour;
use crate::inputs::{CurveKind, DensityMode, Inputs, Normalisation, Readings};
use crate::math::stats;

/// The inputs that training may add by itself. Rotor speed and pitch are not among them: they
/// follow a fault, so a curve that reads them expects the fault.
pub(super) const WEATHER: [Feature; 4] = [
    Feature::AirDensity,
    Feature::WindDirection,
    Feature::TurbulenceIntensity,
    Feature::ShearExponent,
];
/// An input is considered only if this share of the clean rows have it.
const USUALLY_PRESENT: f64 = 0.8;

/// Within one season density varies too little to have an effect beyond the correction, and
/// whatever seems one is that season's weather.
const SEASON_DAYS: i64 = 90;

pub(super) struct Plan {
    /// What the curve reads unless held-out blocks show better.
    pub start: Inputs,
    /// What may be added.
    pub optional: Vec<Feature>,
    /// Whether the density correction may be taken away.
    pub may_drop_correction: bool,
    /// The normalisation of the IEC table.
    pub iec: Normalisation,
}

impl Plan {
    /// `readings` are of the clean rows, which span `days`.
    pub fn new(
        spec: &Spec,
        turbine: &Turbine,
        axis: Feature,
        readings: &Readings,
        air: Air,
        days: i64,
    ) -> Result<Self> {
        let demanded = spec.demanded();
        let listed = |feature| spec.features.iter().flatten().any(|&own| own == feature);
        let wanted = match spec.kind {
            _ if spec.wind_speed_corrected => Normalisation::None,
            CurveKind::Power => Normalisation::for_power_of(turbine),
            CurveKind::RotorSpeed | CurveKind::Pitch if turbine.regulation == Regulation::Pitch => {
                Normalisation::Speed
            }
            _ => Normalisation::None,
        };
        let has_density = share_present(readings, Feature::AirDensity) >= USUALLY_PRESENT;
        let mode = spec.density_mode.unwrap_or(match spec.features {
            Some(_) if listed(Feature::AirDensity) => {
                DensityMode::of(true, spec.family.takes_extras())
            }
            Some(_) => DensityMode::Ignored,
            None => DensityMode::of(has_density, false),
        });
        let is_extra = |&feature: &Feature| {
            feature != axis && (feature != Feature::AirDensity || mode.is_input())
        };
        let extras: Vec<_> = demanded.iter().copied().filter(is_extra).collect();
        for &feature in demanded.iter().chain([&axis]) {
            check_present(readings, feature)?;
        }
        for &feature in extras.iter().chain([&axis]) {
            check_varies(readings, feature, feature == axis)?;
        }

        let is_open = |&feature: &Feature| {
            let settled = feature == Feature::AirDensity
                && (spec.density_mode.is_some() || days < SEASON_DAYS);
            let vane = feature == Feature::WindDirection && is_vane(readings.get(feature), days);
            !(settled || vane)
                && share_present(readings, feature) >= USUALLY_PRESENT
                && varies(readings, feature)
        };
        let choosing = spec.features.is_none() && spec.family.takes_extras();
        let normalisation = if mode.corrects() { wanted } else { Normalisation::None };
        let bin_width = match axis {
            Feature::WindSpeed => WIND_BIN_MS,
            _ => (stats::quantile(&stats::sorted(readings.get(axis).iter().copied()), 0.99) / 32.0)
                .max(0.05),
        };
        Ok(Self {
            start: Inputs {
                axis,
                bin_width,
                extras,
                normalisation,
                air,
                neighbours: vec![],
                memory: None,
                gusts: None,
            },
            optional: WEATHER.into_iter().filter(|feature| choosing && is_open(feature)).collect(),
            may_drop_correction: spec.density_mode.is_none()
                && spec.family.takes_extras()
                && normalisation != Normalisation::None,
            iec: if has_density && spec.density_mode != Some(DensityMode::Ignored) {
                wanted
            } else {
                normalisation
            },
        })
    }

    pub fn with(mut self, neighbours: Vec<Neighbour>) -> Self {
        self.start.extras.extend((!neighbours.is_empty()).then_some(Feature::Neighbours));
        self.start.neighbours = neighbours;
        self
    }

    /// The start with every optional input.
    pub fn widest(&self) -> Inputs {
        Inputs {
            extras: [self.start.extras.as_slice(), &self.optional].concat(),
            ..self.start.clone()
        }
    }
}

fn share_present(readings: &Readings, feature: Feature) -> f64 {
    stats::mean(readings.get(feature).iter().map(|value| f64::from(u8::from(value.is_finite()))))
}

fn varies(readings: &Readings, feature: Feature) -> bool {
    let (low, high) = stats::extent(readings.get(feature).iter().copied());
    high - low > 1e-9 * high.abs()
}

fn check_present(readings: &Readings, feature: Feature) -> Result<()> {
    if share_present(readings, feature) > 0.0 {
        return Ok(());
    }
    Err(feature.absent())
}

fn check_varies(readings: &Readings, feature: Feature, is_axis: bool) -> Result<()> {
    if varies(readings, feature) {
        return Ok(());
    }
    Err(feature.constant(stats::extent(readings.get(feature).iter().copied()).0, is_axis))
}

/// Whether what is called the wind's direction has stayed near zero for weeks, as only a vane does.
fn is_vane(directions_deg: &[f64], days: i64) -> bool {
    let far = directions_deg.iter().filter(|deg| (45.0..315.0).contains(*deg)).count();
    days >= 14 && 50 * far < directions_deg.len()
}
