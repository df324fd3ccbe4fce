//! Watching a farm's turbines by its map, a whole window at a time.

use std::ops::Range;
use std::sync::Arc;

use super::curves::{add_curve_needs, rows_for};
use super::{FarmWatcher, Report, RowsNeeded, overlap};
use crate::alarm::WatchLog;
use crate::assess::farm::Farm;
use crate::assess::state::{SavedState, State};
use crate::cleaning::IDLE;
use crate::data::{Frame, column};
use crate::error::Result;
use crate::model::curve::Curve;
use crate::model::farm_map::watch::{MapWatch, OwnCurve};
use crate::model::farm_map::{self, FarmMap, MapState, Predicted};
use crate::progress::Progress;

struct WatchedSite {
    cursor: usize,
    /// Its place in the map.
    site: usize,
    /// The turbine's power curve, if it has one.
    curve: Option<Arc<Curve>>,
    state: MapState,
}

pub(in crate::assess) struct MapWatcher {
    map: Arc<FarmMap>,
    sites: Vec<WatchedSite>,
}

impl MapWatcher {
    pub fn new(map: Arc<FarmMap>) -> Self {
        Self { map, sites: vec![] }
    }

    pub fn add(&mut self, cursor: usize, site: usize, curve: Option<Arc<Curve>>, state: MapState) {
        self.sites.push(WatchedSite { cursor, site, curve, state });
    }

    /// The time on the farm's clock up to which a turbine's stored rows reach.
    fn reach_ms(&self, farm: &Farm, own: &WatchedSite) -> i64 {
        self.map.reach_ms(own.site, farm.member_of(own.cursor).last_ms)
    }

    /// The windows that end in `span`, so that consecutive spans leave none out.
    fn whole_windows(&self, span: &Range<i64>) -> Range<i64> {
        self.map.window_start_ms(span.start)..self.map.window_start_ms(span.end)
    }

    /// The times of a turbine's own rows that bear on some windows.
    fn times_for(&self, own: &WatchedSite, windows: &Range<i64>) -> Range<i64> {
        let times_ms = self.map.rows_for(own.site, windows.clone().into()).times_ms();
        // A curve that reads earlier rows needs them for the first of these too.
        let memory = own.curve.as_ref().and_then(|curve| curve.by_weather().inputs.looks_back());
        let history_ms =
            memory.map_or(0, |memory| memory.step_ms.saturating_mul(2 * memory.rows as i64));
        times_ms.start.saturating_sub(history_ms)..times_ms.end
    }
}

impl FarmWatcher for MapWatcher {
    /// A window is due once every turbine's rows reach its end; or some turbine's do, and it has waited.
    fn backlog(&self, farm: &Farm) -> Option<Range<i64>> {
        let reaches = || self.sites.iter().map(|own| self.reach_ms(farm, own));
        let waited_ms = reaches().max()?.min(farm.horizon.waited_ms());
        let due_ms =
            self.map.window_start_ms(reaches().min()?.max(waited_ms).min(farm.horizon.now_ms));
        let behind = |own: &WatchedSite| {
            let cursor = &farm.cursors[own.cursor];
            let reach_ms = self.reach_ms(farm, own);
            let times_ms = overlap(&cursor.remaining_ms, &(i64::MIN..reach_ms));
            let until_ms = self.map.window_end_ms(times_ms.end - 1).min(due_ms);
            let windows = self.map.window_start_ms(times_ms.start)..until_ms;
            (!cursor.is_reference && !times_ms.is_empty() && !windows.is_empty()).then_some(windows)
        };
        self.sites.iter().filter_map(behind).reduce(super::hull)
    }

    fn add_needs(&self, farm: &Farm, span: &Range<i64>, needs: &mut RowsNeeded) {
        for own in &self.sites {
            let cursor = &farm.cursors[own.cursor];
            let times_ms = self.times_for(own, &self.whole_windows(span));
            needs.add(cursor.turbine, &times_ms, farm_map::columns(self.map.selection()));
            if let Some(curve) = own.curve.as_ref().filter(|_| !cursor.is_reference) {
                add_curve_needs(farm, cursor.turbine, curve, &times_ms, needs);
            }
        }
    }

    fn watch(
        &mut self,
        farm: &Farm,
        span: &Range<i64>,
        rows: &[Frame],
        progress: &dyn Progress,
    ) -> Result<Vec<Report>> {
        let windows = self.whole_windows(span);
        let mut frames = vec![Frame::default(); self.map.ids().count()];
        let mut judged = vec![];
        for own in &self.sites {
            let cursor = &farm.cursors[own.cursor];
            let times_ms = self.times_for(own, &windows);
            let all = &rows[cursor.turbine];
            frames[own.site] = match &own.curve {
                Some(curve) => rows_for(farm, cursor.turbine, curve, &times_ms, rows),
                None => all.slice_with(all.rows_in(&times_ms), []),
            }
            .into_owned();
            // A turbine whose rows are late keeps its place, so that they are judged when they come.
            let until_ms = windows.end.min(self.map.window_end_ms(self.reach_ms(farm, own) - 1));
            judged.push(overlap(&cursor.remaining_ms, &(i64::MIN..until_ms)));
        }
        let neighbours = frames.iter().filter(|rows| !rows.is_empty()).count().saturating_sub(1);
        let predicted = self.map.predict(&frames, windows.into(), progress)?;
        let shortfalls = predicted.shortfalls();

        let mut reports = vec![];
        for (own, starts_ms) in self.sites.iter_mut().zip(judged) {
            if starts_ms.is_empty() || farm.cursors[own.cursor].is_reference {
                continue;
            }
            let done_ms = starts_ms.end - 1;
            let own_curve = own.own_curve(farm, &predicted, &frames[own.site]);
            let mut log = WatchLog::new(farm.member_of(own.cursor).period.is_some());
            let watch = MapWatch {
                turbine: own.site,
                starts_ms,
                own_curve: own_curve.as_ref(),
                state: &mut own.state,
                log: &mut log,
            };
            let rows = predicted.watch(&shortfalls[own.site], watch);
            reports.push(Report {
                cursor: own.cursor,
                done_ms,
                rows,
                neighbours,
                log,
                ..Report::default()
            });
        }
        Ok(reports)
    }

    fn save(&self, cursor: usize) -> Option<Result<SavedState>> {
        Some(self.sites.iter().find(|own| own.cursor == cursor)?.state.save())
    }
}

impl WatchedSite {
    /// The curve may be hours ahead of the map, so its view of the rows is worked out again.
    fn own_curve(&self, farm: &Farm, predicted: &Predicted<'_>, rows: &Frame) -> Option<OwnCurve> {
        let curve = self.curve.as_ref()?.by_weather();
        let measured = curve.turbine().readings(rows, column::POWER);
        let observations = curve.observe(rows, &measured, &curve.forecast(&curve.readings(rows)));
        let expected_kw = observations.iter().map(|row| row.expected_kw);
        // Beside neighbours that share its times, the curve's watch prices any standstill, by their wind if need be.
        let is_in_step = predicted.is_on_clock(self.site, rows);
        let idle_kw = IDLE * curve.turbine().rated_power_kw;
        let is_down = observations
            .iter()
            .map(|row| f64::from(row.is_down() || (is_in_step && row.power_kw <= idle_kw)));
        Some(OwnCurve {
            expected_kw: predicted.resample(self.site, rows, expected_kw),
            is_priced: predicted
                .resample(self.site, rows, is_down)
                .iter()
                .map(|&share| share > 0.0)
                .collect(),
            closings: farm.member_of(self.cursor).closings.clone(),
        })
    }
}
