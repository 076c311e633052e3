"""The ranges of a search, a calibration or a study of sensitivity: `rate=0.01..10:log`."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError, UsageError, suggestion
from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelArgument
from mrip.controller.studies.inputs.ends import Ranges, named_spans, read_ends
from mrip.controller.studies.inputs.whole_arguments import is_whole

MAX_SIZE = 1000  # of a vector
MAX_WHOLE = 10**15  # floats hold every whole number up to here
_FLAGS = ("log", "whole", "real")
_NAME = re.compile(r"([^\[\]]+?)\s*(?:\[\s*(\d{1,9})\s*\])?")


@immutable
class Range:
    name: str
    low: float
    high: float
    whole: bool = False
    log: bool = False  # whether equal ratios count alike, and not equal differences
    size: int | None = None  # of a vector, whose every number has this range

    @property
    def names(self) -> list[str]:
        """One for each of its numbers, such as `staff[0]`."""
        return [self.name] if self.size is None else [f"{self.name}[{i}]" for i in range(self.size)]

    @property
    def text(self) -> str:
        size = "" if self.size is None else f"[{self.size}]"
        return f"{self.name}{size}={self.low:.15g}..{self.high:.15g}" + ":log" * self.log

    def at(self, share: float) -> float:
        """The value at this share of the range, from 0 to 1. An int, if the range is whole."""
        value = float(self.values(np.array(share)))
        return int(value) if self.whole else value

    def values(self, shares: Floats) -> Floats:
        """`at` for an array. Without `log`, each whole number takes an equal part of the range."""
        return np.floor(self.unrounded(shares) + 0.5) if self.whole else self.unrounded(shares)

    def unrounded(self, shares: Floats) -> Floats:
        low, high = self._scale()
        values = low * (1 - shares) + high * shares
        if self.log:  # the ends must come out exactly
            values = np.where(shares <= 0, 0.0, np.where(shares >= 1, np.inf, np.exp(values)))
        return np.minimum(np.maximum(values, self.low), self.high)

    def share_of(self, value: float) -> float:
        """The inverse of `at`."""
        return float(self.shares(np.array(value)))

    def shares(self, values: Floats) -> Floats:
        low, high = self._scale()
        return ((np.log(values) if self.log else values) - low) / (high - low)

    def _scale(self) -> tuple[float, float]:
        low, high = self.low - self.whole / 2, self.high + self.whole / 2
        return (math.log(low), math.log(high)) if self.log else (low, high)

    def check(self) -> None:
        sized = self.size is None or 0 < self.size <= MAX_SIZE
        if not (sized and self.low < self.high) or (self.log and self.low <= self.whole / 2):
            raise ProtocolError(f"the range of {self.name} makes no sense")


def read_ranges(given: Ranges, model: ModelArgument) -> tuple[Range, ...]:
    """A range is of whole numbers if both ends are, and the argument's annotation or default too.

    `:whole` or `:real` after it says so outright, as does a `range` object from Python.
    """
    spans, forms = [], []
    for written, span in named_spans(given):
        name, size = _name_and_size(written)
        span, flags = _without_flags(name, span)
        spans.append((name, span))
        forms.append((size, flags))
    return tuple(
        _range(name, low, high, size, flags, model)
        for (name, (low, high)), (size, flags) in zip(read_ends(spans).items(), forms, strict=True)
    )


def _name_and_size(written: str) -> tuple[str, int | None]:
    if "[" not in written and "]" not in written:
        return written, None
    match = _NAME.fullmatch(written)
    if not match or not 0 < int(match[2]) <= MAX_SIZE:
        raise UsageError(
            f"A list of 1 to {MAX_SIZE:,} numbers is written with its length, as in "
            f"--range 'staff[8]=1..12', and not {written!r}."
        )
    return match[1], int(match[2])


def _without_flags(name: str, span: object) -> tuple[object, set[str]]:
    flags: Sequence[object] = ()
    if isinstance(span, range):
        flags = ["whole"]
    elif isinstance(span, str) and re.match(r"[^:]*(\.\.|…)", span):
        span, *flags = span.split(":")
    elif isinstance(span, list | tuple) and all(isinstance(one, str) for one in span[2:]):
        span, flags = span[:2], span[2:]
    words = {str(flag).strip() for flag in flags}
    for word in sorted(words.difference(_FLAGS)):
        raise UsageError(
            f"The range of {name} may end in :log, :whole or :real, and not :{word}."
            + suggestion(word, _FLAGS)
        )
    if words >= {"whole", "real"}:
        raise UsageError(f"The range of {name} cannot be both whole and real.")
    return span, words


def _range(
    name: str, low: float, high: float, size: int | None, flags: set[str], model: ModelArgument
) -> Range:
    if float(low) == float(high):
        raise UsageError(f"--range {name} has only one value. To fix it, write -D {name}={low}.")
    if not math.isfinite(float(high) - float(low)):
        raise UsageError(f"The range of {name} is too wide to compute with.")
    if "log" in flags and low <= 0:
        raise UsageError(f"A logarithmic range must lie above 0, but {name} begins at {low}.")
    if "whole" in flags and (low % 1 or high % 1):
        raise UsageError(f"The range of {name} is whole, so its ends must be whole numbers too.")
    written_whole = isinstance(low, int) and isinstance(high, int) and "real" not in flags
    whole = "whole" in flags or (written_whole and is_whole(model, name))
    if whole and max(abs(low), abs(high)) > MAX_WHOLE:
        raise UsageError(f"The whole numbers of {name} must stay within ±{MAX_WHOLE:.0e}.")
    return Range(name, float(low), float(high), whole, "log" in flags, size)
