"""The lowest and highest values of the later part of a run, which show how heavy its tails are."""

from dataclasses import dataclass

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.checkpoint import MAX_EXTREMES

_MAX_WINDOW = 1 << 19  # only the start of a window is examined, so a long run costs little
_FIRST_PIECE = 4096


@dataclass(eq=False)
class Extremes:
    """The extremes of the last two windows. Older windows may hold a transient, and are dropped.

    The arrays are replaced and never changed, so a shallow copy saves the state.
    """

    earlier: Floats
    earlier_count: int
    current: Floats
    current_count: int

    def add(self, values: Floats) -> None:
        values = values[: _MAX_WINDOW - self.current_count]
        self.current_count += len(values)
        # A small first piece sets the bounds, so that few of the other values need sorting.
        for piece in (values[:_FIRST_PIECE], values[_FIRST_PIECE:]):
            if len(piece) and len(self.current) == 2 * MAX_EXTREMES:
                low, high = self.current[MAX_EXTREMES - 1 : MAX_EXTREMES + 1]
                piece = piece.compress((piece < low) | (piece > high))
            if len(piece):
                self.current = _ends(np.concatenate((self.current, piece)), MAX_EXTREMES)

    def next_window(self) -> None:
        self.earlier, self.earlier_count = self.current, self.current_count
        self.current, self.current_count = np.empty(0), 0

    def summary(self, count: int) -> tuple[Floats, int]:
        """The `count` lowest and highest values in order, and how many values were examined."""
        kept = _ends(np.concatenate((self.earlier, self.current)), count)
        return kept, self.earlier_count + self.current_count


def _ends(values: Floats, count: int) -> Floats:
    values.sort()
    return values if len(values) <= 2 * count else np.concatenate((values[:count], values[-count:]))
