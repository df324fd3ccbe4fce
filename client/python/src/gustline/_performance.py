"""A turbine against its neighbours, over months of stored rows."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._arguments import Time
from ._errors import OnError, warn
from ._events import EventCalls, Turbines, sound
from .v1 import performance_pb2 as pb
from .v1.performance_pb2_grpc import PerformanceServiceStub


class Trend(NamedTuple):
    """A row for each turbine and month, and one for each step."""

    months: pd.DataFrame
    steps: pd.DataFrame


class PerformanceCalls(EventCalls):
    @cached_property
    def _performance_service(self) -> PerformanceServiceStub:
        return PerformanceServiceStub(self.channel)

    def trend(
        self,
        turbines: Turbines = None,
        *,
        farm: str | None = None,
        model: str = "power",
        start: Time | None = None,
        end: Time | None = None,
        on_error: OnError | None = None,
    ) -> Trend:
        """Each turbine's monthly performance against its neighbours, and its sensors' offsets.

        `steps` has the dates at which any of those changed. The arguments are those of `summary`.
        """
        found: list[pb.TurbineTrend] = []
        for some in self._fleet(turbines, farm):
            period = arguments.period(start, end)
            request = pb.GetTrendRequest(filter=some, period=period, model=model)
            found += self.call(self._performance_service.GetTrend, request).turbines
        for one in found:
            for warning in one.warnings:
                warn(f"{names.turbine_in(one.turbine)}: {warning}")
        return Trend(*tables.trend(sound(found, on_error)))

    def uplift(
        self,
        turbine: str,
        at: Time,
        *,
        start: Time | None = None,
        end: Time | None = None,
        references: str | Iterable[str] = (),
    ) -> pd.DataFrame:
        """The change of a turbine's energy from `at` on, against turbines that did not change.

        The first row is the answer. Then come each reference alone, and the placebos. By default
        the references are up to six of its farm.
        """
        request = pb.GetUpliftRequest(
            name=names.turbine(turbine),
            change_time=arguments.timestamp("at", at),
            period=arguments.period(start, end),
            references=map(names.turbine, arguments.several(references)),
        )
        reply = self.call(self._performance_service.GetUplift, request)
        for warning in reply.warnings:
            warn(f"{turbine}: {warning}")
        return tables.uplift(turbine, reply)

    def yaw(
        self,
        turbines: Turbines = None,
        *,
        farm: str | None = None,
        start: Time | None = None,
        end: Time | None = None,
        on_error: OnError | None = None,
    ) -> pd.DataFrame:
        """Each turbine's static yaw misalignment. Where the rows cannot tell, `note` says why."""
        found: list[pb.TurbineYaw] = []
        for some in self._fleet(turbines, farm):
            request = pb.GetYawRequest(filter=some, period=arguments.period(start, end))
            found += self.call(self._performance_service.GetYaw, request).turbines
        return tables.yaw(sound(found, on_error))
