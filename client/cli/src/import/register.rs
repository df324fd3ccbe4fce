//! A table of turbines: one row each, with the columns of `turbine list` or La Haute Borne's.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use gustline_sdk::v1::{Regulation, Turbine};

use super::faults::NoTable;
use super::headers::{quoted, squashed, unbracketed};
use super::numbers::{Missing, Notation};
use super::options::Settings;
use super::sheet::{Line, Sheet};
use super::source::{self, Bytes, Content};
use super::text::notations;
use crate::output::unguarded;
use crate::words;

const TEXTS: [&str; 4] = ["turbine", "farm", "regulation", "labels"];
/// Each field, and its other spellings.
const FIELDS: &[(&str, &[&str])] = &[
    ("turbine", &["windturbinename", "turbinename", "turbineid", "name", "id"]),
    ("farm", &[]),
    ("regulation", &[]),
    ("labels", &[]),
    ("rated_power_kw", &["ratedpower"]),
    ("cut_in_ms", &["cutin"]),
    ("cut_out_ms", &["cutout"]),
    ("rotor_diameter_m", &["rotordiameter"]),
    ("hub_height_m", &["hubheight"]),
    ("hub_altitude_m", &["hubaltitude"]),
    ("elevation_m", &["elevation"]),
    ("latitude_deg", &["latitude"]),
    ("longitude_deg", &["longitude"]),
    ("x_m", &[]),
    ("y_m", &[]),
];

fn field_of(header: &str, chosen: &[(String, String)]) -> Option<&'static str> {
    let stem = squashed(unbracketed(header).0);
    let header = squashed(header);
    let is_it =
        |(name, spellings): &&(&str, &[&str])| match chosen.iter().find(|(own, _)| own == name) {
            Some((_, wanted)) => squashed(wanted) == header,
            None => {
                squashed(name) == header
                    || spellings.contains(&header.as_str())
                    || name.ends_with("_deg") && spellings.contains(&stem.as_str())
            }
        };
    FIELDS.iter().find(is_it).map(|(name, _)| *name)
}

/// Each turbine's id and description. Any other column becomes a label.
pub fn read(path: &Path, settings: &Settings) -> Result<Vec<(String, Turbine)>> {
    let mut first = None;
    source::visit(path, settings.encoding, &mut |part, content| {
        if first
            .as_ref()
            .is_none_or(|read: &Result<_>| read.as_ref().is_err_and(|why| why.is::<NoTable>()))
        {
            first = Some(match content {
                Ok(Content::Text(text)) => {
                    read_table(text, settings).map_err(|error| part.blame(error))
                }
                Ok(Content::Parquet(_)) => bail!("a table of turbines must be CSV or Excel"),
                Err(error) => Err(error),
            });
        }
        Ok(())
    })?;
    first.context("it holds no table")?
}

fn read_table(text: Bytes, settings: &Settings) -> Result<Vec<(String, Turbine)>> {
    let chosen = &settings.columns;
    let mut sheet = Sheet::open(text, |header| field_of(header, chosen).is_some().into())?;
    let fields: Vec<_> = sheet.headers.iter().map(|header| field_of(header, chosen)).collect();
    ensure!(
        fields.contains(&Some("turbine")),
        NoTable(format!(
            "no column names the turbine; give --column turbine=HEADER, from {}",
            quoted(&sheet.headers)
        ))
    );
    if let Some((name, _)) = FIELDS
        .iter()
        .find(|(name, _)| fields.iter().filter(|field| **field == Some(name)).count() > 1)
    {
        bail!("several columns could be {name}; choose with --column {name}=HEADER");
    }
    let numeric: Vec<_> = (0..fields.len())
        .filter(|&index| fields[index].is_some_and(|name| !TEXTS.contains(&name)))
        .collect();
    let notations = notations(&sheet, &numeric, settings.decimal);
    let mut turbines = BTreeMap::new();
    let mut line = Line::default();
    while sheet.next(&mut line)? {
        let (id, turbine) = turbine(&line, &sheet.headers, &fields, &notations)
            .with_context(|| format!("line {}", line.number))?;
        ensure!(
            turbines.insert(id.clone(), turbine).is_none(),
            "line {}: {id} is listed twice; remove one",
            line.number
        );
    }
    Ok(turbines.into_iter().collect())
}

fn turbine(
    line: &Line,
    headers: &[String],
    fields: &[Option<&str>],
    notations: &[Notation],
) -> Result<(String, Turbine)> {
    ensure!(line.is_blank_from(headers.len()), "it has more cells than the header");
    let cell = |index: usize| unguarded(&line.cell(index)).to_owned();
    let text = |name: &str| {
        fields.iter().position(|field| *field == Some(name)).map(cell).unwrap_or_default()
    };
    let value = |name: &str| {
        let Some(index) = fields.iter().position(|field| *field == Some(name)) else {
            return Ok(None);
        };
        let value = { notations[index] }
            .read(&cell(index), &Missing::default())?
            .with_context(|| format!("{name}: \"{:.40}\" is not a number", text(name)))?;
        anyhow::Ok(Some(value).filter(|value| !value.is_nan()))
    };
    let others = (0..headers.len())
        .filter(|&index| fields[index].is_none())
        .map(|index| (headers[index].to_lowercase(), cell(index)));
    let listed = text("labels");
    let listed = listed
        .split(", ")
        .filter_map(|label| label.split_once('='))
        .map(|(key, value)| (key.to_owned(), value.to_owned()));
    let regulation = match text("regulation").as_str() {
        "" => Regulation::Unspecified,
        word => words::parse(word)
            .with_context(|| format!("regulation: \"{word:.40}\" is neither pitch nor stall"))?,
    };
    let above_ground =
        value("elevation_m")?.zip(value("hub_height_m")?).map(|(ground, hub)| ground + hub);
    let turbine = Turbine {
        rated_power_kw: value("rated_power_kw")?.unwrap_or(0.0),
        cut_in_ms: value("cut_in_ms")?,
        cut_out_ms: value("cut_out_ms")?,
        rotor_diameter_m: value("rotor_diameter_m")?,
        hub_height_m: value("hub_height_m")?,
        hub_altitude_m: value("hub_altitude_m")?.or(above_ground),
        regulation: regulation.into(),
        farm: text("farm"),
        latitude_deg: value("latitude_deg")?,
        longitude_deg: value("longitude_deg")?,
        x_m: value("x_m")?,
        y_m: value("y_m")?,
        labels: others
            .chain(listed)
            .filter(|(key, value)| !key.is_empty() && !value.is_empty())
            .collect(),
        ..Turbine::default()
    };
    ensure!(!text("turbine").is_empty(), "the turbine's name is missing");
    Ok((text("turbine"), turbine))
}
