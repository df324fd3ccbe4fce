//! Windows as plain Parquet, which any data tool can open.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, TimestampMillisecondType};
use arrow_array::{ArrayRef, Float64Array, RecordBatch, TimestampMillisecondArray};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use gustline_models::Frame;
use object_store::path::Path;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::{FIRST_FORMAT, check_format};
use crate::{Error, Result};

const TIME: &str = "time";
const FORMAT_KEY: &str = "gustline.format";
const INDEX_KEY: &str = "gustline.index";

/// An `index` goes along in the file's metadata.
pub(crate) fn encode_rows(frame: Frame, index: Option<Bytes>) -> Result<Bytes> {
    let mut notes = vec![KeyValue::new(FORMAT_KEY.to_owned(), FIRST_FORMAT.to_string())];
    notes.extend(
        index.map(|index| KeyValue::new(INDEX_KEY.to_owned(), BASE64_STANDARD.encode(index))),
    );
    let (times, columns) = frame.into_parts();
    let times: ArrayRef = Arc::new(TimestampMillisecondArray::from(times).with_timezone_utc());
    let columns = columns
        .into_iter()
        .map(|(name, values)| (name, Arc::new(Float64Array::from(values)) as ArrayRef));
    let batch = RecordBatch::try_from_iter([(TIME.to_owned(), times)].into_iter().chain(columns))
        .map_err(Error::internal)?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_column_dictionary_enabled(TIME.into(), false)
        .set_column_encoding(TIME.into(), Encoding::DELTA_BINARY_PACKED)
        .set_key_value_metadata(Some(notes))
        .build();
    let write = || {
        let mut writer = ArrowWriter::try_new(vec![], batch.schema(), Some(properties))?;
        writer.write(&batch)?;
        writer.into_inner()
    };
    write().map(Bytes::from).map_err(Error::internal)
}

/// Reads the times and the `wanted` columns, and the index if there is one.
/// `path` only names the object in errors.
pub(crate) fn decode_rows(
    path: &Path,
    bytes: Bytes,
    wanted: impl Fn(&str) -> bool,
) -> Result<(Frame, Option<Vec<u8>>)> {
    // The reader panics on some damage, such as a column of negative length.
    catch_unwind(AssertUnwindSafe(|| decode(path, bytes, wanted)))
        .unwrap_or_else(|_| Err(Error::damaged(path, "it is no sound Parquet")))
}

fn decode(
    path: &Path,
    bytes: Bytes,
    wanted: impl Fn(&str) -> bool,
) -> Result<(Frame, Option<Vec<u8>>)> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes)
        .map_err(|error| Error::damaged(path, error))?;
    let notes = builder.metadata().file_metadata().key_value_metadata();
    let note = |key| notes?.iter().find(|note| note.key == key)?.value.as_ref();
    let format = note(FORMAT_KEY).and_then(|format| format.parse().ok());
    check_format(path, format.ok_or_else(|| Error::damaged(path, "it names no format"))?)?;
    let index = note(INDEX_KEY).map(|index| BASE64_STANDARD.decode(index)).transpose();
    let index = index.map_err(|error| Error::damaged(path, error))?;

    let fields = builder.schema().fields().iter().enumerate();
    let chosen = fields.filter(|(_, field)| field.name() == TIME || wanted(field.name()));
    let mask = ProjectionMask::roots(builder.parquet_schema(), chosen.map(|(index, _)| index));
    let batches = builder.with_projection(mask).with_batch_size(1 << 16).build();
    let mut frame = Frame::default();
    for batch in batches.map_err(|error| Error::damaged(path, error))? {
        let batch = batch.map_err(|error| Error::damaged(path, error))?;
        let rows =
            frame_of(&batch).ok_or_else(|| Error::damaged(path, "a column has the wrong type"))?;
        frame.append(rows)?;
    }
    Ok((frame, index))
}

fn frame_of(batch: &RecordBatch) -> Option<Frame> {
    let times = batch.column_by_name(TIME)?.as_primitive_opt::<TimestampMillisecondType>()?;
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    let columns = columns.filter(|(field, _)| field.name() != TIME).map(|(field, values)| {
        Some((field.name().clone(), values.as_primitive_opt::<Float64Type>()?.values().to_vec()))
    });
    Frame::new(times.values().to_vec(), columns.collect::<Option<Vec<_>>>()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_come_back_exactly_and_columns_can_be_left_out() {
        let columns =
            [("power_kw", [0.1 + 0.2, f64::NAN]), ("Öl.temp (°C)", [f64::INFINITY, -0.0])];
        let frame =
            Frame::new(vec![1, 1], columns.map(|(name, v)| (name.to_owned(), v.to_vec()))).unwrap();
        let path = "w".into();
        let bytes = encode_rows(frame.clone(), None).unwrap();
        let whole = decode_rows(&path, bytes.clone(), |_| true).unwrap().0;
        assert_eq!(format!("{whole:?}"), format!("{frame:?}"));
        let part = decode_rows(&path, bytes, |name| name == "power_kw").unwrap().0;
        assert_eq!(part.columns().map(|(name, _)| name).collect::<Vec<_>>(), ["power_kw"]);
    }

    #[test]
    fn a_flipped_bit_anywhere_is_read_or_called_damage() {
        let frame = Frame::new(vec![1, 2], [("power_kw".to_owned(), vec![3.0, 4.0])]).unwrap();
        let sound = encode_rows(frame, None).unwrap();
        let mut reasons = vec![];
        for place in 0..sound.len() {
            let mut bytes = sound.to_vec();
            // The lowest bit is the sign of a number in the footer.
            bytes[place] ^= 1;
            reasons.extend(
                decode_rows(&"w".into(), bytes.into(), |_| true).err().map(|own| own.to_string()),
            );
        }
        assert!(reasons.iter().any(|own| own.contains("no sound Parquet")), "{reasons:?}");
    }
}
