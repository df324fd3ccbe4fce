//! Keeping what a run finds, and storing it: each turbine's events with its checkpoints, as one entry.

use std::sync::Arc;

use futures::{StreamExt, stream};
use gustline_models::assessment::{Advance, Assessor, SavedState, TrackedEvent, pair_events};

use super::MonitorRun;
use crate::Result;
use crate::assessment::runner;
use crate::registry::{Basis, Checkpoint, Findings, Registry, Savepoint, StoredEvent};

const CONCURRENT_COMMITS: usize = 64;

/// How an assessor stood once it had been given the rows up to `time_ms`.
pub(super) struct Stage {
    time_ms: i64,
    /// For each cursor: the time of its last row, the last time that it has watched, and its state.
    cursors: Vec<(i64, i64, SavedState)>,
    /// For each turbine: how many events it has, and the open ones with their places.
    events: Vec<(usize, Vec<(usize, TrackedEvent)>)>,
}

impl Stage {
    pub fn of(assessor: &Assessor, time_ms: i64) -> Result<Self> {
        let mut cursors = vec![];
        for (number, cursor) in assessor.cursors().iter().enumerate() {
            cursors.push((cursor.done_ms(), assessor.watched_ms(number), assessor.save(number)?));
        }
        let events = assessor.members().iter().map(|member| {
            let open = member.events.iter().enumerate().filter(|(_, own)| own.event.is_open);
            (member.events.len(), open.map(|(place, own)| (place, own.clone())).collect())
        });
        Ok(Self { time_ms, cursors, events: events.collect() })
    }
}

/// One turbine's events in a run.
#[derive(Default)]
pub(super) struct TurbineEvents {
    /// The stored ones that the run may change or withdraw.
    pub known: Vec<Arc<StoredEvent>>,
    /// For each that the assessor holds: the time of the first savepoint that knows of it.
    pub found_ms: Vec<Option<i64>>,
    /// A line that no longer watches the turbine, and whose events the run has closed.
    pub ended_line: Option<String>,
    /// Those whose judges could not start. Their events stay as they are stored.
    pub failed_lines: Vec<String>,
}

impl MonitorRun {
    fn stored_form(&self, turbine: usize, place: usize, event: TrackedEvent) -> StoredEvent {
        let judge =
            self.farm.judges.iter().find(|own| own.turbine == turbine && own.line == event.line);
        let version = judge.map(|own| own.version.name.clone()).unwrap_or_default();
        StoredEvent::found(
            event,
            version,
            self.events[turbine].found_ms.get(place).copied().flatten(),
        )
    }

    /// Makes a savepoint for each cursor.
    pub(super) fn pass(
        &mut self,
        stage: Stage,
        advances: Vec<Advance>,
        assessor: &Assessor,
    ) -> Result<()> {
        self.is_changed |= !advances.is_empty();
        for advance in advances {
            self.cursors[advance.cursor].advances.push(advance);
        }
        for (cursor, &(_, watched_ms, _)) in self.cursors.iter_mut().zip(&stage.cursors) {
            cursor.saved_ms = cursor.saved_ms.max(stage.time_ms).max(watched_ms);
        }
        for (turbine, (own, &(count, _))) in self.events.iter_mut().zip(&stage.events).enumerate() {
            for event in &assessor.members()[turbine].events[own.found_ms.len()..count] {
                let mut cursors = assessor.cursors().iter().zip(&self.cursors);
                let raiser = cursors
                    .find(|(cursor, _)| cursor.turbine == turbine && cursor.line == event.line);
                own.found_ms.push(raiser.map(|(_, cursor)| cursor.saved_ms));
            }
        }
        let windows = self.farm.turbines.iter().map(|own| own.window).fold(0, u64::wrapping_add);
        let round = (windows, self.cursors.iter().map(|own| own.saved_ms).max().unwrap_or(0));
        for (number, (time_ms, watched_ms, state)) in stage.cursors.into_iter().enumerate() {
            let cursor = &self.cursors[number];
            let judge = &self.farm.judges[cursor.judge];
            let window = self.farm.turbines[judge.turbine].window;
            let checkpoint = Checkpoint {
                time_ms,
                token: judge.owner.wrap(&state)?,
                started_after_ms: cursor.started_after_ms,
                detection: judge.curve().map(|_| judge.owner.detection),
                basis: Some(Basis {
                    window,
                    watched_ms,
                    since_ms: cursor.since_ms,
                    saved_ms: cursor.saved_ms,
                    round,
                }),
            };
            let open =
                stage.events[judge.turbine].1.iter().filter(|(_, own)| own.line == judge.line);
            let open_events = open
                .map(|(place, own)| self.stored_form(judge.turbine, *place, own.clone()))
                .collect();
            let savepoint = Savepoint {
                line: judge.line.clone(),
                time_ms: cursor.saved_ms,
                checkpoint,
                open_events,
            };
            let passed = &mut self.cursors[number].passed;
            passed.pop_if(|own| own.time_ms == savepoint.time_ms);
            passed.push(savepoint);
        }
        Ok(())
    }

    /// `None` if the turbine has nothing to store.
    fn findings(&mut self, turbine: usize, assessor: &Assessor) -> Option<Findings> {
        let mut findings =
            Findings { quiet_before_ms: self.quiet_before_ms, ..Findings::default() };
        for (cursor, standing) in self.cursors.iter_mut().zip(assessor.cursors()) {
            let judge = &self.farm.judges[cursor.judge];
            // A line that has had no row yet has not begun.
            let has_begun = judge.checkpoint.is_some() || !cursor.advances.is_empty();
            if judge.turbine == turbine
                && has_begun
                && !standing.is_reference
                && let Some(last) = cursor.passed.pop()
            {
                findings.savepoints.append(&mut cursor.passed);
                findings.checkpoints.insert(last.line, (judge.checkpoint.clone(), last.checkpoint));
            }
        }
        let is_demoted =
            assessor.cursors().iter().any(|own| own.turbine == turbine && own.is_reference);
        if let Some(line) = self.events[turbine].ended_line.take().filter(|_| !is_demoted)
            && let Some(seen) = self.farm.turbines[turbine].logbook.checkpoint(&line)
        {
            // Or a rollback to that map would go on with an event that is closed.
            let emptied = Checkpoint { token: vec![], ..seen.clone() };
            findings.checkpoints.insert(line, (Some(seen), emptied));
        }
        if findings.checkpoints.is_empty() {
            return None;
        }

        let known = &self.events[turbine].known;
        let found = &assessor.members()[turbine].events;
        let twins = pair_events(&Vec::from_iter(known.iter().map(|own| own.tracked())), found);
        findings.known = known.iter().map(|own| (own.clone(), None)).collect();
        for (place, (event, twin)) in found.iter().zip(twins).enumerate() {
            let event = self.stored_form(turbine, place, event.clone());
            match twin {
                Some(twin) => {
                    findings.known[twin].1 =
                        Some(StoredEvent { version: known[twin].version.clone(), ..event })
                }
                None => findings.raised.push(event),
            }
        }
        let failed = &self.events[turbine].failed_lines;
        findings.known.retain(|(own, _)| !failed.contains(&own.model));
        findings.raised.retain(|own| !failed.contains(&own.model));
        Some(findings)
    }

    /// A failure ends that turbine's run, and no other's.
    pub(super) async fn commit(
        &mut self,
        registry: &Registry,
        assessor: &mut Assessor,
    ) -> Result<()> {
        if !std::mem::take(&mut self.is_changed) {
            return Ok(());
        }
        let all: Vec<_> = (0..self.events.len())
            .filter_map(|turbine| Some((turbine, self.findings(turbine, assessor)?)))
            .collect();
        let commits: Vec<_> = all
            .iter()
            .map(|(turbine, findings)| self.farm.turbines[*turbine].logbook.advance(findings))
            .collect();
        let committed: Vec<_> = stream::iter(commits).buffered(CONCURRENT_COMMITS).collect().await;
        for ((turbine, findings), written) in all.into_iter().zip(committed) {
            match written {
                Ok(Some(events)) => self.remember(turbine, &findings, events),
                // Another run is ahead, and will do the rest.
                Ok(None) => {
                    assessor.demote(turbine);
                    self.is_overtaken = true;
                }
                Err(error) => {
                    assessor.demote(turbine);
                    self.fail(turbine, &error);
                }
            }
        }
        registry.announce(self.farm.turbines.iter().map(|own| &own.logbook)).await
    }

    fn remember(&mut self, turbine: usize, findings: &Findings, written: Vec<Arc<StoredEvent>>) {
        let known = &mut self.events[turbine].known;
        for event in written {
            match known.binary_search_by_key(&event.number, |own| own.number) {
                Ok(place) => known[place] = event,
                Err(_) => known.push(event),
            }
        }
        known.retain(|own| !own.is_withdrawn);
        for cursor in &mut self.cursors {
            let judge = &mut self.farm.judges[cursor.judge];
            let Some((_, next)) =
                findings.checkpoints.get(&judge.line).filter(|_| judge.turbine == turbine)
            else {
                continue;
            };
            judge.checkpoint = Some(next.clone());
            cursor.since_ms = cursor.saved_ms;
            let Ok(outcome) = &mut cursor.outcome else { continue };
            for advance in cursor.advances.drain(..) {
                outcome.rows += advance.rows;
                outcome.neighbours = outcome.neighbours.max(advance.neighbours);
                runner::add_warnings(&mut outcome.warnings, &advance.warnings);
            }
            outcome.new_events +=
                findings.raised.iter().filter(|own| own.model == judge.line).count();
            outcome.withdrawn_events += findings
                .known
                .iter()
                .filter(|(own, now)| now.is_none() && own.model == judge.line)
                .count();
        }
    }
}
