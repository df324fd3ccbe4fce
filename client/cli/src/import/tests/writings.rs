//! Any table, written in any way that is supported, reads back the same.

use std::sync::Arc;

use ::parquet::arrow::ArrowWriter;
use ::parquet::basic::Compression;
use ::parquet::file::properties::WriterProperties;
use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray, TimestampMillisecondArray};
use arrow_schema::DataType;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

/// Each column's name, and headers for it.
const COLUMNS: [(&str, [&str; 4]); 3] = [
    (WIND_SPEED, ["wind_speed_ms", "WindSpeed", "Wind speed (m/s)", "Ws_avg"]),
    (POWER, ["power_kw", "ActivePower", "Power (kW)", "Leistung"]),
    ("temperature_c", ["temperature_c", "AmbientTemp", "Ambient temperature (°C)", "Ot_avg"]),
];
const TURBINES: [&str; 3] = ["WTG01", "WTG02", "WTG10"];

enum Cell {
    Text(String),
    Time(i64),
    Number(f64),
}

struct Sheet {
    headers: Vec<String>,
    lines: Vec<Vec<Cell>>,
}

struct Table {
    times_ms: Vec<i64>,
    /// By turbine, column and row.
    values: Vec<[Vec<f64>; 3]>,
}

impl Table {
    fn any(random: &mut ChaCha8Rng) -> Self {
        // Days past the 12th, so that the file shows the order of day and month.
        let first_ms = MIDNIGHT_MS + 600_000 * random.random_range(0..2000);
        let rows = random.random_range(3..40);
        let turbines = random.random_range(2..=3);
        let mut column = |most: i32| {
            let value = |row| match row > 1 && random.random_bool(0.1) {
                true => f64::NAN,
                false => f64::from(random.random_range(0..most) * 10 + 5) / 100.0,
            };
            (0..rows).map(value).collect()
        };
        Self {
            times_ms: (0..rows).map(|row| first_ms + 600_000 * row).collect(),
            values: (0..turbines).map(|_| [250, 20_000, 300].map(&mut column)).collect(),
        }
    }

    fn sheets(&self, random: &mut ChaCha8Rng) -> Vec<Sheet> {
        let style = random.random_range(0..4);
        let header = |column: usize| COLUMNS[column].1[style].to_owned();
        let rows = || 0..self.times_ms.len();
        let turbines = || 0..self.values.len();
        let time = |row: usize| Cell::Time(self.times_ms[row]);
        let value = |turbine: usize, column: usize, row: usize| {
            Cell::Number(self.values[turbine][column][row])
        };
        let long = |columns: &[usize]| {
            let line = |(turbine, row): (usize, usize)| {
                let keys = [Cell::Text(TURBINES[turbine].to_owned()), time(row)];
                keys.into_iter()
                    .chain(columns.iter().map(|&own| value(turbine, own, row)))
                    .collect()
            };
            let keys = ["Turbine", "Time"].map(str::to_owned);
            Sheet {
                headers: keys.into_iter().chain(columns.iter().map(|&own| header(own))).collect(),
                lines: rows()
                    .flat_map(|row| turbines().map(move |own| (own, row)))
                    .map(line)
                    .collect(),
            }
        };
        let series = || turbines().flat_map(|turbine| (0..3).map(move |column| (turbine, column)));
        let tag =
            |(turbine, column): (usize, usize)| format!("{}.{}", TURBINES[turbine], header(column));
        match random.random_range(0..4) {
            0 => vec![long(&[0, 1, 2])],
            1 => vec![long(&[1]), long(&[2, 0])],
            2 => {
                let line = |row| {
                    let values = series().map(|(turbine, column)| value(turbine, column, row));
                    [time(row)].into_iter().chain(values).collect()
                };
                let headers = ["Time".to_owned()].into_iter().chain(series().map(tag)).collect();
                vec![Sheet { headers, lines: rows().map(line).collect() }]
            }
            _ => {
                let line = |(own, row): ((usize, usize), usize)| {
                    vec![Cell::Text(tag(own)), time(row), value(own.0, own.1, row)]
                };
                let lines = series().flat_map(|own| rows().map(move |row| (own, row))).map(line);
                let headers = ["Tag", "Time", "Value"].map(str::to_owned).into();
                vec![Sheet { headers, lines: lines.collect() }]
            }
        }
    }
}

impl Sheet {
    fn text(&self, random: &mut ChaCha8Rng) -> Vec<u8> {
        let separator = *[",", ";", "\t", "|", "   "].choose(random).unwrap();
        let mark = if separator != "," && random.random() { "," } else { "." };
        let blanks = ["NaN", "N/A", "-9999", ""];
        let blank = *blanks[..if separator == "   " { 3 } else { 4 }].choose(random).unwrap();
        let end = *["\n", "\r\n", "\r"].choose(random).unwrap();
        let quote = *["", "\""].choose(random).unwrap();
        let formats = ["%FT%TZ", "%F %R", "%d.%m.%Y %T", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %R", "%s"];
        let format = *formats.choose(random).unwrap();
        let cell = |cell: &Cell| match cell {
            Cell::Text(text) => format!("{quote}{text}{quote}"),
            Cell::Time(ms) => {
                jiff::Timestamp::from_millisecond(*ms).unwrap().strftime(format).to_string()
            }
            Cell::Number(value) if value.is_nan() => blank.to_owned(),
            Cell::Number(value) => value.to_string().replace('.', mark),
        };
        let line = |cells: &Vec<Cell>| Vec::from_iter(cells.iter().map(cell)).join(separator) + end;
        let title =
            if random.random() { format!("Monthly export{end}{end}") } else { String::new() };
        let headers = self.headers.iter().cloned().map(Cell::Text).collect();
        let text = title + &line(&headers) + &String::from_iter(self.lines.iter().map(line));
        match random.random_range(0..4) {
            0 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            1 => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
            2 => format!("\u{feff}{text}").into(),
            _ => text.into(),
        }
    }

    fn workbook(&self) -> Vec<u8> {
        let mut book = rust_xlsxwriter::Workbook::new();
        let sheet = book.add_worksheet().write_row(0, 0, &self.headers).unwrap();
        let as_time = rust_xlsxwriter::Format::new().set_num_format("dd.mm.yyyy hh:mm");
        for (row, line) in (1..).zip(&self.lines) {
            for (place, cell) in (0..).zip(line) {
                let written = match cell {
                    Cell::Text(text) => sheet.write(row, place, text),
                    Cell::Time(ms) => {
                        sheet.write_with_format(row, place, *ms as f64 / 864e5 + 25_569.0, &as_time)
                    }
                    Cell::Number(value) if value.is_nan() => continue,
                    Cell::Number(value) => sheet.write(row, place, *value),
                };
                written.unwrap();
            }
        }
        book.save_to_buffer().unwrap()
    }

    fn parquet(&self, random: &mut ChaCha8Rng) -> Vec<u8> {
        let as_dictionary = random.random();
        let column = |place: usize| {
            let cells = self.lines.iter().map(|line| &line[place]);
            let plain: ArrayRef = match self.lines[0][place] {
                Cell::Text(_) => Arc::new(StringArray::from_iter(
                    cells.map(|cell| if let Cell::Text(text) = cell { Some(text) } else { None }),
                )),
                Cell::Time(_) => Arc::new(
                    TimestampMillisecondArray::from_iter(
                        cells.map(|cell| if let Cell::Time(ms) = cell { Some(*ms) } else { None }),
                    )
                    .with_timezone("+02:00"),
                ),
                Cell::Number(_) => {
                    Arc::new(Float64Array::from_iter(cells.map(|cell| match cell {
                        Cell::Number(value) if !value.is_nan() => Some(*value),
                        _ => None,
                    })))
                }
            };
            let kind =
                DataType::Dictionary(DataType::Int32.into(), plain.data_type().clone().into());
            let array =
                if as_dictionary { arrow_cast::cast(&plain, &kind).unwrap() } else { plain };
            (&self.headers[place], array)
        };
        let batch = RecordBatch::try_from_iter((0..self.headers.len()).map(column)).unwrap();
        let packings = [
            Compression::SNAPPY,
            Compression::BROTLI(Default::default()),
            Compression::ZSTD(Default::default()),
        ];
        let properties =
            WriterProperties::builder().set_compression(*packings.choose(random).unwrap());
        let mut writer =
            ArrowWriter::try_new(vec![], batch.schema(), Some(properties.build())).unwrap();
        writer.write(&batch).unwrap();
        writer.into_inner().unwrap()
    }
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ::tar::Builder::new(vec![]);
    for (name, bytes) in members {
        let mut header = ::tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

#[test]
fn any_table_in_any_layout_and_form_reads_back_the_same() {
    for seed in 0..250 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let table = Table::any(random);
        let sheets = table.sheets(random);
        let save = |sheet: &Sheet| match random.random_range(0..6) {
            0 => sheet.workbook(),
            1 => sheet.parquet(random),
            _ => sheet.text(random),
        };
        let saved: Vec<_> = sheets.iter().map(save).collect();
        let members: Vec<_> = ["a", "b"].into_iter().zip(saved.iter().map(Vec::as_slice)).collect();
        let file = match random.random_range(0..if saved.len() == 1 { 5 } else { 3 }) {
            0 => zip(&members),
            1 => tar(&members),
            2 => gzip(&tar(&members)),
            3 => gzip(&saved[0]),
            _ => saved[0].clone(),
        };
        let shown = format!("seed {seed}: {:.300}", String::from_utf8_lossy(&saved[0]));
        let imported = read(file, "").expect(&shown);
        assert_eq!(imported.by_turbine().len(), table.values.len(), "{shown}");
        for (id, columns) in TURBINES.iter().zip(&table.values) {
            let named = COLUMNS.iter().map(|own| own.0).zip(columns.clone());
            let wanted = Rows::from_columns(table.times_ms.clone(), named);
            let found = imported.rows_of(id).unwrap();
            assert_eq!(format!("{found:?}"), format!("{wanted:?}"), "{shown}");
        }
    }
}
