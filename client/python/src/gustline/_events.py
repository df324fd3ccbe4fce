"""Monitoring of stored rows, and its events."""

import copy
from collections.abc import Iterable
from datetime import timedelta
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd
from google.protobuf.timestamp_pb2 import Timestamp

from . import _arguments as arguments
from . import _limits as limits
from . import _names as names
from . import _split as split
from . import _tables as tables
from ._arguments import Detector, Time
from ._changes import EventChanges, NewEvents, Opener
from ._errors import OnError, from_status, invalid, report, warn
from ._turbines import TurbineCalls
from .v1 import events_pb2 as pb
from .v1 import feeds_pb2
from .v1.events_pb2_grpc import EventServiceStub
from .v1.feeds_pb2_grpc import FeedServiceStub
from .v1.performance_pb2 import TurbineTrend, TurbineYaw

Turbines = str | Iterable[str] | None
Outcome = TypeVar("Outcome", pb.MonitorResult, pb.TurbineSummary, TurbineTrend, TurbineYaw)


class EventCalls(TurbineCalls):
    @cached_property
    def _event_service(self) -> EventServiceStub:
        return EventServiceStub(self.channel)

    def monitor(
        self,
        turbines: Turbines = None,
        *,
        farm: str | None = None,
        model: str | None = None,
        start: Time | None = None,
        replay_from: Time | None = None,
        neighbour_wait: timedelta | None = None,
        detector: Detector | None = None,
        threshold: float | None = None,
        losses_only: bool = False,
        on_error: OnError | None = None,
    ) -> pd.DataFrame:
        """Scores stored rows since each turbine's checkpoint, and stores the events.

        It gives a row for each turbine and line. If a reply is lost and the call retried, no event
        is lost or doubled, but `rows` and `new_events` count only what the retry did.

        Args:
            turbines: One id or several. By default, all.
            farm: Only those of this farm.
            model: The line whose `production` version judges. By default, whichever there are of
                `power`, `health` and `farm-map`.
            start: Where a turbine's first run starts; by default after its training rows.
            replay_from: Judge every row from this time on again. Without it, late and corrected
                rows are judged only if they are at most 35 days behind.
            neighbour_wait: How long a row waits for a late neighbour's; by default 30 minutes.
            detector: As in `score`, and so are `threshold` and `losses_only`.
            on_error: Given the error of each turbine that fails, which then has no row. Without
                it, the first is raised once the others have been monitored.
        """
        request = pb.MonitorRequest(
            model=model or "",
            detection=arguments.detection(detector, threshold, losses_only, weather_only=True),
            start_time=arguments.timestamp("start", start),
            neighbour_wait=arguments.duration("neighbour_wait", neighbour_wait),
        )
        replay_time = arguments.timestamp("replay_from", replay_from)
        results: list[pb.MonitorResult] = []
        for some in self._fleet(turbines, farm):
            request.filter.CopyFrom(some)
            results += self._monitor(request, replay_time).results
        results.sort(key=lambda result: names.turbine_in(result.turbine))
        for result in results:
            for warning in result.warnings:
                warn(f"{names.turbine_in(result.turbine)}: {warning}")
        return tables.monitored(sound(results, on_error))

    def events(
        self,
        turbines: Turbines = None,
        *,
        farm: str | None = None,
        start: Time | None = None,
        end: Time | None = None,
        kinds: str | Iterable[str] | None = None,
        unacknowledged: bool = False,
    ) -> pd.DataFrame:
        """The stored events, in order of their start.

        Args:
            turbines: One id or several. By default, all.
            farm: Only those of this farm.
            start: With `end`, a period that the events must reach into.
            kinds: Only these, such as `stop`.
            unacknowledged: Only those that nobody has acknowledged.
        """
        wanted = arguments.enums("kinds", pb.EventKind, kinds)
        if wanted == []:
            return tables.events([])
        request = pb.ListEventsRequest(
            period=arguments.period(start, end), kinds=wanted, unacknowledged=unacknowledged
        )
        return self._listed_events(self._event_service.ListEvents, request, turbines, farm)

    def event(self, turbine: str, event: int) -> pb.Event:
        """One stored event, by its number."""
        request = pb.GetEventRequest(name=names.event(turbine, event))
        return self.call(self._event_service.GetEvent, request)

    def follow_events(
        self, turbines: Turbines = None, *, farm: str | None = None, resume_token: str = ""
    ) -> NewEvents:
        """As `follow_changes`, but gives each event only once, when it is raised."""
        request = pb.FollowEventsRequest(filter=_followed(turbines, farm))
        open = self._opener(self._event_service.FollowEvents, request)
        return NewEvents(open, resume_token, str(self._address))

    def follow_changes(
        self, turbines: Turbines = None, *, farm: str | None = None, resume_token: str = ""
    ) -> EventChanges:
        """Each change of an event from this call on, once and in the order committed.

        After a broken connection it goes on where it was, if the service is back within the
        client's `retry_for_s`. The client's `timeout_s` does not apply.

        Args:
            turbines: One id, or up to 1,000. By default, all.
            farm: Only those of this farm.
            resume_token: Of an earlier change or iterator, to start after it instead.
        """
        request = feeds_pb2.FollowEventChangesRequest(filter=_followed(turbines, farm))
        open = self._opener(FeedServiceStub(self.channel).FollowEventChanges, request)
        return EventChanges(open, resume_token, str(self._address))

    def acknowledge(self, turbine: str, event: int, *, note: str = "") -> pb.Event:
        """Records that someone has seen an event. The note replaces an earlier one."""
        request = pb.AcknowledgeEventRequest(name=names.event(turbine, event), note=note)
        return self.call(self._event_service.AcknowledgeEvent, request)

    def _listed_events(
        self, method: Any, request: Any, turbines: Turbines, farm: str | None
    ) -> pd.DataFrame:
        events: list[pb.Event] = []
        unreadable: dict[str, str] = {}
        for some in self._filters(turbines, farm):
            request.filter.CopyFrom(some)
            for page in self._pages(method, request):
                events += page.events
                unreadable |= {own.turbine: own.description for own in page.problems}
        for turbine, cause in unreadable.items():
            warn(f"{names.turbine_in(turbine)}: its events are left out: {cause}")
        events.sort(key=lambda event: event.start_time.ToMilliseconds())
        return tables.events(events)

    def _opener(self, method: Any, request: Any) -> Opener:
        def open(token: str) -> tuple[Any, str]:
            resumed = copy.deepcopy(request)
            resumed.resume_token = token
            call = method(resumed)
            first = next(call, None)
            return call, token if first is None else first.resume_token

        return lambda token: self._retrying(lambda: open(token))

    def _monitor(
        self, request: pb.MonitorRequest, replay_time: Timestamp | None
    ) -> pb.MonitorResponse:
        if replay_time is None:
            return self.call(self._event_service.Monitor, request)
        replay = feeds_pb2.ReplayMonitoringRequest(monitor=request, replay_time=replay_time)
        return self.call(FeedServiceStub(self.channel).ReplayMonitoring, replay)

    def _filters(self, turbines: Turbines, farm: str | None) -> list[pb.TurbineFilter]:
        """An empty list gives no filter, since an empty filter would take in every turbine."""
        farm = arguments.farm(farm)
        if turbines is None:
            return [pb.TurbineFilter(farm=farm)]
        groups = self._farms_together(arguments.several(turbines), limits.TURBINES_PER_CALL)
        return [_filter(group, farm) for group in groups]

    def _fleet(self, turbines: Turbines, farm: str | None) -> list[pb.TurbineFilter]:
        """As `_filters`, for calls that limit the turbines taken in, and not only those named."""
        filters = self._filters(turbines, farm)
        if turbines is not None or len(farms := self._farms(farm)) <= limits.TURBINES_PER_CALL:
            return filters
        return [_filter(ids, farm) for ids in split.groups(farms, farms, limits.TURBINES_PER_CALL)]


def _filter(turbines: list[str], farm: str | None) -> pb.TurbineFilter:
    return pb.TurbineFilter(turbines=map(names.turbine, turbines), farm=farm or "")


def _followed(turbines: Turbines, farm: str | None) -> pb.TurbineFilter:
    ids = [] if turbines is None else arguments.several(turbines)
    if turbines is not None and not ids:
        raise invalid("turbines", "is empty; give ids, or None for every turbine")
    return _filter(ids, arguments.farm(farm))


def sound(results: list[Outcome], on_error: OnError | None) -> list[Outcome]:
    failed = (result for result in results if result.HasField("error"))
    report((from_status(one.error, names.turbine_in(one.turbine)) for one in failed), on_error)
    return [result for result in results if not result.HasField("error")]
