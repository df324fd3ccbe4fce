//! Assessing a farm's rows since each checkpoint, and storing the result.
//!
//! [`starts`] goes back for rows that came late, [`commit`] stores what was found, and [`feeds`]
//! knows what the clock means for live feeds.

mod commit;
mod feeds;
mod starts;

use gustline_models::assessment::{Advance, Assessor, Cursor, Member};
use gustline_models::{DAY_MS, Detection};
use gustline_proto::names::{DEFAULT_MODEL, FARM_MAP, HEALTH, PRODUCTION};

use self::commit::{Stage, TurbineEvents};
pub(crate) use self::feeds::Patience;
use self::starts::{Rewind, Start};
use super::farm::{FarmGroup, Judge, Lines, LoadedFarm, LoadedTurbine};
use super::runner::{self, ROWS_PER_SPAN};
use crate::compute::Compute;
use crate::metrics::METRICS;
use crate::registry::{REPLAY_HORIZON_MS, Registry, Savepoint, Selector, StoredEvent};
use crate::{Error, Reason, Result, clock};

/// A long backlog leaves savepoints this far before its end, so that no late row replays all of it.
const SAVEPOINT_AGES_MS: [i64; 3] = [REPLAY_HORIZON_MS + DAY_MS, 8 * DAY_MS, DAY_MS];

/// What a caller asks for.
pub(crate) struct MonitorOptions {
    /// `None` for whichever there are of the usual lines.
    pub model: Option<String>,
    /// `None` for each turbine's as it was last monitored.
    pub detection: Option<Detection>,
    /// For a turbine without a checkpoint.
    pub start_ms: Option<i64>,
    /// Every row from this time on is judged again.
    pub replay_ms: Option<i64>,
    pub patience: Patience,
}

/// What a run did for one turbine, with one line of versions.
#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub version: String,
    pub rows: usize,
    pub checkpoint_ms: Option<i64>,
    /// The time that it went back to, if it did.
    pub replayed_after_ms: Option<i64>,
    pub new_events: usize,
    pub withdrawn_events: usize,
    pub open_events: usize,
    pub neighbours: usize,
    pub warnings: Vec<String>,
}

/// What a run did for a farm.
pub(crate) struct Monitored {
    /// For each of the asked turbines, by id, with each line that judges it.
    pub outcomes: Vec<(String, Result<Outcome>)>,
    /// Another run committed first, and may not have seen all that this one did.
    pub is_overtaken: bool,
    /// If rows are waiting under [`Patience::FromMs`]: the last time that the farm has in full.
    pub awaited_ms: Option<i64>,
    /// When a live feed will be overdue.
    pub wake_ms: Option<i64>,
}

/// One of the assessor's cursors, with where it stands in the store.
struct MonitorCursor {
    judge: usize,
    started_after_ms: Option<i64>,
    /// The times of the stored savepoint that it goes on from, and of its newest.
    since_ms: i64,
    saved_ms: i64,
    /// Since its last commit.
    passed: Vec<Savepoint>,
    advances: Vec<Advance>,
    outcome: Result<Outcome>,
}

struct MonitorRun {
    farm: LoadedFarm,
    /// By the assessor's numbers.
    cursors: Vec<MonitorCursor>,
    /// For each turbine.
    events: Vec<TurbineEvents>,
    quiet_before_ms: i64,
    /// There is something to commit.
    is_changed: bool,
    is_overtaken: bool,
}

pub(crate) async fn monitor(
    registry: &Registry,
    compute: &Compute,
    group: &FarmGroup,
    options: &MonitorOptions,
) -> Result<Monitored> {
    let monitored = run(registry, compute, group, options).await;
    let count = |outcome, by: usize| {
        METRICS.monitored_turbines.get_or_create(&[("outcome", outcome)]).inc_by(by as u64)
    };
    let Ok(Monitored { outcomes, .. }) = &monitored else {
        count("failed", group.asked.len());
        return monitored;
    };
    for id in &group.asked {
        let errors = || {
            outcomes.iter().filter(|(own, _)| own == id).filter_map(|(_, own)| own.as_ref().err())
        };
        match errors().map(|error| error.reason() != Reason::NotFound).max() {
            None => count("ok", 1),
            Some(false) => count("no_model", 1),
            Some(true) => count("failed", 1),
        };
    }
    monitored
}

async fn run(
    registry: &Registry,
    compute: &Compute,
    group: &FarmGroup,
    options: &MonitorOptions,
) -> Result<Monitored> {
    let now_ms = clock::now_ms();
    let line = |usual| options.model.as_deref().unwrap_or(usual);
    let lines = Lines {
        curve: line(DEFAULT_MODEL),
        health: Some(line(HEALTH)),
        map: line(FARM_MAP),
        pinned: &[],
        detection: options.detection,
        until_ms: Some(now_ms + 1),
    };
    let mut farm = LoadedFarm::load(registry, group, &lines).await?;
    registry.announce(farm.turbines.iter().map(|own| &own.logbook)).await?;
    let starts = starts::find(&mut farm, options).await?;
    let (horizon, awaited_ms) = feeds::horizon(&farm, &starts, options.patience, now_ms);
    let reached_ms = farm.judges.iter().filter_map(starts::watched_ms).max();
    let mut run = MonitorRun {
        quiet_before_ms: feeds::quiet_before_ms(&farm, &starts, now_ms),
        farm,
        cursors: vec![],
        events: vec![],
        is_changed: false,
        is_overtaken: false,
    };
    let members =
        (0..run.farm.turbines.len()).map(|turbine| run.member(turbine, &starts.all)).collect();
    let mut assessor = Assessor::new(members, horizon);
    for (judge, start) in starts.all.into_iter().enumerate() {
        if let Err(error) = start.and_then(|start| run.add_cursor(judge, start, &mut assessor)) {
            run.set_aside(judge, error);
        }
    }
    run.close_off_map(&mut assessor);

    let spans = runner::spans(&assessor, &run.farm.turbines, ROWS_PER_SPAN);
    let end_ms = spans.last().map_or(0, |span| span.end);
    let cuts_ms = SAVEPOINT_AGES_MS.map(|age_ms| end_ms - age_ms);
    for span in spans {
        // A replay is stored only once it has caught up, so that nobody sees events come and go.
        let is_stored = span.end < end_ms && Some(span.end) > reached_ms;
        let mut step;
        (assessor, step) =
            runner::step(assessor, &run.farm.turbines, span, &cuts_ms, Stage::of, compute).await?;
        step.unreadable.into_iter().for_each(|(turbine, error)| run.fail(turbine, &error));
        for stage in step.notes {
            run.pass(stage, std::mem::take(&mut step.advances), &assessor)?;
        }
        if is_stored {
            run.commit(registry, &mut assessor).await?;
        }
    }
    let silences = assessor.note_silence();
    let silent_ms = silences.iter().map(|own| assessor.watched_ms(own.cursor)).max();
    run.pass(Stage::of(&assessor, silent_ms.unwrap_or(-1))?, silences, &assessor)?;
    run.commit(registry, &mut assessor).await?;

    let wake_ms = feeds::wake_ms(&run.farm, &assessor, now_ms);
    Ok(Monitored {
        is_overtaken: run.is_overtaken,
        awaited_ms,
        wake_ms,
        outcomes: run.finish(lines.curve),
    })
}

impl MonitorRun {
    /// A turbine with its events as they stood at its starts: the open ones, and those that ended in
    /// a window which a map has yet to judge. Any later ones have to be found again.
    fn member(&mut self, turbine: usize, starts: &[Result<Start>]) -> Member {
        let own = self.farm.judges.iter().zip(starts).filter(|(judge, _)| judge.turbine == turbine);
        let starts: Vec<_> = own.filter_map(|(_, start)| start.as_ref().ok()).collect();
        // No window, and no offset of a clock, is longer than a day.
        let since_ms = starts
            .iter()
            .map(|own| own.from.checkpoint.time_ms - 2 * DAY_MS)
            .min()
            .unwrap_or(i64::MAX);
        let is_undone = |stored: &StoredEvent| {
            starts.iter().filter(|own| own.from.line == stored.model).any(
                |Start { from, rewind, .. }| match rewind {
                    Rewind::No => false,
                    Rewind::Afresh => stored.event.is_open || stored.event.end_ms > from.time_ms,
                    Rewind::ToSavepoint => {
                        let was_open = |own: &StoredEvent| {
                            own.tracked().identity() == stored.tracked().identity()
                        };
                        stored.found_ms > Some(from.time_ms)
                            || from.open_events.iter().any(was_open)
                    }
                },
            )
        };
        let mut known = self.farm.turbines[turbine].logbook.events();
        known.retain(|own| {
            own.event.is_open || own.tracking.closed_ms() >= Some(since_ms) || is_undone(own)
        });
        let standing = known.iter().map(|own| &**own).filter(|own| !is_undone(own));
        let held: Vec<_> =
            standing.chain(starts.iter().flat_map(|own| &own.from.open_events)).collect();
        let mut member = self.farm.turbines[turbine].member();
        member.events = held.iter().map(|own| own.tracked()).collect();
        let found_ms = held.iter().map(|own| own.found_ms).collect();
        self.events.push(TurbineEvents { known, found_ms, ..TurbineEvents::default() });
        member
    }

    fn add_cursor(&mut self, place: usize, start: Start, assessor: &mut Assessor) -> Result<()> {
        let Start { mut from, rewind, warnings } = start;
        let judge = &self.farm.judges[place];
        let turbine = &self.farm.turbines[judge.turbine];
        let done_ms = from.checkpoint.time_ms;
        let saved = judge.state_in(&from.checkpoint)?;
        let mut cursor =
            Cursor::new(judge.turbine, judge.line.clone(), done_ms.saturating_add(1)..i64::MAX);
        cursor.is_reference = !turbine.is_asked;
        assessor.watch(cursor, judge.model.clone(), saved.as_ref())?;

        let started_after_ms =
            if saved.is_some() { from.checkpoint.started_after_ms } else { Some(done_ms) };
        let since_ms = from.time_ms;
        let is_saved = from.checkpoint.basis.is_some() || rewind == Rewind::ToSavepoint;
        if rewind == Rewind::No && !is_saved {
            let open = self.events[judge.turbine]
                .known
                .iter()
                .filter(|own| own.event.is_open && own.model == judge.line);
            from.open_events = open.map(|own| StoredEvent::clone(own)).collect();
        }
        self.is_changed |= rewind != Rewind::No;
        self.cursors.push(MonitorCursor {
            judge: place,
            started_after_ms,
            since_ms,
            saved_ms: since_ms,
            passed: Vec::from_iter((!is_saved).then_some(from)),
            advances: vec![],
            outcome: Ok(Outcome {
                version: judge.version.name.clone(),
                replayed_after_ms: (rewind != Rewind::No).then_some(since_ms),
                warnings,
                ..Outcome::default()
            }),
        });
        Ok(())
    }

    /// A judge that cannot start leaves its events as they are stored.
    fn set_aside(&mut self, place: usize, error: Error) {
        let Judge { turbine, .. } = self.farm.judges[place];
        let LoadedTurbine { stored, is_asked, .. } = &self.farm.turbines[turbine];
        self.farm.failures.extend(is_asked.then(|| (stored.id().to_owned(), error)));
        self.events[turbine].failed_lines.push(self.farm.judges[place].line.clone());
    }

    /// Closes what an earlier map left open on a turbine that this one does not hold.
    fn close_off_map(&mut self, assessor: &mut Assessor) {
        for (turbine, line) in std::mem::take(&mut self.farm.off_map) {
            let before = assessor.members()[turbine].events.clone();
            assessor.close_line(turbine, &line);
            if assessor.members()[turbine].events != before {
                self.events[turbine].ended_line = Some(line);
                self.is_changed = true;
            }
        }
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
