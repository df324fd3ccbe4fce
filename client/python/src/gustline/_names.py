"""Resource names, such as `turbines/WTG_01/models/power/versions/3`."""

import numbers

from ._errors import invalid


def turbine(turbine_id: str) -> str:
    if not isinstance(turbine_id, str):
        raise invalid("turbine", f"must be an id as a string, not {type(turbine_id).__name__}")
    return "turbines/" + turbine_id.replace("%", "%25").replace("/", "%2F")


def window(turbine_id: str, number: int) -> str:
    return f"{turbine(turbine_id)}/windows/{_segment('window', number)}"


def event(turbine_id: str, number: int) -> str:
    return f"{turbine(turbine_id)}/events/{_segment('event', number)}"


def model(turbine_id: str, model_id: str) -> str:
    return f"{turbine(turbine_id)}/models/{_segment('model', model_id)}"


def version(turbine_id: str, model_id: str, which: int | str) -> str:
    return f"{model(turbine_id, model_id)}/versions/{_segment('version', which)}"


def turbine_in(name: str) -> str:
    """The id, as typed, of the turbine that a resource belongs to."""
    return name.split("/")[1].replace("%2F", "/").replace("%25", "%")


def number_in(name: str) -> int | None:
    """The number of a window, a version or an event; None for an empty name."""
    return int(name.rpartition("/")[2]) if name else None


def _segment(argument: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise invalid(argument, f"must be a whole number or a name, not {type(value).__name__}")
    if "/" in str(value):
        raise invalid(argument, f'"{value}" has a slash; give only the last part of the name')
    return str(value)
