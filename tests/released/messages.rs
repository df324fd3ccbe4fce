//! A released message that callers build gains no field.
//!
//! `buf breaking` allows that, but it breaks each Rust program that writes the message out in full.

use std::collections::{BTreeMap, BTreeSet};

use prost::Message;
use prost_reflect::{DescriptorPool, MessageDescriptor};
use prost_types::field_descriptor_proto::Type;
use prost_types::{FieldDescriptorProto, FileDescriptorSet};

const RELEASED: &[u8] = include_bytes!("6f4e437/api.binpb");

fn pool(descriptors: &[u8]) -> DescriptorPool {
    DescriptorPool::decode(descriptors).unwrap()
}

/// Every request, and every message inside one, by name.
fn built_by_callers(api: &DescriptorPool) -> BTreeMap<String, MessageDescriptor> {
    let mut pending = vec![];
    for service in api.services() {
        pending.extend(service.methods().map(|method| method.input()));
    }
    let mut found = BTreeMap::new();
    while let Some(message) = pending.pop() {
        if found.insert(message.full_name().to_owned(), message.clone()).is_none() {
            pending.extend(message.fields().filter_map(|field| field.kind().as_message().cloned()));
        }
    }
    found
}

/// The full names of the fields that `api` adds to such messages. An arm of a oneof is a field.
fn gained_fields(api: &DescriptorPool) -> BTreeSet<String> {
    let mut gained = BTreeSet::new();
    for (name, released) in built_by_callers(&pool(RELEASED)) {
        let current = api.get_message_by_name(&name).unwrap_or_else(|| panic!("{name} is gone"));
        let added = current.fields().filter(|field| released.get_field(field.number()).is_none());
        gained.extend(added.map(|field| field.full_name().to_owned()));
    }
    gained
}

/// What is reported once the released `message` has a field `added`, in its oneof if it is an arm.
fn gained_by_adding_to(message: &str, is_arm: bool) -> Vec<String> {
    let mut set = FileDescriptorSet::decode(RELEASED).unwrap();
    let mut messages = set.file.iter_mut().flat_map(|file| &mut file.message_type);
    messages.find(|own| own.name() == message).unwrap().field.push(FieldDescriptorProto {
        name: Some("added".to_owned()),
        number: Some(999),
        r#type: Some(Type::Bool.into()),
        oneof_index: is_arm.then_some(0),
        ..Default::default()
    });
    Vec::from_iter(gained_fields(&pool(&set.encode_to_vec())))
}

#[test]
fn no_released_message_that_callers_build_has_gained_a_field() {
    let gained = gained_fields(&pool(gustline_proto::DESCRIPTORS));
    assert!(gained.is_empty(), "{gained:?} would break callers; see \"Growth\" in docs/api.md");
}

#[test]
fn a_field_is_noticed_in_a_request_and_at_any_depth_inside_one() {
    for message in ["PredictRequest", "UploadWindowRequest", "Turbine", "Rows", "Signal"] {
        assert_eq!(gained_by_adding_to(message, false), [format!("gustline.v1.{message}.added")]);
    }
}

#[test]
fn an_arm_is_noticed_in_the_oneof_of_a_maps_value() {
    assert_eq!(gained_by_adding_to("InferParameter", true), ["inference.InferParameter.added"]);
}

#[test]
fn a_reply_may_gain_a_field() {
    for message in ["PredictResponse", "Event", "Version"] {
        assert_eq!(gained_by_adding_to(message, false), [""; 0]);
    }
}
