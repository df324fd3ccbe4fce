//! Where each of a run's judges starts: at its checkpoint, or at an earlier savepoint if rows that
//! it has judged are no longer what they were.
//!
//! A turbine's events depend on its neighbours' rows, so a farm goes back as a whole.

use std::collections::{BTreeMap, BTreeSet};

use futures::{StreamExt, stream};
use gustline_models::assessment::Model;
use gustline_models::column;

use super::MonitorOptions;
use crate::assessment::farm::{Judge, LoadedFarm};
use crate::registry::{Checkpoint, REPLAY_HORIZON_MS, Reading, Savepoint, SeenWindows};
use crate::{Error, Reason, Result, clock};

const CONCURRENT_READS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rewind {
    No,
    ToSavepoint,
    /// To a time before any savepoint.
    Afresh,
}

pub(super) struct Start {
    /// Its open events are given only for [`Rewind::ToSavepoint`].
    pub from: Savepoint,
    pub rewind: Rewind,
    pub warnings: Vec<String>,
}

pub(super) struct Starts {
    /// For each judge.
    pub all: Vec<Result<Start>>,
    /// The earliest time that the farm has to judge again.
    pub late_ms: Option<i64>,
    /// An earlier run was cut short, or two ran at once.
    pub is_resumed: bool,
}

fn afresh(line: &str, time_ms: i64) -> Savepoint {
    let checkpoint = Checkpoint {
        time_ms,
        token: vec![],
        started_after_ms: Some(time_ms),
        detection: None,
        basis: None,
    };
    Savepoint { line: line.to_owned(), time_ms, checkpoint, open_events: vec![] }
}

/// The last time of which a judge has taken in a row, or the lack of one.
pub(super) fn watched_ms(judge: &Judge) -> Option<i64> {
    judge.checkpoint.as_ref().map(|own| own.basis.map_or(own.time_ms, |basis| basis.watched_ms))
}

/// Without a checkpoint it starts where it is told, or else after the version's last training row.
async fn present_start(
    farm: &mut LoadedFarm,
    place: usize,
    options: &MonitorOptions,
) -> Result<Start> {
    let judge = &farm.judges[place];
    if judge.curve().is_some_and(|curve| !curve.has_intervals()) {
        let version = &judge.version.name;
        let problem =
            format!("{version} was imported, so it has no intervals to judge by; train a curve");
        return Err(Error::new(Reason::WrongState, problem));
    }
    let line = judge.line.clone();
    let mut warnings = vec![];
    let from = match (judge.checkpoint.clone(), options.start_ms.or(options.replay_ms)) {
        (Some(checkpoint), _) => {
            if options.start_ms.is_some() {
                let last = clock::describe(checkpoint.time_ms);
                warnings.push(format!("the start time (--from) has no effect, since {line} has been monitored up to {last}; replay (--replay-from) to judge rows again"));
            }
            let time_ms = checkpoint.basis.map_or(checkpoint.time_ms, |basis| basis.saved_ms);
            Savepoint { line, time_ms, checkpoint, open_events: vec![] }
        }
        (None, Some(start_ms)) => afresh(&line, start_ms.max(0) - 1),
        (None, None) => afresh(&line, farm.trained_ms(place).await?),
    };
    Ok(Start { from, rewind: Rewind::No, warnings })
}

/// The times at which a judge's turbine has new or changed rows that monitoring has passed.
async fn late_times(farm: &LoadedFarm, judge: &Judge, start: &Start) -> Result<Vec<i64>> {
    let turbine = &farm.turbines[judge.turbine];
    let is_health = matches!(judge.model, Model::Health(_));
    let peers = farm.judges.iter().filter(|own| {
        own.line == judge.line
            && farm.turbines[own.turbine].is_asked
            && (!is_health || own.turbine == judge.turbine)
    });
    let seen = match judge.checkpoint {
        Some(_) => turbine.logbook.seen_windows(&judge.line),
        None => Some(SeenWindows::UpTo(0)),
    };
    let Some((seen, until_ms)) = seen.zip(peers.filter_map(watched_ms).max()) else {
        return Ok(vec![]);
    };
    let Some((window, times_ms)) = turbine.stored.unseen_windows(seen, until_ms).await? else {
        return Ok(vec![]);
    };
    let first_savepoint_ms = turbine.logbook.savepoint_times_ms(&judge.line).first().copied();
    // Rows before the watch began were never to be judged. Format 1 does not say when that was.
    let origin_ms = start
        .from
        .checkpoint
        .started_after_ms
        .map_or(-1, |ms| ms.min(first_savepoint_ms.unwrap_or(ms)));
    let times_ms = (origin_ms + 1).max(*times_ms.start()).max(turbine.first_ms)
        ..until_ms.min(*times_ms.end()) + 1;
    if times_ms.is_empty() {
        return Ok(vec![]);
    }
    let reading = match &judge.model {
        Model::Health(model) => Reading::of(times_ms.into(), model.columns()),
        _ => Reading::of(times_ms.into(), column::known()),
    };
    turbine.stored.changed_times(window, reading).await
}

/// If a crash or a race has left a line's turbines in different rounds: from when they may disagree.
fn disagreement_ms<'a>(judges: impl Iterator<Item = &'a Judge>) -> Option<i64> {
    let mut lines = BTreeMap::<_, Vec<_>>::new();
    for judge in judges {
        lines
            .entry(&judge.line)
            .or_default()
            .extend(judge.checkpoint.as_ref().and_then(|own| own.basis));
    }
    let split = lines
        .into_values()
        .filter(|all| all.iter().map(|own| own.round).collect::<BTreeSet<_>>().len() > 1);
    split.flatten().map(|basis| basis.since_ms + 1).min()
}

pub(super) async fn find(farm: &mut LoadedFarm, options: &MonitorOptions) -> Result<Starts> {
    let mut all = vec![];
    for place in 0..farm.judges.len() {
        all.push(present_start(farm, place, options).await);
    }
    let is_asked =
        |&place: &usize| all[place].is_ok() && farm.turbines[farm.judges[place].turbine].is_asked;
    let asked: Vec<_> = (0..all.len()).filter(is_asked).collect();
    let searches: Vec<_> = asked
        .iter()
        .filter_map(|&place| Some(late_times(farm, &farm.judges[place], all[place].as_ref().ok()?)))
        .collect();
    let mut late = vec![];
    for (found, &place) in stream::iter(searches)
        .buffered(CONCURRENT_READS)
        .collect::<Vec<_>>()
        .await
        .into_iter()
        .zip(&asked)
    {
        match found {
            Ok(times_ms) => late.push((place, times_ms)),
            Err(error) => all[place] = Err(error),
        }
    }
    if let Some(error) =
        all.iter().filter_map(|own| own.as_ref().err()).find(|error| error.is_retryable())
    {
        return Err(error.clone());
    }

    let judges = || late.iter().map(|&(place, _)| &farm.judges[place]);
    let newest_ms = judges().filter_map(|judge| Some(judge.checkpoint.as_ref()?.time_ms)).max();
    let horizon_ms = newest_ms.unwrap_or(0) - REPLAY_HORIZON_MS;
    let within = late
        .iter()
        .filter_map(|(_, times_ms)| times_ms.iter().copied().find(|&ms| ms >= horizon_ms));
    let disagreement_ms = disagreement_ms(judges()).map(|ms| ms.max(horizon_ms));
    let late_ms = within.chain(disagreement_ms).chain(options.replay_ms).min();
    let savepoint_before = |judge: &Judge| {
        let times_ms = farm.turbines[judge.turbine].logbook.savepoint_times_ms(&judge.line);
        times_ms.into_iter().rfind(|&ms| Some(ms) < late_ms)
    };
    let common_ms = judges().filter_map(savepoint_before).min().or(late_ms.map(|ms| ms - 1));

    let mut chosen = vec![];
    for (place, times_ms) in late {
        let Ok(start) = &mut all[place] else { continue };
        if let Some(time_ms) =
            choose(farm, place, start, &times_ms, common_ms, horizon_ms, options).await?
        {
            chosen.push((place, time_ms));
        }
    }
    let read = |(place, time_ms): (usize, i64)| {
        let judge = &farm.judges[place];
        let logbook = &farm.turbines[judge.turbine].logbook;
        async move { (place, logbook.savepoint(&judge.line, time_ms).await) }
    };
    let reads: Vec<_> = chosen.into_iter().map(read).collect();
    for (place, read) in stream::iter(reads).buffered(CONCURRENT_READS).collect::<Vec<_>>().await {
        match (read, &mut all[place]) {
            (Ok(from), Ok(start)) => {
                start.from = from;
                start.rewind = Rewind::ToSavepoint;
            }
            (Err(error), _) if error.is_retryable() => return Err(error),
            (Err(error), start) => *start = Err(error),
            _ => {}
        }
    }
    Ok(Starts { all, late_ms, is_resumed: disagreement_ms.is_some() })
}

/// The time of the savepoint that a judge goes back to, if it goes back to one. `common_ms` is the
/// farm's. It warns of those of the judge's `late_ms` that stay unjudged.
async fn choose(
    farm: &mut LoadedFarm,
    place: usize,
    start: &mut Start,
    late_ms: &[i64],
    common_ms: Option<i64>,
    horizon_ms: i64,
    options: &MonitorOptions,
) -> Result<Option<i64>> {
    let judge = &farm.judges[place];
    let Some(checkpoint) = judge.checkpoint.clone() else { return Ok(None) };
    let saved_ms = farm.turbines[judge.turbine].logbook.savepoint_times_ms(&judge.line);
    // The backlog of a turbine that has been silent is judged however old it is.
    let backlog_ms = late_ms.iter().copied().find(|&ms| ms > checkpoint.time_ms);
    let limit_ms = common_ms.into_iter().chain(backlog_ms.map(|ms| ms - 1)).min();
    let mut origin_ms = async || match checkpoint.started_after_ms {
        Some(known_ms) => Ok(known_ms),
        None => farm.trained_ms(place).await,
    };

    let mut chosen_ms = limit_ms
        .and_then(|limit_ms| saved_ms.iter().rfind(|&&ms| ms <= limit_ms).or(saved_ms.first()))
        .copied();
    if let Some(replay_ms) =
        options.replay_ms.filter(|&ms| ms <= chosen_ms.unwrap_or(checkpoint.time_ms))
    {
        start.from = afresh(&start.from.line, origin_ms().await?.min(replay_ms.max(0) - 1));
        start.rewind = Rewind::Afresh;
        chosen_ms = None;
    }
    let from_ms = chosen_ms.unwrap_or(start.from.time_ms).min(checkpoint.time_ms);
    let mut missed_ms: Vec<_> = late_ms.iter().copied().filter(|&ms| ms <= from_ms).collect();
    if !missed_ms.is_empty() && checkpoint.started_after_ms.is_none() {
        let origin_ms = origin_ms().await?;
        missed_ms.retain(|&ms| ms > origin_ms);
    }
    if let Some(&first_ms) = missed_ms.first() {
        let why = match first_ms < horizon_ms {
            true => "they are over 35 days behind",
            false => "no state from before them is saved",
        };
        let first = clock::describe(first_ms);
        start.warnings.push(format!("{} late or corrected rows were not judged, since {why}; replay from {first} (--replay-from)", missed_ms.len()));
    }
    Ok(chosen_ms.filter(|&ms| ms != start.from.time_ms))
}
