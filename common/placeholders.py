"""Notices a number such as -1 or -999 that seems to stand for "no value"."""

import re

from mrip.common.arrays import Floats
from mrip.common.health import HealthWarning, warning

_MIN_OTHERS = 5  # different values of 0 or more; a bet that is won or lost has fewer
_USUAL = re.compile(r"-(1|9+(\.9+)?|32768|214748364[78])")
# A result whose values are whole numbers may not have shown its second negative value yet.
_MIN_USUAL, _MIN_ANY = 2, 10


class PlaceholderWatch:
    """Follows one measure, for as long as all its negative values are the same."""

    def __init__(self, measure: str) -> None:
        self._measure = measure
        self._negative: set[float] = set()
        self._others: set[float] = set()
        self._count = 0
        self._has_zero = False

    def add(self, values: Floats) -> None:
        if len(self._negative) > 1 or not len(values):
            return
        if len(self._others) < _MIN_OTHERS:
            self._others.update(sorted(set(values[values >= 0][:4096].tolist()))[:_MIN_OTHERS])
        if not (least := values.min()) > 0:
            negative = values[values < 0]
            self._count += len(negative)
            self._has_zero = self._has_zero or least == 0 or 0 in values
            if len(negative):
                self._negative.update((float(negative.min()), float(negative.max())))

    def warning(self) -> HealthWarning | None:
        if len(self._negative) != 1 or len(self._others) < _MIN_OTHERS:
            return None
        text = repr(value := min(self._negative)).removesuffix(".0")
        whole = all(one.is_integer() for one in self._others)
        stands_apart = not whole or (_USUAL.fullmatch(text) and (value < -1 or not self._has_zero))
        if self._count < (_MIN_USUAL if stands_apart else _MIN_ANY):
            return None
        return warning("placeholder", self._measure, value=text)
