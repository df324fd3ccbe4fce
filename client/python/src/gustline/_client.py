"""The client, put together from the calls of each service."""

from ._analysis import AnalysisCalls
from ._balance import BalanceCalls
from ._farms import FarmCalls
from ._feeds import FeedCalls
from ._fleet import FleetCalls
from ._health import HealthCalls
from ._models import ModelCalls
from ._performance import PerformanceCalls
from ._statuses import StatusCalls
from ._store import StoreCalls
from ._streams import StreamCalls
from ._turbines import TurbineCalls
from ._webhooks import WebhookCalls
from ._windows import WindowCalls


class Client(
    WindowCalls,
    StatusCalls,
    StreamCalls,
    AnalysisCalls,
    BalanceCalls,
    FleetCalls,
    StoreCalls,
    PerformanceCalls,
    FeedCalls,
    WebhookCalls,
    FarmCalls,
    HealthCalls,
    ModelCalls,
    TurbineCalls,
):
    """A connection to Gustline, which threads may share. It connects at its first call.

    A call that finds the service unavailable or busy is retried. Each change carries a request
    id, so a retry never acts twice. Work that is over the service's limits is split.
    """
