//! Scoring a farm's turbines in step, so that each has the others as a reference.

use super::moment::{Moment, Others};
use super::observations::Observations;
use super::potential::{Potential, PotentialSource};
use super::rules::Rules;
use super::scorer::{Scorer, Scores, ScoringState};
use super::status::Timeline;
use super::verdict::Verdict;
use super::watch::Context;
use crate::alarm::{Detection, WatchLog};
use crate::data::{Frame, StatusEntry};
use crate::detect::Observation;
use crate::error::Result;
use crate::inputs::CurveKind;
use crate::model::curve::{Curve, Level, require};

/// One turbine's rows, ready to be scored.
pub struct Scoring<'a> {
    scorer: Scorer<'a>,
    times_ms: &'a [i64],
    state: &'a mut ScoringState,
    observations: Observations<'a>,
    context: Context<'a>,
    potential: Vec<f64>,
    potential_source: Vec<PotentialSource>,
    /// For each row that was new, if a balance is wanted.
    energies: Vec<RowEnergy>,
    /// Up to this time, it is missed wherever a neighbour has a row and it has none.
    is_due_until_ms: i64,
    neighbours: usize,
    late_rows: usize,
}

/// What one row adds to an energy balance.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RowEnergy {
    pub row: usize,
    pub verdict: Verdict,
    /// Of rows that are logged on change: the one before, over the time that it held.
    held: Option<Verdict>,
}

impl RowEnergy {
    pub fn booked(&self) -> &Verdict {
        self.held.as_ref().unwrap_or(&self.verdict)
    }

    /// Puts another curve's expected and potential power in place. `before` has those of the row before.
    pub fn set_expected(&mut self, own_kw: [f64; 2], before_kw: [f64; 2]) {
        [self.verdict.expected_kw, self.verdict.potential.kw] = own_kw;
        if let Some(held) = &mut self.held {
            [held.expected_kw, held.potential.kw] = before_kw;
        }
    }
}

/// One turbine's scores, with what the assessment needs beside them.
#[derive(Default)]
pub(crate) struct Watched {
    pub scores: Scores,
    pub log: WatchLog,
    pub energies: Vec<RowEnergy>,
}

impl Curve {
    /// Prepares `frame` for [`score_together`], which carries `state` on. Fails only if the rows
    /// lack the curve's axis or its target.
    pub fn scoring<'a>(
        &'a self,
        frame: &'a Frame,
        level: Level,
        detection: Detection,
        state: &'a mut ScoringState,
    ) -> Result<Scoring<'a>> {
        let [past, twin_s_past] = &mut state.pasts;
        require(frame, self.inputs.axis.column())?;
        require(frame, &self.target)?;
        let readings = self.readings_after(past, frame);
        let scorer = Scorer::new(self, frame, level, &readings);
        let twin = self.weather_twin.as_deref().filter(|_| detection.weather_only);
        let observations = match twin {
            Some(twin) => {
                let readings = twin.readings_after(twin_s_past, frame);
                let forecasts = twin.forecast(&readings);
                Observations::new(twin, frame, readings, scorer.believed(), &forecasts)
            }
            None => Observations::new(self, frame, readings, scorer.believed(), scorer.forecasts()),
        };
        // What a row that changes no state is answered with.
        let own = |row: &Observation| {
            if self.kind == CurveKind::Power { row.expected_kw } else { f64::NAN }
        };
        let potential: Vec<_> = observations.as_read.iter().map(own).collect();
        let source =
            |kw: &f64| if kw.is_nan() { PotentialSource::None } else { PotentialSource::Own };
        Ok(Scoring {
            scorer,
            times_ms: frame.time_ms(),
            state,
            observations,
            context: Context {
                rules: Rules::new(self, twin.unwrap_or(self), detection),
                statuses: Timeline::default(),
                log: WatchLog::default(),
            },
            potential_source: potential.iter().map(source).collect(),
            potential,
            energies: vec![],
            is_due_until_ms: i64::MIN,
            neighbours: 0,
            late_rows: 0,
        })
    }

    /// Scores a lone turbine with the default detector.
    pub fn score(&self, frame: &Frame, level: Level, state: &mut ScoringState) -> Result<Scores> {
        Ok(score_together(vec![self.scoring(frame, level, Detection::default(), state)?])
            .pop()
            .unwrap_or_default())
    }
}

/// Scores different turbines' curves of one kind in order of time. A turbine's neighbours are
/// those of the others that have a row of the same time. An answer depends on no later row, so
/// cutting the same turbines' rows at any times changes nothing.
pub fn score_together(farm: Vec<Scoring<'_>>) -> Vec<Scores> {
    watch_together(farm).into_iter().map(|watched| watched.scores).collect()
}

pub(crate) fn watch_together(mut farm: Vec<Scoring<'_>>) -> Vec<Watched> {
    let mut order = vec![];
    for (turbine, scoring) in farm.iter_mut().enumerate() {
        order.extend(scoring.times_ms.iter().enumerate().map(|(row, &time)| (time, turbine, row)));
        // Rows without times are taken to be in order, and raise no events.
        for row in scoring.times_ms.len()..scoring.observations.as_read.len() {
            let doing = scoring.observations.as_read[row].state;
            scoring.scorer.update(row, doing, true, scoring.state);
        }
    }
    order.sort();
    let any_is_due = farm.len() > 1 && farm.iter().any(|own| own.is_due_until_ms > i64::MIN);
    let alone = Others::default();
    let mut moment = Moment::default();
    let mut present = vec![];
    let mut offers = vec![];
    for rows in order.chunk_by(|a, b| a.0 == b.0) {
        let time_ms = rows[0].0;
        if let [(_, turbine, row)] = *rows
            && !any_is_due
        {
            farm[turbine].update(row, time_ms, &alone);
            continue;
        }
        // Every turbine makes its offer before any takes in its row, so their order is no matter.
        let turbines = || rows.chunk_by(|a, b| a.1 == b.1);
        present.clear();
        offers.clear();
        for &(_, turbine, row) in turbines().map(|own| &own[0]) {
            let Scoring { state, observations, context, .. } = &mut farm[turbine];
            let observation = observations.get(row, state.watch.direction_error_deg());
            present.push(turbine);
            offers.push(state.watch.offer(observation, time_ms, &context.rules));
        }
        let drifts = || present.iter().map(|&turbine| &farm[turbine].state.watch.drift);
        if drifts().any(|drift| drift.ends_day(time_ms)) {
            offers.iter_mut().zip(drifts()).for_each(|(own, drift)| own.day = drift.offer(time_ms));
        }
        moment.gather(&mut offers, |place, sector| {
            farm[present[place]].state.watch.relation.ratio(sector)
        });
        for (own, offer) in turbines().zip(&offers) {
            let others = moment.without(Some(offer));
            own.iter().for_each(|&(_, turbine, row)| farm[turbine].update(row, time_ms, &others));
        }
        if any_is_due && present.len() < farm.len() {
            let others = moment.without(None);
            farm.iter_mut().for_each(|scoring| scoring.miss(time_ms, &others));
        }
    }
    farm.into_iter().map(Scoring::finish).collect()
}

impl<'a> Scoring<'a> {
    /// Also keeps what an energy balance needs of each row.
    pub(crate) fn with_energy(mut self, is_wanted: bool) -> Self {
        self.context.log = WatchLog::new(is_wanted);
        self
    }

    /// The entries are in order of their start.
    pub(crate) fn with_statuses(mut self, entries: &'a [StatusEntry]) -> Self {
        self.context.statuses = Timeline::new(entries);
        self
    }

    /// These are all of its rows before `until_ms`, so one that a neighbour has and it lacks is
    /// missing. A caller of `Score` may have cut each turbine's rows elsewhere.
    pub(crate) fn complete_until(mut self, until_ms: i64) -> Self {
        if self.context.rules.curve == CurveKind::Power {
            self.is_due_until_ms = until_ms;
        }
        self
    }

    /// A repeated or late row is answered, but changes no state.
    #[inline(always)]
    fn update(&mut self, row: usize, time_ms: i64, others: &Others) {
        let last_ms = self.state.last_time_ms;
        let Observation { state: doing, expected_kw, .. } = self.observations.as_read[row];
        let is_new = Some(time_ms) > last_ms;
        self.late_rows += usize::from(!is_new);
        self.neighbours = self.neighbours.max(others.references);
        if is_new {
            self.state.last_time_ms = Some(time_ms);
            let observation = self.observations.get(row, self.state.watch.direction_error_deg());
            let (verdict, held) =
                self.state.watch.update(observation, time_ms, last_ms, others, &mut self.context);
            if self.context.rules.curve == CurveKind::Power {
                Potential { kw: self.potential[row], source: self.potential_source[row], .. } =
                    verdict.potential;
            }
            if self.context.log.claims.is_some() {
                self.energies.push(RowEnergy {
                    row,
                    verdict: Verdict { expected_kw, ..verdict },
                    held,
                });
            }
        }
        self.scorer.update(row, doing, is_new, self.state);
    }

    /// Notes that it has no row at a time when a neighbour has one, if that is news.
    fn miss(&mut self, time_ms: i64, others: &Others) {
        let Some(last_ms) = self.state.last_time_ms else { return };
        let watch = &mut self.state.watch;
        if (last_ms + 1..self.is_due_until_ms).contains(&time_ms)
            && Some(time_ms) > watch.missed_until_ms()
        {
            watch.miss(time_ms, last_ms, others, &mut self.context);
        }
    }

    fn finish(self) -> Watched {
        let Context { rules, mut log, .. } = self.context;
        log.sightings.extend(self.state.watch.open_sightings(&rules));
        let scores = Scores {
            events: log.events(),
            neighbours: self.neighbours,
            late_rows: self.late_rows,
            operating_state: self.observations.as_read.iter().map(|row| row.state).collect(),
            potential: self.potential,
            potential_source: self.potential_source,
            ..self.scorer.finish()
        };
        Watched { scores, log, energies: self.energies }
    }
}
