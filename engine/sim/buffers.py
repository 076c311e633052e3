"""Where observations wait until there are enough of them for numpy."""

from array import array

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import MripError
from mrip.engine.series.block import CHANGE, Block, LevelBlock, pack_change


def _drain(buffer: "array[float]") -> Floats:
    values = np.array(buffer)
    del buffer[:]
    return values


class ObservationBuffer:
    def __init__(self) -> None:
        self.values = array("d")
        self._cycle_starts: list[int] = []

    def __len__(self) -> int:
        return len(self.values)

    def open_cycle(self) -> None:
        if self._cycle_starts[-1:] != [len(self.values)]:
            self._cycle_starts.append(len(self.values))

    def take(self) -> Block:
        return self.to_block(_drain(self.values))

    def to_block(self, values: Floats) -> Block:
        """The next values as a block, with the cycles that start among them."""
        if not self._cycle_starts:
            return Block(values)
        starts = np.array(self._cycle_starts)
        self._cycle_starts = [0] if starts[-1] == len(values) else []
        return Block(values, cycle_starts=starts[starts < len(values)])


class LevelBuffer:
    """A level becomes an observation when the next change says how long it held."""

    def __init__(self, name: str) -> None:
        self.changes: list[bytes] = []  # each from `pack_change`, or many of them joined
        self._joined = 0  # how many more changes there are than items in that list
        self._taken: tuple[float, float] | None = None  # the last change that `take` has seen
        self._name = name

    def __len__(self) -> int:
        return len(self.changes) + self._joined

    @property
    def latest(self) -> tuple[float, float] | None:
        """The level's value, and since when it has had it."""
        return CHANGE.unpack(self.changes[-1][-CHANGE.size :]) if self.changes else self._taken

    def append(self, value: float, time: float) -> None:
        self.changes.append(pack_change(value, time))

    def extend(self, values: Floats, times: Floats) -> None:
        if len(values):
            self.changes.append(np.column_stack((values, times)).astype("d", copy=False).tobytes())
            self._joined += len(values) - 1

    def take(self) -> Block:
        before = [] if self._taken is None else [pack_change(*self._taken)]
        values, times = np.frombuffer(b"".join(before + self.changes)).reshape(-1, 2).T.copy()
        self._taken, self._joined = self.latest, 0
        self.changes.clear()
        durations = times[1:] - times[:-1] if np.isfinite(times).all() else None
        if durations is None or durations.min(initial=0) < 0 or not np.isfinite(values).all():
            raise self._fault(values, times)
        held = durations > 0
        block = LevelBlock(values[:-1][held], durations[held])
        block.changes = values, times
        return block

    def _fault(self, values: Floats, times: Floats) -> MripError:
        for what, numbers in ("value", values), ("time", times):
            if len(unusable := numbers[~np.isfinite(numbers)]):
                return MripError(
                    f"The level {self._name!r} was given the {what} {unusable[0]}, "
                    "which is not a finite number."
                )
        before, after = times[np.flatnonzero(np.diff(times) < 0)[0] :][:2]
        return MripError(
            f"Time went backwards for the level {self._name!r}: from {before} to {after}."
        )
