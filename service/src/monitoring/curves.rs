//! Monitoring a farm's turbines by their curves, each with the others as a reference.

use std::sync::Arc;

use futures::future::join_all;
use gustline_models::{Curve, Frame, Level, Period, ScoringState};
use gustline_proto::names::PRODUCTION;

use super::post::{Advance, Post, slices};
use super::{Outcomes, Round};
use crate::registry::Selector;
use crate::scoring::each_together;
use crate::token::Owner;
use crate::training::reading;
use crate::{Error, Reason, Result};

struct Member {
    post: Post,
    curve: Arc<Curve>,
    state: ScoringState,
}

impl Member {
    async fn rows(&self, period: Period) -> Result<Frame> {
        let frame = self.post.asset.rows(reading(period, None)).await?.0;
        self.post.asset.with_neighbours(frame, &self.curve.neighbours()).await
    }
}

impl Round<'_> {
    async fn member(self, id: &str, line: &str, commits: bool) -> Result<Member> {
        let asset = self.registry.stored_turbine(id).await?;
        let found = asset.version(line, &Selector::of(PRODUCTION))?;
        let curve = asset.load::<Curve>(&found.version).await?;
        if commits && !curve.has_intervals() {
            return Err(Error::new(
                Reason::WrongState,
                format!(
                    "{} was imported, so it has no intervals to judge by; train a curve",
                    found.name
                ),
            ));
        }
        let owner = Owner {
            detection: self.order.detection,
            ..Owner::of(asset.registration.incarnation, found.version.artifact.id)
        };
        let trained_ms = asset.trained_ms(&found.version);
        let (mut post, state) = Post::open(
            asset.clone(),
            line.to_owned(),
            (found.name, owner),
            self.order.start_ms,
            trained_ms,
        )
        .await?;
        post.commits = commits;
        Ok(Member {
            state: state.unwrap_or_else(|| ScoringState::starting_after(post.done_ms)),
            post,
            curve,
        })
    }

    pub(super) async fn watch_curves(self, asked: &[String], line: &str) -> Result<Outcomes> {
        if asked.is_empty() {
            return Ok(vec![]);
        }
        let loads =
            asked.iter().map(|id| (id, true)).chain(self.others.iter().map(|id| (id, false)));
        let loaded = join_all(loads.map(|(id, commits)| self.member(id, line, commits))).await;
        // To go on without a neighbour that is only out of reach would change the events for good.
        if let Some(error) = loaded
            .iter()
            .filter_map(|member| member.as_ref().err())
            .find(|error| error.is_retryable())
        {
            return Err(error.clone());
        }
        let failures: Vec<_> =
            loaded.iter().take(asked.len()).map(|member| member.as_ref().err().cloned()).collect();
        let mut members: Vec<_> = loaded.into_iter().flatten().collect();
        let periods =
            slices(&Vec::from_iter(members.iter().map(|member| &member.post)), self.order.wait_ms);
        for period in periods {
            self.score_slice(&mut members, period).await?;
        }
        let mut outcomes = members.into_iter().map(|member| member.post.finish());
        let outcomes =
            failures.into_iter().filter_map(|failure| failure.map(Err).or_else(|| outcomes.next()));
        Ok(asked.iter().cloned().zip(outcomes).collect())
    }

    async fn score_slice(self, members: &mut [Member], period: Period) -> Result<()> {
        let permit = self.compute.admit()?.permit().await?;
        let mut work = vec![];
        for member in &mut *members {
            let frame = match member.rows(period).await {
                Err(error) if error.is_retryable() => return Err(error),
                rows => rows.map_err(|error| member.post.fail(error)).unwrap_or_default(),
            };
            // A neighbour that is ahead would judge these rows by a later baseline and alarm.
            if !member.post.commits && Some(member.post.done_ms) >= period.from_ms {
                member.state = ScoringState::default();
                member.post.done_ms = -1;
            }
            work.push((member.curve.clone(), frame, member.state.clone()));
        }
        let detection = self.order.detection;
        let scored = permit.run(move || {
            let scorings = work.iter_mut().map(|(curve, frame, state)| {
                Ok(curve.scoring(frame, Level::default(), detection, state)?)
            });
            let scores = each_together(scorings.collect());
            Ok(work.into_iter().zip(scores).collect::<Vec<_>>())
        });
        for (Member { post, state, .. }, ((_, frame, later), scores)) in
            members.iter_mut().zip(scored.await?)
        {
            *state = later;
            match (scores, post.fresh(frame.time_ms())) {
                (Ok(scores), Some((last_ms, rows))) => {
                    post.commit(Advance {
                        last_ms,
                        rows,
                        neighbours: scores.neighbours,
                        state,
                        events: &scores.events,
                    })
                    .await
                }
                (Ok(_), None) => {}
                (Err(error), _) => post.fail(Error::new(
                    Reason::UnfitData,
                    format!("the stored rows cannot be scored: {error}"),
                )),
            }
        }
        Ok(())
    }
}
