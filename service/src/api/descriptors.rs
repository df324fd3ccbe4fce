//! The API's descriptors, and its messages as JSON.

use std::sync::LazyLock;

use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, SerializeOptions};
use prost_types::FileDescriptorSet;

use crate::{Error, Result};

/// The API, the details of its errors, and health checks.
pub(super) const DESCRIPTOR_SETS: [&[u8]; 3] = [
    gustline_proto::DESCRIPTORS,
    tonic_types::pb::FILE_DESCRIPTOR_SET,
    tonic_health::pb::FILE_DESCRIPTOR_SET,
];

pub(crate) static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| {
    let unsound = |error| tracing::error!(%error, "a descriptor is unsound");
    let [ours, others @ ..] = DESCRIPTOR_SETS;
    let mut pool = DescriptorPool::new();
    // From its bytes, since a `FileDescriptorSet` would drop the options that give the routes.
    pool.decode_file_descriptor_set(ours).unwrap_or_else(unsound);
    for set in others.into_iter().flat_map(FileDescriptorSet::decode) {
        // Two of the sets declare `google.rpc.Status`, in files of different names.
        let files = set.file.into_iter().filter(|file| file.name() != "status.proto");
        pool.add_file_descriptor_protos(files).unwrap_or_else(unsound);
    }
    pool
});

/// A field at its default is written too, so that a zero is not taken for a gap.
pub(crate) fn to_json(message: MessageDescriptor, bytes: &[u8]) -> Result<Vec<u8>> {
    let message = DynamicMessage::decode(message, bytes).map_err(Error::internal)?;
    let mut writer = serde_json::Serializer::new(vec![]);
    message
        .serialize_with_options(&mut writer, &SerializeOptions::new().skip_default_fields(false))
        .map_err(Error::internal)?;
    Ok(writer.into_inner())
}
