"""Upkeep of the whole store."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import grpc
import pandas as pd

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._connection import Connection
from ._errors import warn
from .v1 import store_pb2 as pb
from .v1 import upkeep_pb2
from .v1.store_pb2_grpc import StoreServiceStub
from .v1.upkeep_pb2_grpc import UpkeepServiceStub


@dataclass(frozen=True, eq=False)
class StoreChecked:
    """What `Client.check_store` gives.

    Attributes:
        entries: How many log entries were read.
        blobs: How many blobs were read.
        problems: The `turbine` and `description` of each piece of damage; empty if there is none.
    """

    entries: int
    blobs: int
    problems: pd.DataFrame


@dataclass(frozen=True, eq=False)
class GarbageCollected:
    """What `Client.collect_garbage` deleted, or in a dry run would delete.

    Attributes:
        blobs: How many blobs that nothing referred to.
        size_bytes: Their size.
        windows: How many windows that were past the retention time.
        entries: How many log entries and older archives, after they were folded.
        problems: Why some turbines were left as they are.
    """

    blobs: int
    size_bytes: int
    windows: int
    entries: int
    problems: pd.DataFrame


@dataclass(frozen=True, eq=False)
class StoreRepaired:
    """What `Client.repair_store` gives.

    Attributes:
        repairs: The `turbine`, `loss` and `damage` of each repair that was made, or would be.
        problems: What cannot be repaired, or has not been looked at.
    """

    repairs: pd.DataFrame
    problems: pd.DataFrame


class StoreCalls(Connection):
    @cached_property
    def _store_service(self) -> StoreServiceStub:
        return StoreServiceStub(self.channel)

    def check_store(self) -> StoreChecked:
        """Reads every log entry and every blob in use. Damage is given, with a warning."""
        pages = list(self._pages(self._store_service.CheckStore, pb.CheckStoreRequest()))
        problems = [problem for page in pages for problem in page.problems]
        return StoreChecked(
            entries=sum(page.entry_count for page in pages),
            blobs=sum(page.blob_count for page in pages),
            problems=_reported("the store is damaged", problems),
        )

    def collect_garbage(
        self,
        *,
        grace: timedelta | None = None,
        retention: timedelta | None = None,
        dry_run: bool = False,
    ) -> GarbageCollected:
        """Deletes the blobs that nothing refers to, and folds old log entries.

        If a reply is lost and the call retried, the counts lack what the lost call deleted.

        Args:
            grace: Spare younger blobs; by default 24 hours.
            retention: Also delete windows uploaded longer ago that no version was trained on.
            dry_run: Count, but delete nothing.
        """
        request = pb.CollectGarbageRequest(
            grace=arguments.duration("grace", grace),
            retention=arguments.duration("retention", retention),
            validate_only=dry_run,
        )
        pages = list(self._pages(self._store_service.CollectGarbage, request))
        problems = [problem for page in pages for problem in page.problems]
        return GarbageCollected(
            blobs=sum(page.blob_count for page in pages),
            size_bytes=sum(page.size_bytes for page in pages),
            windows=sum(page.window_count for page in pages),
            entries=sum(page.entry_count for page in pages),
            problems=_reported("some of the store was left as it is", problems),
        )

    def repair_store(self, *, apply: bool = False) -> StoreRepaired:
        """What must be given up for the store to be sound again; with `apply`, gives it up.

        Damage that is found gives a warning, and so does each repair that is made.
        """
        method = UpkeepServiceStub(self.channel).RepairStore
        failed = False

        def attempt(request: upkeep_pb2.RepairStoreRequest, timeout: float | None) -> Any:
            nonlocal failed
            try:
                return method(request, timeout=timeout)
            except grpc.RpcError:
                failed = True
                raise

        watched: Any = attempt
        repairs: list[upkeep_pb2.Repair] = []
        problems: list[pb.Problem] = []
        try:
            for page in self._pages(watched, upkeep_pb2.RepairStoreRequest(apply=apply)):
                repairs += page.repairs
                problems += page.problems
        finally:
            # Also if a later page fails, since no other call would list these losses again.
            for repair in repairs if apply else ():
                warn(f"{_whose(repair.turbine)}repaired {repair.damage}: {repair.loss}")
        if apply and failed:
            warn("a request was retried, so repairs may have been made that are not listed")
        if repairs and not apply:
            warn(
                f"the store needs repairs ({len(repairs)}); nothing was changed without apply=True"
            )
        return StoreRepaired(
            tables.repairs(repairs), _reported("some of the store is not repaired", problems)
        )

    def change_log(self, turbine: str | None = None) -> pd.DataFrame:
        """Who changed a turbine's windows, versions and aliases, oldest first.

        Without a turbine, who changed the register of turbines.
        """
        request = pb.ListChangesRequest(parent="" if turbine is None else names.turbine(turbine))
        pages = self._pages(self._store_service.ListChanges, request)
        return tables.changes([change for page in pages for change in page.changes])


def _whose(turbine: str) -> str:
    return turbine and f"{names.turbine_in(turbine)}: "


def _reported(headline: str, problems: Sequence[pb.Problem]) -> pd.DataFrame:
    """One warning, since a damaged turbine can have a thousand problems."""
    if problems:
        rest = f" (and {len(problems) - 1} more in `problems`)" if len(problems) > 1 else ""
        warn(f"{headline}: {_whose(problems[0].turbine)}{problems[0].description}{rest}")
    return tables.problems(problems)
