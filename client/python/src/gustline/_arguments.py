"""From plain Python arguments to the API's times, enums and settings."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Any, Literal

import pandas as pd
from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from ._errors import invalid
from ._words import words
from .v1 import events_pb2, rows_pb2

Time = datetime | date | str
Labels = Mapping[str, str | None] | str | Iterable[str]
Detector = Literal["cusum", "fisher", "welch", "control_chart"]


def timestamp(argument: str, time: Time | None, zone: str | None = None) -> Timestamp | None:
    """As in the command line's flags, a date, or text without an offset, is in `zone` or UTC."""
    if time is None:
        return None
    if isinstance(time, datetime) and time.tzinfo is None:
        raise invalid(argument, f"{time} has no time zone; give it one")
    moment: object = None
    if isinstance(time, date):
        moment = pd.Timestamp(time)
    elif isinstance(time, str) and time[:4].isdigit():
        moment = pd.to_datetime(time, format="ISO8601", errors="coerce")
    if not isinstance(moment, pd.Timestamp):
        raise invalid(argument, f"{time!r} is no time; give a datetime, a date or ISO 8601 text")
    if zone and moment.tzinfo is None:
        try:
            moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        except (KeyError, ValueError):
            raise invalid(
                "time_zone", f"{zone!r} is unknown; give one such as Europe/Paris"
            ) from None
    stamp = Timestamp()
    stamp.FromMilliseconds(int(moment.to_datetime64().astype("datetime64[ms]").astype("int64")))
    return stamp


def period(start: Time | None, end: Time | None, zone: str | None = None) -> rows_pb2.Period | None:
    if start is None and end is None:
        return None
    return rows_pb2.Period(
        start_time=timestamp("start", start, zone), end_time=timestamp("end", end, zone)
    )


def duration(argument: str, length: timedelta | None) -> Duration | None:
    if length is None:
        return None
    if not isinstance(length, timedelta):
        raise invalid(argument, f"must be a timedelta, not {type(length).__name__}")
    wire = Duration()
    wire.FromTimedelta(length)
    return wire


def enum(argument: str, kind: Any, word: str | None) -> Any:
    """The value of a generated enum that a word names; for None, the one that sets nothing."""
    if word is None:
        return 0
    values = {known: number for number, known in words(kind.DESCRIPTOR).items()}
    value = values.get(str(word).replace("-", "_"))
    if value is None:
        raise invalid(argument, f"{word!r} is not one of {', '.join(values)}")
    return value


def farm(farm_id: str | None) -> str:
    """The API takes an empty id for every farm, which a caller's empty variable must not mean."""
    if farm_id == "":
        raise invalid("farm", "is empty; give a farm's id, or None for every farm")
    return farm_id or ""


def several(values: str | Iterable[str]) -> list[str]:
    """Each value once. A lone string is one value, and not its letters."""
    return [values] if isinstance(values, str) else list(dict.fromkeys(values))


def enums(argument: str, kind: Any, chosen: str | Iterable[str] | None) -> list[Any] | None:
    """None if there is no choice, which an empty choice must not be taken for."""
    return None if chosen is None else [enum(argument, kind, word) for word in several(chosen)]


def labels(wanted: Labels | None) -> list[str]:
    """As `KEY=VALUE`, or `KEY` for any value."""
    if not isinstance(wanted, Mapping):
        return [] if wanted is None else several(wanted)
    for key in (key for key in wanted if "=" in str(key)):
        raise invalid("labels", f'the key "{key}" has an equals sign; give the value apart')
    return [key if value is None else f"{key}={value}" for key, value in wanted.items()]


def detection(
    detector: Detector | None, threshold: float | None, losses_only: bool, weather_only: bool
) -> events_pb2.Detection:
    return events_pb2.Detection(
        detector=enum("detector", events_pb2.Detector, detector),
        threshold=threshold,
        losses_only=losses_only,
        weather_only=weather_only,
    )
