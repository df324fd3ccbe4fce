//! Lines of CSV, one at a time, with the headers, units and numbers that a file may have.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, bail, ensure};
use gustline_sdk::time::timestamp;
use gustline_sdk::v1::FeedRow;
use jiff::tz::TimeZone;

use crate::import::assembly::Sign;
use crate::import::dates::DateOrder;
use crate::import::headers::{self, CellKind, Layout};
use crate::import::numbers::Notation;
use crate::import::options::Settings;
use crate::import::times::{Calendar, Stamped};
use crate::output::progress::{note, warn};
use crate::parse::stamp::Stamp;

const USUAL_INTERVAL_MS: i64 = 600_000;

pub(super) struct CsvRows {
    headers: Vec<String>,
    separator: u8,
    turbine: Option<String>,
    /// Known from the first row on.
    layout: Option<Layout>,
    notations: Vec<Notation>,
    /// Each turbine passes the hour that a zone repeats by itself.
    calendars: HashMap<String, Calendar>,
    has_assumed_utc: bool,
}

fn cells(line: &[u8], separator: u8) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(separator)
        .buffer_capacity(line.len().max(1))
        .from_reader(line);
    let record = reader.byte_records().next().and_then(Result::ok).unwrap_or_default();
    let text = |cell: &[u8]| match str::from_utf8(cell) {
        Ok(text) => text.trim().to_owned(),
        Err(_) => encoding_rs::WINDOWS_1252.decode(cell).0.trim().to_owned(),
    };
    record.iter().map(text).collect()
}

impl CsvRows {
    /// `None` if the line is no header.
    pub fn under(header: &[u8], settings: &Settings, turbine: Option<String>) -> Option<Self> {
        let separator = *b"|\t;,".iter().max_by_key(|&&own| cells(header, own).len())?;
        let headers = cells(header, separator);
        let is_header = !settings.columns.is_empty()
            || headers.iter().any(|own| headers::merit(own, settings) > 0);
        let notation = Notation { mark: settings.decimal, is_between_commas: separator == b',' };
        let notations = vec![notation; headers.len()];
        is_header.then(|| Self {
            headers,
            separator,
            turbine,
            layout: None,
            notations,
            calendars: HashMap::new(),
            has_assumed_utc: false,
        })
    }

    /// A line's rows, or why it is refused. An error is of the headers, and ends the feed.
    pub fn read(
        &mut self,
        line: &[u8],
        settings: &Settings,
    ) -> Result<Result<Vec<FeedRow>, String>> {
        let cells = cells(line, self.separator);
        if cells == self.headers {
            return Ok(Ok(vec![]));
        }
        let width = self.headers.len();
        if cells.len() < width || cells[width..].iter().any(|cell| !cell.is_empty()) {
            return Ok(Err(format!("it has {} cells, but the header has {width}", cells.len())));
        }
        let layout = match self.layout.take() {
            Some(layout) => layout,
            None => self.lay_out(&cells, settings)?,
        };
        let rows = self.rows(&cells, &layout, settings);
        self.layout = Some(layout);
        Ok(rows)
    }

    fn lay_out(&self, first_row: &[String], settings: &Settings) -> Result<Layout> {
        let holds = |index: usize| {
            CellKind::of([first_row[index].as_str().into()].into_iter(), &settings.missing)
        };
        let layout = Layout::of(&self.headers, &holds, settings)?;
        if let Some(lack) = layout.lack(settings) {
            bail!(lack);
        }
        let is_energy =
            |group: &headers::Group| group.energy.as_ref().is_some_and(|own| own.is_asked);
        ensure!(
            layout.tagged.is_none() && !layout.groups.iter().any(is_energy),
            "a feed needs its readings side by side, and power rather than energy; use `gustline upload`"
        );
        let names_turbines =
            layout.turbine.is_some() || layout.groups.iter().all(|own| own.turbine.is_some());
        ensure!(
            names_turbines || self.turbine.is_some(),
            "the rows name no turbine; give --turbine ID, or --column turbine=HEADER"
        );
        ensure!(
            !names_turbines || self.turbine.is_none(),
            "the rows name their turbines; leave --turbine out"
        );
        note(layout.describe());
        if !layout.left_out.is_empty() {
            warn(format!(
                "left out, since the first row has no number there: {}",
                headers::quoted(&layout.left_out)
            ));
        }
        Ok(layout)
    }

    fn rows(
        &mut self,
        cells: &[String],
        layout: &Layout,
        settings: &Settings,
    ) -> Result<Vec<FeedRow>, String> {
        let named = layout.turbine.as_ref().map(|column| &cells[column.index]);
        let mut rows = vec![];
        for group in &layout.groups {
            let turbine = named
                .or(group.turbine.as_ref())
                .or(self.turbine.as_ref())
                .cloned()
                .unwrap_or_default();
            let time_ms = self.time_ms(&turbine, cells, layout, settings)?;
            let mut readings = BTreeMap::new();
            for column in &group.columns {
                let cell = &cells[column.index];
                let value = match self.notations[column.index]
                    .read(cell, &settings.missing)
                    .map_err(|error| error.to_string())?
                {
                    Some(value)
                        if column.name == headers::POWER
                            && settings.power_sign == Some(Sign::Negative) =>
                    {
                        -column.convert(value)
                    }
                    Some(value) => column.convert(value),
                    None if column.is_signal() => f64::NAN,
                    None => {
                        return Err(format!(
                            "\"{:.60}\": \"{cell:.60}\" is no number; if it means no reading, give --missing",
                            column.header
                        ));
                    }
                };
                readings.insert(column.name.clone(), value);
            }
            rows.push(FeedRow { turbine, time: Some(timestamp(time_ms)), readings });
        }
        Ok(rows)
    }

    fn time_ms(
        &mut self,
        turbine: &str,
        cells: &[String],
        layout: &Layout,
        settings: &Settings,
    ) -> Result<i64, String> {
        let timing = layout.timing.as_ref().ok_or("it has no time, which a feed's rows need")?;
        let text = timing.columns().next().map_or("", |own| &cells[own.index]);
        let stamp = timing
            .read(|index| Stamp::parse(&cells[index]), |index| cells[index].as_str().into())
            .map_err(|column| format!("\"{:.60}\" is no time", cells[column.index]))?;
        let order = settings.date_order.or(timing.order);
        if order.is_none() && matches!(stamp, Stamp::Unordered { .. }) {
            return Err(format!(
                "\"{text:.60}\" does not show the order of day and month; give --date-order"
            ));
        }
        let zone = settings.time_zone.as_ref().or(timing.zone.as_ref());
        if zone.is_none()
            && stamp.lacks_offset()
            && !std::mem::replace(&mut self.has_assumed_utc, true)
        {
            warn("times without an offset are taken as UTC; if they are not, give --time-zone");
        }
        let calendar = self.calendars.entry(turbine.to_owned()).or_insert_with(|| {
            let mut calendar = Calendar::new(
                order.unwrap_or(DateOrder::Dmy),
                zone.cloned().unwrap_or(TimeZone::UTC),
            );
            if settings.stamped.or(timing.stamped) == Some(Stamped::End) {
                calendar.lag_ms = settings.interval_ms.unwrap_or(USUAL_INTERVAL_MS);
            }
            calendar
        });
        calendar.instant(stamp).map_err(|problem| format!("\"{text:.60}\" {problem}"))
    }
}
