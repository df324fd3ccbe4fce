"""Finding events and versions among many turbines."""

from collections.abc import Iterable
from functools import cached_property

import pandas as pd

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._arguments import Labels, Time
from ._errors import warn
from ._events import EventCalls, Turbines
from .v1 import events_pb2
from .v1 import fleet_pb2 as pb
from .v1.fleet_pb2_grpc import FleetServiceStub


class FleetCalls(EventCalls):
    @cached_property
    def _fleet_service(self) -> FleetServiceStub:
        return FleetServiceStub(self.channel)

    def search_events(
        self,
        turbines: Turbines = None,
        *,
        farm: str | None = None,
        labels: Labels | None = None,
        start: Time | None = None,
        end: Time | None = None,
        kinds: str | Iterable[str] | None = None,
        causes: str | Iterable[str] | None = None,
        severities: str | Iterable[str] | None = None,
        open: bool | None = None,
        acknowledged: bool | None = None,
    ) -> pd.DataFrame:
        """As `events`, with more conditions, all of which an event must meet.

        Args:
            labels: Only turbines that have all these: a dict, in which None is any value; or texts
                of the form `KEY=VALUE` or `KEY`.
            causes: Only these, such as `icing`.
            severities: Only these, of `low`, `medium` and `high`.
            open: Only those that are open, or with False only those that are not.
            acknowledged: Likewise.
        """
        wanted_kinds = arguments.enums("kinds", events_pb2.EventKind, kinds)
        wanted_causes = arguments.enums("causes", events_pb2.EventCause, causes)
        wanted_severities = arguments.enums("severities", events_pb2.Severity, severities)
        if [] in (wanted_kinds, wanted_causes, wanted_severities):
            return tables.events([])
        request = pb.SearchEventsRequest(
            labels=arguments.labels(labels),
            period=arguments.period(start, end),
            kinds=wanted_kinds,
            causes=wanted_causes,
            severities=wanted_severities,
            open=open,
            acknowledged=acknowledged,
        )
        return self._listed_events(self._fleet_service.SearchEvents, request, turbines, farm)

    def served_versions(
        self,
        turbines: Turbines = None,
        *,
        farm: str | None = None,
        labels: Labels | None = None,
        model: str = "power",
    ) -> pd.DataFrame:
        """A row for each turbine, in order of id, with the `production` version of one line.

        A turbine that nothing answers for has no `version`. One whose record is damaged has a
        `problem`, and gives a warning. Turbines are chosen as in `search_events`.
        """
        request = pb.ListServedVersionsRequest(labels=arguments.labels(labels), model=model)
        found: list[pb.ServedVersion] = []
        for some in self._filters(turbines, farm):
            request.filter.CopyFrom(some)
            for page in self._pages(self._fleet_service.ListServedVersions, request):
                found += page.served_versions
        found.sort(key=lambda one: names.turbine_in(one.turbine))
        for one in (one for one in found if one.HasField("problem")):
            turbine = names.turbine_in(one.turbine)
            warn(f"{turbine}: its served version cannot be read: {one.problem.description}")
        return tables.served(found)
