//! The rows of a Parquet file. They are numbered from 1 where text has lines.

mod pages;

use std::borrow::Cow;
use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, TimestampMillisecondType};
use arrow_array::{Array, ArrayRef, Float64Array, StringViewArray, TimestampMillisecondArray};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};

use super::faults::NoTable;
use super::headers::{CellKind, Layout};
use super::numbers::{Missing, Notation};
use super::options::Settings;
use super::sheet::MOST_COLUMNS;
use super::source::Inflation;
use super::spool::Spool;
use super::table::{Record, Table};
use crate::parse::stamp::Stamp;

const BATCH_VALUES: usize = 1 << 19;
const BATCH_BYTES: u64 = 32 << 20;
/// Of the pages that are held at once: one of each column.
const MOST_HELD_BYTES: u64 = 512 << 20;
/// No number, time or name is longer.
const LONGEST_TEXT: usize = 1024;
const DAMAGED: &str = "the Parquet file is damaged or cut short";

enum Column {
    Numbers(Float64Array),
    /// With whether they are instants.
    Times(TimestampMillisecondArray, bool),
    Texts(StringViewArray),
    Other,
}

impl Column {
    fn of(array: &ArrayRef) -> Self {
        let converted = match array.data_type() {
            kind @ (DataType::Timestamp(..) | DataType::Date32 | DataType::Date64) => {
                let zone =
                    if let DataType::Timestamp(_, zone) = kind { zone.clone() } else { None };
                cast(array, &DataType::Timestamp(TimeUnit::Millisecond, zone.clone())).map(
                    |times| {
                        Self::Times(
                            times.as_primitive::<TimestampMillisecondType>().clone(),
                            zone.is_some(),
                        )
                    },
                )
            }
            kind if kind.is_numeric() || *kind == DataType::Boolean => {
                cast(array, &DataType::Float64)
                    .map(|values| Self::Numbers(values.as_primitive::<Float64Type>().clone()))
            }
            _ => cast(array, &DataType::Utf8View)
                .map(|texts| Self::Texts(texts.as_string_view().clone())),
        };
        converted.unwrap_or(Self::Other)
    }

    fn text(&self, row: usize) -> Cow<'_, str> {
        match self {
            Self::Numbers(values) if values.is_valid(row) => values.value(row).to_string().into(),
            Self::Times(times, _) if times.is_valid(row) => {
                times.value_as_datetime(row).map(|time| time.to_string()).unwrap_or_default().into()
            }
            Self::Texts(texts) if texts.is_valid(row) => {
                let text = texts.value(row);
                text[..text.floor_char_boundary(LONGEST_TEXT)].trim().into()
            }
            _ => "".into(),
        }
    }
}

struct Row<'a> {
    columns: &'a [Column],
    row: usize,
    line: u64,
    notations: &'a mut [Notation],
    missing: &'a Missing,
}

impl Record for Row<'_> {
    fn line(&self) -> u64 {
        self.line
    }

    fn text(&self, index: usize) -> Cow<'_, str> {
        self.columns[index].text(self.row)
    }

    fn stamp(&self, index: usize) -> Option<Stamp> {
        match &self.columns[index] {
            Column::Times(times, is_instant) if times.is_valid(self.row) => {
                let ms = times.value(self.row).clamp(-1 << 50, 1 << 50);
                Some(if *is_instant { Stamp::Instant(ms) } else { Stamp::Local(ms) })
            }
            column => Stamp::parse(&column.text(self.row)),
        }
    }

    fn number(&mut self, index: usize) -> Result<Option<f64>> {
        match &self.columns[index] {
            Column::Numbers(values) if values.is_valid(self.row) => {
                Ok(Some(self.missing.unless_marker(values.value(self.row))))
            }
            column => self.notations[index].read(&column.text(self.row), self.missing),
        }
    }
}

/// The type to read a column as; `None` if it is no single value. As views, texts that repeat are
/// held once.
fn plain(kind: &DataType) -> Option<DataType> {
    match kind {
        DataType::Dictionary(_, values) => plain(values),
        DataType::Utf8 | DataType::LargeUtf8 => Some(DataType::Utf8View),
        DataType::Binary | DataType::LargeBinary => Some(DataType::BinaryView),
        DataType::FixedSizeBinary(65..) => None,
        kind => (!kind.is_nested()).then(|| kind.clone()),
    }
}

/// Gives the headers of the columns that are read, and of the others.
fn open(file: File) -> Result<(ParquetRecordBatchReader, [Vec<String>; 2])> {
    let found = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).context(DAMAGED)?;
    let fields = found.schema().fields();
    ensure!(
        fields.len() <= MOST_COLUMNS,
        "it has {} columns; the limit is {MOST_COLUMNS}",
        fields.len()
    );
    let (read, others): (Vec<_>, Vec<_>) =
        (0..fields.len()).partition(|&at| plain(fields[at].data_type()).is_some());
    let header = |&at: &usize| fields[at].name().trim().replace(char::is_control, " ");
    let headers = [&read, &others].map(|places| Vec::from_iter(places.iter().map(header)));
    let mask = ProjectionMask::roots(found.parquet_schema(), read);

    let inflation = Inflation::default();
    inflation.add_packed(file.metadata()?.len());
    let mut batch_rows = BATCH_VALUES / headers[0].len().max(16);
    for group in found.metadata().row_groups() {
        let mut held = 0_u64;
        let mut per_row = 1_u64;
        for (_, column) in
            group.columns().iter().enumerate().filter(|&(leaf, _)| mask.leaf_included(leaf))
        {
            let claims = pages::claims(&file, column).context(DAMAGED)?;
            inflation.add_unpacked(claims.unpacked.max(group.num_rows().unsigned_abs()))?;
            held += claims.held;
            per_row += claims.per_row;
        }
        ensure!(
            held <= MOST_HELD_BYTES,
            "its pages take over 512 MiB at once, which is the limit; save it with smaller groups of rows"
        );
        batch_rows = batch_rows.min((BATCH_BYTES / per_row).max(1) as usize);
    }
    let as_plain = |field: &Arc<Field>| {
        let kind = plain(field.data_type()).unwrap_or_else(|| field.data_type().clone());
        Field::clone(field).with_data_type(kind)
    };
    let schema = Schema::new(Vec::from_iter(fields.iter().map(as_plain)));
    let options = ArrowReaderOptions::new().with_schema(schema.into());
    let found = ArrowReaderMetadata::try_new(found.metadata().clone(), options).context(DAMAGED)?;
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, found);
    Ok((
        builder.with_projection(mask).with_batch_size(batch_rows).build().context(DAMAGED)?,
        headers,
    ))
}

pub fn read<'a>(file: File, settings: &'a Settings, spool: &mut Spool) -> Result<Table<'a>> {
    let (batches, [headers, left_out]) = open(file)?;
    ensure!(!headers.is_empty(), NoTable("no column holds numbers".to_owned()));
    let mut notations =
        vec![Notation { mark: settings.decimal, is_between_commas: false }; headers.len()];
    let mut table = None;
    let mut line = 0;
    let missing = &settings.missing;
    for batch in batches {
        let batch = batch.context(DAMAGED)?;
        let columns: Vec<_> = batch.columns().iter().map(Column::of).collect();
        let holds = |index: usize| {
            CellKind::of((0..batch.num_rows()).map(|row| columns[index].text(row)), missing)
        };
        let table = match &mut table {
            Some(table) => table,
            none => none.insert(Table::new(Layout::of(&headers, &holds, settings)?, settings)),
        };
        for row in 0..batch.num_rows() {
            line += 1;
            let mut record =
                Row { columns: &columns, row, line, notations: &mut notations, missing };
            match table.stamp_of(&record) {
                Ok(stamp) => table.add(&mut record, stamp, spool)?,
                Err(fault) => table.skipped.add(|| fault),
            }
        }
    }
    let mut table = table.ok_or_else(|| NoTable("the file has no rows".to_owned()))?;
    table.layout.left_out.extend(left_out);
    Ok(table)
}
