"""Resource names, such as `turbines/WTG_01/models/power/versions/3`."""

import numbers
from dataclasses import dataclass

from ._errors import invalid


@dataclass(frozen=True)
class Farm:
    """Stands for a farm where a call on versions takes a turbine's id, to reach the farm's map."""

    id: str


def _escaped(argument: str, id: object) -> str:
    if not isinstance(id, str):
        raise invalid(argument, f"must be an id as a string, not {type(id).__name__}")
    return id.replace("%", "%25").replace("/", "%2F")


def turbine(turbine_id: str) -> str:
    return "turbines/" + _escaped("turbine", turbine_id)


def parent(owner: str | Farm) -> str:
    return "farms/" + _escaped("farm", owner.id) if isinstance(owner, Farm) else turbine(owner)


def window(turbine_id: str, number: int) -> str:
    return f"{turbine(turbine_id)}/windows/{_segment('window', number)}"


def event(turbine_id: str, number: int) -> str:
    return f"{turbine(turbine_id)}/events/{_segment('event', number)}"


def webhook(number: int) -> str:
    return f"webhooks/{_segment('webhook', number)}"


def operation(id: str) -> str:
    return f"operations/{_segment('operation', id)}"


def model(owner: str | Farm, model_id: str | None) -> str:
    usual = "farm-map" if isinstance(owner, Farm) else "power"
    return f"{parent(owner)}/models/{_segment('model', usual if model_id is None else model_id)}"


def version(owner: str | Farm, model_id: str | None, which: int | str) -> str:
    return f"{model(owner, model_id)}/versions/{_segment('version', which)}"


def model_in(name: str) -> str | None:
    """The line that a version is in; None for an empty name."""
    return name.split("/")[3] if name else None


def turbine_in(name: str) -> str:
    """The id, as typed, of the turbine or the farm that a resource belongs to."""
    return name.split("/")[1].replace("%2F", "/").replace("%25", "%")


def number_in(name: str) -> int | None:
    """The number of a window, a version, an event or a webhook; None for an empty name."""
    return int(name.rpartition("/")[2]) if name else None


def _segment(argument: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise invalid(argument, f"must be a whole number or a name, not {type(value).__name__}")
    if "/" in str(value):
        raise invalid(argument, f'"{value}" has a slash; give only the last part of the name')
    return str(value)
