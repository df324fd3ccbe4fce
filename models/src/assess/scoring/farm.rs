//! Scoring a farm's turbines in step, so that each has the others as a reference.

use super::watch::Rules;
use crate::alarm::{Detection, WatchLog};
use crate::assess::scoring::scorer::Scorer;
use crate::assess::{Scores, ScoringState};
use crate::data::Frame;
use crate::detect::{Neighbours, Observation};
use crate::error::Result;
use crate::math::stats;
use crate::model::curve::{Curve, Level};

/// One turbine's rows, ready to be scored.
pub struct Scoring<'a> {
    scorer: Scorer<'a>,
    times_ms: &'a [i64],
    state: &'a mut ScoringState,
    observations: Vec<Observation>,
    rules: Rules,
    log: WatchLog,
    /// For each row that was new, if a balance is wanted.
    energies: Vec<RowEnergy>,
    neighbours: usize,
    late_rows: usize,
}

/// What one row adds to an energy balance.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RowEnergy {
    pub row: usize,
    pub hours: f64,
    /// NaN where unknown or impossible, as is the next.
    pub measured_kw: f64,
    pub expected_kw: f64,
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
        let scorer = Scorer::new(self, frame, level, past)?;
        let (watched, observations) =
            match self.weather_twin.as_deref().filter(|_| detection.weather_only) {
                Some(twin) => (
                    twin,
                    twin.observe(
                        frame,
                        scorer.believed(),
                        &twin.forecast(&twin.readings_after(twin_s_past, frame)),
                    ),
                ),
                None => (self, self.observe(frame, scorer.believed(), scorer.forecasts())),
            };
        let trained = watched.thresholds.get(&detection.detector).copied();
        let rules = Rules {
            detector: detection.detector,
            threshold: detection
                .threshold
                .or(trained)
                .unwrap_or(detection.detector.usual_threshold()),
            losses_only: detection.losses_only,
            curve: self.kind,
            rated_kw: self.turbine().rated_power_kw,
            row_ms: self.row_ms,
            is_provisional: self.is_provisional,
        };
        Ok(Scoring {
            late_rows: 0,
            scorer,
            times_ms: frame.time_ms(),
            state,
            observations,
            rules,
            log: WatchLog::default(),
            energies: vec![],
            neighbours: 0,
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
        for row in scoring.times_ms.len()..scoring.observations.len() {
            scoring.scorer.update(row, scoring.observations[row].state, true, scoring.state);
        }
    }
    order.sort();
    let mut offers = vec![];
    let mut residuals = vec![];
    let mut winds = vec![];
    for moment in order.chunk_by(|a, b| a.0 == b.0) {
        if let [(time_ms, turbine, row)] = *moment {
            farm[turbine].update(row, time_ms, None);
            continue;
        }
        // Every turbine offers its residual before any takes in its row, so their order is no matter.
        let turbines = || moment.chunk_by(|a, b| a.1 == b.1);
        offers.clear();
        offers.extend(turbines().map(|rows| &rows[0]).map(|&(_, turbine, row)| {
            farm[turbine].state.watch.reference(&farm[turbine].observations[row])
        }));
        residuals.clear();
        winds.clear();
        for offer in offers.iter().flatten() {
            residuals.push(offer.residual);
            winds.push(offer.wind_ms);
        }
        residuals.sort_unstable_by(f64::total_cmp);
        winds.sort_unstable_by(f64::total_cmp);
        for (rows, own) in turbines().zip(&offers) {
            let count = residuals.len() - usize::from(own.is_some());
            let neighbours = (count > 0).then(|| Neighbours {
                residual: stats::median_without(&residuals, own.map(|own| own.residual)),
                wind_ms: stats::median_without(&winds, own.map(|own| own.wind_ms)),
            });
            for &(time_ms, turbine, row) in rows {
                farm[turbine].neighbours = farm[turbine].neighbours.max(count);
                farm[turbine].update(row, time_ms, neighbours);
            }
        }
    }
    farm.into_iter().map(Scoring::finish).collect()
}

impl Scoring<'_> {
    /// Also keeps what an energy balance needs of each row.
    pub(crate) fn with_energy(self, is_wanted: bool) -> Self {
        Self { log: WatchLog::new(is_wanted), ..self }
    }

    /// A repeated or late row is answered, but changes no state.
    fn update(&mut self, row: usize, time_ms: i64, neighbours: Option<Neighbours>) {
        let last_ms = self.state.last_time_ms;
        let observation = &self.observations[row];
        let is_new = Some(time_ms) > last_ms;
        self.late_rows += usize::from(!is_new);
        if is_new {
            self.state.last_time_ms = Some(time_ms);
            let since_ms = last_ms.map(|last_ms| time_ms - last_ms);
            let hours = self.state.watch.update(
                observation,
                time_ms,
                since_ms,
                neighbours,
                &self.rules,
                &mut self.log,
            );
            if self.log.claims.is_some() {
                let Observation { power_kw: measured_kw, expected_kw, .. } = *observation;
                self.energies.push(RowEnergy { row, hours, measured_kw, expected_kw });
            }
        }
        self.scorer.update(row, observation.state, is_new, self.state);
    }

    fn finish(mut self) -> Watched {
        self.log.sightings.extend(self.state.watch.open_sightings(&self.rules));
        let scores = Scores {
            events: self.log.events(),
            neighbours: self.neighbours,
            late_rows: self.late_rows,
            operating_state: self.observations.iter().map(|row| row.state).collect(),
            ..self.scorer.finish()
        };
        Watched { scores, log: self.log, energies: self.energies }
    }
}
