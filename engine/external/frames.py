"""Observations as mrip.h sends them. See "The binary format" in docs/other-languages.md."""

import math
import struct
from enum import IntEnum
from itertools import islice

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.errors import MripError
from mrip.engine.controls.log import DrawLog
from mrip.engine.series.block import Block
from mrip.engine.sim.simulation import Simulation

MAGIC, VERSION = b"MRIP", 1
MAX_BODY_BYTES = 1 << 24
_MAX_NUMBER = 128  # the largest number of a source or measure in a frame of draws
_HEAD = struct.Struct("=HHI")  # kind, measure, bytes in the body


class Kind(IntEnum):
    NAME = 1
    VALUES = 2
    LEVELS = 3
    CYCLES = 4
    END = 5
    RESET = 6
    PERIOD = 7
    QUIET = 8
    SOURCE = 9
    DRAWS = 10


_ITEM_BYTES = dict.fromkeys(Kind, 1) | {
    Kind.VALUES: 8,
    Kind.LEVELS: 16,
    Kind.CYCLES: 4,
    Kind.RESET: 8,
    Kind.DRAWS: 16,
}


class FrameParser:
    def __init__(self) -> None:
        self.observed = False  # since the caller last cleared it
        self.quiet = False  # the program has said that none of its lines is an observation
        self._data = memoryview(b"")
        self._greeted = False
        self._names: dict[int, str] = {}
        self._cycle_starts: dict[int, Ints] = {}
        self._sources: dict[int, str] = {}

    def feed(self, data: bytes) -> None:
        if data:
            self._data = memoryview(b"".join((self._data, data)) if self._data else data)

    def finish(self) -> None:
        if 0 < len(self._data) < self._next_size():
            raise _malformed("it ends in the middle of a frame")

    def deliver(self, sim: Simulation) -> bool:
        """Pass the frames to `sim`. Stops and returns True at the end of a replication."""
        while len(self._data) >= (size := self._next_size()):
            kind, measure, version = _HEAD.unpack_from(self._data)
            body, self._data = self._data[_HEAD.size : size], self._data[size:]
            if kind == Kind.QUIET:
                self.quiet = True
            elif not self._greeted:
                self._greeted = True
                if version != VERSION:
                    raise _malformed(
                        f"its version is {version}, not {VERSION}; rebuild the program"
                    )
            elif kind == Kind.END:
                self._sources.clear()
                return True
            elif kind == Kind.RESET:
                at = float(np.frombuffer(body)[0]) if body else math.nan
                sim.reset(None if math.isnan(at) else at)
            elif kind == Kind.PERIOD:
                sim.end_period()
            elif kind == Kind.NAME:
                self._names[measure] = str(body, errors="backslashreplace")
            elif kind == Kind.SOURCE:
                self._sources[measure] = str(body, errors="backslashreplace")
            elif kind == Kind.DRAWS:
                if sim._draws.open:
                    self._list_draws(np.frombuffer(body), sim._draws)
            elif measure not in self._names:
                raise _malformed(f"measure {measure} has no name")
            elif kind == Kind.CYCLES:
                self._cycle_starts[measure] = np.frombuffer(body, np.uint32).astype(np.int64)
            else:
                numbers = np.frombuffer(body)
                self._pass_on(
                    kind, measure, numbers if numbers.flags.aligned else numbers.copy(), sim
                )
        return False

    def _next_size(self) -> int:
        if len(self._data) < _HEAD.size:
            return _HEAD.size
        if self._data[: len(MAGIC)] == MAGIC:
            if self._greeted:
                raise MripError(
                    "A second program began to send observations on the same engine, and would "
                    "repeat the first one's random numbers. Let mrip start each execution."
                )
            return _HEAD.size
        kind, _, size = _HEAD.unpack_from(self._data)
        if not self._greeted and kind != Kind.QUIET:
            raise _malformed(f"it does not begin with {MAGIC.decode()}")
        if kind not in _ITEM_BYTES or size % _ITEM_BYTES[kind] or size > MAX_BODY_BYTES:
            raise _malformed(f"there is no frame of kind {kind} with {size:,} bytes")
        return _HEAD.size + int(size)

    def _list_draws(self, entries: Floats, log: DrawLog) -> None:
        """Add entries to `log`, translating the program's numbers for sources and measures."""
        if not np.abs(entries[::2]).max(initial=0) <= _MAX_NUMBER:
            raise _malformed("a draw has no source")
        numbers = np.zeros(2 * _MAX_NUMBER + 1, np.int64)  # negative ones count from the end
        for source, name in self._sources.items():
            numbers[min(source + 1, _MAX_NUMBER)] = log.given(name)
        for measure, name in islice(self._names.items(), _MAX_NUMBER // 2):
            if measure < _MAX_NUMBER // 2 and (number := log.number_of(name)):
                numbers[[-1 - 2 * measure, -2 - 2 * measure]] = number, number - 1
        log.told_the_order = True
        log.add_entries(numbers[entries[::2].astype(np.int64)], entries[1::2])

    def _pass_on(self, kind: int, measure: int, numbers: Floats, sim: Simulation) -> None:
        name, starts = self._names[measure], self._cycle_starts.pop(measure, None)
        self.observed |= len(numbers) > 0
        if kind == Kind.LEVELS:
            sim._levels(name, numbers[::2], numbers[1::2])
        elif not len(numbers):
            sim._add(name, Block(numbers))  # declares the measure, so that the run waits for it
        elif starts is None or not len(starts):
            sim.observe_many(name, numbers)
        elif starts[-1] < len(numbers) and (np.diff(starts) > 0).all():
            sim._add(name, Block(numbers, cycle_starts=starts))
        else:
            raise _malformed(f"the cycles of {name!r} are out of order or past its values")


def _malformed(cause: str) -> MripError:
    return MripError(f"The program's binary output cannot be read: {cause}.")
