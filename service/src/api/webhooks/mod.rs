//! `WebhookService`, and the delivery of webhooks.

mod courier;
mod delivery;
mod message;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use gustline_models::Severity;
use gustline_proto::time::timestamp;
use gustline_proto::v1::webhook_service_server::WebhookService;
use gustline_proto::v1::{
    self, CreateWebhookRequest, DeleteWebhookRequest, ListWebhooksRequest, ListWebhooksResponse,
    TestWebhookRequest,
};
use sha2::{Digest, Sha256};
use tonic::{Request, Response};
use url::Url;
use uuid::Uuid;

pub(crate) use self::courier::Courier;
use super::convert::enums::{SEVERITIES, STYLES};
use super::{Api, Reply, request_id};
use crate::registry::{Receiver, Style, Webhook};
use crate::{Error, Reason, Result};

const URL_BYTES: usize = 2000;
/// A part of a path that is longer than this may be a token.
const LONGEST_WORD: usize = 20;

fn number(name: &str) -> Result<u64> {
    let number = name.strip_prefix("webhooks/").and_then(|own| own.parse().ok());
    number.ok_or_else(|| {
        Error::invalid("name", format!("\"{name:.80}\" is not of the form webhooks/NUMBER"))
    })
}

/// The URL of a chat's webhook is all that it takes to post there.
fn shown_url(receiver: &Receiver) -> String {
    let Ok(url) = Url::parse(&receiver.url) else { return String::new() };
    let is_secret = receiver.style != Style::Json
        || url.path().split('/').any(|part| part.len() > LONGEST_WORD);
    let path = if is_secret { "/…" } else { url.path() };
    let query = if url.query().is_some() { "?…" } else { "" };
    format!("{}{path}{query}", url.origin().ascii_serialization())
}

/// 256 bits, of which 244 are the system's random ones.
fn fresh_secret() -> String {
    let key = Sha256::digest([Uuid::new_v4().into_bytes(), Uuid::new_v4().into_bytes()].concat());
    format!("whsec_{}", BASE64_STANDARD.encode(key))
}

impl Api {
    fn webhook_on_wire(&self, webhook: &Webhook) -> v1::Webhook {
        let receiver = &webhook.receiver;
        let barred =
            self.courier.check_listed(&receiver.url).err().map(|error| error.problem().to_owned());
        v1::Webhook {
            name: format!("webhooks/{}", webhook.number),
            url: shown_url(receiver),
            farm: receiver.farm.clone(),
            min_severity: SEVERITIES.wire(receiver.min_severity),
            style: STYLES.wire(receiver.style),
            secret: String::new(),
            create_time: Some(timestamp(webhook.created.time_ms)),
            created_by: webhook.created.by.to_string(),
            delivered_count: webhook.delivered as i64,
            last_delivery_time: webhook.delivered_ms.map(timestamp),
            failure_count: webhook.failures.into(),
            last_error: barred.or(webhook.error.clone()).unwrap_or_default(),
            retry_time: webhook.error.as_ref().map(|_| timestamp(webhook.busy_until_ms)),
            missed_count: webhook.missed as i64,
        }
    }
}

#[tonic::async_trait]
impl WebhookService for Api {
    async fn create_webhook(&self, request: Request<CreateWebhookRequest>) -> Reply<v1::Webhook> {
        let request = request.into_inner();
        let request_id = request_id(&request.request_id, &request);
        if request.url.len() > URL_BYTES {
            return Err(
                Error::invalid("url", format!("is over {URL_BYTES} bytes; shorten it")).into()
            );
        }
        self.courier.check_listed(&request.url)?;
        if !request.farm.is_empty() {
            self.registry.farm(&request.farm).await?;
        }
        let receiver = Receiver {
            min_severity: SEVERITIES
                .own("min_severity", request.min_severity)?
                .unwrap_or(Severity::Low),
            style: STYLES.own("style", request.style)?.unwrap_or_default(),
            url: request.url,
            farm: request.farm,
            secret: fresh_secret(),
        };
        self.run_to_completion(|api| async move {
            let added = api.registry.add_webhook(receiver, request_id).await?;
            Ok(v1::Webhook { secret: added.receiver.secret.clone(), ..api.webhook_on_wire(&added) })
        })
        .await
    }

    async fn list_webhooks(&self, _: Request<ListWebhooksRequest>) -> Reply<ListWebhooksResponse> {
        let webhooks =
            self.registry.webhooks().await?.iter().map(|own| self.webhook_on_wire(own)).collect();
        Ok(Response::new(ListWebhooksResponse { webhooks }))
    }

    async fn test_webhook(&self, request: Request<TestWebhookRequest>) -> Reply<()> {
        let receiver = self.registry.webhook(number(&request.get_ref().name)?).await?.receiver;
        let id = format!("msg_{}", Uuid::new_v4().simple());
        let sent = self.courier.send(&receiver, &id, message::test(receiver.style)).await;
        sent.map_err(|problem| {
            Error::new(Reason::WrongState, format!("the test was not delivered: {problem}"))
        })?;
        Ok(Response::new(()))
    }

    async fn delete_webhook(&self, request: Request<DeleteWebhookRequest>) -> Reply<()> {
        let request = request.into_inner();
        let request_id = request_id(&request.request_id, &request);
        let number = number(&request.name)?;
        self.run_to_completion(|api| async move {
            api.registry.remove_webhook(number, request_id).await
        })
        .await
    }
}
