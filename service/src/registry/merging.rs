//! Making one table of windows that overlap in time.
//!
//! For each time, the latest window that has a column gives it, even as a blank. The latest window
//! of all decides how many rows that time has.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use gustline_models::Frame;

use super::rows::{Reading, check_size};
use super::segment::{Contents, Member};
use crate::Result;

/// The rows of some windows, taken in from the newest to the oldest.
#[derive(Default)]
pub(super) struct Merged {
    times_ms: Vec<i64>,
    columns: Vec<(String, Vec<f64>)>,
    pub windows: Vec<u64>,
    /// For each time: its rows, and the place among `layouts` of the columns that they have so far.
    places: HashMap<i64, (Range<usize>, usize)>,
    layouts: Vec<BTreeSet<String>>,
    /// There is one window, so no time needs remembering.
    is_alone: bool,
}

impl Merged {
    pub fn new(is_alone: bool) -> Self {
        Self { is_alone, ..Self::default() }
    }

    pub fn with_earlier(mut self, contents: &Contents, reading: &Reading) -> Result<Self> {
        let times_ms = contents.frame.time_ms();
        for member in contents.members.iter().rev() {
            let own_ms = &times_ms[member.rows.clone()];
            if reading.period.overlaps(own_ms[0], own_ms[own_ms.len() - 1])
                && reading.windows.as_ref().is_none_or(|wanted| wanted.contains(member.number))
            {
                self.windows.push(member.number);
                self.add(&contents.frame, member, reading)?;
            }
        }
        Ok(self)
    }

    fn add(&mut self, frame: &Frame, member: &Member, reading: &Reading) -> Result<()> {
        let nothing = self.layout(BTreeSet::new());
        // By the layout that they had: pairs of a row here and the member's row for it.
        let mut copies = BTreeMap::<usize, Vec<(usize, usize)>>::new();
        let mut next = member.rows.start;
        for run in frame.time_ms()[member.rows.clone()].chunk_by(|a, b| a == b) {
            let sources = next..next + run.len();
            next = sources.end;
            match self.places.get(&run[0]) {
                _ if !reading.period.contains(run[0]) => {}
                Some(_) if reading.replaces_rows => {}
                Some((rows, layout)) => copies
                    .entry(*layout)
                    .or_default()
                    .extend(rows.clone().map(|row| (row, sources.start))),
                None => {
                    let rows = self.times_ms.len()..self.times_ms.len() + run.len();
                    self.times_ms.extend(run);
                    copies.entry(nothing).or_default().extend(rows.clone().zip(sources));
                    self.places.extend((!self.is_alone).then_some((run[0], (rows, nothing))));
                }
            }
        }
        let own: Vec<_> = frame
            .columns()
            .filter(|(name, _)| member.columns.iter().any(|own| own == name))
            .collect();
        for (layout, pairs) in copies {
            let mut names = self.layouts[layout].clone();
            for &(name, values) in own.iter().filter(|(name, _)| names.insert((*name).to_owned())) {
                let column = self.column(name)?;
                pairs.iter().for_each(|&(row, source)| column[row] = values[source]);
            }
            let layout = self.layout(names);
            for &(row, _) in pairs.iter().filter(|_| !self.is_alone) {
                self.places.entry(self.times_ms[row]).and_modify(|place| place.1 = layout);
            }
        }
        Ok(())
    }

    fn layout(&mut self, names: BTreeSet<String>) -> usize {
        self.layouts.iter().position(|own| *own == names).unwrap_or_else(|| {
            self.layouts.push(names);
            self.layouts.len() - 1
        })
    }

    /// With a value for every row so far.
    fn column(&mut self, name: &str) -> Result<&mut [f64]> {
        let place = self.columns.iter().position(|(own, _)| own == name).unwrap_or_else(|| {
            self.columns.push((name.to_owned(), vec![]));
            self.columns.len() - 1
        });
        check_size(self.times_ms.len() * (self.columns.len() + 1))?;
        let values = &mut self.columns[place].1;
        values.resize(self.times_ms.len(), f64::NAN);
        Ok(values)
    }

    /// In order of time.
    pub fn into_frame(mut self) -> Result<Frame> {
        check_size(self.times_ms.len() * (self.columns.len() + 1))?;
        self.columns
            .iter_mut()
            .for_each(|(_, values)| values.resize(self.times_ms.len(), f64::NAN));
        Ok(Frame::new(self.times_ms, self.columns)?.sorted_by_time())
    }
}
