//! Assessing a farm's rows since each checkpoint, and storing the result.

use std::sync::Arc;

use futures::{StreamExt, stream};
use gustline_models::assessment::{Advance, Assessor, Cursor, Horizon};
use gustline_models::{DAY_MS, Detection};
use gustline_proto::names::{DEFAULT_MODEL, FARM_MAP, HEALTH, PRODUCTION};

use super::farm::{FarmGroup, Judge, Lines, LoadedFarm, LoadedTurbine};
use super::runner::{self, ROWS_PER_SPAN};
use crate::compute::Compute;
use crate::registry::{Checkpoint, Findings, Registry, Selector, StoredEvent};
use crate::{Error, Reason, Result, clock};

const CONCURRENT_COMMITS: usize = 16;

/// What a caller asks for.
pub(crate) struct MonitorOptions {
    /// `None` for whichever there are of the usual lines.
    pub model: Option<String>,
    pub detection: Detection,
    /// For a turbine without a checkpoint.
    pub start_ms: Option<i64>,
    pub wait_ms: i64,
}

/// What a run did for one turbine, with one line of versions.
#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub version: String,
    pub rows: usize,
    pub checkpoint_ms: Option<i64>,
    pub new_events: usize,
    pub open_events: usize,
    pub neighbours: usize,
    pub warnings: Vec<String>,
}

/// One of the assessor's cursors, with where it stands in the store.
struct MonitorCursor {
    judge: usize,
    started_after_ms: Option<i64>,
    outcome: Result<Outcome>,
}

struct MonitorRun {
    farm: LoadedFarm,
    /// By the assessor's numbers.
    cursors: Vec<MonitorCursor>,
    /// For each turbine, the events that the assessor holds, as they are stored.
    stored: Vec<Vec<Arc<StoredEvent>>>,
}

/// An outcome for each of the asked turbines, by id, with each line that judges it.
pub(crate) async fn monitor(
    registry: &Registry,
    compute: &Compute,
    group: &FarmGroup,
    options: &MonitorOptions,
) -> Result<Vec<(String, Result<Outcome>)>> {
    let line = |usual| options.model.as_deref().unwrap_or(usual);
    let lines = Lines {
        curve: line(DEFAULT_MODEL),
        health: Some(line(HEALTH)),
        map: line(FARM_MAP),
        pinned: &[],
        detection: Some(options.detection),
    };
    let farm = LoadedFarm::load(registry, group, &lines).await?;
    for turbine in &farm.turbines {
        turbine.logbook.announce().await?;
    }
    let (mut run, mut assessor) = MonitorRun::start(farm, options).await?;
    run.close_off_map(&mut assessor).await?;
    for span in runner::spans(&assessor, &run.farm.turbines, ROWS_PER_SPAN) {
        let step;
        (assessor, step) = runner::step(assessor, &run.farm.turbines, span, compute).await?;
        step.unreadable.into_iter().for_each(|(turbine, error)| run.fail(turbine, &error));
        run.commit(&mut assessor, step.advances).await?;
    }
    Ok(run.finish(lines.curve))
}

/// The events that a run may change or join: the open ones, and those that ended in a window which
/// a map has yet to judge.
fn live_events(turbine: &LoadedTurbine, judges: &[&Judge]) -> Vec<Arc<StoredEvent>> {
    let done_ms =
        judges.iter().map(|judge| judge.checkpoint.as_ref().map_or(0, |own| own.time_ms)).min();
    // No window, and no offset of a clock, is longer than a day.
    let since_ms = done_ms.map_or(i64::MAX, |ms| ms.saturating_sub(2 * DAY_MS));
    let mut events = turbine.logbook.events();
    events.retain(|own| own.event.is_open || own.tracking.closed_ms() >= Some(since_ms));
    events
}

impl MonitorRun {
    async fn start(farm: LoadedFarm, options: &MonitorOptions) -> Result<(Self, Assessor)> {
        let mut members = vec![];
        let mut stored = vec![];
        for (place, turbine) in farm.turbines.iter().enumerate() {
            let judges: Vec<_> =
                farm.judges.iter().filter(|judge| judge.turbine == place).collect();
            let events = live_events(turbine, &judges);
            let mut member = turbine.member();
            member.events = events.iter().map(|own| own.tracked()).collect();
            members.push(member);
            stored.push(events);
        }
        let mut assessor = Assessor::new(members, Horizon::live(clock::now_ms(), options.wait_ms));
        let mut run = Self { farm, cursors: vec![], stored };
        for judge in 0..run.farm.judges.len() {
            match run.add_cursor(judge, options.start_ms, &mut assessor).await {
                Err(error) if error.is_retryable() => return Err(error),
                Err(error) => {
                    let turbine = &run.farm.turbines[run.farm.judges[judge].turbine];
                    let id = turbine.stored.id().to_owned();
                    run.farm.failures.extend(turbine.is_asked.then_some((id, error)));
                }
                Ok(()) => {}
            }
        }
        Ok((run, assessor))
    }

    /// Without a checkpoint it starts at `start_ms`, or else after the version's last training row.
    async fn add_cursor(
        &mut self,
        place: usize,
        start_ms: Option<i64>,
        assessor: &mut Assessor,
    ) -> Result<()> {
        let checkpoint = self.farm.judges[place].checkpoint.clone();
        let done_ms = match (&checkpoint, start_ms) {
            (Some(checkpoint), _) => checkpoint.time_ms,
            (None, Some(start_ms)) => start_ms.saturating_sub(1),
            (None, None) => self.farm.trained_ms(place).await?,
        };
        let judge = &self.farm.judges[place];
        let version = judge.version.name.clone();
        if judge.curve().is_some_and(|curve| !curve.has_intervals()) {
            let problem = format!(
                "{version} was imported, so it has no intervals to judge by; train a curve"
            );
            return Err(Error::new(Reason::WrongState, problem));
        }
        let saved = judge.saved_state()?;
        let mut cursor =
            Cursor::new(judge.turbine, judge.line.clone(), done_ms.saturating_add(1)..i64::MAX);
        cursor.is_reference = !self.farm.turbines[judge.turbine].is_asked;
        assessor.watch(cursor, judge.model.clone(), saved.as_ref())?;
        let started_after_ms = match checkpoint.filter(|_| saved.is_some()) {
            Some(checkpoint) => checkpoint.started_after_ms,
            None => Some(done_ms),
        };
        self.cursors.push(MonitorCursor {
            judge: place,
            started_after_ms,
            outcome: Ok(Outcome { version, ..Outcome::default() }),
        });
        Ok(())
    }

    /// Closes what an earlier map left open on a turbine that this one does not hold.
    async fn close_off_map(&mut self, assessor: &mut Assessor) -> Result<()> {
        for (turbine, line) in std::mem::take(&mut self.farm.off_map) {
            assessor.close_line(turbine, &line);
            let logbook = &self.farm.turbines[turbine].logbook;
            let mut findings = self.changed_events(turbine, assessor);
            let Some(seen) = logbook.checkpoint(&line).filter(|_| !findings.changed.is_empty())
            else {
                continue;
            };
            // Or a rollback to that map would go on with an event that is closed.
            let emptied = Checkpoint { token: vec![], ..seen.clone() };
            findings.checkpoints.insert(line, (Some(seen), emptied));
            match logbook.advance(&findings).await? {
                Some(events) => self.remember(turbine, events),
                None => assessor.demote(turbine),
            }
        }
        Ok(())
    }

    /// How the assessor's events of a turbine differ from the stored ones.
    fn changed_events(&self, turbine: usize, assessor: &Assessor) -> Findings {
        let stored = &self.stored[turbine];
        let (known, raised) = assessor.members()[turbine].events.split_at(stored.len());
        let changed = stored.iter().zip(known).filter(|(stored, now)| stored.tracked() != **now);
        let version_of = |line: &str| {
            let judge =
                self.farm.judges.iter().find(|own| own.turbine == turbine && own.line == line);
            judge.map(|own| own.version.name.clone()).unwrap_or_default()
        };
        Findings {
            changed: changed.map(|(stored, now)| (stored.clone(), now.clone())).collect(),
            raised: raised.iter().map(|event| (event.clone(), version_of(&event.line))).collect(),
            ..Findings::default()
        }
    }

    fn findings(
        &self,
        turbine: usize,
        advances: &[Advance],
        assessor: &Assessor,
    ) -> Result<Findings> {
        let mut findings = self.changed_events(turbine, assessor);
        for advance in advances {
            let cursor = &self.cursors[advance.cursor];
            let judge = &self.farm.judges[cursor.judge];
            let next = Checkpoint {
                time_ms: assessor.cursors()[advance.cursor].done_ms(),
                token: judge.owner.wrap(&assessor.save(advance.cursor)?)?,
                started_after_ms: cursor.started_after_ms,
                detection: judge.curve().map(|_| judge.owner.detection),
            };
            findings.checkpoints.insert(judge.line.clone(), (judge.checkpoint.clone(), next));
        }
        Ok(findings)
    }

    /// Stores each turbine's events with its checkpoints, as one entry of its log. A failure ends
    /// that turbine's run, and no other's.
    async fn commit(&mut self, assessor: &mut Assessor, advances: Vec<Advance>) -> Result<()> {
        let mut commits = vec![];
        let turbine_of = |advance: &Advance| assessor.cursors()[advance.cursor].turbine;
        for own in advances.chunk_by(|a, b| turbine_of(a) == turbine_of(b)) {
            let turbine = turbine_of(&own[0]);
            let findings = self.findings(turbine, own, assessor)?;
            let logbook = &self.farm.turbines[turbine].logbook;
            commits.push(async move { (turbine, own, logbook.advance(&findings).await, findings) });
        }
        let committed: Vec<_> = stream::iter(commits).buffered(CONCURRENT_COMMITS).collect().await;
        for (turbine, advances, written, findings) in committed {
            match written {
                Ok(Some(events)) => {
                    self.remember(turbine, events);
                    advances.iter().for_each(|advance| self.count(advance, &findings));
                }
                // Another run is ahead, and will do the rest.
                Ok(None) => assessor.demote(turbine),
                Err(error) => {
                    assessor.demote(turbine);
                    self.fail(turbine, &error);
                }
            }
        }
        Ok(())
    }

    fn remember(&mut self, turbine: usize, written: Vec<Arc<StoredEvent>>) {
        let stored = &mut self.stored[turbine];
        for event in written {
            match stored.binary_search_by_key(&event.number, |own| own.number) {
                Ok(place) => stored[place] = event,
                Err(_) => stored.push(event),
            }
        }
    }

    fn count(&mut self, advance: &Advance, findings: &Findings) {
        let cursor = &mut self.cursors[advance.cursor];
        let judge = &mut self.farm.judges[cursor.judge];
        judge.checkpoint = findings.checkpoints.get(&judge.line).map(|(_, next)| next.clone());
        let Ok(outcome) = &mut cursor.outcome else { return };
        outcome.rows += advance.rows;
        outcome.new_events +=
            findings.raised.iter().filter(|(own, _)| own.line == judge.line).count();
        outcome.neighbours = outcome.neighbours.max(advance.neighbours);
        runner::add_warnings(&mut outcome.warnings, &advance.warnings);
    }

    fn fail(&mut self, turbine: usize, error: &Error) {
        let own =
            self.cursors.iter_mut().filter(|own| self.farm.judges[own.judge].turbine == turbine);
        own.for_each(|cursor| cursor.outcome = Err(error.clone()));
    }

    fn finish(self, curve_line: &str) -> Vec<(String, Result<Outcome>)> {
        let LoadedFarm { turbines, judges, failures, .. } = self.farm;
        let mut outcomes = vec![];
        for MonitorCursor { judge, outcome, .. } in self.cursors {
            let Judge { turbine, line, .. } = &judges[judge];
            let LoadedTurbine { stored, logbook, is_asked: true, .. } = &turbines[*turbine] else {
                continue;
            };
            let outcome = outcome.map(|outcome| Outcome {
                checkpoint_ms: logbook.checkpoint(line).map(|checkpoint| checkpoint.time_ms),
                open_events: logbook
                    .events()
                    .iter()
                    .filter(|own| own.event.is_open && own.model == *line)
                    .count(),
                ..outcome
            });
            outcomes.push((stored.id().to_owned(), outcome));
        }
        outcomes.extend(failures.into_iter().map(|(id, error)| (id, Err(error))));
        // A turbine that nothing judges is told why its curve does not.
        for LoadedTurbine { stored, .. } in turbines.iter().filter(|own| own.is_asked) {
            if outcomes.iter().all(|(id, _)| id != stored.id()) {
                let absent = stored.version(curve_line, &Selector::of(PRODUCTION)).err();
                let error = absent.unwrap_or_else(|| {
                    Error::new(
                        Reason::WrongState,
                        format!("the line \"{curve_line}\" holds no curve; name another"),
                    )
                });
                outcomes.push((stored.id().to_owned(), Err(error)));
            }
        }
        outcomes
    }
}
