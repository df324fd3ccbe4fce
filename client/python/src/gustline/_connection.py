"""The connection, and the retries and paging that every call shares."""

import copy
import itertools
import random
import time
import uuid
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import grpc
from google.protobuf.message import Message

from ._channel import Address, File, Token, open_channel
from ._errors import GustlineError, UnavailableError, from_call, invalid

if TYPE_CHECKING:
    from typing_extensions import Self

Request = TypeVar("Request", bound=Message)
Reply = TypeVar("Reply")

# The longest pause before each retry. The last repeats.
PAUSES_S = (0.1, 0.3, 0.9, 2.7, 5.0)
PAGE_SIZE = 1000
# A caller's seed must neither be disturbed, nor make its processes retry in step.
_JITTER = random.SystemRandom()


def fresh_id() -> str:
    return str(uuid.uuid4())


class Connection:
    def __init__(
        self,
        server: str | None = None,
        *,
        token: Token | None = None,
        ca_cert: File | None = None,
        client_cert: File | None = None,
        client_key: File | None = None,
        timeout_s: float | None = None,
        retry_for_s: float = 12.0,
    ) -> None:
        """Each of the first five defaults to its variable: `GUSTLINE_SERVER`, and so on.

        Args:
            server: `http://HOST:PORT` or `https://HOST:PORT`.
            token: A bearer token, or a function that gives one for each request; `""` for none.
                The file `GUSTLINE_TOKEN_FILE`, read for each request, goes before `GUSTLINE_TOKEN`.
            ca_cert: A PEM file of the authorities to trust, in place of the public ones.
            client_cert: A PEM file of this client's certificate, for mutual TLS.
            client_key: A PEM file of its key.
            timeout_s: The deadline of each request. By default, none.
            retry_for_s: No retry starts later than this after the first failure; 0 for no retries.
        """
        if timeout_s is not None and not timeout_s > 0:
            raise invalid("timeout_s", "must be above 0, or None")
        if not retry_for_s >= 0:
            raise invalid("retry_for_s", "must be at least 0")
        self._address = Address.parse(server)
        self._channel = open_channel(self._address, token, ca_cert, client_cert, client_key)
        self._timeout_s = timeout_s
        self._retry_for_s = retry_for_s

    def __repr__(self) -> str:
        return f"Client({str(self._address)!r})"

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the connection, and any calls on it."""
        self._channel.close()

    @property
    def channel(self) -> grpc.Channel:
        """The channel, for the stubs in `gustline.v1`. It sends the token."""
        return self._channel

    def call(
        self, method: "grpc.UnaryUnaryMultiCallable[Request, Reply]", request: Request
    ) -> Reply:
        """Calls a unary method of a stub on `channel`, with retries and typed errors.

        A request that could have a request id, and has none, is sent with a fresh one.
        """
        if getattr(request, "request_id", None) == "":
            request = copy.deepcopy(request)
            request.MergeFrom(type(request)(**{"request_id": fresh_id()}))
        return self._retrying(lambda: method(request, timeout=self._timeout_s))

    def _pages(
        self, method: "grpc.UnaryUnaryMultiCallable[Any, Reply]", request: Any
    ) -> Iterator[Reply]:
        request = copy.deepcopy(request)
        if hasattr(request, "page_size"):
            request.page_size = PAGE_SIZE
        while True:
            page: Any = self.call(method, request)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _replies(
        self, method: "grpc.UnaryStreamMultiCallable[Request, Reply]", request: Request
    ) -> list[Reply]:
        """A whole stream. One that breaks is read again from its start."""
        return self._retrying(lambda: list(method(request, timeout=self._timeout_s)))

    def _retrying(self, attempt: Callable[[], Reply]) -> Reply:
        pauses_s = itertools.chain(PAUSES_S, itertools.repeat(PAUSES_S[-1]))
        deadline = None
        while True:
            try:
                return attempt()
            except grpc.RpcError as failure:
                error = from_call(failure, str(self._address))
            now = time.monotonic()
            deadline = now + self._retry_for_s if deadline is None else deadline
            if not may_pass(error) or now >= deadline:
                raise error
            time.sleep(min(next(pauses_s) * _JITTER.uniform(0.5, 1.0), deadline - now))


def may_pass(error: GustlineError) -> bool:
    """The service never answers UNKNOWN; gRPC does, for some connections that break in mid-call."""
    return isinstance(error, UnavailableError) or error.code == grpc.StatusCode.UNKNOWN
