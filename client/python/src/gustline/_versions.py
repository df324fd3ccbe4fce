"""A version, as the client gives it."""

from dataclasses import dataclass, field

from . import _names as names
from ._names import Farm
from .v1 import models_pb2 as pb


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


def from_message(message: pb.Version) -> Version:
    *_, model, _, number = message.name.split("/")
    id = names.turbine_in(message.name)
    owner = Farm(id) if message.name.startswith("farms/") else id
    return Version(owner, model, int(number), tuple(message.aliases), message)
