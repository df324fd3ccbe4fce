//! Training specs, in both directions.

use gustline_models::{
    Condition, CurveKind, DensityMode, Family, Feature, GpMethod, GpSettings, Kernel, Noise,
    Period, Sector, Selection, Spec,
};
use gustline_proto::v1;

use super::{Pairs, period, wire_period};
use crate::registry::check_id;
use crate::{Error, Result};

const CURVES: Pairs<v1::CurveKind, CurveKind> = Pairs(&[
    (v1::CurveKind::Power, CurveKind::Power),
    (v1::CurveKind::RotorSpeed, CurveKind::RotorSpeed),
    (v1::CurveKind::Pitch, CurveKind::Pitch),
    (v1::CurveKind::PowerByRotorSpeed, CurveKind::PowerByRotorSpeed),
]);
pub(super) const DENSITY_MODES: Pairs<v1::DensityMode, DensityMode> = Pairs(&[
    (v1::DensityMode::Ignored, DensityMode::Ignored),
    (v1::DensityMode::Correction, DensityMode::Correction),
    (v1::DensityMode::Input, DensityMode::Input),
    (v1::DensityMode::Both, DensityMode::Both),
]);
const NOISES: Pairs<v1::Noise, Noise> =
    Pairs(&[(v1::Noise::Varying, Noise::Varying), (v1::Noise::Constant, Noise::Constant)]);
pub(super) const KERNELS: Pairs<v1::Kernel, Kernel> = Pairs(&[
    (v1::Kernel::SquaredExponential, Kernel::SquaredExponential),
    (v1::Kernel::Exponential, Kernel::Exponential),
    (v1::Kernel::Matern32, Kernel::Matern32),
    (v1::Kernel::Matern52, Kernel::Matern52),
    (v1::Kernel::RationalQuadratic, Kernel::RationalQuadratic),
]);
const METHODS: Pairs<v1::GpMethod, GpMethod> =
    Pairs(&[(v1::GpMethod::Sparse, GpMethod::Sparse), (v1::GpMethod::Exact, GpMethod::Exact)]);

pub fn parse(asked: v1::TrainingSpec) -> Result<(Spec, Period)> {
    let features =
        asked.features.iter().map(|name| name.parse()).collect::<Result<Vec<Feature>, _>>()?;
    let mut spec = Spec::default();
    spec.kind = CURVES.own("curve", asked.curve)?.unwrap_or_default();
    spec.family = family(asked.family, asked.gp.unwrap_or_default())?;
    spec.features = (!features.is_empty()).then_some(features);
    spec.density_mode = DENSITY_MODES.own("density_mode", asked.density_mode)?;
    spec.wind_speed_corrected = asked.wind_speed_corrected;
    spec.reference_density_kgm3 = asked.reference_density_kgm3;
    spec.noise = NOISES.own("noise", asked.noise)?.unwrap_or_default();
    spec.selection = selection(&asked)?;
    spec.alarm_budget = asked.alarm_budget;
    spec.seed = asked.seed;
    spec.check()?;
    Ok((spec, period("period", asked.period.unwrap_or_default())?))
}

fn family(number: i32, gp: v1::GpSettings) -> Result<Family> {
    match v1::Family::try_from(number) {
        Ok(v1::Family::Unspecified | v1::Family::Gp) => Ok(Family::Gp(GpSettings {
            kernel: KERNELS.own("gp.kernel", gp.kernel)?.unwrap_or_default(),
            method: METHODS.own("gp.method", gp.method)?.unwrap_or_default(),
            inducing_points: gp.inducing_points.map(|count| usize::try_from(count).unwrap_or(0)),
        })),
        Ok(v1::Family::Bins) if gp == v1::GpSettings::default() => Ok(Family::Bins),
        Ok(v1::Family::Bins) => {
            Err(Error::invalid("gp", "has settings, but the family is bins; drop one"))
        }
        Ok(v1::Family::Imported) | Err(_) => {
            Err(Error::invalid("family", "is not one that can be trained; choose gp or bins"))
        }
    }
}

fn selection(asked: &v1::TrainingSpec) -> Result<Selection> {
    let condition = |v1::Condition { column, min, max }| {
        check_id("conditions.column", &column).map(|()| Condition { column, min, max })
    };
    Ok(Selection {
        excluded_periods: asked
            .excluded_periods
            .iter()
            .map(|&excluded| period("excluded_periods", excluded))
            .collect::<Result<_>>()?,
        excluded_sectors: asked
            .excluded_sectors
            .iter()
            .map(|sector| Sector { from_deg: sector.start_deg, until_deg: sector.end_deg })
            .collect(),
        conditions: asked.conditions.iter().cloned().map(condition).collect::<Result<_>>()?,
    })
}

/// A stored spec; `None` for an imported curve's.
pub(super) fn wire(spec: Option<Spec>, period: Period) -> v1::TrainingSpec {
    let Some(spec) = spec else {
        return v1::TrainingSpec {
            curve: v1::CurveKind::Power.into(),
            family: v1::Family::Imported.into(),
            ..Default::default()
        };
    };
    let (family, gp) = match spec.family {
        Family::Gp(GpSettings { kernel, method, inducing_points }) => {
            let inducing_points = inducing_points.map(|count| count as i32);
            (
                v1::Family::Gp,
                Some(v1::GpSettings {
                    kernel: KERNELS.wire(kernel),
                    method: METHODS.wire(method),
                    inducing_points,
                }),
            )
        }
        Family::Bins => (v1::Family::Bins, None),
        _ => (v1::Family::Unspecified, None),
    };
    let Selection { excluded_periods, excluded_sectors, conditions } = spec.selection;
    v1::TrainingSpec {
        curve: CURVES.wire(spec.kind),
        family: family.into(),
        features: spec.features.iter().flatten().map(Feature::to_string).collect(),
        density_mode: spec.density_mode.map_or(0, |mode| DENSITY_MODES.wire(mode)),
        wind_speed_corrected: spec.wind_speed_corrected,
        reference_density_kgm3: spec.reference_density_kgm3,
        noise: NOISES.wire(spec.noise),
        gp,
        period: Some(wire_period(period)),
        excluded_periods: excluded_periods.into_iter().map(wire_period).collect(),
        excluded_sectors: excluded_sectors
            .iter()
            .map(|sector| v1::Sector { start_deg: sector.from_deg, end_deg: sector.until_deg })
            .collect(),
        conditions: conditions
            .into_iter()
            .map(|Condition { column, min, max }| v1::Condition { column, min, max })
            .collect(),
        seed: spec.seed,
        alarm_budget: spec.alarm_budget,
        excluded_events: vec![],
    }
}
