//! From the names in a request to what they stand for.

use gustline_proto::names::{self, DEFAULT_MODEL, PRODUCTION, Parts};

use crate::registry::{Selector, VersionRef, check_id, check_label};
use crate::{Error, Result};

/// The parts of a name of the given `form`, if `pick` finds what it needs in them.
fn parse<'a, T>(
    field: &str,
    name: &'a str,
    form: &str,
    pick: impl FnOnce(&Parts<'a>) -> Option<T>,
) -> Result<(String, T)> {
    let parsed = names::parse(name).and_then(|parts| Some((pick(&parts)?, parts)));
    let (picked, parts) = parsed.ok_or_else(|| {
        Error::invalid(field, format!("\"{name:.80}\" is not of the form {form}"))
    })?;
    check_id(field, &parts.turbine)?;
    parts.model.into_iter().chain(parts.version).try_for_each(|label| check_label(field, label))?;
    Ok((parts.turbine, picked))
}

pub(super) fn turbine(field: &str, name: &str) -> Result<String> {
    let alone =
        |parts: &Parts<'_>| parts.window.or(parts.event).or(parts.model).is_none().then_some(());
    Ok(parse(field, name, "turbines/ID", alone)?.0)
}

pub(super) fn window(name: &str) -> Result<(String, u64)> {
    parse("name", name, "turbines/ID/windows/NUMBER", |parts| parts.window?.parse().ok())
}

pub(super) fn event(name: &str) -> Result<(String, u64)> {
    parse("name", name, "turbines/ID/events/NUMBER", |parts| parts.event?.parse().ok())
}

/// A model's name, or a turbine's for its `usual` model.
pub(super) fn model(field: &str, name: &str, usual: Option<&str>) -> Result<(String, String)> {
    parse(field, name, "turbines/ID/models/MODEL", |parts| {
        parts
            .model
            .or(usual)
            .filter(|_| parts.window.or(parts.event).or(parts.version).is_none())
            .map(str::to_owned)
    })
}

/// A version to read: a model's name, or a turbine's, stands for the one that is served.
pub(super) fn version(field: &str, name: &str) -> Result<VersionRef> {
    let form = "turbines/ID, turbines/ID/models/MODEL or turbines/ID/models/MODEL/versions/VERSION";
    let (turbine, (model, version)) = parse(field, name, form, |parts| {
        parts
            .window
            .or(parts.event)
            .is_none()
            .then_some((parts.model.unwrap_or(DEFAULT_MODEL), parts.version.unwrap_or(PRODUCTION)))
    })?;
    Ok(VersionRef { turbine, model: model.to_owned(), selector: Selector::of(version) })
}

/// A version to change, which must be named in full.
pub(super) fn full_version(name: &str) -> Result<VersionRef> {
    parse("name", name, "turbines/ID/models/MODEL/versions/VERSION", |parts| parts.version)?;
    version("name", name)
}
