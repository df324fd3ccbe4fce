//! Series that were logged at different times or steps, brought to one grid so that they can be joined.

use std::collections::BTreeMap;

use anyhow::Result;

use super::Assembly;
use super::means::{Grid, Hold};
use crate::import::headers::{POWER, WIND_SPEED};
use crate::import::series::Series;
use crate::output::length;

const USUAL_INTERVAL_MS: i64 = 600_000;
/// Historians write a tag that has not changed at least this often.
const LONGEST_HOLD_MS: i64 = 8 * 3_600_000;

/// The step of some lanes of one column, if nearly all of their times are multiples of it.
pub fn step_of<'a>(lanes: impl IntoIterator<Item = &'a Series>) -> Option<i64> {
    // The lanes of a tag's other qualities have a few rows here and there.
    let quality = &lanes.into_iter().max_by_key(|own| own.quality.rows)?.quality;
    quality.step_ms.filter(|_| 10 * quality.off_grid <= quality.rows)
}

fn lanes_by_tag(all: &[Series]) -> BTreeMap<String, Vec<Series>> {
    let mut columns = BTreeMap::<_, Vec<_>>::new();
    for tag in all.iter().filter(|own| own.is_tag) {
        columns.entry(tag.columns().collect()).or_default().push(tag.clone());
    }
    columns
}

/// That of the wind or of the power, whichever is coarser. One's mean over an hour says little of
/// the other's first ten minutes.
fn coarser_grid(all: &[Series]) -> Option<Grid> {
    let grid_of = |name: &str| {
        let having = all.iter().filter(|own| own.has(name) && !own.is_tag);
        let grids = having.filter_map(|own| {
            Some(Grid { interval_ms: own.quality.step_ms?, origin_ms: own.quality.span_ms?.0 })
        });
        grids.min_by_key(|grid| grid.interval_ms)
    };
    [grid_of(WIND_SPEED)?, grid_of(POWER)?].into_iter().max_by_key(|grid| grid.interval_ms)
}

impl Assembly<'_> {
    pub(super) fn on_one_grid(&mut self, all: Vec<Series>) -> Result<Vec<Series>> {
        let mut all = self.tags_on_one_grid(all)?;
        let Some(grid) = coarser_grid(&all) else { return Ok(all) };
        let divides =
            |step_ms: &i64| *step_ms < grid.interval_ms && grid.interval_ms % step_ms == 0;
        for series in &mut all {
            let Some(step_ms) = series.quality.step_ms.filter(divides) else { continue };
            *series = self.averaged(std::slice::from_ref(series), grid, Hold::Sampled(step_ms))?;
            let text = format!(
                "its rows of {} are turned into means of {}, to match another table's",
                length(step_ms),
                length(grid.interval_ms)
            );
            self.note(series, text);
        }
        Ok(all)
    }

    /// Also if there are none.
    pub(super) fn tags_share_a_grid(&self, all: &[Series]) -> bool {
        let steps: Vec<_> = lanes_by_tag(all).values().map(step_of).collect();
        steps.iter().all(|own| own.is_some() && *own == self.settings.interval_ms.or(steps[0]))
            || all.iter().all(|own| !own.is_tag || own.quality.rows == 1)
    }

    /// Any series that is no tag stays as it is, and so do tags that share a grid already.
    fn tags_on_one_grid(&mut self, all: Vec<Series>) -> Result<Vec<Series>> {
        if self.tags_share_a_grid(&all) {
            return Ok(all);
        }
        let columns = lanes_by_tag(&all);
        let asked_ms = self.settings.interval_ms;
        let main = columns.values().filter(|own| own[0].has(WIND_SPEED) || own[0].has(POWER));
        let interval_ms =
            asked_ms.unwrap_or_else(|| main.filter_map(step_of).fold(USUAL_INTERVAL_MS, i64::max));
        let mut gridded: Vec<_> = all.into_iter().filter(|own| !own.is_tag).collect();
        for lanes in columns.values() {
            // Fast tags may be logged on change, though their times are whole seconds or minutes.
            let sampled_ms = step_of(lanes).filter(|&step_ms| step_ms >= USUAL_INTERVAL_MS / 2);
            let hold = sampled_ms.map_or(Hold::OnChange(LONGEST_HOLD_MS), Hold::Sampled);
            gridded.push(self.averaged(lanes, Grid { interval_ms, origin_ms: 0 }, hold)?);
        }
        let advice = if asked_ms.is_none() { "; give --interval for another length" } else { "" };
        let text = format!(
            "its tags are turned into means of {}, with each reading held until the next{advice}",
            length(interval_ms)
        );
        self.note(&gridded[gridded.len() - 1], text);
        Ok(gridded)
    }
}
