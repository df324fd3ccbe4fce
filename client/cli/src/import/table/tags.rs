//! A historian's lines. Each tag has a lane for each quality, since what a tag means, and which
//! code is the good one, show only once all have been read.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use gustline_sdk::limits::SIGNALS;

use super::{Lane, Record, Table, Tally};
use crate::import::faults::NoTable;
use crate::import::headers::{Group, Tagged, is_qualifier, quoted};
use crate::import::series::begin_row;
use crate::import::spool::Spool;
use crate::output::unguarded;
use crate::parse::stamp::Stamp;

pub(super) struct Tag {
    /// With its unit.
    header: String,
    quality: String,
    tally: Tally,
}

/// Whether a quality says so in words, or is one of OPC's good codes.
fn is_good(quality: &str) -> bool {
    ["", "ok", "true", "valid", "normal", "gut"].contains(&quality)
        || quality.starts_with("good")
        || quality.parse::<u8>().is_ok_and(|code| code >= 192)
}

fn is_bad(quality: &str) -> bool {
    ["bad", "uncertain", "questionable", "false", "invalid", "error", "fail", "schlecht"]
        .iter()
        .any(|word| quality.starts_with(word))
}

impl Table<'_> {
    /// Does nothing in any other table.
    pub(super) fn add_tagged(
        &mut self,
        record: &mut impl Record,
        stamp: Option<Stamp>,
        spool: &mut Spool,
    ) -> Result<()> {
        let Some(Tagged { tag, quality, unit, .. }) = self.layout.tagged else { return Ok(()) };
        let line = record.line();
        let text = |index: Option<usize>| index.map(|index| record.text(index)).unwrap_or_default();
        let turbine = text(self.layout.turbine.as_ref().map(|column| column.index));
        let tag = record.text(tag);
        if tag.is_empty() || self.layout.turbine.is_some() && turbine.is_empty() {
            self.skipped.add(|| format!("line {line}: the tag or the turbine's name is missing"));
            return Ok(());
        }
        let key = [&*turbine, &tag, &text(quality)].join("\n");
        let lane = match self.lane_of.get(&key) {
            Some(&lane) => lane,
            None => {
                let header = match text(unit) {
                    unit if is_qualifier(&unit) => format!("{tag} ({unit})"),
                    _ => tag.to_string(),
                };
                self.tags.push(Tag {
                    header,
                    quality: text(quality).to_lowercase(),
                    tally: Tally::new(),
                });
                let turbine = if turbine.is_empty() { &self.turbine } else { unguarded(&turbine) };
                self.add_lane(key, turbine.to_owned(), 0, line, spool)?
            }
        };
        let Some(Tagged { value, .. }) = &self.layout.tagged else { return Ok(()) };
        let value =
            self.tags[lane].tally.read(value, record).with_context(|| format!("line {line}"))?;
        begin_row(&mut self.row, stamp, line);
        self.row.extend(value.to_ne_bytes());
        self.lanes[lane].rows += 1;
        spool.push(self.lanes[lane].number, &self.row)
    }

    /// Which of the tags' lanes are of good quality, and a note of the others.
    fn judge_qualities(&self, notes: &mut Vec<String>) -> Vec<bool> {
        let mut rows = BTreeMap::<&str, usize>::new();
        self.tags
            .iter()
            .zip(&self.lanes)
            .for_each(|(tag, lane)| *rows.entry(&tag.quality).or_default() += lane.rows);
        // Makers number and name their qualities differently, but most readings are good.
        let usual = rows.iter().max_by_key(|&(_, rows)| rows).map(|(quality, _)| *quality);
        // A few lines without a quality do not show what the good one is called.
        let names_good = rows.keys().any(|own| !own.is_empty() && is_good(own));
        let usual = usual.filter(|own| !own.is_empty() && !is_bad(own) && !names_good);
        notes.extend(usual.map(|code| format!("the usual quality, {code}, is taken as good")));
        let is_good = |quality: &str| is_good(quality) || Some(quality) == usual;
        rows.retain(|quality, _| !is_good(quality));
        if !rows.is_empty() {
            let qualities = quoted(&Vec::from_iter(rows.keys().map(|&own| own.to_owned())));
            notes.push(format!(
                "{} readings are taken as missing, for their quality: {qualities}",
                rows.values().sum::<usize>()
            ));
        }
        self.tags.iter().map(|tag| is_good(&tag.quality)).collect()
    }

    /// Makes a group of one column of each tag, with the tag's lanes. Gives what the table lacks.
    pub(super) fn lay_out_tags(&mut self, notes: &mut Vec<String>) -> Result<Option<String>> {
        let are_good = self.judge_qualities(notes);
        // By the turbine that a column names: each tag's lanes.
        let mut turbines = BTreeMap::<&str, BTreeMap<&str, Vec<usize>>>::new();
        for (place, (tag, lane)) in self.tags.iter().zip(&self.lanes).enumerate() {
            turbines.entry(&lane.turbine).or_default().entry(&tag.header).or_default().push(place);
        }
        let mut whole = vec![];
        let mut groups = vec![];
        let mut tallies = vec![];
        let mut lanes = vec![];
        self.layout.headers.clear();
        for (turbine, tags) in turbines {
            let good = |places: &[usize]| {
                places
                    .iter()
                    .copied()
                    .filter(|&own| are_good[own])
                    .max_by_key(|&own| self.lanes[own].rows)
            };
            let is_numeric = |own: &Tally| own.readings > own.faults.count;
            let (tags, wordy): (Vec<_>, Vec<_>) = tags.into_iter().partition(|(_, places)| {
                good(places).is_some_and(|own| is_numeric(&self.tags[own].tally))
            });
            let headers: Vec<_> = tags.iter().map(|(header, _)| (*header).to_owned()).collect();
            let mut is_read = vec![false; tags.len()];
            for mut group in Tagged::groups(&headers, turbine.is_empty(), self.settings)? {
                let mut signals = 0;
                group.columns.retain(|own| {
                    signals += usize::from(own.is_signal());
                    !own.is_signal() || signals <= SIGNALS
                });
                let turbine = group.turbine.as_deref().unwrap_or(turbine);
                for column in &group.columns {
                    let places = &tags[column.index].1;
                    is_read[column.index] = true;
                    lanes.extend(places.iter().map(|&own| Lane {
                        turbine: turbine.to_owned(),
                        group: groups.len(),
                        scale: Some((
                            if are_good[own] { column.factor } else { f64::NAN },
                            column.offset,
                        )),
                        ..self.lanes[own]
                    }));
                    let tally = self.tags[good(places).unwrap_or(places[0])].tally.clone();
                    let sum = tally.sum * column.factor + tally.readings as f64 * column.offset;
                    tallies.push(vec![Tally {
                        sum,
                        least: column.convert(tally.least),
                        most: column.convert(tally.most),
                        ..tally
                    }]);
                    let energy = group.energy.clone().filter(|own| own.signal == column.name);
                    groups.push(Group { turbine: None, columns: vec![column.clone()], energy });
                }
                whole.push(group);
            }
            let unread = headers
                .iter()
                .zip(is_read)
                .filter(|(_, is_read)| !is_read)
                .map(|(own, _)| own.as_str());
            self.layout
                .left_out
                .extend(wordy.iter().map(|(own, _)| *own).chain(unread).map(str::to_owned));
            self.layout.headers.extend(headers);
        }
        if groups.is_empty() {
            bail!(NoTable("no tag has numbers of good quality".to_owned()));
        }
        self.layout.groups = whole;
        notes.insert(0, self.layout.describe());
        let lack = self.layout.lack(self.settings);
        self.layout.groups = groups;
        self.tallies = tallies;
        self.lanes = lanes;
        Ok(lack)
    }
}
