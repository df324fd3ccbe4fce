"""Requests and replies, in turn, on one two-way stream."""

import queue
import threading
from typing import Any

import grpc

from ._errors import GustlineError, UnavailableError


class Exchange:
    """Opens its stream at the first request, and another after any failure."""

    def __init__(self, method: Any, timeout_s: float | None) -> None:
        self._method = method
        self._timeout_s = timeout_s
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._call: Any = None

    def ask(self, request: Any) -> Any:
        was_open = self._call is not None
        try:
            return self._attempt(request)
        except grpc.RpcError as failure:
            # A stream ends when its token expires. A new one asks for the token again.
            if not was_open or failure.code() != grpc.StatusCode.UNAUTHENTICATED:
                raise
        return self._attempt(request)

    def close(self) -> None:
        if self._call is not None:
            self._call.cancel()
            # This ends the thread in which gRPC waits for the next request.
            self._requests.put(None)
            self._call = None

    def _attempt(self, request: Any) -> Any:
        if self._call is None:
            self._requests = queue.SimpleQueue()
            self._call = self._method(iter(self._requests.get, None))
        self._requests.put(request)
        try:
            return self._reply(self._call)
        except BaseException:
            self.close()
            raise

    def _reply(self, call: Any) -> Any:
        """gRPC's own deadline would be the whole stream's, so each reply is timed here."""
        late = threading.Event()

        def give_up() -> None:
            late.set()
            call.cancel()

        timer = threading.Timer(self._timeout_s or 0, give_up)
        if self._timeout_s is not None:
            timer.start()
        try:
            reply = next(call, None)
        except grpc.RpcError:
            if not late.is_set():
                raise
            problem = f"no reply within {self._timeout_s} s; raise timeout_s"
            raise GustlineError(problem, grpc.StatusCode.DEADLINE_EXCEEDED) from None
        finally:
            timer.cancel()
        if reply is None:
            raise UnavailableError("the stream ended without a reply", grpc.StatusCode.UNAVAILABLE)
        if late.is_set():
            # The reply came just as the stream was cancelled.
            self.close()
        return reply
