"""The register of turbines."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import pandas as pd
from google.protobuf.field_mask_pb2 import FieldMask

from . import _arguments as arguments
from . import _names as names
from . import _split as split
from . import _tables as tables
from ._connection import Connection
from ._errors import invalid
from .v1 import turbines_pb2 as pb
from .v1.turbines_pb2_grpc import TurbineServiceStub

if TYPE_CHECKING:
    from typing_extensions import Unpack


class DataSheet(TypedDict, total=False):
    """What may be said of a turbine. None, or NaN, is "not known"."""

    rated_power_kw: float
    farm: str | None
    cut_in_ms: float | None
    cut_out_ms: float | None
    rotor_diameter_m: float | None
    hub_height_m: float | None
    hub_altitude_m: float | None
    regulation: Literal["pitch", "stall"] | None
    latitude_deg: float | None
    longitude_deg: float | None
    x_m: float | None
    y_m: float | None
    labels: Mapping[str, str] | None


class TurbineCalls(Connection):
    @cached_property
    def _turbine_service(self) -> TurbineServiceStub:
        return TurbineServiceStub(self.channel)

    def add_turbine(self, turbine: str, **sheet: Unpack[DataSheet]) -> pb.Turbine:
        """Registers a turbine under its tag. Only `rated_power_kw` is required."""
        request = pb.CreateTurbineRequest(turbine=_message(turbine, sheet), turbine_id=turbine)
        return self.call(self._turbine_service.CreateTurbine, request)

    def turbine(self, turbine: str) -> pb.Turbine:
        """One turbine's data sheet."""
        request = pb.GetTurbineRequest(name=names.turbine(turbine))
        return self.call(self._turbine_service.GetTurbine, request)

    def turbines(self, *, farm: str | None = None) -> pd.DataFrame:
        """A row for every turbine, or for each of one farm, in order of id."""
        return tables.turbines(self._list_turbines(farm))

    def update_turbine(self, turbine: str, **sheet: Unpack[DataSheet]) -> pb.Turbine:
        """Replaces the fields given, and no others. None clears one."""
        if not sheet:
            return self.turbine(turbine)
        request = pb.UpdateTurbineRequest(
            turbine=_message(turbine, sheet), update_mask=FieldMask(paths=list(sheet))
        )
        return self.call(self._turbine_service.UpdateTurbine, request)

    def delete_turbine(self, turbine: str, *, force: bool = False) -> None:
        """Deletes a turbine; with `force`, its windows and models too."""
        request = pb.DeleteTurbineRequest(name=names.turbine(turbine), force=force)
        self.call(self._turbine_service.DeleteTurbine, request)

    def _list_turbines(self, farm: str | None) -> list[pb.Turbine]:
        request = pb.ListTurbinesRequest(farm=farm or "")
        pages = self._pages(self._turbine_service.ListTurbines, request)
        return [turbine for page in pages for turbine in page.turbines]

    def _farms(self, farm: str | None = None) -> dict[str, str]:
        """Each turbine's farm."""
        return {names.turbine_in(one.name): one.farm for one in self._list_turbines(farm)}

    def _farms_together(self, turbines: list[str], most: int) -> list[list[str]]:
        return split.groups(turbines, self._farms() if len(turbines) > most else {}, most)


def _message(turbine: str, sheet: Mapping[str, Any]) -> pb.Turbine:
    message = pb.Turbine(name=names.turbine(turbine))
    for field, value in sheet.items():
        if field == "name" or field not in pb.Turbine.DESCRIPTOR.fields_by_name:
            known = ", ".join(DataSheet.__annotations__)
            raise invalid(field, f"is not on a turbine's data sheet, which has {known}")
        if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
            continue
        if field == "regulation":
            value = arguments.enum(field, pb.Regulation, value)
        try:
            message.MergeFrom(pb.Turbine(**{field: value}))
        except (TypeError, ValueError) as error:
            raise invalid(field, f"cannot be {value!r} ({error})") from None
    return message
