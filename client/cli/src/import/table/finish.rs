//! What can be judged only once a table has been read: its columns, its dates and its times.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use gustline_sdk::limits::SIGNALS;
use jiff::tz::TimeZone;

use super::{Table, Tally};
use crate::import::dates::DateOrder;
use crate::import::faults::NoTable;
use crate::import::headers::{Mapped, TIME, quoted};
use crate::import::options::Mapping;
use crate::import::series::{Quality, Series};
use crate::import::source::Part;
use crate::import::spool::Spool;
use crate::import::times::{Calendar, Stamped, describe_zone};
use crate::output::{Cell, length};

const REMEDY: &str = "correct the file, or name the right columns with --column NAME=HEADER";
const NUMBER_REMEDY: &str =
    "give --missing CELL if it means no reading, --decimal for another mark, or another --column";
/// Two turbines taken for one repeat half of the times.
const MOST_CONFLICTS: f64 = 0.4;
const ALWAYS_ALLOWED_CONFLICTS: usize = 12;

/// How one column was read, and what it holds in the unit of its name.
pub struct ColumnQuality {
    pub origin: String,
    pub header: String,
    pub name: String,
    pub converted_from: Option<&'static str>,
    pub rows: usize,
    pub readings: usize,
    pub unreadable: usize,
    pub least: f64,
    pub mean: f64,
    pub most: f64,
}

#[derive(Default)]
pub struct Finished {
    pub series: Vec<Series>,
    pub columns: Vec<ColumnQuality>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    pub mapping: Mapping,
}

impl Table<'_> {
    pub fn finish(mut self, part: &Part, spool: &Spool) -> Result<Finished> {
        if self.lanes.is_empty() {
            self.layout.lack(self.settings).map_or(Ok(()), |lack| Err(NoTable(lack)))?;
            self.skipped.judge(0, "", REMEDY)?;
            bail!(NoTable("the file has a header but no rows".to_owned()));
        }
        let mut done =
            Finished { warnings: std::mem::take(&mut self.warnings), ..Finished::default() };
        done.mapping.column = self.layout.pairs();
        let lack = match self.layout.tagged {
            Some(_) => self.lay_out_tags(&mut done.notes)?,
            None => {
                done.notes.push(self.layout.describe());
                self.layout.lack(self.settings)
            }
        };
        match self.read_lanes(part, spool, lack.as_deref().map(Arc::from), &mut done) {
            // A table that is not the one looked for may well have other faults.
            Err(error) => Err(lack.map_or(error, |lack| NoTable(lack).into())),
            Ok(()) => Ok(done),
        }
    }

    fn read_lanes(
        &mut self,
        part: &Part,
        spool: &Spool,
        lack: Option<Arc<str>>,
        done: &mut Finished,
    ) -> Result<()> {
        let names = self.judge_columns(part, done)?;
        let calendar = self.calendar(done)?;
        let stamped = self.layout.timing.as_ref().and_then(|timing| timing.stamped);
        let is_at_end = self.settings.stamped.or(stamped) == Some(Stamped::End);
        for lane in &self.lanes {
            let mut series = Series {
                turbine: lane.turbine.clone(),
                origin: part.to_string(),
                stem: part.stem.clone(),
                quality: Quality::default(),
                lack: lack.clone(),
                energy: self.layout.groups[lane.group].energy.clone(),
                is_tag: lane.scale.is_some(),
                scales: Vec::from_iter(lane.scale.map(|scale| (0, scale))),
                blocks: vec![],
                lane: lane.number,
                spooled_rows: lane.rows,
                names: names[lane.group].clone(),
                calendar: calendar.clone(),
            };
            let step_ms = series.learn(spool)?;
            let period_ms = match series.energy {
                Some(_) => self.settings.energy_period_ms(step_ms),
                None => self.settings.interval_ms.or(step_ms),
            };
            if let Some(calendar) = series.calendar.as_mut().filter(|_| is_at_end) {
                calendar.lag_ms = period_ms.context(
                    "its times are the ends of periods, but one row shows no period; give --interval",
                )?;
            }
            series.survey(spool, &mut self.skipped)?;
            done.series.extend((series.quality.rows > 0).then_some(series));
        }
        done.series.sort_by(|a, b| a.turbine.cmp(&b.turbine));
        done.notes.extend(is_at_end.then(|| {
            "times are taken as the ends of their periods, and moved to the starts".to_owned()
        }));
        self.judge_times(done)
    }

    /// For each group, the name that each column keeps.
    fn judge_columns(
        &self,
        part: &Part,
        done: &mut Finished,
    ) -> Result<Vec<Arc<[Option<String>]>>> {
        let mut empty = 0;
        let mut all = vec![];
        let mut wordy = self.layout.left_out.clone();
        let mut surplus = vec![];
        let mut rows_of_groups = vec![0; self.layout.groups.len()];
        self.lanes.iter().for_each(|lane| rows_of_groups[lane.group] += lane.rows);
        for (index, (group, tallies)) in self.layout.groups.iter().zip(&self.tallies).enumerate() {
            let rows = rows_of_groups[index];
            let mut names = vec![];
            let mut signals = 0;
            for (column, tally) in group.columns.iter().zip(tallies) {
                let Tally { faults, readings, .. } = tally;
                self.check_percent(column, tally)?;
                let is_numeric = *readings > faults.count;
                signals += usize::from(column.is_signal() && is_numeric);
                let is_kept = !column.is_signal() || (is_numeric && signals <= SIGNALS);
                names.push(is_kept.then(|| column.name.clone()));
                match (is_kept, faults.judge(*readings, "taken as missing", NUMBER_REMEDY)) {
                    (false, _) if is_numeric => surplus.push(column.header.clone()),
                    (false, _) if faults.count == 0 => empty += 1,
                    (false, _) => wordy.push(column.header.clone()),
                    (_, Err(error)) if column.is_signal() => done.warnings.push(error.to_string()),
                    (_, judged) => done.warnings.extend(judged?),
                }
                done.columns.extend(is_kept.then(|| quality(part, column, tally, rows)));
            }
            ensure!(
                names.iter().any(Option::is_some),
                NoTable("no column holds numbers".to_owned())
            );
            all.push(names.into());
        }
        done.notes.extend((empty > 0).then(|| format!("left out {empty} empty columns")));
        done.notes.extend((!wordy.is_empty()).then(|| {
            format!("left out, as they hold no numbers of a turbine's: {}", quoted(&wordy))
        }));
        done.warnings.extend((!surplus.is_empty()).then(|| {
            format!("past the limit of {SIGNALS} signals, so left out: {}", quoted(&surplus))
        }));
        Ok(all)
    }

    /// A spreadsheet shows 0.12 as 12%, and saves the fraction.
    fn check_percent(
        &self,
        Mapped { name, header, converted_from, .. }: &Mapped,
        tally: &Tally,
    ) -> Result<()> {
        let is_asked = self.settings.units.iter().any(|(own, _)| own == name);
        ensure!(
            *converted_from != Some("%")
                || name.ends_with("_kw")
                || is_asked
                || !(tally.most > 0.0 && tally.most <= 0.01),
            "\"{header}\" is never over 1%; give --unit {name}=fraction if 1 stands for 100%, or else --unit {name}=%"
        );
        Ok(())
    }

    fn calendar(&self, done: &mut Finished) -> Result<Option<Calendar>> {
        let Some(timing) = &self.layout.timing else {
            return Ok(self
                .settings
                .first_ms
                .map(|_| Calendar::new(DateOrder::Dmy, TimeZone::UTC)));
        };
        let said = self.settings.date_order.or(timing.order);
        let order = said.map_or_else(|| self.dates.order(), Ok)?;
        if !self.dates.is_empty() {
            done.notes.push(format!("dates have their {} first", order.describe()));
            done.mapping.date_order = Some(order);
        }
        let asked = &self.settings.time_zone;
        let declared = &timing.zone;
        match (asked.as_ref().map(describe_zone), declared.as_ref().map(describe_zone)) {
            _ if !self.lacks_offsets => {}
            (None, None) => done.notes.push(
                "times without an offset are taken as UTC; give --time-zone if they are local"
                    .to_owned(),
            ),
            (None, Some(zone)) => done.notes.push(match declared.as_ref().is_some_and(|zone| zone.to_fixed_offset().is_ok()) {
                true => format!("times are in {zone}, as the file says"),
                false => format!("times are in {zone}, as the file says, with any summer time; give --time-zone if the logger kept one offset"),
            }),
            (Some(asked), Some(zone)) if asked != zone => done
                .warnings
                .push(format!("times are taken as {asked}, though the file says {zone}")),
            _ => {}
        }
        Ok(Some(Calendar::new(order, asked.clone().or(declared.clone()).unwrap_or(TimeZone::UTC))))
    }

    fn judge_times(&self, done: &mut Finished) -> Result<()> {
        let qualities = || done.series.iter().map(|series| &series.quality);
        let total = |count: fn(&Quality) -> usize| qualities().map(count).sum::<usize>();
        let rows = total(|own| own.rows);
        let conflicts = total(|own| own.conflicts);
        let repeats = total(|own| own.repeats);
        let snapped = total(|own| own.snapped);
        let span =
            qualities().filter_map(|own| own.span_ms).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let step =
            qualities().find_map(|own| own.step_ms).map(|ms| format!(", every {}", length(ms)));
        done.warnings.extend(self.skipped.judge(
            rows / if self.layout.tagged.is_some() { 1 } else { self.layout.groups.len() },
            "left out",
            REMEDY,
        )?);
        let padding = total(|own| own.padding);
        if self.settings.needs(TIME) && conflicts as f64 > MOST_CONFLICTS * (rows - padding) as f64
        {
            ensure!(
                self.hours >> 13 != 0 || self.hours.count_ones() != 12,
                "its times are on a 12-hour clock without AM or PM, so each comes twice a day; export them with AM and PM, or on a 24-hour clock"
            );
            ensure!(
                conflicts <= ALWAYS_ALLOWED_CONFLICTS,
                "{conflicts} of {rows} rows repeat a time with other readings; if they are of several turbines, give --column turbine=HEADER, and if the time of day stands apart, --column date=HEADER --column time=HEADER"
            );
        }
        done.notes.extend((repeats > 0).then(|| {
            format!(
                "{repeats} rows repeat an earlier row's time; all are kept, but training drops them"
            )
        }));
        done.notes.extend((padding > 0).then(|| {
            format!("{padding} rows repeat a time with blank cells, which yield to the filled ones")
        }));
        done.notes.extend((snapped > 0).then(|| {
            format!("{snapped} times were up to 3 s off their minute, and are moved to it")
        }));
        done.notes.extend(span.map(|(first, last)| {
            let [first, last] = [first, last].map(|ms| Cell::Time(ms).for_people());
            format!("{rows} rows from {first} to {last}{}", step.unwrap_or_default())
        }));
        Ok(())
    }
}

fn quality(part: &Part, column: &Mapped, tally: &Tally, rows: usize) -> ColumnQuality {
    ColumnQuality {
        origin: part.to_string(),
        header: column.header.clone(),
        name: column.name.clone(),
        converted_from: column.converted_from,
        rows,
        readings: tally.readings,
        unreadable: tally.faults.count,
        least: tally.least,
        mean: tally.sum / tally.readings as f64,
        most: tally.most,
    }
}
