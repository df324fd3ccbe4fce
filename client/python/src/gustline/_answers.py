"""Gathering the replies to a frame's pieces into one table, in the frame's own order."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from . import _names as names
from . import _tables as tables
from ._errors import GustlineError, from_status, invalid
from ._frames import Places, Readings
from .v1 import events_pb2
from .v1 import predictions_pb2 as pb

Result = pb.PredictResult | pb.ScoreResult

_PREDICTED = ("expected", "lower", "upper", "curve_lower", "curve_upper", "status")
_SCORED = (
    "residual",
    "z_score",
    "p_value",
    "anomaly_score",
    "operating_state",
    "potential_kw",
    "potential_source",
)
RESTARTED = "the state was of another version or other settings, so scoring started afresh"


@dataclass
class Progress:
    """One turbine's answer so far."""

    # What its next piece asks for: once a version has answered, that version.
    name: str
    token: bytes
    target: str | None = None
    error: GustlineError | None = None
    warnings: list[str] = field(default_factory=list)
    events: list[events_pb2.Event] = field(default_factory=list)
    neighbours: int = 0


class Answers:
    def __init__(self, readings: Readings, turbines: dict[str, Progress], *, scored: bool) -> None:
        self.readings = readings
        self.turbines = turbines
        self._scored = scored
        columns = _PREDICTED + _SCORED if scored else _PREDICTED
        self._values = {name: np.full(len(readings), np.nan) for name in columns}

    def take_in(self, turbine: str, places: Places, result: Result, lead_in: int) -> None:
        """The first `lead_in` rows have been answered before, with more of their history."""
        places = places[lead_in:]
        progress = self.turbines[turbine]
        if result.HasField("error"):
            progress.error = from_status(result.error, turbine)
            return
        progress.name, progress.target = result.version, result.predictions.target
        progress.warnings += result.warnings
        for name in _PREDICTED:
            self._values[name][places] = getattr(result.predictions, name)[lead_in:]
        if isinstance(result, pb.ScoreResult):
            for name in _SCORED:
                # A server of an earlier release lacks the last two.
                self._values[name][places] = getattr(result.scores, name)[lead_in:] or np.nan
            progress.token = result.state_token
            progress.neighbours = max(progress.neighbours, result.neighbour_count)
            progress.warnings += [RESTARTED] * result.state_restarted
            # An event that was open is given again, as it stands now.
            progress.events = [event for event in progress.events if not event.open]
            for event in result.events:
                # A copy, since the original would keep the whole reply in memory.
                copy = events_pb2.Event(turbine=names.turbine(turbine), version=result.version)
                progress.events.append(copy)
                progress.events[-1].MergeFrom(event)

    def answered(self) -> dict[str, Progress]:
        return {id: one for id, one in self.turbines.items() if one.target and one.error is None}

    def failures(self) -> list[GustlineError]:
        return [one.error for one in self.turbines.values() if one.error is not None]

    def warnings(self) -> list[str]:
        """Each once, however many turbines and pieces it came for."""
        sources: dict[str, list[str]] = {}
        for turbine, progress in self.answered().items():
            for warning in dict.fromkeys(progress.warnings):
                sources.setdefault(warning, []).append(turbine)
        return [f"{_listed(turbines)}: {warning}" for warning, turbines in sources.items()]

    def events(self) -> pd.DataFrame:
        def raised(event: events_pb2.Event) -> tuple[int, int]:
            return event.raise_time.ToMilliseconds(), event.watcher

        each = (sorted(one.events, key=raised) for one in self.answered().values())
        return tables.events([event for events in each for event in events])

    def table(self, index: pd.Index, axis: str, targets: Iterable[str]) -> pd.DataFrame:
        """The command line's columns. A turbine that failed has no answer in any of its rows."""
        readings, answered, targets = self.readings, self.answered(), sorted(targets)
        unit, *others = {target.rpartition("_")[2] for target in targets}
        if others:
            problem = f"predicts {' for some turbines and '.join(targets)} for others"
            raise invalid("model", f"{problem}; ask for them apart")
        numbers = [
            names.number_in(answered[id].name) if id in answered else None for id in self.turbines
        ]
        version = pd.array(numbers, dtype="Int64").take(readings.owners)
        values = {name: np.where(version.isna(), np.nan, all) for name, all in self._values.items()}

        def with_unit(*columns: str) -> tables.Columns:
            return {f"{name}_{unit}": values[name] for name in columns}

        def as_read(*columns: str) -> tables.Columns:
            return {name: readings.columns.get(name, np.nan) for name in columns}

        times_ms = readings.times_ms
        columns: tables.Columns = {
            "turbine": pd.Index(readings.turbines, dtype="str").take(readings.owners),
            "time": tables.times([tables.NO_TIME] * len(index) if times_ms is None else times_ms),
            **as_read(axis, *(targets if self._scored else ())),
            **with_unit("expected", "lower", "upper"),
        }
        if self._scored:
            columns |= {name: values[name] for name in ("p_value", "anomaly_score")}
        statuses = np.nan_to_num(values["status"])
        columns["status"] = tables.categories(pb.RowStatus.DESCRIPTOR, statuses)
        columns |= with_unit("curve_lower", "curve_upper")
        if self._scored:
            states = np.nan_to_num(values["operating_state"])
            columns |= with_unit("residual") | {"z_score": values["z_score"]}
            columns["operating_state"] = tables.categories(pb.OperatingState.DESCRIPTOR, states)
        columns["version"] = version
        if self._scored:
            sources = np.nan_to_num(values["potential_source"])
            columns["potential_kw"] = values["potential_kw"]
            columns["potential_source"] = tables.categories(pb.PotentialSource.DESCRIPTOR, sources)
        # pandas cannot group by, or reset, a name that is both a level and a column.
        kept = {name: column for name, column in columns.items() if name not in index.names}
        return pd.DataFrame(kept).set_axis(index)


def _listed(turbines: list[str]) -> str:
    rest = f" and {len(turbines) - 3} more" if len(turbines) > 3 else ""
    return ", ".join(turbines[:3]) + rest
