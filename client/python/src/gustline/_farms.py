"""Judging a farm by its map."""

from dataclasses import dataclass

import pandas as pd

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._arguments import Time
from ._connection import Connection
from .v1 import farms_pb2 as pb
from .v1.farms_pb2_grpc import FarmServiceStub


@dataclass(frozen=True, eq=False)
class FarmScored:
    """What `Client.score_farm` gives.

    Attributes:
        turbines: Each turbine's figures for the whole period.
        windows: Each turbine's in each window, with the published flags.
        events: Those within the map's budget of false alarms.
        rows: Each row's expected power on the farm's clock; empty unless asked for.
    """

    turbines: pd.DataFrame
    windows: pd.DataFrame
    events: pd.DataFrame
    rows: pd.DataFrame


class FarmCalls(Connection):
    def score_farm(
        self,
        farm: str | names.Farm,
        *,
        model: str = "farm-map",
        version: int | str = "production",
        start: Time | None = None,
        end: Time | None = None,
        with_rows: bool = False,
    ) -> FarmScored:
        """Judges a farm's stored rows against its map, afresh. The service stores nothing.

        Args:
            farm: The farm's id.
            model: The line of versions.
            version: A number, `latest` or an alias.
            start: The first time to read. Without it, the training rows are judged too.
            end: The first time not to read.
            with_rows: Give each row's expected power too.
        """
        owner = farm if isinstance(farm, names.Farm) else names.Farm(farm)
        request = pb.ScoreFarmRequest(
            name=names.version(owner, model, version),
            period=arguments.period(start, end),
            with_windows=True,
            with_rows=with_rows,
        )
        method = FarmServiceStub(self.channel).ScoreFarm
        replies = self._replies(method, request)
        events = [event for reply in replies for event in reply.events]
        return FarmScored(
            turbines=tables.mapped([reply for reply in replies if reply.HasField("result")]),
            windows=tables.stacked(pb.MapWindows, [(one.turbine, one.windows) for one in replies]),
            events=tables.events(sorted(events, key=lambda one: one.start_time.ToMilliseconds())),
            rows=tables.stacked(pb.MapRows, [(one.turbine, one.rows) for one in replies]),
        )
