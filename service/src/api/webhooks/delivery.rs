//! Sending each webhook its changes, in order and at least once.
//!
//! Each webhook that is behind has a task of its own, so a dead receiver holds up no other.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::task::AbortOnDropHandle;

use super::courier::{Courier, TIMEOUT};
use super::message;
use crate::metrics::METRICS;
use crate::registry::{Attempt, EventChange, Followed, Receiver, Registration, Registry, Webhook};
use crate::{Result, clock};

/// How often the catalog's view is looked at, which costs no request.
const LOOK_EVERY: Duration = Duration::from_millis(100);
/// How often the webhooks are read again while one is behind.
const SYNC_EVERY: Duration = Duration::from_secs(2);
/// A webhook that has passed over this many changes says so in the store, well before they are forgotten.
const MOST_PASSED_OVER: u64 = 10_000;

/// This process's part in one webhook.
#[derive(Default)]
struct Progress {
    /// No change before this is for it, or they have all been sent.
    place: u64,
    task: Option<AbortOnDropHandle<u64>>,
}

/// The first change from `attempt.place` on that is for a receiver, with the place after it. It
/// moves `attempt` up to that change.
async fn next_change(
    registry: &Registry,
    receiver: &Receiver,
    attempt: &mut Attempt,
) -> Result<Option<(EventChange, u64)>> {
    let is_of_farm =
        |own: &Registration| receiver.farm.is_empty() || receiver.farm == own.definition.farm;
    loop {
        let forgotten = registry.change_places().start.saturating_sub(attempt.place);
        attempt.missed += forgotten;
        attempt.place += forgotten;
        let Some((found, next)) = registry.change_at(attempt.place, is_of_farm).await? else {
            return Ok(None);
        };
        match found {
            Followed::Found(change)
                if !change.is_quiet && change.event.highest_severity() >= receiver.min_severity =>
            {
                return Ok(Some((change, next)));
            }
            Followed::Found(_) | Followed::Passed => {}
            Followed::Unreadable(turbine, error) => {
                tracing::warn!(turbine, %error, "a webhook misses changes");
                attempt.missed += next - attempt.place;
            }
        }
        attempt.place = next;
    }
}

impl Courier {
    /// Runs for as long as the service does.
    pub async fn deliver(self: Arc<Self>, registry: Registry) {
        if !self.is_replica {
            return;
        }
        let mut all = HashMap::<u64, Progress>::new();
        let mut synced: Option<(Instant, u64)> = None;
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let end = registry.change_places().end;
            let mut webhooks = registry.known_webhooks();
            let is_behind = |own: &Webhook| {
                own.place.max(all.get(&own.number).map_or(0, |own| own.place)) < end
            };
            let is_stale = |(moment, known): (Instant, u64)| {
                known < end || (moment.elapsed() > SYNC_EVERY && webhooks.iter().any(is_behind))
            };
            if end > 0 && synced.is_none_or(is_stale) {
                let Ok(fresh) = registry.webhooks().await else {
                    tokio::time::sleep(SYNC_EVERY).await;
                    continue;
                };
                webhooks = fresh;
                synced = Some((Instant::now(), end));
            }
            let is_failing =
                |own: &&Webhook| own.error.is_some() || !self.may_call(&own.receiver.url);
            METRICS.webhooks_failing.set(webhooks.iter().filter(is_failing).count() as i64);
            all.retain(|&number, _| webhooks.iter().any(|own| own.number == number));
            for webhook in webhooks {
                let progress = all.entry(webhook.number).or_default();
                if let Some(task) = progress.task.take_if(|task| task.is_finished()) {
                    progress.place = task.await.unwrap_or(progress.place);
                }
                let place = progress.place.max(webhook.place);
                if progress.task.is_none()
                    && place < end
                    && webhook.busy_until_ms <= clock::now_ms()
                    && self.may_call(&webhook.receiver.url)
                {
                    let work = self.clone().catch_up(registry.clone(), webhook, place);
                    progress.task = Some(AbortOnDropHandle::new(tokio::spawn(work)));
                }
            }
        }
    }

    /// Gives the place up to which nothing is left to send.
    async fn catch_up(self: Arc<Self>, registry: Registry, webhook: Webhook, place: u64) -> u64 {
        match self.attempt(&registry, &webhook, place).await {
            Ok(place) => place,
            Err(error) => {
                tracing::debug!(webhook = webhook.number, %error, "could not deliver");
                tokio::time::sleep(SYNC_EVERY).await;
                place
            }
        }
    }

    async fn attempt(&self, registry: &Registry, webhook: &Webhook, place: u64) -> Result<u64> {
        let receiver = &webhook.receiver;
        let mut attempt = Attempt { place, ..Attempt::default() };
        let mut next = next_change(registry, receiver, &mut attempt).await?;
        if next.is_none()
            && attempt.missed == 0
            && attempt.place - webhook.place < MOST_PASSED_OVER
            && webhook.error.is_none()
        {
            return Ok(attempt.place);
        }
        // The claim outlasts the last message that may be begun under it.
        let sending = self.lease / 6;
        let length_ms =
            (sending + TIMEOUT + LOOK_EVERY * 10).as_millis().try_into().unwrap_or(i64::MAX);
        let Some(claimed) =
            registry.claim_webhook(webhook.number, attempt.place, length_ms).await?
        else {
            return Ok(place);
        };
        let started = Instant::now();
        while let Some((change, after)) = next.take().filter(|_| started.elapsed() < sending) {
            attempt.error = self
                .send(receiver, &change.id, message::of_change(&change, receiver.style)?)
                .await
                .err();
            if let Some(error) = &attempt.error {
                tracing::warn!(
                    webhook = webhook.number,
                    error,
                    "a delivery failed, and will be tried again"
                );
                break;
            }
            attempt.delivered += 1;
            attempt.place = after;
            // What has been sent is recorded even if the store fails here.
            next = next_change(registry, receiver, &mut attempt).await.unwrap_or(None);
        }
        let place = attempt.place;
        registry.release_webhook(&claimed, attempt).await.map(|()| place)
    }
}
