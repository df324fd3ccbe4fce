//! Resource names, such as `turbines/WTG_01/models/power/versions/3`.
//!
//! A turbine's id, or a farm's, stands in its name as typed, except that `/` is written `%2F` and `%` is
//! written `%25`.

use std::borrow::Cow;
use std::fmt::Display;

use crate::v1::{CurveKind, Family, TrainingSpec};

/// The line of versions that a turbine's name stands for.
pub const DEFAULT_MODEL: &str = "power";
/// The alias that a model's name stands for.
pub const PRODUCTION: &str = "production";
/// The alias that always follows the newest version.
pub const LATEST: &str = "latest";
/// The line that an imported curve joins unless it is given another.
pub const WARRANTED: &str = "warranted";

/// The line that a health model joins unless it is given another.
pub const HEALTH: &str = "health";
/// The line that a farm's name stands for.
pub const FARM_MAP: &str = "farm-map";

/// The line that a training joins unless it is given another.
pub fn usual_model(spec: &TrainingSpec) -> &'static str {
    match (spec.family(), spec.curve()) {
        (Family::Som, _) => HEALTH,
        (Family::FarmMap, _) => FARM_MAP,
        (_, CurveKind::Unspecified | CurveKind::Power) => DEFAULT_MODEL,
        (_, CurveKind::RotorSpeed) => "rotor-speed",
        (_, CurveKind::Pitch) => "pitch",
        (_, CurveKind::PowerByRotorSpeed) => "power-by-rotor-speed",
    }
}

/// An id as it stands in a name.
pub fn escaped(id: &str) -> Cow<'_, str> {
    match id.contains(['%', '/']) {
        true => id.replace('%', "%25").replace('/', "%2F").into(),
        false => id.into(),
    }
}

fn among(collection: &str, id: &str) -> String {
    [collection, &escaped(id)].concat()
}

/// `turbines/{id}`.
pub fn turbine(id: &str) -> String {
    among("turbines/", id)
}

/// `farms/{id}`.
pub fn farm(id: &str) -> String {
    among("farms/", id)
}

/// The name of a model, from that of its turbine or its farm.
pub fn model_of(parent: &str, model: &str) -> String {
    format!("{parent}/models/{model}")
}

/// The name of a version, from that of its model.
pub fn version_of(model: &str, version: impl Display) -> String {
    format!("{model}/versions/{version}")
}

/// `turbines/{id}/windows/{window}`.
pub fn window(turbine_id: &str, window: impl Display) -> String {
    format!("{}/windows/{window}", turbine(turbine_id))
}

/// `turbines/{id}/events/{event}`.
pub fn event(turbine_id: &str, event: impl Display) -> String {
    format!("{}/events/{event}", turbine(turbine_id))
}

/// `turbines/{id}/models/{model}`.
pub fn model(turbine_id: &str, model: &str) -> String {
    model_of(&turbine(turbine_id), model)
}

/// `turbines/{id}/models/{model}/versions/{version}`, where the version is a number or an alias.
pub fn version(turbine_id: &str, model_id: &str, version: impl Display) -> String {
    version_of(&model(turbine_id, model_id), version)
}

/// The parts of the name of a turbine or a farm, or of something under one.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parts<'a> {
    /// The turbine's id, as it was typed; empty under a farm.
    pub turbine: String,
    /// The farm's id, if the name starts with one.
    pub farm: Option<String>,
    /// The window, if it names one.
    pub window: Option<&'a str>,
    /// The event, if it names one.
    pub event: Option<&'a str>,
    /// The model, if it names one or a version.
    pub model: Option<&'a str>,
    /// The version's number or alias, if it names one.
    pub version: Option<&'a str>,
}

/// Takes a name apart; `None` if it has none of the known forms.
pub fn parse(name: &str) -> Option<Parts<'_>> {
    let segments: Vec<_> = name.splitn(7, '/').collect();
    let [collection, id, rest @ ..] = segments.as_slice() else { return None };
    let id = if id.contains('%') {
        id.replace("%2F", "/").replace("%25", "%")
    } else {
        (*id).to_owned()
    };
    let mut parts = match (*collection, rest) {
        ("turbines", _) => Parts { turbine: id, ..Parts::default() },
        ("farms", [] | ["models", ..]) => Parts { farm: Some(id), ..Parts::default() },
        _ => return None,
    };
    match *rest {
        [] => {}
        ["windows", window] => parts.window = Some(window),
        ["events", event] => parts.event = Some(event),
        ["models", model] => parts.model = Some(model),
        ["models", model, "versions", version] => {
            (parts.model, parts.version) = (Some(model), Some(version))
        }
        _ => return None,
    }
    (!segments.contains(&"")).then_some(parts)
}

/// The last segment of a name: a window's or a version's number, or a model's id.
pub fn last_segment(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_id_survives_its_name() {
        for id in ["WTG_01", "Penmanshiel 01", "Éole-3", "A/models/b", "100%", "%2F", "%252F", ".."]
        {
            let name = version(id, "power", 3);
            let parts = parse(&name).unwrap();
            assert_eq!(
                (parts.turbine.as_str(), parts.model, parts.version),
                (id, Some("power"), Some("3"))
            );
        }
        assert_eq!(turbine("Penmanshiel 01"), "turbines/Penmanshiel 01");
    }

    #[test]
    fn other_forms_are_no_names() {
        for name in
            ["", "T1", "turbines/", "turbines/T1/", "turbines/T1/models", "farms/f/windows/1"]
        {
            assert_eq!(parse(name), None, "{name}");
        }
    }
}
