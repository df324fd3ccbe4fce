"""Messages as DataFrames, under the command line's column names where it has them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp
from numpy.typing import ArrayLike

from . import _names as names
from ._frames import COLUMNS
from ._words import words
from .v1 import (
    events_pb2,
    farms_pb2,
    fleet_pb2,
    health_pb2,
    metrics_pb2,
    models_pb2,
    performance_pb2,
    rows_pb2,
    statuses_pb2,
    store_pb2,
    training_pb2,
    turbines_pb2,
    upkeep_pb2,
    webhooks_pb2,
    windows_pb2,
)

Columns = dict[str, Any]

NO_TIME = np.iinfo(np.int64).min
_DTYPES = {bool: "bool", int: "int64", float: "float64", str: "str"}
_LOSSES = ("stop", "curtailment", "underperformance", "overperformance", "sensor", "drift")


def times(unix_ms: ArrayLike) -> pd.DatetimeIndex:
    """In UTC, with NaT for `NO_TIME`."""
    return pd.DatetimeIndex(np.array(unix_ms, dtype=np.int64).view("datetime64[ms]"), tz="UTC")


def categories(descriptor: Any, values: ArrayLike) -> "pd.Categorical[str]":
    """An enum's values as words; missing for 0, and for one that this release does not know."""
    known = words(descriptor)
    codes = pd.Index(list(known)).get_indexer(pd.Index(np.asarray(values, dtype=np.int64)))
    return pd.Categorical.from_codes(codes.tolist(), pd.Index(list(known.values())))


def columns_of(kind: type[Message], messages: Sequence[Message]) -> Columns:
    """A column for each field that fits in a cell, so that one added to the API shows too."""
    columns: Columns = {}
    for field in kind.DESCRIPTOR.fields:
        blank = getattr(kind(), field.name)
        values = [
            getattr(one, field.name) if not field.has_presence or one.HasField(field.name) else None
            for one in messages
        ]
        if isinstance(blank, Timestamp):
            unix_ms = [NO_TIME if value is None else value.ToMilliseconds() for value in values]
            columns[field.name] = times(unix_ms)
        elif isinstance(blank, int) and field.enum_type is not None:
            columns[field.name] = categories(field.enum_type, [value or 0 for value in values])
        elif type(blank) in _DTYPES:
            nullable = {bool: "boolean", int: "Int64"} if field.has_presence else {}
            columns[field.name] = pd.Series(values, dtype=(_DTYPES | nullable)[type(blank)])
        elif isinstance(blank, Mapping):
            columns[field.name] = pd.Series([dict(value or {}) for value in values], dtype=object)
        elif field.message_type is None:
            columns[field.name] = pd.Series([list(value or ()) for value in values], dtype=object)
    return columns


def _ids(resources: Iterable[str]) -> "pd.Series[str]":
    return pd.Series([names.turbine_in(name) for name in resources], dtype="str")


def _numbers(resources: Iterable[str]) -> "pd.Series[int]":
    return pd.Series([names.number_in(name) for name in resources], dtype="Int64")


def _models(versions: Iterable[str]) -> "pd.Series[str]":
    return pd.Series([names.model_in(name) for name in versions], dtype="str")


def arranged(columns: Columns, first: str, **renamed: str) -> pd.DataFrame:
    """The columns named in `first` lead, and the rest follow."""
    renamed |= {"create_time": "created", "update_time": "updated"}
    table = pd.DataFrame(columns).drop(columns="name", errors="ignore").rename(columns=renamed)
    return table[list(dict.fromkeys([*first.split(), *table.columns]))]


def turbines(found: Sequence[turbines_pb2.Turbine]) -> pd.DataFrame:
    columns = columns_of(turbines_pb2.Turbine, found)
    return arranged(columns | {"turbine": _ids(columns["name"])}, "turbine farm")


def windows(found: Sequence[windows_pb2.Window]) -> pd.DataFrame:
    columns = columns_of(windows_pb2.Window, found)
    columns |= {"turbine": _ids(columns["name"]), "window": _numbers(columns["name"])}
    return arranged(
        columns, "turbine window rows first_time last_time size_bytes", row_count="rows"
    )


def rows(turbine: str, parts: Sequence[rows_pb2.Rows]) -> pd.DataFrame:
    """The messages of one download, which all have the same columns."""
    pieces: dict[str, list[Any]] = {}
    for part in parts:
        fields = [(name, getattr(part, name)) for name in COLUMNS if getattr(part, name)]
        for name, values in fields + [(signal.name, signal.values) for signal in part.signals]:
            pieces.setdefault(name, []).append(np.array(values[:]))
    stamps = [np.array(part.time_unix_ms[:], dtype=np.int64) for part in parts]
    unix_ms = np.concatenate([np.zeros(0, dtype=np.int64), *stamps])
    columns = {name: np.concatenate(values) for name, values in pieces.items()}
    return pd.DataFrame({"turbine": turbine, "time": times(unix_ms), **columns})


def versions(found: Sequence[models_pb2.Version]) -> pd.DataFrame:
    columns = columns_of(models_pb2.Version, found)
    specs = columns_of(training_pb2.TrainingSpec, [version.spec for version in found])
    reports = columns_of(training_pb2.TrainingReport, [version.report for version in found])
    owner = "farm" if any(one.name.startswith("farms/") for one in found) else "turbine"
    columns |= {owner: _ids(columns["name"]), "version": _numbers(columns["name"])}
    columns["family"] = specs["family"]
    columns |= {name: reports[name] for name in ("target", "features", "rows_used")}
    for metric in ("rmse", "coverage"):
        held_out = (version.report.held_out for version in found)
        values = [
            getattr(one.overall, metric) if one.HasField("overall") else None for one in held_out
        ]
        columns[metric] = pd.Series(values, dtype="float64")
    return arranged(
        columns, f"{owner} version aliases family target features rows_used rmse coverage"
    )


def models(owner: str, found: Sequence[models_pb2.Model]) -> pd.DataFrame:
    columns = columns_of(models_pb2.Model, found)
    columns |= {owner: _ids(columns["name"]), "model": _models(columns["name"])}
    served = [one.aliases.get("production") for one in found]
    columns["production"] = pd.Series(served, dtype="Int64")
    return arranged(columns, f"{owner} name production latest_version aliases", model="name")


def served(found: Sequence[fleet_pb2.ServedVersion]) -> pd.DataFrame:
    columns = columns_of(fleet_pb2.ServedVersion, found)
    columns["model"] = _models(columns["version"])
    columns |= {"turbine": _ids(columns["turbine"]), "version": _numbers(columns["version"])}
    columns["latest_version"] = pd.Series(
        [one.latest_version or None for one in found], dtype="Int64"
    )
    ages = [one.age.ToTimedelta() if one.HasField("age") else None for one in found]
    columns["age"] = pd.Series(ages, dtype="timedelta64[us]")
    judged = pd.Series([one.HasField("held_out") for one in found], dtype="bool")
    metrics = columns_of(metrics_pb2.Metrics, [one.held_out for one in found])
    columns |= {name: metrics[name].where(judged) for name in ("rmse", "coverage")}
    columns["problem"] = pd.Series([one.problem.description for one in found], dtype="str")
    return arranged(
        columns,
        "turbine farm name version latest_version created age last_row family target rmse "
        "coverage problem",
        model="name",
        last_row_time="last_row",
    )


def events(found: Sequence[events_pb2.Event]) -> pd.DataFrame:
    columns = columns_of(events_pb2.Event, found)
    columns |= {"turbine": _ids(columns["turbine"]), "event": _numbers(columns["name"])}
    columns |= {"model": _models(columns["version"]), "version": _numbers(columns["version"])}
    return arranged(
        columns,
        "turbine start raised end kind cause lost_kwh severity open event name version "
        "acknowledged note evidence",
        model="name",
        start_time="start",
        raise_time="raised",
        end_time="end",
        acknowledge_time="acknowledged",
    )


def monitored(found: Sequence[events_pb2.MonitorResult]) -> pd.DataFrame:
    columns = columns_of(events_pb2.MonitorResult, found)
    columns["model"] = _models(columns["version"])
    columns |= {"turbine": _ids(columns["turbine"]), "version": _numbers(columns["version"])}
    return arranged(
        columns,
        "turbine name version",
        model="name",
        row_count="rows",
        checkpoint_time="checkpoint",
        new_event_count="new_events",
        open_event_count="open_events",
        neighbour_count="neighbours",
        replay_time="replayed_after",
        withdrawn_event_count="withdrawn_events",
    )


def webhooks(found: Sequence[webhooks_pb2.Webhook]) -> pd.DataFrame:
    columns = columns_of(webhooks_pb2.Webhook, found)
    del columns["secret"]
    return arranged(
        columns | {"webhook": _numbers(columns["name"])},
        "webhook url farm min_severity style delivered last_delivery failures next_try missed "
        "last_error",
        delivered_count="delivered",
        last_delivery_time="last_delivery",
        failure_count="failures",
        retry_time="next_try",
        missed_count="missed",
    )


def _lost_kwh(found: Sequence[events_pb2.TurbineSummary], kind: str) -> "pd.Series[float]":
    number = events_pb2.EventKind.Value(f"EVENT_KIND_{kind.upper()}")
    kwh = [sum(own.energy_kwh for own in one.losses if own.kind == number) for one in found]
    return pd.Series(kwh, dtype="float64")


def balance(found: Sequence[events_pb2.TurbineSummary]) -> pd.DataFrame:
    columns = columns_of(events_pb2.TurbineSummary, found)
    columns |= {"turbine": _ids(columns["turbine"]), "version": _numbers(columns["version"])}
    losses = {f"{kind}_kwh": _lost_kwh(found, kind) for kind in _LOSSES}
    first = "turbine period version hours potential_kwh expected_kwh measured_kwh lost_kwh"
    return arranged(columns | losses, " ".join([first, *losses]), row_count="rows")


def summary(found: Sequence[events_pb2.TurbineSummary]) -> pd.DataFrame:
    columns = columns_of(events_pb2.TurbineSummary, found)

    return pd.DataFrame(
        {
            "turbine": _ids(columns["turbine"]),
            "hours": columns["hours"],
            "expected_mwh": columns["expected_kwh"] / 1000,
            "measured_mwh": columns["measured_kwh"] / 1000,
            "shortfall_pct": columns["shortfall_pct"],
            **{f"{kind}_mwh": _lost_kwh(found, kind) / 1000 for kind in _LOSSES},
            "other_mwh": columns["other_kwh"] / 1000,
            "period": [one.period or np.nan for one in found],
            "potential_mwh": columns["potential_kwh"] / 1000,
            "no_data_hours": columns["no_data_hours"],
            "no_data_mwh": columns["no_data_kwh"] / 1000,
            "icing_mwh": columns["icing_kwh"] / 1000,
            "downtime_mwh": columns["downtime_kwh"] / 1000,
            **{
                f"{of}_availability": columns[f"{of}_availability"]
                for of in ("time", "energy", "data")
            },
        }
    )


def statuses(found: Sequence[statuses_pb2.StatusEntry]) -> pd.DataFrame:
    columns = columns_of(statuses_pb2.StatusEntry, found)
    return arranged(columns, "start end code message category", start_time="start", end_time="end")


def _harmed(resources: Iterable[str]) -> "pd.Series[str]":
    """Empty for damage that is no one turbine's."""
    return pd.Series([name and names.turbine_in(name) for name in resources], dtype="str")


def problems(found: Sequence[store_pb2.Problem]) -> pd.DataFrame:
    columns = columns_of(store_pb2.Problem, found)
    return arranged(columns | {"turbine": _harmed(columns["turbine"])}, "turbine")


def repairs(found: Sequence[upkeep_pb2.Repair]) -> pd.DataFrame:
    columns = columns_of(upkeep_pb2.Repair, found)
    return arranged(columns | {"turbine": _harmed(columns["turbine"])}, "turbine loss damage")


def changes(found: Sequence[store_pb2.StoredChange]) -> pd.DataFrame:
    columns = columns_of(store_pb2.StoredChange, found)
    return arranged(columns, "time by", change_time="time", changed_by="by", description="change")


def trend(found: Sequence[performance_pb2.TurbineTrend]) -> tuple[pd.DataFrame, pd.DataFrame]:
    def table(kind: type[Message], field: str) -> Columns:
        rows = [(one.turbine, part) for one in found for part in getattr(one, field)]
        ids = _ids(turbine for turbine, _ in rows)
        return {"turbine": ids} | columns_of(kind, [part for _, part in rows])

    months = table(performance_pb2.TrendMonth, "months")
    steps = table(performance_pb2.TrendStep, "steps")
    return arranged(months, "turbine", day_count="days", start_time="start"), arranged(
        steps, "turbine"
    )


def uplift(turbine: str, found: performance_pb2.GetUpliftResponse) -> pd.DataFrame:
    def row(own: str, role: str, references: Iterable[str], part: Any) -> dict[str, Any]:
        return {
            "turbine": own,
            "role": role,
            "references": [names.turbine_in(name) for name in references],
            "uplift_pct": part.change_pct.value,
            "lower_pct": part.change_pct.lower,
            "upper_pct": part.change_pct.upper,
            "significant": part.change_pct.significant,
            "uplift_mwh": found.change_kwh / 1000 if part is found else np.nan,
            "hours_before": part.hours_before,
            "hours_after": part.hours_after,
        }

    rows = [row(turbine, "answer", (pair.reference for pair in found.references), found)]
    for role, pairs in (("reference", found.references), ("placebo", found.placebos)):
        rows += [row(names.turbine_in(one.turbine), role, [one.reference], one) for one in pairs]
    return pd.DataFrame(rows)


def yaw(found: Sequence[performance_pb2.TurbineYaw]) -> pd.DataFrame:
    def angles(field: str) -> "pd.Series[float]":
        known = [None if one.cannot_tell else getattr(one.misalignment_deg, field) for one in found]
        return pd.Series(known, dtype="float64")

    columns = columns_of(performance_pb2.TurbineYaw, found) | {
        "turbine": _ids(one.turbine for one in found),
        "misalignment_deg": angles("value"),
        "lower_deg": angles("lower"),
        "upper_deg": angles("upper"),
    }
    return arranged(columns, "turbine misalignment_deg lower_deg upper_deg", cannot_tell="note")


def ranks(found: Sequence[health_pb2.SignalRank]) -> pd.DataFrame:
    columns = columns_of(health_pb2.SignalRank, found)
    return arranged(columns, "signal rows kernel_correlation", row_count="rows")


def mapped(firsts: Sequence[farms_pb2.ScoreFarmResponse]) -> pd.DataFrame:
    """From each turbine's first message."""
    results = [first.result for first in firsts]
    columns = columns_of(farms_pb2.Agreement, [result.overall for result in results])
    columns["normal_nmse"] = columns_of(farms_pb2.Agreement, [one.normal for one in results])[
        "nmse"
    ]
    columns |= columns_of(farms_pb2.MapResult, results)
    columns["turbine"] = _ids(first.turbine for first in firsts)
    columns["version"] = _numbers(first.version for first in firsts)
    return arranged(
        columns,
        "turbine",
        row_count="rows",
        window_count="windows",
        flagged_window_count="flagged_windows",
        distrusted_row_count="distrusted_rows",
    )


def stacked(kind: type[Message], parts: Sequence[tuple[str, Message]]) -> pd.DataFrame:
    """Messages whose fields are all columns, each with its turbine's name, one after another."""
    columns: Columns = {}
    for field in kind.DESCRIPTOR.fields:
        dtype = {field.TYPE_DOUBLE: "float64", field.TYPE_BOOL: "bool"}.get(field.type, "int64")
        pieces = [np.array(getattr(part, field.name)[:], dtype=dtype) for _, part in parts]
        values = np.concatenate([np.zeros(0, dtype=dtype), *pieces])
        name = field.name.removesuffix("_unix_ms")
        columns[name] = values if name == field.name else times(values)
        lengths = [len(piece) for piece in pieces]
    columns["turbine"] = _ids(name for name, _ in parts).repeat(lengths).reset_index(drop=True)
    return arranged(columns, "turbine", row_count="rows")
