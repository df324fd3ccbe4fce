//! Joining a turbine's series on their times, a span of time after another, in bounded memory.
//!
//! A blank yields to a reading. Between two tables' readings, the later table's counts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use gustline_sdk::v1::Rows;

use super::Assembly;
use crate::import::faults::Faults;
use crate::import::headers::{POWER, TIME, WIND_SPEED};
use crate::import::series::{PIECE_VALUES, Series};
use crate::import::spool::Spool;

/// Of one span, once it is joined.
const MOST_VALUES: usize = 16 * PIECE_VALUES;

/// Series of one turbine that overlap in time, in the order of the files, each with its file's place.
pub type Cluster = Vec<(usize, Series)>;

/// In the order of their first series. Tables that name no turbine may be of different ones.
pub fn clusters(all: Vec<(usize, Series)>) -> Vec<Cluster> {
    let mut turbines = BTreeMap::<_, Vec<_>>::new();
    for (place, (file, series)) in all.into_iter().enumerate() {
        let table = if series.turbine.is_empty() { series.origin.clone() } else { String::new() };
        turbines.entry((series.turbine.clone(), table)).or_default().push((place, (file, series)));
    }
    let mut clusters = Vec::<Vec<_>>::new();
    for mut own in turbines.into_values() {
        own.sort_by_key(|(_, (_, series))| series.quality.span_ms);
        let mut until_ms = None;
        for member in own {
            let span_ms = member.1.1.quality.span_ms;
            let goes_on = span_ms.zip(until_ms).is_some_and(|((first_ms, _), ms)| first_ms <= ms);
            until_ms = until_ms.max(span_ms.map(|(_, last_ms)| last_ms));
            match clusters.last_mut().filter(|_| goes_on) {
                Some(cluster) => cluster.push(member),
                None => clusters.push(vec![member]),
            }
        }
    }
    clusters.iter_mut().for_each(|cluster| cluster.sort_by_key(|(place, _)| *place));
    clusters.sort_by_key(|cluster| cluster[0].0);
    clusters
        .into_iter()
        .map(|cluster| cluster.into_iter().map(|(_, member)| member).collect())
        .collect()
}

/// Spans of time in order, in each of which the series have about one piece's values.
pub fn spans(all: &[Series]) -> Vec<Range<i64>> {
    // A block's first time is its start if the rows are in order, and a fair sample if they are not.
    let marks = all.iter().flat_map(|own| {
        own.blocks.iter().filter_map(|block| Some((block.times_ms?[0], own.values_in(block))))
    });
    let mut marks: Vec<_> = marks.collect();
    marks.sort_unstable();
    let mut edges_ms = vec![0];
    let mut values = 0;
    for (time_ms, more) in marks {
        if values >= PIECE_VALUES && Some(&time_ms) > edges_ms.last() {
            edges_ms.push(time_ms);
            values = 0;
        }
        values += more;
    }
    edges_ms.push(i64::MAX);
    edges_ms.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

fn too_sparse() -> &'static str {
    "too many of its rows share a time, or its tables have too few times in common, to be joined; split it"
}

/// One series' rows of a span, in order of time.
fn sorted(series: &Series, span: &Range<i64>, spool: &Spool) -> Result<Rows> {
    let mut rows = Rows::default();
    let reaches = |[_, least, most]: [i64; 3]| least < span.end && most >= span.start;
    for block in series.blocks.chunks(1).filter(|own| own[0].times_ms.is_some_and(reaches)) {
        rows.append(series.rows_of(spool, block, span)?);
        ensure!(rows.len() * rows.width() <= MOST_VALUES, too_sparse());
    }
    if !rows.time_unix_ms.is_sorted() {
        let mut order = Vec::from_iter(0..rows.len());
        order.sort_by_key(|&row| rows.time_unix_ms[row]);
        rows = rows.take(order.into_iter());
    }
    Ok(rows.with_repeats_joined())
}

/// Each row's time, and how many rows of that time come before it.
fn keys(rows: &Rows) -> impl Iterator<Item = (i64, usize)> {
    rows.time_unix_ms.chunk_by(|a, b| a == b).flat_map(|run| run.iter().copied().zip(0..))
}

/// The joined rows of a span in order of time, and the number of readings that a later one replaced.
pub fn rows_in(all: &[Series], span: &Range<i64>, spool: &Spool) -> Result<(Rows, usize)> {
    let mut parts: Vec<_> =
        all.iter().map(|own| sorted(own, span, spool)).collect::<Result<_>>()?;
    parts.retain(|part| !part.is_empty());
    if parts.len() < 2 {
        return Ok((parts.pop().unwrap_or_default(), 0));
    }
    let mut every: Vec<_> = parts.iter().flat_map(keys).collect();
    every.sort();
    every.dedup();
    let mut joined =
        Rows { time_unix_ms: every.iter().map(|&(ms, _)| ms).collect(), ..Rows::default() };
    let mut replaced = 0;
    for part in &parts {
        let places: Vec<_> =
            keys(part).map(|key| every.partition_point(|&own| own < key)).collect();
        for (name, values) in part.columns() {
            ensure!(every.len() * joined.width() <= MOST_VALUES, too_sparse());
            let column = joined.column_mut(name);
            column.resize(every.len(), f64::NAN);
            for (&place, &value) in places.iter().zip(values).filter(|(_, value)| !value.is_nan()) {
                replaced += usize::from(!column[place].is_nan() && column[place] != value);
                column[place] = value;
            }
        }
    }
    Ok((joined, replaced))
}

impl Assembly<'_> {
    /// Leaves out what an archive or a workbook holds beside its readings. A whole file that is of no
    /// use is an error.
    pub(super) fn usable(&mut self, clusters: Vec<Cluster>) -> Result<Vec<Vec<Series>>> {
        let mut kept = vec![];
        let mut used = BTreeSet::new();
        let mut unused = vec![];
        let with_readings: BTreeSet<_> = clusters
            .iter()
            .flatten()
            .filter(|(_, own)| own.has_readings())
            .map(|(file, _)| *file)
            .collect();
        for mut cluster in clusters {
            // Beside readings, a log of statuses would only add rows that are blank.
            let steps: Vec<_> = cluster
                .iter()
                .filter(|(_, own)| own.has_readings())
                .map(|(_, own)| own.quality.step_ms)
                .collect();
            let is_log = |(file, own): &mut (usize, Series)| {
                let is_beside =
                    own.is_tag || own.energy.is_some() || steps.contains(&own.quality.step_ms);
                with_readings.contains(file) && !own.has_readings() && !is_beside
            };
            let why = |own: &Series| {
                own.lack.clone().unwrap_or("it has none of Gustline's columns".into())
            };
            unused.extend(
                cluster.extract_if(.., is_log).map(|(file, own)| (file, why(&own), own.origin)),
            );
            let has = |name: &String| {
                name == TIME
                    || cluster
                        .iter()
                        .any(|(_, own)| own.has(name) || name == POWER && own.energy.is_some())
            };
            if !self.settings.needed.iter().all(has) {
                unused.extend(cluster.into_iter().map(|(file, own)| (file, why(&own), own.origin)));
            } else if !cluster.is_empty() {
                used.extend(cluster.iter().map(|(file, _)| *file));
                kept.push(cluster.into_iter().map(|(_, own)| own).collect::<Vec<_>>());
            }
        }
        // The longest message is of the table that came nearest to being of use.
        let useless = unused.iter().filter(|(file, ..)| !used.contains(file));
        if let Some((_, why, origin)) =
            useless.min_by_key(|(file, why, _)| (file, std::cmp::Reverse(why.len())))
        {
            return Err(anyhow!("{origin}: {why}"));
        }
        for (_, why, origin) in unused {
            self.warnings.push((origin.clone(), format!("passed over: {why:.200}")));
            let is_partly_used = kept.iter().flatten().any(|own| own.origin == origin);
            self.passed_over.extend((!is_partly_used).then_some(origin));
        }
        Ok(kept)
    }

    /// `all` has one series at least.
    pub(super) fn joined(&mut self, mut all: Vec<Series>) -> Result<Series> {
        if all.len() == 1 && !all[0].may_have_padding() {
            return Ok(all.remove(0));
        }
        let mut seen = BTreeSet::new();
        let names = all.iter().flat_map(Series::columns).filter(|name| seen.insert(*name));
        let mut joined = all[0].with_columns(names.map(str::to_owned), self.spool);
        joined.energy = all.iter().find_map(|own| own.energy.clone());
        let mut replaced = 0;
        for span in spans(&all) {
            let (rows, more) = rows_in(&all, &span, self.spool)?;
            joined.push(&rows, self.spool)?;
            replaced += more;
        }
        joined.survey(self.spool, &mut Faults::default())?;
        if all.len() == 1 && joined.quality.rows == all[0].quality.rows {
            // Its rows were only out of order, and their answers are to come in that order.
            return Ok(all.remove(0));
        }
        let Some(other) = all.iter().rfind(|own| own.origin != joined.origin) else {
            return Ok(joined);
        };
        let both = format!("{} and {}", joined.origin, other.origin);
        let rows_with = |name| {
            all.iter().filter(|own| own.has(name)).map(|own| own.quality.rows).max().unwrap_or(0)
        };
        let is_split = all.iter().any(|own| own.has(WIND_SPEED) != own.has(POWER));
        if replaced > 0 {
            self.warnings.push((
                both,
                "they overlap in time; where both have a reading, the later table's counts"
                    .to_owned(),
            ));
        } else if is_split && 2 * joined.quality.whole < rows_with(WIND_SPEED).min(rows_with(POWER))
        {
            self.warnings.push((both, "under half of their rows have a time in common with both wind and power; check their zones, and which end of its period each time is".to_owned()));
        } else if is_split {
            self.notes.push((both, "joined on turbine and time".to_owned()));
        }
        Ok(joined)
    }
}
