//! The store's webhooks, and how far each has been delivered.
//!
//! A replica that has something to send first claims the webhook for a while, and afterwards says
//! how far it got. If it dies in between, another takes over when the claim runs out, and sends
//! those messages again. Nothing is written while there is nothing to send.

use std::collections::BTreeMap;
use std::sync::Arc;

use gustline_models::Severity;
use serde::{Deserialize, Serialize};

use super::{Registry, unexpected};
use crate::storage::{RequestId, Stamp, State};
use crate::{Error, Reason, Result, clock};

const MOST_WEBHOOKS: usize = 1000;
/// The pause after a first failure, which doubles up to the longest.
const FIRST_PAUSE_MS: i64 = 2000;
const LONGEST_PAUSE_MS: i64 = 300_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Style {
    #[default]
    Json,
    Slack,
    Teams,
}

/// What an admin says of a webhook. It has no `Debug`, since the URL and the secret must reach no log.
#[derive(Serialize, Deserialize)]
pub(crate) struct Receiver {
    pub url: String,
    pub secret: String,
    /// Empty for all.
    pub farm: String,
    pub min_severity: Severity,
    pub style: Style,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Webhook {
    pub receiver: Arc<Receiver>,
    pub number: u64,
    pub created: Stamp,
    /// The first change that it has not been sent.
    pub place: u64,
    pub delivered: u64,
    pub delivered_ms: Option<i64>,
    pub missed: u64,
    /// Since the last delivery.
    pub failures: u32,
    pub error: Option<String>,
    /// The end of a claim, or of the pause after a failure.
    pub busy_until_ms: i64,
    /// The entry of the claim that holds.
    claim: u64,
}

/// How far a replica got under one claim.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub place: u64,
    pub delivered: u64,
    pub missed: u64,
    pub error: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Webhooks {
    by_number: BTreeMap<u64, Webhook>,
    last_number: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Change {
    Added { number: u64, receiver: Arc<Receiver>, place: u64 },
    Removed(u64),
    Claimed { number: u64, until_ms: i64 },
    Attempted { number: u64, claim: u64, attempt: Attempt },
}

impl Webhook {
    fn new(number: u64, receiver: Arc<Receiver>, place: u64, created: Stamp) -> Self {
        Self {
            number,
            receiver,
            created,
            place,
            delivered: 0,
            delivered_ms: None,
            missed: 0,
            failures: 0,
            error: None,
            busy_until_ms: 0,
            claim: 0,
        }
    }

    fn record(&mut self, attempt: &Attempt, time_ms: i64) {
        self.place = self.place.max(attempt.place);
        self.delivered = self.delivered.saturating_add(attempt.delivered);
        self.missed = self.missed.saturating_add(attempt.missed);
        self.error.clone_from(&attempt.error);
        self.busy_until_ms = 0;
        if attempt.delivered > 0 {
            self.delivered_ms = Some(time_ms);
        }
        if attempt.delivered > 0 || attempt.error.is_none() {
            self.failures = 0;
        }
        if attempt.error.is_some() {
            let pause_ms = (FIRST_PAUSE_MS << self.failures.min(16)).min(LONGEST_PAUSE_MS);
            self.busy_until_ms = time_ms.saturating_add(pause_ms);
            self.failures = self.failures.saturating_add(1);
        }
    }
}

impl State for Webhooks {
    type Change = Change;

    fn format(_: &Change) -> u16 {
        2
    }

    /// Without the others, a message is only sent again.
    fn needs_head(change: &Change) -> bool {
        matches!(change, Change::Added { .. } | Change::Removed(_))
    }

    fn apply(&mut self, change: &Change, stamp: &Stamp) {
        match change {
            Change::Added { number, receiver, place } => {
                self.last_number = *number;
                self.by_number.insert(
                    *number,
                    Webhook::new(*number, receiver.clone(), *place, stamp.clone()),
                );
            }
            Change::Removed(number) => drop(self.by_number.remove(number)),
            Change::Claimed { number, until_ms } => {
                if let Some(webhook) = self.by_number.get_mut(number) {
                    webhook.busy_until_ms = *until_ms;
                    webhook.claim = stamp.entry;
                }
            }
            // A replica whose claim has been taken over has no say any more.
            Change::Attempted { number, claim, attempt } => {
                if let Some(webhook) =
                    self.by_number.get_mut(number).filter(|own| own.claim == *claim)
                {
                    webhook.record(attempt, stamp.time_ms);
                }
            }
        }
    }
}

impl Registry {
    /// Those of the caller's farms, as they stand now.
    pub async fn webhooks(&self) -> Result<Vec<Webhook>> {
        self.webhooks.sync().await.map(|()| self.known_webhooks())
    }

    /// The same, as far as this process has read.
    pub fn known_webhooks(&self) -> Vec<Webhook> {
        let is_own = |own: &&Webhook| self.caller.has_farm(&own.receiver.farm);
        self.webhooks.view(|all| all.by_number.values().filter(is_own).cloned().collect())
    }

    pub async fn webhook(&self, number: u64) -> Result<Webhook> {
        self.webhooks.sync().await?;
        self.webhooks.view(|all| self.webhook_in(all, number).cloned())
    }

    fn webhook_in<'a>(&self, all: &'a Webhooks, number: u64) -> Result<&'a Webhook> {
        let found =
            all.by_number.get(&number).filter(|own| self.caller.has_farm(&own.receiver.farm));
        found.ok_or_else(|| Error::not_found(&format!("webhooks/{number}"), "list the webhooks"))
    }

    /// It gets the changes from now on.
    pub async fn add_webhook(
        &self,
        receiver: Receiver,
        request: Option<RequestId>,
    ) -> Result<Webhook> {
        self.caller.check_farm(&receiver.farm)?;
        self.catalog.sync().await?;
        let receiver = Arc::new(receiver);
        let add = |all: &Webhooks| {
            if all.by_number.len() >= MOST_WEBHOOKS {
                let problem = format!("a store has at most {MOST_WEBHOOKS} webhooks; remove one");
                return Err(Error::new(Reason::WrongState, problem));
            }
            Ok(Change::Added {
                number: all.last_number.saturating_add(1),
                receiver: receiver.clone(),
                place: self.change_places().end,
            })
        };
        match self.webhooks.append(self.author(), request.as_ref(), add).await? {
            (Change::Added { number, receiver, place }, stamp) => {
                Ok(Webhook::new(number, receiver, place, stamp))
            }
            _ => Err(unexpected()),
        }
    }

    pub async fn remove_webhook(&self, number: u64, request: Option<RequestId>) -> Result<()> {
        let remove = |all: &Webhooks| self.webhook_in(all, number).map(|_| Change::Removed(number));
        self.webhooks.append(self.author(), request.as_ref(), remove).await.map(drop)
    }

    /// The webhook, if nobody else is sending to it, no pause holds, and it has not got past `place`.
    pub async fn claim_webhook(
        &self,
        number: u64,
        place: u64,
        length_ms: i64,
    ) -> Result<Option<Webhook>> {
        let claim = |all: &Webhooks| {
            let now_ms = clock::now_ms();
            let webhook = self.webhook_in(all, number)?;
            if webhook.busy_until_ms > now_ms || webhook.place > place {
                return Err(Error::new(Reason::InUse, "another replica has the webhook"));
            }
            Ok(Change::Claimed { number, until_ms: now_ms.saturating_add(length_ms) })
        };
        match self.webhooks.append(self.author(), None, claim).await {
            Ok((_, stamp)) => Ok(self.webhooks.view(|all| {
                all.by_number.get(&number).filter(|own| own.claim == stamp.entry).cloned()
            })),
            Err(error) if matches!(error.reason(), Reason::InUse | Reason::NotFound) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Ends the claim under which `webhook` was given out.
    pub async fn release_webhook(&self, webhook: &Webhook, attempt: Attempt) -> Result<()> {
        let report = |_: &Webhooks| {
            Ok(Change::Attempted {
                number: webhook.number,
                claim: webhook.claim,
                attempt: attempt.clone(),
            })
        };
        self.webhooks.append(self.author(), None, report).await.map(drop)
    }
}
