"""The health of components."""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from . import _arguments as arguments
from . import _frames as frames
from . import _limits as limits
from . import _names as names
from . import _split as split
from . import _tables as tables
from ._answers import RESTARTED
from ._arguments import Time
from ._errors import invalid, warn
from ._models import ModelCalls
from .v1 import events_pb2
from .v1 import health_pb2 as pb
from .v1.health_pb2_grpc import HealthServiceStub


@dataclasses.dataclass(frozen=True, eq=False)
class HealthScored:
    """What `Client.score_health` gives.

    Attributes:
        rows: A row for each of the frame's, with its index.
        events: Those that these rows ended, and one that is still open.
        state: To pass in with the turbine's next rows.
        earlier_onset: The time of an earlier call's last row, if these show it to be an onset.
    """

    rows: pd.DataFrame
    events: pd.DataFrame
    state: bytes
    earlier_onset: pd.Timestamp | None


class HealthCalls(ModelCalls):
    @cached_property
    def _health_service(self) -> HealthServiceStub:
        return HealthServiceStub(self.channel)

    def rank_signals(
        self,
        turbine: str,
        signals: str | Iterable[str] | None = None,
        *,
        start: Time | None = None,
        end: Time | None = None,
    ) -> pd.DataFrame:
        """A turbine's stored signals, by default all, by how closely they go with power."""
        request = pb.RankSignalsRequest(
            parent=names.turbine(turbine),
            period=arguments.period(start, end),
            signals=[] if signals is None else arguments.several(signals),
        )
        return tables.ranks(self.call(self._health_service.RankSignals, request).ranks)

    def score_health(
        self,
        frame: pd.DataFrame,
        turbine: str | None = None,
        *,
        state: bytes = b"",
        model: str = "health",
        version: int | str = "production",
    ) -> HealthScored:
        """Each of one turbine's rows' distance from healthy operation. The service stores nothing.

        Args:
            frame: Rows with times, the model's signals, and the power and outdoor temperature
                that it corrects them by.
            turbine: Whose rows they are, if the frame has no `turbine` column.
            state: The `state` of the previous result. Without it, scoring starts afresh.
            model: The line of versions.
            version: A number, `latest` or an alias.
        """
        readings = frames.read(frame, turbine, signals=False)
        if len(readings.turbines) != 1:
            raise invalid("turbine", "the frame must hold one turbine's rows; score each apart")
        if not isinstance(state, bytes):
            raise invalid("state", "must be bytes, as the `state` of a result is")
        found = self._version_named(names.version(readings.turbines[0], model, version))
        columns = frames.named(frame, found.report.features)
        readings = dataclasses.replace(readings, columns=columns)
        (places, times), start = readings.by_time(readings.turbines), 0
        replies: list[pb.ScoreHealthResponse] = []
        while start < len(places) or not replies:
            end = split.cut(times, start, limits.HEALTH_ROWS)
            rows = readings.rows(places[start:end])
            request = pb.ScoreHealthRequest(name=found.name, rows=rows, state_token=state)
            replies.append(self.call(self._health_service.ScoreHealth, request))
            start, state = end, replies[-1].state_token
        warnings = [RESTARTED] * replies[0].state_restarted
        for warning in dict.fromkeys(warnings + [one for own in replies for one in own.warnings]):
            warn(f"{readings.turbines[0]}: {warning}")
        table, earlier_onset = _table(replies, readings.turbines[0], times)
        table = table.iloc[np.argsort(places)].drop(columns=frame.index.names, errors="ignore")
        return HealthScored(table.set_axis(frame.index), _events(replies), state, earlier_onset)


def _table(
    replies: Sequence[pb.ScoreHealthResponse], turbine: str, times_ms: frames.Times
) -> tuple[pd.DataFrame, pd.Timestamp | None]:
    """In order of time, and with an onset that lies before all these rows."""

    def joined(name: str, dtype: str = "float64") -> frames.Numbers:
        return np.concatenate([np.array(getattr(one, name)[:], dtype=dtype) for one in replies])

    columns = {
        "turbine": turbine,
        "time": tables.times(times_ms),
        "deviation": joined("deviation"),
        "threshold": replies[0].threshold,
        "anomaly_score": joined("anomaly_score"),
        "onset": joined("onset", "bool"),
        "running_sum": joined("running_sum"),
        "version": names.number_in(replies[0].version),
    }
    table, earlier_onset = pd.DataFrame(columns), None
    for pieces in zip(*(reply.shares for reply in replies), strict=True):
        table[f"share_{pieces[0].name}"] = np.concatenate([piece.values[:] for piece in pieces])
    for reply in (one for one in replies if one.HasField("earlier_onset_unix_ms")):
        at = np.flatnonzero(times_ms == reply.earlier_onset_unix_ms)
        if len(at) and reply is not replies[0]:
            table.loc[int(at[0]), "onset"] = True
        else:
            earlier_onset = tables.times([reply.earlier_onset_unix_ms])[0]
    return table, earlier_onset


def _events(replies: Sequence[pb.ScoreHealthResponse]) -> pd.DataFrame:
    """An event that was open is given again, as it stands now."""
    ended: list[events_pb2.Event] = [e for one in replies[:-1] for e in one.events if not e.open]
    return tables.events([*ended, *replies[-1].events])
