//! From JSON, a path and a query to a request in protobuf, by the API's descriptors.

use std::collections::HashSet;
use std::sync::LazyLock;

use gustline_proto::limits::ITEMS_PER_REQUEST;
use prost::Message;
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value};

use super::resources::{Binding, Holds};
use crate::api::POOL;
use crate::{Error, Result};

/// A parsed value takes some fifty bytes, whatever it took as text.
const VALUES_PER_REQUEST: usize = 500_000;
pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Both names of every field that is a list of readings.
static READINGS: LazyLock<HashSet<Vec<u8>>> = LazyLock::new(|| {
    let fields = POOL.all_messages().flat_map(|message| message.fields().collect::<Vec<_>>());
    fields
        .filter(|field| field.is_list() && matches!(field.kind(), Kind::Double | Kind::Float))
        .flat_map(|field| [field.name().into(), field.json_name().into()])
        .collect()
});

fn field_of(message: &MessageDescriptor, name: &str) -> Option<FieldDescriptor> {
    message.get_field_by_name(name).or_else(|| message.get_field_by_json_name(name))
}

fn is_a(field: &FieldDescriptor, name: &str) -> bool {
    field.kind().as_message().is_some_and(|message| message.full_name() == name)
}

/// The request of a resource route, which has `name` in its path.
pub(super) fn of_resource(
    binding: &Binding,
    name: Option<String>,
    query: &str,
    text: &[u8],
) -> Result<Vec<u8>> {
    let input = binding.described.input();
    let mut request = match &binding.body {
        Holds::Request => parsed(input.clone(), text)?,
        Holds::Field(name) => {
            let field = field_of(&input, name);
            let inner = field.as_ref().and_then(|field| field.kind().as_message().cloned());
            let (field, inner) =
                field.zip(inner).ok_or_else(|| Error::internal("an unsound route"))?;
            let mut request = DynamicMessage::new(input.clone());
            request.set_field(&field, prost_reflect::Value::Message(parsed(inner, text)?));
            request
        }
        // Ignoring it could turn the deletion of a period into that of everything.
        Holds::Nothing if !matches!(text.trim_ascii(), b"" | b"{}") => {
            return Err(Error::invalid("request", "this route takes no body; use the query"));
        }
        Holds::Nothing => DynamicMessage::new(input.clone()),
    };
    let mut fields = Map::new();
    for (key, value) in url::form_urlencoded::parse(query.as_bytes()) {
        let refusal = |problem: &str| Error::invalid(format!("{key:.80}"), problem);
        let first = key.split('.').next().and_then(|name| field_of(&input, name));
        let is_taken = match (&binding.body, first) {
            (Holds::Request, _) => true,
            (Holds::Field(name), Some(first)) => first.name() == name,
            (_, first) => first.is_some_and(|first| first.name() == binding.field),
        };
        if is_taken {
            return Err(refusal(
                "is not for the query of this route; give it in the body or the path",
            ));
        } else if value.contains(char::REPLACEMENT_CHARACTER) {
            return Err(refusal("is not UTF-8"));
        }
        set(&mut fields, &input, &key, &value).map_err(refusal)?;
    }
    if let Some(name) = name {
        set(&mut fields, &input, &binding.field, &name).map_err(Error::internal)?;
    }
    // One at a time, so that an error can name its field.
    for (key, value) in fields {
        let part = Value::Object(Map::from_iter([(key.clone(), value)]));
        let part = DynamicMessage::deserialize(input.clone(), part)
            .map_err(|error| Error::invalid(key, format!("{:.300}", error.to_string())))?;
        request.merge(&part.encode_to_vec()[..]).map_err(Error::internal)?;
    }
    Ok(request.encode_to_vec())
}

/// For a route whose body is the whole request. Ignoring a field in its query could turn the deletion
/// of a period into that of everything. Other parameters, such as a proxy's, are none of our business.
pub(super) fn refuse_fields(input: &MessageDescriptor, query: &str) -> Result<()> {
    let is_field =
        |key: &str| key.split('.').next().and_then(|name| field_of(input, name)).is_some();
    match url::form_urlencoded::parse(query.as_bytes()).find(|(key, _)| is_field(key)) {
        Some((key, _)) => Err(Error::invalid(
            format!("{key:.80}"),
            "is not for the query of this route; give it in the body",
        )),
        None => Ok(()),
    }
}

/// Puts a parameter's `text` where JSON would have it. `path` has dots between its levels.
fn set(
    fields: &mut Map<String, Value>,
    message: &MessageDescriptor,
    path: &str,
    text: &str,
) -> Result<(), &'static str> {
    const UNKNOWN: &str = "is no parameter of this route; /openapi.json lists them";
    let (name, rest) = path.split_once('.').map_or((path, None), |(name, rest)| (name, Some(rest)));
    let field = field_of(message, name).ok_or(UNKNOWN)?;
    let slot = fields.entry(field.name()).or_insert(Value::Null);
    if let Some(rest) = rest {
        let inner = nested(&field).ok_or(UNKNOWN)?;
        if slot.is_null() {
            *slot = Map::new().into();
        }
        return set(slot.as_object_mut().ok_or(UNKNOWN)?, &inner, rest, text);
    }
    let value = match field.kind() {
        Kind::Bool => text.parse::<bool>().map_err(|_| "must be true or false")?.into(),
        Kind::Enum(_) => text.parse::<i32>().map_or_else(|_| text.into(), Value::from),
        // The plus of an offset from UTC arrives as a space, unless it was escaped.
        _ if is_a(&field, "google.protobuf.Timestamp") => text.replace(' ', "+").into(),
        _ if is_a(&field, "google.protobuf.FieldMask") => in_camel_case(text).into(),
        _ if nested(&field).is_some() => return Err("has parts; give each as FIELD.PART"),
        _ => text.into(),
    };
    match slot {
        Value::Array(values) => values.push(value),
        Value::Null if field.is_list() => *slot = vec![value].into(),
        Value::Null => *slot = value,
        _ => return Err("is given twice"),
    }
    Ok(())
}

/// The field's message, if a query gives that part by part.
pub(super) fn nested(field: &FieldDescriptor) -> Option<MessageDescriptor> {
    let message =
        field.kind().as_message().cloned().filter(|_| !field.is_list() && !field.is_map());
    message.filter(|message| message.package_name() != "google.protobuf")
}

fn in_camel_case(text: &str) -> String {
    let mut words = text.split('_');
    let mut joined = words.next().unwrap_or_default().to_owned();
    for word in words {
        let mut letters = word.chars();
        joined.extend(letters.next().map(|first| first.to_ascii_uppercase()));
        joined.extend(letters);
    }
    joined
}

pub(super) fn parsed(message: MessageDescriptor, text: &[u8]) -> Result<DynamicMessage> {
    let text = prepared(&message, text)?;
    let text = if text.trim_ascii().is_empty() { b"{}" } else { &text[..] };
    let mut parser = serde_json::Deserializer::from_slice(text);
    let parsed = DynamicMessage::deserialize(message.clone(), &mut parser)
        .and_then(|parsed| parser.end().map(|()| parsed));
    parsed.map_err(|error| {
        Error::invalid("request", format!("is no {}: {:.300}", message.name(), error.to_string()))
    })
}

/// The length of the string that `text` starts with, quotes and all; or of all of it, if that never ends.
pub(super) fn string_length(text: &[u8]) -> usize {
    let mut length = 1;
    while let Some(&byte) = text.get(length) {
        length += if byte == b'\\' { 2 } else { 1 };
        if byte == b'"' {
            break;
        }
    }
    length.min(text.len())
}

/// Counts the text's values, and rewrites what we take beyond protobuf's own mapping: `null` in a
/// list of readings, since JSON has no NaN, and an update mask in snake case.
fn prepared(message: &MessageDescriptor, text: &[u8]) -> Result<Vec<u8>> {
    let mut rest = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
    let mut out = Vec::with_capacity(text.len());
    let mut last_string: &[u8] = &[];
    let mut is_value = false;
    let mut in_readings = false;
    let mut depth = 0_isize;
    let mut items = 0;
    let mut values = 0;
    let is_mask = |name: &[u8]| {
        let field = str::from_utf8(name).ok().and_then(|name| field_of(message, name));
        field.is_some_and(|field| is_a(&field, "google.protobuf.FieldMask"))
    };
    while let Some(&byte) = rest.first() {
        let mut length = 1;
        let mut other = None;
        match byte {
            b'"' => {
                length = string_length(rest);
                if is_value && depth == 1 && is_mask(last_string) {
                    other = str::from_utf8(&rest[..length]).ok().map(in_camel_case);
                }
                last_string = rest.get(1..length - 1).unwrap_or_default();
            }
            b'n' if in_readings && rest.starts_with(b"null") => {
                length = 4;
                other = Some("\"NaN\"".to_owned());
            }
            b':' => is_value = true,
            b'[' => in_readings = READINGS.contains(last_string),
            b']' => in_readings = false,
            b'{' => {
                depth += 1;
                items += 1;
                is_value = false;
            }
            b'}' => depth -= 1,
            b',' => {
                values += 1;
                is_value = false;
            }
            _ => length += rest[1..].iter().take_while(|&&own| matches!(own, b'-'..=b'9')).count(),
        }
        out.extend_from_slice(other.as_ref().map_or(&rest[..length], String::as_bytes));
        rest = &rest[length..];
    }
    if items > ITEMS_PER_REQUEST || values > VALUES_PER_REQUEST {
        let problem = format!(
            "has over {ITEMS_PER_REQUEST} objects or {VALUES_PER_REQUEST} values; split it"
        );
        return Err(Error::invalid("request", problem));
    }
    Ok(out)
}

#[cfg(test)]
mod tests {
    use gustline_proto::v1::{
        DeleteStatusesRequest, ListEventsRequest, PredictRequest, SearchEventsRequest,
        UpdateTurbineRequest,
    };
    use proptest::prelude::*;
    use prost::Name;

    use super::*;
    use crate::edge::resources::BINDINGS;

    fn read<M: Name + Default>(text: &str) -> Result<M> {
        let message = POOL.get_message_by_name(&M::full_name()).unwrap();
        Ok(parsed(message, text.as_bytes())?.transcode_to().unwrap())
    }

    fn routed<M: Name + Default>(name: Option<&str>, query: &str, text: &str) -> Result<M> {
        let binding = BINDINGS.iter().find(|own| own.described.input().name() == M::NAME).unwrap();
        let bytes = of_resource(binding, name.map(str::to_owned), query, text.as_bytes())?;
        Ok(M::decode(&bytes[..]).unwrap())
    }

    #[test]
    fn null_is_a_missing_reading_in_a_list_of_readings_and_nowhere_else() {
        let text = r#"{"level": null, "batches": [{"name": "\\\", [null", "rows": {"windSpeedMs": [null, 8,
            null, "NaN"]}}]}"#;
        let PredictRequest { batches, level } = read(text).unwrap();
        assert_eq!((level, batches[0].name.as_str()), (None, "\\\", [null"));
        assert_eq!(
            format!("{:?}", batches[0].rows.as_ref().unwrap().wind_speed_ms),
            "[NaN, 8.0, NaN, NaN]"
        );
        let refusal = read::<ListEventsRequest>(r#"{"filter": {"turbines": [null]}}"#).unwrap_err();
        assert!(refusal.to_string().contains("null"), "{refusal}");
    }

    #[test]
    fn no_other_list_has_the_name_of_a_list_of_readings() {
        let ours = POOL.all_messages().filter(|message| message.package_name() == "gustline.v1");
        for field in ours.flat_map(|message| message.fields().collect::<Vec<_>>()) {
            let is_other = field.is_list() && !matches!(field.kind(), Kind::Double | Kind::Float);
            assert!(!(is_other && READINGS.contains(field.name().as_bytes())), "{field:?}");
        }
    }

    #[test]
    fn a_misspelt_field_or_a_flood_of_objects_is_refused() {
        let refusal = |text: &str| read::<PredictRequest>(text).unwrap_err().to_string();
        assert!(refusal(r#"{"levle": 0.9}"#).contains("levle"));
        assert!(refusal("{} {}").contains("trailing"));
        let flood = format!(r#"{{"batches": [{}{{}}]}}"#, "{},".repeat(ITEMS_PER_REQUEST));
        assert!(refusal(&flood).contains("split it"));
    }

    #[test]
    fn a_mask_is_read_in_either_case_and_a_label_is_left_alone() {
        let text =
            r#"{"turbine": {"labels": {"update_mask": "a_b"}}, "update_mask": "x_m,cutInMs"}"#;
        let posted: UpdateTurbineRequest = read(text).unwrap();
        let labels = r#"{"name": "turbines/T2", "labels": {"update_mask": "a_b"}}"#;
        let patched: UpdateTurbineRequest =
            routed(Some("turbines/T1"), "update_mask=x_m,cutInMs", labels).unwrap();
        assert_eq!(patched.turbine.as_ref().unwrap().name, "turbines/T1");
        for request in [posted, patched] {
            assert_eq!(request.update_mask.unwrap().paths, ["x_m", "cut_in_ms"]);
            assert_eq!(request.turbine.unwrap().labels["update_mask"], "a_b");
        }
    }

    #[test]
    fn a_query_fills_lists_and_nested_fields() {
        let query = "filter.farm=a+b&causes=EVENT_CAUSE_YAW&causes=1&open=false&pageSize=7&period.start_time=1970-01-01T02:00:00+01:00";
        let request: SearchEventsRequest = routed(None, query, "").unwrap();
        assert_eq!((request.causes.len(), request.open, request.page_size), (2, Some(false), 7));
        assert_eq!(request.filter.unwrap().farm, "a b");
        assert_eq!(request.period.unwrap().start_time.unwrap().seconds, 3600);
    }

    #[test]
    fn nothing_that_could_narrow_a_deletion_is_passed_over() {
        for (query, body, wanted) in [
            ("period.start=2020-01-01T00:00:00Z", "", "period.start: is no parameter"),
            ("period.startTime=yesterday", "", "period: "),
            ("period=2020", "", "has parts"),
            ("parent=turbines/T2", "", "not for the query"),
            ("period.endTime=%FF", "", "UTF-8"),
            ("period.endTime=1&period.end_time=2", "", "twice"),
            ("", r#"{"period": {}}"#, "takes no body"),
        ] {
            let refusal = routed::<DeleteStatusesRequest>(Some("turbines/T1"), query, body);
            let refusal = refusal.unwrap_err().to_string();
            assert!(refusal.contains(wanted), "{query}: {refusal}");
        }
    }

    proptest! {
        #![proptest_config(crate::tests::seeded())]

        #[test]
        fn text_without_a_null_or_a_mask_is_left_as_it_is(text in r#"[\[\]{}",:\\a-c_é0-9 .-]{0,40}"#) {
            let message = POOL.get_message_by_name(&UpdateTurbineRequest::full_name()).unwrap();
            prop_assert_eq!(prepared(&message, text.as_bytes()).unwrap(), text.as_bytes());
        }
    }
}
