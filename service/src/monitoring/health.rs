//! Monitoring one turbine by its health model.

use std::collections::BTreeSet;

use gustline_models::health::{HealthModel, HealthState};
use gustline_proto::names::PRODUCTION;

use super::post::{Advance, Post, slices};
use super::{Outcome, Round};
use crate::Result;
use crate::registry::{Reading, Selector};
use crate::token::Owner;

impl Round<'_> {
    pub(super) async fn watch_health(self, id: &str, line: &str) -> Result<Outcome> {
        let asset = self.registry.stored_turbine(id).await?;
        let found = asset.version(line, &Selector::of(PRODUCTION))?;
        let model = asset.load::<HealthModel>(&found.version).await?;
        let owner = Owner::of(asset.registration.incarnation, found.version.artifact.id);
        let trained_ms = asset.trained_ms(&found.version);
        let (mut post, state) = Post::open(
            asset.clone(),
            line.to_owned(),
            (found.name, owner),
            self.order.start_ms,
            trained_ms,
        )
        .await?;
        let mut state = state.unwrap_or_else(|| HealthState::starting_after(post.done_ms));
        let mut absent = BTreeSet::new();
        for period in slices(&[&post], 0) {
            let permit = self.compute.admit()?.permit().await?;
            let frame = asset.rows(Reading::of(period, model.columns())).await?.0;
            let model = model.clone();
            let Some((last_ms, _)) = post.fresh(frame.time_ms()).filter(|_| post.commits) else {
                continue;
            };
            let is_absent = |name: &&str| frame.readings(name).iter().all(|value| value.is_nan());
            absent.extend(model.columns().filter(is_absent).map(str::to_owned));
            let scores;
            (scores, state) = permit
                .run(move || Ok((model.score(&model.completed(frame), &mut state)?, state)))
                .await?;
            let rows = scores.deviation.iter().filter(|own| !own.is_nan()).count();
            let events = &scores.events;
            post.commit(Advance { last_ms, rows, neighbours: 0, state: &state, events }).await;
        }
        let warning =
            |name| format!("the new rows have no \"{name}\", which the health model reads");
        Ok(Outcome { warnings: absent.iter().take(3).map(warning).collect(), ..post.finish()? })
    }
}
