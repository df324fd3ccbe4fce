//! The files of an analysis, and what follows from their rows alone.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gustline_sdk::v1::Rows;

use crate::import::{self, TIME};
use crate::output::Cell;

pub struct Inputs {
    /// The name of the first file.
    pub farm: String,
    /// Each file's rows of each turbine, in the order of the files.
    pub uploads: Vec<(String, Rows)>,
}

/// A file's name without its endings, as an id.
fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name =
        Path::new(name.trim_end_matches(".gz")).file_stem().unwrap_or_default().to_string_lossy();
    let name = name.replace(char::is_control, " ");
    match name[..name.floor_char_boundary(gustline_sdk::limits::ID_BYTES)].trim() {
        "" | "-" => "stdin".to_owned(),
        name => name.to_owned(),
    }
}

impl Inputs {
    pub async fn read(files: &[PathBuf], options: &import::Options) -> Result<Self> {
        let mut uploads = vec![];
        for file in files {
            let turbines = options.read(file, &[TIME, "wind_speed_ms", "power_kw"]).await?.turbines;
            uploads.extend(
                turbines
                    .into_iter()
                    .map(|(id, rows)| (if id.is_empty() { stem(file) } else { id }, rows)),
            );
        }
        Ok(Self { farm: files.first().map(|file| stem(file)).unwrap_or_default(), uploads })
    }

    pub fn ids(&self) -> Vec<String> {
        self.uploads.iter().map(|(id, _)| id.clone()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn of(&self, id: &str) -> impl DoubleEndedIterator<Item = &Rows> {
        self.uploads.iter().filter(move |(own, _)| own == id).map(|(_, rows)| rows)
    }

    /// Where training ends and scoring starts.
    pub fn split_ms(&self, asked: Option<i64>) -> Result<i64> {
        let mut times: Vec<_> =
            self.uploads.iter().flat_map(|(_, rows)| rows.time_unix_ms.iter().copied()).collect();
        times.sort_unstable();
        let (&first, &last) = times.first().zip(times.last()).context("the files have no rows")?;
        let two_thirds = || {
            // A few mistyped dates must not decide it.
            let (early, late) =
                (times[times.len() / 200], times[times.len() - 1 - times.len() / 200]);
            let (from, until) =
                if last - first > 2 * (late - early) { (early, late) } else { (first, last) };
            times[times.partition_point(|&time| time < from + (until - from) / 3 * 2)]
        };
        let split = asked.unwrap_or_else(two_thirds);
        let [first_time, last_time] = [first, last].map(|time| Cell::Time(time).for_people());
        let task = if split <= first { "train on" } else { "score" };
        ensure!(
            first < split && split <= last,
            "no rows are left to {task}; they run from {first_time} to {last_time}, so give a --train-until between"
        );
        Ok(split)
    }

    /// The level at which the turbine's power tops out before `split_ms`, to three digits.
    pub fn apparent_rating_kw(&self, id: &str, split_ms: i64) -> Result<f64> {
        let rows = self.of(id).flat_map(|rows| rows.time_unix_ms.iter().zip(&rows.power_kw));
        let mut powers: Vec<_> = rows
            .filter(|&(&time, kw)| time < split_ms && kw.is_finite() && *kw > 0.0)
            .map(|(_, &kw)| kw)
            .collect();
        powers.sort_by(f64::total_cmp);
        // The very highest readings may be spikes.
        let top = powers.get(powers.len().saturating_sub(3 + powers.len() / 1000));
        let top = top.with_context(|| format!("{id} produces nothing before --train-until, so its rating is unknown; give --rated-power-kw"))?;
        Ok(format!("{top:.2e}").parse()?)
    }

    /// A turbine's rows from `split_ms` on, in order of time. Where files overlap, the later wins.
    pub fn rows_from(&self, id: &str, split_ms: i64) -> Rows {
        let (mut all, mut taken) = (Rows::default(), HashSet::new());
        for rows in self.of(id).rev() {
            let times = &rows.time_unix_ms;
            let fresh = rows.take(
                (0..times.len())
                    .filter(|&row| times[row] >= split_ms && !taken.contains(&times[row])),
            );
            taken.extend(fresh.time_unix_ms.iter().copied());
            all.append(fresh);
        }
        let mut order: Vec<_> = (0..all.len()).collect();
        order.sort_by_key(|&row| all.time_unix_ms[row]);
        all.take(order.into_iter())
    }
}
