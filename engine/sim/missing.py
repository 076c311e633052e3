"""`--missing`: the numbers and words with which a model says that it has no value."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.health import HealthWarning
from mrip.common.placeholders import PlaceholderWatch
from mrip.engine.series.block import Block, LevelBlock
from mrip.engine.sim.returned import Returned
from mrip.engine.sim.simulation import Simulation

_BLOCKS_WATCHED = 2000  # of each measure; more would slow a quick model


class Missing:
    def __init__(self, texts: Sequence[str] = ()) -> None:
        self.texts = tuple(texts)
        self._words = {text.strip().casefold() for text in texts}
        self._numbers: list[float] = []
        for text in texts:
            with contextlib.suppress(ValueError):
                self._numbers.append(float(text))

    @staticmethod
    def of(sim: Simulation) -> "Missing":
        """Those of the run that `sim` belongs to. Only a terminating run has any."""
        missing: Missing = getattr(sim._sink, "missing", NOTHING)
        return missing

    def is_meant_by(self, value: object) -> bool:
        if isinstance(value, str):
            return value.strip().casefold() in self._words
        return isinstance(value, int | float | np.number) and value in self._numbers

    def among(self, values: Floats) -> np.ndarray[Any, np.dtype[np.bool_]]:
        found: np.ndarray[Any, np.dtype[np.bool_]] = np.isin(values, self._numbers)
        return found | np.isnan(values) if any(map(math.isnan, self._numbers)) else found

    def left_out(self, block: Block) -> Block:
        """The block without them. For a level, the time for which they held does not count."""
        kept = ~self.among(block.values)
        durations = None if block.durations is None else block.durations[kept]
        if not isinstance(block, LevelBlock):
            return Block(block.values[kept], durations)
        level = LevelBlock(block.values[kept], durations)
        level.changes = block.changes
        return level

    def as_gaps(self, block: Block) -> Block:
        """The block with NaN in their place, so that a curve's other points keep their times."""
        gapped = block._replace(values=np.where(self.among(block.values), np.nan, block.values))
        if isinstance(block, LevelBlock) and isinstance(gapped, LevelBlock):
            values, times = block.changes
            gapped.changes = np.where(self.among(values), np.nan, values), times
        return gapped

    def mark(self, found: Returned, named: Container[str]) -> None:
        """Turns them into NaN in what a model returned. Only `named` sequences are of use."""
        for name, value in [*found.numbers.items(), *found.others.items()]:
            if self.is_meant_by(value):
                found.numbers[name] = math.nan
                found.others.pop(name, None)
        for name, sequence in found.sequences.items():
            if name in named and hasattr(sequence, "iloc"):
                found.sequences[name] = sequence.mask([*map(self.is_meant_by, sequence)])
            elif name in named and getattr(sequence, "ndim", 1) == 1:
                gaps = (self.is_meant_by(one) or one is np.ma.masked for one in sequence)
                pairs = zip(sequence, gaps, strict=True)
                found.sequences[name] = [None if gap else one for one, gap in pairs]


NOTHING = Missing()


class HiddenPlaceholders:
    """Warns of a placeholder among a replication's many values. The controller sees only means."""

    def __init__(self, warn: Callable[[HealthWarning], None]) -> None:
        self._warn = warn
        self._watches: dict[str, PlaceholderWatch] = {}
        self._blocks: Counter[str] = Counter()

    def add(self, name: str, values: Floats) -> None:
        if len(values) > 1 and self._blocks[name] < _BLOCKS_WATCHED:
            watch = self._watches.setdefault(name, PlaceholderWatch(name))
            watch.add(values)
            self._blocks[name] += 1
            if found := watch.warning():
                self._blocks[name] = _BLOCKS_WATCHED
                self._warn(found)
