"""The unit in which observations travel inside an engine."""

import struct
from typing import NamedTuple

from mrip.common.arrays import Floats, Ints

CHANGE = struct.Struct("dd")
# The quickest way to check and copy a level's value and time. It raises struct.error.
pack_change = CHANGE.pack
unpack_change = CHANGE.unpack


class Block(NamedTuple):
    """Consecutive observations of one measure. Whoever keeps an array must copy it."""

    values: Floats
    durations: Floats | None = None  # for a level: how long each value held, above 0
    cycle_starts: Ints | None = None  # ascending indices of the values that open a cycle

    def with_draws(self, draws: dict[str, Floats], before: Floats) -> "DrawnBlock":
        block = DrawnBlock(*self)
        block.draws, block.before = draws, before
        return block


class DrawnBlock(Block):
    """A reference model's block with its control variates: a draw for each observation."""

    draws: dict[str, Floats]  # by source, minus their mean
    before: Floats  # the model's state at each draw


class LevelBlock(Block):
    """A level's block as it leaves its buffer, with the times of the changes."""

    # The values and times as the model gave them, beginning with the last of the block before.
    changes: tuple[Floats, Floats]
