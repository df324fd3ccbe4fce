"""Stored rows."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from . import _arguments as arguments
from . import _frames as frames
from . import _limits as limits
from . import _names as names
from . import _split as split
from . import _tables as tables
from ._arguments import Time
from ._connection import fresh_id
from ._errors import GustlineError, invalid, warn
from ._turbines import TurbineCalls
from .v1 import windows_pb2 as pb
from .v1.windows_pb2_grpc import WindowServiceStub


class WindowCalls(TurbineCalls):
    @cached_property
    def _window_service(self) -> WindowServiceStub:
        return WindowServiceStub(self.channel)

    def upload(self, frame: pd.DataFrame, turbine: str | None = None) -> pd.DataFrame:
        """Stores each turbine's rows as a window, and gives a row for each window.

        Rows that are too many for one window make several, each all or nothing. The frame is
        checked, and every turbine looked up, before any is stored. A misdated row is stored, with a
        warning.

        Args:
            frame: Rows with times. Numeric columns of the caller's own are kept as signals.
            turbine: Whose rows they are, if the frame has no `turbine` column.
        """
        readings = frames.read_timed(frame, turbine)
        for one in readings.turbines:
            self.turbine(one)
        windows = []
        for one, share in readings.by_turbine(np.arange(len(readings))).items():
            (places, times), start = readings.in_order(share), 0
            while start < len(places):
                # A later window's readings replace an earlier one's at the same time.
                end = split.cut(times, start, limits.VALUES_PER_WINDOW // readings.width)
                try:
                    windows.append(self._upload_window(one, readings, places[start:end]))
                except GustlineError as error:
                    error.turbine, error.args = one, (f"{one}: {error}",)
                    raise
                start = end
        for window in windows:
            for warning in window.warnings:
                warn(f"{names.turbine_in(window.name)}: {warning}")
        return tables.windows(windows)

    def windows(self, turbine: str) -> pd.DataFrame:
        """A row for each of a turbine's windows, in order of upload."""
        request = pb.ListWindowsRequest(parent=names.turbine(turbine))
        pages = self._pages(self._window_service.ListWindows, request)
        found = [window for page in pages for window in page.windows]
        # Only the reply to an upload has them.
        return tables.windows(found).drop(columns="warnings")

    def window(self, turbine: str, window: int) -> pb.Window:
        """One window, with the count and the range of each of its columns."""
        request = pb.GetWindowRequest(name=names.window(turbine, window))
        return self.call(self._window_service.GetWindow, request)

    def download(self, turbine: str, window: int) -> pd.DataFrame:
        """A window's rows, in order of time."""
        request = pb.DownloadWindowRequest(name=names.window(turbine, window))
        method = self._window_service.DownloadWindow
        replies = self._replies(method, request)
        return tables.rows(turbine, [reply.rows for reply in replies])

    def download_rows(
        self,
        turbine: str,
        *,
        start: Time | None = None,
        end: Time | None = None,
        columns: str | Iterable[str] | None = None,
    ) -> pd.DataFrame:
        """A turbine's rows across its windows, in order of time, as training would read them.

        Args:
            turbine: The turbine's id.
            start: The first time to read.
            end: The first time not to read.
            columns: Only these columns and signals. One that is not stored gives a warning.
        """
        wanted = [] if columns is None else arguments.several(columns)
        if columns is not None and not wanted:
            raise invalid("columns", "is empty; give names, or None for every column")
        request = pb.DownloadRowsRequest(
            parent=names.turbine(turbine), period=arguments.period(start, end), columns=wanted
        )
        replies = self._replies(self._window_service.DownloadRows, request)
        table = tables.rows(turbine, [reply.rows for reply in replies])
        if absent := [name for name in wanted if name not in table]:
            warn(f"{turbine}: the period's rows have no {', '.join(absent)}")
        return table

    def delete_window(self, turbine: str, window: int) -> None:
        """Deletes a window that no version was trained on."""
        request = pb.DeleteWindowRequest(name=names.window(turbine, window))
        self.call(self._window_service.DeleteWindow, request)

    def _upload_window(
        self, turbine: str, readings: frames.Readings, places: frames.Places
    ) -> pb.Window:
        header = pb.UploadWindowRequest(
            parent=names.turbine(turbine), request_id=fresh_id(), row_count=len(places)
        )
        step = max(1, limits.VALUES_PER_MESSAGE // readings.width)

        def messages() -> Iterator[pb.UploadWindowRequest]:
            yield header
            for first in range(0, len(places), step):
                yield pb.UploadWindowRequest(rows=readings.rows(places[first : first + step]))

        method = self._window_service.UploadWindow
        return self._retrying(lambda: method(messages(), timeout=self._timeout_s))
