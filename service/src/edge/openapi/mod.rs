//! `/openapi.json`: the resource routes, described from the same descriptors that serve them.

mod schemas;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use bytes::Bytes;
use http::StatusCode;
use itertools::Itertools;
use prost_reflect::MessageDescriptor;
use serde_json::{Map, Value, json};

use self::schemas::{Schemas, comment, reference};
use super::json::{JSON, JSON_LINES, reply_of_kind};
use super::resources::{BINDINGS, Binding, Holds};
use super::route::{HEALTH_PATH, ROWS_PATH};
use super::{Response, requests};
use crate::api::POOL;

const ABOUT: &str = "What each wind turbine should be producing, how sure that is, and when one falls short.

A field's name ends in its unit, or its description gives it. An integer of 64 bits is written as text. \
Later releases may add fields to replies and values to enums. Methods that answer with a stream are offered over gRPC alone. \
The Open Inference Protocol, under `/v2`, has a description of its own.";

const ERRORS: [(&str, &str); 8] = [
    (
        "400",
        "A field is wrong, the request is too large, or the resource's state or data do not allow the call.",
    ),
    ("401", "There is no valid token."),
    ("403", "The caller lacks the role."),
    ("404", "Nothing has that name."),
    ("409", "It exists already, or has changed since its etag was read."),
    ("429", "The replica is busy. Retry later."),
    (
        "503",
        "The store is out of reach, or the replica is stopping. Retry with the same request id.",
    ),
    ("default", "Any other error."),
];

pub(super) fn reply() -> Response {
    static TEXT: LazyLock<Bytes> = LazyLock::new(|| format!("{:#}\n", document()).into());
    reply_of_kind(StatusCode::OK, JSON, TEXT.clone())
}

fn document() -> Value {
    let mut schemas = Schemas::default();
    let mut paths = BTreeMap::<_, Map<_, _>>::new();
    let mut tags = BTreeMap::new();
    for binding in BINDINGS.iter() {
        let operation = operation(binding, &mut schemas);
        if binding.described.name() == "Ingest" {
            paths
                .entry(ROWS_PATH.to_owned())
                .or_default()
                .insert("post".to_owned(), flat_rows(&operation));
        }
        paths
            .entry(path(binding))
            .or_default()
            .insert(binding.verb.as_str().to_lowercase(), operation);
        let service = binding.described.parent_service();
        tags.insert(service.name().to_owned(), comment(&service.parent_file(), service.path()));
    }
    paths.entry(HEALTH_PATH.to_owned()).or_default().insert("get".to_owned(), health());
    // An operation holds these under `@type`, where no field refers to them.
    if let Some(metadata) = POOL.get_message_by_name("gustline.v1.OperationMetadata") {
        schemas.of_message(&metadata);
    }
    schemas.0.insert("Error".to_owned(), error());
    let errors: Map<_, _> = ERRORS
        .into_iter()
        .map(|(code, meaning)| (format!("Error_{code}"), response(meaning, reference("Error"))))
        .collect();
    json!({
        "openapi": "3.0.3",
        "info": {"title": "Gustline", "version": env!("CARGO_PKG_VERSION"), "description": ABOUT},
        "security": [{"token": []}],
        "tags": Value::from_iter(tags.iter().map(|(name, about)| json!({"name": name, "description": about}))),
        "paths": paths,
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer", "description": "An API key, or a JWT."}},
            "responses": errors,
            "schemas": schemas.0,
        },
    })
}

fn singular(collection: &str) -> &str {
    collection.strip_suffix('s').unwrap_or(collection)
}

/// With a parameter for each id, since OpenAPI's cannot span a slash.
fn path(binding: &Binding) -> String {
    let name =
        binding.collections.iter().map(|own| format!("{own}/{{{}}}", singular(own))).join("/");
    [&*binding.before, &name, &binding.after].concat()
}

fn response(description: &str, schema: Value) -> Value {
    json!({"description": description, "content": {JSON: {"schema": schema}}})
}

fn operation(binding: &Binding, schemas: &mut Schemas) -> Value {
    let method = &binding.described;
    let input = method.input();
    let ids = || binding.collections.iter().map(|own| singular(own));
    let mut id = method.name().to_owned();
    if binding.is_additional {
        id += "Of";
        id.extend(ids().map(|own| own[..1].to_uppercase() + &own[1..]));
    }
    let in_path = |name: &str| {
        let description = match name {
            "version" => "The version's number, or an alias.".to_owned(),
            "window" | "event" | "webhook" => format!("The {name}'s number."),
            _ => format!("The {name}'s id, as it was typed."),
        };
        json!({"name": name, "in": "path", "required": true, "description": description, "schema": {"type": "string", "minLength": 1}})
    };
    let mut parameters: Vec<_> = ids().map(in_path).collect();
    let (body, taken) = match &binding.body {
        Holds::Request => (Some(schemas.of_message(&input)), None),
        Holds::Field(name) => {
            (input.get_field_by_name(name).map(|own| schemas.of_field(&own)), Some(name))
        }
        Holds::Nothing => (None, Some(&binding.field)),
    };
    if let Some(taken) = taken {
        in_query(&input, "", taken, schemas, &mut parameters);
    }
    let mut responses = Map::new();
    responses.insert("200".to_owned(), response("Done.", schemas.of_message(&method.output())));
    for (code, _) in ERRORS {
        responses.insert(
            code.to_owned(),
            json!({"$ref": format!("#/components/responses/Error_{code}")}),
        );
    }
    let about = comment(&method.parent_file(), method.path());
    let role = binding.method.role.map(|role| format!("\n\nIt takes the role `{role}`."));
    let mut operation = json!({
        "operationId": id,
        "tags": [method.parent_service().name()],
        "summary": about.split_inclusive(". ").next().unwrap_or_default().trim_end(),
        "description": format!("{about}{}", role.unwrap_or_default()),
        "parameters": parameters,
        "responses": responses,
    });
    if let Some(schema) = body {
        operation["requestBody"] = json!({"required": true, "content": {JSON: {"schema": schema}}});
    }
    operation
}

/// Adds a parameter for each field but the one that is `taken`, and for each part of a nested one.
fn in_query(
    message: &MessageDescriptor,
    prefix: &str,
    taken: &str,
    schemas: &mut Schemas,
    parameters: &mut Vec<Value>,
) {
    for field in message.fields().filter(|field| field.name() != taken) {
        let name = [prefix, field.json_name()].concat();
        match requests::nested(&field) {
            Some(inner) => in_query(&inner, &format!("{name}."), "", schemas, parameters),
            None => parameters.push(json!({
                "name": name,
                "in": "query",
                "description": comment(&field.parent_file(), field.path()),
                "schema": schemas.of_field(&field),
            })),
        }
    }
}

/// `Ingest`, with flat rows in place of its request.
fn flat_rows(ingest: &Value) -> Value {
    let row = json!({
        "type": "object",
        "title": "FlatRow",
        "description": "Any other key is a column, such as `wind_speed_ms` or `power_kw`, or a signal.",
        "required": ["turbine", "time"],
        "properties": {"turbine": {"type": "string"}, "time": {"type": "string", "format": "date-time"}},
        "additionalProperties": {"type": "number", "format": "double", "nullable": true},
    });
    let mut operation = ingest.clone();
    operation["operationId"] = "IngestFlatRows".into();
    operation["requestBody"]["description"] =
        format!("An array of rows. As `{}`, it may be one row on each line.", JSON_LINES[0]).into();
    operation["requestBody"]["content"][JSON]["schema"] = json!({"type": "array", "items": row});
    operation
}

fn health() -> Value {
    let schema = |title: &str| json!({"type": "object", "title": title, "properties": {"ready": {"type": "boolean"}}});
    json!({
        "operationId": "CheckReadiness",
        "summary": "Says whether this replica takes calls. It needs no token.",
        "security": [],
        "responses": {
            "200": response("It does.", schema("Ready")),
            "503": response("It is stopping, or cannot check tokens yet.", schema("NotReady")),
        },
    })
}

fn error() -> Value {
    let properties = json!({
        "code": {"type": "integer", "description": "The HTTP status."},
        "status": {"type": "string", "description": "The gRPC code's name, such as `NOT_FOUND`."},
        "message": {"type": "string", "description": "What is wrong, and what to do."},
        "details": {
            "type": "array",
            "description": "A `google.rpc.ErrorInfo` with the reason, and a `google.rpc.BadRequest` if one field is at fault.",
            "items": reference("TypedMessage"),
        },
    });
    let inner = json!({"type": "object", "title": "ErrorStatus", "required": ["code", "status", "message", "details"], "properties": properties});
    json!({"type": "object", "required": ["error"], "properties": {"error": inner}})
}
