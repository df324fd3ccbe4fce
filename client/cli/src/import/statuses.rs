//! A controller's status log: start, end, code, message and category.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, bail, ensure};
use gustline_sdk::limits::{ID_BYTES, STATUS_MESSAGE_BYTES};
use gustline_sdk::time::timestamp;
use gustline_sdk::v1::{StatusCategory, StatusEntry};
use jiff::tz::TimeZone;

use super::dates::Dates;
use super::faults::NoTable;
use super::headers::{quoted, squashed, unbracketed};
use super::numbers::is_missing;
use super::options::Settings;
use super::sheet::{Line, Sheet};
use super::source::{Bytes, Part};
use super::text::declared;
use super::times::{Calendar, time_zone};
use crate::output::unguarded;
use crate::parse::stamp::Stamp;
use crate::words::Worded;

/// Twice what a turbine can keep. It bounds what a small packed file can take in memory.
const MOST_ENTRIES: usize = 1_000_000;

/// Each field, and its spellings, the likeliest first.
const FIELDS: [(&str, &str); 6] = [
    ("turbine", "turbine turbinename turbineid windturbinename wtg"),
    ("start", "start timestampstart starttime startdate timeon from begin beginn"),
    ("end", "end timestampend endtime enddate timeoff to until ende"),
    ("code", "code statuscode errorcode alarmcode eventcode faultcode"),
    ("message", "message statustext description text meldung"),
    ("category", "ieccategory category"),
];

/// One turbine's entries in one table.
pub struct StatusLog {
    pub origin: String,
    /// Empty if the table names none.
    pub turbine: String,
    pub first_line: u64,
    pub entries: Vec<StatusEntry>,
    /// The codes whose category was not understood, each with that text.
    pub unknown_categories: BTreeMap<String, String>,
}

/// Keeps one turbine's logs, and takes those that name none to be its own.
pub fn narrow_logs(logs: &mut Vec<StatusLog>, id: &str) {
    logs.retain(|log| log.turbine.is_empty() || log.turbine == id);
    logs.iter_mut().for_each(|log| id.clone_into(&mut log.turbine));
}

/// How well a header spells a field: 0 is best. `chosen` is what `--column` says.
fn rank(
    header: &str,
    (field, spellings): (&str, &str),
    chosen: &[(String, String)],
) -> Option<usize> {
    match chosen.iter().find(|(name, _)| name == field) {
        Some((_, wanted)) => {
            (!wanted.is_empty() && squashed(wanted) == squashed(header)).then_some(0)
        }
        None => spellings.split(' ').position(|own| own == squashed(unbracketed(header).0)),
    }
}

fn open<'a>(
    text: Bytes<'a>,
    chosen: &[(String, String)],
) -> Result<(Sheet<'a>, [Option<usize>; 6])> {
    let sheet = Sheet::open(text, |header| {
        FIELDS.iter().any(|&own| rank(header, own, chosen).is_some()).into()
    })?;
    let places = FIELDS.map(|field| {
        let by_number = chosen.iter().find(|(name, _)| name == field.0);
        let by_number = by_number.and_then(|(_, wanted)| {
            wanted.strip_prefix('#')?.parse::<usize>().ok()?.checked_sub(1)
        });
        let ranked = sheet
            .headers
            .iter()
            .enumerate()
            .filter_map(|(place, own)| Some((rank(own, field, chosen)?, place)));
        by_number
            .filter(|&place| place < sheet.headers.len())
            .or(ranked.min().map(|(_, place)| place))
    });
    Ok((sheet, places))
}

/// Whether the start of a table, among others, is that of a status log. `is_reading` tells the
/// headers that only rows have.
pub fn is_log(head: &[u8], is_reading: impl Fn(&str) -> bool) -> bool {
    // The last line may be cut short.
    let lines = &head[..head.iter().rposition(|&byte| byte == b'\n').unwrap_or(head.len())];
    open(Box::new(lines), &[]).is_ok_and(|(sheet, [_, start, end, code, message, _])| {
        start.and(end).and(code.or(message)).is_some()
            && !sheet.headers.iter().any(|header| is_reading(header))
    })
}

/// Such as `Forced outage` or `forced_outage`.
fn category_of(text: &str) -> Option<StatusCategory> {
    let mut all = (1..).map_while(|number| StatusCategory::try_from(number).ok());
    all.find(|own| squashed(&own.word()) == squashed(text))
}

struct Raw {
    line: u64,
    turbine: String,
    start: Stamp,
    end: Option<Stamp>,
    entry: StatusEntry,
    /// If it is none that is known.
    category: String,
}

fn raw(
    line: &Line,
    [turbine, start, end, code, message, category]: [Option<usize>; 6],
    width: usize,
) -> Result<Raw> {
    ensure!(
        line.is_blank_from(width),
        "it has more cells than the header; put a message with separators in quotes"
    );
    let text = |place: Option<usize>| {
        let cell = place.map(|place| line.cell(place)).unwrap_or_default();
        unguarded(&cell).replace(char::is_control, " ")
    };
    let stamp = |place, what: &str| match text(place) {
        cell if is_missing(&cell) || cell == "-" => Ok(None),
        cell => Stamp::parse(&cell)
            .map(Some)
            .ok_or_else(|| anyhow!("its {what}, \"{cell:.60}\", is not a time")),
    };
    let mut message = text(message);
    message.truncate(message.floor_char_boundary(STATUS_MESSAGE_BYTES));
    let code = text(code);
    ensure!(code.len() <= ID_BYTES, "its code is over {ID_BYTES} bytes; is that the right column?");
    let category = text(category);
    let known = category_of(&category);
    Ok(Raw {
        line: line.number,
        turbine: text(turbine),
        start: stamp(start, "start")?.context("it has no start")?,
        end: stamp(end, "end")?,
        entry: StatusEntry {
            code,
            message,
            category: known.unwrap_or_default().into(),
            ..Default::default()
        },
        category: if known.is_some() || is_missing(&category) { String::new() } else { category },
    })
}

/// Any fault refuses the whole table, with its line. `chosen` is what `--column` says of it.
pub fn read(
    text: Bytes,
    part: &Part,
    chosen: &[(String, String)],
    settings: &Settings,
) -> Result<Vec<StatusLog>> {
    let (mut sheet, places) = open(text, chosen)?;
    let headers = quoted(&sheet.headers);
    for (name, header) in chosen.iter().filter(|(_, header)| !header.is_empty()) {
        let Some(field) = FIELDS.iter().position(|(own, _)| own == name) else {
            bail!(
                "--column: a status log has turbine, start, end, code, message and category, but no {name:.60}"
            );
        };
        ensure!(
            places[field].is_some(),
            NoTable(format!("--column: no header is \"{header:.60}\"; they are {headers}"))
        );
    }
    let [turbine_at, start_at, end_at, code_at, message_at, category_at] = places;
    ensure!(
        start_at.is_some(),
        NoTable(format!("no column gives the start; give --column start=HEADER, from {headers}"))
    );
    ensure!(
        code_at.or(message_at).or(category_at).is_some(),
        NoTable(format!(
            "no column says what happened; give --column code=HEADER or --column message=HEADER, from {headers}"
        ))
    );
    ensure!(
        end_at.is_some() || chosen.iter().any(|(name, _)| name == "end"),
        NoTable(format!(
            "no column gives the end; give --column end=HEADER, from {headers}, or --column end= if each state lasts until the next"
        ))
    );
    let above = |keys: &[&str]| {
        sheet.preamble.iter().find_map(|line| keys.iter().find_map(|key| declared(line, key)))
    };
    let named = above(&["turbine", "turbinename", "wtg"]).unwrap_or_default().to_owned();
    let zone = match (&settings.time_zone, above(&["timezone"])) {
        (Some(zone), _) => zone.clone(),
        (None, Some(name)) => time_zone(name).with_context(|| {
            format!("the file's time zone, \"{name:.60}\", is unknown; give --time-zone")
        })?,
        (None, None) => TimeZone::UTC,
    };

    let mut lines = vec![];
    let mut dates = Dates::default();
    let mut line = Line::default();
    while sheet.next(&mut line)? {
        if sheet.header_lines.contains(&line.texts()) {
            continue;
        }
        let raw = raw(&line, places, sheet.headers.len())
            .with_context(|| format!("line {}", line.number))?;
        ensure!(
            turbine_at.is_none() || !raw.turbine.is_empty(),
            "line {}: the turbine's name is missing",
            line.number
        );
        ensure!(lines.len() < MOST_ENTRIES, "it has over {MOST_ENTRIES} entries; split it");
        raw.end.into_iter().chain([raw.start]).for_each(|stamp| dates.add(stamp, line.number));
        lines.push(raw);
    }
    let calendar = Calendar::new(settings.date_order.map_or_else(|| dates.order(), Ok)?, zone);
    let mut logs = BTreeMap::new();
    for Raw { line, turbine, start, end, mut entry, category } in lines {
        // Entries share their times, so a repeat says nothing of the hour that the clocks repeat.
        let mut calendar = calendar.clone();
        let start_ms =
            calendar.instant(start).map_err(|why| anyhow!("line {line}: its start {why}"))?;
        let end_in = |calendar: &mut Calendar| end.map(|end| calendar.instant(end)).transpose();
        let mut end_ms =
            end_in(&mut calendar.clone()).map_err(|why| anyhow!("line {line}: its end {why}"))?;
        if end_ms.is_some_and(|ms| ms < start_ms) {
            // Asked twice, it gives the later of two such hours.
            end_ms = end_in(&mut calendar).and_then(|_| end_in(&mut calendar)).unwrap_or(end_ms);
        }
        ensure!(end_ms.is_none_or(|ms| ms >= start_ms), "line {line}: its end is before its start");
        entry.start_time = Some(timestamp(start_ms));
        entry.end_time = end_ms.map(timestamp);
        let turbine = if turbine.is_empty() { named.clone() } else { turbine };
        let log = logs.entry(turbine.clone()).or_insert_with(|| StatusLog {
            origin: part.to_string(),
            turbine,
            first_line: line,
            entries: vec![],
            unknown_categories: BTreeMap::new(),
        });
        log.unknown_categories
            .extend((!category.is_empty()).then(|| (entry.code.clone(), category)));
        log.entries.push(entry);
    }
    Ok(logs.into_values().collect())
}

/// A table of `code` and `category`.
pub fn categories(text: Bytes) -> Result<BTreeMap<String, i32>> {
    let (mut sheet, [.., Some(code), _, Some(category)]) = open(text, &[])? else {
        bail!("it needs the columns code and category");
    };
    let mut table = BTreeMap::new();
    let mut line = Line::default();
    while sheet.next(&mut line)? {
        let text = line.cell(category);
        let found = category_of(&text).with_context(|| {
            format!(
                "line {}: \"{text:.60}\" is none of {}",
                line.number,
                crate::words::listed::<StatusCategory>()
            )
        })?;
        let earlier = table.insert(line.cell(code).into_owned(), found.into());
        ensure!(
            earlier.is_none_or(|own| own == i32::from(found)),
            "line {}: that code has another category above",
            line.number
        );
    }
    Ok(table)
}
