"""The API's enums as the words that the command line prints."""

from typing import Any


def words(descriptor: Any) -> dict[int, str]:
    """Each value's word, such as `above_cut_out`. The value 0, which sets nothing, has none."""
    prefix = descriptor.values_by_number[0].name.removesuffix("UNSPECIFIED")
    values = (value for value in descriptor.values if value.number != 0)
    return {value.number: value.name.removeprefix(prefix).lower() for value in values}
