//! What a user can say about a file: as flags, as a saved mapping, and once checked.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use encoding_rs::Encoding;
use gustline_sdk::time::unix_ms;
use jiff::tz::TimeZone;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::assembly::Sign;
use super::dates::DateOrder;
use super::headers::{self, Unit};
use super::numbers::{Mark, Missing};
use super::times::{Stamped, time_zone};
use crate::output::progress::note;
use crate::parse;

type Pairs = Vec<(String, String)>;

/// The flags of every command that reads a file.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Reading files")]
pub struct Options {
    #[command(flatten)]
    given: Mapping,
    /// Take these flags from a file that --save-mapping wrote
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,
    /// Write these flags, and the columns that were found, to a file
    #[arg(long, value_name = "FILE")]
    save_mapping: Option<PathBuf>,
}

#[derive(Debug, Clone, Default, Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Mapping {
    /// Which header holds a column, as in power_kw="Active power" or power_kw=#3; with no header,
    /// none does. May be repeated
    #[arg(long, value_name = "NAME=HEADER", value_parser = parse::pair)]
    #[serde(serialize_with = "to_table", deserialize_with = "from_table")]
    pub column: Vec<(String, String)>,
    /// A column's unit where its header gives none, as in pressure_hpa=Pa; may be repeated
    #[arg(long, value_name = "NAME=UNIT", value_parser = parse::pair)]
    #[serde(serialize_with = "to_table", deserialize_with = "from_table")]
    pub unit: Vec<(String, String)>,
    /// Power is in percent of this rating
    #[arg(long, value_name = "KW")]
    pub power_percent_of: Option<f64>,
    /// The sign of power that is produced [default: as the rows show]
    #[arg(long, value_name = "SIGN")]
    pub power_sign: Option<Sign>,
    /// The zone of times that have no offset, as in Europe/Paris or +01:00
    /// [default: the file's own, else UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    pub time_zone: Option<String>,
    /// The order of a date's numbers, where the file does not show it
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// Which end of its period a row's time is [default: as its header says, else start]
    #[arg(long, value_name = "END")]
    pub stamped: Option<Stamped>,
    /// For a file without times: that of its first row. For one that numbers its days: day 1
    #[arg(long, value_name = "TIME")]
    pub first_time: Option<String>,
    /// The length of a row's period, for --first-time and a historian's tags [default: 10m], and
    /// for energy and --stamped end [default: the usual step]. Energy is averaged to a longer one
    #[arg(long, value_name = "LENGTH")]
    pub interval: Option<String>,
    /// The decimal mark, where the numbers do not show it
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Mark>,
    /// The code page of text that is neither UTF-8 nor UTF-16 [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// Another cell that means "no reading"; may be repeated
    #[arg(long, value_name = "CELL", allow_hyphen_values = true)]
    pub missing: Vec<String>,
}

fn to_table<S: Serializer>(pairs: &Pairs, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().cloned())
}

fn from_table<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Pairs, D::Error> {
    Ok(BTreeMap::<String, String>::deserialize(deserializer)?.into_iter().collect())
}

/// A checked [`Mapping`].
#[derive(Clone)]
pub struct Settings {
    /// The columns that a table must have.
    pub needed: Vec<String>,
    pub columns: Pairs,
    pub units: Vec<(String, &'static Unit)>,
    pub power_percent_of: Option<f64>,
    pub power_sign: Option<Sign>,
    pub time_zone: Option<TimeZone>,
    pub date_order: Option<DateOrder>,
    pub stamped: Option<Stamped>,
    pub first_ms: Option<i64>,
    pub interval_ms: Option<i64>,
    pub decimal: Option<Mark>,
    pub encoding: Option<&'static Encoding>,
    pub missing: Missing,
}

impl Options {
    pub fn power_percent_of(&self) -> Option<f64> {
        self.mapping().ok()?.power_percent_of
    }

    /// The flags, over the saved mapping.
    pub(super) fn mapping(&self) -> Result<Mapping> {
        let load = |path: &PathBuf| {
            let saved = std::fs::read_to_string(path).map_err(anyhow::Error::from);
            let saved = saved.and_then(|text| {
                toml::from_str(&text).map_err(|error| anyhow::anyhow!("{}", error.message()))
            });
            saved.with_context(|| format!("--mapping {}", path.display()))
        };
        let saved = self.mapping.as_ref().map(load).transpose()?;
        Ok(self.given.clone().over(saved.unwrap_or_default()))
    }

    pub(super) fn save(&self, mapping: Mapping) -> Result<()> {
        let Some(path) = &self.save_mapping else { return Ok(()) };
        std::fs::write(path, toml::to_string(&mapping)?)
            .with_context(|| format!("cannot write {}", path.display()))?;
        note(format!("to read other files this way, give --mapping {}", path.display()));
        Ok(())
    }
}

impl Mapping {
    /// `base`, with what this one sets.
    pub fn over(self, base: Self) -> Self {
        let merged = |own: Pairs, base: Pairs| {
            let named = |(name, value): (String, String)| (headers::canonical(&name), value);
            let all: BTreeMap<_, _> = base.into_iter().chain(own).map(named).collect();
            all.into_iter().collect()
        };
        Self {
            column: merged(self.column, base.column),
            unit: merged(self.unit, base.unit),
            power_percent_of: self.power_percent_of.or(base.power_percent_of),
            power_sign: self.power_sign.or(base.power_sign),
            time_zone: self.time_zone.or(base.time_zone),
            date_order: self.date_order.or(base.date_order),
            stamped: self.stamped.or(base.stamped),
            first_time: self.first_time.or(base.first_time),
            interval: self.interval.or(base.interval),
            decimal: self.decimal.or(base.decimal),
            encoding: self.encoding.or(base.encoding),
            missing: [self.missing, base.missing].concat(),
        }
    }

    pub fn check(&self, needed: &[&str]) -> Result<Settings> {
        ensure!(
            self.power_percent_of.is_none_or(|kw| kw > 0.0 && kw.is_finite()),
            "--power-percent-of: give a rating above 0 kW"
        );
        let unit = |(name, unit): &(String, String)| {
            let found = Unit::asked(name, unit).with_context(|| format!("--unit {name}"))?;
            Ok((name.clone(), found))
        };
        let zone = |text| {
            time_zone(text).context(
                "--time-zone: give a name such as Europe/Paris, or an offset such as +01:00",
            )
        };
        let interval = |text| {
            let length = parse::duration(text).context("--interval")?;
            let ms = length.seconds.saturating_mul(1000) + i64::from(length.nanos) / 1_000_000;
            ensure!((1..=86_400_000).contains(&ms), "--interval: give from 1ms to 24h");
            Ok(ms)
        };
        let encoding = |label: &str| {
            Encoding::for_label_no_replacement(label.as_bytes())
                .context("--encoding: give a name such as windows-1251, shift_jis or gbk")
        };
        let first = self.first_time.as_deref().map(parse::time).transpose();
        Ok(Settings {
            needed: needed.iter().map(|&name| name.to_owned()).collect(),
            columns: self.column.clone(),
            units: self.unit.iter().map(unit).collect::<Result<_>>()?,
            power_percent_of: self.power_percent_of,
            power_sign: self.power_sign,
            time_zone: self.time_zone.as_deref().map(zone).transpose()?,
            date_order: self.date_order,
            stamped: self.stamped,
            first_ms: first.context("--first-time")?.as_ref().map(unix_ms),
            interval_ms: self.interval.as_deref().map(interval).transpose()?,
            decimal: self.decimal,
            encoding: self.encoding.as_deref().map(encoding).transpose()?,
            missing: Missing::also(&self.missing),
        })
    }
}

impl Settings {
    /// The header that the user gave a column; empty if they ruled the column out.
    pub fn header_of(&self, name: &str) -> Option<&str> {
        self.columns.iter().find(|(own, _)| own == name).map(|(_, header)| header.as_str())
    }

    /// Whether nothing has been said that would change what a column or a time means.
    pub fn is_plain(&self) -> bool {
        self.columns.is_empty()
            && self.units.is_empty()
            && self.power_percent_of.is_none()
            && self.power_sign.is_none()
            && self.time_zone.is_none()
            && self.stamped.is_none()
    }

    /// What one row of energy stands for. An `--interval` over the rows' step is the length of their means.
    pub fn energy_period_ms(&self, step_ms: Option<i64>) -> Option<i64> {
        self.interval_ms.into_iter().chain(step_ms).min()
    }

    pub fn needs(&self, name: &str) -> bool {
        self.needed.iter().any(|own| own == name)
    }
}
