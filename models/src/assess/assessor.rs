//! The one assessment of a farm: rows go to the watchers, and what they see becomes events and an
//! energy balance.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::farm::{Advance, Cursor, Farm, Horizon, Member, Model, RowScores, TurbineAssessment};
use super::joining::{self, TrackedEvent};
use super::ledger::Ledger;
use super::scoring::{PotentialSource, ScoringState};
use super::state::{SavedState, State};
use super::watchers::{
    CurveWatcher, FarmWatcher, HealthWatcher, MapWatcher, Report, RowsNeeded, hull, overlap,
};
use crate::alarm::Watcher;
use crate::cleaning::OperatingState;
use crate::data::Frame;
use crate::error::{Error, Result};
use crate::math::stats::Moments;
use crate::model::health::HealthState;
use crate::progress::Progress;

/// Assesses a farm's rows, a span of time after another. Where the spans are cut changes nothing.
///
/// Give it the models with [`watch`](Self::watch). Then, for each part of its
/// [`backlog`](Self::backlog) in order, read the rows that it [`needs`](Self::needs), and
/// [`assess`](Self::assess) them.
///
/// ```
/// use std::sync::Arc;
///
/// use gustline_models::assessment::{Assessor, Cursor, Horizon, Member, Model};
/// use gustline_models::{CurveTable, Detection, EventKind, Frame, Period, Turbine, import};
///
/// let table = CurveTable {
///     wind_speed_ms: vec![3.0, 8.0, 13.0],
///     power_kw: vec![0.0, 1000.0, 2000.0],
///     reference_density_kgm3: None,
/// };
/// let curve = Arc::new(import(&table, &Turbine::rated(2000.0))?.curve);
/// // Two hours of standstill, in a wind that is worth about a megawatt.
/// let times: Vec<i64> = (0..12).map(|row| row * 600_000).collect();
/// let wind = ("wind_speed_ms".to_owned(), [7.9, 8.1].repeat(6));
/// let rows = Frame::new(times, [wind, ("power_kw".to_owned(), vec![0.0; 12])])?;
///
/// let mut member = Member::new("T1".to_owned(), 2000.0, 11 * 600_000);
/// member.period = Some(Period::default());
/// let mut assessor = Assessor::new(vec![member], Horizon::ALL);
/// let cursor = Cursor::new(0, "power".to_owned(), 0..i64::MAX);
/// assessor.watch(cursor, Model::Curve(curve, Detection::default()), None)?;
/// let backlog = assessor.backlog().unwrap_or_default();
/// assessor.assess(&backlog, &[rows], &())?;
///
/// let found = assessor.finish().remove(0).unwrap();
/// assert_eq!(found.events[0].event.kind, EventKind::Stop);
/// assert!((found.energy.lost_kwh[&EventKind::Stop] - 2000.0).abs() < 20.0);
/// # Ok::<(), gustline_models::Error>(())
/// ```
pub struct Assessor {
    farm: Farm,
    watchers: Watchers,
    /// For each member that has a period.
    accounts: Vec<Option<Account>>,
    /// The time of the last row of any turbine that a curve watches.
    farm_last_ms: i64,
}

#[derive(Default)]
struct Watchers {
    curves: CurveWatcher,
    health: HealthWatcher,
    map: Option<MapWatcher>,
}

impl Watchers {
    /// The map comes after the curves, since it leaves to them what they have reported.
    fn all(&self) -> impl Iterator<Item = &dyn FarmWatcher> {
        let map = self.map.iter().map(|map| map as &dyn FarmWatcher);
        [&self.curves as &dyn FarmWatcher, &self.health].into_iter().chain(map)
    }

    fn all_mut(&mut self) -> impl Iterator<Item = &mut dyn FarmWatcher> {
        let map = self.map.iter_mut().map(|map| map as &mut dyn FarmWatcher);
        [&mut self.curves as &mut dyn FarmWatcher, &mut self.health].into_iter().chain(map)
    }
}

/// What is added up over a member's period.
struct Account {
    ledger: Ledger,
    rows: usize,
    squared_errors: Moments,
    covered: Moments,
}

impl Assessor {
    /// With no model yet.
    pub fn new(members: Vec<Member>, horizon: Horizon) -> Self {
        let account = |member: &Member| {
            Some(Account {
                ledger: Ledger::new(member.period?, member.cuts_ms.clone()),
                rows: 0,
                squared_errors: Moments::default(),
                covered: Moments::default(),
            })
        };
        let accounts = members.iter().map(account).collect();
        Self {
            farm: Farm { members, cursors: vec![], horizon },
            watchers: Watchers::default(),
            accounts,
            farm_last_ms: -1,
        }
    }

    /// Has a model watch a turbine, going on from a state that [`save`](Self::save) gave or else
    /// afresh. Gives the cursor's number.
    pub fn watch(
        &mut self,
        cursor: Cursor,
        model: Model,
        saved: Option<&SavedState>,
    ) -> Result<usize> {
        let number = self.farm.cursors.len();
        let done_ms = cursor.done_ms();
        let member = self
            .farm
            .members
            .get(cursor.turbine)
            .ok_or_else(|| Error::invalid("turbine", "is not one of the members"))?;
        match model {
            Model::Curve(curve, detection) => {
                if member.period.is_some() {
                    curve.check_is_of_power()?;
                }
                let state = saved.map(ScoringState::load).transpose()?;
                let state = state.unwrap_or_else(|| {
                    ScoringState::starting_after(done_ms.max(member.first_ms - 1))
                });
                self.farm_last_ms = self.farm_last_ms.max(member.last_ms);
                self.watchers.curves.add(number, curve, detection, state);
            }
            Model::Health(model) => {
                let state = saved.map(HealthState::load).transpose()?;
                let state = state.unwrap_or_else(|| HealthState::starting_after(done_ms));
                self.watchers.health.add(number, model, state);
            }
            Model::FarmMap(map, curve) => {
                let site = map
                    .ids()
                    .position(|id| id == member.id)
                    .ok_or_else(|| Error::invalid("turbine", "is not on the map"))?;
                let state = saved.map(State::load).transpose()?.unwrap_or_default();
                let curve = curve.filter(|curve| curve.check_is_of_power().is_ok());
                self.watchers
                    .map
                    .get_or_insert_with(|| MapWatcher::new(map))
                    .add(number, site, curve, state);
            }
        }
        self.farm.cursors.push(cursor);
        Ok(number)
    }

    /// Closes a turbine's open events of a line that no longer watches it.
    pub fn close_line(&mut self, turbine: usize, line: &str) {
        if let Some(member) = self.farm.members.get_mut(turbine) {
            joining::update_known(&mut member.events, line, &[], member.rated_kw);
        }
    }

    /// Takes every model off and closes its events, so that later times can be watched afresh.
    pub fn restart(&mut self) {
        self.watchers = Watchers::default();
        for cursor in std::mem::take(&mut self.farm.cursors) {
            self.close_line(cursor.turbine, &cursor.line);
        }
    }

    /// From now on, a turbine only serves the others as a reference.
    pub fn demote(&mut self, turbine: usize) {
        let own = self.farm.cursors.iter_mut().filter(|cursor| cursor.turbine == turbine);
        own.for_each(|cursor| cursor.is_reference = true);
    }

    /// With their events as they stand.
    pub fn members(&self) -> &[Member] {
        &self.farm.members
    }

    /// By their numbers.
    pub fn cursors(&self) -> &[Cursor] {
        &self.farm.cursors
    }

    /// A cursor's state as it stands.
    pub fn save(&self, cursor: usize) -> Result<SavedState> {
        let saved = self.watchers.all().find_map(|watcher| watcher.save(cursor));
        saved.unwrap_or_else(|| Err(Error::invalid("cursor", "is not one of this assessment")))
    }

    /// The times that are due and that some model has not watched.
    pub fn backlog(&self) -> Option<Range<i64>> {
        self.watchers.all().filter_map(|watcher| watcher.backlog(&self.farm)).reduce(hull)
    }

    /// The rows that assessing `span` reads.
    pub fn needs(&self, span: &Range<i64>) -> RowsNeeded {
        let columns = vec![BTreeSet::new(); self.farm.members.len()];
        let mut needs = RowsNeeded { times_ms: span.clone(), columns };
        for watcher in self.watchers.all() {
            if let Some(span) = due_part(watcher, &self.farm, span) {
                watcher.add_needs(&self.farm, &span, &mut needs);
            }
        }
        needs
    }

    /// Watches `span` with every model, and brings the members' events and balances up to date.
    /// `rows` are each member's, in order of time.
    pub fn assess(
        &mut self,
        span: &Range<i64>,
        rows: &[Frame],
        progress: &dyn Progress,
    ) -> Result<Vec<Advance>> {
        let is_ordered =
            |own: &Frame| own.time_ms().len() == own.len() && own.time_ms().is_sorted();
        if rows.len() != self.farm.members.len() || !rows.iter().all(is_ordered) {
            return Err(Error::invalid(
                "time_unix_ms",
                "every turbine needs its rows, each with a time, and in order",
            ));
        }
        for member in &mut self.farm.members {
            let of_curves =
                member.events.iter().filter(|own| own.event.watcher != Watcher::FarmMap);
            member.closings = of_curves.filter_map(TrackedEvent::closing).collect();
        }
        let mut by_turbine = BTreeMap::<_, Vec<_>>::new();
        for watcher in self.watchers.all_mut() {
            let Some(span) = due_part(watcher, &self.farm, span) else { continue };
            progress.proceed()?;
            for report in watcher.watch(&self.farm, &span, rows, progress)? {
                let cursor = &mut self.farm.cursors[report.cursor];
                cursor.remaining_ms.start = report.done_ms + 1;
                if !cursor.is_reference {
                    let closings = report
                        .log
                        .sightings
                        .iter()
                        .filter_map(|own| own.happening.zip(own.closed_ms));
                    self.farm.members[cursor.turbine].closings.extend(closings);
                    by_turbine.entry(cursor.turbine).or_default().push(report);
                }
            }
        }
        Ok(self.record_all(by_turbine))
    }

    /// Raises or lengthens a gap for each member whose [clock](Member::clock_ms) shows that its
    /// rows have stopped. Call it once the backlog is done.
    pub fn note_silence(&mut self) -> Vec<Advance> {
        let mut by_turbine = BTreeMap::<_, Vec<_>>::new();
        for report in self.watchers.curves.note_silence(&self.farm) {
            self.farm_last_ms = self.farm_last_ms.max(self.watched_ms(report.cursor));
            by_turbine.entry(self.farm.cursors[report.cursor].turbine).or_default().push(report);
        }
        self.record_all(by_turbine)
    }

    /// The reading of its member's clock at which a cursor will next have a silence to note.
    pub fn overdue_ms(&self, cursor: usize) -> Option<i64> {
        self.watchers.curves.overdue_ms(cursor)
    }

    /// The last time of which a cursor has judged a row, or the lack of one.
    pub fn watched_ms(&self, cursor: usize) -> i64 {
        let done_ms = self.farm.cursors.get(cursor).map_or(-1, Cursor::done_ms);
        self.watchers.curves.missed_until_ms(cursor).map_or(done_ms, |ms| ms.max(done_ms))
    }

    fn record_all(&mut self, by_turbine: BTreeMap<usize, Vec<Report>>) -> Vec<Advance> {
        let mut advances = vec![];
        for (turbine, mut reports) in by_turbine {
            self.record(turbine, &mut reports);
            advances.extend(reports.into_iter().map(|report| {
                let Report { cursor, rows, neighbours, warnings, scores, .. } = report;
                Advance { cursor, rows, neighbours, warnings, scores }
            }));
        }
        advances
    }

    /// Makes events of what one turbine's watchers saw, and books their energy.
    fn record(&mut self, turbine: usize, reports: &mut [Report]) {
        let Member { events, rated_kw, .. } = &mut self.farm.members[turbine];
        let claims: Vec<_> =
            reports.iter_mut().filter_map(|report| report.log.claims.take()).flatten().collect();
        let mut placed = vec![];
        let mut fresh = vec![];
        for report in &*reports {
            let line = &self.farm.cursors[report.cursor].line;
            let places = joining::update_known(events, line, &report.log.sightings, *rated_kw);
            for (sighting, place) in report.log.sightings.iter().zip(places) {
                match place {
                    Some(place) => placed.push((sighting, place)),
                    None => fresh.push((line, sighting)),
                }
            }
        }
        fresh.sort_by_key(|(_, sighting)| (sighting.known_ms, sighting.event.watcher));
        for (line, sighting) in fresh {
            placed.push((sighting, joining::add(events, line, sighting, *rated_kw)));
        }
        joining::compact(events);
        if let Some(account) = &mut self.accounts[turbine] {
            account.ledger.add_claims(claims, &placed);
            reports.iter().for_each(|report| account.add_rows(report));
        }
    }

    /// For each member that has a period, what it came to.
    pub fn finish(self) -> Vec<Option<TurbineAssessment>> {
        let finish = |(member, account): (Member, Option<Account>)| {
            let account = account?;
            let period = member.period?;
            let parts = account.ledger.finish(&member.events, member.first_ms, self.farm_last_ms);
            let mut events = member.events;
            events.retain(|own| period.overlaps(own.event.start_ms, own.event.end_ms));
            events.sort_by_key(|own| own.event.start_ms);
            Some(TurbineAssessment {
                events,
                energy: parts.iter().map(|(_, part)| part).sum(),
                parts,
                rows: account.rows,
                normal_rmse_kw: account.squared_errors.mean().sqrt(),
                normal_coverage: account.covered.mean(),
            })
        };
        self.farm.members.into_iter().zip(self.accounts).map(finish).collect()
    }
}

fn due_part(watcher: &dyn FarmWatcher, farm: &Farm, span: &Range<i64>) -> Option<Range<i64>> {
    Some(overlap(&watcher.backlog(farm)?, span)).filter(|due| !due.is_empty())
}

impl Account {
    fn add_rows(&mut self, report: &Report) {
        let Some(RowScores::Curve { rows, scores }) = &report.scores else { return };
        self.rows += rows.len();
        for energy in &report.energies {
            self.ledger.add_row(rows.time_ms()[energy.row], energy);
            let row = energy.row;
            // A standstill with an iced anemometer looks like normal operation to the curve.
            let is_believed = energy.verdict.potential.source == PotentialSource::Own
                && energy.verdict.measured_kw.is_finite();
            if is_believed
                && scores.operating_state[row] == OperatingState::Normal
                && scores.residual[row].is_finite()
            {
                let interval = scores.predictions.lower[row]..=scores.predictions.upper[row];
                self.squared_errors.add(scores.residual[row].powi(2));
                self.covered.add(f64::from(interval.contains(&energy.verdict.measured_kw)));
            }
        }
    }
}
