//! Protobuf, with a request's items counted before it is decoded.
//!
//! An empty batch takes two bytes on the wire and five hundred in memory, so a limit on bytes alone
//! would let one message claim a gigabyte.

use std::marker::PhantomData;
use std::sync::LazyLock;

use bytes::Buf;
use prost::encoding::{WireType, decode_key, decode_varint};
use prost::{Message, Name};
use prost_reflect::{DescriptorPool, Kind, MessageDescriptor};
use tonic::Status;
use tonic::codec::{DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

use crate::DESCRIPTORS;
use crate::limits::{ITEMS_PER_LIST, ITEMS_PER_REQUEST};

static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).unwrap_or_default());

pub(crate) struct Codec<Sent, Received>(PhantomData<fn() -> (Sent, Received)>);

impl<Sent, Received> Default for Codec<Sent, Received> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Sent, Received> tonic::codec::Codec for Codec<Sent, Received>
where
    Sent: Message + 'static,
    Received: Name + Default + 'static,
{
    type Encode = Sent;
    type Decode = Received;
    type Encoder = ProstEncoder<Sent>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(Default::default())
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<Sent, Received: Name + Default> Decoder for Codec<Sent, Received> {
    type Item = Received;
    type Error = Status;

    fn decode(&mut self, bytes: &mut DecodeBuf<'_>) -> Result<Option<Received>, Status> {
        let is_request = Received::NAME.ends_with("Request");
        if is_request
            && bytes.remaining() > 2 * ITEMS_PER_LIST
            && let Some(message) = POOL.get_message_by_name(&Received::full_name())
        {
            check(&message, bytes.chunk())?;
        }
        Received::decode(bytes).map(Some).map_err(|error| match is_request {
            true => Status::invalid_argument(error.to_string()),
            false => Status::internal(error.to_string()),
        })
    }
}

fn check(message: &MessageDescriptor, bytes: &[u8]) -> Result<(), Status> {
    count(message, bytes, &mut 0).ok_or_else(|| {
        Status::invalid_argument(format!(
            "the request is malformed, or has over {ITEMS_PER_LIST} items in a list or {ITEMS_PER_REQUEST} in all; split it"
        ))
    })
}

/// Adds to `total` the fields that have a length. `None` past a limit, and for what is not proto3.
fn count(message: &MessageDescriptor, mut bytes: &[u8], total: &mut usize) -> Option<()> {
    let mut own = 0;
    while !bytes.is_empty() {
        let (number, wire_type) = decode_key(&mut bytes).ok()?;
        let length = match wire_type {
            WireType::Varint => decode_varint(&mut bytes).ok().map(|_| 0)?,
            WireType::ThirtyTwoBit => 4,
            WireType::SixtyFourBit => 8,
            WireType::LengthDelimited => usize::try_from(decode_varint(&mut bytes).ok()?).ok()?,
            WireType::StartGroup | WireType::EndGroup => return None,
        };
        let value = bytes.split_off(..length)?;
        if wire_type == WireType::LengthDelimited {
            own += 1;
            *total += 1;
            if own > ITEMS_PER_LIST || *total > ITEMS_PER_REQUEST {
                return None;
            }
            if let Some(Kind::Message(inner)) = message.get_field(number).map(|field| field.kind())
            {
                count(&inner, value, total)?;
            }
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v1::{PredictBatch, PredictRequest, Rows, Signal};

    fn passes(batches: usize, signals: usize) -> bool {
        let signals = vec![Signal::default(); signals];
        let rows = Rows { wind_speed_ms: vec![8.0; 20], signals, ..Rows::default() };
        let batch = PredictBatch { name: "turbines/T1".into(), rows: Some(rows) };
        let request = PredictRequest { batches: vec![batch; batches], level: Some(0.9) };
        let message = POOL.get_message_by_name("gustline.v1.PredictRequest").unwrap();
        check(&message, &request.encode_to_vec()).is_ok()
    }

    #[test]
    fn items_are_counted_in_each_list_and_in_all() {
        assert!(passes(1000, 100) && passes(10_000, 0));
        assert!(!passes(10_001, 0) && !passes(1, 10_001) && !passes(1000, 200));
    }
}
