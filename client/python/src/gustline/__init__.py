"""The client of Gustline, a service for wind-turbine power curves: DataFrames in and out.

    with gustline.Client("http://127.0.0.1:50051") as client:
        client.add_turbine("WTG_01", rated_power_kw=2050)
        client.upload(history, "WTG_01")
        client.train("WTG_01")
        expected = client.predict(forecast, "WTG_01")

`gustline.v1` holds the generated messages and stubs.
"""

from ._analysis import Comparison, Evaluation, IecReport
from ._changes import EventChange, EventChanges, NewEvent, NewEvents
from ._client import Client
from ._errors import (
    AbortedError,
    AlreadyExistsError,
    FailedPreconditionError,
    GustlineError,
    GustlineWarning,
    InvalidArgumentError,
    NotFoundError,
    PermissionDeniedError,
    UnauthenticatedError,
    UnavailableError,
)
from ._farms import FarmScored
from ._feeds import Ingested
from ._health import HealthScored
from ._names import Farm
from ._operations import Operation
from ._performance import Trend
from ._predictions import Scored
from ._store import GarbageCollected, StoreChecked, StoreRepaired
from ._versions import Version

__all__ = [
    "AbortedError",
    "AlreadyExistsError",
    "Client",
    "Comparison",
    "Evaluation",
    "EventChange",
    "EventChanges",
    "FailedPreconditionError",
    "Farm",
    "FarmScored",
    "GarbageCollected",
    "GustlineError",
    "GustlineWarning",
    "HealthScored",
    "IecReport",
    "Ingested",
    "InvalidArgumentError",
    "NewEvent",
    "NewEvents",
    "NotFoundError",
    "Operation",
    "PermissionDeniedError",
    "Scored",
    "StoreChecked",
    "StoreRepaired",
    "Trend",
    "UnauthenticatedError",
    "UnavailableError",
    "Version",
]
