"""The controller's one copy of a model's large fields, which engines fetch in pieces."""

from dataclasses import replace
from typing import Any, NamedTuple

from mrip.common import wire
from mrip.common.protocol.model import ModelSource, digest_of
from mrip.common.protocol.transfer import (
    BULKY_FIELDS,
    MAX_PIECE_BYTES,
    MIN_PIECE_BYTES,
    Fetch,
    Part,
    Piece,
)

MAX_INLINE_BYTES = 2**14  # a smaller field stays in the Welcome
BYTES_UNDER_WAY = 2**22  # to all engines together, unless there are very many
_MAX_PARTS = 32  # each design may have its own; a part that is dropped is made again when needed
_RECENT_SECONDS = 20.0
_EMPTY = ModelSource("reference", "")


class _Packed(NamedTuple):
    value: object  # kept, so that no other object gets its id
    part: Part
    content: bytes


class Parts:
    def __init__(self) -> None:
        self._packed: dict[int, _Packed] = {}  # by the id of the value; least recently used first
        self._fetching: dict[str, float] = {}  # when each engine last asked; oldest first

    def split(self, model: ModelSource) -> tuple[ModelSource, tuple[Part, ...]]:
        """Returns the model without its large fields, and a Part for each of them."""
        found = (self._part(name, getattr(model, name)) for name in BULKY_FIELDS)
        parts = tuple(filter(None, found))
        emptied: dict[str, Any] = {part.field: getattr(_EMPTY, part.field) for part in parts}
        return (replace(model, **emptied) if parts else model), parts

    def piece(self, fetch: Fetch, now: float) -> tuple[Piece, float]:
        """Returns the piece, and the share of the part that the engine then has."""
        self._fetching.pop(fetch.sender, None)
        self._fetching[fetch.sender] = now
        while self._fetching[oldest := next(iter(self._fetching))] < now - _RECENT_SECONDS:
            del self._fetching[oldest]
        affordable = max(BYTES_UNDER_WAY // len(self._fetching), MIN_PIECE_BYTES)
        end = fetch.offset + min(fetch.size, affordable, MAX_PIECE_BYTES)
        content = self._content(fetch.digest)
        share = end / max(len(content), 1)
        return Piece(fetch.digest, fetch.offset, content[fetch.offset : end]), share

    def _content(self, digest: str) -> bytes:
        known = (one.content for one in self._packed.values() if one.part.digest == digest)
        return next(known, b"")

    def _part(self, name: str, value: object) -> Part | None:
        if not value:
            return None
        if (packed := self._packed.pop(id(value), None)) is None:
            if len(content := wire.pack(value)) <= MAX_INLINE_BYTES:
                return None
            part = Part(name, digest_of(content), len(content))
            twins = (key for key, one in self._packed.items() if one.part == part)
            self._packed.pop(next(twins, 0), None)
            packed = _Packed(value, part, content)
        self._packed[id(value)] = packed
        if len(self._packed) > _MAX_PARTS:
            del self._packed[next(iter(self._packed))]
        return packed.part
