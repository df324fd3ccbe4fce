//! From a request's verb and path to the method that it calls, and the form that it is written in.

use http::header::CONTENT_TYPE;
use itertools::Itertools;

use super::inference::{self, Model};
use super::methods::{DESCRIPTION, INGEST, Method};
use super::resources::{BINDINGS, Binding};
use super::{Request, Verb};
use crate::{Error, Reason};

/// Takes flat rows for [`INGEST`], in place of its request.
pub(super) const ROWS_PATH: &str = "/v1/rows";
pub(super) const HEALTH_PATH: &str = "/healthz";
const DESCRIPTION_PATH: &str = "/openapi.json";

pub(super) enum Form {
    Grpc,
    /// A request's JSON, posted to the path that gRPC uses.
    Posted,
    Rows,
    /// With the name that the path holds, if it holds one.
    Resource(&'static Binding, Option<String>),
    Inference(Model),
    Description,
}

pub(super) struct Route {
    pub method: Option<&'static Method>,
    pub form: Form,
    /// If there is no method: the verbs that the path would take.
    pub allowed: Vec<Verb>,
}

impl Route {
    pub fn of(request: &Request) -> Self {
        let path = request.uri().path();
        let is_grpc = request.headers().get(CONTENT_TYPE).is_some_and(|kind| {
            matches!(
                kind.as_bytes().strip_prefix(b"application/grpc"),
                Some([] | [b'+' | b';', ..])
            )
        });
        let named = path.strip_prefix('/').and_then(Method::named);
        if is_grpc || named.is_some() {
            let form = if is_grpc { Form::Grpc } else { Form::Posted };
            return Self { method: named, form, allowed: vec![] };
        }
        let verb = if request.method() == Verb::HEAD { &Verb::GET } else { request.method() };
        let mut allowed = vec![];
        for (own, method, form) in candidates(path) {
            if own == verb {
                return Self { method, form, allowed: vec![] };
            }
            allowed.push(own);
        }
        let form = match inference::owns(path) {
            true => Form::Inference(Model::default()),
            false => Form::Posted,
        };
        Self { method: None, form, allowed }
    }

    /// Why there is no method.
    pub fn absence(&self, path: &str) -> Error {
        match self.form {
            _ if !self.allowed.is_empty() => {
                Error::new(Reason::Unimplemented, format!("this path takes only {}", self.allow()))
            }
            Form::Inference(_) => Error::new(
                Reason::NotFound,
                "Gustline does not offer this call; of the protocol it has health, metadata and infer",
            ),
            Form::Posted if path.starts_with("/v1/") => Error::new(
                Reason::NotFound,
                format!("there is no such route; {DESCRIPTION_PATH} lists them"),
            ),
            _ => Error::new(
                Reason::Unimplemented,
                format!(
                    "there is no such method; a path is /SERVICE/METHOD, as in /gustline.v1.TurbineService/ListTurbines, or one that {DESCRIPTION_PATH} lists"
                ),
            ),
        }
    }

    /// The value of an `Allow` header.
    pub fn allow(&self) -> String {
        self.allowed.iter().unique().join(", ")
    }
}

/// What the path stands for under each verb, the likeliest first.
fn candidates(path: &str) -> Vec<(Verb, Option<&'static Method>, Form)> {
    if path == ROWS_PATH {
        vec![(Verb::POST, Method::named(INGEST), Form::Rows)]
    } else if path == DESCRIPTION_PATH {
        vec![(Verb::GET, Some(&DESCRIPTION), Form::Description)]
    } else if let Some((verb, method, model)) = inference::call_at(path) {
        vec![(verb, method, Form::Inference(model))]
    } else {
        let fit = |binding: &'static Binding| {
            let form = Form::Resource(binding, binding.name_in(path)?);
            Some((binding.verb.clone(), Some(binding.method), form))
        };
        BINDINGS.iter().filter_map(fit).collect()
    }
}
