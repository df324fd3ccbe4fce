"""Training, versions and aliases."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal

import grpc
import pandas as pd
from google.longrunning import operations_pb2_grpc
from google.longrunning import operations_proto_pb2 as operations_pb2

from . import _arguments as arguments
from . import _names as names
from . import _tables as tables
from ._arguments import Time
from ._connection import Connection
from ._errors import from_status
from ._names import Farm
from .v1 import models_pb2 as pb
from .v1 import training_pb2
from .v1.models_pb2_grpc import ModelServiceStub

Family = Literal[
    "gp", "bins", "lowess", "svr", "forest", "linear", "mlp", "lstm", "som", "farm_map"
]
Progress = Callable[[str, float], object]

# The time between two reports of progress.
_PROGRESS_EVERY_S = 0.3
_CANCEL_TIMEOUT_S = 5.0


@dataclass(frozen=True)
class Version:
    """An immutable, trained curve, health model or farm map.

    Attributes:
        turbine: The turbine's id; for a map, its `Farm`.
        model: The line of versions that it is in.
        number: Its number there.
        aliases: Those that pointed at it when it was read, `latest` among them.
        details: What was asked (`spec`) and found (`report`, `challenge`), as the API gives it.
    """

    turbine: str | Farm
    model: str
    number: int
    aliases: tuple[str, ...]
    details: pb.Version = field(repr=False, compare=False)


def _version(message: pb.Version) -> Version:
    *_, model, _, number = message.name.split("/")
    id = names.turbine_in(message.name)
    owner = Farm(id) if message.name.startswith("farms/") else id
    return Version(owner, model, int(number), tuple(message.aliases), message)


class ModelCalls(Connection):
    @cached_property
    def _model_service(self) -> ModelServiceStub:
        return ModelServiceStub(self.channel)

    @cached_property
    def _operations(self) -> Any:
        stub: Any = operations_pb2_grpc.OperationsStub
        return stub(self.channel)

    def train(
        self,
        turbine: str | Farm,
        *,
        model: str | None = None,
        curve: Literal["power", "rotor_speed", "pitch", "power_by_rotor_speed"] | None = None,
        family: Family | None = None,
        features: Iterable[str] | None = None,
        references: Iterable[str] | None = None,
        start: Time | None = None,
        end: Time | None = None,
        challenge: timedelta | None = None,
        spec: training_pb2.TrainingSpec | None = None,
        progress: Progress | None = None,
    ) -> Version:
        """Trains on a turbine's stored rows, and waits for the version. Ctrl-C cancels it.

        A line's first version is served at once; a later one when it is promoted.

        Args:
            turbine: The turbine's id; or a `Farm`, to train its map.
            model: The line of versions; by default the curve's name, `health` or `farm-map`.
            curve: Which curve; by default power against wind speed.
            family: The kind of model; by default a Gaussian process. `som` is a health model.
            features: The inputs, such as `air_density`; by default the weather inputs that help.
                For a health model, the signals to watch.
            references: For a map, the turbines whose wind it reads; by default ten, spread out.
            start: The first time to read.
            end: The first time not to read.
            challenge: Holds out this much from the end of the rows, and promotes the new version
                only if it beats the served one there.
            spec: Every other setting. The arguments above override it.
            progress: Called a few times a second with the stage, and the share done from 0 to 1.
        """
        request = pb.TrainModelRequest(
            name=names.parent(turbine) if model is None else names.model(turbine, model),
            spec=spec,
            challenge_period=arguments.duration("challenge", challenge),
        )
        if features is not None:
            request.spec.features[:] = arguments.several(features)
        if references is not None:
            request.spec.references[:] = arguments.several(references)
        if isinstance(turbine, Farm) and not request.spec.family:
            request.spec.family = training_pb2.FAMILY_FARM_MAP
        overrides = training_pb2.TrainingSpec(
            curve=arguments.enum("curve", training_pb2.CurveKind, curve),
            family=arguments.enum("family", training_pb2.Family, family),
            period=arguments.period(start, end),
        )
        request.spec.MergeFrom(overrides)
        operation = self.call(self._model_service.TrainModel, request)
        try:
            return self._finish(operation, progress)
        except KeyboardInterrupt:
            cancel = operations_pb2.CancelOperationRequest(name=operation.name)
            with contextlib.suppress(grpc.RpcError):
                self._operations.CancelOperation(cancel, timeout=_CANCEL_TIMEOUT_S)
            raise

    def version(
        self, turbine: str | Farm, version: int | str = "production", *, model: str | None = None
    ) -> Version:
        """The version that a number, `latest` or an alias stands for.

        Here and in the calls below, the line is by default `power`, or a `Farm`'s `farm-map`.
        """
        return _version(self._version_named(names.version(turbine, model, version)))

    def versions(self, turbine: str | Farm, *, model: str | None = None) -> pd.DataFrame:
        """A row for each version, oldest first, with its held-out error and coverage."""
        request = pb.ListVersionsRequest(parent=names.model(turbine, model))
        pages = self._pages(self._model_service.ListVersions, request)
        return tables.versions([version for page in pages for version in page.versions])

    def promote(
        self,
        turbine: str | Farm,
        version: int | str,
        *,
        model: str | None = None,
        alias: str = "production",
    ) -> pb.Model:
        """Points an alias at a version, and gives the line with its aliases and their history."""
        request = pb.PromoteVersionRequest(name=names.version(turbine, model, version), alias=alias)
        return self.call(self._model_service.PromoteVersion, request)

    def roll_back(
        self, turbine: str | Farm, *, model: str | None = None, alias: str = "production"
    ) -> pb.Model:
        """Undoes an alias's last promotion; called again, the one before."""
        request = pb.RollbackModelRequest(name=names.model(turbine, model), alias=alias)
        return self.call(self._model_service.RollbackModel, request)

    def _version_named(self, name: str) -> pb.Version:
        return self.call(self._model_service.GetVersion, pb.GetVersionRequest(name=name))

    def _finish(self, operation: operations_pb2.Operation, progress: Progress | None) -> Version:
        wait = operations_pb2.WaitOperationRequest(name=operation.name)
        # The service must answer within the request's own deadline.
        wait_s = min(_PROGRESS_EVERY_S, (self._timeout_s or float("inf")) / 2)
        wait.timeout.FromTimedelta(timedelta(seconds=wait_s))
        while True:
            metadata = pb.OperationMetadata()
            if progress is not None and operation.metadata.Unpack(metadata):
                progress(metadata.stage, metadata.progress)
            if operation.HasField("error"):
                raise from_status(operation.error)
            if operation.done:
                return _version(pb.Version.FromString(operation.response.value))
            operation = self.call(self._operations.WaitOperation, wait)
