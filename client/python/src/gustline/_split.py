"""Cutting work into requests that fit the service's limits."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray


def cut(times: NDArray[np.int64], start: int, most: int) -> int:
    """Where a piece of at most `most` sorted rows ends, if it begins at `start`.

    Rows of one time stay together, unless they alone are too many.
    """
    end = start + most
    if end >= len(times):
        return len(times)
    first_of_time = int(np.searchsorted(times, times[end]))
    return first_of_time if first_of_time > start else end


def groups(turbines: Iterable[str], farms: Mapping[str, str], most: int) -> list[list[str]]:
    """Groups of at most `most` turbines. Only a farm that is larger than that is divided."""
    members: dict[tuple[str, str], list[str]] = {}
    for turbine in turbines:
        farm = farms.get(turbine, "")
        members.setdefault((farm, "" if farm else turbine), []).append(turbine)
    packed: list[list[str]] = []
    for together in members.values():
        if packed and len(packed[-1]) + len(together) <= most:
            packed[-1] += together
        else:
            packed += [together[first : first + most] for first in range(0, len(together), most)]
    return packed
