//! The rows of a Parquet file. They are numbered from 1 where text has lines.

use std::borrow::Cow;
use std::fs::File;

use anyhow::{Context, Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, TimestampMillisecondType};
use arrow_array::{Array, ArrayRef, Float64Array, StringArray, TimestampMillisecondArray};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::faults::NoTable;
use super::headers::{CellKind, Layout};
use super::inflation::Inflation;
use super::numbers::{Missing, Notation};
use super::options::Settings;
use super::sheet::MOST_COLUMNS;
use super::spool::Spool;
use super::table::{Record, Table};
use crate::parse::stamp::Stamp;

const BATCH_VALUES: usize = 1 << 19;
const DAMAGED: &str = "the Parquet file is damaged or cut short";

enum Column {
    Numbers(Float64Array),
    /// With whether they are instants.
    Times(TimestampMillisecondArray, bool),
    Texts(StringArray),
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
            _ => cast(array, &DataType::Utf8).map(|texts| Self::Texts(texts.as_string().clone())),
        };
        converted.unwrap_or(Self::Other)
    }

    fn text(&self, row: usize) -> Cow<'_, str> {
        match self {
            Self::Numbers(values) if values.is_valid(row) => values.value(row).to_string().into(),
            Self::Times(times, _) if times.is_valid(row) => {
                times.value_as_datetime(row).map(|time| time.to_string()).unwrap_or_default().into()
            }
            Self::Texts(texts) if texts.is_valid(row) => texts.value(row).trim().into(),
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

pub fn read<'a>(file: File, settings: &'a Settings, spool: &mut Spool) -> Result<Table<'a>> {
    let inflation = Inflation::default();
    inflation.add_packed(file.metadata()?.len());
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).context(DAMAGED)?;
    let fields = builder.schema().fields();
    ensure!(
        fields.len() <= MOST_COLUMNS,
        "it has {} columns; the limit is {MOST_COLUMNS}",
        fields.len()
    );
    let headers: Vec<_> =
        fields.iter().map(|field| field.name().trim().replace(char::is_control, " ")).collect();
    // A value counts as one byte, the least that it would take as text.
    let groups = builder.metadata().row_groups().iter();
    let unpacked = groups.map(|group| {
        let values = group.num_rows().unsigned_abs().saturating_mul(headers.len() as u64);
        values.max(group.total_byte_size().unsigned_abs())
    });
    inflation.foresee(unpacked.fold(0, u64::saturating_add))?;

    let mut notations =
        vec![Notation { mark: settings.decimal, is_between_commas: false }; headers.len()];
    let mut table = None;
    let mut line = 0;
    let missing = &settings.missing;
    for batch in
        builder.with_batch_size(BATCH_VALUES / headers.len().max(16)).build().context(DAMAGED)?
    {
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
    table.ok_or_else(|| NoTable("the file has no rows".to_owned()).into())
}
