//! The API's messages as JSON schemas, under protobuf's own mapping to JSON.

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use itertools::Itertools;
use prost_reflect::{FieldDescriptor, FileDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value, json};

use crate::api::POOL;

const DOUBLE: &str = "Double";

/// By a file's name and an element's path in it.
static COMMENTS: LazyLock<HashMap<(String, Vec<i32>), String>> = LazyLock::new(|| {
    let mut comments = HashMap::new();
    for file in POOL.file_descriptor_protos() {
        for place in file.source_code_info.iter().flat_map(|info| &info.location) {
            let paragraphs = place.leading_comments().split("\n\n");
            let text = paragraphs.map(|own| own.split_whitespace().join(" ")).join("\n\n");
            if !text.is_empty() {
                comments.insert((file.name().to_owned(), place.path.clone()), text);
            }
        }
    }
    comments
});

pub(super) fn comment(file: &FileDescriptor, path: &[i32]) -> &'static str {
    COMMENTS.get(&(file.name().to_owned(), path.to_vec())).map_or("", String::as_str)
}

pub(super) fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

/// Such as `AliasMoveCause`, since generators make classes of these.
fn name_of(full_name: &str, package: &str) -> String {
    let own = full_name[package.len()..].replace('.', "");
    if package == "google.rpc" { format!("Rpc{own}") } else { own }
}

/// Those that have been referred to so far.
#[derive(Default)]
pub(super) struct Schemas(pub BTreeMap<String, Value>);

impl Schemas {
    fn named(&mut self, name: &str, schema: impl FnOnce(&mut Self) -> Value) -> Value {
        if !self.0.contains_key(name) {
            // Taken first, since a message may hold itself.
            self.0.insert(name.to_owned(), Value::Null);
            let schema = schema(self);
            self.0.insert(name.to_owned(), schema);
        }
        reference(name)
    }

    pub fn of_message(&mut self, message: &MessageDescriptor) -> Value {
        match message.full_name() {
            "google.protobuf.Timestamp" => json!({"type": "string", "format": "date-time"}),
            "google.protobuf.Duration" => {
                json!({"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]{1,9})?s$", "example": "3600s"})
            }
            "google.protobuf.FieldMask" => json!({"type": "string", "example": "farm,cutOutMs"}),
            "google.protobuf.Any" => self.named("TypedMessage", |_| {
                json!({
                    "type": "object",
                    "description": "The fields of the message that `@type` names.",
                    "properties": {"@type": {"type": "string"}},
                    "additionalProperties": true,
                })
            }),
            name => self.named(&name_of(name, message.package_name()), |schemas| {
                let property = |field: FieldDescriptor| {
                    (field.json_name().to_owned(), schemas.described(&field))
                };
                let properties: Map<_, _> = message.fields().map(property).collect();
                let is_ours = message.package_name() != "google.protobuf";
                let description =
                    if is_ours { comment(&message.parent_file(), message.path()) } else { "" };
                json!({"type": "object", "description": description, "properties": properties})
            }),
        }
    }

    fn described(&mut self, field: &FieldDescriptor) -> Value {
        let mut schema = self.of_field(field);
        // In OpenAPI 3.0, whatever stands beside a reference is ignored.
        if schema.get("$ref").is_some() {
            schema = json!({"allOf": [schema]});
        }
        schema["description"] = comment(&field.parent_file(), field.path()).into();
        schema
    }

    pub fn of_field(&mut self, field: &FieldDescriptor) -> Value {
        match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                json!({"type": "object", "additionalProperties": self.of_field(&entry.map_entry_value_field())})
            }
            kind if field.is_list() => json!({"type": "array", "items": self.of_kind(kind)}),
            kind => self.of_kind(kind),
        }
    }

    fn of_kind(&mut self, kind: Kind) -> Value {
        match kind {
            Kind::Double | Kind::Float => self.named(DOUBLE, |_| {
                json!({
                    "description": "A number. One that is missing is the text `NaN`.",
                    "oneOf": [
                        {"type": "number", "format": "double"},
                        {"type": "string", "enum": ["NaN", "Infinity", "-Infinity"]},
                    ],
                })
            }),
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => {
                json!({"type": "integer", "format": "int32"})
            }
            Kind::Uint32 | Kind::Fixed32 => {
                json!({"type": "integer", "format": "int64", "minimum": 0})
            }
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => {
                json!({"type": "string", "pattern": "^-?[0-9]+$"})
            }
            Kind::Uint64 | Kind::Fixed64 => json!({"type": "string", "pattern": "^[0-9]+$"}),
            Kind::Bool => json!({"type": "boolean"}),
            Kind::String => json!({"type": "string"}),
            Kind::Bytes => json!({"type": "string", "format": "byte"}),
            Kind::Message(message) => self.of_message(&message),
            Kind::Enum(own) => self.named(&name_of(own.full_name(), own.package_name()), |_| {
                let file = own.parent_file();
                let meanings = own
                    .values()
                    .map(|value| format!("- `{}`: {}", value.name(), comment(&file, value.path())))
                    .join("\n");
                json!({
                    "type": "string",
                    "description": format!("{}\n\n{meanings}", comment(&file, own.path())),
                    "enum": Value::from_iter(own.values().map(|value| value.name().to_owned())),
                })
            }),
        }
    }
}
