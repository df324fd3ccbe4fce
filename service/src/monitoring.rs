//! Scoring a farm's stored rows since each turbine's checkpoint.

use std::sync::Arc;

use futures::future::join_all;
use gustline_models::{Curve, Detection, Frame, Level, Period, Scores, ScoringState};
use gustline_proto::names::PRODUCTION;

use crate::compute::Compute;
use crate::registry::{Asset, Checkpoint, Logbook, Registry, Segment, Selector};
use crate::scoring::each_together;
use crate::token::Owner;
use crate::training::reading;
use crate::{Error, Reason, Result, clock};

/// A backlog is worked through in slices of time that hold about this many of a farm's rows.
const ROWS_PER_SLICE: usize = 1_000_000;

/// What a caller asks for.
pub(crate) struct Order {
    pub model: String,
    pub detection: Detection,
    /// For a turbine without a checkpoint.
    pub start_ms: Option<i64>,
    pub wait_ms: i64,
}

/// What a run did for one turbine.
#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub version: String,
    pub rows: usize,
    pub checkpoint_ms: Option<i64>,
    pub new_events: usize,
    pub open_events: usize,
    pub neighbours: usize,
}

struct Member {
    asset: Asset,
    logbook: Logbook,
    segments: Vec<Arc<Segment>>,
    curve: Arc<Curve>,
    owner: Owner,
    checkpoint: Option<Checkpoint>,
    /// Rows up to this time serve only as a reference.
    done_ms: i64,
    state: ScoringState,
    /// False for a neighbour that was not asked for, and once another run has got ahead.
    commits: bool,
    outcome: Result<Outcome>,
}

impl Member {
    async fn load(registry: &Registry, id: &str, commits: bool, order: &Order) -> Result<Self> {
        let asset = registry.asset(id).await?;
        let found = asset.version(&order.model, &Selector::of(PRODUCTION))?;
        let (curve, logbook) = tokio::try_join!(asset.curve(&found.version), asset.logbook())?;
        if commits && !curve.has_intervals() {
            return Err(Error::new(
                Reason::WrongState,
                format!(
                    "{} was imported, so it has no intervals to judge by; train a curve",
                    found.name
                ),
            ));
        }
        logbook.announce().await?;
        let owner = Owner {
            incarnation: asset.registration.incarnation,
            curve: found.version.curve.id,
            level: Level::default(),
            detection: order.detection,
        };
        let checkpoint = logbook.checkpoint(&order.model);
        let (done_ms, state) = match (&checkpoint, order.start_ms) {
            (Some(checkpoint), _) => (checkpoint.time_ms, owner.open(&checkpoint.token)?),
            (None, Some(start_ms)) => (start_ms.saturating_sub(1), None),
            (None, None) => (
                asset
                    .record(&found.version)
                    .await?
                    .report
                    .times_ms
                    .map_or(-1, |(_, last_ms)| last_ms),
                None,
            ),
        };
        let (state, segments) =
            (state.unwrap_or_else(|| ScoringState::starting_after(done_ms)), asset.segments());
        let outcome = Ok(Outcome { version: found.name, ..Outcome::default() });
        Ok(Self {
            asset,
            logbook,
            segments,
            curve,
            owner,
            checkpoint,
            done_ms,
            state,
            commits,
            outcome,
        })
    }

    async fn rows(&self, period: Period) -> Result<Frame> {
        let frame = self.asset.rows(reading(period, None)).await?.0;
        self.asset.with_neighbours(frame, &self.curve.neighbours()).await
    }

    fn last_stored_ms(&self) -> i64 {
        self.segments.iter().map(|segment| segment.summary.last_ms).max().unwrap_or(-1)
    }

    async fn commit(&mut self, model: &str, frame: &Frame, scores: Scores) -> Result<()> {
        let fresh = frame.time_ms().iter().filter(|&&time| time > self.done_ms);
        let (rows, Some(&time_ms), Ok(outcome)) =
            (fresh.clone().count(), fresh.max(), &mut self.outcome)
        else {
            return Ok(());
        };
        let to = Checkpoint { time_ms, token: self.owner.seal(self.state.clone())? };
        match self
            .logbook
            .advance(model, self.checkpoint.as_ref(), &to, &scores.events, &outcome.version)
            .await?
        {
            Some(new_events) => {
                (outcome.rows, outcome.new_events) =
                    (outcome.rows + rows, outcome.new_events + new_events);
                outcome.neighbours = outcome.neighbours.max(scores.neighbours);
                (self.checkpoint, self.done_ms) = (Some(to), time_ms);
            }
            None => self.commits = false,
        }
        Ok(())
    }

    fn fail(&mut self, error: Error) {
        (self.commits, self.outcome) = (false, Err(error));
    }

    fn finish(self, model: &str) -> Result<Outcome> {
        let open_events =
            self.logbook.events().iter().filter(|logged| logged.event.is_open).count();
        Ok(Outcome {
            checkpoint_ms: self.logbook.checkpoint(model).map(|checkpoint| checkpoint.time_ms),
            open_events,
            ..self.outcome?
        })
    }
}

/// The periods to score. A row is due once every neighbour has reached it, or it has waited.
/// One dated in the future is not, since it would put the checkpoint past every true row.
fn slices(members: &[Member], now_ms: i64, wait_ms: i64) -> Vec<Period> {
    let reached_ms = members.iter().map(Member::last_stored_ms).min().unwrap_or(0);
    let due_ms = reached_ms.clamp(now_ms.saturating_sub(wait_ms), now_ms);
    let behind = members
        .iter()
        .filter(|member| member.commits && member.done_ms < member.last_stored_ms().min(due_ms));
    let (Some(done_ms), Some(last_ms)) = (
        behind.clone().map(|member| member.done_ms).min(),
        behind.map(Member::last_stored_ms).max(),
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

/// Monitors `asked`, which are of one farm, with its `others` as a reference.
pub(crate) async fn monitor(
    registry: &Registry,
    compute: &Compute,
    asked: &[String],
    others: &[String],
    order: &Order,
) -> Result<Vec<Result<Outcome>>> {
    let loads = asked.iter().map(|id| (id, true)).chain(others.iter().map(|id| (id, false)));
    let loaded =
        join_all(loads.map(|(id, commits)| Member::load(registry, id, commits, order))).await;
    // To go on without a neighbour that is only out of reach would change the events for good.
    if let Some(error) =
        loaded.iter().filter_map(|member| member.as_ref().err()).find(|error| error.will_pass())
    {
        return Err(error.clone());
    }
    let failures: Vec<_> =
        loaded.iter().take(asked.len()).map(|member| member.as_ref().err().cloned()).collect();
    let mut members: Vec<_> = loaded.into_iter().flatten().collect();

    for period in slices(&members, clock::now_ms(), order.wait_ms) {
        let (turn, mut work) = (compute.admit()?.turn().await?, vec![]);
        for member in &mut members {
            let frame = match member.rows(period).await {
                Err(error) if error.will_pass() => return Err(error),
                rows => rows.map_err(|error| member.fail(error)).unwrap_or_default(),
            };
            // A neighbour that is ahead would judge these rows by a later baseline and alarm.
            if !member.commits && Some(member.done_ms) >= period.from_ms {
                (member.state, member.done_ms) = (ScoringState::default(), -1);
            }
            work.push((member.curve.clone(), frame, member.state.clone()));
        }
        let detection = order.detection;
        let scored = turn.run(move || {
            let scorings = work.iter_mut().map(|(curve, frame, state)| {
                Ok(curve.scoring(frame, Level::default(), detection, state)?)
            });
            let scores = each_together(scorings.collect());
            Ok(work.into_iter().zip(scores).collect::<Vec<_>>())
        });
        for (member, ((_, frame, state), scores)) in members.iter_mut().zip(scored.await?) {
            member.state = state;
            let committed = match scores {
                Ok(scores) if member.commits => member.commit(&order.model, &frame, scores).await,
                Ok(_) => Ok(()),
                Err(error) => Err(Error::new(
                    Reason::UnfitData,
                    format!("the stored rows cannot be scored: {error}"),
                )),
            };
            committed.unwrap_or_else(|error| member.fail(error));
        }
    }
    let mut outcomes = members.into_iter().map(|member| member.finish(&order.model));
    Ok(failures
        .into_iter()
        .filter_map(|failure| failure.map(Err).or_else(|| outcomes.next()))
        .collect())
}
