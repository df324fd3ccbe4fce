//! The rows of delimited text, and the lines among them that are none.

use std::borrow::Cow;

use anyhow::{Result, bail, ensure};

use super::faults::Faults;
use super::headers::{self, CellKind, Layout, Timing};
use super::lines;
use super::numbers::{Mark, Missing, Notation};
use super::options::Settings;
use super::sheet::{Line, Sheet};
use super::source::Bytes;
use super::spool::Spool;
use super::table::{Record, Table};
use super::times::time_zone;
use crate::parse::stamp::Stamp;

const TOTALS: [&str; 9] =
    ["total", "totals", "grandtotal", "sum", "average", "mean", "summe", "gesamt", "moyenne"];

/// How each column writes its numbers: as its own cells prove, or else as the `numeric` ones do.
pub fn notations(sheet: &Sheet, numeric: &[usize], given: Option<Mark>) -> Vec<Notation> {
    let proofs =
        |index| sheet.sample.iter().filter_map(move |line| Mark::proved_by(&line.cell(index)));
    let mut own = vec![None; sheet.headers.len()];
    numeric.iter().for_each(|&index| own[index] = given.or_else(|| Mark::of_most(proofs(index))));
    let usual = Mark::of_most(own.iter().flatten().copied());
    let is_between_commas = sheet.separator == b',';
    own.into_iter().map(|mark| Notation { mark: mark.or(usual), is_between_commas }).collect()
}

struct Cells<'a> {
    line: &'a Line,
    stamp: Option<Stamp>,
    notations: &'a mut [Notation],
    missing: &'a Missing,
}

impl Record for Cells<'_> {
    fn line(&self) -> u64 {
        self.line.number
    }

    fn text(&self, index: usize) -> Cow<'_, str> {
        self.line.cell(index)
    }

    fn stamp(&self, _: usize) -> Option<Stamp> {
        self.stamp
    }

    #[inline]
    fn number(&mut self, index: usize) -> Result<Option<f64>> {
        let notation = &mut self.notations[index];
        match notation.mark.and_then(|mark| mark.read_plain(self.line.bytes(index))) {
            Some(value) => Ok(Some(self.missing.unless_marker(value))),
            None => notation.read(&self.line.cell(index), self.missing),
        }
    }
}

/// What a line such as `# Time zone: UTC` gives for a key in lower case without spaces.
pub fn declared<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let (name, value) = line.split_once([':', '='])?;
    let value = value.trim_matches([',', ';', '\t', '|', '"', ' ']);
    let value = value.split([';', '\t', '"']).next().unwrap_or_default();
    (headers::squashed(name) == key && !value.is_empty()).then_some(value)
}

pub fn read<'a>(text: Bytes, settings: &'a Settings, spool: &mut Spool) -> Result<Table<'a>> {
    let sheet = Sheet::open(text, |header| headers::merit(header, settings))?;
    let holds =
        |index| CellKind::of(sheet.sample.iter().map(|line| line.cell(index)), &settings.missing);
    let mut table = Table::new(Layout::of(&sheet.headers, &holds, settings)?, settings);
    let mut notations = notations(&sheet, &table.layout.numeric_places(), settings.decimal);
    for line in &sheet.preamble {
        take_declarations(line, &mut table, settings, true)?;
    }
    let mut short = Faults::default();
    let mut legacy = None;
    let header_lines = sheet.header_lines.clone();
    let width = sheet.headers.len();
    let is_spaced = sheet.is_spaced;
    let first_header = headers::squashed(sheet.headers.first().map_or("", String::as_str));
    let stamp_at = table.layout.timing.as_ref().and_then(Timing::stamp_index);
    lines::for_each(sheet, stamp_at, |line, stamp| {
        let mut cells =
            Cells { line, stamp, notations: &mut notations, missing: &settings.missing };
        let stamp = table.stamp_of(&cells);
        let may_be_aside = || {
            let first = headers::squashed(&line.cell(0));
            line.cell(0).starts_with("# ") || first == first_header || TOTALS.contains(&&*first)
        };
        if (stamp.is_err() || stamp == Ok(None) && may_be_aside())
            && (header_lines.contains(&line.texts())
                || is_aside(line, width, &mut table, settings)?)
        {
            return Ok(());
        }
        let miscount =
            || format!("line {} has {} cells, but the header has {width}", line.number, line.len());
        match stamp {
            _ if !line.is_blank_from(width) || is_spaced && line.len() < width => {
                table.skipped.add(miscount)
            }
            Err(fault) => table.skipped.add(|| fault),
            Ok(stamp) => {
                table.add(&mut cells, stamp, spool)?;
                if line.len() < width {
                    short.add(miscount);
                }
                let name = table.layout.turbine.as_ref().map(|column| column.index);
                let is_legacy =
                    |&index: &usize| legacy.is_none() && str::from_utf8(line.bytes(index)).is_err();
                legacy = name
                    .filter(is_legacy)
                    .map(|index| line.cell(index).into_owned())
                    .or(legacy.take());
            }
        }
        Ok(())
    })?;
    table.warnings.extend(short.warning("the last columns are taken as missing"));
    table.warnings.extend(legacy.map(|name| {
        format!("the file is not UTF-8, so Windows-1252 is assumed; if \"{name}\" is misspelt, give --encoding")
    }));
    Ok(table)
}

/// A turbine may change in mid-file, as when exports are joined, but the zone may not.
fn take_declarations(
    line: &str,
    table: &mut Table,
    settings: &Settings,
    is_above: bool,
) -> Result<()> {
    if let Some(name) = ["turbine", "turbinename", "wtg"].iter().find_map(|key| declared(line, key))
    {
        name.clone_into(&mut table.turbine);
    }
    let (Some(name), Some(timing)) = (declared(line, "timezone"), &mut table.layout.timing) else {
        return Ok(());
    };
    let zone = time_zone(name);
    if settings.time_zone.is_none() {
        ensure!(
            zone.is_some(),
            "the file's time zone, \"{name:.60}\", is unknown; give --time-zone"
        );
        ensure!(is_above || zone == timing.zone, "the time zone changes to {name}; split the file");
    }
    timing.zone = zone;
    Ok(())
}

/// Whether a line is a comment, a declaration, or a footer of totals.
fn is_aside(line: &Line, width: usize, table: &mut Table, settings: &Settings) -> Result<bool> {
    let texts = line.texts();
    if texts.iter().filter(|text| headers::merit(text, settings) > 1).count() > 1 {
        bail!("line {}: a header with other columns begins here; split the file", line.number);
    }
    let declares =
        || ["turbine", "timezone"].iter().any(|key| declared(&texts.join(","), key).is_some());
    if line.cell(0).starts_with('#') && texts.len() < width.max(2) || declares() {
        return take_declarations(&texts.join(","), table, settings, false).map(|()| true);
    }
    let is_total = texts.first().is_some_and(|text| TOTALS.contains(&&*headers::squashed(text)));
    if is_total {
        table.skipped.add(|| format!("line {} holds totals", line.number));
    }
    Ok(is_total)
}
