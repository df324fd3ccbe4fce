"""The client of Gustline, a service for wind-turbine power curves: DataFrames in and out.

    with gustline.Client("http://127.0.0.1:50051") as client:
        client.add_turbine("WTG_01", rated_power_kw=2050)
        client.upload(history, "WTG_01")
        client.train("WTG_01")
        expected = client.predict(forecast, "WTG_01")

`gustline.v1` holds the generated messages and stubs.
"""

from ._changes import EventChange, EventChanges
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
from ._models import Version
from ._names import Farm
from ._performance import Trend
from ._predictions import Scored

__all__ = [
    "AbortedError",
    "AlreadyExistsError",
    "Client",
    "EventChange",
    "EventChanges",
    "FailedPreconditionError",
    "Farm",
    "FarmScored",
    "GustlineError",
    "GustlineWarning",
    "HealthScored",
    "Ingested",
    "InvalidArgumentError",
    "NotFoundError",
    "PermissionDeniedError",
    "Scored",
    "Trend",
    "UnauthenticatedError",
    "UnavailableError",
    "Version",
]
