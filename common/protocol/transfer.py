"""Messages that carry a large model in pieces, which an engine asks for one at a time.

One large message would delay the heartbeat on a slow link, and the controller would keep a copy of
it for every engine that is still receiving it.
"""

import re
from collections.abc import Mapping
from typing import Any

from mrip.common import wire
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelSource

MIN_PIECE_BYTES, MAX_PIECE_BYTES = 2**13, 2**20
# The fields of a model that can be large. Each is sent as a separate part, because the designs of a
# sweep share some of them.
BULKY_FIELDS = ("files", "digests", "executables", "modules", "pickled", "params")


@immutable
class Part:
    """Describes one msgpack-encoded field of the model, which the Welcome leaves empty."""

    field: str
    digest: str
    size: int

    def check(self) -> None:
        if self.field not in BULKY_FIELDS or not re.fullmatch(r"[0-9a-f]{64}", self.digest):
            raise ProtocolError("a part of the model has an impossible name")


@immutable
class Manifest:
    """Answers the Hello of an engine that lacks these parts: fetch them, then say Hello again."""

    parts: tuple[Part, ...]


@immutable
class Fetch:
    sender: str
    host: str
    digest: str
    offset: int
    size: int  # the most bytes to send

    def check(self) -> None:
        if self.offset < 0 or self.size < 1:
            raise ProtocolError("a piece of the model is impossible")


@immutable
class Piece:
    digest: str
    offset: int
    data: bytes  # empty if the controller does not have the part, as just after it was resumed


def assemble(model: ModelSource, contents: Mapping[str, bytes]) -> ModelSource:
    """The whole model. `contents` has the bytes of each part, by the name of its field."""
    plain: dict[str, Any] = wire.unpack(wire.pack(model))
    return wire.build(ModelSource, plain | {key: wire.unpack(one) for key, one in contents.items()})
