//! The routes under `/v1`, as the `google.api.http` options of the `.proto` files give them.

use std::sync::LazyLock;

use gustline_proto::names;
use percent_encoding::percent_decode_str;
use prost_reflect::{DynamicMessage, MethodDescriptor};

use super::Verb;
use super::methods::Method;
use crate::api::POOL;

/// Those with an action come first, since an id may hold a colon too.
pub(super) static BINDINGS: LazyLock<Vec<Binding>> = LazyLock::new(|| {
    let methods = POOL.services().flat_map(|service| service.methods().collect::<Vec<_>>());
    let mut bindings: Vec<_> = methods.flat_map(|method| bindings_of(&method)).collect();
    bindings.sort_by_key(|binding| !binding.after.contains(':'));
    bindings
});

/// What a request's body holds.
pub(super) enum Holds {
    Nothing,
    Field(String),
    Request,
}

/// One route, such as `POST /v1/{name=turbines/*/models/*}:rollback`.
pub(super) struct Binding {
    pub verb: Verb,
    pub method: &'static Method,
    pub described: MethodDescriptor,
    pub body: Holds,
    /// The method has another route before this one.
    pub is_additional: bool,
    /// The field that the path's name fills, with dots between the levels; empty without a name.
    pub field: String,
    /// The path up to the name.
    pub before: String,
    /// The name is each of these, followed by an id.
    pub collections: Vec<String>,
    pub after: String,
}

fn bindings_of(described: &MethodDescriptor) -> Vec<Binding> {
    let options = described.options();
    let rule = POOL.get_extension_by_name("google.api.http").map(|own| options.get_extension(&own));
    let Some(rule) = rule.as_deref().and_then(|rule| rule.as_message()) else { return vec![] };
    let others = rule.get_field_by_name("additional_bindings");
    let others = others.as_deref().and_then(|others| others.as_list()).unwrap_or_default();
    let rules = [rule].into_iter().chain(others.iter().filter_map(|other| other.as_message()));
    rules.enumerate().filter_map(|(place, rule)| Binding::new(described, rule, place > 0)).collect()
}

impl Binding {
    fn new(
        described: &MethodDescriptor,
        rule: &DynamicMessage,
        is_additional: bool,
    ) -> Option<Self> {
        let text = |field: &str| {
            let value = rule.get_field_by_name(field)?;
            value.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
        };
        let (verb, template) =
            [Verb::GET, Verb::POST, Verb::PATCH, Verb::DELETE].into_iter().find_map(|verb| {
                text(&verb.as_str().to_lowercase()).map(|template| (verb, template))
            })?;
        let (before, field, pattern, after) = match template.split_once('{') {
            Some((before, rest)) => {
                let (field, rest) = rest.split_once('=')?;
                let (pattern, after) = rest.split_once('}')?;
                (before, field, pattern, after)
            }
            None => ("", "", "", template.as_str()),
        };
        let service = described.parent_service();
        Some(Self {
            verb,
            method: Method::named(&format!("{}/{}", service.full_name(), described.name()))?,
            described: described.clone(),
            body: match text("body") {
                None => Holds::Nothing,
                Some(all) if all == "*" => Holds::Request,
                Some(field) => Holds::Field(field),
            },
            is_additional,
            field: field.to_owned(),
            before: before.to_owned(),
            collections: pattern.split_terminator('/').step_by(2).map(str::to_owned).collect(),
            after: after.to_owned(),
        })
    }

    /// `None` if the path is not this route's. Otherwise the name that it holds, if the route has one.
    pub fn name_in(&self, path: &str) -> Option<Option<String>> {
        let name = path.strip_prefix(&self.before)?.strip_suffix(&self.after)?;
        if self.collections.is_empty() {
            return name.is_empty().then_some(None);
        }
        let mut segments = name.split('/');
        let mut parts = vec![];
        for collection in &self.collections {
            segments.next().filter(|segment| segment == collection)?;
            let id = percent_decode_str(segments.next().filter(|id| !id.is_empty())?);
            parts.push(format!("{collection}/{}", names::escaped(&id.decode_utf8().ok()?)));
        }
        segments.next().is_none().then(|| Some(parts.join("/")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(verb: Verb, path: &str) -> Option<(&'static str, String)> {
        BINDINGS.iter().filter(|binding| binding.verb == verb).find_map(|binding| {
            Some((binding.described.name(), binding.name_in(path)?.unwrap_or_default()))
        })
    }

    #[test]
    fn a_path_holds_any_id() {
        for (verb, path, method, name) in [
            (Verb::GET, "/v1/turbines", "ListTurbines", ""),
            (Verb::GET, "/v1/turbines/%C3%89ole%201", "GetTurbine", "turbines/Éole 1"),
            (Verb::GET, "/v1/turbines/A%2fmodels", "GetTurbine", "turbines/A%2Fmodels"),
            (Verb::GET, "/v1/turbines/100%25/models", "ListModels", "turbines/100%25"),
            (Verb::GET, "/v1/turbines/A:train", "GetTurbine", "turbines/A:train"),
            (Verb::GET, "/v1/turbines/A:B:rankSignals", "RankSignals", "turbines/A:B"),
            (Verb::POST, "/v1/farms/f/models/m:train", "TrainModel", "farms/f/models/m"),
        ] {
            assert_eq!(found(verb, path), Some((method, name.to_owned())), "{path}");
        }
        for path in ["/v1/turbines/", "/v1/turbines/T1/", "/v1/turbines/%FF", "/v1/x/v1/turbines"] {
            assert_eq!(found(Verb::GET, path), None, "{path}");
        }
    }

    #[test]
    fn every_method_with_one_reply_has_a_route() {
        let ours = POOL
            .services()
            .filter(|own| ["gustline.v1", "google.longrunning"].contains(&own.package_name()));
        for method in ours.flat_map(|service| service.methods().collect::<Vec<_>>()) {
            let is_bound = BINDINGS.iter().any(|binding| binding.described == method);
            assert_eq!(is_bound, !method.is_server_streaming(), "{}", method.name());
        }
    }
}
