//! Which of a table's columns is which.

mod columns;
mod timing;
mod units;
mod vocabulary;
mod wide;

use anyhow::{Result, bail};
use gustline_sdk::COLUMNS;

pub use self::timing::{CellKind, Timing};
pub use self::units::Unit;
use self::vocabulary::recognise;
pub use self::vocabulary::{is_qualifier, squashed, unbracketed};
use super::faults::NoTable;
use super::options::Settings;

pub const TURBINE: &str = "turbine";
pub const TIME: &str = "time";
/// A row's day, where `time` gives only the time of day.
const DATE: &str = "date";
pub const WIND_SPEED: &str = "wind_speed_ms";
pub const POWER: &str = "power_kw";

/// One of the file's columns.
#[derive(Debug, Clone)]
struct Field {
    index: usize,
    header: String,
    /// The header without a turbine's label.
    key: String,
    /// In a wide table, whether it belongs to no one turbine.
    is_shared: bool,
}

/// What a column of the file becomes.
#[derive(Debug, Clone)]
pub struct Mapped {
    pub index: usize,
    pub header: String,
    key: String,
    /// A column of Gustline's, or else the name of a signal.
    pub name: String,
    pub converted_from: Option<&'static str>,
    factor: f64,
    offset: f64,
}

impl Mapped {
    fn plain(field: &Field, name: &str) -> Self {
        let Field { index, header, key, .. } = field.clone();
        Self {
            index,
            header,
            key,
            name: name.to_owned(),
            converted_from: None,
            factor: 1.0,
            offset: 0.0,
        }
    }

    pub fn is_signal(&self) -> bool {
        ![TURBINE, TIME, DATE].contains(&&*self.name) && !COLUMNS.contains(&&*self.name)
    }

    pub fn convert(&self, value: f64) -> f64 {
        value * self.factor + self.offset
    }
}

/// The numeric columns of one turbine of a wide table, or of every row of a long one.
pub struct Group {
    pub turbine: Option<String>,
    pub columns: Vec<Mapped>,
}

pub struct Layout {
    pub turbine: Option<Mapped>,
    pub timing: Option<Timing>,
    pub groups: Vec<Group>,
    /// The headers of the columns that are not read.
    pub left_out: Vec<String>,
}

/// Gustline's name for a column, if a user's means one.
pub fn canonical(name: &str) -> String {
    recognise(name).map_or(name, |found| found.name).to_owned()
}

/// The column that a header means, by the user's word or else by its own.
fn name_of(header: &str, settings: &Settings) -> Option<String> {
    let chosen = settings
        .columns
        .iter()
        .find(|(_, wanted)| !wanted.is_empty() && columns::likeness(header, wanted).is_some());
    chosen.map(|(name, _)| name.clone()).or_else(|| Some(recognise(header)?.name.to_owned()))
}

/// Whether a header is of wind speed or power, which a table of rows has and a status log has not.
pub fn names_a_reading(header: &str, settings: &Settings) -> bool {
    let is_chosen =
        |name: &str| settings.header_of(name).is_some_and(|own| squashed(own) == squashed(header));
    let meaning = vocabulary::recognise(header).map(|found| found.name);
    [WIND_SPEED, POWER].into_iter().any(|name| meaning == Some(name) || is_chosen(name))
}

/// How strongly a cell suggests that its line is the header: 2 if it names a column.
pub fn merit(cell: &str, settings: &Settings) -> usize {
    let is_labelled = || {
        let mut partings = wide::partings(cell).into_iter();
        partings.any(|(_, rest)| {
            name_of(&rest, settings).is_some_and(|name| [POWER, WIND_SPEED].contains(&&*name))
        })
    };
    match name_of(cell, settings) {
        Some(_) => 2,
        None => usize::from(cell.contains(char::is_alphabetic) && is_labelled()),
    }
}

impl Layout {
    /// `holds` says what the column at a place holds.
    pub fn of(
        headers: &[String],
        holds: &dyn Fn(usize) -> CellKind,
        settings: &Settings,
    ) -> Result<Self> {
        let field = |(index, header): (usize, &String)| Field {
            index,
            header: header.clone(),
            key: header.clone(),
            is_shared: false,
        };
        let mut fields: Vec<_> = headers.iter().enumerate().map(field).collect();
        let timing = Timing::of(&fields, holds, settings)?;
        let timed: Vec<_> = timing
            .iter()
            .flat_map(|own| own.clock.iter().chain([&own.stamp]))
            .map(|own| own.index)
            .collect();
        fields.retain(|field| !timed.contains(&field.index));
        let turbine = match settings.header_of(TURBINE) {
            Some(_) => columns::chosen(&fields, TURBINE, settings)?,
            None => {
                let fits = |field: &&Field| {
                    recognise(&field.key).is_some_and(|found| found.name == TURBINE)
                };
                columns::best(TURBINE, fields.iter().filter(fits))?
            }
        };
        let turbine = turbine.map(|field| Mapped::plain(field, TURBINE));
        fields.retain(|field| turbine.as_ref().is_none_or(|own| own.index != field.index));

        let wide =
            turbine.is_none().then(|| wide::split(&fields, |header| name_of(header, settings)));
        let sets = match wide.flatten() {
            Some(turbines) => turbines.into_iter().map(|(label, own)| (Some(label), own)).collect(),
            None => vec![(None, fields.clone())],
        };
        let may_be_signal = |field: &Field| {
            matches!(
                holds(field.index),
                CellKind::Numbers(_) | CellKind::Fractions | CellKind::Nothing
            )
        };
        let group = |(turbine, own): (_, Vec<_>)| {
            Ok(Group { turbine, columns: columns::map(&own, may_be_signal, settings)? })
        };
        let groups = sets.into_iter().map(group).collect::<Result<_>>()?;
        let mut layout = Self { turbine, timing, groups, left_out: vec![] };
        let read = layout.numeric_places();
        fields
            .retain(|field| !field.header.is_empty() && read.binary_search(&field.index).is_err());
        layout.left_out = fields.into_iter().map(|field| field.header).collect();
        layout.check(headers, settings).map(|()| layout)
    }

    fn check(&self, headers: &[String], settings: &Settings) -> Result<()> {
        let has = |name: &str| match name {
            TIME => self.timing.is_some() || settings.first_ms.is_some(),
            _ => self
                .groups
                .iter()
                .all(|group| group.columns.iter().any(|column| column.name == name)),
        };
        let absent: Vec<_> = settings.needed.iter().filter(|name| !has(name)).collect();
        if absent.is_empty() {
            return Ok(());
        }
        let flags: Vec<_> = absent.iter().map(|name| format!("--column {name}=HEADER")).collect();
        let timeless = if has(TIME) || !settings.needs(TIME) {
            ""
        } else {
            "; for rows without times, give --first-time"
        };
        bail!(NoTable(format!(
            "a needed column was not recognised; give {}, choosing from {}{timeless}",
            flags.join(" "),
            quoted(headers)
        )))
    }

    /// In order.
    pub fn numeric_places(&self) -> Vec<usize> {
        let columns = self.groups.iter().flat_map(|group| &group.columns);
        let places: std::collections::BTreeSet<_> = columns.map(|column| column.index).collect();
        places.into_iter().collect()
    }

    /// Gustline's own columns, as the first turbine has them.
    fn named(&self) -> impl Iterator<Item = &Mapped> {
        let timing = self.timing.iter().flat_map(|own| [&own.stamp].into_iter().chain(&own.clock));
        let numeric = self.groups.iter().take(1).flat_map(|group| &group.columns);
        self.turbine.iter().chain(timing).chain(numeric.filter(|column| !column.is_signal()))
    }

    /// As `--column` takes them.
    pub fn pairs(&self) -> Vec<(String, String)> {
        let named = self.named().filter(|column| !column.key.is_empty());
        named.map(|column| (column.name.clone(), column.key.clone())).collect()
    }

    pub fn describe(&self) -> String {
        let one = |column: &Mapped| {
            let unit =
                column.converted_from.map(|unit| format!(" (from {unit})")).unwrap_or_default();
            match column.key.as_str() {
                "" => format!("column {} as {}", column.index + 1, column.name),
                key if key == column.name => format!("{key}{unit}"),
                key => format!("\"{key}\" as {}{unit}", column.name),
            }
        };
        let labels: Vec<_> = self.groups.iter().filter_map(|group| group.turbine.clone()).collect();
        let whose = if labels.is_empty() {
            String::new()
        } else {
            format!(", for each of {}", quoted(&labels))
        };
        format!("reading {}{whose}", self.named().map(one).collect::<Vec<_>>().join(", "))
    }
}

/// The first headers, for a message.
pub fn quoted(headers: &[String]) -> String {
    let shown: Vec<_> = headers.iter().take(30).map(|header| format!("\"{header:.50}\"")).collect();
    let more = headers.len() - shown.len();
    shown.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}
