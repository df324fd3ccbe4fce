//! From files, as they were saved, to each turbine's rows. Nothing is guessed in silence.

mod faults;
mod headers;
mod numbers;
mod parquet;
mod register;
mod sheet;
mod source;
mod stamp;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod times;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
use gustline_sdk::v1::{Rows, Turbine};
use jiff::tz::TimeZone;

pub use self::headers::TIME;
use self::headers::{Mapped, squashed};
use self::parquet::Parquet;
use self::sheet::Sheet;
use self::source::Source;
pub use self::stamp::Stamp;
use self::table::RawTable;
use self::times::DateOrder;
use crate::output::progress::{note, warn};

/// The flags of every command that reads a file.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Reading files")]
pub struct Options {
    /// Which header holds a column, as in power_kw="Active power"; may be repeated
    #[arg(long = "column", value_name = "NAME=HEADER", value_parser = column)]
    columns: Vec<(String, String)>,
    /// The zone of times that have no offset, as in Europe/Paris or +01:00 [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = time_zone, allow_hyphen_values = true)]
    time_zone: Option<TimeZone>,
    /// Whether dates have their day or their month first, where the file does not show it
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
}

fn column(text: &str) -> Result<(String, String)> {
    let (name, header) = crate::flags::pair(text)?;
    Ok((headers::recognise(&name).map_or(name, str::to_owned), header))
}

fn time_zone(text: &str) -> Result<TimeZone> {
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(text);
    zone.map_err(|_| anyhow!("give a name such as Europe/Paris, or an offset such as +01:00"))
}

/// One file's rows.
pub struct Imported {
    pub path: PathBuf,
    /// Under an empty name if the file has no turbine column.
    pub turbines: BTreeMap<String, Rows>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl Imported {
    /// The rows of one turbine: all of them, if the file names none.
    pub fn only(mut self, id: &str) -> Result<Rows> {
        self.turbines.remove(id).or_else(|| self.turbines.remove("")).with_context(|| {
            let names: Vec<_> = self.turbines.into_keys().collect();
            format!(
                "{} has no rows of {id}; its turbines are {}",
                self.path.display(),
                headers::quoted(&names)
            )
        })
    }
}

impl Options {
    /// Reads a file that must have the `needed` columns, and tells the user how it was read.
    pub async fn read(&self, path: &Path, needed: &[&str]) -> Result<Imported> {
        let (options, needed) =
            (self.clone(), needed.iter().map(|&name| name.to_owned()).collect::<Vec<_>>());
        let imported = in_background(path, move |path| options.read_rows(path, &needed)).await?;
        imported.notes.iter().for_each(|text| note(format!("{}: {text}", path.display())));
        imported.warnings.iter().for_each(|text| warn(format!("{}: {text}", path.display())));
        Ok(imported)
    }

    /// Reads a table of turbines.
    pub async fn read_register(&self, path: &Path) -> Result<Vec<(String, Turbine)>> {
        let chosen = self.columns.clone();
        in_background(path, move |path| register::read(path, &chosen)).await
    }

    fn read_rows(&self, path: &Path, needed: &[String]) -> Result<Imported> {
        let mut table;
        match source::open(path)? {
            Source::Parquet(file) => {
                let file = Parquet::open(file)?;
                table = self.table_for(&file.headers(), needed)?;
                file.read(&mut table)?;
            }
            Source::Text(text) => {
                let is_chosen = |header: &str| {
                    self.columns.iter().any(|(_, wanted)| squashed(wanted) == squashed(header))
                };
                let sheet = Sheet::open(text, |header| {
                    headers::recognise(header).is_some() || is_chosen(header)
                })?;
                table = self.table_for(&sheet.headers, needed)?;
                text::read(sheet, &mut table)?;
            }
        }
        let turbines = table.split(self)?;
        Ok(Imported {
            path: path.to_owned(),
            turbines,
            notes: table.notes,
            warnings: table.warnings,
        })
    }

    fn table_for(&self, found: &[String], needed: &[String]) -> Result<RawTable> {
        let mapping = headers::map(found, &self.columns)?;
        let absent: Vec<_> = needed
            .iter()
            .filter(|name| mapping.iter().all(|mapped| mapped.name != **name))
            .collect();
        if !absent.is_empty() {
            let flags: Vec<_> =
                absent.iter().map(|name| format!("--column {name}=HEADER")).collect();
            bail!(
                "a needed column was not recognised; give {}, choosing from {}",
                flags.join(" "),
                headers::quoted(found)
            );
        }
        let describe = |mapped: &Mapped| {
            format!(
                "\"{}\" as {}{}",
                mapped.header,
                mapped.name,
                if mapped.conversion == (1.0, 0.0) { "" } else { " (converted)" }
            )
        };
        let renamed: Vec<_> =
            mapping.iter().filter(|mapped| mapped.header != mapped.name).map(describe).collect();
        let mut table = RawTable::new(mapping);
        table
            .notes
            .extend((!renamed.is_empty()).then(|| format!("reading {}", renamed.join(", "))));
        Ok(table)
    }
}

/// Off the main task, so that Ctrl-C is heard meanwhile.
async fn in_background<T: Send + 'static>(
    path: &Path,
    read: impl FnOnce(&Path) -> Result<T> + Send + 'static,
) -> Result<T> {
    let owned = path.to_owned();
    let read = tokio::task::spawn_blocking(move || read(&owned)).await;
    read.unwrap_or_else(|_| Err(anyhow!("the file is damaged")))
        .with_context(|| path.display().to_string())
}
