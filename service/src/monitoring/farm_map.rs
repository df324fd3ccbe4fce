//! Monitoring a farm's turbines by its map, a whole window at a time.

use gustline_models::Period;
use gustline_models::farm_map::MapState;
use gustline_proto::names::PRODUCTION;

use super::post::{Advance, Post, slices};
use super::{Outcomes, Round};
use crate::farms::LoadedMap;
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
            Err(error) if !error.is_retryable() => {
                Ok(asked.iter().map(|id| (id.clone(), Err(error.clone()))).collect())
            }
            outcomes => outcomes,
        }
    }

    async fn try_map(self, asked: &[String], line: &str) -> Result<Outcomes> {
        let farm = self.registry.farm(self.farm).await?;
        if farm.kind_of(line).is_none() {
            return Ok(vec![]);
        }
        let mapped = LoadedMap::load(&farm, line, &Selector::of(PRODUCTION)).await?;
        let version = &mapped.found.version;
        let mut members = vec![];
        let trained_ms = farm.trained_ms(version).await?;
        // No line of a turbine's own has a slash in its name.
        let kept_under = format!("farm/{line}");
        for (at, asset) in mapped.turbines.iter().enumerate() {
            let Some(asset) = asset else { continue };
            let judge = (
                mapped.found.name.clone(),
                Owner::of(asset.registration.incarnation, version.artifact.id),
            );
            let (mut post, state) =
                Post::open(asset.clone(), kept_under.clone(), judge, self.order.start_ms, async {
                    Ok(trained_ms)
                })
                .await?;
            post.commits = asked.iter().any(|id| id == asset.id());
            members.push(Member { at, post, state: state.unwrap_or_default() });
        }
        for id in asked.iter().filter(|&id| members.iter().all(|own| own.post.asset.id() != id)) {
            self.close_events(id, &mapped, &kept_under).await?;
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

    /// Those that an earlier version left open on a turbine that this one does not hold.
    async fn close_events(
        self,
        id: &str,
        LoadedMap { found, .. }: &LoadedMap,
        line: &str,
    ) -> Result<()> {
        let asset = match self.registry.stored_turbine(id).await {
            Err(error) if !error.is_retryable() => return Ok(()),
            asset => asset?,
        };
        let judge = (
            found.name.clone(),
            Owner::of(asset.registration.incarnation, found.version.artifact.id),
        );
        let (mut post, _) =
            Post::open::<MapState>(asset, line.to_owned(), judge, None, async { Ok(0) }).await?;
        if post.open_events() > 0 {
            let last_ms = post.done_ms;
            let state = &MapState::default();
            post.commit(Advance { last_ms, rows: 0, neighbours: 0, state, events: &[] }).await;
        }
        post.finish().map(drop)
    }

    /// A window is due once every turbine's rows reach its end; or some turbine's do, and it has waited.
    fn whole_windows(self, LoadedMap { map, .. }: &LoadedMap, members: &[Member]) -> Vec<Period> {
        let reaches = || members.iter().map(|own| map.reach_ms(own.at, own.post.last_stored_ms()));
        let now_ms = clock::now_ms();
        let waited_ms = reaches().max().unwrap_or(0).min(now_ms.saturating_sub(self.order.wait_ms));
        let until_ms = map.window_start_ms(reaches().min().unwrap_or(0).max(waited_ms).min(now_ms));
        let behind = members
            .iter()
            .zip(reaches())
            .filter(|(own, reach_ms)| own.post.commits && own.post.done_ms < reach_ms - 1);
        let Some(first_ms) = behind.map(|(own, _)| own.post.done_ms + 1).min() else {
            return vec![];
        };
        let slices = slices(&Vec::from_iter(members.iter().map(|member| &member.post)), 0);
        let later =
            slices.iter().skip(1).filter_map(|slice| slice.from_ms).filter(|&ms| ms > first_ms);
        let starts = [first_ms].into_iter().chain(later).map(|ms| map.window_start_ms(ms));
        let mut edges: Vec<_> = starts.filter(|&ms| ms < until_ms).chain([until_ms]).collect();
        edges.dedup();
        edges
            .windows(2)
            .map(|pair| Period { from_ms: Some(pair[0]), until_ms: Some(pair[1]) })
            .collect()
    }

    async fn judge_slice(
        self,
        mapped: &LoadedMap,
        members: &mut [Member],
        period: Period,
    ) -> Result<()> {
        let permit = self.compute.admit()?.permit().await?;
        let frames = mapped.rows(period).await?;
        let map = mapped.map.clone();
        let mut states = vec![(i64::MAX, MapState::default()); frames.len()];
        members.iter().for_each(|own| states[own.at] = (own.post.done_ms, own.state.clone()));
        let neighbours = frames.iter().filter(|rows| !rows.is_empty()).count().saturating_sub(1);
        let judged = permit.run_cancellable(move |progress| {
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
        let (events, rows, states) = judged.await?;
        for Member { at, post, state } in members {
            // A turbine whose rows are late keeps its place, so that they are judged when they come.
            let own_end_ms =
                mapped.map.window_end_ms(mapped.map.reach_ms(*at, post.last_stored_ms()) - 1);
            let last_ms = period.until_ms.unwrap_or(0).min(own_end_ms) - 1;
            if last_ms <= post.done_ms {
                continue;
            }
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
