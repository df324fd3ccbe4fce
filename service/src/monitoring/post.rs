//! One turbine under one line of versions: how far it has been monitored, and what is due.

use std::sync::Arc;

use gustline_models::{Event, Period};

use crate::registry::{Checkpoint, Logbook, Segment, StoredTurbine};
use crate::token::{Owner, State};
use crate::{Error, Result, clock};

/// A backlog is worked through in slices of time that hold about this many of a farm's rows.
const ROWS_PER_SLICE: usize = 1_000_000;

/// What a run did for one turbine.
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

pub(super) struct Post {
    pub asset: StoredTurbine,
    logbook: Logbook,
    segments: Vec<Arc<Segment>>,
    /// What its checkpoint and its events are kept under.
    line: String,
    owner: Owner,
    checkpoint: Option<Checkpoint>,
    /// Rows up to this time serve only as a reference.
    pub done_ms: i64,
    /// False for a neighbour that was not asked for, and once another run has got ahead.
    pub commits: bool,
    outcome: Result<Outcome>,
}

/// What a slice of rows came to.
pub(super) struct Advance<'a, S> {
    pub last_ms: i64,
    pub rows: usize,
    pub neighbours: usize,
    pub state: &'a S,
    pub events: &'a [Event],
}

impl Post {
    /// With the checkpoint's state, if that is of this owner. Without a checkpoint it starts at
    /// `start_ms`, or else after the version's last training row.
    pub async fn open<S: State>(
        asset: StoredTurbine,
        line: String,
        (version, owner): (String, Owner),
        start_ms: Option<i64>,
        trained_ms: impl Future<Output = Result<i64>>,
    ) -> Result<(Self, Option<S>)> {
        let logbook = asset.logbook().await?;
        logbook.announce().await?;
        let checkpoint = logbook.checkpoint(&line);
        let (done_ms, state) = match (&checkpoint, start_ms) {
            (Some(checkpoint), _) => (checkpoint.time_ms, owner.open(&checkpoint.token)?),
            (None, Some(start_ms)) => (start_ms.saturating_sub(1), None),
            (None, None) => (trained_ms.await?, None),
        };
        let segments = asset.segments();
        let outcome = Ok(Outcome { version, ..Outcome::default() });
        Ok((
            Self {
                asset,
                logbook,
                segments,
                line,
                owner,
                checkpoint,
                done_ms,
                commits: true,
                outcome,
            },
            state,
        ))
    }

    pub fn last_stored_ms(&self) -> i64 {
        self.segments.iter().map(|segment| segment.summary.last_ms).max().unwrap_or(-1)
    }

    /// The last of ascending `times` that are past the checkpoint, and their number.
    pub fn fresh(&self, times: &[i64]) -> Option<(i64, usize)> {
        let fresh = &times[times.partition_point(|&time| time <= self.done_ms)..];
        fresh.last().map(|&last_ms| (last_ms, fresh.len()))
    }

    /// A failure ends this post's run, and no other's.
    pub async fn commit(&mut self, advance: Advance<'_, impl State>) {
        self.try_commit(advance).await.unwrap_or_else(|error| self.fail(error));
    }

    async fn try_commit(
        &mut self,
        Advance { last_ms, rows, neighbours, state, events }: Advance<'_, impl State>,
    ) -> Result<()> {
        let (true, Ok(outcome)) = (self.commits, &mut self.outcome) else { return Ok(()) };
        let to = Checkpoint { time_ms: last_ms, token: self.owner.seal(state)? };
        match self
            .logbook
            .advance(&self.line, self.checkpoint.as_ref(), &to, events, &outcome.version)
            .await?
        {
            Some(new_events) => {
                outcome.rows += rows;
                outcome.new_events += new_events;
                outcome.neighbours = outcome.neighbours.max(neighbours);
                self.checkpoint = Some(to);
                self.done_ms = last_ms;
            }
            None => self.commits = false,
        }
        Ok(())
    }

    pub fn fail(&mut self, error: Error) {
        self.commits = false;
        self.outcome = Err(error);
    }

    pub fn open_events(&self) -> usize {
        self.logbook
            .events()
            .iter()
            .filter(|logged| logged.event.is_open && logged.model == self.line)
            .count()
    }

    pub fn finish(self) -> Result<Outcome> {
        let open_events = self.open_events();
        let checkpoint_ms =
            self.logbook.checkpoint(&self.line).map(|checkpoint| checkpoint.time_ms);
        Ok(Outcome { checkpoint_ms, open_events, ..self.outcome? })
    }
}

/// The periods to score. A row is due once every neighbour has reached it, or it has waited.
/// One dated in the future is not, since it would put the checkpoint past every true row.
pub(super) fn slices(members: &[&Post], wait_ms: i64) -> Vec<Period> {
    let now_ms = clock::now_ms();
    let reached_ms = members.iter().map(|member| member.last_stored_ms()).min().unwrap_or(0);
    let due_ms = reached_ms.clamp(now_ms.saturating_sub(wait_ms), now_ms);
    let behind = members
        .iter()
        .filter(|member| member.commits && member.done_ms < member.last_stored_ms().min(due_ms));
    let (Some(done_ms), Some(last_ms)) = (
        behind.clone().map(|member| member.done_ms).min(),
        behind.map(|member| member.last_stored_ms()).max(),
    ) else {
        return vec![];
    };
    let until_ms = last_ms.min(due_ms) + 1;
    let backlog = Period { from_ms: Some(done_ms + 1), until_ms: Some(until_ms) };
    let summaries = || {
        let all =
            members.iter().flat_map(|member| &member.segments).map(|segment| &segment.summary);
        all.filter(|summary| summary.reaches_into(backlog))
    };
    let from_ms = summaries().map(|summary| summary.first_ms).min().unwrap_or(0).max(done_ms + 1);
    let count =
        summaries().map(|summary| summary.rows).sum::<usize>().div_ceil(ROWS_PER_SLICE) as i64;
    let edge = |slice: i64| Some(from_ms + (until_ms - from_ms) * slice / count);
    (0..count).map(|slice| Period { from_ms: edge(slice), until_ms: edge(slice + 1) }).collect()
}
