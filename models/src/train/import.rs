//! A curve given as a table, such as a manufacturer's warranted one.

use crate::cleaning::{Envelope, Selection};
use crate::data::density::{Air, STANDARD_KGM3};
use crate::data::{Feature, Frame, Turbine, WIND_BIN_MS, column};
use crate::error::{Error, Result};
use crate::family::{BinCurve, Regressor, spec};
use crate::inputs::iec::Bin;
use crate::inputs::{CurveKind, DensityMode, Inputs, Noise, Normalisation};
use crate::math::profile::Profile;
use crate::math::stats;
use crate::model::curve::support::Support;
use crate::model::curve::{Curve, Predictor, StormControl, TargetRange};
use crate::train::{Report, TablePoint, Trained};

const MOST_POINTS: usize = 1000;

/// Power at each of some wind speeds.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct CurveTable {
    /// Distinct speeds, in any order.
    pub wind_speed_ms: Vec<f64>,
    /// The power at each.
    pub power_kw: Vec<f64>,
    /// The density that the table holds for; by default 1.225.
    pub reference_density_kgm3: Option<f64>,
}

impl CurveTable {
    fn checked_points(&self, turbine: &Turbine) -> Result<Vec<(f64, f64)>> {
        spec::check_reference_density(self.reference_density_kgm3)?;
        let speeds = self.wind_speed_ms.len();
        let powers = self.power_kw.len();
        if speeds != powers || !(2..=MOST_POINTS).contains(&speeds) {
            let problem = format!(
                "has {powers} values for {speeds} wind speeds; give from 2 to {MOST_POINTS} of each"
            );
            return Err(Error::invalid(column::POWER, problem));
        }
        for (name, values, range) in [
            (column::WIND_SPEED, &self.wind_speed_ms, column::plausible(column::WIND_SPEED)),
            (column::POWER, &self.power_kw, turbine.plausible_power_kw()),
        ] {
            if let Some(index) = values.iter().position(|value| !range.contains(value)) {
                let problem = format!(
                    "{} is not from {} to {}; check the unit",
                    values[index],
                    range.start(),
                    range.end()
                );
                return Err(Error::invalid(format!("{name}[{index}]"), problem));
            }
        }
        let (_, peak) = stats::extent(self.power_kw.iter().copied());
        if peak < 0.1 * turbine.rated_power_kw {
            let problem = format!(
                "peaks at {peak} on a turbine of {} kW; is it in MW?",
                turbine.rated_power_kw
            );
            return Err(Error::invalid(column::POWER, problem));
        }
        let mut points: Vec<_> =
            self.wind_speed_ms.iter().copied().zip(self.power_kw.iter().copied()).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        match points.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(Error::invalid(
                column::WIND_SPEED,
                format!("{} appears twice; give each speed once", pair[0].0),
            )),
            None => Ok(points),
        }
    }
}

/// Makes a power curve of a table. It corrects for density, and has no intervals or p-values.
pub fn import(table: &CurveTable, turbine: &Turbine) -> Result<Trained> {
    turbine.check()?;
    let profile = Profile::through(table.checked_points(turbine)?);
    let reference = table.reference_density_kgm3.unwrap_or(STANDARD_KGM3);
    let inputs = Inputs {
        axis: Feature::WindSpeed,
        bin_width: WIND_BIN_MS,
        extras: vec![],
        neighbours: vec![],
        memory: None,
        gusts: None,
        normalisation: Normalisation::for_power_of(turbine),
        air: Air::of_site(&Frame::default(), turbine, Some(reference)),
    };
    let (first, last) = stats::extent(table.wind_speed_ms.iter().copied());
    let (low, high) = stats::extent(table.power_kw.iter().copied());
    let report = Report {
        target: column::POWER.to_owned(),
        features: inputs.needed(),
        density_mode: Some(DensityMode::Correction),
        reference_density_kgm3: reference,
        bins: profile.points().map(|(speed, power)| Bin::given(speed, power)).collect(),
        table: profile.points().map(|(speed, power)| TablePoint::given(speed, power)).collect(),
        turbine: turbine.clone(),
        notes: vec!["Imported from a table, so it has no intervals.".to_owned()],
        ..Report::default()
    };
    let curve = Curve {
        kind: CurveKind::Power,
        target: report.target.clone(),
        inputs,
        fallback: None,
        noise: Noise::Constant,
        support: Support::between(first, last),
        seen: TargetRange { low: low.min(0.0), high, mean: f64::NAN, sd: f64::NAN },
        envelope: Envelope::of_table(turbine, profile.clone()),
        primary: Predictor { regressor: Regressor::Bins(BinCurve::exact(profile)), scatter: None },
        tuning: Default::default(),
        stage: None,
        wander: None,
        assumed_cut_out_ms: Some(StormControl::assumed_cut_out_ms(None, last))
            .filter(|_| turbine.cut_out_ms.is_none()),
        selection: Selection::default(),
        seed: 0,
        habits: Default::default(),
        row_ms: 600_000,
        thresholds: Default::default(),
        storm: None,
        weather_twin: None,
        longest_hold_ms: None,
        is_provisional: false,
    };
    Ok(Trained { curve, report })
}
