"""Monitoring of stored rows, and its events."""

from collections.abc import Iterable
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal, TypeVar

import pandas as pd
from google.protobuf.timestamp_pb2 import Timestamp

from . import _arguments as arguments
from . import _limits as limits
from . import _names as names
from . import _split as split
from . import _tables as tables
from ._arguments import Detector, Time
from ._changes import EventChanges
from ._errors import OnError, from_status, invalid, report, warn
from ._turbines import TurbineCalls
from .v1 import assessment_pb2, feeds_pb2
from .v1 import events_pb2 as pb
from .v1.assessment_pb2_grpc import AssessmentServiceStub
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
        wanted = [] if kinds is None else arguments.several(kinds)
        if kinds is not None and not wanted:
            return tables.events([])
        events: list[pb.Event] = []
        unreadable: dict[str, str] = {}
        for some in self._filters(turbines, farm):
            request = pb.ListEventsRequest(
                filter=some,
                period=arguments.period(start, end),
                kinds=[arguments.enum("kinds", pb.EventKind, kind) for kind in wanted],
                unacknowledged=unacknowledged,
            )
            for page in self._pages(self._event_service.ListEvents, request):
                events += page.events
                unreadable |= {own.turbine: own.description for own in page.problems}
        for turbine, cause in unreadable.items():
            warn(f"{names.turbine_in(turbine)}: its events are left out: {cause}")
        events.sort(key=lambda event: event.start_time.ToMilliseconds())
        return tables.events(events)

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
        ids = [] if turbines is None else arguments.several(turbines)
        if turbines is not None and not ids:
            raise invalid("turbines", "is empty; give ids, or None for every turbine")
        wanted = _filter(ids, arguments.farm(farm))
        method = FeedServiceStub(self.channel).FollowEventChanges

        def open(token: str) -> tuple[Any, str]:
            call = method(feeds_pb2.FollowEventChangesRequest(filter=wanted, resume_token=token))
            first = next(call, None)
            return call, token if first is None else first.resume_token

        return EventChanges(
            lambda token: self._retrying(lambda: open(token)), resume_token, str(self._address)
        )

    def acknowledge(self, turbine: str, event: int, *, note: str = "") -> pb.Event:
        """Records that someone has seen an event. The note replaces an earlier one."""
        request = pb.AcknowledgeEventRequest(name=names.event(turbine, event), note=note)
        return self.call(self._event_service.AcknowledgeEvent, request)

    def summary(
        self,
        turbines: Turbines = None,
        *,
        farm: str | None = None,
        model: str = "power",
        start: Time | None = None,
        end: Time | None = None,
        by: Literal["day", "month", "year"] | None = None,
        time_zone: str | None = None,
        on_error: OnError | None = None,
    ) -> pd.DataFrame:
        """Each turbine's potential and measured energy, its losses by kind, and its availability.

        The turbine that falls furthest short is first. `start` and `end` bound the period, and `by`
        splits it into rows. Those days, and a bound without an offset, are in `time_zone`, by
        default UTC. The other arguments are those of `monitor`.
        """
        request = assessment_pb2.AssessFarmRequest(
            period=arguments.period(start, end, time_zone),
            model=model,
            by=arguments.enum("by", assessment_pb2.CalendarUnit, by),
            time_zone=time_zone or "",
        )
        method = AssessmentServiceStub(self.channel).AssessFarm
        wholes: list[pb.TurbineSummary] = []
        parts: dict[str, list[pb.TurbineSummary]] = {}
        for some in self._fleet(turbines, farm):
            request.filter.CopyFrom(some)
            for reply in self._retrying(lambda: list(method(request, timeout=self._timeout_s))):
                parts.setdefault(reply.turbine, []).extend(reply.parts)
                if reply.HasField("summary"):
                    wholes.append(reply.summary)
        wholes.sort(key=lambda whole: whole.measured_kwh - whole.potential_kwh)
        for whole in wholes:
            for warning in whole.warnings:
                warn(f"{names.turbine_in(whole.turbine)}: {warning}")
        wholes = sound(wholes, on_error)
        return tables.summary([row for whole in wholes for row in parts[whole.turbine] or [whole]])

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


def sound(results: list[Outcome], on_error: OnError | None) -> list[Outcome]:
    failed = (result for result in results if result.HasField("error"))
    report((from_status(one.error, names.turbine_in(one.turbine)) for one in failed), on_error)
    return [result for result in results if not result.HasField("error")]
