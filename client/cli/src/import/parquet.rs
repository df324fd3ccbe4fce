//! The rows of a Parquet file. Its rows are numbered from 1 where text has lines.

use std::fs::File;

use anyhow::{Context, Result};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, TimestampMillisecondType};
use arrow_array::{Array, RecordBatch};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};
use jiff::tz::Offset;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::numbers::{Mark, unless_marker};
use super::stamp::Stamp;
use super::table::RawTable;
use super::text::number;

pub struct Parquet(ParquetRecordBatchReaderBuilder<File>);

impl Parquet {
    pub fn open(file: File) -> Result<Self> {
        Ok(Self(
            ParquetRecordBatchReaderBuilder::try_new(file)
                .context("the Parquet file is damaged or cut short")?,
        ))
    }

    pub fn headers(&self) -> Vec<String> {
        self.0.schema().fields().iter().map(|field| field.name().trim().to_owned()).collect()
    }

    pub fn read(self, table: &mut RawTable) -> Result<()> {
        let mut before = 0;
        for batch in self.0.with_batch_size(1 << 14).build()? {
            let batch = batch?;
            take(&batch, before, table)?;
            before += batch.num_rows() as u64;
        }
        Ok(())
    }
}

fn take(batch: &RecordBatch, before: u64, table: &mut RawTable) -> Result<()> {
    let turbines =
        table.turbine.as_ref().map(|column| texts(batch.column(column.index))).transpose()?;
    let stamps =
        table.time.as_ref().map(|column| stamps(batch.column(column.index))).transpose()?;
    let mut kept = vec![];
    for row in 0..batch.num_rows() {
        let turbine = turbines.as_ref().map_or("", |turbines| &turbines[row]);
        let stamp = stamps
            .as_ref()
            .map_or(Err(""), |stamps| stamps[row].as_ref().copied().map_err(String::as_str));
        if table.start_row(before + row as u64 + 1, turbine, stamp)? {
            kept.push(row);
        }
    }
    for column in &mut table.columns {
        let values = numbers(batch.column(column.mapped.index));
        for &row in &kept {
            if values[row].is_none() {
                column.faults.add(|| {
                    format!(
                        "row {}, \"{}\": this is not a number",
                        before + row as u64 + 1,
                        column.mapped.header
                    )
                });
            }
            column.values.push(column.mapped.convert(values[row].unwrap_or(f64::NAN)));
        }
    }
    Ok(())
}

fn texts(array: &dyn Array) -> Result<Vec<String>> {
    Ok(cast(array, &DataType::Utf8)?
        .as_string::<i32>()
        .iter()
        .map(|text| text.unwrap_or_default().trim().to_owned())
        .collect())
}

fn numbers(array: &dyn Array) -> Vec<Option<f64>> {
    let is_numeric = array.data_type().is_numeric() || *array.data_type() == DataType::Boolean;
    match is_numeric.then(|| cast(array, &DataType::Float64)) {
        Some(Ok(values)) => values
            .as_primitive::<Float64Type>()
            .iter()
            .map(|value| Some(value.map_or(f64::NAN, unless_marker)))
            .collect(),
        _ => texts(array).map_or_else(
            |_| vec![None; array.len()],
            |cells| cells.iter().map(|cell| number(cell, Mark::Point)).collect(),
        ),
    }
}

/// A time that cannot be read is given as its text.
fn stamps(array: &dyn Array) -> Result<Vec<Result<Stamp, String>>> {
    let DataType::Timestamp(_, zone) = array.data_type() else {
        return Ok(texts(array)?.into_iter().map(|text| Stamp::parse(&text).ok_or(text)).collect());
    };
    let times = cast(array, &DataType::Timestamp(TimeUnit::Millisecond, zone.clone()))?;
    let stamp = |unix_ms: Option<i64>| {
        let clock = Offset::UTC.to_datetime(jiff::Timestamp::from_millisecond(unix_ms?).ok()?);
        Stamp::at(clock, zone.as_ref().map(|_| Offset::UTC))
    };
    Ok(times
        .as_primitive::<TimestampMillisecondType>()
        .iter()
        .map(|time| stamp(time).ok_or_else(String::new))
        .collect())
}
