//! Monitoring a farm's turbines by its map, a whole window at a time.

use gustline_models::Period;
use gustline_models::farm_map::MapState;
use gustline_proto::names::PRODUCTION;

use super::post::{Advance, Post, slices};
use super::{Outcomes, Round};
use crate::farms::Mapped;
use crate::registry::Selector;
use crate::token::Owner;
use crate::{Result, clock};

/// A turbine of the map, with its place there.
struct Member {
    at: usize,
    post: Post,
    state: MapState,
}

impl Round<'_> {
    /// Of those of `asked` that the map holds; nothing, if the farm has no such line.
    pub(super) async fn watch_map(self, asked: &[String], line: &str) -> Result<Outcomes> {
        if self.farm.is_empty() || asked.is_empty() {
            return Ok(vec![]);
        }
        match self.try_map(asked, line).await {
            Err(error) if !error.will_pass() => {
                Ok(asked.iter().map(|id| (id.clone(), Err(error.clone()))).collect())
            }
            outcomes => outcomes,
        }
    }

    async fn try_map(self, asked: &[String], line: &str) -> Result<Outcomes> {
        let farm = self.registry.farm(self.farm).await?;
        if farm.form_of(line).is_none() {
            return Ok(vec![]);
        }
        let mapped = Mapped::load(&farm, line, &Selector::of(PRODUCTION)).await?;
        let (version, mut members) = (&mapped.found.version, vec![]);
        let trained_ms = farm.trained_ms(version).await?;
        for (at, asset) in mapped.turbines.iter().enumerate() {
            let Some(asset) = asset else { continue };
            let judge = (
                mapped.found.name.clone(),
                Owner::of(asset.registration.incarnation, version.artifact.id),
            );
            // No line of a turbine's own has a slash in its name.
            let (mut post, state) = Post::open(
                asset.clone(),
                format!("farm/{line}"),
                judge,
                self.order.start_ms,
                async { Ok(trained_ms) },
            )
            .await?;
            post.commits = asked.iter().any(|id| id == asset.id());
            members.push(Member { at, post, state: state.unwrap_or_default() });
        }
        let was_asked: Vec<_> = members.iter().map(|member| member.post.commits).collect();
        for period in self.whole_windows(&mapped, &members) {
            self.judge_slice(&mapped, &mut members, period).await?;
        }
        let members = members.into_iter().zip(was_asked).filter(|(_, was_asked)| *was_asked);
        Ok(members
            .map(|(Member { post, .. }, _)| (post.asset.id().to_owned(), post.finish()))
            .collect())
    }

    /// A window is due once every turbine's rows reach its end; or some turbine's do, and it has waited.
    fn whole_windows(self, Mapped { map, .. }: &Mapped, members: &[Member]) -> Vec<Period> {
        let (reaches, now_ms) = (
            || members.iter().map(|own| map.reach_ms(own.at, own.post.last_stored_ms())),
            clock::now_ms(),
        );
        let waited_ms = reaches().max().unwrap_or(0).min(now_ms.saturating_sub(self.order.wait_ms));
        let until_ms = map.window_start_ms(reaches().min().unwrap_or(0).max(waited_ms).min(now_ms));
        let slices = slices(&Vec::from_iter(members.iter().map(|member| &member.post)), 0);
        let starts =
            slices.iter().filter_map(|slice| slice.from_ms).map(|ms| map.window_start_ms(ms));
        let mut edges: Vec<_> = starts.filter(|&ms| ms < until_ms).chain([until_ms]).collect();
        edges.dedup();
        edges
            .windows(2)
            .map(|pair| Period { from_ms: Some(pair[0]), until_ms: Some(pair[1]) })
            .collect()
    }

    async fn judge_slice(
        self,
        mapped: &Mapped,
        members: &mut [Member],
        period: Period,
    ) -> Result<()> {
        let turn = self.compute.admit()?.turn().await?;
        let (frames, map) = (mapped.rows(period).await?, mapped.map.clone());
        let mut states = vec![(i64::MAX, MapState::default()); frames.len()];
        members.iter().for_each(|own| states[own.at] = (own.post.done_ms, own.state.clone()));
        let neighbours = frames.iter().filter(|rows| !rows.is_empty()).count().saturating_sub(1);
        let judged = turn.run_while_wanted(move |progress| {
            let predicted = map.predict(&frames, period, progress)?;
            let count = |(at, (done_ms, _)): (usize, &(i64, _))| {
                predicted
                    .windows(at)
                    .iter()
                    .filter(|own| own.start_ms > *done_ms)
                    .map(|own| own.agreement.rows)
                    .sum::<usize>()
            };
            let rows: Vec<_> = states.iter().enumerate().map(count).collect();
            Ok((predicted.events(&mut states), rows, states))
        });
        let ((events, rows, states), last_ms) = (judged.await?, period.until_ms.unwrap_or(0) - 1);
        for Member { at, post, state } in
            members.iter_mut().filter(|own| own.post.done_ms < last_ms)
        {
            *state = states[*at].1.clone();
            post.commit(Advance {
                last_ms,
                rows: rows[*at],
                neighbours,
                state,
                events: &events[*at],
            })
            .await;
        }
        Ok(())
    }
}
