"""Reading a caller's DataFrame: checked once, into columns that cannot be misread."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import infer_dtype

from . import _names as names
from ._errors import invalid, warn
from .v1 import rows_pb2

Places = NDArray[np.intp]
Numbers = NDArray[np.float64]
Times = NDArray[np.int64]

# The numeric columns that `Rows` has a field for.
COLUMNS = tuple(
    field.name for field in rows_pb2.Rows.DESCRIPTOR.fields if field.type == field.TYPE_DOUBLE
)
_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True)
class Readings:
    """A frame's rows, in its own order."""

    # The ids, in order of first appearance.
    turbines: list[str]
    # For each row, its turbine's place among them.
    owners: Places
    times_ms: NDArray[np.int64] | None
    columns: dict[str, Numbers]

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def width(self) -> int:
        """The values in a row, counting its time."""
        return len(self.columns) + 1

    def by_time(self, turbines: list[str]) -> tuple[Places, NDArray[np.int64]]:
        """The places of these turbines' rows in order of time, and their times."""
        wanted = set(turbines)
        is_wanted = np.array([turbine in wanted for turbine in self.turbines], dtype=bool)
        return self.in_order(np.flatnonzero(is_wanted[self.owners]))

    def in_order(self, places: Places) -> tuple[Places, NDArray[np.int64]]:
        """Rows of one time, or without times, keep their order."""
        if self.times_ms is None:
            return places, np.zeros(len(places), dtype=np.int64)
        places = places[np.argsort(self.times_ms[places], kind="stable")]
        return places, self.times_ms[places]

    def by_turbine(self, places: Places) -> dict[str, Places]:
        """Each turbine's share of some rows, in the order given."""
        places = places[np.argsort(self.owners[places], kind="stable")]
        owners, firsts = np.unique(self.owners[places], return_index=True)
        shares = np.split(places, firsts)[1:]
        return {self.turbines[owner]: share for owner, share in zip(owners, shares, strict=True)}

    def rows(self, places: Places) -> rows_pb2.Rows:
        rows = rows_pb2.Rows()
        if self.times_ms is not None:
            rows.time_unix_ms.extend(self.times_ms[places].tolist())
        for name, values in self.columns.items():
            field = getattr(rows, name) if name in COLUMNS else rows.signals.add(name=name).values
            field.extend(values[places].tolist())
        return rows


def read(frame: pd.DataFrame, turbine: str | None, *, signals: bool) -> Readings:
    """With `signals`, the numeric columns of the caller's own are read too."""
    if not isinstance(frame, pd.DataFrame):
        raise invalid("frame", f"must be a pandas DataFrame, not {type(frame).__name__}")
    if frame.columns.nlevels > 1:
        raise invalid("frame", "has several levels of column names; flatten them to one")
    for name in frame.columns[frame.columns.duplicated()]:
        raise invalid(str(name), "several columns have this name; rename or drop all but one")
    turbines, owners = _turbines(frame, turbine)
    times_ms = _times_ms(frame)
    columns = named(frame, COLUMNS)
    if signals:
        columns |= _signals(frame)
    # Without a column, the service could not tell these rows from none.
    if len(frame) and not columns and times_ms is None:
        raise invalid("frame", f"has none of Gustline's columns, such as {COLUMNS[0]}; rename them")
    return Readings(turbines, owners, times_ms, columns)


def read_timed(frame: pd.DataFrame, turbine: str | None) -> Readings:
    """Rows that are to be stored."""
    readings = read(frame, turbine, signals=True)
    if len(readings) == 0 or not readings.columns:
        raise invalid("frame", "has no readings; give at least one row and one numeric column")
    if readings.times_ms is None:
        raise invalid("time", "the frame has no such column, and no index of times; add one")
    return readings


def named(frame: pd.DataFrame, wanted: Iterable[str]) -> dict[str, Numbers]:
    """Those of the wanted columns that the frame has."""
    found = {name: _find(frame, name) for name in wanted}
    return {name: _readings(frame, name, one) for name, one in found.items() if one is not None}


def _find(frame: pd.DataFrame, name: str) -> "pd.Series[Any] | None":
    """The column of that name, or else that level of the index."""
    if name in frame.columns:
        return frame[name]
    if name in frame.index.names:
        return pd.Series(frame.index.get_level_values(frame.index.names.index(name)))
    return None


def _row(frame: pd.DataFrame, is_faulty: Any) -> str:
    place = int(np.argmax(np.asarray(is_faulty)))
    return f"row {frame.index[place]}"


def _turbines(frame: pd.DataFrame, turbine: str | None) -> tuple[list[str], Places]:
    column = _find(frame, "turbine")
    if turbine is not None:
        names.turbine(turbine)
    if column is None:
        if turbine is None:
            raise invalid("turbine", "the frame has no such column; add one, or name the turbine")
        return [turbine], np.zeros(len(frame), dtype=np.intp)
    if column.isna().any():
        raise invalid("turbine", f"is missing in {_row(frame, column.isna())}; drop such rows")
    owners, found = pd.factorize(column)
    if infer_dtype(list(found)) not in ("string", "integer", "empty"):
        raise invalid("turbine", "must hold text, or else whole numbers; convert it to the ids")
    ids = [str(one) for one in found]
    if turbine is None:
        return ids, owners
    for other in (one for one in ids if one != turbine):
        problem = f"the frame has rows of {other}, but the call names {turbine}"
        raise invalid("turbine", f"{problem}; select that one's rows, or drop the column")
    return [turbine], owners


def _times_ms(frame: pd.DataFrame) -> NDArray[np.int64] | None:
    column = _find(frame, "time")
    if column is None and frame.index.dtype.kind == "M":
        column = pd.Series(frame.index)
    if column is None:
        return None
    if column.empty:
        return np.zeros(0, dtype=np.int64)
    if column.dtype.kind != "M":
        problem = f"holds {column.dtype}, not times of one zone"
        raise invalid("time", f"{problem}; convert it, as with pd.to_datetime(..., utc=True)")
    times = pd.DatetimeIndex(column)
    if times.tz is None:
        raise invalid("time", 'has no time zone; say which it is in, as with tz_localize("UTC")')
    if times.hasnans:
        raise invalid("time", f"is missing in {_row(frame, times.isna())}; drop such rows")
    return times.tz_convert(None).to_numpy().astype("datetime64[ms]").astype(np.int64)


def _numbers(column: "pd.Series[Any]") -> Numbers | None:
    """None unless every value is a real number or missing. Text is never parsed."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    present = column.notna().to_numpy()
    values = column.to_numpy(dtype=object)[present]
    if infer_dtype(values) not in _NUMERIC:
        return None
    numbers = np.full(len(column), np.nan)
    numbers[present] = values
    return numbers


def _readings(frame: pd.DataFrame, name: str, column: "pd.Series[Any]") -> Numbers:
    numbers = _numbers(column)
    if numbers is not None:
        return numbers
    cells = column.astype(object)
    is_odd = cells.notna() & pd.to_numeric(cells.astype(str), errors="coerce").isna()
    is_odd = is_odd if is_odd.any() else cells.map(lambda cell: isinstance(cell, str))
    is_odd = is_odd if is_odd.any() else cells.notna()
    problem = f"{_row(frame, is_odd)} holds {cells[is_odd].iloc[0]!r}, which is no number"
    raise invalid(name, f"{problem}; convert the column, as with pd.to_numeric")


def _squashed(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


_LOOKALIKES = {
    _squashed(spelling): name
    for name in COLUMNS
    for spelling in (name, name.rpartition("_")[0] or name)
}


def _signals(frame: pd.DataFrame) -> dict[str, Numbers]:
    signals, left_out = {}, []
    for name, column in frame.items():
        if name in ("turbine", "time", *COLUMNS):
            continue
        numbers = _numbers(column)
        if numbers is None:
            left_out.append(str(name))
            continue
        if not isinstance(name, str):
            raise invalid(str(name), "a column's name must be a string; rename or drop it")
        meant = _LOOKALIKES.get(_squashed(name))
        if meant is not None and meant not in frame.columns:
            warn(f'"{name}" is stored as a signal, which no curve reads; should it be {meant}?')
        signals[name] = numbers
    if left_out:
        warn(f"columns that are not numeric are left out: {', '.join(left_out)}")
    return signals
