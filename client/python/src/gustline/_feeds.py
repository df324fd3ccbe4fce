"""Live feeds: rows of any turbines, which the service monitors as they come."""

import json
import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import grpc
import numpy as np
import pandas as pd

from . import _frames as frames
from . import _limits as limits
from . import _names as names
from . import _split as split
from ._connection import Connection
from ._errors import GustlineError, InvalidArgumentError, OnError, invalid, report, warn
from .v1 import feeds_pb2 as pb
from .v1.feeds_pb2_grpc import FeedServiceStub

Row = Mapping[str, Any]
# A request, and what the caller knows each of its rows by.
Piece = tuple[pb.IngestRequest, Sequence[Hashable]]

_REQUEST_BYTES = 8 * limits.VALUES_PER_MESSAGE
# The most that protobuf adds to a row's turbine, with its time; and to a name, with its reading.
_ROW_BYTES = 32
_READING_BYTES = 16


@dataclass(frozen=True)
class Ingested:
    """What became of the rows.

    Attributes:
        accepted: How many are durable now.
        unchanged: How many of those were stored already.
        refused: How many were not stored.
        refusals: The `row`, `turbine` and `reason` of those, up to 1,000 for each request. `row` is
            a frame's label, or a dict's place from 0.
    """

    accepted: int
    unchanged: int
    refused: int
    refusals: pd.DataFrame


class FeedCalls(Connection):
    @cached_property
    def _feed_service(self) -> FeedServiceStub:
        return FeedServiceStub(self.channel)

    def ingest(
        self,
        rows: pd.DataFrame | Row | Iterable[Row],
        turbine: str | None = None,
        *,
        on_error: OnError | None = None,
    ) -> Ingested:
        """Stores rows of any turbines, in any order. The service then monitors them by itself.

        It returns once they are durable. Sending a row twice changes nothing, so after any error,
        send them all again. A missing value replaces a stored reading; an absent column does not.

        Args:
            rows: A frame, as for `upload`; or one or more flat dicts, as for `POST /v1/rows`. An
                iterator is read until it ends or fills a request, so give an endless feed's rows
                in one call for each batch.
            turbine: Whose rows they are, if they do not say.
            on_error: Given the error of each row that is refused. Without it, the first is raised
                once the other rows have been stored.
        """
        read = _from_frame if isinstance(rows, pd.DataFrame) else _from_dicts
        accepted = unchanged = refused = 0
        refusals: list[tuple[Hashable, str, str]] = []
        warnings: dict[str, None] = {}
        for request, labels in read(rows, turbine):
            reply = self.call(self._feed_service.Ingest, request)
            accepted += reply.accepted_count
            unchanged += reply.unchanged_count
            refused += reply.refused_count
            refusals += [(labels[r.position - 1], r.turbine, r.reason) for r in reply.refused]
            warnings |= dict.fromkeys(reply.warnings)
        for warning in warnings:
            warn(warning)
        errors = _errors(refusals, refused)
        if errors and on_error is None:
            counts = f"{refused} of {accepted + refused} rows refused, and any others stored"
            errors[0].args = (f"{errors[0]} ({counts})",)
        report(errors, on_error)
        table = pd.DataFrame(refusals, columns=["row", "turbine", "reason"])
        return Ingested(accepted, unchanged, refused, table)


def _errors(refusals: list[tuple[Hashable, str, str]], refused: int) -> list[GustlineError]:
    code = grpc.StatusCode.INVALID_ARGUMENT
    errors: list[GustlineError] = []
    for label, turbine, reason in refusals:
        whose = f" ({turbine})" if turbine else ""
        message = f"row {label}{whose}: {reason}"
        errors.append(InvalidArgumentError(message, code, turbine=turbine or None))
    if unnamed := refused - len(refusals):
        errors.append(InvalidArgumentError(f"{unnamed} more rows were refused", code))
    return errors


def _from_frame(frame: Any, turbine: str | None) -> Iterator[Piece]:
    """In order of time, so that no request makes the service replay what an earlier one began."""
    if len(frame) == 0:
        return
    readings = frames.read_timed(frame, turbine)
    owners = [names.turbine(one) for one in readings.turbines]
    row_bytes = _ROW_BYTES + max(len(name.encode()) for name in owners)
    row_bytes += sum(_READING_BYTES + len(name.encode()) for name in readings.columns)
    most = min(
        limits.ITEMS_PER_LIST,
        # The service counts a row, its turbine and its time, and each reading and its name.
        limits.ITEMS_PER_REQUEST // (3 + 2 * len(readings.columns)),
        _REQUEST_BYTES // row_bytes,
    )
    places, times_ms = readings.in_order(np.arange(len(readings)))
    start = 0
    while start < len(places):
        end = split.cut(times_ms, start, max(1, most))
        some = places[start:end]
        request = pb.IngestRequest()
        values = np.column_stack([column[some] for column in readings.columns.values()]).tolist()
        for owner, time_ms, own in zip(
            readings.owners[some], times_ms[start:end].tolist(), values, strict=True
        ):
            row = request.rows.add(turbine=owners[owner])
            # Not FromMilliseconds, which would fail every row for one that is after the year 9999.
            row.time.seconds = time_ms // 1000
            row.time.nanos = time_ms % 1000 * 1_000_000
            row.readings.update(zip(readings.columns, own, strict=True))
        yield request, frame.index[some].tolist()
        start = end


def _from_dicts(rows: Any, turbine: str | None) -> Iterator[Piece]:
    """As JSON, so that the service judges each by the rules that it has for any other sender."""
    if isinstance(rows, Mapping | pd.Series):
        rows = [dict(rows.items())]
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        problem = f"must be a DataFrame, a dict or several dicts, not {type(rows).__name__}"
        raise invalid("rows", problem)
    texts: list[str] = []
    first = size = 0
    for place, row in enumerate(rows):
        text = _as_json(place, row, turbine)
        if texts and (len(texts) == limits.ITEMS_PER_LIST or size + len(text) > _REQUEST_BYTES):
            yield _array(texts, first)
            texts = []
            first = place
            size = 0
        texts.append(text)
        size += len(text) + 1
    if texts:
        yield _array(texts, first)


def _array(texts: list[str], first: int) -> Piece:
    request = pb.IngestRequest(json=f"[{','.join(texts)}]".encode())
    return request, range(first, first + len(texts))


def _as_json(place: int, row: object, turbine: str | None) -> str:
    if not isinstance(row, Mapping):
        # The service refuses it, by itself.
        return json.dumps(_plain(row))
    fields = {str(name): _plain(value) for name, value in row.items()}
    if turbine is not None and str(fields.setdefault("turbine", turbine)) != turbine:
        problem = f"row {place} is of {fields['turbine']}, but the call names {turbine}"
        raise invalid("turbine", f"{problem}; leave one of the two out")
    return json.dumps(fields, separators=(",", ":"))


def _plain(value: object) -> object:
    """A value that JSON has."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else str(value)
