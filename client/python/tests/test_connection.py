"""Addresses, tokens and certificates, as the client reads and sends them."""

import socket
import threading
import traceback

import pytest
from grpc import StatusCode

import gustline
from gustline.v1 import turbines_pb2, turbines_pb2_grpc


def authorizations(relay):
    return [call.metadata.get("authorization") for call in relay.calls]


def test_the_server_comes_from_its_variable_and_needs_no_scheme(server, monkeypatch):
    with pytest.raises(gustline.InvalidArgumentError, match="GUSTLINE_SERVER"):
        gustline.Client()
    monkeypatch.setenv("GUSTLINE_SERVER", server.url.removeprefix("http://"))
    with gustline.Client() as client:
        assert repr(client) == f"Client('{server.url}')"
        assert client.turbine("R80711").farm == "borne"


@pytest.mark.parametrize(
    "url", ["", "ftp://127.0.0.1:1", "127.0.0.1:99999", "127.0.0.1:1/v1", "me:hush@127.0.0.1:1"]
)
def test_another_form_of_address_is_refused(url):
    with pytest.raises(gustline.InvalidArgumentError, match="http://HOST:PORT") as caught:
        gustline.Client(url)
    assert "hush" not in str(caught.value)


def test_a_server_that_is_not_running_is_named():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}"
        client = gustline.Client(url, token="hush", retry_for_s=0)
        with (
            client,
            pytest.raises(gustline.UnavailableError, match=f"cannot reach {url}") as caught,
        ):
            client.turbines()
    assert "hush" not in repr(client) + repr(vars(client)) + repr(caught.value)


def test_a_request_that_is_never_answered_ends_at_its_deadline(relay):
    released = threading.Event()
    relay.before_reply("GetTurbine", released.wait)
    client = gustline.Client(relay.url, timeout_s=0.05)
    try:
        with client, pytest.raises(gustline.GustlineError) as caught:
            client.turbine("R80711")
    finally:
        released.set()
    assert caught.value.code == StatusCode.DEADLINE_EXCEEDED


def test_the_token_goes_with_every_kind_of_call_and_with_the_stubs(relay, turbine, rows):
    with gustline.Client(relay.url, token="hush") as client:
        client.upload(rows, turbine)
        client.download(turbine, 1)
        stub = turbines_pb2_grpc.TurbineServiceStub(client.channel)
        stub.ListTurbines(turbines_pb2.ListTurbinesRequest())
    assert authorizations(relay) == ["Bearer hush"] * 4


def test_a_function_gives_the_token_of_each_attempt(relay):
    relay.refuse("ListTurbines", StatusCode.UNAVAILABLE)
    with gustline.Client(relay.url, token=iter(["first", "second"]).__next__) as client:
        client.turbines()
    assert authorizations(relay) == ["Bearer first", "Bearer second"]


def test_the_functions_own_failure_reaches_the_caller(relay):
    def expired():
        raise LookupError("sign in again")

    with gustline.Client(relay.url, token=expired) as client:
        for call in (client.turbines, lambda: client.download("R80711", 1)):
            with pytest.raises(LookupError, match="sign in again"):
                call()


def test_the_token_file_is_read_again_for_each_request(relay, tmp_path, monkeypatch):
    monkeypatch.setenv("GUSTLINE_TOKEN_FILE", str(tmp_path / "token"))
    with gustline.Client(relay.url) as client:
        for token in ("old", "new"):
            (tmp_path / "token").write_text(f"{token}\n")
            client.turbines()
    assert authorizations(relay) == ["Bearer old", "Bearer new"]


def test_an_argument_overrides_the_variable(relay, monkeypatch):
    monkeypatch.setenv("GUSTLINE_TOKEN", "variable")
    for token in (None, "argument", ""):
        with gustline.Client(relay.url, token=token) as client:
            client.turbines()
    assert authorizations(relay) == ["Bearer variable", "Bearer argument", None]


@pytest.mark.parametrize("token", ["hush\nhush", "hush é", b"hush", lambda: "hush hush"])
def test_a_malformed_token_is_refused_without_being_shown(relay, token):
    with pytest.raises(gustline.InvalidArgumentError, match="^token: ") as caught:
        gustline.Client(relay.url, token=token).turbines()
    assert "hush" not in "".join(traceback.format_exception(caught.value))


def test_certificates_that_cannot_work_are_refused_at_once(server, tmp_path):
    secure = server.url.replace("http:", "https:")
    (tmp_path / "notes").write_text("no certificate")
    (tmp_path / "cert").write_text("-----BEGIN CERTIFICATE-----")
    for url, files, advice in [
        (secure, {"ca_cert": tmp_path / "absent"}, "ca_cert: cannot read"),
        (secure, {"ca_cert": tmp_path / "notes"}, "ca_cert: .* no certificate in PEM"),
        (secure, {"client_cert": tmp_path / "cert"}, "client_key: is missing"),
        (server.url, {"ca_cert": tmp_path / "cert"}, "write https://"),
    ]:
        with pytest.raises(gustline.InvalidArgumentError, match=advice):
            gustline.Client(url, **files)
