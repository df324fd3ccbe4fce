//! Which of a table's columns is which.

mod columns;
mod tags;
mod timing;
mod units;
mod vocabulary;
mod wide;

use anyhow::{Result, bail};
use gustline_sdk::COLUMNS;

pub use self::tags::Tagged;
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
/// No column of Gustline's, but what a header may mean.
const ENERGY: &str = "energy_kwh";

/// The one signal that changes a prediction.
const WIND_SPEED_ERROR: &str = "wind_speed_error_ms";
/// Follows the advice to name a column.
pub const TAG_ADVICE: &str = "; where a tag begins with its turbine's name, leave that out";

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
    pub factor: f64,
    pub offset: f64,
}

/// A signal that is energy, for each row or as a meter's reading, and may stand in for power.
#[derive(Debug, Clone)]
pub struct Energy {
    pub signal: String,
    pub to_kwh: f64,
    /// The user has said that it does.
    pub is_asked: bool,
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
    pub energy: Option<Energy>,
}

impl Group {
    fn has(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.name == name)
            || name == POWER && self.energy.is_some()
    }
}

fn fields_of(headers: &[String]) -> Vec<Field> {
    let field = |(index, header): (usize, &String)| Field {
        index,
        header: header.clone(),
        key: header.clone(),
        is_shared: false,
    };
    headers.iter().enumerate().map(field).collect()
}

/// If `may_be_wide`, the fields may be those of several turbines.
fn groups_of(
    fields: &[Field],
    may_be_wide: bool,
    may_be_signal: impl Fn(&Field) -> bool,
    settings: &Settings,
) -> Result<Vec<Group>> {
    let wide = may_be_wide.then(|| wide::split(fields, |header| name_of(header, settings)));
    let sets = match wide.flatten() {
        Some(turbines) => turbines.into_iter().map(|(label, own)| (Some(label), own)).collect(),
        None => vec![(None, fields.to_vec())],
    };
    let group = |(turbine, own): (_, Vec<_>)| {
        let (columns, energy) = columns::map(&own, &may_be_signal, settings)?;
        Ok(Group { turbine, columns, energy })
    };
    sets.into_iter().map(group).collect()
}

pub struct Layout {
    pub turbine: Option<Mapped>,
    pub timing: Option<Timing>,
    /// Of a historian's table, these are known only once its tags have been read.
    pub groups: Vec<Group>,
    pub tagged: Option<Tagged>,
    /// As the file has them.
    pub headers: Vec<String>,
    /// The headers of the columns that are not read.
    pub left_out: Vec<String>,
}

/// Gustline's name for a column, if a user's means one.
pub fn canonical(name: &str) -> String {
    recognise(name).filter(|found| found.name != ENERGY).map_or(name, |found| found.name).to_owned()
}

/// The column that a header means, by the user's word or else by its own.
fn name_of(header: &str, settings: &Settings) -> Option<String> {
    let chosen = settings
        .columns
        .iter()
        .find(|(_, wanted)| !wanted.is_empty() && columns::likeness(header, wanted).is_some());
    chosen.map(|(name, _)| name.clone()).or_else(|| Some(recognise(header)?.name.to_owned()))
}

pub fn is_known(header: &str) -> bool {
    recognise(header).is_some()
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
        None if tags::is_header(cell) || timing::is_part(&squashed(cell)) => 1,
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
        let mut fields = fields_of(headers);
        let timing = Timing::of(&fields, holds, settings)?;
        let timed: Vec<_> = timing.iter().flat_map(Timing::columns).map(|own| own.index).collect();
        fields.retain(|field| !timed.contains(&field.index));
        let turbine = match settings.header_of(TURBINE) {
            Some(_) => columns::chosen(&fields, TURBINE, settings)?,
            None => {
                // Beside a historian's values, that is what they are measured in.
                let has_values = fields.iter().any(|field| squashed(&field.key) == "value");
                let fits = |field: &&Field| {
                    recognise(&field.key).is_some_and(|found| found.name == TURBINE)
                        && !(has_values && squashed(&field.key) == "unit")
                };
                columns::best(TURBINE, fields.iter().filter(fits))?
            }
        };
        let turbine = turbine.map(|field| Mapped::plain(field, TURBINE));
        fields.retain(|field| turbine.as_ref().is_none_or(|own| own.index != field.index));

        let may_be_signal = |field: &Field| holds(field.index).may_be_numbers();
        let tagged = Tagged::of(&fields, holds, settings)?.filter(|_| timing.is_some());
        let groups = match tagged {
            Some(_) => vec![],
            None => groups_of(&fields, turbine.is_none(), may_be_signal, settings)?,
        };
        let mut layout =
            Self { turbine, timing, groups, tagged, headers: headers.to_vec(), left_out: vec![] };
        let read = layout.numeric_places();
        fields
            .retain(|field| !field.header.is_empty() && read.binary_search(&field.index).is_err());
        if layout.tagged.is_none() {
            layout.left_out = fields.into_iter().map(|field| field.header).collect();
        }
        // What a table with times lacks, another may have.
        match layout.lack(settings).filter(|_| layout.timing.is_none()) {
            Some(lack) => bail!(NoTable(lack)),
            None => Ok(layout),
        }
    }

    /// What to tell the user, if it lacks a column that is needed.
    pub fn lack(&self, settings: &Settings) -> Option<String> {
        let has = |name: &str| match name {
            TIME => self.timing.is_some() || settings.first_ms.is_some(),
            _ => self.groups.iter().all(|group| group.has(name)),
        };
        let absent = settings.needed.iter().filter(|name| !has(name));
        let flags: Vec<_> = absent.map(|name| format!("--column {name}=HEADER")).collect();
        let mut advice = format!(
            "a needed column was not recognised; give {}, choosing from {}",
            flags.join(" "),
            quoted(&self.headers)
        );
        if self.tagged.is_some() {
            advice += TAG_ADVICE;
        }
        if !has(POWER) && settings.needs(POWER) {
            advice += "; for energy in place of power, give --column energy_kwh=HEADER";
        }
        if !has(TIME) && settings.needs(TIME) {
            advice += "; for rows without times, give --first-time";
        }
        if settings.encoding.is_none() && self.headers.iter().any(|own| !own.is_ascii()) {
            advice += "; if those headers are garbled, give --encoding";
        }
        (!flags.is_empty()).then_some(advice)
    }

    /// In order.
    pub fn numeric_places(&self) -> Vec<usize> {
        let columns = self.groups.iter().flat_map(|group| &group.columns);
        let columns = columns.chain(self.tagged.iter().map(|own| &own.value));
        let places: std::collections::BTreeSet<_> = columns.map(|column| column.index).collect();
        places.into_iter().collect()
    }

    /// Gustline's own columns, as the first turbine has them.
    fn named(&self) -> impl Iterator<Item = &Mapped> {
        let timing = self.timing.iter().flat_map(Timing::columns);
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
        let signals = self.groups.iter().take(1).flat_map(|group| &group.columns);
        let read = self.named().chain(signals.filter(|column| column.name == WIND_SPEED_ERROR));
        format!("reading {}{whose}", read.map(one).collect::<Vec<_>>().join(", "))
    }
}

/// The first headers, for a message.
pub fn quoted(headers: &[String]) -> String {
    let shown: Vec<_> = headers.iter().take(30).map(|header| format!("\"{header:.50}\"")).collect();
    let more = headers.len() - shown.len();
    shown.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}
