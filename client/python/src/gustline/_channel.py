"""From an address, certificates and a token to a gRPC channel."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import grpc

from ._errors import invalid

File = str | os.PathLike[str]
Token = str | Callable[[], str]

_URL = re.compile(r"(?:(https?)://)?(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?/?", re.ASCII)
_OPTIONS = [
    # A silent connection is pinged after this long, and given up after as long again.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    # gRPC's own pauses between connections would grow to minutes, and outlast every retry.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
    # As the command line does, it goes straight to the address.
    ("grpc.enable_http_proxy", 0),
]


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    @classmethod
    def parse(cls, server: str | None) -> "Address":
        server = _variable("SERVER") if server is None else server
        if server is None:
            raise invalid("server", "give its URL, or set GUSTLINE_SERVER")
        found = _URL.fullmatch(server)
        if found is None or int(found[3] or 0) > 65535:
            # The text is not repeated, since it may hold a password.
            raise invalid("server", "is not of the form http://HOST:PORT or https://HOST:PORT")
        scheme = found[1] or "http"
        return cls(scheme, found[2], int(found[3] or (443 if scheme == "https" else 80)))

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"


def open_channel(
    address: Address,
    token: Token | None,
    ca_cert: File | None,
    client_cert: File | None,
    client_key: File | None,
) -> grpc.Channel:
    bearer = _bearer(token)
    target = f"dns:///{address.host}:{address.port}"
    if address.scheme == "https":
        channel = grpc.secure_channel(target, _tls(ca_cert, client_cert, client_key), _OPTIONS)
    elif ca_cert or client_cert or client_key:
        raise invalid("server", f"{address} would not use the certificates; write https://")
    else:
        channel = grpc.insecure_channel(target, _OPTIONS)
    return channel if bearer is None else grpc.intercept_channel(channel, bearer)


def _variable(name: str) -> str | None:
    return os.environ.get(f"GUSTLINE_{name}") or None


def _read(argument: str, path: File) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        problem = error.strerror
    # The path is not repeated, since a secret may have been given in its place.
    raise invalid(argument, f"cannot read the file ({problem}); check its path")


def _pem(argument: str, path: File | None, label: bytes) -> bytes | None:
    path = path or _variable(argument.upper())
    if path is None:
        return None
    content = _read(argument, path)
    if label + b"-----" not in content:
        raise invalid(argument, f"{path} holds no {label.decode().lower()} in PEM form")
    return content


def _tls(ca_cert: File | None, cert: File | None, key: File | None) -> grpc.ChannelCredentials:
    roots = _pem("ca_cert", ca_cert, b"CERTIFICATE")
    chain = _pem("client_cert", cert, b"CERTIFICATE")
    secret = _pem("client_key", key, b"PRIVATE KEY")
    if (chain is None) != (secret is None):
        missing = "client_cert" if chain is None else "client_key"
        raise invalid(missing, "is missing; a client's certificate and key go together")
    return grpc.ssl_channel_credentials(roots, secret, chain)


def _bearer(token: Token | None) -> "_Bearer | None":
    if token is None:
        token, path = _variable("TOKEN"), _variable("TOKEN_FILE")
        if path is not None:
            return _Bearer(
                lambda: _read("GUSTLINE_TOKEN_FILE", path).decode("utf-8-sig", "replace")
            )
    if callable(token):
        return _Bearer(token)
    if not token:
        return None
    fixed = _checked(token)
    return _Bearer(lambda: fixed)


def _checked(token: object) -> str:
    """gRPC's own complaint about a header would quote the token."""
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token.strip()):
        raise invalid("token", "must be a string of ASCII characters without spaces")
    return token.strip()


class _Details(grpc.ClientCallDetails):
    def __init__(self, given: grpc.ClientCallDetails, token: str) -> None:
        for name in ("method", "timeout", "credentials", "wait_for_ready", "compression"):
            setattr(self, name, getattr(given, name))
        self.metadata = (*(given.metadata or ()), ("authorization", f"Bearer {token}"))


class _Bearer(
    grpc.UnaryUnaryClientInterceptor,
    grpc.UnaryStreamClientInterceptor,
    grpc.StreamUnaryClientInterceptor,
    grpc.StreamStreamClientInterceptor,
):
    """Asks for the token at each call, so that one which expires can be replaced."""

    def __init__(self, token: Callable[[], str]) -> None:
        self._token = token

    def _sign(self, proceed: Any, details: grpc.ClientCallDetails, request: Any) -> Any:
        return proceed(_Details(details, _checked(self._token())), request)

    intercept_unary_unary: Any = _sign
    intercept_unary_stream: Any = _sign
    intercept_stream_unary: Any = _sign
    intercept_stream_stream: Any = _sign
