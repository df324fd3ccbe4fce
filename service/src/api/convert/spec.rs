//! Training specs, in both directions.

use gustline_models::farm_map::MapSpec;
use gustline_models::health::HealthSpec;
use gustline_models::{
    Condition, Family, Feature, GpSettings, Period, Recipe, Sector, Selection, Spec, Step,
};
use gustline_proto::v1;

use super::enums::{CURVES, DENSITY_MODES, KERNELS, METHODS, NOISES, RECIPES, SCOPES};
use super::{period, wire_period};
use crate::registry::{Plan, check_id};
use crate::{Error, Result};

/// After these, the wire has the names that the models give a family and a cleaning method.
const FAMILY: &str = "FAMILY_";
const METHOD: &str = "CLEANING_METHOD_";

pub fn plan(asked: v1::TrainingSpec) -> Result<(Plan, Period)> {
    let is_map = match asked.family() {
        v1::Family::Som => false,
        v1::Family::FarmMap => true,
        _ => return parse(asked).map(|(spec, period)| (Plan::Curve(spec), period)),
    };
    let unread = [
        ("curve", asked.curve != 0),
        ("density_mode", asked.density_mode != 0),
        ("wind_speed_corrected", asked.wind_speed_corrected),
        ("reference_density_kgm3", asked.reference_density_kgm3.is_some()),
        ("noise", asked.noise != 0),
        ("gp", asked.gp.unwrap_or_default() != v1::GpSettings::default()),
        ("scope", asked.scope != 0),
        ("features", is_map && !asked.features.is_empty()),
        ("references", !is_map && !asked.references.is_empty()),
    ];
    if let Some((field, _)) = unread.into_iter().find(|(_, is_given)| *is_given) {
        return Err(Error::invalid(field, "means nothing to this family; leave it out"));
    }
    let selection = selection(&asked, RECIPES.own("recipe", asked.recipe)?)?;
    let plan = match is_map {
        true => Plan::FarmMap(MapSpec::new(
            asked.references,
            &asked.settings,
            selection,
            asked.alarm_budget,
            asked.seed,
        )?),
        false => Plan::Health(HealthSpec::new(
            &asked.features,
            &asked.settings,
            selection,
            asked.alarm_budget,
        )?),
    };
    Ok((plan, period("period", asked.period.unwrap_or_default())?))
}

/// That of a curve.
pub fn parse(asked: v1::TrainingSpec) -> Result<(Spec, Period)> {
    if !asked.references.is_empty() {
        return Err(Error::invalid("references", "are for a farm map; leave them out"));
    }
    let features =
        asked.features.iter().map(|name| name.parse()).collect::<Result<Vec<Feature>, _>>()?;
    let mut spec = Spec::default();
    spec.kind = CURVES.own("curve", asked.curve)?.unwrap_or_default();
    let recipe = RECIPES.own("recipe", asked.recipe)?;
    spec.family = family(&asked, recipe)?;
    spec.scope = SCOPES.own("scope", asked.scope)?.unwrap_or_default();
    spec.features = (!features.is_empty()).then_some(features);
    spec.density_mode = DENSITY_MODES.own("density_mode", asked.density_mode)?;
    spec.wind_speed_corrected = asked.wind_speed_corrected;
    spec.reference_density_kgm3 = asked.reference_density_kgm3;
    spec.noise = NOISES.own("noise", asked.noise)?.unwrap_or_default();
    spec.selection = selection(&asked, recipe)?;
    spec.alarm_budget = asked.alarm_budget;
    spec.seed = asked.seed;
    spec.check()?;
    Ok((spec, period("period", asked.period.unwrap_or_default())?))
}

fn family(asked: &v1::TrainingSpec, recipe: Option<Recipe>) -> Result<Family> {
    let name = match v1::Family::try_from(asked.family).unwrap_or(v1::Family::Imported) {
        v1::Family::Unspecified => {
            recipe.map(Recipe::family).unwrap_or_default().name_and_settings().0.to_owned()
        }
        family => family.as_str_name().trim_start_matches(FAMILY).to_lowercase(),
    };
    match (Family::named(&name, &asked.settings)?, asked.gp.unwrap_or_default()) {
        (Family::Gp(_), gp) => Ok(Family::Gp(GpSettings {
            kernel: KERNELS.own("gp.kernel", gp.kernel)?.unwrap_or_default(),
            method: METHODS.own("gp.method", gp.method)?.unwrap_or_default(),
            inducing_points: gp.inducing_points.map(|count| usize::try_from(count).unwrap_or(0)),
        })),
        (family, gp) if gp == v1::GpSettings::default() => Ok(family),
        _ => Err(Error::invalid("gp", format!("has settings, but the family is {name}; drop one"))),
    }
}

fn steps(listed: &[v1::CleaningStep], recipe: Option<Recipe>) -> Result<Vec<Step>> {
    let step = |(index, step): (usize, &v1::CleaningStep)| {
        let name = step.method().as_str_name().trim_start_matches(METHOD).to_lowercase();
        Step::named(&name, &step.settings)
            .map_err(|error| Error::from(error).within(&format!("cleaning[{index}]")))
    };
    match (listed, recipe) {
        (_, None) => listed.iter().enumerate().map(step).collect(),
        ([], Some(recipe)) => Ok(recipe.steps()),
        _ => Err(Error::invalid("recipe", "comes with cleaning steps; give one or the other")),
    }
}

fn wire_step(step: &Step) -> v1::CleaningStep {
    let (name, settings) = step.name_and_settings();
    let method = v1::CleaningMethod::from_str_name(&format!("{METHOD}{}", name.to_uppercase()));
    v1::CleaningStep { method: method.unwrap_or_default().into(), settings }
}

fn selection(asked: &v1::TrainingSpec, recipe: Option<Recipe>) -> Result<Selection> {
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
        steps: steps(&asked.cleaning, recipe)?,
    })
}

/// A stored plan; `None` for an imported curve's.
pub(super) fn wire(plan: Option<Plan>, period: Period) -> v1::TrainingSpec {
    match plan {
        None => v1::TrainingSpec {
            curve: v1::CurveKind::Power.into(),
            family: v1::Family::Imported.into(),
            ..Default::default()
        },
        Some(Plan::Curve(spec)) => wire_curve(spec, period),
        Some(Plan::Health(spec)) => v1::TrainingSpec {
            family: v1::Family::Som.into(),
            settings: spec.listed_settings(),
            features: spec.signals,
            alarm_budget: spec.alarm_budget,
            ..wire_rows(spec.selection, period)
        },
        Some(Plan::FarmMap(spec)) => v1::TrainingSpec {
            family: v1::Family::FarmMap.into(),
            settings: spec.listed_settings(),
            references: spec.references,
            alarm_budget: spec.alarm_budget,
            seed: spec.seed,
            ..wire_rows(spec.selection, period)
        },
    }
}

fn wire_curve(spec: Spec, period: Period) -> v1::TrainingSpec {
    let (name, settings) = spec.family.name_and_settings();
    let family =
        v1::Family::from_str_name(&format!("{FAMILY}{}", name.to_uppercase())).unwrap_or_default();
    let gp = match spec.family {
        Family::Gp(GpSettings { kernel, method, inducing_points }) => Some(v1::GpSettings {
            kernel: KERNELS.wire(kernel),
            method: METHODS.wire(method),
            inducing_points: inducing_points.map(|count| count as i32),
        }),
        _ => None,
    };
    v1::TrainingSpec {
        curve: CURVES.wire(spec.kind),
        family: family.into(),
        features: spec.features.iter().flatten().map(Feature::to_string).collect(),
        density_mode: spec.density_mode.map_or(0, |mode| DENSITY_MODES.wire(mode)),
        wind_speed_corrected: spec.wind_speed_corrected,
        reference_density_kgm3: spec.reference_density_kgm3,
        noise: NOISES.wire(spec.noise),
        gp,
        seed: spec.seed,
        alarm_budget: spec.alarm_budget,
        settings,
        scope: SCOPES.wire(spec.scope),
        ..wire_rows(spec.selection, period)
    }
}

fn wire_rows(
    Selection { excluded_periods, excluded_sectors, conditions, steps }: Selection,
    period: Period,
) -> v1::TrainingSpec {
    v1::TrainingSpec {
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
        cleaning: steps.iter().map(wire_step).collect(),
        ..Default::default()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use strum::VariantNames;

    use super::*;

    /// `Forest` of `Forest(ForestSettings { … })`.
    fn variant(value: impl std::fmt::Debug) -> String {
        format!("{value:?}").chars().take_while(char::is_ascii_alphanumeric).collect()
    }

    fn all(names: &[&str]) -> BTreeSet<String> {
        names.iter().map(|&name| name.to_owned()).collect()
    }

    #[test]
    fn every_family_can_be_asked_for_and_is_given_back() {
        let mut reached = BTreeSet::new();
        let families = (1..1000).filter_map(|number| v1::Family::try_from(number).ok());
        for family in families.filter(|&family| family != v1::Family::Imported) {
            let features = Vec::from_iter((family == v1::Family::Som).then(|| "oil".to_owned()));
            let asked = v1::TrainingSpec { family: family.into(), features, ..Default::default() };
            let (plan, period) = plan(asked).unwrap();
            if let Plan::Curve(spec) = &plan {
                reached.insert(variant(&spec.family));
            }
            assert_eq!(wire(Some(plan), period).family(), family);
        }
        assert_eq!(reached, all(Family::VARIANTS));
    }

    #[test]
    fn every_cleaning_step_can_be_asked_for_and_is_given_back() {
        let mut reached = BTreeSet::new();
        for method in (1..1000).filter_map(|number| v1::CleaningMethod::try_from(number).ok()) {
            let asked = v1::CleaningStep { method: method.into(), ..Default::default() };
            let step = steps(&[asked], None).unwrap().remove(0);
            assert_eq!(wire_step(&step).method(), method);
            reached.insert(variant(step));
        }
        assert_eq!(reached, all(Step::VARIANTS));
    }
}
