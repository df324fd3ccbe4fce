//! What a farm's live feeds mean for a run: how long rows wait, what pages, and when to run again.

use gustline_models::DAY_MS;
use gustline_models::assessment::{Assessor, Cursor, Horizon, Model};

use super::starts::{Starts, watched_ms};
use crate::assessment::farm::LoadedFarm;

/// Rows that are dated a little ahead are looked for at least this often.
const RECHECK_MS: i64 = 600_000;

/// How long a row waits for its neighbours'.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    /// Until it is this old.
    ForMs(i64),
    /// If its time is this or later, and only for turbines that have kept up so far.
    FromMs(i64),
}

/// How far rows are due; and if some wait for turbines that have kept up, the last time that those have.
pub(super) fn horizon(
    farm: &LoadedFarm,
    starts: &Starts,
    patience: Patience,
    now_ms: i64,
) -> (Horizon, Option<i64>) {
    let mut awaited_ms = None;
    let waited_ms = match patience {
        Patience::ForMs(wait_ms) => now_ms.saturating_sub(wait_ms),
        Patience::FromMs(from_ms) => {
            let curves = || {
                farm.judges
                    .iter()
                    .zip(&starts.all)
                    .filter(|(judge, start)| judge.curve().is_some() && start.is_ok())
            };
            let done_ms =
                curves().filter_map(|(judge, _)| Some(judge.checkpoint.as_ref()?.time_ms)).max();
            let kept_up = || {
                curves()
                    .map(|(judge, _)| farm.turbines[judge.turbine].last_ms)
                    .filter(|&ms| Some(ms) >= done_ms)
            };
            let due_ms = kept_up().min().map(|ms| ms.max(from_ms - 1));
            awaited_ms = kept_up().min().filter(|_| due_ms < kept_up().max());
            awaited_ms.and(due_ms).unwrap_or(now_ms)
        }
    };
    // A replay must get as far as before, or it would withdraw what it has merely not reached.
    let waiting = farm.judges.iter().filter(|judge| !matches!(judge.model, Model::Health(_)));
    let reached_ms = waiting.filter_map(watched_ms).max().filter(|_| starts.late_ms.is_some());
    let waited_ms = reached_ms.map_or(waited_ms, |ms| waited_ms.max(ms + 1));
    (Horizon::live(now_ms, now_ms.saturating_sub(waited_ms)), awaited_ms)
}

/// Events that end before this are history, unless a feed has only now brought their rows.
pub(super) fn quiet_before_ms(farm: &LoadedFarm, starts: &Starts, now_ms: i64) -> i64 {
    let fed = farm.judges.iter().filter_map(|judge| {
        let feed = farm.turbines[judge.turbine].feed?;
        let basis = judge.checkpoint.as_ref().and_then(|own| own.basis);
        let done_ms = judge.checkpoint.as_ref().map_or(-1, |own| own.time_ms);
        let has_news = basis.is_none_or(|own| own.window < feed.window) || starts.is_resumed;
        let from_ms = starts.late_ms.filter(|_| has_news).unwrap_or(i64::MAX).min(done_ms + 1);
        (has_news || done_ms < feed.last_ms).then_some(from_ms.max(feed.first_ms))
    });
    fed.fold(now_ms - DAY_MS, i64::min)
}

/// When the clock alone will give the farm something to judge.
pub(super) fn wake_ms(farm: &LoadedFarm, assessor: &Assessor, now_ms: i64) -> Option<i64> {
    let deadline_ms = |(number, cursor): (usize, &Cursor)| {
        let feed = farm.turbines[cursor.turbine].feed.filter(|_| !cursor.is_reference)?;
        feed.deadline_ms(assessor.overdue_ms(number)?)
    };
    let ahead =
        farm.turbines.iter().filter_map(|own| own.feed).filter(|feed| feed.last_ms > now_ms);
    let ahead_ms = ahead.map(|feed| feed.last_ms.min(now_ms + RECHECK_MS));
    assessor.cursors().iter().enumerate().filter_map(deadline_ms).chain(ahead_ms).min()
}
