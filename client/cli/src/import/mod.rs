//! From files, as they were saved, to each turbine's rows. Nothing is guessed in silence.
//!
//! 1. [`source`] unpacks a file into parts, each of which is text or Parquet.
//! 2. [`text`] and [`parquet`] give a part's records.
//! 3. [`headers`] says what each of its columns means.
//! 4. [`table`] reads the records once, into a spool on disk. Only then are its date order and rhythm
//!    known, so times are settled as rows are taken out again. That gives a [`Series`] for each turbine.
//! 5. [`assembly`] makes each turbine's rows of the series of all tables.

mod source;

mod lines;
mod parquet;
mod sheet;
mod spaces;
mod text;

mod headers;

mod dates;
mod numbers;
mod series;
mod spool;
mod table;
mod times;

mod assembly;

// What they share.
mod faults;
mod options;

// Tables of other things than rows, and rows that come as a feed.
mod feed;
mod register;
mod statuses;

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use gustline_sdk::v1::{Rows, Turbine};

use self::assembly::{Assembly, Remark};
pub use self::assembly::{Naming, id_of};
use self::faults::NoTable;
pub use self::feed::{Feed, FeedBatch};
pub use self::headers::{POWER, TIME, WIND_SPEED};
pub use self::options::Options;
use self::options::{Mapping, Settings};
pub use self::series::Series;
pub use self::source::stem_of;
use self::source::{Content, Part};
use self::spool::Spool;

pub use self::statuses::{StatusLog, narrow_logs};
pub use self::table::ColumnQuality;
pub use self::times::time_zone;
use crate::output::progress::{note, warn};

/// What the flags and help call the files that can be read.
pub const FORMS: &str = "CSV, Excel or Parquet, also in gzip, zip or tar; `-` is standard input";

/// A status log is known by its header, which lies within this much of its start.
const LOG_HEAD_BYTES: usize = 1 << 14;

/// The rows of some files.
#[derive(Default)]
pub struct Imported {
    /// Each turbine's rows, in the order of the files. No two of a turbine overlap in time.
    pub series: Vec<Series>,
    pub columns: Vec<ColumnQuality>,
    /// The status logs among the tables.
    pub logs: Vec<StatusLog>,
    spool: Spool,
    notes: Vec<Remark>,
    warnings: Vec<Remark>,
    /// How the first table was read.
    found: Option<Mapping>,
}

impl Imported {
    fn of(files: &[PathBuf], settings: &Settings, naming: &Naming) -> Result<Self> {
        let mut imported = Self::default();
        let mut all = vec![];
        for (place, path) in files.iter().enumerate() {
            imported.add_file(path, settings).with_context(|| source::name_of(path))?;
            all.extend(imported.series.drain(..).map(|series| (place, series)));
        }
        if let (Some(log), []) = (imported.logs.first(), &all[..]) {
            bail!(
                "{} is a status log, and there are no rows; use `gustline status upload`",
                log.origin
            );
        }
        if let Naming::Only(id) = naming {
            narrow_logs(&mut imported.logs, id);
        }
        let spool = &mut imported.spool;
        let mut assembly =
            Assembly { settings, spool, notes: vec![], warnings: vec![], passed_over: vec![] };
        imported.series = assembly.run(all, naming)?;
        let is_used = |origin: &String| !assembly.passed_over.contains(origin);
        imported.columns.retain(|column| is_used(&column.origin));
        for (all, more) in
            [(&mut imported.notes, assembly.notes), (&mut imported.warnings, assembly.warnings)]
        {
            all.retain(|(origin, _)| is_used(origin));
            // Each of a table's turbines may have given the same one.
            all.extend(BTreeSet::from_iter(more));
        }
        Ok(imported)
    }

    /// An archive or a workbook may hold other things too, so long as it holds one table.
    fn add_file(&mut self, path: &Path, settings: &Settings) -> Result<()> {
        let logs_before = self.logs.len();
        let mut passed_over = vec![];
        source::visit(path, settings.encoding, &mut |part, content| {
            match content.and_then(|content| self.add_table(part, content, settings)) {
                Err(error) if error.is::<NoTable>() => passed_over.push((part.clone(), error)),
                added => added.map_err(|error| part.blame(error))?,
            }
            Ok(())
        })?;
        if self.series.is_empty() && self.logs.len() == logs_before {
            // The longest message is of the part that came nearest to being a table.
            let nearest = passed_over.into_iter().max_by_key(|(_, why)| why.to_string().len());
            return Err(nearest.map_or(anyhow!("it holds no table"), |(part, why)| part.blame(why)));
        }
        let said = |(part, why): (Part, _)| (part.to_string(), format!("passed over: {why:.200}"));
        self.warnings.extend(passed_over.into_iter().map(said));
        Ok(())
    }

    fn add_table(&mut self, part: &Part, content: Content, settings: &Settings) -> Result<()> {
        let table = match content {
            Content::Text(text) => {
                let (head, text) = source::peek(text, LOG_HEAD_BYTES)?;
                if statuses::is_log(&head, |header| headers::names_a_reading(header, settings)) {
                    // `--column` is about the rows.
                    self.logs.extend(statuses::read(text, part, &[], settings)?);
                    return Ok(());
                }
                text::read(text, settings, &mut self.spool)?
            }
            Content::Parquet(file) => parquet::read(file, settings, &mut self.spool)?,
        };
        let read = table.finish(part, &self.spool)?;
        self.series.extend(read.series);
        self.notes.extend(part.guessed.map(|own| {
            (
                part.to_string(),
                format!("its text is taken as {}; give --encoding if it is garbled", own.name()),
            )
        }));
        self.columns.extend(read.columns);
        self.notes.extend(read.notes.into_iter().map(|text| (part.to_string(), text)));
        self.warnings.extend(read.warnings.into_iter().map(|text| (part.to_string(), text)));
        self.found.get_or_insert(read.mapping);
        Ok(())
    }

    /// Takes the status logs out. One that names no turbine is of the only turbine, or of the one
    /// that its own name holds.
    pub fn take_logs(&mut self) -> Vec<StatusLog> {
        let mut logs = std::mem::take(&mut self.logs);
        let ids: Vec<_> = self.by_turbine().into_keys().collect();
        for log in logs.iter_mut().filter(|log| log.turbine.is_empty()) {
            let name = log.origin.rsplit([':', '/']).next().unwrap_or_default();
            let fitting: Vec<_> =
                ids.iter().filter(|id| ids.len() == 1 || name.contains(**id)).collect();
            if let [id] = fitting[..] {
                log.turbine = (*id).to_owned();
            } else {
                warn(format!(
                    "{}: passed over, since this status log names no turbine; use `gustline status upload --turbine ID`",
                    log.origin
                ));
            }
        }
        logs.retain(|log| !log.turbine.is_empty());
        logs
    }

    /// Each turbine's series, in the order of the files.
    pub fn by_turbine(&self) -> BTreeMap<&str, Vec<&Series>> {
        let mut turbines = BTreeMap::<_, Vec<_>>::new();
        self.series
            .iter()
            .for_each(|series| turbines.entry(&*series.turbine).or_default().push(series));
        turbines
    }

    /// One series, a few megabytes at a time.
    pub fn pieces<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = Result<Rows>> + 'a {
        series.pieces(&self.spool)
    }

    /// The rows that name one turbine, in the order of the files.
    pub fn rows_of(&self, id: &str) -> Result<Rows> {
        let own = self.series.iter().filter(|series| series.turbine == id);
        let mut rows = Rows::default();
        for piece in own.flat_map(|series| self.pieces(series)) {
            rows.append(piece?);
        }
        Ok(rows)
    }
}

impl Options {
    /// Reads files that must have the `needed` columns, and tells the user how they were read.
    pub async fn read(
        &self,
        files: &[PathBuf],
        needed: &[&str],
        naming: Naming,
    ) -> Result<Imported> {
        let mapping = self.mapping()?;
        let files = files.to_vec();
        let settings = mapping.check(needed)?;
        let mut imported = in_background(move || Imported::of(&files, &settings, &naming)).await?;
        gathered(&imported.notes).for_each(note);
        gathered(&imported.warnings).for_each(warn);
        self.save(mapping.over(imported.found.take().unwrap_or_default()))?;
        Ok(imported)
    }

    /// Reads status logs. Other tables in an archive are passed over, so long as it holds one.
    pub async fn read_statuses(&self, files: &[PathBuf]) -> Result<Vec<StatusLog>> {
        let settings = self.mapping()?.check(&[])?;
        let files = files.to_vec();
        let read = move |path: &PathBuf| {
            let mut logs = vec![];
            let mut passed_over = vec![];
            source::visit(path, settings.encoding, &mut |part, content| {
                match as_text(content)
                    .and_then(|text| statuses::read(text, part, &settings.columns, &settings))
                {
                    Err(error) if error.is::<NoTable>() => passed_over.push((part.clone(), error)),
                    read => logs.extend(read.map_err(|error| part.blame(error))?),
                }
                Ok(())
            })?;
            if logs.is_empty() {
                return Err(passed_over
                    .pop()
                    .map_or(anyhow!("it holds no entries"), |(part, why)| part.blame(why)));
            }
            passed_over.iter().for_each(|(part, _)| {
                note(format!("{part}: passed over, since it is no status log"))
            });
            Ok(logs)
        };
        in_background(move || {
            let each = files.iter().map(|path| read(path).with_context(|| source::name_of(path)));
            Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        })
        .await
    }

    /// Reads a table of turbines.
    pub async fn read_register(&self, path: &Path) -> Result<Vec<(String, Turbine)>> {
        let settings = self.mapping()?.check(&[])?;
        let owned = path.to_owned();
        let read = in_background(move || register::read(&owned, &settings)).await;
        read.with_context(|| source::name_of(path))
    }
}

fn as_text(content: Result<Content<'_>>) -> Result<source::Bytes<'_>> {
    match content? {
        Content::Text(text) => Ok(text),
        Content::Parquet(_) => Err(NoTable("it must be CSV or Excel".to_owned()).into()),
    }
}

/// Reads a table of status codes and their categories.
pub async fn read_categories(path: &Path) -> Result<BTreeMap<String, i32>> {
    let owned = path.to_owned();
    let read = in_background(move || {
        let mut table = BTreeMap::new();
        source::visit(&owned, None, &mut |_, content| {
            statuses::categories(as_text(content)?).map(|read| table.extend(read))
        })?;
        Ok(table)
    });
    read.await.with_context(|| source::name_of(path))
}

/// What holds for many tables is said once.
fn gathered(remarks: &[Remark]) -> impl Iterator<Item = String> {
    let mut counts = HashMap::<_, usize>::new();
    remarks.iter().for_each(|(_, text)| *counts.entry(text).or_default() += 1);
    remarks.iter().filter_map(move |(table, text)| match counts.remove(text)? {
        1 => Some(format!("{table}: {text}")),
        count => Some(format!("{table} and {} more: {text}", count - 1)),
    })
}

/// Off the main task, so that Ctrl-C is heard meanwhile.
async fn in_background<T: Send + 'static>(
    read: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(read).await.unwrap_or_else(|_| Err(anyhow!("a file is damaged")))
}
