"""Energy balances of stored rows."""

from typing import Literal

import pandas as pd

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._arguments import Time
from ._errors import OnError, warn
from ._events import EventCalls, Turbines, sound
from .v1 import assessment_pb2
from .v1 import events_pb2 as pb
from .v1.assessment_pb2_grpc import AssessmentServiceStub


class BalanceCalls(EventCalls):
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
            for reply in self._replies(method, request):
                parts.setdefault(reply.turbine, []).extend(reply.parts)
                if reply.HasField("summary"):
                    wholes.append(reply.summary)
        wholes.sort(key=lambda whole: whole.measured_kwh - whole.potential_kwh)
        for whole in wholes:
            for warning in whole.warnings:
                warn(f"{names.turbine_in(whole.turbine)}: {warning}")
        wholes = sound(wholes, on_error)
        return tables.summary([row for whole in wholes for row in parts[whole.turbine] or [whole]])

    def balance(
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
        """The rows of `summary`, with every field of the API's `TurbineSummary`, and in kWh.

        They come in one reply for each 1,000 turbines, which the service refuses if it would be
        over 4 MiB. `summary` has no such limit.
        """
        period = arguments.period(start, end, time_zone)
        unit = arguments.enum("by", assessment_pb2.CalendarUnit, by)
        found: list[pb.TurbineSummary] = []
        for some in self._fleet(turbines, farm):
            if by is None:
                whole = pb.SummarizeFarmRequest(filter=some, period=period, model=model)
                found += self.call(self._event_service.SummarizeFarm, whole).turbines
            else:
                request = assessment_pb2.GetBalanceRequest(
                    filter=some, period=period, model=model, by=unit, time_zone=time_zone or ""
                )
                found += self.call(AssessmentServiceStub(self.channel).GetBalance, request).balances
        # Each reply is in order, but a large fleet has several.
        surplus_kwh = dict.fromkeys((one.turbine for one in found), 0.0)
        for one in found:
            surplus_kwh[one.turbine] += one.measured_kwh - one.potential_kwh
            for warning in one.warnings:
                warn(f"{names.turbine_in(one.turbine)}: {warning}")
        found.sort(key=lambda one: surplus_kwh[one.turbine])
        return tables.balance(sound(found, on_error))
