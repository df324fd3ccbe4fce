//! Webhooks.

use crate::client::{call, fresh_id, or_fresh};
use crate::v1::webhook_service_client::WebhookServiceClient as Webhooks;
use crate::v1::{
    CreateWebhookRequest, DeleteWebhookRequest, ListWebhooksRequest, TestWebhookRequest, Webhook,
};
use crate::{Client, Result};

impl Client {
    /// Adds a webhook. Only this reply holds its secret.
    pub async fn create_webhook(&self, request: CreateWebhookRequest) -> Result<Webhook> {
        let request = CreateWebhookRequest { request_id: or_fresh(request.request_id), ..request };
        call!(self, Webhooks.create_webhook, request).await
    }

    /// Every webhook of the caller's farms, with how its deliveries stand.
    pub async fn webhooks(&self) -> Result<Vec<Webhook>> {
        Ok(call!(self, Webhooks.list_webhooks, ListWebhooksRequest::default()).await?.webhooks)
    }

    /// Sends a test message, and fails unless the receiver takes it.
    pub async fn test_webhook(&self, name: &str) -> Result<()> {
        call!(self, Webhooks.test_webhook, TestWebhookRequest { name: name.to_owned() }).await
    }

    /// Deletes a webhook, with whatever it has not been sent.
    pub async fn delete_webhook(&self, name: &str) -> Result<()> {
        let request = DeleteWebhookRequest { name: name.to_owned(), request_id: fresh_id() };
        call!(self, Webhooks.delete_webhook, request).await
    }
}
