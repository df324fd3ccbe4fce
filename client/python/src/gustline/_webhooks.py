"""Webhooks, which the service calls with each change of an event."""

from functools import cached_property
from typing import Literal

import pandas as pd

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._connection import Connection
from .v1 import events_pb2
from .v1 import webhooks_pb2 as pb
from .v1.webhooks_pb2_grpc import WebhookServiceStub


class WebhookCalls(Connection):
    @cached_property
    def _webhook_service(self) -> WebhookServiceStub:
        return WebhookServiceStub(self.channel)

    def add_webhook(
        self,
        url: str,
        *,
        farm: str | None = None,
        min_severity: Literal["low", "medium", "high"] = "low",
        style: Literal["json", "slack", "teams"] = "json",
    ) -> pb.Webhook:
        """Adds a webhook, which gets the changes from now on. Only this reply holds its `secret`.

        Args:
            url: On a host that the server's `--webhook-allow` lists.
            farm: Only this farm's events. By default, all.
            min_severity: Only events that have reached this severity.
            style: The form of its messages.
        """
        request = pb.CreateWebhookRequest(
            url=url,
            farm=arguments.farm(farm),
            min_severity=arguments.enum("min_severity", events_pb2.Severity, min_severity),
            style=arguments.enum("style", pb.WebhookStyle, style),
        )
        return self.call(self._webhook_service.CreateWebhook, request)

    def webhooks(self) -> pd.DataFrame:
        """A row for each webhook, oldest first, with how its deliveries stand."""
        reply = self.call(self._webhook_service.ListWebhooks, pb.ListWebhooksRequest())
        return tables.webhooks(reply.webhooks)

    def test_webhook(self, webhook: int | pb.Webhook) -> None:
        """Sends a test message, and raises `FailedPreconditionError` unless the receiver takes it.

        Args:
            webhook: Its number, or what `add_webhook` gave.
        """
        self.call(self._webhook_service.TestWebhook, pb.TestWebhookRequest(name=_name(webhook)))

    def delete_webhook(self, webhook: int | pb.Webhook) -> None:
        """Deletes a webhook, given as for `test_webhook`, with whatever it has not been sent."""
        request = pb.DeleteWebhookRequest(name=_name(webhook))
        self.call(self._webhook_service.DeleteWebhook, request)


def _name(webhook: int | pb.Webhook) -> str:
    return webhook.name if isinstance(webhook, pb.Webhook) else names.webhook(webhook)
