"""Following events and their changes, across broken connections."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import grpc

from . import _names as names
from ._connection import PAUSES_S, may_pass
from ._errors import from_call, warn
from ._words import words
from .v1 import events_pb2
from .v1 import feeds_pb2 as pb

if TYPE_CHECKING:
    from typing_extensions import Self

# From a token, to the call that goes on after it and the token in its first message.
Opener = Callable[[str], tuple[Any, str]]
Item = TypeVar("Item")


@dataclass(frozen=True)
class EventChange:
    """One change of an event. A word that this release does not know is empty.

    Attributes:
        change: `raised`, `escalated`, `closed` or `withdrawn`.
        changed: When the change was committed.
        turbine: The turbine's id.
        event: The event's number, as `acknowledge` takes it.
        kind: Such as `stop`.
        severity: `low`, `medium` or `high`.
        details: The whole event, as the change left it.
        id: The same wherever this change is reported. It is also a webhook's `webhook-id`.
        resume_token: To go on after this change.
    """

    change: str
    changed: datetime
    turbine: str
    event: int
    kind: str
    severity: str
    details: events_pb2.Event
    id: str
    resume_token: str


@dataclass(frozen=True)
class NewEvent:
    """An event that has just been raised. Its attributes are those of an `EventChange`.

    `details` is the event as it stood when it was sent, which may be later than its raising.
    """

    turbine: str
    event: int
    kind: str
    severity: str
    details: events_pb2.Event
    resume_token: str


class _Following(ABC, Generic[Item]):
    """An endless iterator over a stream that can be resumed."""

    # What the stream carries, for warnings.
    _noun: str

    def __init__(self, open: Opener, resume_token: str, server: str) -> None:
        self._open = open
        self._server = server
        self._closed = threading.Event()
        self._call, self.resume_token = open(resume_token)

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> "Self":
        return self

    def __next__(self) -> Item:
        while not self._closed.is_set():
            message = self._receive()
            if message is not None:
                self.resume_token = message.resume_token
                if message.HasField("problem"):
                    turbine = names.turbine_in(message.problem.turbine)
                    cause = message.problem.description
                    warn(f"{turbine}: some {self._noun} are left out: {cause}")
                if message.HasField("event"):
                    return self._item(message)
            elif not self._closed.wait(PAUSES_S[1]):
                self._call, self.resume_token = self._open(self.resume_token)
        # It may have been closed while it was connecting.
        self._call.cancel()
        raise StopIteration

    def close(self) -> None:
        """Ends the iteration, also one that waits in another thread."""
        self._closed.set()
        self._call.cancel()

    @abstractmethod
    def _item(self, message: Any) -> Item: ...

    def _receive(self) -> pb.FollowEventChangesResponse | events_pb2.FollowEventsResponse | None:
        """None if the call has ended, and another may go on."""
        try:
            return next(self._call, None)
        except grpc.RpcError as failure:
            error = from_call(failure, self._server)
        # A token that has expired may have been replaced. If not, the next opening fails.
        if (
            self._closed.is_set()
            or may_pass(error)
            or error.code == grpc.StatusCode.UNAUTHENTICATED
        ):
            return None
        raise error


class EventChanges(_Following[EventChange]):
    """An endless iterator of changes. Close it, or use it in a `with`.

    Attributes:
        resume_token: To go on after the last change given, or from the start if there was none.
    """

    _noun = "changes"

    def _item(self, message: pb.FollowEventChangesResponse) -> EventChange:
        return EventChange(
            change=words(pb.EventChange.DESCRIPTOR).get(message.change, ""),
            changed=message.change_time.ToDatetime(timezone.utc),
            id=message.id,
            resume_token=message.resume_token,
            **_described(message.event),
        )


class NewEvents(_Following[NewEvent]):
    """An endless iterator of new events. Close it, or use it in a `with`.

    Attributes:
        resume_token: To go on after the last event given, or from the start if there was none.
    """

    _noun = "events"

    def _item(self, message: events_pb2.FollowEventsResponse) -> NewEvent:
        return NewEvent(resume_token=message.resume_token, **_described(message.event))


def _described(event: events_pb2.Event) -> dict[str, Any]:
    return {
        "turbine": names.turbine_in(event.turbine),
        "event": names.number_in(event.name) or 0,
        "kind": words(events_pb2.EventKind.DESCRIPTOR).get(event.kind, ""),
        "severity": words(events_pb2.Severity.DESCRIPTOR).get(event.severity, ""),
        "details": event,
    }
