"""Adding, listing, testing and deleting webhooks, with a receiver on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from standardwebhooks import Webhook

import gustline


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.messages.append((body, dict(self.headers)))
        self.send_response(self.server.status)
        self.end_headers()


@pytest.fixture
def receiver(client):
    with HTTPServer(("127.0.0.1", 0), Handler) as receiver:
        receiver.url = f"http://127.0.0.1:{receiver.server_port}/alerts"
        receiver.messages = []
        receiver.status = 204
        threading.Thread(target=receiver.serve_forever, args=(0.01,)).start()
        yield receiver
        receiver.shutdown()
    for number in client.webhooks().webhook:
        client.delete_webhook(number)


def test_a_test_message_is_signed_with_the_secret_given(client, receiver):
    added = client.add_webhook(receiver.url)
    client.test_webhook(added)
    (message,) = receiver.messages
    assert Webhook(added.secret).verify(*message)["type"] == "webhook.test"
    receiver.status = 500
    with pytest.raises(gustline.FailedPreconditionError, match="answered 500"):
        client.test_webhook(client.webhooks().webhook[0])


def test_the_list_is_the_command_lines_and_holds_no_secret(client, server, receiver):
    added = client.add_webhook(receiver.url, farm="borne", min_severity="high", style="slack")
    listed, printed = client.webhooks(), server.table("webhook", "list")
    assert list(listed)[: len(printed.columns)] == list(printed)
    asked = ["webhook", "url", "farm", "min_severity", "style"]
    assert listed[asked].values.tolist() == printed[asked].values.tolist()
    assert listed[asked[2:]].values.tolist() == [["borne", "high", "slack"]]
    assert "secret" not in listed and added.secret not in listed.to_csv()


def test_a_webhook_is_added_and_deleted_once_although_replies_are_lost(relay, relayed, receiver):
    relay.drop_reply("CreateWebhook")
    relay.drop_reply("DeleteWebhook")
    added = relayed.add_webhook(receiver.url)
    assert added.secret.startswith("whsec_") and len(relayed.webhooks()) == 1
    relayed.delete_webhook(added)
    assert (relay.count("CreateWebhook"), relay.count("DeleteWebhook")) == (2, 2)
    assert relayed.webhooks().empty
    with pytest.raises(gustline.NotFoundError):
        relayed.delete_webhook(added)


def test_a_wrong_argument_adds_no_webhook(client, receiver):
    unlisted = receiver.url.replace("127.0.0.1", "localhost")
    for wrong in ({"url": unlisted}, {"farm": ""}, {"style": "email"}, {"min_severity": "dire"}):
        with pytest.raises(gustline.InvalidArgumentError, match=f"^{next(iter(wrong))}: "):
            client.add_webhook(**{"url": receiver.url} | wrong)
    assert client.webhooks().empty
