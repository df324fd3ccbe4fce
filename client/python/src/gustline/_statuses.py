"""Controllers' status logs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._arguments import Time
from ._errors import invalid, warn
from ._turbines import TurbineCalls
from .v1 import statuses_pb2 as pb
from .v1.statuses_pb2_grpc import StatusServiceStub

# With the longest texts, these still fit a message.
_ENTRIES_PER_REQUEST = 5000
_LONGEST_TEXTS = {"code": 128, "message": 500}


class StatusCalls(TurbineCalls):
    @cached_property
    def _status_service(self) -> StatusServiceStub:
        return StatusServiceStub(self.channel)

    def upload_statuses(
        self, frame: pd.DataFrame, turbine: str, *, categories: Mapping[Any, str] | None = None
    ) -> int:
        """Stores one turbine's status log, and gives the number of entries that were new.

        The whole frame is checked before any of it is stored. Sending it again changes nothing.

        Args:
            frame: `start`, and any of `end`, `code`, `message` and `category`. A category is one
                of IEC 61400-26, such as "forced_outage" or "Forced outage".
            turbine: The turbine's id.
            categories: The category of each code, in place of the frame's own.
        """
        if "start" not in frame:
            raise invalid("frame", "has no column start; rename its columns")
        table = {_text(code): word for code, word in (categories or {}).items()}
        rows = zip(frame.index, frame.to_dict("records"), strict=True)
        entries = [_entry(f"frame[{label!r}]", row, table) for label, row in rows]
        added = 0
        for first in range(0, len(entries), _ENTRIES_PER_REQUEST):
            some = entries[first : first + _ENTRIES_PER_REQUEST]
            request = pb.UploadStatusesRequest(parent=names.turbine(turbine), entries=some)
            reply = self.call(self._status_service.UploadStatuses, request)
            added += reply.added_count
            for warning in reply.warnings:
                warn(f"{turbine}: {warning}")
        return added

    def statuses(
        self, turbine: str, *, start: Time | None = None, end: Time | None = None
    ) -> pd.DataFrame:
        """A turbine's status entries that reach into a period, in order of their start."""
        period = arguments.period(start, end)
        request = pb.ListStatusesRequest(parent=names.turbine(turbine), period=period)
        pages = self._pages(self._status_service.ListStatuses, request)
        return tables.statuses([entry for page in pages for entry in page.entries])

    def delete_statuses(
        self, turbine: str, *, start: Time | None = None, end: Time | None = None
    ) -> int:
        """Deletes the entries that start in a period, by default all, and gives their number.

        If a reply is lost and the call retried, the number is only what the retry deleted.
        """
        period = arguments.period(start, end)
        request = pb.DeleteStatusesRequest(parent=names.turbine(turbine), period=period)
        return self.call(self._status_service.DeleteStatuses, request).deleted_count


def _text(value: Any) -> str:
    """A column of codes with a blank in it comes as floats."""
    if pd.isna(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _entry(place: str, row: Mapping[Any, Any], categories: Mapping[str, str]) -> pb.StatusEntry:
    start, end = (
        arguments.timestamp(f"{place}.{name}", None if pd.isna(row.get(name)) else row[name])
        for name in ("start", "end")
    )
    if start is None:
        raise invalid(f"{place}.start", "is missing; give one")
    if end is not None and end.ToMilliseconds() < start.ToMilliseconds():
        raise invalid(f"{place}.end", "is before the start; correct it, or leave it out")
    texts = {name: _text(row.get(name)) for name in _LONGEST_TEXTS}
    for name, most in _LONGEST_TEXTS.items():
        if len(texts[name].encode()) > most:
            raise invalid(f"{place}.{name}", f"is over {most} bytes; shorten it")
    word = categories.get(texts["code"], _text(row.get("category"))).lower().replace(" ", "_")
    return pb.StatusEntry(
        start_time=start,
        end_time=end,
        code=texts["code"],
        message=texts["message"],
        category=arguments.enum(f"{place}.category", pb.StatusCategory, word or None),
    )
