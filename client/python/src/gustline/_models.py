"""Training, versions and aliases."""

from collections.abc import Iterable
from datetime import timedelta
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from . import _arguments as arguments
from . import _frames as frames
from . import _names as names
from . import _tables as tables
from ._arguments import Time
from ._errors import invalid
from ._names import Farm
from ._operations import OperationCalls, Progress
from ._versions import Version, from_message
from .v1 import models_pb2 as pb
from .v1 import training_pb2, upkeep_pb2
from .v1.models_pb2_grpc import ModelServiceStub
from .v1.upkeep_pb2_grpc import UpkeepServiceStub

Family = Literal[
    "gp", "bins", "lowess", "svr", "forest", "linear", "mlp", "lstm", "som", "farm_map"
]


class ModelCalls(OperationCalls):
    @cached_property
    def _model_service(self) -> ModelServiceStub:
        return ModelServiceStub(self.channel)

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
        return self._finish_or_cancel(self.call(self._model_service.TrainModel, request), progress)

    def retrain(
        self,
        turbine: str | Farm,
        length: timedelta,
        *,
        model: str | None = None,
        challenge: timedelta | None = None,
        excluded_events: Iterable[int] = (),
        progress: Progress | None = None,
    ) -> Version:
        """As `train`, with the served version's settings, on the latest rows.

        Args:
            length: Read the rows of this long before the last one, counting a challenge's.
            model: The line of versions; by default `power`, or a `Farm`'s `farm-map`.
            excluded_events: The numbers of events to leave out, beside the periods that the served
                version left out.
        """
        request = upkeep_pb2.RetrainModelRequest(
            name=names.model(turbine, model),
            length=arguments.duration("length", length),
            challenge_period=arguments.duration("challenge", challenge),
            excluded_events=excluded_events,
        )
        operation = self.call(UpkeepServiceStub(self.channel).RetrainModel, request)
        return self._finish_or_cancel(operation, progress)

    def import_curve(
        self,
        frame: pd.DataFrame,
        turbine: str | None = None,
        *,
        model: str = "warranted",
        reference_density_kgm3: float | None = None,
    ) -> Version:
        """Makes a version of a power curve given as a table, such as a warranted one.

        Args:
            frame: `wind_speed_ms` and `power_kw`, as `export_curve` gives them.
            turbine: Whose curve it is, if the frame has no `turbine` column.
            model: The line of versions.
            reference_density_kgm3: The density that the table holds for; by default the frame's
                `air_density_kgm3`, or else 1.225.
        """
        readings = frames.read(frame, turbine, signals=False)
        if len(readings.turbines) != 1:
            raise invalid("turbine", "the frame must hold one turbine's curve; import each apart")
        for name in ("wind_speed_ms", "power_kw"):
            if name not in readings.columns:
                raise invalid(name, "the frame has no such column; add one")
        if reference_density_kgm3 is None:
            densities = readings.columns.get("air_density_kgm3", np.zeros(0))
            reference_density_kgm3, *others = set(densities[~np.isnan(densities)]) or [None]
            if others:
                raise invalid("air_density_kgm3", "has several values; select the rows of one")
        request = pb.ImportVersionRequest(
            name=names.model(readings.turbines[0], model),
            wind_speed_ms=readings.columns["wind_speed_ms"].tolist(),
            power_kw=readings.columns["power_kw"].tolist(),
            reference_density_kgm3=reference_density_kgm3,
        )
        return from_message(self.call(self._model_service.ImportVersion, request))

    def models(self, turbine: str | Farm) -> pd.DataFrame:
        """A row for each line of versions, in order of name."""
        request = pb.ListModelsRequest(parent=names.parent(turbine))
        pages = self._pages(self._model_service.ListModels, request)
        owner = "farm" if isinstance(turbine, Farm) else "turbine"
        return tables.models(owner, [model for page in pages for model in page.models])

    def version(
        self, turbine: str | Farm, version: int | str = "production", *, model: str | None = None
    ) -> Version:
        """The version that a number, `latest` or an alias stands for.

        Here and in the calls below, the line is by default `power`, or a `Farm`'s `farm-map`.
        """
        return from_message(self._version_named(names.version(turbine, model, version)))

    def versions(self, turbine: str | Farm, *, model: str | None = None) -> pd.DataFrame:
        """A row for each version, oldest first, with its held-out error and coverage."""
        request = pb.ListVersionsRequest(parent=names.model(turbine, model))
        pages = self._pages(self._model_service.ListVersions, request)
        return tables.versions([version for page in pages for version in page.versions])

    def model(self, turbine: str | Farm, model: str | None = None) -> pb.Model:
        """A line of versions, with its aliases and their history."""
        request = pb.GetModelRequest(name=names.model(turbine, model))
        return self.call(self._model_service.GetModel, request)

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

    def delete_alias(
        self, turbine: str | Farm, alias: str, *, model: str | None = None
    ) -> pb.Model:
        """Removes an alias other than `production`, and gives the line."""
        request = pb.DeleteAliasRequest(name=names.model(turbine, model), alias=alias)
        return self.call(self._model_service.DeleteAlias, request)

    def delete_version(
        self, turbine: str | Farm, version: int | str, *, model: str | None = None
    ) -> None:
        """Deletes a version that no alias points at."""
        request = pb.DeleteVersionRequest(name=names.version(turbine, model, version))
        self.call(self._model_service.DeleteVersion, request)

    def delete_model(self, turbine: str | Farm, model: str, *, force: bool = False) -> None:
        """Deletes a line that has no versions; with `force`, its versions and aliases too."""
        if model is None:
            raise invalid("model", "is None; name the line to delete")
        request = pb.DeleteModelRequest(name=names.model(turbine, model), force=force)
        self.call(self._model_service.DeleteModel, request)

    def _version_named(self, name: str) -> pb.Version:
        return self.call(self._model_service.GetVersion, pb.GetVersionRequest(name=name))
