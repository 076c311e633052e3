"""The lowest and highest values of the later part of a run, which show how heavy its tails are."""

from dataclasses import dataclass

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.checkpoint import MAX_EXTREMES

_MAX_WINDOW = 1 << 19  # so that a long run pays next to nothing
_FIRST_PIECE = 4096


@dataclass(frozen=True, eq=False)
class SavedExtremes:
    earlier: Floats
    earlier_count: int
    current: Floats
    current_count: int


class Extremes:
    """Keeps those of the last two windows. The older ones may hold a transient, and are dropped."""

    def __init__(self) -> None:
        self._earlier = self._current = np.empty(0)
        self._earlier_count = self._current_count = 0

    def add(self, values: Floats) -> None:
        values = values[: _MAX_WINDOW - self._current_count]
        self._current_count += len(values)
        # A first piece sets the bounds, so that few of the rest need sorting.
        for piece in (values[:_FIRST_PIECE], values[_FIRST_PIECE:]):
            if len(piece) and len(self._current) == 2 * MAX_EXTREMES:
                low, high = self._current[MAX_EXTREMES - 1 : MAX_EXTREMES + 1]
                piece = piece.compress((piece < low) | (piece > high))
            if len(piece):
                self._current = _ends(np.concatenate((self._current, piece)), MAX_EXTREMES)

    def next_window(self) -> None:
        self._earlier, self._earlier_count = self._current, self._current_count
        self._current, self._current_count = np.empty(0), 0

    def save(self) -> SavedExtremes:
        return SavedExtremes(self._earlier, self._earlier_count, self._current, self._current_count)

    def restore(self, saved: SavedExtremes) -> None:
        self._earlier, self._earlier_count = saved.earlier, saved.earlier_count
        self._current, self._current_count = saved.current, saved.current_count

    def summary(self, count: int) -> tuple[Floats, int]:
        """So many of each end, in order, and the number of values that they were chosen from."""
        kept = _ends(np.concatenate((self._earlier, self._current)), count)
        return kept, self._earlier_count + self._current_count


def _ends(values: Floats, count: int) -> Floats:
    values.sort()
    return values if len(values) <= 2 * count else np.concatenate((values[:count], values[-count:]))
