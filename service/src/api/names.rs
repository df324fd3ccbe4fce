//! From the names in a request to what they stand for.

use gustline_proto::names::{self, DEFAULT_MODEL, FARM_MAP, PRODUCTION, Parts};

use crate::registry::{Parent, Selector, VersionRef, check_id, check_label};
use crate::{Error, Result};

const VERSION_FORMS: &str =
    "turbines/ID, turbines/ID/models/MODEL or turbines/ID/models/MODEL/versions/VERSION";

/// The parts of a name of the given `form`, if `pick` finds what it needs in them.
fn parse_any<'a, T>(
    field: &str,
    name: &'a str,
    form: &str,
    pick: impl FnOnce(&Parts<'a>) -> Option<T>,
) -> Result<(Parent, T)> {
    let parsed = names::parse(name).and_then(|parts| Some((pick(&parts)?, parts)));
    let (picked, parts) = parsed.ok_or_else(|| malformed(field, name, form))?;
    check_id(field, parts.farm.as_ref().unwrap_or(&parts.turbine))?;
    parts.model.into_iter().chain(parts.version).try_for_each(|label| check_label(field, label))?;
    Ok((parts.farm.map_or(Parent::Turbine(parts.turbine), Parent::Farm), picked))
}

fn malformed(field: &str, name: &str, form: &str) -> Error {
    Error::invalid(field, format!("\"{name:.80}\" is not of the form {form}"))
}

/// The same, of a name that must be under a turbine.
fn parse<'a, T>(
    field: &str,
    name: &'a str,
    form: &str,
    pick: impl FnOnce(&Parts<'a>) -> Option<T>,
) -> Result<(String, T)> {
    match parse_any(field, name, form, pick)? {
        (Parent::Turbine(id), picked) => Ok((id, picked)),
        (Parent::Farm(_), _) => Err(malformed(field, name, form)),
    }
}

fn is_alone(parts: &Parts<'_>) -> Option<()> {
    parts.window.or(parts.event).or(parts.model).is_none().then_some(())
}

pub(super) fn parent(name: &str) -> Result<Parent> {
    Ok(parse_any("parent", name, "turbines/ID or farms/ID", is_alone)?.0)
}

pub(super) fn turbine(field: &str, name: &str) -> Result<String> {
    Ok(parse(field, name, "turbines/ID", is_alone)?.0)
}

pub(super) fn window(name: &str) -> Result<(String, u64)> {
    parse("name", name, "turbines/ID/windows/NUMBER", |parts| parts.window?.parse().ok())
}

pub(super) fn event(name: &str) -> Result<(String, u64)> {
    parse("name", name, "turbines/ID/events/NUMBER", |parts| parts.event?.parse().ok())
}

/// A model's name, or its parent's for the `usual` model.
pub(super) fn model(field: &str, name: &str, usual: Option<&str>) -> Result<(Parent, String)> {
    parse_any(field, name, "turbines/ID/models/MODEL", |parts| {
        parts
            .model
            .or(usual)
            .filter(|_| parts.window.or(parts.event).or(parts.version).is_none())
            .map(str::to_owned)
    })
}

fn line_and_selector(parts: &Parts<'_>, usual: &str) -> Option<(String, Selector)> {
    let picked = || {
        (parts.model.unwrap_or(usual).to_owned(), Selector::of(parts.version.unwrap_or(PRODUCTION)))
    };
    parts.window.or(parts.event).is_none().then(picked)
}

/// A turbine's version to read: a model's name stands for the one that is served, and a turbine's
/// for that of the `usual` model.
pub(super) fn version_or(field: &str, name: &str, usual: &str) -> Result<VersionRef> {
    let (turbine, (model, selector)) =
        parse(field, name, VERSION_FORMS, |parts| line_and_selector(parts, usual))?;
    Ok(VersionRef { turbine, model, selector })
}

pub(super) fn version(field: &str, name: &str) -> Result<VersionRef> {
    version_or(field, name, DEFAULT_MODEL)
}

/// A turbine's or a farm's version to read.
pub(super) fn any_version(name: &str) -> Result<(Parent, (String, Selector))> {
    let usual = |parts: &Parts<'_>| if parts.farm.is_some() { FARM_MAP } else { DEFAULT_MODEL };
    parse_any("name", name, VERSION_FORMS, |parts| line_and_selector(parts, usual(parts)))
}

/// A version to change, which must be named in full.
pub(super) fn full_version(name: &str) -> Result<(Parent, (String, Selector))> {
    parse_any("name", name, "turbines/ID/models/MODEL/versions/VERSION", |parts| parts.version)?;
    any_version(name)
}
