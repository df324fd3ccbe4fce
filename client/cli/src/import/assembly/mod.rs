//! From the series of every table to each turbine's rows as the service takes them.
//!
//! In order: series get their turbine's name; tags, and tables of different steps, are put on one grid; series that
//! overlap are joined; energy becomes power, before all that if it has a step of its own;
//! and a wrong sign or a misnamed vane is put right.

mod conventions;
mod energy;
mod grid;
mod joining;
mod means;
mod naming;

use anyhow::Result;

pub use self::conventions::Sign;
pub use self::naming::{Naming, id_of};
use super::headers::{POWER, TAG_ADVICE, TIME, WIND_SPEED};
use super::options::Settings;
use super::series::Series;
use super::spool::Spool;

/// Something to tell the user, with the table that it is about.
pub type Remark = (String, String);

pub struct Assembly<'a> {
    pub settings: &'a Settings,
    pub spool: &'a mut Spool,
    pub notes: Vec<Remark>,
    pub warnings: Vec<Remark>,
    /// The tables that are not used after all.
    pub passed_over: Vec<String>,
}

impl Assembly<'_> {
    /// `all` are in the order of the files, each with its file's place.
    pub fn run(&mut self, mut all: Vec<(usize, Series)>, naming: &Naming) -> Result<Vec<Series>> {
        self.notes.extend(naming.apply(&mut all)?);
        let mut assembled = vec![];
        for cluster in self.usable(joining::clusters(all))? {
            let cluster = self.with_power_apart(cluster)?;
            let cluster = self.on_one_grid(cluster)?;
            let joined = self.joined(cluster)?;
            let mut series = self.with_power(joined)?;
            self.put_right(&mut series)?;
            for name in [WIND_SPEED, POWER]
                .into_iter()
                .filter(|name| !series.has(name) && self.settings.needs(TIME))
            {
                let energy = if name == POWER { ", or energy_kwh=HEADER for energy" } else { "" };
                let tags = if series.is_tag { TAG_ADVICE } else { "" };
                self.warn(
                    &series,
                    format!("no column is read as {name}; if one is, give --column {name}=HEADER{energy}{tags}"),
                );
            }
            assembled.push(series);
        }
        Ok(assembled)
    }

    fn note(&mut self, series: &Series, text: String) {
        self.notes.push((series.origin.clone(), text));
    }

    fn warn(&mut self, series: &Series, text: String) {
        self.warnings.push((series.origin.clone(), text));
    }
}
